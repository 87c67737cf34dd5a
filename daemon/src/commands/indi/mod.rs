//! `ccdcam indi`: an INDI camera driver on standard input and output, which is a client of the daemon.

mod device;
mod image;
mod job;
mod property;
mod standard;
mod upload;
mod xml;

use std::io::{self, Write};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use anyhow::Result;

use self::device::Device;
use self::job::Event;
use crate::protocol::SocketArg;

/// How often the countdown is looked at.
const TICK: Duration = Duration::from_millis(100);
/// Events that may wait for a slow client. Beyond them, the daemon skips pictures.
const BACKLOG: usize = 4;

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    #[command(flatten)]
    socket: SocketArg,
}

/// Runs until standard input ends.
pub(crate) fn run(args: &Args, out: &mut impl Write) -> Result<()> {
    let (sender, events) = mpsc::sync_channel(BACKLOG);
    let mut device = Device::new(args.socket.clone(), sender.clone());
    thread::spawn(move || {
        let messages = xml::Messages::new(io::stdin().lock()).map(Event::Client);
        messages.chain([Event::InputEnded]).try_for_each(|event| sender.send(event).ok())
    });
    loop {
        match events.recv_timeout(TICK) {
            Ok(Event::InputEnded) => return Ok(()),
            Ok(Event::Client(message)) => device.obey(message),
            Ok(Event::Daemon { job, progress }) => device.follow(job, progress),
            Err(_) => {}
        }
        device.tick();
        out.write_all(device.take_output().as_bytes())?;
        out.flush()?;
    }
}
