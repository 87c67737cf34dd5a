//! Sensor descriptions, their modes and timing programs.
#![forbid(unsafe_code)]

mod carrier;
mod drive;
mod electrical;
mod error;
mod field;
pub mod frame;
mod geometry;
mod light;
mod load;
mod mode;
mod mosaic;
mod rails;
mod sensor;
mod straps;
pub mod text;
pub mod timing;
mod validate;

pub use carrier::WrongCarrier;
pub use drive::{Drive, PixelEdges, Readouts};
pub use error::SensorError;
pub use field::{ADC_MAX, ADC_SPAN_MV, Field, FieldInfo, FrameReadout, Layout, Parity, Scan};
pub use light::{CHART_SRGB, SRGB_TO_XYZ, TestLight, Tint, srgb_to_linear};
pub use mode::Mode;
pub use mosaic::{Filter, FilterResponse, Mosaic, MosaicKind};
pub use rails::{Bias, BiasCode, RailWindows, Rails, VoltWindow};
pub use sensor::{Array, Characteristic, Colour, Conditions, Limit, Margins, PulseWidth, Pulses, Sensor};
pub use straps::Straps;
