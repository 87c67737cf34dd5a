//! What goes into the camera, and what comes out.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use ccdcam_link::Request;
use ccdcam_measure::Calibration;
use ccdcam_sensors::{Field, FieldInfo, Sensor, Straps};
use serde::{Deserialize, Serialize};

use crate::capture::{CaptureInfo, CaptureRequest, Delivery};
use crate::carrier::Carrier;
use crate::format::Audience;
use crate::plan::Plan;
use crate::settings::Values;
use crate::setup::{Change, Save};

/// Names a request until it is answered, and after that the hold or capture that it began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RequestId(pub u64);

pub enum Event<'a> {
    /// Each gets exactly one [`Action::Reply`].
    Request(RequestId, Command),
    /// The client that asked for this hold has let go, or gone.
    Released(RequestId),
    /// This capture's client has taken a picture off its queue.
    PictureTaken(RequestId),
    /// The outcome of [`Action::PowerUp`], unless that is [`Event::Failed`].
    Started,
    /// The board did not start, or was lost. Its rails are down.
    Failed {
        cause: String,
        was_powered: bool,
    },
    /// The outcome of [`Action::ReadStraps`].
    Carrier(Carrier),
    Field(&'a Field),
    /// The outcome of [`Action::Save`].
    Saved(Result<()>),
    /// Readers came, went, or changed their format.
    Audience(Option<Audience>),
    /// Time has passed. Send it several times a second.
    Tick,
}

#[derive(Clone, Debug)]
pub enum Command {
    /// A `set` is answered once a picture with the new value exists, or at once if none is coming.
    Change(Change),
    /// Powers a sensor again that was latched off. Answers whether it was.
    Retry,
    /// Gives the calibration in use in a mode.
    Calibration(String),
    /// Takes the camera until [`Event::Released`].
    Hold,
    /// From the client that has this hold.
    Held(RequestId, HolderCommand),
}

#[derive(Clone, Debug)]
pub enum HolderCommand {
    Capture(CaptureRequest),
    /// The holder is about to change the light.
    ExpectLight,
}

pub enum Action {
    /// With its first request, and the number that the fields of that will carry.
    PowerUp(Arc<Plan>, u64, Request),
    PowerDown,
    /// Only while the sensor is off.
    ReadStraps,
    /// Another numbered request.
    Steer(u64, Request),
    /// Only one is under way at a time.
    Save(Save),
    /// Give the outputs the picture of this field, from [`Camera::render`](crate::Camera::render).
    Show(FieldInfo),
    /// Show this fault in place of pictures, or stop doing so.
    ShowFault(Option<String>),
    Reply(RequestId, Result<Reply>),
    /// For the capture that this request began.
    Deliver(RequestId, Delivery),
}

/// Serialised, it is the socket's reply.
#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum Reply {
    Done,
    Applied(Applied),
    Forgot(Vec<String>),
    WasLatched(bool),
    Calibration(Option<Box<Calibration>>),
    Held(Box<HoldInfo>),
    Capturing(CaptureInfo),
}

/// The camera, as its holder finds it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HoldInfo {
    pub sensor: Sensor,
    pub mode: String,
    /// With the size and rate that the video has, whatever is saved for the next start.
    pub settings: Values,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Applied {
    pub name: String,
    /// What the board really uses, which may be a little off what was asked for.
    pub value: String,
    /// Why no picture shows it yet.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    #[default]
    Starting,
    Streaming,
    /// Nobody is watching, so the sensor is off.
    Idle,
    Fault,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub state: State,
    /// The cause, and on further lines the fix.
    pub fault: Option<String>,
    /// What is amiss but does not stop the picture.
    pub warning: Option<String>,
    pub simulated: bool,
    /// The identity of the carrier, if it has straps.
    #[serde(default)]
    pub carrier_straps: Option<Straps>,
    pub sensor: String,
    pub mode: String,
    /// Of the last picture, as the board reported it.
    pub shutter_us: u64,
    pub gain: f32,
    /// Red, green and blue gains.
    pub white_balance: [f32; 3],
    /// Readouts that were developed.
    pub fields: u64,
}

/// To the nearest microsecond.
pub(crate) fn microseconds(time: Duration) -> u64 {
    (time.as_secs_f64() * 1e6).round() as u64
}
