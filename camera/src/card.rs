//! The card that stands in for the picture during a fault.

use ccdcam_isp::{Error, Picture, PixelFormat};

use crate::format::Format;
use crate::lettering::Font;

const BACKGROUND: [u8; 3] = [24, 28, 36];
const HEADING: [u8; 3] = [255, 176, 64];
const BODY: [u8; 3] = [236, 238, 242];

/// `fault` has its cause on the first line, then its fix.
pub fn draw_card(fault: &str, format: &Format) -> Result<Picture, Error> {
    let (width, height) = (format.width, format.height);
    let mut card = Picture::new(PixelFormat::Rgb8, width, height)?;
    card.data_mut().as_chunks_mut().0.fill(BACKGROUND);

    let (font, margin) = (Font::for_width(width), width / 16);
    let mut lines = vec![(HEADING, "ccdcam has no picture".into())];
    for paragraph in fault.lines() {
        lines.push((BODY, "".into()));
        let wrapped = textwrap::wrap(paragraph.trim(), ((width - 2 * margin) / font.advance()).max(1));
        lines.extend(wrapped.into_iter().map(|line| (BODY, line)));
    }
    let leading = font.height() * 5 / 4;
    let top = height.saturating_sub(lines.len() * leading) / 2;
    for (row, (ink, line)) in lines.iter().enumerate() {
        font.write(&mut card, line, (margin, top + row * leading), *ink);
    }
    card.converted(format.pixels)
}
