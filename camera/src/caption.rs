//! The caption: a line of text, with the time of the exposure, in a picture's lower left corner.

use std::sync::OnceLock;
use std::time::SystemTime;

use ccdcam_isp::{Picture, PixelFormat};
use jiff::Timestamp;
use jiff::fmt::strtime;
use jiff::tz::TimeZone;

use crate::lettering::Font;

static TIME_ZONE: OnceLock<TimeZone> = OnceLock::new();

/// Captions are in UTC until this is called. The caller finds the zone, since that reads files.
pub fn set_time_zone(zone: TimeZone) {
    TIME_ZONE.get_or_init(|| zone);
}

/// `pattern` with its strftime codes filled in.
pub(crate) fn fill_in(pattern: &str, time: SystemTime) -> Result<String, jiff::Error> {
    let zone = TIME_ZONE.get().cloned().unwrap_or(TimeZone::UTC);
    strtime::format(pattern, &Timestamp::try_from(time)?.to_zoned_datetime(zone))
}

/// White on black, so that it reads on any scene. It keeps its last label, which seldom changes.
#[derive(Default)]
pub(crate) struct Caption(Option<(String, Picture)>);

impl Caption {
    /// A picture whose time is unknown gets question marks, and not a time that is wrong.
    pub(crate) fn draw(&mut self, pattern: &str, picture: &mut Picture) {
        let filled = picture.info.started().and_then(|time| fill_in(pattern, time).ok());
        let text = filled.unwrap_or_else(|| without_codes(pattern));
        let font = Font::for_width(picture.width());
        let width = ((text.chars().count() + 2) * font.advance()).min(picture.width()) / 2 * 2;
        let is_same = |(kept, label): &(String, Picture)| {
            (kept, label.format(), label.width()) == (&text, picture.format(), width)
        };
        self.0 = self.0.take().filter(is_same).or_else(|| {
            let mut label =
                Picture::new(PixelFormat::Rgb8, width, font.height().min(picture.height() / 2 * 2)).ok()?;
            font.write(&mut label, &text, (font.advance(), 0), [255; 3]);
            Some((text, label.converted(picture.format()).ok()?))
        });
        if let Some((_, label)) = &self.0 {
            paste(label, picture);
        }
    }
}

fn without_codes(pattern: &str) -> String {
    let mut parts = pattern.split('%');
    let start = parts.next().unwrap_or_default().to_owned();
    parts.fold(start, |text, part| {
        text + "?" + part.split_once(char::is_alphabetic).map_or(part, |(_, rest)| rest)
    })
}

/// Into the lower left corner. Both have one format, and the label's sides are even.
fn paste(label: &Picture, picture: &mut Picture) {
    let planes = |picture: &Picture| {
        let (width, height) = (picture.width(), picture.height());
        let (luma, chroma) =
            ((picture.format().stride(width), height), (width.div_ceil(2), height.div_ceil(2)));
        match picture.format() {
            PixelFormat::Nv12 => [luma, (2 * chroma.0, chroma.1), (0, 0)],
            PixelFormat::Yu12 => [luma, chroma, chroma],
            _ => [luma, (0, 0), (0, 0)],
        }
    };
    let (mut from, mut to) = (0, 0);
    for ((bytes, lines), (stride, height)) in planes(label).into_iter().zip(planes(picture)) {
        for line in height - lines..height {
            picture.data_mut()[to + line * stride..][..bytes].copy_from_slice(&label.data()[from..][..bytes]);
            from += bytes;
        }
        to += stride * height;
    }
}
