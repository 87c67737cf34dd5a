//! What the pipeline refuses.

use ccdcam_sensors::Filter;

use crate::plane::SIDES;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error(
        "a picture of {width}x{height} is out of range: each side must be {} to {} pixels",
        SIDES.start(), SIDES.end()
    )]
    Size { width: usize, height: usize },
    #[error("YUYV pairs its pixels, so the width must be even, not {0}")]
    OddWidth(usize),
    #[error("a pixel aspect of {0} is not usable: give the cell's width over its height")]
    PixelAspect(f32),
    #[error("a saturation of {0} mV is not usable: give the datasheet's saturation signal")]
    Saturation(f32),
    #[error("the filter response has no entry for {0:?}, which the mosaic uses")]
    MissingFilter(Filter),
    #[error("the mosaic's filters cannot tell three colours apart: check the mosaic and filter response")]
    ColourBlind,
    #[error(
        "the mosaic is neither Bayer nor rows of Cy Ye between rows of G Mg and Mg G: check the sensor file"
    )]
    Mosaic,
    #[error("a field has {found} samples, but this sensor and mode give {expected}")]
    FieldLength { found: usize, expected: usize },
    #[error("the {what} has {found} values, but needs {expected}: calibrate again in this mode")]
    CorrectionLength { what: &'static str, found: usize, expected: usize },
}
