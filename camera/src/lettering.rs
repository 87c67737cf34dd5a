//! Text on an RGB picture.

use ccdcam_isp::Picture;
use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};

#[derive(Clone, Copy)]
pub(crate) struct Font {
    size: RasterHeight,
    zoom: usize,
}

impl Font {
    /// One that is easy to read in a picture of this width.
    pub(crate) fn for_width(width: usize) -> Self {
        let size = if width < 640 { RasterHeight::Size16 } else { RasterHeight::Size20 };
        Self { size, zoom: (width / 640).max(1) }
    }

    pub(crate) fn advance(self) -> usize {
        get_raster_width(FontWeight::Regular, self.size) * self.zoom
    }

    pub(crate) fn height(self) -> usize {
        self.size.val() * self.zoom
    }

    /// What lies outside the picture is cut off, and a character that the font lacks is a question mark.
    pub(crate) fn write(self, picture: &mut Picture, line: &str, (left, top): (usize, usize), ink: [u8; 3]) {
        let (width, height) = (picture.width(), picture.height());
        let pixels = picture.data_mut().as_chunks_mut::<3>().0;
        let raster = |character| get_raster(character, FontWeight::Regular, self.size);
        for (column, glyph) in line.chars().filter_map(|c| raster(c).or_else(|| raster('?'))).enumerate() {
            let left = left + column * self.advance();
            for y in top..height.min(top + glyph.height() * self.zoom) {
                for x in left..width.min(left + glyph.width() * self.zoom) {
                    let cover =
                        glyph.pixel((x - left) / self.zoom, (y - top) / self.zoom).map_or(0, u16::from);
                    for (paper, ink) in pixels[y * width + x].iter_mut().zip(ink) {
                        *paper = ((u16::from(ink) * cover + u16::from(*paper) * (255 - cover)) / 255) as u8;
                    }
                }
            }
        }
    }
}
