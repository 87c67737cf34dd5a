//! Readout modes.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Scan, text};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mode {
    pub name: String,
    #[serde(default)]
    pub description: String,
    pub scan: Scan,
    pub pixel_hz: u32,
    /// Pixel clocks in a line; the board rounds a half up, and keeps the readout period.
    pub line_clocks: f64,
    /// Lines from one readout pulse to the next.
    pub readout_lines: f64,
    /// Columns and rows of the effective area that the picture covers.
    #[serde(deserialize_with = "text::exactly")]
    pub window: [usize; 2],
}

impl Mode {
    /// Time from one readout pulse to the next, when the link keeps up.
    pub fn readout_period(&self) -> Duration {
        Duration::from_secs_f64(self.readout_lines * self.line_clocks / f64::from(self.pixel_hz))
    }
}
