//! What stands in front of the lens, and the handle that changes it while the camera runs.

use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ccdcam_sensors::TestLight;
use serde::{Deserialize, Serialize};

use super::error::BadInput;
use super::lamp::Lamp;
use super::picture::Picture;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Subject {
    /// The user's picture, or else the moving test chart.
    #[default]
    Scene,
    /// Every photosite at a new random level in every field: the worst case for the link.
    Noise,
    Test(TestLight),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Conditions {
    pub subject: Subject,
    /// Multiplies the light. At 1, scenes and the colour chart are well exposed at 1/250 s.
    pub level: f32,
    /// The light swings by half at twice this frequency. 0 is steady.
    pub mains_hz: f32,
    /// The furthest that hand shake moves the picture, in photosites.
    pub shake: f32,
    /// The sensor's temperature.
    pub celsius: f32,
    // These three apply to the scene alone. At their defaults they are not sent, which older clients need.
    #[serde(skip_serializing_if = "is_default")]
    pub lamp: Lamp,
    #[serde(skip_serializing_if = "is_default")]
    pub without_infrared_cut: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub without_low_pass: bool,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Conditions {
    pub const LEVELS: RangeInclusive<f32> = 0.0..=1e6;
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            subject: Subject::Scene,
            level: 1.0,
            mains_hz: 0.0,
            shake: 0.0,
            celsius: 25.0,
            lamp: Lamp::Daylight,
            without_infrared_cut: false,
            without_low_pass: false,
        }
    }
}

/// The simulated scene and its light. Clones share it, and it outlives a change of sensor.
#[derive(Clone, Debug, Default)]
pub struct Lighting {
    picture: Option<Arc<Picture>>,
    conditions: Arc<Mutex<Conditions>>,
}

impl Lighting {
    /// Shows `picture`, or the moving test chart.
    pub fn new(picture: Option<Picture>) -> Self {
        Self { picture: picture.map(Arc::new), conditions: Arc::default() }
    }

    pub fn conditions(&self) -> Conditions {
        *self.lock()
    }

    /// Applies to the whole of the next field that is read out.
    pub fn set(&self, conditions: Conditions) -> Result<(), BadInput> {
        for (name, value, min, max) in [
            ("light level", conditions.level, *Conditions::LEVELS.start(), *Conditions::LEVELS.end()),
            ("mains frequency", conditions.mains_hz, 0.0, 1000.0),
            ("hand shake", conditions.shake, 0.0, 200.0),
            ("temperature", conditions.celsius, -50.0, 100.0),
        ] {
            if !(min..=max).contains(&value) {
                return Err(BadInput::Range { name, value, min, max });
            }
        }
        *self.lock() = conditions;
        Ok(())
    }

    pub(super) fn picture(&self) -> Option<&Picture> {
        self.picture.as_deref()
    }

    fn lock(&self) -> MutexGuard<'_, Conditions> {
        self.conditions.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
