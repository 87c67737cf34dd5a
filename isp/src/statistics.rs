//! What exposure, white balance and the stabiliser need to know of a field.

use ccdcam_sensors::FieldInfo;

pub const ZONE_COLUMNS: usize = 16;
pub const ZONE_ROWS: usize = 12;

/// One cell of a grid over the whole sensor picture.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Zone {
    /// Mean linear sRGB by the filter response, so a grey under D65 has three equal values.
    /// Clipped samples are part of the mean.
    pub rgb: [f32; 3],
    /// The share of samples that are clipped.
    pub clipped: f32,
}

/// Levels are linear, and before white balance, digital gain, flips and the region of interest.
/// Black is 0 and white is 1. They scale with exposure times gain, and can pass 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Statistics {
    pub info: FieldInfo,
    /// Top row first.
    pub zones: [[Zone; ZONE_COLUMNS]; ZONE_ROWS],
    /// Mean luma of each column, free of the mosaic's pattern.
    pub column_profile: Vec<f32>,
    /// Mean luma of each line of the field, free of the mosaic's pattern.
    /// [`Layout::picture_line`](ccdcam_sensors::Layout::picture_line) says where an entry lies.
    pub row_profile: Vec<f32>,
}
