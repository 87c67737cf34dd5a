//! SER 3, the clip format of planetary imaging: a header, bare frames, and a trailer of their times.

use std::io::{Read, Seek, SeekFrom};
use std::time::{Duration, SystemTime};

use jiff::ZonedDateTime;

use crate::description::{Description, ascii};
use crate::error::{Result, checked_size, invalid};
use crate::exif::Exif;
use crate::filters;
use crate::levels::Levels;
use crate::plane::{Plane, picture_rows};
use crate::stored::{Area, Black, Filters, Header, Packed, Packing, Pictures, Samples, Source};

const MAGIC: &[u8] = b"LUCAM-RECORDER";
const HEADER_BYTES: usize = 178;
/// Where the header counts the frames.
pub(crate) const FRAME_COUNT: u64 = 38;
const TEXT_BYTES: usize = 40;
const MONOCHROME: u32 = 0;
/// `ColorID`s. Stacking programs know no CMYG mosaic, so ours goes as monochrome.
const COLOURS: [(u32, &str); 8] = [
    (8, "RGGB"),
    (9, "GRBG"),
    (10, "GBRG"),
    (11, "BGGR"),
    (16, "CYYM"),
    (17, "YCMY"),
    (18, "YMCY"),
    (19, "MYYC"),
];
/// What capture programs write for little-endian samples. The specification has it the other way round.
const LITTLE_ENDIAN: u32 = 0;
/// Our 12 bits go at the top of 16, since many programs take any depth above 8 for 16.
const SHIFT: u32 = 4;
/// Times are in ticks of 100 ns from the year 1.
const TICKS_A_SECOND: i64 = 10_000_000;
const TICKS_TO_1970: i64 = 62_135_596_800 * TICKS_A_SECOND;
/// How our `Instrument` begins. The sensor and the mode follow.
const MAKE: &str = "ccdcam ";

struct Ser {
    source: Source,
    header: Header,
    first: Packed,
    frames: u64,
    /// Frames that `advance` has moved to.
    reached: u64,
}

pub(crate) fn open(mut source: Source) -> Result<Box<dyn Pictures>> {
    let mut bytes = [0; HEADER_BYTES];
    source.read_exact(&mut bytes)?;
    let numbers = bytes[MAGIC.len()..].as_chunks().0;
    let [_, colour, order, width, height, depth, frames] =
        std::array::from_fn(|n| u32::from_le_bytes(numbers[n]));
    let [_, instrument, telescope] = std::array::from_fn(|n| {
        let text = String::from_utf8_lossy(&bytes[FRAME_COUNT as usize + 4 + n * TEXT_BYTES..][..TEXT_BYTES]);
        text.split('\0').next().unwrap_or_default().trim().to_owned()
    });
    let size = checked_size(width.into(), height.into())?;
    let filters = match COLOURS.iter().find(|(id, _)| *id == colour) {
        Some((_, name)) => {
            filters::parse_mosaic(name).map_or(Filters::Unknown((*name).into()), Filters::Named)
        }
        None if colour == MONOCHROME => Filters::None,
        None => return invalid(format!("its ColorID is {colour}, so it is not raw\n  give the raw clip")),
    };
    let packing = match depth {
        1..=8 => Packing::Bytes,
        9..=16 => Packing::Words { big_endian: order != LITTLE_ENDIAN },
        _ => return invalid(format!("its pixel depth is {depth}, but must be 1 to 16")),
    };
    let mut first = Packed { offset: HEADER_BYTES as u64, samples: size.0 * size.1, packing };
    first.checked_end(&source)?;
    let white = settle_encoding(&mut first, &mut source, depth)?;
    // A capture program that crashes never comes back to fill in the count.
    let present = (source.get_ref().metadata()?.len() - first.offset) / first.bytes();
    let frames = if frames == 0 { present } else { frames.into() };

    let mut header = Header { filters, ..Header::new(size, None, Some(white)) };
    header.exif.model = Some(instrument.clone()).filter(|name| !name.is_empty());
    header.exif.started = time(bytes[HEADER_BYTES - 8..].as_chunks().0[0]);
    if let Some((sensor, mode)) = instrument.strip_prefix(MAKE).and_then(|rest| rest.split_once(' ')) {
        let number = |key: &str| {
            let text = telescope.split(' ').find_map(|word| word.strip_prefix(key))?;
            text.trim_end_matches("ms").parse::<f32>().ok().filter(|number| number.is_finite())
        };
        header.taken_with = Some((sensor.into(), mode.into()));
        header.black = number("black=").map_or(Black::Zero, Black::Level);
        let exposure = number("exp=").and_then(|ms| Duration::try_from_secs_f32(ms / 1e3).ok());
        let gain = number("gain=").filter(|&gain| gain >= 1.0);
        header.exif =
            Exif { make: Some(MAKE.trim()), model: Some(sensor.into()), exposure, gain, ..header.exif };
    }
    Ok(Box::new(Ser { source, header, first, frames, reached: 0 }))
}

/// Programs disagree on what the byte order field means, and on which end of a word a sample lies at.
/// The first frame tells both, as a picture is far smoother than one with its bytes swapped. Returns white.
fn settle_encoding(first: &mut Packed, source: &mut Source, depth: u32) -> Result<f32> {
    let Packing::Words { big_endian } = first.packing else { return Ok(255.0) };
    let mut words = first.read(source, Vec::new())?;
    let roughness = |order: fn(u16) -> u16| -> u64 {
        words.windows(3).map(|near| u64::from(order(near[0]).abs_diff(order(near[2])))).sum()
    };
    // Samples of 8 bits at the top of a word only seem smoother at the bottom.
    let top = ((1_u32 << depth) - 1) as u16;
    let has_low_bytes = words.iter().any(|word| word & 0xff != 0);
    let fits = |order: fn(u16) -> u16| depth < 16 && words.iter().all(|&word| order(word) <= top);
    let swapped = match (fits(|word| word), fits(u16::swap_bytes)) {
        (false, true) => has_low_bytes,
        (true, false) => false,
        _ => has_low_bytes && 2 * roughness(u16::swap_bytes) < roughness(|word| word),
    };
    if swapped {
        first.packing = Packing::Words { big_endian: !big_endian };
        words.iter_mut().for_each(|word| *word = word.swap_bytes());
    }
    Ok(if words.iter().all(|&word| word <= top) { top } else { u16::MAX }.into())
}

impl Ser {
    fn frame(&self, index: u64) -> Packed {
        Packed { offset: self.first.offset + index * self.first.bytes(), ..self.first }
    }
}

impl Pictures for Ser {
    fn advance(&mut self) -> Result<Option<Header>> {
        if self.reached == self.frames {
            return Ok(None);
        }
        self.frame(self.reached).checked_end(&self.source)?;
        let mut header = self.header.clone();
        // A recording that was killed has part of a frame where the trailer would be.
        let trailer = self.frame(self.frames).offset;
        let mut ticks = [0; 8];
        if self.source.get_ref().metadata()?.len() == trailer + 8 * self.frames {
            self.source.seek(SeekFrom::Start(trailer + 8 * self.reached))?;
            self.source.read_exact(&mut ticks)?;
        }
        header.exif.started = time(ticks).or(header.exif.started.filter(|_| self.reached == 0));
        self.reached += 1;
        Ok(Some(header))
    }

    fn samples(&mut self, spare: Vec<u16>) -> Result<Samples> {
        self.frame(self.reached - 1).read(&mut self.source, spare).map(Samples::Words)
    }
}

fn time(ticks: [u8; 8]) -> Option<SystemTime> {
    let ticks = u64::try_from(i64::from_le_bytes(ticks).checked_sub(TICKS_TO_1970)?).ok()?;
    SystemTime::UNIX_EPOCH.checked_add(Duration::from_nanos(ticks.checked_mul(100)?))
}

pub(crate) fn ticks(time: SystemTime) -> i64 {
    TICKS_TO_1970 + (time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_nanos() / 100) as i64
}

/// From the first picture. The frames are counted as they are written.
pub(crate) fn encode_header(description: &Description, levels: Levels) -> Vec<u8> {
    let (camera, field) = (&description.camera, &description.fields[0]);
    let is_named = |name| filters::parse_mosaic(name) == Some(camera.layout.mosaic);
    let colour = COLOURS.iter().find(|(_, name)| is_named(name)).map_or(MONOCHROME, |(id, _)| *id);
    let numbers = [0, colour, LITTLE_ENDIAN, camera.layout.width as u32, camera.layout.height as u32, 16, 0];
    // The format has no field for the settings. FireCapture puts them in `Telescope` too.
    let (ms, black) = (field.exposure.as_secs_f64() * 1e3, levels.black << SHIFT);
    let instrument = format!("{MAKE}{} {}", ascii(&camera.sensor), ascii(&camera.mode));
    let texts = [String::new(), instrument, format!("exp={ms:.3}ms gain={:.2} black={black}", field.gain)];
    let utc = ticks(description.started);
    let zone = ZonedDateTime::try_from(description.started).map_or(0, |local| local.offset().seconds());

    let mut bytes = MAGIC.to_vec();
    bytes.extend(numbers.map(u32::to_le_bytes).as_flattened());
    for text in texts {
        bytes.extend(text.bytes().chain(std::iter::repeat(0)).take(TEXT_BYTES));
    }
    bytes.extend([utc + i64::from(zone) * TICKS_A_SECOND, utc].map(i64::to_le_bytes).as_flattened());
    bytes
}

/// The picture alone: a stacking program would align on the edge of the optical black.
pub(crate) fn encode_frame(plane: &Plane, description: &Description) -> Vec<u8> {
    let layout = &description.camera.layout;
    let picture = Area { columns: layout.active_columns(), rows: picture_rows(layout) };
    picture
        .rows_of(&plane.samples, plane.width)
        .flatten()
        .flat_map(|code| (code << SHIFT).to_le_bytes())
        .collect()
}
