//! DNG 1.4: a TIFF page that also says what a raw converter needs to know.

use std::collections::BTreeMap;

use ccdcam_sensors::{ADC_MAX, Filter, MosaicKind, SRGB_TO_XYZ, Scan};
use tiff::tags::Tag;

use crate::description::{Camera, Description, ascii};
use crate::error::{Result, checked_size, invalid};
use crate::ifd::{Directory, Tags};
use crate::levels::Levels;
use crate::plane::picture_rows;
use crate::stored::{Header, Packed, Packing, Pictures, Samples, Source};

const CFA_REPEAT_PATTERN_DIM: u16 = 33421;
const CFA_PATTERN: u16 = 33422;
const DNG_VERSION: u16 = 50706;
const DNG_BACKWARD_VERSION: u16 = 50707;
const UNIQUE_CAMERA_MODEL: u16 = 50708;
const CFA_PLANE_COLOR: u16 = 50710;
const BLACK_LEVEL: u16 = 50714;
const WHITE_LEVEL: u16 = 50717;
const DEFAULT_SCALE: u16 = 50718;
const COLOR_MATRIX_1: u16 = 50721;
const AS_SHOT_NEUTRAL: u16 = 50728;
const CALIBRATION_ILLUMINANT_1: u16 = 50778;
const ACTIVE_AREA: u16 = 50829;
const MASKED_AREAS: u16 = 50830;

const COLOUR_FILTER_ARRAY: u16 = 32803;
const LINEAR_RAW: u16 = 34892;
const MAGENTA: u8 = 4;
const ILLUMINANT_D65: u16 = 21;

/// The one picture of a DNG that we wrote.
struct Dng {
    source: Source,
    header: Option<Header>,
    packed: Packed,
}

/// Tells a DNG from other TIFF files.
pub(crate) fn recognises(source: &mut Source) -> bool {
    Directory::first(source).and_then(|mut page| page.integer(DNG_VERSION, 0)).is_ok_and(|major| major > 0)
}

pub(crate) fn open(mut source: Source) -> Result<Box<dyn Pictures>> {
    let mut page = Directory::first(&mut source)?;
    let description = Description::parse(&page.text(Tag::ImageDescription.to_u16())?)?;
    let big_endian = page.big_endian;
    let mut integer = |tag: Tag| page.integer(tag.to_u16(), 0);
    if description.is_none() || (integer(Tag::BitsPerSample)?, integer(Tag::Compression)?) != (16, 1) {
        return invalid(
            "it is a DNG that another program wrote\n  take its samples out with LibRaw's `unprocessed_raw`",
        );
    }
    let size = checked_size(integer(Tag::ImageWidth)?, integer(Tag::ImageLength)?)?;
    let (offset, packing) = (integer(Tag::StripOffsets)?, Packing::Words { big_endian });
    let packed = Packed { offset, samples: size.0 * size.1, packing };
    Ok(Box::new(Dng { source, header: Some(Header::new(size, description, Some(ADC_MAX.into()))), packed }))
}

impl Pictures for Dng {
    fn advance(&mut self) -> Result<Option<Header>> {
        self.packed.checked_end(&self.source)?;
        Ok(self.header.take())
    }

    fn samples(&mut self, spare: Vec<u16>) -> Result<Samples> {
        self.packed.read(&mut self.source, spare).map(Samples::Words)
    }
}

/// Makes a DNG of a greyscale TIFF page's `tags`.
pub(crate) fn add_tags(tags: &mut Tags, camera: &Camera, levels: Levels) -> Result<()> {
    let layout = &camera.layout;
    let (columns, rows) = (layout.active_columns(), picture_rows(layout));
    tags.longs(Tag::NewSubfileType.to_u16(), &[0]);
    tags.bytes(DNG_VERSION, &[1, 4, 0, 0]);
    tags.bytes(DNG_BACKWARD_VERSION, &[1, 1, 0, 0]);
    tags.text(UNIQUE_CAMERA_MODEL, &format!("ccdcam {}", ascii(&camera.sensor)));
    tags.shorts(BLACK_LEVEL, &[levels.black]);
    // A converter tints highlights unless it knows that the sensor clips below the ADC's top.
    tags.shorts(WHITE_LEVEL, &[levels.saturation]);
    tags.rationals(DEFAULT_SCALE, &[layout.pixel_aspect.max(1.0), layout.pixel_aspect.recip().max(1.0)]);
    let bottom = rows.end - usize::from(layout.dim_last_line);
    tags.longs(ACTIVE_AREA, &[rows.start, columns.start, bottom, columns.end]);
    if layout.black_columns > 0 {
        tags.longs(MASKED_AREAS, &[rows.start, columns.end, bottom, layout.stride()]);
    }
    if layout.mosaic.is_monochrome() {
        tags.shorts(Tag::PhotometricInterpretation.to_u16(), &[LINEAR_RAW]);
        return Ok(());
    }
    tags.shorts(Tag::PhotometricInterpretation.to_u16(), &[COLOUR_FILTER_ARRAY]);
    colour(tags, camera)
}

/// Two mixed rows give four kinds of sum, which serve as the four colours of a mosaic of their own.
fn colour(tags: &mut Tags, camera: &Camera) -> Result<()> {
    let layout = &camera.layout;
    let rows_mixed = if layout.scan == Scan::Mixed { 2 } else { 1 };
    let pattern_rows = if layout.mosaic.kind() == MosaicKind::Bayer { 2 } else { 4 };
    let mut planes = BTreeMap::new();
    let mut pattern = Vec::new();
    for site in 0..2 * pattern_rows {
        let filters: Vec<_> = (0..rows_mixed).map(|row| layout.mosaic.at(site % 2, site / 2 + row)).collect();
        let mut response = [0.0; 3];
        for filter in &filters {
            let Some(xyz) = camera.response.get(filter) else {
                return invalid(format!("the sensor gives no response for its {filter:?} filter"));
            };
            response = std::array::from_fn(|axis| response[axis] + xyz[axis]);
        }
        let code = colour_code(&filters);
        // LibRaw drops a matrix whose first plane adds no red, so magenta goes first.
        if planes.insert((code != MAGENTA, code), response).is_some_and(|other| other != response) {
            return invalid("DNG cannot describe this mosaic\n  save it as FITS, TIFF or PGM");
        }
        pattern.push(code);
    }
    let [red, blue] = camera.white_balance.unwrap_or([1.0; 2]);
    let light = SRGB_TO_XYZ.map(|row| row[0] / red + row[1] + row[2] / blue);
    let neutral = planes.values().map(|xyz| xyz.iter().zip(light).map(|(a, b)| a * b).sum());
    let neutral: Vec<f32> = neutral.collect();
    let strongest = neutral.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    let scaled = |values: &[f32]| values.iter().map(|value| value / strongest).collect::<Vec<_>>();

    tags.shorts(CFA_REPEAT_PATTERN_DIM, &[pattern_rows as u16, 2]);
    tags.bytes(CFA_PATTERN, &pattern);
    tags.bytes(CFA_PLANE_COLOR, &planes.keys().map(|&(_, code)| code).collect::<Vec<_>>());
    tags.signed_rationals(COLOR_MATRIX_1, &scaled(&planes.into_values().flatten().collect::<Vec<_>>()));
    tags.rationals(AS_SHOT_NEUTRAL, &scaled(&neutral));
    tags.shorts(CALIBRATION_ILLUMINANT_1, &[ILLUMINANT_D65]);
    Ok(())
}

/// TIFF/EP's number for a filter. A sum has none, so it takes the nearest; the matrix has the truth.
fn colour_code(filters: &[Filter]) -> u8 {
    use Filter::{Blue, Clear, Cyan, Green, Magenta, Red, Yellow};
    let nearest = match *filters {
        [Cyan, Green] | [Green, Cyan] => Green,
        [Cyan, Magenta] | [Magenta, Cyan] => Cyan,
        [Yellow, Magenta] | [Magenta, Yellow] => Magenta,
        [Yellow, Green] | [Green, Yellow] => Yellow,
        _ => filters[0],
    };
    match nearest {
        Red => 0,
        Green => 1,
        Blue => 2,
        Cyan => 3,
        Magenta => MAGENTA,
        Yellow => 5,
        Clear => 6,
    }
}
