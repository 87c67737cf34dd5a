//! Greyscale TIFF 6.0. A clip has one page for each picture. Ours are uncompressed.

use std::fs::File;
use std::io::Seek;

use ccdcam_sensors::ADC_MAX;
use tiff::decoder::{ChunkType, Decoder, DecodingResult, Limits};
use tiff::tags::{SampleFormat, Tag};
use tiff::{ColorType, TiffError};

use crate::description::Description;
use crate::error::{Error, MAX_UNPACKED_BYTES, Result, checked_size, invalid};
use crate::exif::Exif;
use crate::ifd::Tags;
use crate::plane::Plane;
use crate::stored::{Header, Pictures, Samples, Source, checked_end};

const UNCOMPRESSED: u16 = 1;
const BLACK_IS_ZERO: u16 = 1;
const CENTIMETRE: u16 = 3;
/// The bit of `NewSubfileType` that marks a thumbnail.
const REDUCED: u64 = 1;
/// The file's header, whose link to the first page is yet to be filled in.
const HEADER: &[u8] = b"II*\0\0\0\0\0";
pub(crate) const FIRST_LINK: u64 = 4;

struct Tiff {
    decoder: Decoder<Source>,
    file: File,
    /// The decoder opens on the first page.
    begun: bool,
}

pub(crate) fn open(mut source: Source) -> Result<Box<dyn Pictures>> {
    source.rewind()?;
    let file = source.get_ref().try_clone()?;
    let mut limits = Limits::default();
    limits.decoding_buffer_size = MAX_UNPACKED_BYTES as usize;
    limits.intermediate_buffer_size = MAX_UNPACKED_BYTES as usize;
    Ok(Box::new(Tiff { decoder: Decoder::new(source)?.with_limits(limits), file, begun: false }))
}

impl Tiff {
    fn integer(&mut self, tag: Tag) -> Result<Option<u64>> {
        Ok(self.decoder.find_tag_unsigned_vec(tag)?.and_then(|values| values.first().copied()))
    }

    fn check_length(&mut self) -> Result<()> {
        let (offsets, lengths) = match self.decoder.get_chunk_type() {
            ChunkType::Strip => (Tag::StripOffsets, Tag::StripByteCounts),
            ChunkType::Tile => (Tag::TileOffsets, Tag::TileByteCounts),
        };
        let (offsets, lengths) =
            (self.decoder.get_tag_u64_vec(offsets)?, self.decoder.get_tag_u64_vec(lengths)?);
        let ends = offsets.iter().zip(lengths).map(|(offset, length)| offset.saturating_add(length));
        checked_end(&self.file, ends.max().unwrap_or(0)).map(drop)
    }
}

impl Pictures for Tiff {
    fn advance(&mut self) -> Result<Option<Header>> {
        loop {
            if std::mem::replace(&mut self.begun, true) {
                if !self.decoder.more_images() {
                    return Ok(None);
                }
                self.decoder.next_image()?;
            }
            if self.integer(Tag::NewSubfileType)?.unwrap_or(0) & REDUCED == 0 {
                break;
            }
        }
        let (width, height) = self.decoder.dimensions()?;
        let size = checked_size(width.into(), height.into())?;
        let ColorType::Gray(bits @ (8 | 16 | 32 | 64)) = self.decoder.colortype()? else {
            return invalid("it is not greyscale with samples of 8, 16, 32 or 64 bits\n  give the raw frame");
        };
        self.check_length()?;
        let text = self.decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
        let description = Description::parse(&text)?;
        let format =
            self.integer(Tag::SampleFormat)?.map(|code| SampleFormat::from_u16_exhaustive(code as u16));
        let white = match format {
            None | Some(SampleFormat::Uint) if bits <= 16 => {
                let top = (1 << bits) - 1;
                let usual = if description.is_some() { ADC_MAX.into() } else { top };
                Some(self.integer(Tag::MaxSampleValue)?.unwrap_or(usual).clamp(1, top) as f32)
            }
            _ => None,
        };
        Ok(Some(Header {
            processed: format == Some(SampleFormat::IEEEFP),
            orientation: (self.integer(Tag::Orientation)?.unwrap_or(1) as u16).into(),
            ..Header::new(size, description, white)
        }))
    }

    fn samples(&mut self, _: Vec<u16>) -> Result<Samples> {
        fn reals<T: Into<f64>>(values: Vec<T>) -> Samples {
            Samples::Reals(values.into_iter().map(|value| value.into() as f32).collect())
        }
        Ok(match self.decoder.read_image()? {
            DecodingResult::U8(bytes) => Samples::Words(bytes.into_iter().map(u16::from).collect()),
            DecodingResult::U16(words) => Samples::Words(words),
            DecodingResult::I16(values) => reals(values),
            DecodingResult::U32(values) => reals(values),
            DecodingResult::I32(values) => reals(values),
            DecodingResult::F32(values) => Samples::Reals(values),
            DecodingResult::F64(values) => reals(values),
            _ => return invalid("its kind of sample cannot be read\n  save it with unsigned 16-bit samples"),
        })
    }
}

impl From<TiffError> for Error {
    fn from(error: TiffError) -> Self {
        match error {
            TiffError::IoError(error) => error.into(),
            TiffError::LimitsExceeded => Self::UnpacksTooLarge,
            TiffError::UnsupportedError(what) => Self::Invalid(format!(
                "it is a kind of TIFF that cannot be read: {what}\n  rewrite it with `tiffcp -c zip`"
            )),
            other => Self::Invalid(format!("it is a damaged TIFF: {other}")),
        }
    }
}

/// A page being written.
pub(crate) struct Page {
    pub(crate) tags: Tags,
    exif: Tags,
}

/// A page that is ready to be appended. It is part of the file once the link before it points at it.
pub(crate) struct Encoded {
    pub(crate) bytes: Vec<u8>,
    pub(crate) directory: u32,
    /// Where in the file its own link to the next page is.
    pub(crate) link: u64,
}

impl Page {
    pub(crate) fn new(plane: &Plane, description: &Description) -> Result<Self> {
        let camera = &description.camera;
        let mut tags = Tags::default();
        let exif =
            Exif::new(&camera.sensor, &description.fields[0], Some(description.started)).add_tags(&mut tags);
        tags.longs(Tag::ImageWidth.to_u16(), &[plane.width]);
        tags.longs(Tag::ImageLength.to_u16(), &[plane.height]);
        tags.longs(Tag::RowsPerStrip.to_u16(), &[plane.height]);
        tags.longs(Tag::StripByteCounts.to_u16(), &[2 * plane.samples.len()]);
        tags.text(Tag::ImageDescription.to_u16(), &description.to_json()?);
        tags.rationals(Tag::XResolution.to_u16(), &[1e4 / camera.pitch_um]);
        tags.rationals(Tag::YResolution.to_u16(), &[1e4 / camera.pitch_um * camera.layout.pixel_aspect]);
        for (tag, value) in [
            (Tag::BitsPerSample, 16),
            (Tag::Compression, UNCOMPRESSED),
            (Tag::PhotometricInterpretation, BLACK_IS_ZERO),
            (Tag::Orientation, camera.orientation.into()),
            (Tag::SamplesPerPixel, 1),
            (Tag::PlanarConfiguration, 1),
            (Tag::MaxSampleValue, ADC_MAX),
            (Tag::ResolutionUnit, CENTIMETRE),
        ] {
            tags.shorts(tag.to_u16(), &[value]);
        }
        Ok(Self { tags, exif })
    }

    /// For a file that is `length` bytes long so far.
    pub(crate) fn encode(mut self, plane: &Plane, length: u64) -> Result<Encoded> {
        let mut bytes = if length == 0 { HEADER.to_vec() } else { Vec::new() };
        self.tags.longs(Tag::StripOffsets.to_u16(), &[length as usize + bytes.len()]);
        bytes.extend(plane.samples.iter().flat_map(|sample| sample.to_le_bytes()));
        let position = length + bytes.len() as u64;
        let (directory, link) = self.tags.encode_with(&self.exif, position);
        bytes.extend(directory);
        if length + bytes.len() as u64 > u32::MAX.into() {
            return invalid("TIFF cannot hold more than 4 GiB\n  record long clips as SER, PGM or FITS");
        }
        Ok(Encoded { bytes, directory: position as u32, link: position + link })
    }
}
