//! One picture, with the keywords that astronomy programs look for.

use std::ops::Range;
use std::time::SystemTime;

use ccdcam_sensors::{FieldInfo, Mosaic};
use jiff::Timestamp;

use super::header::{BLOCK, Cards, DESCRIPTION};
use crate::description::{Camera, Description, SOFTWARE, ascii};
use crate::error::Result;
use crate::exif::iso;
use crate::filters;
use crate::levels::Levels;
use crate::plane::{Plane, picture_rows};

/// The whole readout, as picture `index` of a file.
pub(crate) fn encode(
    plane: &Plane,
    description: &Description,
    levels: Levels,
    index: usize,
) -> Result<Vec<u8>> {
    let Description { camera, fields, started, .. } = description;
    let layout = &camera.layout;
    let (columns, rows) = (layout.active_columns(), picture_rows(layout));
    let mut cards = structure(plane.width, plane.height, index);
    observation(&mut cards, camera, fields, *started, levels);
    // Bayer repeats every two, so the picture's corner is as far from the file's as the reverse.
    grid(&mut cards, camera, (1, 1), layout.mosaic.shifted(columns.start, rows.start));

    let section = |x: Range<usize>| format!("[{}:{},{}:{}]", x.start + 1, x.end, rows.start + 1, rows.end);
    cards.text("DATASEC", &section(columns.clone()), "the picture");
    cards.text("TRIMSEC", &section(columns.clone()), "the picture");
    if layout.black_columns > 0 {
        cards.text("BIASSEC", &section(columns.end..layout.stride()), "optical black");
    }
    cards.text("LONGSTRN", "OGIP 1.0", "long strings go on in CONTINUE cards");
    cards.long_text(DESCRIPTION, &description.to_json()?);
    Ok(with_data(cards, &plane.samples))
}

/// Part of a picture, perhaps binned, with nothing around it: what an astronomy client asks a camera for.
pub struct Subframe<'a> {
    /// Top row first.
    pub samples: &'a [u16],
    pub width: usize,
    /// Column and row in the picture, before binning.
    pub origin: (usize, usize),
    pub binning: (usize, usize),
    /// From the first sample on. Only a Bayer mosaic has a name in FITS.
    pub mosaic: Mosaic,
    /// On the scale of `samples`.
    pub levels: Levels,
    /// Such as `Light Frame`.
    pub frame_type: &'a str,
}

impl Subframe<'_> {
    /// A whole file of one two-dimensional image. `fields` are those that the picture was made of.
    pub fn to_fits(&self, camera: &Camera, fields: &[FieldInfo], started: SystemTime) -> Vec<u8> {
        let mut cards = structure(self.width, self.samples.len() / self.width, 0);
        observation(&mut cards, camera, fields, started, self.levels);
        grid(&mut cards, camera, self.binning, self.mosaic);
        cards.value("XORGSUBF", self.origin.0 / self.binning.0, "subframe's first column, binned");
        cards.value("YORGSUBF", self.origin.1 / self.binning.1, "subframe's first row, binned");
        cards.text("IMAGETYP", &ascii(self.frame_type), "");
        with_data(cards, self.samples)
    }
}

fn with_data(cards: Cards, samples: &[u16]) -> Vec<u8> {
    let mut bytes = cards.finish();
    bytes.extend(samples.iter().flat_map(|sample| (sample ^ 0x8000).to_be_bytes()));
    bytes.resize(bytes.len().next_multiple_of(BLOCK), 0);
    bytes
}

/// The cards whose order the standard fixes.
fn structure(width: usize, height: usize, index: usize) -> Cards {
    let mut cards = Cards::default();
    match index {
        0 => cards.value("SIMPLE", 'T', "conforms to the FITS standard"),
        _ => cards.text("XTENSION", "IMAGE", "a further picture of the clip"),
    }
    cards.value("BITPIX", 16, "bits a stored value");
    cards.value("NAXIS", 2, "axes");
    cards.value("NAXIS1", width, "columns");
    cards.value("NAXIS2", height, "rows");
    if index == 0 {
        cards.value("EXTEND", 'T', "more pictures may follow");
    } else {
        cards.value("PCOUNT", 0, "no heap");
        cards.value("GCOUNT", 1, "one group");
        cards.text("EXTNAME", "RAW", "");
        cards.value("EXTVER", index, "pictures before this one");
    }
    cards.value("BZERO", 32768, "values are unsigned");
    cards.value("BSCALE", 1, "values are not scaled");
    cards
}

fn observation(
    cards: &mut Cards,
    camera: &Camera,
    fields: &[FieldInfo],
    started: SystemTime,
    levels: Levels,
) {
    let date = |time| format!("{:.3}", Timestamp::try_from(time).unwrap_or_default()).replace('Z', "");
    let (first, last) = (fields[0], fields[fields.len() - 1]);
    let ended = started + first.exposure + last.timestamp.saturating_sub(first.timestamp);
    cards.text("BUNIT", "adu", "");
    cards.value("BLKLEVEL", levels.black, "[adu] black");
    cards.value("SATURATE", levels.saturation, "[adu] the sensor or the ADC may clip from here");
    cards.text("TIMESYS", "UTC", "");
    cards.text("DATE-OBS", &date(started), "start of exposure");
    cards.text("DATE-END", &date(ended), "end of the last field's exposure");
    cards.real("EXPTIME", first.exposure.as_secs_f64(), "[s] as timed by the board");
    cards.real("EXPOSURE", first.exposure.as_secs_f64(), "[s] as timed by the board");
    cards.real("GAIN", first.gain.into(), "multiple of the least analog gain, not e-/adu");
    cards.value("ISOSPEED", iso(first.gain), "100 times the gain");
    cards.text("INSTRUME", &ascii(&camera.sensor), "sensor");
    cards.text("READOUTM", &ascii(&camera.mode), "sensor mode");
    cards.text("SWCREATE", SOFTWARE, "");
}

/// How the samples lie on the sensor.
fn grid(cards: &mut Cards, camera: &Camera, (across, down): (usize, usize), mosaic: Mosaic) {
    let pitch = f64::from(camera.pitch_um);
    cards.real("XPIXSZ", pitch * across as f64, "[um] sample width, with binning");
    cards.real("YPIXSZ", pitch / f64::from(camera.layout.pixel_aspect) * down as f64, "[um] sample height");
    cards.value("XBINNING", across, "");
    cards.value("YBINNING", down, "");
    cards.text("ROWORDER", "TOP-DOWN", "the first row is the picture's top");
    if mosaic.is_bayer() {
        cards.text("BAYERPAT", &filters::name(mosaic), "filters from the first stored value on");
        cards.value("XBAYROFF", 0, "");
        cards.value("YBAYROFF", 0, "");
    }
}
