//! Raw samples as every other crate sees them.

use std::ops::Range;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::{Mosaic, text};

/// The AD9945's highest code.
pub const ADC_MAX: u16 = 4095;
/// The sensor output that spans the ADC at gain 1, which is the AD9945's least gain.
pub const ADC_SPAN_MV: f32 = 1000.0;

/// How photosite rows become the lines of a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", try_from = "String")]
pub enum Scan {
    /// Two fields; picture line y is the charge of rows y and y + 1 together.
    Mixed,
    /// Two fields; picture line y is row y alone.
    Interlaced,
    /// One readout of every row.
    Progressive,
    /// One readout of two rows in every four.
    Monitoring,
}

impl Scan {
    /// Readouts that make one whole picture.
    pub fn fields(self) -> usize {
        match self {
            Self::Mixed | Self::Interlaced => 2,
            Self::Progressive | Self::Monitoring => 1,
        }
    }

    /// Shielded lines just ahead of the picture that are not sent: one field mixes a lit row into
    /// the last of them, and a movable window's high-speed transfer needs one to start on.
    pub(crate) fn spare_black_lines(self, movable: bool) -> usize {
        usize::from(movable || self.fields() == 2)
    }
}

impl TryFrom<String> for Scan {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let names = [
            ("mixed", Self::Mixed),
            ("interlaced", Self::Interlaced),
            ("progressive", Self::Progressive),
            ("monitoring", Self::Monitoring),
        ];
        text::choose("scan", &name, &names)
    }
}

/// Which readout of a pair a field is. A one-field scan has only `A`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Parity {
    #[default]
    A,
    B,
}

/// Frame readout: a two-field mode's rows are read unmixed, the even ones and then the odd ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FrameReadout {
    /// As the mode has it.
    #[default]
    Off,
    /// Each field has an exposure of its own.
    TwoExposures,
    /// Both fields share an exposure. Field B's goes on while field A is read.
    OneExposure,
}

impl FrameReadout {
    pub fn is_off(&self) -> bool {
        *self == Self::Off
    }

    /// Whether this reads a mode with `scan` otherwise than the mode itself does.
    pub fn changes(self, scan: Scan) -> bool {
        matches!(
            (self, scan),
            (Self::TwoExposures, Scan::Mixed) | (Self::OneExposure, Scan::Mixed | Scan::Interlaced)
        )
    }
}

/// The shape of a field's samples.
///
/// ```text
///               dummy_columns     width     black_columns
/// black_lines   d d d d        b b b b b b   b b b b
/// active lines  d d d d        p p p p p p   b b b b
/// ```
///
/// Without black columns, black is at code 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub scan: Scan,
    /// The filters from the picture's first photosite on.
    pub mosaic: Mosaic,
    /// Picture samples in a line.
    pub width: usize,
    /// Picture lines, both fields woven. When odd, one field's last line lies outside the picture.
    pub height: usize,
    /// Width over height of one picture sample.
    pub pixel_aspect: f32,
    /// Samples of the idle horizontal register: no light, no dark current.
    pub dummy_columns: usize,
    /// Shielded photosites at the end of each line.
    pub black_columns: usize,
    /// Shielded lines ahead of the picture. They collect smear.
    pub black_lines: usize,
    /// Field A holds the odd picture lines instead of the even ones.
    pub fields_swapped: bool,
    /// The last picture line mixes a lit row with a shielded one, so it is about half as bright.
    pub dim_last_line: bool,
}

impl Layout {
    /// Samples in one line of a field.
    pub fn stride(&self) -> usize {
        self.dummy_columns + self.width + self.black_columns
    }

    /// Picture lines in one field.
    pub fn active_lines(&self) -> usize {
        self.height.div_ceil(self.scan.fields())
    }

    /// All lines in one field.
    pub fn lines(&self) -> usize {
        self.black_lines + self.active_lines()
    }

    /// Where the picture lies in a line.
    pub fn active_columns(&self) -> Range<usize> {
        self.dummy_columns..self.dummy_columns + self.width
    }

    /// The picture line that a field's active line `line` belongs at.
    pub fn picture_line(&self, parity: Parity, line: usize) -> usize {
        match self.scan.fields() {
            1 => line,
            _ => 2 * line + usize::from((parity == Parity::B) != self.fields_swapped),
        }
    }
}

/// What the board says of one readout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FieldInfo {
    /// Counts readouts, so a gap is a lost field.
    pub sequence: u64,
    pub parity: Parity,
    /// Board time of the readout pulse, which ends the exposure.
    pub timestamp: Duration,
    /// The exposure really used. Zero when unknown.
    pub exposure: Duration,
    /// Analog gain really used, as a multiple of the least. Zero when unknown.
    pub gain: f32,
    /// The number of the settings that the field was taken with.
    pub settings: u64,
    /// Column and row of the picture's first photosite in the effective area.
    pub window: (usize, usize),
    /// The samples are the ADC's own, not companded.
    pub lossless: bool,
    /// Lines that were lost on the link and filled in from their neighbours.
    pub concealed_lines: usize,
    /// How the rows were read, if not as the mode has it.
    #[serde(default, skip_serializing_if = "FrameReadout::is_off")]
    pub frame_readout: FrameReadout,
    /// The host's clock at the readout pulse, however long the samples then took to arrive.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub read_at: Option<SystemTime>,
}

impl FieldInfo {
    /// The host's clock when the exposure began.
    pub fn started(&self) -> Option<SystemTime> {
        self.read_at?.checked_sub(self.exposure)
    }
}

/// One readout: [`Layout::lines`] lines of [`Layout::stride`] 12-bit samples.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Field {
    pub info: FieldInfo,
    pub samples: Vec<u16>,
}
