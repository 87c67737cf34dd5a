//! Raw stills and clips on disk, and the Exif of developed ones.
//!
//! Our own files hold, for each picture, the whole readout with its fields woven, in the ADC's own codes,
//! and a [`Description`] as JSON wherever the format has room for text.
//!
//! Reading goes in three steps. A format's module gives each picture's stored numbers and what its header
//! states of them. The [`Reader`] brings those to 12-bit samples between black and white. A [`Placement`]
//! settles what took them, and splits them into fields.
#![forbid(unsafe_code)]

mod description;
mod dng;
mod error;
mod exif;
mod filters;
mod fits;
mod identify;
mod ifd;
mod levels;
mod orientation;
mod pgm;
mod placement;
mod plane;
mod png;
mod range;
mod reader;
mod ser;
mod source;
mod stored;
mod tiff;
mod writer;

pub use description::{Camera, Description};
pub use error::Error;
pub use exif::Exif;
pub use filters::parse_mosaic;
pub use fits::Subframe;
pub use levels::Levels;
pub use orientation::Orientation;
pub use placement::{Hints, Placement};
pub use plane::Plane;
pub use reader::Reader;
pub use writer::{Format, Writer};
