//! Checks of the host that claim nothing and change nothing, for `ccdcam doctor` and `ccdcam setup`.

mod access;
mod boot;
mod firmware;
mod host;
mod video;
mod wires;

pub use self::firmware::{CoreClock, Firmware};
pub use self::host::{Host, Verdict};
pub use self::wires::WANTED_BUFSIZ;
