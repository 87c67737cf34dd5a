//! Where pictures go. Each output has its own thread, so a slow one drops its own pictures and no more.

mod loopback;
mod output;
mod ports;
mod recording;
pub(super) mod v4l2;
mod worker;

pub(super) use self::loopback::Device;
pub(super) use self::output::{Output, Role, Stamp};
pub(super) use self::ports::Outputs;
pub(super) use self::recording::{Discard, Recording};
