//! Which source of a value wins: `set`, then flags, then saved values, then the configuration file.

use std::sync::Arc;

use anyhow::Result;
use ccdcam_sensors::Sensor;

use super::table::Values;
use crate::error::usage;

/// Lays `upper` over `values`. A choice of `awb` sets aside the manual gains below it, which would hide it.
pub fn overlay(values: &mut Values, upper: &Values) {
    if upper.contains_key("awb") {
        values.remove("awbgains");
    }
    values.extend(upper.clone());
}

/// One source of values.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layer {
    pub values: Values,
    /// The sensor that it chooses, as read when the layer was made; or why its choice cannot be known.
    pub sensor: Option<Result<Arc<Sensor>, String>>,
}

impl Layer {
    /// `load` reads the sensor that `values` name, if they do.
    pub fn new<E: ToString>(values: Values, load: impl FnOnce(&str) -> Result<Sensor, E>) -> Result<Self> {
        let sensor = values.get("sensor").map(|name| load(name)).transpose().map_err(usage)?;
        Ok(Self { values, sensor: sensor.map(|sensor| Ok(Arc::new(sensor))) })
    }

    fn overlay(&mut self, upper: &Self) {
        overlay(&mut self.values, &upper.values);
        self.sensor = upper.sensor.clone().or(self.sensor.take());
    }

    fn remove(&mut self, name: &str) {
        self.values.remove(name);
        self.sensor.take_if(|_| name == "sensor");
    }

    /// The settings that it has a say in.
    pub(crate) fn names(&self) -> Vec<String> {
        let unnamed_sensor = self.sensor.is_some() && !self.values.contains_key("sensor");
        self.values.keys().cloned().chain(unnamed_sensor.then(|| "sensor".to_owned())).collect()
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layers {
    pub config: Layer,
    pub saved: Layer,
    pub flags: Layer,
    /// What `set` has changed since the start.
    pub live: Layer,
}

impl Layers {
    pub(crate) fn merged(&self) -> Layer {
        let mut merged = self.config.clone();
        [&self.saved, &self.flags, &self.live].into_iter().for_each(|upper| merged.overlay(upper));
        merged
    }

    pub(crate) fn set(&mut self, change: &Layer) {
        change.values.keys().for_each(|name| self.flags.remove(name));
        self.saved.overlay(change);
        self.live.overlay(change);
    }

    pub(crate) fn forget(&mut self, name: &str) {
        self.saved.remove(name);
        self.live.remove(name);
    }
}
