//! The loops that steer the camera, each fed by [`Statistics`](crate::Statistics).
//!
//! All have one shape. `update` learns about the scene from a field, using only what that field reports
//! of itself, so it does not matter how late the board obeys. Other methods turn what was learnt and the
//! user's settings into values for the board or the pipeline, and change nothing.

mod chroma;
mod exposure;
mod framing;
mod illuminant;
mod locus;
mod metering;
mod shift;
mod white_balance;

pub use exposure::{AutoExposure, Exposure, ExposureLimits, ExposureSettings};
pub use framing::{Framing, View};
pub use metering::Metering;
pub use white_balance::{Awb, WhiteBalance};
