//! FITS 4.0. A clip of ours has one image extension for each picture after the first.

mod conventions;
mod header;
mod read;
mod write;

pub(crate) use read::open;
pub use write::Subframe;
pub(crate) use write::encode;
