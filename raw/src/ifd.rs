//! TIFF's image file directories, which DNG and Exif share. The `tiff` crate cannot open a mosaic image.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use crate::error::Result;

const BYTE: u16 = 1;
const ASCII: u16 = 2;
const SHORT: u16 = 3;
const LONG: u16 = 4;
const RATIONAL: u16 = 5;
const UNDEFINED: u16 = 7;
const SIGNED_RATIONAL: u16 = 10;
const EXIF_DIRECTORY: u16 = 34665;
/// More than any tag that we read needs.
const MAX_VALUE_BYTES: u64 = 1 << 16;

/// A little-endian directory being written: type, count and bytes, by tag.
#[derive(Default)]
pub(crate) struct Tags(BTreeMap<u16, (u16, usize, Vec<u8>)>);

impl Tags {
    pub(crate) fn bytes(&mut self, tag: u16, values: &[u8]) {
        self.0.insert(tag, (BYTE, values.len(), values.to_vec()));
    }

    pub(crate) fn opaque(&mut self, tag: u16, values: &[u8]) {
        self.0.insert(tag, (UNDEFINED, values.len(), values.to_vec()));
    }

    pub(crate) fn text(&mut self, tag: u16, text: &str) {
        self.0.insert(tag, (ASCII, text.len() + 1, [text.as_bytes(), &[0]].concat()));
    }

    pub(crate) fn shorts(&mut self, tag: u16, values: &[u16]) {
        self.0.insert(tag, (SHORT, values.len(), values.iter().flat_map(|v| v.to_le_bytes()).collect()));
    }

    pub(crate) fn longs(&mut self, tag: u16, values: &[usize]) {
        self.0.insert(
            tag,
            (LONG, values.len(), values.iter().flat_map(|&v| (v as u32).to_le_bytes()).collect()),
        );
    }

    pub(crate) fn rationals(&mut self, tag: u16, values: &[f32]) {
        self.fractions(tag, RATIONAL, values);
    }

    pub(crate) fn signed_rationals(&mut self, tag: u16, values: &[f32]) {
        self.fractions(tag, SIGNED_RATIONAL, values);
    }

    fn fractions(&mut self, tag: u16, kind: u16, values: &[f32]) {
        let fraction = |&value: &f32| {
            // Seven digits, which is all that a float has.
            let denominator = 10_i32.pow((6.0 - value.abs().log10().floor()).clamp(0.0, 9.0) as u32);
            [(f64::from(value) * f64::from(denominator)).round() as i32, denominator]
        };
        self.0.insert(
            tag,
            (kind, values.len(), values.iter().flat_map(fraction).flat_map(i32::to_le_bytes).collect()),
        );
    }

    /// The directory as it is to lie at `position`, with its `exif` directory behind it, and where in it
    /// the link to the next page is.
    pub(crate) fn encode_with(mut self, exif: &Self, position: u64) -> (Vec<u8>, u64) {
        self.longs(EXIF_DIRECTORY, &[0]);
        let behind = position + self.encode(position).0.len() as u64;
        self.longs(EXIF_DIRECTORY, &[behind as usize]);
        let (own, link) = self.encode(position);
        ([own, exif.encode(behind).0].concat(), link)
    }

    fn encode(&self, position: u64) -> (Vec<u8>, u64) {
        let link = 2 + 12 * self.0.len();
        let mut table = (self.0.len() as u16).to_le_bytes().to_vec();
        let mut overflow = Vec::new();
        for (tag, (kind, count, bytes)) in &self.0 {
            table.extend([tag.to_le_bytes(), kind.to_le_bytes()].as_flattened());
            table.extend((*count as u32).to_le_bytes());
            if bytes.len() <= 4 {
                table.extend(bytes.iter().chain(&[0; 4]).take(4));
            } else {
                table.extend(((position + (link + 4 + overflow.len()) as u64) as u32).to_le_bytes());
                overflow.extend(bytes);
                overflow.resize(overflow.len().next_multiple_of(2), 0);
            }
        }
        ([table, vec![0; 4], overflow].concat(), link as u64)
    }
}

/// A directory of either byte order being read.
pub(crate) struct Directory<'a> {
    source: &'a mut BufReader<File>,
    pub(crate) big_endian: bool,
    entries: Vec<u8>,
}

impl<'a> Directory<'a> {
    pub(crate) fn first(source: &'a mut BufReader<File>) -> Result<Self> {
        let mut directory = Self { source, big_endian: false, entries: Vec::new() };
        let header = directory.bytes_at(0, 8)?;
        directory.big_endian = header[0] == b'M';
        let position = directory.decode(&header[4..]);
        let count = directory.bytes_at(position, 2)?;
        directory.entries = directory.bytes_at(position + 2, 12 * directory.decode(&count))?;
        Ok(directory)
    }

    fn bytes_at(&mut self, position: u64, length: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length as usize];
        self.source.seek(SeekFrom::Start(position))?;
        self.source.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    fn decode(&self, bytes: &[u8]) -> u64 {
        let append = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
        if self.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) }
    }

    /// Empty when the tag is absent, or holds neither integers nor text.
    pub(crate) fn integers(&mut self, tag: u16) -> Result<Vec<u64>> {
        let entry = self.entries.chunks_exact(12).find(|entry| self.decode(&entry[..2]) == u64::from(tag));
        let Some(entry) = entry else { return Ok(Vec::new()) };
        let size = match self.decode(&entry[2..4]) as u16 {
            BYTE | ASCII => 1,
            SHORT => 2,
            LONG => 4,
            _ => return Ok(Vec::new()),
        };
        let bytes = match self.decode(&entry[4..8]) * size {
            length @ ..=4 => entry[8..][..length as usize].to_vec(),
            length => self.bytes_at(self.decode(&entry[8..]), length.min(MAX_VALUE_BYTES))?,
        };
        Ok(bytes.chunks(size as usize).map(|bytes| self.decode(bytes)).collect())
    }

    pub(crate) fn integer(&mut self, tag: u16, default: u64) -> Result<u64> {
        Ok(self.integers(tag)?.first().copied().unwrap_or(default))
    }

    pub(crate) fn text(&mut self, tag: u16) -> Result<String> {
        Ok(self
            .integers(tag)?
            .into_iter()
            .take_while(|&byte| byte != 0)
            .map(|byte| char::from(byte as u8))
            .collect())
    }
}
