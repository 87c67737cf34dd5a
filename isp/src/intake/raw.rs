//! A field as raw lines.

use ccdcam_sensors::{Field, Layout};

#[derive(Clone, Copy)]
pub(super) struct Raw<'a> {
    pub(super) layout: &'a Layout,
    pub(super) field: &'a Field,
}

impl<'a> Raw<'a> {
    pub(super) fn whole_line(self, line: usize) -> &'a [u16] {
        &self.field.samples[line * self.layout.stride()..][..self.layout.stride()]
    }

    pub(super) fn picture(self, line: usize) -> &'a [u16] {
        &self.whole_line(self.layout.black_lines + line)[self.layout.active_columns()]
    }

    /// The shielded samples at the end of a picture line.
    pub(super) fn shielded(self, line: usize) -> &'a [u16] {
        &self.whole_line(self.layout.black_lines + line)[self.layout.active_columns().end..]
    }
}
