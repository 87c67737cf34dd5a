//! The board's protocol and its driver.
//!
//! [`Board`] is the driver. [`wire`] is the protocol, which the simulator speaks too.
#![forbid(unsafe_code)]

mod assembler;
mod board;
mod bring_up;
mod bus;
mod clock;
mod decode;
mod engine;
mod error;
mod health;
mod mailbox;
mod port;
mod rate;
mod receiver;
mod request;
mod stream;
pub mod wire;

pub use board::{Board, Options, Readout};
pub use bus::{Bus, InputLine, OutputLine};
pub use error::Error;
pub use health::{Health, RateLimit};
pub use request::{Applied, Coding, EXPOSURE_RANGE, GAIN_RANGE, Request};
