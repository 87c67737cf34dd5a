//! What every format's module gives the reader: stored numbers, and what the header states of them.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use ccdcam_sensors::Mosaic;

use crate::description::Description;
use crate::error::{Error, Result};
use crate::exif::Exif;
use crate::orientation::Orientation;

pub(crate) type Source = BufReader<File>;

/// A file's pictures, in order.
pub(crate) trait Pictures {
    /// Moves to the next picture, having checked that the file is long enough to hold it.
    fn advance(&mut self) -> Result<Option<Header>>;
    /// The picture that `advance` moved to. `spare` is a buffer that may be used for it.
    fn samples(&mut self, spare: Vec<u16>) -> Result<Samples>;
}

/// In the file's own units, top row first.
pub(crate) enum Samples {
    /// For these the header has a `white`.
    Words(Vec<u16>),
    Reals(Vec<f32>),
}

/// Columns and rows count from the top left of the upright picture.
#[derive(Clone, Debug, Default)]
pub(crate) struct Header {
    pub(crate) size: (usize, usize),
    /// Only in our own files.
    pub(crate) description: Option<Description>,
    pub(crate) black: Black,
    pub(crate) white: Option<f32>,
    /// The numbers are stored as floats or fractions, which means that a program has worked on them.
    pub(crate) processed: bool,
    pub(crate) filters: Filters,
    /// How far into the mosaic the first sample lies.
    pub(crate) mosaic_offset: (usize, usize),
    /// The format leaves it open whether the mosaic is named from the top or from the bottom.
    pub(crate) row_order_unstated: bool,
    /// The picture, if the file holds more.
    pub(crate) area: Option<Area>,
    /// Columns and rows that were cut off one of our own files, if the program that did so says.
    pub(crate) cut_off: Option<(usize, usize)>,
    pub(crate) pixel_aspect: Option<f32>,
    pub(crate) orientation: Orientation,
    /// The sensor and mode, in a file of ours that has no room for a description.
    pub(crate) taken_with: Option<(String, String)>,
    pub(crate) exif: Exif,
}

impl Header {
    pub(crate) fn new(size: (usize, usize), description: Option<Description>, white: Option<f32>) -> Self {
        let exif =
            description.as_ref().map(|own| Exif::new(&own.camera.sensor, &own.fields[0], Some(own.started)));
        Self { size, description, white, exif: exif.unwrap_or_default(), ..Self::default() }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) enum Black {
    #[default]
    Zero,
    Level(f32),
    /// The median of these shielded samples.
    Overscan(Area),
    /// FITS's `PEDESTAL`.
    Pedestal(f32),
}

#[derive(Clone, Debug, Default)]
pub(crate) enum Filters {
    /// The format has no place for them.
    #[default]
    Unstated,
    /// The format has a place for them, and it is empty.
    None,
    Named(Mosaic),
    /// A pattern that cannot be developed, by the header's name for it.
    Unknown(String),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Area {
    pub(crate) columns: Range<usize>,
    pub(crate) rows: Range<usize>,
}

impl Area {
    pub(crate) fn whole((width, height): (usize, usize)) -> Self {
        Self { columns: 0..width, rows: 0..height }
    }

    pub(crate) fn size(&self) -> (usize, usize) {
        (self.columns.len(), self.rows.len())
    }

    /// The whole squares of this side that tile it from its top left, or itself if it is smaller.
    pub(crate) fn patches(&self, side: usize) -> impl Iterator<Item = Self> {
        let pieces = move |range: Range<usize>| {
            let side = side.min(range.len());
            (range.start..=range.end - side).step_by(side).map(move |start| start..start + side)
        };
        pieces(self.rows.clone()).flat_map(move |rows| {
            pieces(self.columns.clone()).map(move |columns| Self { columns, rows: rows.clone() })
        })
    }

    /// Its part of each row of `samples`, which are `width` to a row.
    pub(crate) fn rows_of<'a, T>(&self, samples: &'a [T], width: usize) -> impl Iterator<Item = &'a [T]> {
        let columns = self.columns.clone();
        self.rows.clone().map(move |row| &samples[row * width..][columns.clone()])
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Packing {
    Bytes,
    Words { big_endian: bool },
}

/// Unsigned samples that lie in the file one after another.
#[derive(Clone, Copy)]
pub(crate) struct Packed {
    pub(crate) offset: u64,
    pub(crate) samples: usize,
    pub(crate) packing: Packing,
}

impl Packed {
    pub(crate) fn bytes(self) -> u64 {
        self.samples as u64 * if matches!(self.packing, Packing::Bytes) { 1 } else { 2 }
    }

    pub(crate) fn checked_end(self, source: &Source) -> Result<u64> {
        checked_end(source.get_ref(), self.offset + self.bytes())
    }

    pub(crate) fn read(self, source: &mut Source, mut words: Vec<u16>) -> Result<Vec<u16>> {
        source.seek(SeekFrom::Start(self.offset))?;
        words.resize(self.samples, 0);
        match self.packing {
            Packing::Bytes => {
                let mut bytes = vec![0; self.samples];
                source.read_exact(&mut bytes)?;
                words.iter_mut().zip(bytes).for_each(|(word, byte)| *word = byte.into());
            }
            Packing::Words { big_endian } => {
                // Few enough at once to stay in the cache until their bytes are swapped.
                for chunk in words.chunks_mut(32 * 1024) {
                    source.read_exact(bytemuck::cast_slice_mut(chunk))?;
                    if big_endian != cfg!(target_endian = "big") {
                        chunk.iter_mut().for_each(|word| *word = word.swap_bytes());
                    }
                }
            }
        }
        Ok(words)
    }
}

/// `end`, if the file reaches that far. The reader fills in the error's picture.
pub(crate) fn checked_end(file: &File, end: u64) -> Result<u64> {
    match end.saturating_sub(file.metadata()?.len()) {
        0 => Ok(end),
        missing => Err(Error::CutPicture { picture: 1, missing }),
    }
}
