//! What the user has chosen, the plan that follows from it, and how a command changes both.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use ccdcam_measure::Calibration;
use ccdcam_sensors::{Mode, Rails, Sensor};
use tracing::warn;

use crate::carrier::Carrier;
use crate::error::usage;
use crate::plan::{BoardFacts, Plan};
use crate::settings::{Layer, Layers, Setting, Settings, Values, warn_of_colour_settings};

/// What `get` and `status` call a sensor that is in doubt.
const UNKNOWN: &str = "unknown";

/// Each stored calibration, or why it cannot be read, by its path within the state folder.
pub type Calibrations = BTreeMap<PathBuf, Result<Arc<Calibration>, String>>;

#[derive(Clone, Debug)]
pub enum Change {
    Set {
        name: String,
        value: String,
    },
    /// The text of a sensor file, and the folder in which its copy is kept.
    SetSensorFile {
        text: String,
        folder: PathBuf,
    },
    /// One saved value, or all.
    Forget(Option<String>),
    /// The configuration file and the calibrations, read again.
    Reload {
        config: Layer,
        rails: Option<Rails>,
        calibrations: Calibrations,
    },
    /// `None` removes the mode's calibration.
    Calibrate {
        mode: String,
        calibration: Option<Arc<Calibration>>,
    },
}

/// What must be on disk before a change takes effect.
#[derive(Clone, Debug, PartialEq)]
pub enum Save {
    Settings { saved: Layer, sensor_file: Option<(PathBuf, String)> },
    Calibration { file: PathBuf, calibration: Option<Arc<Calibration>> },
}

/// What a change tells its client.
pub(crate) enum Outcome {
    Set(&'static Setting),
    Forgot(Vec<String>),
    Done,
}

/// A change that has been checked, and has touched nothing.
pub(crate) struct Proposal {
    pub(crate) setup: Setup,
    pub(crate) save: Option<Save>,
    pub(crate) outcome: Outcome,
}

pub struct Setup {
    layers: Layers,
    board: BoardFacts,
    calibrations: Calibrations,
    settings: Settings,
    /// `None` while the user's choice is in doubt.
    chosen: Option<(Arc<Sensor>, Mode)>,
    /// Or why nothing may be powered.
    plan: Result<Arc<Plan>, String>,
    /// Why the mode's stored calibration is not in use.
    warning: Option<String>,
}

impl Setup {
    /// Fails for bad values only. A setup that may not be powered has no [`plan`](Self::plan).
    pub fn new(layers: Layers, board: BoardFacts, calibrations: Calibrations) -> Result<Self> {
        let Layer { values, sensor } = layers.merged();
        let mut settings = Settings::from_values(&values)?;
        let sensor = match (sensor, board.carrier.straps()) {
            (Some(Ok(named)), _) => Ok(named),
            // The straps also settle a choice that is in doubt.
            (_, Some(straps)) => {
                Sensor::on_carrier(straps).map_err(|error| error.to_string()).map(|fitted| {
                    settings.sensor.clone_from(&fitted.model);
                    Arc::new(fitted.clone())
                })
            }
            (Some(Err(doubt)), None) => Err(doubt),
            (None, None) => built_in(&settings.sensor).map_err(|error| error.to_string()),
        };
        let sensor = match sensor {
            Ok(sensor) => sensor,
            Err(doubt) => {
                UNKNOWN.clone_into(&mut settings.sensor);
                let plan = Err(format!(
                    "nothing is powered, since the sensor is not known: {doubt}\n  \
                     say which is fitted with `ccdcam set sensor MODEL`, or `ccdcam set sensor FILE`"
                ));
                return Ok(Self { layers, board, calibrations, settings, chosen: None, plan, warning: None });
            }
        };
        if !Sensor::is_path(&settings.sensor) {
            settings.sensor.clone_from(&sensor.model);
        }
        // A mode that was chosen for another sensor gives way to this one's default.
        let named = settings.mode.as_deref().and_then(|name| sensor.mode(name).ok());
        let mode = named.unwrap_or(sensor.default_mode()).clone();
        settings.mode = Some(mode.name.clone());
        settings.suit_output_to(&mode, &values);

        let (plan, warning) = plan(&board, &sensor, &mode, &settings, &calibrations);
        let plan = plan.map_err(|error| format!("{error:#}"));
        Ok(Self { layers, board, calibrations, settings, chosen: Some((sensor, mode)), plan, warning })
    }

    /// At a start, a flag's mode must exist. Other values that will have no effect are worth a word.
    pub fn check_at_start(&self) -> Result<()> {
        let mut values = self.layers.merged().values;
        self.chosen().inspect(|(sensor, _)| warn_of_colour_settings(&sensor.colour.mosaic, &values));
        let named = values.remove("mode").filter(|mode| mode != "auto");
        let Some((named, (sensor, mode))) = named.zip(self.chosen.as_ref()) else { return Ok(()) };
        match sensor.mode(&named) {
            Err(error) if self.layers.flags.values.contains_key("mode") => return Err(usage(error)),
            Err(error) => warn!("using mode {}: {error}", mode.name),
            Ok(_) => {}
        }
        Ok(())
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn board(&self) -> &BoardFacts {
        &self.board
    }

    /// The sensor and its mode, unless the user's choice is in doubt.
    pub fn chosen(&self) -> Option<(&Arc<Sensor>, &Mode)> {
        self.chosen.as_ref().map(|(sensor, mode)| (sensor, mode))
    }

    /// Or why nothing may be powered.
    pub fn plan(&self) -> Result<&Arc<Plan>, &str> {
        self.plan.as_ref().map_err(String::as_str)
    }

    pub(crate) fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    pub(crate) fn sensor(&self) -> Result<&Arc<Sensor>> {
        let doubt = || self.plan().err().unwrap_or_default().to_owned();
        Ok(self.chosen().with_context(doubt)?.0)
    }

    /// The plan for any of the sensor's modes.
    pub(crate) fn plan_for(&self, mode: &str) -> Result<Arc<Plan>> {
        let sensor = self.sensor()?;
        plan(&self.board, sensor, sensor.mode(mode).map_err(usage)?, &self.settings, &self.calibrations).0
    }

    /// The same choices on another carrier.
    pub(crate) fn on(&self, carrier: Carrier) -> Result<Self> {
        Self::new(
            self.layers.clone(),
            BoardFacts { carrier, ..self.board.clone() },
            self.calibrations.clone(),
        )
    }

    /// The setup after `change`, or why it is refused.
    pub(crate) fn propose(&self, change: Change) -> Result<Proposal> {
        let (mut layers, mut board) = (self.layers.clone(), self.board.clone());
        let mut calibrations = self.calibrations.clone();
        let (mut sensor_file, mut save) = (None, None);
        let outcome = match change {
            Change::Set { name, value } => {
                let setting = Setting::named(&name)?;
                layers.set(&self.layer_with(setting, &value)?);
                Outcome::Set(setting)
            }
            Change::SetSensorFile { text, folder } => {
                let sensor = Sensor::parse("the sensor file", &text)?;
                Plan::check_sensor(&sensor)?;
                let path = folder.join(format!("sensor-{}.toml", sensor.model));
                let values = Values::from([("sensor".to_owned(), path.display().to_string())]);
                layers.set(&Layer { values, sensor: Some(Ok(Arc::new(sensor))) });
                sensor_file = Some((path, text));
                Outcome::Set(Setting::named("sensor")?)
            }
            Change::Forget(name) => Outcome::Forgot(self.forget(name.as_deref(), &mut layers)?),
            Change::Reload { config, rails, calibrations: stored } => {
                (layers.config, board.rails, calibrations) = (config, rails, stored);
                Outcome::Done
            }
            Change::Calibrate { mode, calibration } => {
                let sensor = self.sensor()?;
                let mode = sensor.mode(&mode).map_err(usage)?;
                let file = calibration_file(sensor, mode);
                calibrations.remove(&file);
                if let Some(calibration) = &calibration {
                    Plan::new(&board, sensor, mode, &self.settings, Some(Arc::clone(calibration)))?;
                    calibrations.insert(file.clone(), Ok(Arc::clone(calibration)));
                }
                save = Some(Save::Calibration { file, calibration });
                Outcome::Done
            }
        };
        if self.would_guess_sensor(&layers) {
            bail!("nothing else says which sensor is fitted\n  name it with `ccdcam set sensor MODEL`");
        }
        if layers.saved != self.layers.saved || sensor_file.is_some() {
            save = Some(Save::Settings { saved: layers.saved.clone(), sensor_file });
        }
        let setup = Self::new(layers, board, calibrations)?;
        // New rails are a fact and not a wish: a sensor that they do not suit must lose its power.
        let is_own_doing = setup.board == self.board && (self.plan.is_ok() || setup.chosen != self.chosen);
        match setup.plan() {
            Err(reason) if is_own_doing => Err(anyhow!("{reason}")),
            _ => Ok(Proposal { setup, save, outcome }),
        }
    }

    fn layer_with(&self, setting: &Setting, value: &str) -> Result<Layer> {
        let value = setting.checked(value)?;
        if setting.name == "mode" && value != "auto" {
            self.sensor()?.mode(&value).map_err(usage)?;
        }
        let sensor = (setting.name == "sensor").then(|| built_in(&value)).transpose()?;
        Ok(Layer { values: Values::from([(setting.name.to_owned(), value)]), sensor: sensor.map(Ok) })
    }

    /// Returns the names forgotten. Forgetting all spares a sensor that nothing else names.
    fn forget(&self, name: Option<&str>, layers: &mut Layers) -> Result<Vec<String>> {
        let only = name.map(Setting::named).transpose()?;
        let mut without_sensor = layers.clone();
        without_sensor.forget("sensor");
        let spares_sensor = self.would_guess_sensor(&without_sensor);
        let mut names = layers.saved.names();
        names.retain(|name| only.map_or(name != "sensor" || !spares_sensor, |only| only.name == name));
        names.iter().for_each(|name| layers.forget(name));
        Ok(names)
    }

    /// Whether `layers` would put the default in the place of a sensor that is fitted, or in doubt.
    fn would_guess_sensor(&self, layers: &Layers) -> bool {
        let is_other =
            |sensor: &Arc<Sensor>| built_in(&Settings::default().sensor).ok().as_ref() != Some(sensor);
        layers.merged().sensor.is_none()
            && self.board.carrier.straps().is_none()
            && self.chosen().is_none_or(|(sensor, _)| !self.board.is_simulated && is_other(sensor))
    }
}

fn built_in(model: &str) -> Result<Arc<Sensor>> {
    if Sensor::is_path(model) {
        return Err(usage("the daemon opens no file for a client; `ccdcam set sensor FILE` sends its text"));
    }
    Sensor::load(model).map(Arc::new).map_err(usage)
}

fn calibration_file(sensor: &Sensor, mode: &Mode) -> PathBuf {
    Calibration::path(Path::new(""), sensor, mode)
}

/// A stored calibration that is of no use is left out, and the second result says why.
fn plan(
    board: &BoardFacts,
    sensor: &Arc<Sensor>,
    mode: &Mode,
    settings: &Settings,
    calibrations: &Calibrations,
) -> (Result<Arc<Plan>>, Option<String>) {
    let with = |calibration| Plan::new(board, sensor, mode, settings, calibration);
    let stored = calibrations.get(&calibration_file(sensor, mode)).cloned();
    let calibrated = stored.map(|stored| with(Some(stored?)).map_err(|error| format!("{error:#}")));
    match calibrated {
        Some(Ok(plan)) => (Ok(plan), None),
        Some(Err(reason)) => {
            let plan = with(None);
            let warning = plan.is_ok().then(|| format!("running uncalibrated: {reason}"));
            (plan, warning)
        }
        None => (with(None), None),
    }
}
