//! A picture as files hold it.

use std::ops::Range;

use ccdcam_sensors::{Field, Layout};

use crate::description::Description;
use crate::exif::Exif;

/// 12-bit samples, top row first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plane {
    pub width: usize,
    pub height: usize,
    pub samples: Vec<u16>,
    /// `None` in other programs' files.
    pub description: Option<Description>,
    pub exif: Exif,
}

/// Width and height of a readout with its fields woven.
pub(crate) fn woven_size(layout: &Layout) -> (usize, usize) {
    (layout.stride(), layout.lines() * layout.scan.fields())
}

/// The same picture without the dummy and shielded samples around it.
pub(crate) fn bare(layout: &Layout) -> Layout {
    Layout { dummy_columns: 0, black_columns: 0, black_lines: 0, ..layout.clone() }
}

/// The rows of a woven readout that hold the picture.
pub(crate) fn picture_rows(layout: &Layout) -> Range<usize> {
    let top = layout.black_lines * layout.scan.fields();
    top..top + layout.height
}

impl Plane {
    /// Each field must have the layout's size.
    pub(crate) fn weave(layout: &Layout, fields: &[Field]) -> Self {
        let (width, height) = woven_size(layout);
        let mut samples = vec![0; width * height];
        for field in fields {
            for (line, source) in field.samples.chunks_exact(width).enumerate() {
                samples[layout.picture_line(field.info.parity, line) * width..][..width]
                    .copy_from_slice(source);
            }
        }
        Self { width, height, samples, ..Self::default() }
    }
}
