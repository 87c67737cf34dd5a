//! The board and its CCD in software.
//!
//! [`Simulator`] is a [`Bus`](ccdcam_link::Bus) that keeps board time: a transfer costs its bits at
//! the SPI clock and a gap, however fast or busy this machine is.
#![forbid(unsafe_code)]

mod board;
mod bus;
pub mod ccd;
mod faults;
mod logic;
mod pi;
mod readout;

pub use board::RailChange;
pub use bus::{Pace, Simulator};
pub use faults::{Fault, UnknownFault};
