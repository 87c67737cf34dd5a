//! Why a file is refused, and the limits that it is held to.

use std::io;

/// Several times any sensor of this kind, and small enough that a false header cannot exhaust memory.
pub(crate) const MAX_SIDE: u64 = 8192;
/// What a compressed file may unpack to: the largest picture as 64-bit numbers, and room for headers.
pub(crate) const MAX_UNPACKED_BYTES: u64 = 600_000_000;

/// Why a raw file cannot be used. Each message reads on from the file's name.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(io::Error),
    #[error("it is empty")]
    Empty,
    #[error("it is not a raw file\n  give a FITS, SER, greyscale PGM, PNG or TIFF, or a DNG from ccdcam")]
    UnknownFormat,
    #[error("it is cut short\n  copy or record it again")]
    Cut,
    #[error("it is cut short: picture {picture} lacks {missing} bytes\n  copy or record it again")]
    CutPicture { picture: usize, missing: u64 },
    #[error("it claims a picture of {width}x{height}, but a side must be 1 to {MAX_SIDE}")]
    Size { width: u64, height: u64 },
    #[error("picture {picture} differs from the first in size or layout\n  keep one kind in a file")]
    Mixed { picture: usize },
    #[error(
        "it has a sample of {value}, above its own maximum of {white}\n  check its byte order and header"
    )]
    AboveWhite { value: u64, white: u16 },
    #[error("it is in raw format {found}, and this ccdcam reads up to {newest}\n  upgrade ccdcam")]
    Version { found: u64, newest: u64 },
    #[error(
        "it unpacks to more than the limit of {} MB\n  if it is a long clip, unpack it first",
        MAX_UNPACKED_BYTES / 1_000_000
    )]
    UnpacksTooLarge,
    /// The user's [`Hints`](crate::Hints) are lacking or wrong, and not the file.
    #[error("{0}")]
    Hint(String),
    #[error("{0}")]
    Invalid(String),
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof { Self::Cut } else { Self::Io(error) }
    }
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

pub(crate) fn invalid<T>(message: impl Into<String>) -> Result<T> {
    Err(Error::Invalid(message.into()))
}

/// Checks a header's claim before anything is allocated for it.
pub(crate) fn checked_size(width: u64, height: u64) -> Result<(usize, usize)> {
    if [width, height].iter().all(|side| (1..=MAX_SIDE).contains(side)) {
        Ok((width as usize, height as usize))
    } else {
        Err(Error::Size { width, height })
    }
}
