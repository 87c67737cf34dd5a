//! Finding a sensor by model or file.

use std::path::Path;
use std::sync::LazyLock;

use serde::Deserialize;

use crate::text::{self, TextError};
use crate::validate::Broken;
use crate::{Sensor, SensorError};

const VERSION: u32 = 1;
const MODELS: &[&str] = include!(concat!(env!("OUT_DIR"), "/models.rs"));

impl Sensor {
    /// The sensors that are built in, by model.
    pub fn built_in() -> &'static [Sensor] {
        static SENSORS: LazyLock<Vec<Sensor>> = LazyLock::new(|| {
            let parse = |text| Sensor::parse("a built-in sensor", text).expect("tests parse every model");
            MODELS.iter().copied().map(parse).collect()
        });
        &SENSORS
    }

    /// A built-in model in any letter case, or else the path of a sensor file.
    pub fn load(model_or_path: &str) -> Result<Sensor, SensorError> {
        if Self::is_path(model_or_path) {
            let path = Path::new(model_or_path);
            let text = text::read(path).map_err(|reason| SensorError::Read { path: path.into(), reason })?;
            return Self::parse(model_or_path, &text);
        }
        let models: Vec<_> = Self::built_in().iter().map(|sensor| (sensor.model.as_str(), sensor)).collect();
        text::choose("sensor", model_or_path, &models).cloned().map_err(SensorError::Unknown)
    }

    /// Whether [`Sensor::load`] takes this for a file.
    pub fn is_path(model_or_path: &str) -> bool {
        model_or_path.contains(['/', '.'])
    }

    /// The file of a built-in model, as a start for one's own.
    pub fn built_in_text(model: &str) -> Option<&'static str> {
        Self::built_in().iter().position(|sensor| sensor.model == model).map(|index| MODELS[index])
    }

    /// `origin` names the text in errors.
    pub fn parse(origin: &str, text: &str) -> Result<Sensor, SensorError> {
        #[derive(Deserialize)]
        struct Versioned {
            #[serde(alias = "Version", alias = "VERSION")]
            version: u32,
        }
        let fault =
            |key: &str, message: String| TextError::at(origin, text, text::locate(text, key), message);
        let Versioned { version } = text::parse(origin, text)?;
        if version != VERSION {
            return Err(fault(
                "version",
                format!("it has version {version}, but this ccdcam reads {VERSION}"),
            )
            .into());
        }
        let mut sensor: Sensor = text::parse(origin, text)?;
        sensor.model = sensor.model.trim().to_lowercase();
        sensor.validate().map_err(|Broken { key, rule }| fault(&key, format!("{key} {rule}")))?;
        Ok(sensor)
    }
}
