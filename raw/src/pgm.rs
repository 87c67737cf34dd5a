//! Netpbm's greyscale format, binary (P5) and plain (P2). A clip is one picture after another.

use std::io::{BufRead, Read, Seek, SeekFrom};

use ccdcam_sensors::ADC_MAX;

use crate::description::Description;
use crate::error::{Error, Result, checked_size, invalid};
use crate::plane::Plane;
use crate::stored::{Header, Packed, Packing, Pictures, Samples, Source};

/// Room for any description, but not for a whole file without a line end.
const MAX_COMMENT: usize = 1 << 16;

struct Pgm {
    source: Source,
    /// Where the next header may be.
    next: u64,
    binary: Option<Packed>,
    /// A plain picture has to be read to find its end.
    plain: Vec<u16>,
}

pub(crate) fn open(source: Source) -> Result<Box<dyn Pictures>> {
    Ok(Box::new(Pgm { source, next: 0, binary: None, plain: Vec::new() }))
}

impl Pictures for Pgm {
    fn advance(&mut self) -> Result<Option<Header>> {
        self.source.seek(SeekFrom::Start(self.next))?;
        let mut tokens = Tokens { source: &mut self.source, description: None };
        if tokens.skip_blanks()?.is_none() {
            return Ok(None);
        }
        let mut magic = [0; 2];
        let plain = match tokens.source.read_exact(&mut magic).map(|()| &magic) {
            Ok(b"P2") => true,
            Ok(b"P5") => false,
            _ => {
                return invalid(
                    "it has more data than its header states\n  check the header's size and maxval",
                );
            }
        };
        let crlf = tokens.source.fill_buf()?.starts_with(b"\r\n");
        let size = checked_size(tokens.number("width")?, tokens.number("height")?)?;
        let white = match tokens.number("maxval")? {
            white @ 1..=0xffff => white as u16,
            white => return invalid(format!("its maxval is {white}, but must be 1 to 65535")),
        };
        tokens.end_header(crlf)?;
        let header = Header::new(size, tokens.description.take(), Some(white.into()));
        if plain {
            let sample = |_| {
                let value = tokens.number("next sample")?;
                u16::try_from(value).or(Err(Error::AboveWhite { value, white }))
            };
            self.plain = (0..size.0 * size.1).map(sample).collect::<Result<_>>()?;
            (self.binary, self.next) = (None, self.source.stream_position()?);
        } else {
            let packing = if white <= 255 { Packing::Bytes } else { Packing::Words { big_endian: true } };
            let packed = Packed { offset: self.source.stream_position()?, samples: size.0 * size.1, packing };
            (self.binary, self.next) = (Some(packed), packed.checked_end(&self.source)?);
        }
        Ok(Some(header))
    }

    fn samples(&mut self, spare: Vec<u16>) -> Result<Samples> {
        Ok(Samples::Words(match self.binary {
            Some(packed) => packed.read(&mut self.source, spare)?,
            None => std::mem::take(&mut self.plain),
        }))
    }
}

/// Numbers between blanks and comments.
struct Tokens<'a> {
    source: &'a mut Source,
    description: Option<Description>,
}

impl Tokens<'_> {
    fn peek(&mut self) -> Result<Option<u8>> {
        Ok(self.source.fill_buf()?.first().copied())
    }

    /// Returns the byte that it stops at.
    fn skip_blanks(&mut self) -> Result<Option<u8>> {
        loop {
            match self.peek()? {
                Some(b'#') => self.comment()?,
                Some(b' ' | b'\t'..=b'\r') => self.source.consume(1),
                other => return Ok(other),
            }
        }
    }

    /// Stops at the line end.
    fn comment(&mut self) -> Result<()> {
        let mut text = Vec::new();
        while let Some(byte) = self.peek()?.filter(|byte| !b"\r\n".contains(byte)) {
            if text.len() == MAX_COMMENT {
                return invalid(format!("it has a comment of over {MAX_COMMENT} bytes"));
            }
            text.push(byte);
            self.source.consume(1);
        }
        let is_whole = self.peek()?.is_some();
        if is_whole && let Some(description) = Description::parse(String::from_utf8_lossy(&text[1..]).trim())?
        {
            self.description = Some(description);
        }
        Ok(())
    }

    fn number(&mut self, name: &str) -> Result<u64> {
        let first = self.skip_blanks()?.ok_or(Error::Cut)?;
        if !first.is_ascii_digit() {
            return invalid(format!("it has '{}' where its {name} should be", first.escape_ascii()));
        }
        let mut value = 0u64;
        while let Some(digit) = self.peek()?.filter(u8::is_ascii_digit) {
            value = value.saturating_mul(10).saturating_add((digit - b'0').into());
            self.source.consume(1);
        }
        Ok(value)
    }

    /// One blank parts the header from the samples, whose first byte may look like another.
    fn end_header(&mut self, crlf: bool) -> Result<()> {
        if self.peek()? == Some(b'#') {
            self.comment()?;
        }
        // Against the specification, but a header whose first line ended so has a last line that does.
        if crlf && self.source.fill_buf()?.starts_with(b"\r\n") {
            self.source.consume(1);
        }
        match self.peek()?.ok_or(Error::Cut)? {
            b' ' | b'\t'..=b'\r' => self.source.consume(1),
            other => return invalid(format!("it has '{}' after its maxval", other.escape_ascii())),
        }
        Ok(())
    }
}

pub(crate) fn encode(plane: &Plane, description: &Description) -> Result<Vec<u8>> {
    let header = format!("P5\n# {}\n{} {}\n{ADC_MAX}\n", description.to_json()?, plane.width, plane.height);
    Ok(header.bytes().chain(plane.samples.iter().flat_map(|sample| sample.to_be_bytes())).collect())
}
