//! From a path to a plain file that can be read twice, and the module that knows its format.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::error::{Error, MAX_UNPACKED_BYTES, Result, invalid};
use crate::stored::{Pictures, Source};
use crate::{dng, fits, pgm, png, ser, tiff};

const GZIP: [u8; 2] = [0x1f, 0x8b];
/// Holds the first header of any file that has its header first.
const OPENING_BYTES: u64 = 1 << 20;

type Open = fn(Source) -> Result<Box<dyn Pictures>>;

fn magic(source: impl Read) -> io::Result<Vec<u8>> {
    let mut magic = Vec::new();
    source.take(8).read_to_end(&mut magic).map(|_| magic)
}

fn format_of(magic: &[u8]) -> Result<Open> {
    Ok(match magic {
        [] => return Err(Error::Empty),
        [b'P', b'2' | b'5', ..] => pgm::open,
        [b'S', b'I', b'M', b'P', b'L', b'E', ..] => fits::open,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => {
            |mut source| if dng::recognises(&mut source) { dng::open(source) } else { tiff::open(source) }
        }
        [0x89, b'P', b'N', b'G', ..] => png::open,
        // Some programs put their own name in the place of the specification's.
        b"LUCAM-RE" | b"INDI-REC" | b"Siril-RE" => ser::open,
        _ => return Err(Error::UnknownFormat),
    })
}

/// The file's pictures, from the first.
pub(crate) fn pictures(mut file: &File) -> Result<Box<dyn Pictures>> {
    file.rewind()?;
    let open = format_of(&magic(file)?)?;
    file.rewind()?;
    open(BufReader::new(file.try_clone()?))
}

/// The file itself, or a nameless copy if it is a pipe or is compressed with gzip.
pub(crate) fn plain_file(path: &Path) -> Result<File> {
    let mut file = File::open(path)?;
    let magic = magic(&file)?;
    let is_gzip = magic.starts_with(&GZIP);
    if !is_gzip {
        format_of(&magic)?;
    }
    if !file.metadata()?.is_file() {
        // A pipe cannot be read twice, and the check must come before any output.
        file = copied(magic.chain(file))?;
    }
    if is_gzip { gunzip(&file) } else { Ok(file) }
}

fn copied(mut source: impl Read) -> io::Result<File> {
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut source, &mut copy).map(|_| copy)
}

/// Looks at the first header, and then measures the whole, before the disk is given any more of it.
fn gunzip(file: &File) -> Result<File> {
    let unpacked = |most: u64| {
        let mut file = file;
        file.rewind().map(|()| MultiGzDecoder::new(file).take(most))
    };
    let damaged = |error: io::Error| match error.kind() {
        io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
            invalid(format!("it is damaged: {error}"))
        }
        _ => Err(error.into()),
    };
    let opening = unpacked(OPENING_BYTES).and_then(copied).or_else(damaged)?;
    match pictures(&opening).and_then(|mut pictures| pictures.advance()) {
        Err(Error::CutPicture { missing, .. }) if missing > MAX_UNPACKED_BYTES => {
            return Err(Error::UnpacksTooLarge);
        }
        Err(error @ (Error::Empty | Error::UnknownFormat | Error::Size { .. })) => return Err(error),
        _ => {}
    }
    let mut whole = BufReader::with_capacity(1 << 18, unpacked(MAX_UNPACKED_BYTES + 1)?);
    match io::copy(&mut whole, &mut io::sink()) {
        Ok(bytes) if bytes > MAX_UNPACKED_BYTES => Err(Error::UnpacksTooLarge),
        measured => measured.and_then(unpacked).and_then(copied).or_else(damaged),
    }
}
