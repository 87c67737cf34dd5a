//! Datasheet measurements and calibration, on any [`Bench`]. No I/O but for the calibration file.
#![forbid(unsafe_code)]

mod bench;
mod calibration;
pub mod first_light;
mod image;
mod item;
mod methods;
mod outcome;
mod report;
mod session;

pub use bench::{Answer, Bench, BenchError, Setup, Shot, Source, Surroundings};
pub use calibration::{Calibration, CalibrationError, Calibrator, Step};
pub use item::Item;
pub use methods::Measurer;
pub use outcome::{Bound, Outcome, Reading, Verdict};
pub use report::html_report;
pub use session::Error;
