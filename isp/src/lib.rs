//! Raw fields in, pictures out. No I/O.

mod bands;
mod clean;
mod colour;
pub mod control;
mod controls;
mod corrections;
mod demosaic;
mod denoise;
mod developed;
mod error;
mod fraction;
mod intake;
#[doc(hidden)]
pub mod internals;
mod lanes;
mod meter;
mod output;
mod pairs;
mod pattern;
mod picture;
mod pipeline;
mod plane;
mod quantile;
mod simd;
mod statistics;
mod taps;

pub use bands::Workers;
pub use controls::{Controls, Roi, Rotation};
pub use corrections::{Corrections, DarkFrame, FlatField};
pub use error::Error;
pub use picture::{Picture, PixelFormat};
pub use pipeline::{Cadence, Pipeline, Source};
pub use statistics::{Statistics, ZONE_COLUMNS, ZONE_ROWS, Zone};
