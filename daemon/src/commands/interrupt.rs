//! Ctrl-C for commands that have something to finish or clear up.

use std::io::{self, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};

/// A command that has not looked at a signal for this long is stuck, as on a pipe that nobody reads.
const GRACE: Duration = Duration::from_secs(5);

/// Whether hang-ups were set to be ignored. Ask before catching them.
pub(crate) fn is_under_nohup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap_or_default();
    u64::from_str_radix(ignored.trim(), 16).is_ok_and(|mask| mask >> (Signal::SIGHUP as u32 - 1) & 1 == 1)
}

pub(crate) struct Interrupt(SignalFd);

impl Interrupt {
    /// From now on these signals only wait to be asked about. Call it before starting any thread.
    pub(crate) fn catch() -> Result<Self> {
        let hangup = (!is_under_nohup()).then_some(Signal::SIGHUP);
        let signals = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM].into_iter().chain(hangup));
        signals.thread_block()?;
        let pending = SignalFd::with_flags(&signals, SfdFlags::SFD_NONBLOCK | SfdFlags::SFD_CLOEXEC)?;
        let watched = pending.as_fd().try_clone_to_owned()?;
        thread::spawn(move || {
            loop {
                if !is_pending(watched.as_fd(), Duration::MAX) {
                    continue;
                }
                thread::sleep(GRACE);
                if is_pending(watched.as_fd(), Duration::ZERO) {
                    writeln!(io::stderr(), "error: interrupted").ok();
                    std::process::exit(1);
                }
            }
        });
        Ok(Self(pending))
    }

    /// True once for each signal.
    pub(crate) fn came(&self) -> bool {
        matches!(self.0.read_signal(), Ok(Some(_)))
    }

    /// Sleeps until then, unless a signal comes.
    pub(crate) fn comes_before(&self, then: Instant) -> bool {
        while !self.came() {
            match then.checked_duration_since(Instant::now()) {
                Some(left) => is_pending(self.0.as_fd(), left + Duration::from_millis(1)),
                None => return false,
            };
        }
        true
    }
}

fn is_pending(signals: BorrowedFd, patience: Duration) -> bool {
    let timeout = PollTimeout::try_from(patience).unwrap_or(PollTimeout::MAX);
    poll(&mut [PollFd::new(signals, PollFlags::POLLIN)], timeout) == Ok(1)
}
