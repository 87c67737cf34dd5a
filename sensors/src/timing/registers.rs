//! What the host gives the sequencer, and the bounds of that.

use std::time::Duration;

pub const MIN_EXPOSURE: Duration = Duration::from_micros(20);
pub const MAX_EXPOSURE: Duration = Duration::from_secs(600);
/// The drain register holds this much at the fastest pixel clock.
pub const MAX_PERIOD: Duration = Duration::from_millis(3500);
pub(super) const DRAIN_MAX: u64 = (1 << 26) - 1;

/// An open shutter with less than this to go at a gate is too late for that line, so it opens anew.
pub(super) const GATE_GUARD: u64 = 256;
/// With less than this to go, the idle loop starts no further line.
pub(super) const IDLE_GUARD: u64 = 512;

/// What the host writes into the sequencer.
pub type Table = [u32; 256];

/// What the user wants of the next fields. Values out of range are taken as the nearest in range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Request {
    pub exposure: Duration,
    /// From readout to readout, if longer than the mode's own. A longer exposure stretches it further.
    pub period: Option<Duration>,
    /// Column and row of the picture's first photosite in the effective area.
    pub window: (usize, usize),
    /// Without it the photosites are never read, and the lines hold only smear.
    pub readout_pulse: bool,
    /// Without it nothing is drained, and the exposure runs from the readout before. For measuring lag.
    pub substrate_pulse: bool,
}

/// The sequencer's run-time inputs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Registers {
    /// From the end of a readout pulse until the shutter opens. 26 bits.
    pub drain: u32,
    /// From then until the next readout's edges begin. 34 bits.
    pub exposure: u64,
    /// 10 bits.
    pub column: u16,
    pub row: u8,
    pub readout_enable: bool,
    pub substrate_enable: bool,
}

impl Registers {
    pub fn window(&self) -> (usize, usize) {
        (self.column.into(), self.row.into())
    }
}
