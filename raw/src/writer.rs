//! Writing a still or a clip, one picture at a time.

use std::io::{Seek, SeekFrom, Write};
use std::path::Path;
use std::time::SystemTime;

use ccdcam_sensors::Field;

use crate::description::{Camera, Description};
use crate::error::{Result, invalid};
use crate::levels::Levels;
use crate::plane::Plane;
use crate::{dng, fits, pgm, ser, tiff};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Fits,
    Tiff,
    Pgm,
    /// Holds one picture only.
    Dng,
    /// Holds the picture area only, and no description.
    Ser,
}

impl Format {
    /// By the name's ending, in any letter case.
    pub fn of(path: &Path) -> Option<Self> {
        Self::named(path.extension()?.to_str()?)
    }

    pub fn named(ending: &str) -> Option<Self> {
        match ending.to_ascii_lowercase().as_str() {
            "fits" | "fit" | "fts" => Some(Self::Fits),
            "tiff" | "tif" => Some(Self::Tiff),
            "pgm" => Some(Self::Pgm),
            "dng" => Some(Self::Dng),
            "ser" => Some(Self::Ser),
            _ => None,
        }
    }

    /// Its writer never seeks, so it can go straight into a pipe.
    pub fn is_sequential(self) -> bool {
        matches!(self, Self::Fits | Self::Pgm)
    }
}

/// Leaves `out` a whole, valid file after each picture. It does no buffering, and needs none.
pub struct Writer<W> {
    out: W,
    format: Format,
    camera: Camera,
    pictures: usize,
    whole_length: u64,
    tiff_link: u64,
    ser_trailer: Vec<u8>,
}

impl<W: Write + Seek> Writer<W> {
    pub fn new(out: W, format: Format, camera: Camera) -> Self {
        let (tiff_link, ser_trailer) = (tiff::FIRST_LINK, Vec::new());
        Self { out, format, camera, pictures: 0, whole_length: 0, tiff_link, ser_trailer }
    }

    /// Appends the picture that `fields` make, given in the order that they were read.
    pub fn write(&mut self, fields: &[Field], started: SystemTime) -> Result<()> {
        let layout = &self.camera.layout;
        let infos = fields.iter().map(|field| field.info).collect();
        let description = Description::new(self.camera.clone(), infos, started)?;
        if fields.iter().any(|field| field.samples.len() != layout.stride() * layout.lines()) {
            return invalid("a field does not have the size of its mode");
        }
        let (plane, levels) = (Plane::weave(layout, fields), Levels::measure(&self.camera, fields));
        match self.format {
            Format::Fits => self.append(&fits::encode(&plane, &description, levels, self.pictures)?, None)?,
            Format::Pgm => self.append(&pgm::encode(&plane, &description)?, None)?,
            Format::Dng if self.pictures > 0 => return invalid("DNG holds one picture only"),
            Format::Tiff | Format::Dng => {
                let mut page = tiff::Page::new(&plane, &description)?;
                if self.format == Format::Dng {
                    dng::add_tags(&mut page.tags, &self.camera, levels)?;
                }
                let page = page.encode(&plane, self.whole_length)?;
                self.append(&page.bytes, Some((self.tiff_link, page.directory)))?;
                self.tiff_link = page.link;
            }
            Format::Ser => {
                let mut bytes =
                    if self.pictures == 0 { ser::encode_header(&description, levels) } else { Vec::new() };
                bytes.extend(ser::encode_frame(&plane, &description));
                self.append(&bytes, Some((ser::FRAME_COUNT, self.pictures as u32 + 1)))?;
                self.ser_trailer.extend(ser::ticks(started).to_le_bytes());
            }
        }
        self.pictures += 1;
        Ok(())
    }

    /// `announcement` is a place further up the file and the number to put there, once the bytes are out.
    fn append(&mut self, bytes: &[u8], announcement: Option<(u64, u32)>) -> Result<()> {
        let end = self.whole_length + bytes.len() as u64;
        self.out.write_all(bytes)?;
        if let Some((position, number)) = announcement {
            self.out.seek(SeekFrom::Start(position))?;
            self.out.write_all(&number.to_le_bytes())?;
            self.out.seek(SeekFrom::Start(end))?;
        }
        self.whole_length = end;
        Ok(())
    }

    /// Adds what comes after the last whole picture, even after a failed write. The file is valid without.
    pub fn finish(&mut self) -> Result<()> {
        let trailer = std::mem::take(&mut self.ser_trailer);
        if trailer.is_empty() {
            return Ok(());
        }
        self.out.seek(SeekFrom::Start(self.whole_length))?;
        self.append(&trailer, None)
    }

    pub fn pictures(&self) -> usize {
        self.pictures
    }

    /// After a failed write, the file is valid again once cut to this length.
    pub fn whole_length(&self) -> u64 {
        self.whole_length
    }
}
