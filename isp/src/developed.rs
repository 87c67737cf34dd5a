//! A picture at the sensor's size, after colour and tone and before sharpening and scaling.

use std::ops::Range;

use ccdcam_sensors::Layout;

use crate::plane::{BandMut, Plane, VECTOR};

/// Its values count in 64ths of an 8-bit step, and luma counts from mid grey.
pub(crate) const STEP: f32 = 64.0;
/// Mid grey above black, in 8-bit steps.
pub(crate) const MID_GREY: f32 = 110.0;

pub(crate) struct Developed {
    /// Y', Cb and Cr. A line's margins repeat its end values, and a whole vector can be read from any column.
    pub(crate) planes: [Plane; 3],
    pub(crate) width: usize,
    /// The lines that belong to the present picture.
    pub(crate) lines: Range<usize>,
    /// Whether two pixels side by side share each chroma value, so that Cb and Cr are half as wide.
    pub(crate) paired: bool,
}

impl Developed {
    pub(crate) fn new(layout: &Layout) -> Self {
        let planes = std::array::from_fn(|_| Plane::new(layout.width + VECTOR, layout.height));
        Self { planes, width: layout.width, lines: 0..0, paired: false }
    }

    /// Chroma lines lie end to end at either width, so that the processor fetches them ahead.
    pub(crate) fn set_paired(&mut self, paired: bool) {
        self.paired = paired;
        let width = self.chroma_width();
        self.planes[1..].iter_mut().for_each(|plane| plane.set_width(width + VECTOR));
    }

    pub(crate) fn chroma_width(&self) -> usize {
        self.width.div_ceil(1 + usize::from(self.paired))
    }

    /// The nearest line to `y` that belongs to the picture.
    pub(crate) fn nearest(&self, y: isize) -> usize {
        (y.max(self.lines.start as isize) as usize).min(self.lines.end - 1)
    }

    pub(crate) fn bands_mut(&mut self, count: usize) -> impl Iterator<Item = [BandMut<'_>; 3]> {
        let [luma, blue, red] =
            self.planes.each_mut().map(|plane| plane.bands_mut(self.lines.clone(), count));
        luma.zip(blue).zip(red).map(|((luma, blue), red)| [luma, blue, red])
    }
}
