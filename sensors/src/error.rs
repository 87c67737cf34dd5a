//! Why a sensor cannot be had or used.

use std::io;
use std::path::PathBuf;

use crate::VoltWindow;
use crate::text::TextError;

#[derive(Debug, thiserror::Error)]
pub enum SensorError {
    #[error("{0}")]
    Unknown(String),
    #[error("cannot read the sensor file {}: {reason}", path.display())]
    Read { path: PathBuf, reason: io::Error },
    #[error(transparent)]
    Text(#[from] TextError),
    #[error(
        "{model} needs a {rail} of {} to {} V, but this board's is {volts} V\n  \
         rebuild the board for {} V, then change board.rails in the configuration",
        window.min, window.max, window.typ
    )]
    Rail { model: String, rail: &'static str, window: VoltWindow, volts: f64 },
    #[error(
        "the sensor file of {model} lacks electrical limits, so a real board will not power it\n  \
         fill these in from its datasheet: {keys}"
    )]
    NoLimits { model: String, keys: String },
    #[error("{0} makes its own bias, so it has no code to decode")]
    NoBiasCode(String),
}
