//! Timing programs: a mode compiled into the table that the gateware's sequencer runs.
//!
//! docs/gateware.md describes the machine. Times are in pixel clocks unless named otherwise.

mod assemble;
mod clock;
mod limits;
mod pixel;
mod program;
mod registers;
mod sequencer;
mod word;

pub use clock::{Clock, OSCILLATOR_HZ};
pub use pixel::Sampling;
pub use program::{Program, TimingError};
pub use registers::{MAX_EXPOSURE, MAX_PERIOD, MIN_EXPOSURE, Registers, Request, Table};
pub use sequencer::{Event, Gates, Pulse, Sequencer};
