//! Greyscale PNG, as capture programs save single raw frames.

use png::{BitDepth, ColorType, Decoder, DecodingError, Transformations};

use crate::error::{Error, Result, checked_size, invalid};
use crate::stored::{Header, Pictures, Samples, Source};

struct Png {
    reader: png::Reader<Source>,
    header: Option<Header>,
}

pub(crate) fn open(source: Source) -> Result<Box<dyn Pictures>> {
    let mut decoder = Decoder::new(source);
    let info = decoder.read_header_info()?;
    let size = checked_size(info.width.into(), info.height.into())?;
    if info.color_type != ColorType::Grayscale {
        return invalid("it is not a greyscale PNG\n  give the raw frame");
    }
    let white = if info.bit_depth == BitDepth::Sixteen { 65535.0 } else { 255.0 };
    decoder.set_transformations(Transformations::EXPAND);
    Ok(Box::new(Png { reader: decoder.read_info()?, header: Some(Header::new(size, None, Some(white))) }))
}

impl Pictures for Png {
    fn advance(&mut self) -> Result<Option<Header>> {
        Ok(self.header.take())
    }

    fn samples(&mut self, _: Vec<u16>) -> Result<Samples> {
        let mut bytes = vec![0; self.reader.output_buffer_size().unwrap_or(0)];
        let frame = self.reader.next_frame(&mut bytes)?;
        if (frame.width, frame.height) != self.reader.info().size() {
            return invalid("its first frame does not fill the picture");
        }
        // A transparent shade adds an alpha sample to each pixel.
        let depth = if frame.bit_depth == BitDepth::Sixteen { 2 } else { 1 };
        let grey = |pixel: &[u8]| pixel[..depth].iter().fold(0, |word, &byte| word << 8 | u16::from(byte));
        Ok(Samples::Words(bytes.chunks_exact(depth * frame.color_type.samples()).map(grey).collect()))
    }
}

impl From<DecodingError> for Error {
    fn from(error: DecodingError) -> Self {
        match error {
            DecodingError::IoError(error) => error.into(),
            other => Self::Invalid(format!("it is a damaged PNG: {other}")),
        }
    }
}
