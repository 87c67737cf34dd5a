//! Where the output's pixels lie on the sensor's picture.

use ccdcam_sensors::Layout;

use super::axis::Axis;
use crate::{Controls, Picture, PixelFormat, Roi, Rotation};

/// A reduction by less than this is made by cropping, because resampling would cost more detail.
const CROPPED: f64 = 1.035;

/// The axes of luma, then of chroma, each across and down. For a quarter turn, `picture` is still to be
/// transposed.
pub(super) fn axes(layout: &Layout, controls: &Controls, picture: &Picture) -> [[Axis; 2]; 2] {
    let (roi, aspect) = (controls.roi, f64::from(layout.pixel_aspect));
    let hflip = controls.hflip != matches!(controls.rotation, Rotation::Half | Rotation::ThreeQuarters);
    let vflip = controls.vflip != matches!(controls.rotation, Rotation::Quarter | Rotation::Half);
    let fit_width = f64::from(roi.width) * layout.width as f64 * aspect / picture.width() as f64;
    let step = fit_width.min(f64::from(roi.height) * layout.height as f64 / picture.height() as f64);
    let whole = roi == Roi::FULL;
    let step = if (1.0..CROPPED).contains(&step) { 1.0 } else { step };
    let centre = |start: f32, length: f32| f64::from(start) + f64::from(length) / 2.0;
    let luma = [
        Axis::new(layout.width, centre(roi.x, roi.width), step / aspect, picture.width(), hflip),
        Axis::new(layout.height, centre(roi.y, roi.height), step, picture.height(), vflip),
    ]
    .map(|axis| if whole { axis.aligned() } else { axis });
    let chroma = match picture.format() {
        PixelFormat::Rgb8 => luma,
        PixelFormat::Yuyv | PixelFormat::Grey => [luma[0].paired(), luma[1]],
        PixelFormat::Nv12 | PixelFormat::Yu12 => [luma[0].paired(), luma[1].halved()],
    };
    [luma, chroma]
}
