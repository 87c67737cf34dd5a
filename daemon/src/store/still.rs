//! PNG and JPEG.

use std::path::Path;

use anyhow::Result;
use ccdcam_isp::Picture;
use ccdcam_raw::Exif;
use image::codecs::jpeg::JpegEncoder;
use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StillFormat {
    Png,
    Jpeg { quality: u8 },
}

impl StillFormat {
    pub(crate) const FINE_JPEG: Self = Self::Jpeg { quality: 95 };

    pub(crate) fn of(path: &Path) -> Option<Self> {
        Self::named(path.extension()?.to_str()?)
    }

    pub(crate) fn named(ending: &str) -> Option<Self> {
        match ending.to_lowercase().as_str() {
            "png" => Some(Self::Png),
            "jpg" | "jpeg" => Some(Self::FINE_JPEG),
            _ => None,
        }
    }

    /// `picture` is RGB.
    pub(crate) fn encode(self, picture: &Picture, exif: &Exif) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match self {
            Self::Png => write(PngEncoder::new(&mut bytes), picture, exif)?,
            Self::Jpeg { quality } => {
                write(JpegEncoder::new_with_quality(&mut bytes, quality), picture, exif)?
            }
        }
        Ok(bytes)
    }
}

fn write(mut encoder: impl ImageEncoder, picture: &Picture, exif: &Exif) -> Result<()> {
    let (width, height) = (picture.width(), picture.height());
    encoder.set_exif_metadata(exif.encode(width, height))?;
    Ok(encoder.write_image(picture.data(), width as u32, height as u32, ExtendedColorType::Rgb8)?)
}
