//! The state folder: what `set` and `calibrate` leave for the next start.
//!
//! ```text
//! settings.toml       the saved values
//! sensor-MODEL.toml   the copy of a sensor file that `set sensor` was given
//! sensor-chosen       exists while settings.toml must name the sensor
//! tokens.toml         the live page's tokens
//! calibration/        a file for each sensor and mode
//! ```

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use ccdcam_camera::settings::{Layer, Setting, Values};
use ccdcam_camera::{Calibrations, Plan, Save};
use ccdcam_measure::Calibration;
use ccdcam_sensors::{Sensor, text};
use serde::{Deserialize, Serialize};
use toml::{Table, Value};
use tracing::warn;

use super::config::as_text;
use super::files::{self, NewFile};

const SETTINGS_FILE: &str = "settings.toml";
const VERSION: u32 = 1;
/// A settings file that is lost, or cut short between two lines, looks like one that names no sensor.
const SENSOR_MARK: &str = "sensor-chosen";
const SENSOR_MARK_TEXT: &str =
    "While this file exists, ccdcam powers no sensor but the one in settings.toml.\n";

#[derive(Default, Serialize, Deserialize)]
struct SettingsFile {
    version: u32,
    #[serde(flatten)]
    strays: Table,
    #[serde(default)]
    settings: Table,
}

#[derive(Clone, Debug)]
pub(crate) struct StateDir {
    folder: PathBuf,
    /// Saved values that this version cannot use. They are written back as they were.
    unusable: Table,
}

impl StateDir {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let folder = fs::create_dir_all(path).and_then(|()| path.canonicalize());
        let folder = folder.with_context(|| format!("cannot make the state folder {}", path.display()))?;
        Ok(Self { folder, unusable: Table::new() })
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Never fails: what cannot be read is left out with a warning, or leaves the sensor in doubt.
    pub(crate) fn saved_settings(&mut self) -> Layer {
        let path = self.folder.join(SETTINGS_FILE);
        let file = match path.symlink_metadata().is_ok().then(|| read_settings(&path)).transpose() {
            Ok(file) => file.unwrap_or_default(),
            Err(error) => {
                // Without the mark, the damaged file itself must keep the next start in doubt.
                match self.mark_sensor(true).and_then(|()| set_aside(&path)) {
                    Ok(aside) => {
                        warn!("{error:#}; going on without it, and keeping it as {}", aside.display())
                    }
                    Err(_) => warn!("{error:#}; going on without it"),
                }
                return Layer {
                    sensor: Some(Err(format!("{} was damaged", path.display()))),
                    ..Layer::default()
                };
            }
        };
        let mut values = Values::new();
        for (key, value) in file.settings {
            let read = |setting: &Setting| setting.checked(&as_text(&value).map_err(anyhow::Error::msg)?);
            match Setting::named(&key).and_then(|setting| Ok((setting.name, read(setting)?))) {
                Ok((name, text)) => drop(values.insert(name.to_owned(), text)),
                Err(error) => {
                    warn!("{}: ignoring {error:#}", path.display());
                    self.unusable.insert(key, value);
                }
            }
        }
        let sensor = values.get_mut("sensor").map(|name| self.load_sensor(name));
        if sensor.is_some() {
            self.mark_sensor(true).ok();
        }
        let is_missed = self.folder.join(SENSOR_MARK).exists()
            || self.unusable.iter().chain(&file.strays).any(may_name_sensor);
        let doubt = is_missed.then(|| Err(format!("{} no longer names it", path.display())));
        Layer { values, sensor: sensor.or(doubt) }
    }

    /// A copy is looked for in this folder, wherever the folder was when it was saved.
    fn load_sensor(&self, name: &mut String) -> Result<Arc<Sensor>, String> {
        if Sensor::is_path(name) {
            let copy =
                Path::new(name).file_name().filter(|file| file.to_string_lossy().starts_with("sensor-"));
            *name = self.folder.join(copy.map_or(Path::new(name), Path::new)).display().to_string();
        }
        let sensor = Sensor::load(name).map_err(|error| error.to_string())?;
        // An earlier version kept files that it could not run.
        if let Err(error) = Plan::check_mode(&sensor, sensor.default_mode()) {
            return Err(format!("{name}: {error:#}"));
        }
        Ok(Arc::new(sensor))
    }

    fn mark_sensor(&self, is_chosen: bool) -> Result<()> {
        let path = self.folder.join(SENSOR_MARK);
        match (is_chosen, path.exists()) {
            (true, false) => files::write(&path, SENSOR_MARK_TEXT.as_bytes()),
            (false, true) => Ok(fs::remove_file(path)?),
            _ => Ok(()),
        }
    }

    pub(crate) fn calibrations(&self) -> Calibrations {
        let entries = fs::read_dir(self.folder.join("calibration")).into_iter().flatten().flatten();
        let paths =
            entries.map(|entry| entry.path()).filter(|path| path.extension().is_some_and(|e| e == "json"));
        let read = |path: PathBuf| {
            let calibration = Calibration::read(&path).map(Arc::new).map_err(|error| error.to_string());
            Some((path.strip_prefix(&self.folder).ok()?.to_owned(), calibration))
        };
        paths.filter_map(read).collect()
    }

    /// After an error the folder means what it meant before.
    pub(crate) fn save(&mut self, save: &Save) -> Result<()> {
        match save {
            Save::Settings { saved, sensor_file } => self.save_settings(saved, sensor_file.as_ref()),
            Save::Calibration { file, calibration } => {
                let path = self.folder.join(file);
                match calibration {
                    Some(calibration) => {
                        if path.exists() && Calibration::read(&path).is_err() {
                            set_aside(&path)?;
                        }
                        Ok(calibration.write(&path)?)
                    }
                    None if path.exists() => fs::remove_file(&path).context("cannot remove the calibration"),
                    None => Ok(()),
                }
            }
        }
    }

    fn save_settings(&mut self, saved: &Layer, sensor_file: Option<&(PathBuf, String)>) -> Result<()> {
        let mut unusable = self.unusable.clone();
        unusable.retain(|key, _| !saved.values.contains_key(&Setting::normal_name(key)));
        let mut settings = unusable.clone();
        for (name, value) in &saved.values {
            let within = Path::new(value).strip_prefix(&self.folder).ok().filter(|_| name == "sensor");
            settings.insert(name.clone(), within.and_then(Path::to_str).unwrap_or(value).into());
        }
        let text = toml::to_string(&SettingsFile { version: VERSION, strays: Table::new(), settings })?;
        // Both are written before either is put in place, so a full disk replaces neither.
        let sensor_file =
            sensor_file.map(|(path, text)| NewFile::holding(path, text.as_bytes())).transpose()?;
        let settings_file = NewFile::holding(&self.folder.join(SETTINGS_FILE), text.as_bytes())?;
        sensor_file.into_iter().chain([settings_file]).try_for_each(NewFile::commit)?;
        self.unusable = unusable;
        self.mark_sensor(saved.sensor.is_some()).unwrap_or_else(|error| warn!("{error:#}"));
        Ok(())
    }
}

fn read_settings(path: &Path) -> Result<SettingsFile> {
    let origin = path.display().to_string();
    let file: SettingsFile = text::parse(&origin, &text::read(path).context(origin.clone())?)?;
    if file.version != VERSION {
        bail!("{origin} has version {}, but this ccdcam reads {VERSION}", file.version);
    }
    Ok(file)
}

/// Whether an entry that cannot be used may be the sensor's, misspelt or misplaced.
fn may_name_sensor((key, value): (&String, &Value)) -> bool {
    let is_sensor =
        |text: &str| text.ends_with(".toml") || !Sensor::is_path(text) && Sensor::load(text).is_ok();
    let holds_one = value.as_table().is_some_and(|table| table.iter().any(may_name_sensor));
    key.eq_ignore_ascii_case("sensor") || value.as_str().is_some_and(is_sensor) || holds_one
}

/// Renames a damaged file, so that nothing is lost.
fn set_aside(path: &Path) -> Result<PathBuf> {
    let names = (1..).map(|n| PathBuf::from(format!("{}.damaged-{n}", path.display())));
    let aside = names.into_iter().find(|name| !name.exists()).unwrap_or_default();
    fs::rename(path, &aside).with_context(|| format!("cannot rename {}", path.display()))?;
    Ok(aside)
}
