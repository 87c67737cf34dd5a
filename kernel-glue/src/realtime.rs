//! Scheduling: real time for the thread that reads SPI, and a back seat for the live page's encoder.

use std::io;

use nix::libc;

use crate::Error;

/// Above every ordinary thread, and below the kernel's interrupt and SPI threads at 50.
const PRIORITY: i32 = 20;
const BACKGROUND_NICENESS: i32 = 5;

/// Lets the calling thread run ahead of ordinary ones. The camera works without, at a less even rate.
#[expect(unsafe_code, reason = "nix does not wrap sched_setscheduler")]
pub fn raise_thread_priority() -> Result<(), Error> {
    let policy = libc::SCHED_FIFO | libc::SCHED_RESET_ON_FORK;
    // SAFETY: the call only reads the parameter, which outlives it. Process 0 is the calling thread.
    match unsafe { libc::sched_setscheduler(0, policy, &libc::sched_param { sched_priority: PRIORITY }) } {
        0 => Ok(()),
        _ => Err(Error::new(
            format!("the SPI thread runs at normal priority: {}", io::Error::last_os_error()),
            format!("for an even rate under load, run the service or allow `ulimit -r {PRIORITY}`"),
        )),
    }
}

/// Makes the calling thread give way to the others.
#[expect(unsafe_code, reason = "nix does not wrap setpriority")]
pub fn lower_thread_priority() {
    // SAFETY: the call takes no pointer. On Linux, process 0 is the calling thread alone.
    unsafe { libc::setpriority(libc::PRIO_PROCESS, 0, BACKGROUND_NICENESS) };
}
