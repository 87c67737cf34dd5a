//! One line of the newest field, for the live page's line scope.

use ccdcam_sensors::{Field, Layout};
use serde::Serialize;

#[derive(Serialize)]
pub(super) struct RawLine {
    /// Counted in the field, of whose `lines` the first `black_lines` are shielded.
    line: usize,
    lines: usize,
    black_lines: usize,
    /// The ADC's codes, in the order that they are read.
    dummy: Vec<u16>,
    picture: Vec<u16>,
    black: Vec<u16>,
}

impl RawLine {
    /// The middle line if none is `wanted`, and the last if it lies beyond that. `None` if the field is not
    /// of this layout.
    pub(super) fn of(field: &Field, layout: &Layout, wanted: Option<usize>) -> Option<Self> {
        let (lines, columns) = (layout.lines(), layout.active_columns());
        let line = wanted.unwrap_or(lines / 2).min(lines - 1);
        let is_whole = field.samples.len() == lines * layout.stride();
        let samples = field.samples.chunks(layout.stride()).nth(line).filter(|_| is_whole)?;
        let [dummy, picture, black] =
            [&samples[..columns.start], &samples[columns.clone()], &samples[columns.end..]]
                .map(<[_]>::to_vec);
        Some(Self { line, lines, black_lines: layout.black_lines, dummy, picture, black })
    }
}
