//! What the camera decides: [`Camera::handle`] takes the time and an [`Event`], and returns [`Action`]s.
//!
//! There is no I/O, thread or clock here. The daemon's server supplies those, and a test can supply a list.
#![forbid(unsafe_code)]

mod awaited;
mod camera;
mod caption;
mod capture;
mod card;
mod carrier;
mod changes;
mod error;
mod format;
mod hold;
mod lettering;
mod messages;
mod plan;
mod power;
mod renderer;
pub mod settings;
mod setup;
mod steering;
mod still;
mod video;

pub use camera::Camera;
pub use caption::set_time_zone;
pub use capture::{CaptureInfo, CaptureRequest, Delivery};
pub use card::draw_card;
pub use carrier::Carrier;
pub use error::{Busy, Usage, printable, usage};
pub use format::{Audience, Format, Rate};
pub use messages::{
    Action, Applied, Command, Event, HoldInfo, HolderCommand, Reply, RequestId, State, Status,
};
pub use plan::{BoardFacts, Plan};
pub use renderer::Renderer;
pub use setup::{Calibrations, Change, Save, Setup};
pub use still::{Still, recorded_settings};
