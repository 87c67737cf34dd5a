//! What a raw file says of itself.

use std::time::SystemTime;

use ccdcam_sensors::{FieldInfo, FilterResponse, Layout, Mode, Sensor};
use serde::{Deserialize, Serialize};

use crate::error::{Error, MAX_SIDE, Result, invalid};
use crate::orientation::Orientation;

const VERSION: u64 = 1;
/// How a description begins, which tells it from other programs' comments.
const OPENING: &str = r#"{"ccdcam_raw":"#;
pub(crate) const SOFTWARE: &str = concat!("ccdcam ", env!("CARGO_PKG_VERSION"));

/// What all pictures of a file share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Camera {
    pub sensor: String,
    pub mode: String,
    pub layout: Layout,
    /// Width of one photosite.
    pub pitch_um: f32,
    pub response: FilterResponse,
    pub saturation_mv: f32,
    /// The red and blue gains that the video had.
    pub white_balance: Option<[f32; 2]>,
    /// How the video was mirrored and turned. The samples never are.
    #[serde(default, skip_serializing_if = "Orientation::is_upright")]
    pub orientation: Orientation,
}

impl Camera {
    pub fn new(sensor: &Sensor, mode: &Mode) -> Self {
        Self {
            sensor: sensor.model.clone(),
            mode: mode.name.clone(),
            layout: sensor.layout(mode),
            pitch_um: sensor.array.cell_um[0],
            response: sensor.colour.response.clone(),
            saturation_mv: sensor.saturation_mv(),
            white_balance: None,
            orientation: Orientation::default(),
        }
    }
}

/// One picture's record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Description {
    #[serde(rename = "ccdcam_raw")]
    version: u64,
    pub camera: Camera,
    /// In the order that they were read.
    pub fields: Vec<FieldInfo>,
    /// The host's clock when the exposure began.
    pub started: SystemTime,
}

impl Description {
    pub(crate) fn new(camera: Camera, fields: Vec<FieldInfo>, started: SystemTime) -> Result<Self> {
        Self { version: VERSION, camera, fields, started: started.max(SystemTime::UNIX_EPOCH) }.checked()
    }

    /// `None` for text that some other program wrote.
    pub(crate) fn parse(text: &str) -> Result<Option<Self>> {
        let Some(rest) = text.strip_prefix(OPENING) else { return Ok(None) };
        // A later version may have any shape, so its number is read before the rest.
        let number = rest.split(',').next().and_then(|number| number.parse().ok());
        if let Some(found) = number.filter(|&found| found > VERSION) {
            return Err(Error::Version { found, newest: VERSION });
        }
        match serde_json::from_str::<Self>(text) {
            Ok(description) => description.checked().map(Some),
            Err(error) => invalid(format!("its description is damaged: {error}")),
        }
    }

    fn checked(self) -> Result<Self> {
        let layout = &self.camera.layout;
        let sizes =
            [layout.width, layout.height, layout.dummy_columns, layout.black_columns, layout.black_lines];
        if sizes.iter().any(|&size| size as u64 > MAX_SIDE)
            || layout.width.min(layout.height) == 0
            || !(0.1..=10.0).contains(&layout.pixel_aspect)
        {
            return invalid("its description has a layout that no sensor has");
        }
        let whole = match self.fields[..] {
            [_] => layout.scan.fields() == 1,
            [first, second] => layout.scan.fields() == 2 && first.parity != second.parity,
            _ => false,
        };
        if !whole {
            return invalid("its description lists fields that do not make one picture");
        }
        Ok(self)
    }

    /// One line of printable ASCII, as FITS and TIFF require.
    pub(crate) fn to_json(&self) -> Result<String> {
        let json = serde_json::to_string(self).or_else(|error| invalid(error.to_string()))?;
        let escaped = json.encode_utf16().map(|unit| match u8::try_from(unit) {
            Ok(byte @ b' '..=b'~') => char::from(byte).to_string(),
            _ => format!("\\u{unit:04x}"),
        });
        Ok(escaped.collect())
    }
}

/// Text from outside, made short and plain enough for a FITS card, a TIFF tag or a message.
pub(crate) fn ascii(name: &str) -> String {
    name.chars().take(32).map(|c| if matches!(c, ' '..='~') { c } else { '?' }).collect()
}
