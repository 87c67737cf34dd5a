//! Exif 2.32: when and how a picture was taken, for JPEG, PNG, TIFF and DNG.

use std::time::{Duration, SystemTime};

use ccdcam_sensors::FieldInfo;
use jiff::ZonedDateTime;
use tiff::tags::Tag;

use crate::description::{SOFTWARE, ascii};
use crate::ifd::Tags;

const YCBCR_POSITIONING: u16 = 531;
const EXPOSURE_TIME: u16 = 33434;
const PHOTOGRAPHIC_SENSITIVITY: u16 = 34855;
const EXIF_VERSION: u16 = 36864;
const DATE_TIME_ORIGINAL: u16 = 36867;
const DATE_TIME_DIGITIZED: u16 = 36868;
const OFFSET_TIME: u16 = 36880;
const OFFSET_TIME_ORIGINAL: u16 = 36881;
const OFFSET_TIME_DIGITIZED: u16 = 36882;
const COMPONENTS_CONFIGURATION: u16 = 37121;
const SUB_SEC_TIME_ORIGINAL: u16 = 37521;
const FLASHPIX_VERSION: u16 = 40960;
const COLOR_SPACE: u16 = 40961;
const PIXEL_X_DIMENSION: u16 = 40962;
const PIXEL_Y_DIMENSION: u16 = 40963;

const UPRIGHT: u16 = 1;
const INCH: u16 = 2;
const CENTRED: u16 = 1;
const SRGB: u16 = 1;
const Y_CB_CR: [u8; 4] = [1, 2, 3, 0];

/// The facts of an exposure, as far as they are known.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Exif {
    pub(crate) make: Option<&'static str>,
    pub(crate) model: Option<String>,
    pub started: Option<SystemTime>,
    pub(crate) exposure: Option<Duration>,
    pub(crate) gain: Option<f32>,
}

/// The least gain counts as ISO 100, as on Raspberry Pi's cameras. It is not a measured speed.
pub(crate) fn iso(gain: f32) -> u16 {
    (100.0 * gain).round() as u16
}

impl Exif {
    /// For a picture of ours, whose first field is `field`.
    pub fn new(sensor: &str, field: &FieldInfo, started: Option<SystemTime>) -> Self {
        Self {
            make: Some("ccdcam"),
            model: Some(sensor.into()),
            started,
            exposure: Some(field.exposure).filter(|exposure| !exposure.is_zero()),
            gain: Some(field.gain).filter(|&gain| gain > 0.0),
        }
    }

    /// What goes in a JPEG's APP1 segment or a PNG's eXIf chunk, for a developed picture of this size.
    pub fn encode(&self, width: usize, height: usize) -> Vec<u8> {
        let mut page = Tags::default();
        let mut exif = self.add_tags(&mut page);
        // Developing has turned the pixels themselves. The rest is what the standard requires.
        page.shorts(Tag::Orientation.to_u16(), &[UPRIGHT]);
        page.rationals(Tag::XResolution.to_u16(), &[72.0]);
        page.rationals(Tag::YResolution.to_u16(), &[72.0]);
        page.shorts(Tag::ResolutionUnit.to_u16(), &[INCH]);
        page.shorts(YCBCR_POSITIONING, &[CENTRED]);
        exif.opaque(COMPONENTS_CONFIGURATION, &Y_CB_CR);
        exif.shorts(COLOR_SPACE, &[SRGB]);
        exif.longs(PIXEL_X_DIMENSION, &[width]);
        exif.longs(PIXEL_Y_DIMENSION, &[height]);
        let header = b"II*\0\x08\0\0\0";
        [header, &page.encode_with(&exif, header.len() as u64).0[..]].concat()
    }

    /// Adds to `page` the tags that belong there, and returns its Exif directory.
    pub(crate) fn add_tags(&self, page: &mut Tags) -> Tags {
        const UNCALIBRATED: u16 = 0xffff;
        let mut exif = Tags::default();
        exif.opaque(EXIF_VERSION, b"0232");
        exif.opaque(FLASHPIX_VERSION, b"0100");
        exif.shorts(COLOR_SPACE, &[UNCALIBRATED]);
        page.text(Tag::Software.to_u16(), SOFTWARE);
        if let Some(make) = self.make {
            page.text(Tag::Make.to_u16(), make);
        }
        if let Some(model) = &self.model {
            page.text(Tag::Model.to_u16(), &ascii(model));
        }
        if let Some(exposure) = self.exposure {
            exif.rationals(EXPOSURE_TIME, &[exposure.as_secs_f32()]);
        }
        if let Some(gain) = self.gain {
            exif.shorts(PHOTOGRAPHIC_SENSITIVITY, &[iso(gain)]);
        }
        if let Some(local) = self.started.and_then(|started| ZonedDateTime::try_from(started).ok()) {
            let [time, offset] = ["%Y:%m:%d %H:%M:%S", "%:z"].map(|form| local.strftime(form).to_string());
            page.text(Tag::DateTime.to_u16(), &time);
            for tag in [DATE_TIME_ORIGINAL, DATE_TIME_DIGITIZED] {
                exif.text(tag, &time);
            }
            for tag in [OFFSET_TIME, OFFSET_TIME_ORIGINAL, OFFSET_TIME_DIGITIZED] {
                exif.text(tag, &offset);
            }
            exif.text(SUB_SEC_TIME_ORIGINAL, &format!("{:03}", local.millisecond()));
        }
        exif
    }
}
