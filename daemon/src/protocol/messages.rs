//! Messages on the control socket: one line of JSON each way, a request and then its replies.

use ccdcam_camera::{CaptureRequest, HoldInfo, Usage, printable, usage};
use ccdcam_measure::Calibration;
use ccdcam_sensors::FieldInfo;
use ccdcam_simulator::ccd::Conditions;
use serde::{Deserialize, Serialize};

/// What a daemon answers to `status` when it can answer nothing else.
pub(crate) const STUCK: &str = "the daemon's capture thread is stuck";

#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "kebab-case")]
pub(crate) enum Request {
    /// Gives a `Status`.
    Status,
    /// Gives every setting's value.
    Get,
    /// Gives an `Applied`, once a picture with the new value exists.
    Set { name: String, value: String },
    /// The same for the text of a sensor file: the daemon opens no path that a client names.
    SetSensorFile { text: String },
    /// Forgets one saved value, or all. Gives the names forgotten.
    Forget { name: Option<String> },
    /// Powers a sensor again that failures had latched off. Gives whether they had.
    Retry,
    /// Gives the live page's address, with its token.
    Url,
    /// Gives its address with the token that only watches.
    WatchUrl,
    /// Replaces both tokens, and gives what `Url` now would.
    RenewTokens,
    /// Gives the simulated board a fault, such as `miso-low:2s`.
    Inject { fault: String },
    /// Takes the camera until the connection closes, which undoes all that the requests below did to it.
    /// Gives a [`Held`].
    Hold,
    /// Gives a `CaptureInfo`, then a [`FieldHeader`] for each field.
    Capture { shot: CaptureRequest },
    /// Sets the simulated board's light.
    Light { conditions: Conditions },
    /// Gives the calibration in use in `mode`, or null.
    Calibration { mode: String },
    /// Keeps a calibration for `mode` and uses it; null removes it.
    Calibrate { mode: String, calibration: Option<Box<Calibration>> },
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Response<T> {
    Ok(T),
    Error { message: String, usage: bool },
}

impl<T> From<anyhow::Result<T>> for Response<T> {
    fn from(result: anyhow::Result<T>) -> Self {
        result.map_or_else(
            |error| Self::Error { message: printable(&format!("{error:#}")), usage: error.is::<Usage>() },
            Self::Ok,
        )
    }
}

impl<T> From<Response<T>> for anyhow::Result<T> {
    fn from(reply: Response<T>) -> Self {
        match reply {
            Response::Ok(value) => Ok(value),
            Response::Error { message, usage: true } => Err(usage(message)),
            Response::Error { message, usage: false } => Err(anyhow::Error::msg(message)),
        }
    }
}

/// The camera, as its holder finds it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Held {
    #[serde(flatten)]
    pub(crate) info: HoldInfo,
    /// The light on a simulated board; `None` on a real one.
    pub(crate) conditions: Option<Conditions>,
}

/// A field, followed by `bytes` bytes of little-endian samples.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FieldHeader {
    pub(crate) bytes: usize,
    pub(crate) field: FieldInfo,
}
