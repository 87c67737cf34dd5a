//! Finding the images in a FITS file, plain or tile-compressed, and reading their values.

use std::fs::File;
use std::io::{BufRead, Read, Seek, SeekFrom};

use fits_well::io::StreamReader;
use fits_well::{FitsError, FitsReader};

use super::conventions::{interpret, is_top_down};
use super::header::{BLOCK, Keywords, refuse};
use crate::error::{Error, MAX_UNPACKED_BYTES, Result, checked_size, invalid};
use crate::stored::{Header, Pictures, Samples, Source, checked_end};

struct Fits {
    source: Source,
    /// Where the next header may be, and how many came before it.
    next: u64,
    units: usize,
    /// An empty primary header may speak for the extensions.
    primary: Keywords,
    image: Option<Image>,
    /// Opened for the first image that is tile-compressed.
    tiles: Option<StreamReader<File>>,
}

/// One picture, or a cube of them.
struct Image {
    header: Header,
    top_down: bool,
    /// The axes after the second.
    depths: Vec<u64>,
    /// The plane that `advance` has moved to.
    plane: u64,
    data: Data,
}

enum Data {
    Plain { offset: u64, numbers: Numbers },
    Tiles { unit: usize },
}

pub(crate) fn open(source: Source) -> Result<Box<dyn Pictures>> {
    Ok(Box::new(Fits { source, next: 0, units: 0, primary: Keywords::default(), image: None, tiles: None }))
}

fn axes(keywords: &Keywords, keyword: &str) -> Result<Vec<u64>> {
    (1..=keywords.count(keyword)?).map(|axis| keywords.count(&format!("{keyword}{axis}"))).collect()
}

fn product(axes: &[u64]) -> u64 {
    axes.iter().copied().fold(1, u64::saturating_mul)
}

impl Fits {
    /// Passes over empty headers and tables.
    fn next_image(&mut self) -> Result<Option<Image>> {
        loop {
            self.source.seek(SeekFrom::Start(self.next))?;
            if self.source.fill_buf()?.is_empty() {
                return Ok(None);
            }
            let mut keywords = Keywords::read(&mut self.source)?;
            let (offset, numbers) = (self.source.stream_position()?, Numbers::new(&keywords, "BITPIX")?);
            let stored_axes = axes(&keywords, "NAXIS")?;
            let values = if stored_axes.is_empty() { 0 } else { product(&stored_axes) };
            let values = values.saturating_add(keywords.count("PCOUNT").unwrap_or(0));
            let bytes = values.saturating_mul(numbers.bytes() as u64).min(1 << 50);
            self.next = offset + bytes.next_multiple_of(BLOCK as u64);
            self.units += 1;

            let is_tiled = keywords.text("ZIMAGE") == Some("T");
            let (axes, numbers) = match keywords.text("XTENSION") {
                None | Some("IMAGE") => (stored_axes, numbers),
                Some(_) if is_tiled => (axes(&keywords, "ZNAXIS")?, Numbers::new(&keywords, "ZBITPIX")?),
                Some(_) => continue,
            };
            let (&[width, height, ref depths @ ..], 1..) = (&axes[..], product(&axes)) else {
                if self.units == 1 {
                    self.primary = keywords;
                }
                continue;
            };
            let size = checked_size(width, height)?;
            if product(depths) == 3 {
                return invalid("it has three planes, so it is a colour picture\n  give the raw frame");
            }
            if is_tiled && product(&axes).saturating_mul(numbers.bytes() as u64) > MAX_UNPACKED_BYTES {
                return Err(Error::UnpacksTooLarge);
            }
            // fits-well 0.3 gives other values than astropy for these.
            if is_tiled && keywords.text("ZCMPTYPE") == Some("HCOMPRESS_1") {
                return invalid("its tiles are packed with HCOMPRESS\n  unpack it with `funpack` first");
            }
            keywords.inherit(&self.primary);
            let mut header = interpret(&keywords, size)?;
            header.processed = numbers.bitpix < 0 || numbers.scale < 1.0;
            if (numbers.bitpix, numbers.zero, numbers.scale) == (8, 0.0, 1.0) {
                header.white = header.white.or(Some(255.0));
            }
            if is_tiled || product(depths) > 1 {
                // A cube that is cut short is refused as a whole, and so is its packed form at once.
                checked_end(self.source.get_ref(), offset + bytes)?;
            }
            let data =
                if is_tiled { Data::Tiles { unit: self.units - 1 } } else { Data::Plain { offset, numbers } };
            let top_down = is_top_down(&keywords)? == Some(true);
            return Ok(Some(Image { header, top_down, depths: depths.into(), plane: 0, data }));
        }
    }
}

impl Pictures for Fits {
    fn advance(&mut self) -> Result<Option<Header>> {
        match &mut self.image {
            Some(image) if image.plane + 1 < product(&image.depths) => image.plane += 1,
            // Other programs follow the picture with masks and previews, not with more pictures.
            Some(image) if image.header.description.is_none() => return Ok(None),
            _ => self.image = self.next_image()?,
        }
        let Some(image) = &self.image else { return Ok(None) };
        if let Data::Plain { offset, numbers } = image.data {
            let bytes = image.header.size.0 * image.header.size.1 * numbers.bytes();
            checked_end(self.source.get_ref(), offset + (image.plane + 1) * bytes as u64)?;
        }
        Ok(Some(image.header.clone()))
    }

    fn samples(&mut self, _: Vec<u16>) -> Result<Samples> {
        let Some(image) = &self.image else { return invalid("it holds no picture") };
        let (width, height) = image.header.size;
        let mut values = match image.data {
            Data::Plain { offset, numbers } => {
                let mut row = vec![0; width * numbers.bytes()];
                self.source.seek(SeekFrom::Start(offset + image.plane * (height * row.len()) as u64))?;
                let mut values = Vec::with_capacity(width * height);
                for _ in 0..height {
                    self.source.read_exact(&mut row)?;
                    values.extend(row.chunks_exact(numbers.bytes()).map(|bytes| numbers.value(bytes) as f32));
                }
                values
            }
            Data::Tiles { unit } => {
                let tiles = match &mut self.tiles {
                    Some(tiles) => tiles,
                    unopened => unopened.insert(FitsReader::open(self.source.get_ref().try_clone()?)?),
                };
                let mut ranges = vec![0..width, 0..height];
                let mut rest = image.plane;
                for depth in &image.depths {
                    ranges.push((rest % depth) as usize..(rest % depth + 1) as usize);
                    rest /= depth;
                }
                tiles.read_image_section(unit, &ranges)?.physical_f32()
            }
        };
        if !image.top_down {
            values.reverse();
            values.chunks_mut(width).for_each(<[f32]>::reverse);
        }
        Ok(Samples::Reals(values))
    }
}

impl From<FitsError> for Error {
    fn from(error: FitsError) -> Self {
        Self::Invalid(format!("its compressed tiles cannot be read: {error}\n  try `funpack` on it"))
    }
}

/// How an image's numbers are stored, and what they stand for.
#[derive(Clone, Copy)]
struct Numbers {
    bitpix: i8,
    zero: f64,
    scale: f64,
    blank: Option<f64>,
}

impl Numbers {
    fn new(keywords: &Keywords, keyword: &str) -> Result<Self> {
        let text = keywords.text(keyword).unwrap_or("missing");
        let Ok(bitpix @ (8 | 16 | 32 | 64 | -32 | -64)) = text.parse() else {
            return refuse(keyword, text, "8, 16, 32, 64, -32 or -64");
        };
        Ok(Self {
            bitpix,
            zero: keywords.number("BZERO")?.unwrap_or(0.0),
            scale: keywords.number("BSCALE")?.unwrap_or(1.0),
            blank: keywords.number("BLANK")?.filter(|_| bitpix > 0),
        })
    }

    fn bytes(self) -> usize {
        usize::from(self.bitpix.unsigned_abs() / 8)
    }

    /// The physical value, or NaN for an undefined one.
    fn value(self, bytes: &[u8]) -> f64 {
        let bits = bytes.iter().fold(0u64, |bits, &byte| bits << 8 | u64::from(byte));
        let stored = match self.bitpix {
            8 => bits as f64,
            16 => f64::from(bits as i16),
            32 => f64::from(bits as i32),
            // Unsigned 64-bit values, whose offset would swamp them in a float.
            64 if self.zero == 2f64.powi(63) => return (bits ^ (1 << 63)) as f64,
            64 => bits as i64 as f64,
            -32 => f64::from(f32::from_bits(bits as u32)),
            _ => f64::from_bits(bits),
        };
        if Some(stored) == self.blank { f64::NAN } else { self.zero + self.scale * stored }
    }
}
