//! A sensor's electrical limits, against a board's rails and the code on its package.

use crate::{Bias, BiasCode, Rails, Sensor, SensorError};

impl Sensor {
    /// Refuses a sensor whose file lacks an electrical limit. Only a simulated board may run that.
    pub fn check_limits_given(&self) -> Result<(), SensorError> {
        let windows = self.rails.against(&self.rails.typical());
        let rails = windows.iter().filter(|rail| rail.2.is_none()).map(|(key, ..)| format!("rails.{key}"));
        let missing: Vec<_> = rails.chain(self.pulses.missing().map(|key| format!("pulses.{key}"))).collect();
        if missing.is_empty() {
            return Ok(());
        }
        Err(SensorError::NoLimits { model: self.model.clone(), keys: missing.join(", ") })
    }

    /// Refuses rails that are not known to lie inside this sensor's windows.
    pub fn check_rails(&self, rails: &Rails) -> Result<(), SensorError> {
        self.check_limits_given()?;
        for (_, rail, window, volts) in self.rails.against(rails) {
            if let Some(window) = window.filter(|window| !(window.min..=window.max).contains(&volts)) {
                return Err(SensorError::Rail { model: self.model.clone(), rail, window, volts });
            }
        }
        Ok(())
    }

    pub fn decode_bias(&self, code: &str) -> Result<Bias, SensorError> {
        let Some(BiasCode { reset_gate, substrate }) = &self.bias_code else {
            return Err(SensorError::NoBiasCode(self.model.clone()));
        };
        let bias = match code.trim().chars().collect::<Vec<_>>()[..] {
            [first, second] => reset_gate.volts(first).zip(substrate.volts(second)),
            _ => None,
        };
        bias.map(|(reset_gate_v, substrate_v)| Bias { reset_gate_v, substrate_v }).ok_or_else(|| {
            SensorError::Unknown(format!(
                "`{code}` is no bias code: it is one of {}, then one of {}",
                reset_gate.characters, substrate.characters
            ))
        })
    }
}
