//! What calibration found, and the file that keeps it.

use std::fmt;
use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use ccdcam_isp::{Corrections, DarkFrame, FlatField};
use ccdcam_sensors::timing::Sampling;
use ccdcam_sensors::{FilterResponse, Layout, Mode, Mosaic, Sensor};
use serde::{Deserialize, Serialize};

use super::Step;

const VERSION: u32 = 1;
/// Above the dark frame of the largest sensor that a sensor file may describe.
const MOST_BYTES: u64 = 16 << 20;
/// Above the steps in a pixel of any board.
const MOST_SAMPLING_STEPS: u32 = 64;
/// The highest gain that the picture pipeline takes in a flat field.
pub(super) const MOST_FLAT_GAIN: f32 = 8.0;

#[derive(Debug, thiserror::Error)]
pub enum CalibrationError {
    #[error("cannot {verb} the calibration {}: {reason}", path.display())]
    Io { verb: &'static str, path: PathBuf, reason: io::Error },
    #[error("{origin} is no usable calibration: {reason}\n  make a new one with `ccdcam calibrate`")]
    Damaged { origin: String, reason: String },
    #[error("{origin} is for {found}, not for {wanted}\n  make one for it with `ccdcam calibrate`")]
    Mismatch { origin: String, found: String, wanted: String },
}

/// The results for one sensor in one mode. Each step of calibration fills in its own part.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Calibration {
    version: u32,
    pub sensor: String,
    pub mode: String,
    /// The picture's samples across and down.
    size: [usize; 2],
    /// Where the readout window stood for the defects, the dark frame and the flat field.
    pub(super) window: (usize, usize),
    pub sampling: Option<Sampling>,
    pub(super) pattern: Option<Pattern>,
    pub(super) response: Option<FilterResponse>,
    /// Columns and picture lines of defects, as found in the dark and in even light. A bad column is
    /// listed sample by sample.
    pub(super) hot: Vec<(usize, usize)>,
    pub(super) dead: Vec<(usize, usize)>,
    pub(super) flat: Option<Flat>,
    pub(super) dark: Option<Dark>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Pattern {
    pub mosaic: Mosaic,
    pub fields_swapped: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Flat {
    pub columns: usize,
    pub rows: usize,
    pub gains: Vec<f32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Dark {
    pub exposure_us: u64,
    pub gain: f32,
    #[serde(with = "packed")]
    pub codes: Vec<i16>,
}

impl Calibration {
    /// A calibration that changes nothing yet.
    pub fn new(sensor: &Sensor, mode: &Mode) -> Self {
        let layout = sensor.layout(mode);
        Self {
            version: VERSION,
            sensor: sensor.model.clone(),
            mode: mode.name.clone(),
            size: [layout.width, layout.height],
            window: (0, 0),
            sampling: None,
            pattern: None,
            response: None,
            hot: Vec::new(),
            dead: Vec::new(),
            flat: None,
            dark: None,
        }
    }

    /// Where the calibration for a sensor and mode lies under the state folder.
    pub fn path(state_dir: &Path, sensor: &Sensor, mode: &Mode) -> PathBuf {
        // A mode may have any name, so all but letters and digits are escaped.
        let safe = |byte: u8| match byte {
            b':' => "_".to_owned(),
            _ if byte.is_ascii_alphanumeric() || byte == b'-' => char::from(byte).to_string(),
            _ => format!("%{byte:02x}"),
        };
        let mode: String = mode.name.bytes().map(safe).collect();
        state_dir.join("calibration").join(format!("{}.{mode}.json", sensor.model))
    }

    /// The calibration under the state folder, if there is one.
    pub fn load(state_dir: &Path, sensor: &Sensor, mode: &Mode) -> Result<Option<Self>, CalibrationError> {
        let path = Self::path(state_dir, sensor, mode);
        let calibration = match Self::read(&path) {
            Err(CalibrationError::Io { reason, .. }) if reason.kind() == io::ErrorKind::NotFound => {
                return Ok(None);
            }
            other => other?,
        };
        calibration.check(&path.display().to_string(), sensor, mode)?;
        Ok(Some(calibration))
    }

    /// Reads a file. [`Calibration::check`] it before use.
    pub fn read(path: &Path) -> Result<Self, CalibrationError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes))
            .map_err(|reason| CalibrationError::Io { verb: "read", path: path.into(), reason })?;
        let json = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let damaged = |reason| CalibrationError::Damaged { origin: path.display().to_string(), reason };
        let Versioned { version } =
            serde_json::from_slice(json).map_err(|error| damaged(error.to_string()))?;
        check_version(version).map_err(damaged)?;
        serde_json::from_slice(json).map_err(|error| damaged(error.to_string()))
    }

    /// Replaces the file in one step, so that a power cut leaves the old one or the new.
    pub fn write(&self, path: &Path) -> Result<(), CalibrationError> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let write = || -> io::Result<()> {
            fs::create_dir_all(folder)?;
            let mut file =
                tempfile::Builder::new().permissions(Permissions::from_mode(0o644)).tempfile_in(folder)?;
            file.write_all(&serde_json::to_vec(self)?)?;
            file.write_all(b"\n")?;
            file.as_file().sync_all()?;
            file.persist(path)?;
            File::open(folder)?.sync_all()
        };
        write().map_err(|reason| CalibrationError::Io { verb: "write", path: path.into(), reason })
    }

    /// Refuses a calibration of another sensor or mode, or one whose parts cannot be right.
    /// `origin` names it in the error.
    pub fn check(&self, origin: &str, sensor: &Sensor, mode: &Mode) -> Result<(), CalibrationError> {
        let describe = |c: &Self| format!("{} in mode {} ({}x{})", c.sensor, c.mode, c.size[0], c.size[1]);
        let (found, wanted) = (describe(self), describe(&Self::new(sensor, mode)));
        if found != wanted {
            return Err(CalibrationError::Mismatch { origin: origin.to_owned(), found, wanted });
        }
        self.check_parts(sensor)
            .map_err(|reason| CalibrationError::Damaged { origin: origin.to_owned(), reason })
    }

    fn check_parts(&self, sensor: &Sensor) -> Result<(), String> {
        check_version(self.version)?;
        let [width, height] = self.size;
        let filters = sensor.colour.mosaic.0.as_flattened();
        let window = self.window.0 < sensor.array.effective[0] && self.window.1 < sensor.array.effective[1];
        let sampling = self.sampling.is_none_or(|Sampling { shp, shd }| shp.max(shd) < MOST_SAMPLING_STEPS);
        let pattern = self.pattern.is_none_or(|p| p.mosaic.kind() == sensor.colour.mosaic.kind());
        let response = self.response.as_ref().is_none_or(|response| {
            filters
                .iter()
                .all(|filter| response.get(filter).is_some_and(|xyz| xyz.iter().all(|v| v.is_finite())))
        });
        let inside = |&(column, line): &(usize, usize)| column < width && line < height;
        let flat = self.flat.as_ref().is_none_or(|flat| {
            flat.columns.min(flat.rows) >= 2
                && flat.columns.checked_mul(flat.rows) == Some(flat.gains.len())
                && flat.gains.iter().all(|gain| (0.0..=MOST_FLAT_GAIN).contains(gain))
        });
        let dark = self.dark.as_ref().is_none_or(|dark| {
            dark.codes.len() == width * height
                && dark.exposure_us > 0
                && dark.gain > 0.0
                && dark.gain.is_finite()
        });
        let parts = [
            ("window", window),
            ("sampling", sampling),
            ("pattern", pattern),
            ("response", response),
            ("hot", self.hot.iter().all(inside)),
            ("dead", self.dead.iter().all(inside)),
            ("flat", flat),
            ("dark", dark),
        ];
        match parts.iter().find(|(_, sound)| !sound) {
            Some((key, _)) => Err(format!("its `{key}` does not fit the sensor")),
            None => Ok(()),
        }
    }

    /// Puts the mosaic phase and field order that were found in place of the sensor file's.
    pub fn apply(&self, layout: &mut Layout) {
        if let Some(Pattern { mosaic, fields_swapped }) = self.pattern {
            (layout.mosaic, layout.fields_swapped) = (mosaic, fields_swapped);
        }
    }

    /// What a step has left here, in words.
    pub(super) fn summary(&self, step: Step) -> Option<String> {
        Some(match step {
            Step::Phase => {
                self.sampling.map(|Sampling { shp, shd }| format!("SHP at step {shp}, SHD at step {shd}"))?
            }
            Step::Mosaic => {
                let Pattern { mosaic, fields_swapped } = self.pattern?;
                mosaic.to_string() + if fields_swapped { ", fields swapped" } else { "" }
            }
            Step::Dark => {
                let exposure = Duration::from_micros(self.dark.as_ref()?.exposure_us);
                let (samples, columns) = self.count(&self.hot);
                format!("{samples} hot samples in {exposure:.1?}{columns}")
            }
            Step::Flat => {
                let darkest = 100.0 / self.flat.as_ref()?.gains.iter().copied().fold(1.0, f32::max);
                let (samples, columns) = self.count(&self.dead);
                format!("{samples} dead samples{columns}; the darkest part gets {darkest:.0} % of the light")
            }
            Step::Colour => format!("the response of {} filters", self.response.as_ref()?.len()),
        })
    }

    /// How many of `defects` lie outside bad columns, and those columns in words.
    fn count(&self, defects: &[(usize, usize)]) -> (usize, String) {
        let listed = Corrections { defects: defects.to_vec(), ..Corrections::default() };
        let columns = listed.bad_columns(self.size[1]);
        let alone = listed.lone_defects(&columns);
        (alone.count(), columns.iter().map(|(x, y)| format!("; bad column {x} from line {y}")).collect())
    }

    pub fn corrections(&self) -> Corrections {
        Corrections {
            window: self.window,
            defects: [&self.hot[..], &self.dead].concat(),
            dark: self.dark.clone().map(|Dark { exposure_us, gain, codes }| DarkFrame {
                exposure: Duration::from_micros(exposure_us),
                gain,
                codes,
            }),
            flat: self.flat.clone().map(|Flat { columns, rows, gains }| FlatField { columns, rows, gains }),
            response: self.response.clone(),
        }
    }
}

/// One line for each step.
impl fmt::Display for Calibration {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} in mode {}", self.sensor, self.mode)?;
        for (name, step) in Step::ALL {
            write!(formatter, "\n  {name:<8}{}", self.summary(step).as_deref().unwrap_or("not calibrated"))?;
        }
        Ok(())
    }
}

fn check_version(version: u32) -> Result<(), String> {
    match version {
        VERSION => Ok(()),
        _ => Err(format!("it has version {version}, but this ccdcam reads {VERSION}")),
    }
}

/// A dark frame as base64 of little-endian 16-bit numbers.
mod packed {
    use base64::prelude::{BASE64_STANDARD, Engine};
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub(super) fn serialize<S: Serializer>(codes: &[i16], serializer: S) -> Result<S::Ok, S::Error> {
        let bytes: Vec<u8> = codes.iter().flat_map(|code| code.to_le_bytes()).collect();
        serializer.serialize_str(&BASE64_STANDARD.encode(bytes))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<i16>, D::Error> {
        let bytes = BASE64_STANDARD.decode(String::deserialize(deserializer)?).map_err(D::Error::custom)?;
        Ok(bytes.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect())
    }
}
