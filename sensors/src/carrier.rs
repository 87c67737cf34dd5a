//! Whether a sensor belongs on the carrier that a board reports.

use crate::{Sensor, Straps};

#[derive(Debug, thiserror::Error)]
pub enum WrongCarrier {
    #[error(
        "the fitted carrier is the {fitted}'s, not the {model}'s, so nothing is powered\n  \
         choose {fitted} as the sensor, or name none{}",
        own_file_hint(*is_built_in, *straps)
    )]
    OtherModel { model: String, fitted: &'static str, straps: Straps, is_built_in: bool },
    #[error(
        "the carrier's straps are {0}, which no built-in sensor has, so nothing is powered\n  \
         choose a sensor file that has `carrier_straps = {0}`"
    )]
    Unknown(Straps),
    #[error(
        "{model} claims the {fitted}'s carrier, but does not allow its rails, so nothing is powered\n  \
         check [rails] and carrier_straps in the sensor file"
    )]
    OtherRails { model: String, fitted: &'static str },
}

fn own_file_hint(is_built_in: bool, straps: Straps) -> String {
    let hint =
        || format!("; if your sensor does fit this carrier, give its file `carrier_straps = {straps}`");
    if is_built_in { String::new() } else { hint() }
}

impl Sensor {
    /// The built-in sensor whose carrier has these straps.
    pub fn on_carrier(straps: Straps) -> Result<&'static Sensor, WrongCarrier> {
        let found = Self::built_in().iter().find(|sensor| sensor.carrier_straps == Some(straps));
        found.ok_or(WrongCarrier::Unknown(straps))
    }

    /// Refuses a carrier that is built for another sensor. A file that states no straps has those of
    /// the built-in model of its name.
    pub fn check_carrier(&self, straps: Straps) -> Result<(), WrongCarrier> {
        let namesake = Self::built_in().iter().find(|sensor| sensor.model == self.model);
        let agrees =
            self.carrier_straps.or(namesake.and_then(|sensor| sensor.carrier_straps)) == Some(straps);
        let fitted = match Self::on_carrier(straps) {
            Err(_) if agrees => return Ok(()),
            fitted => fitted?,
        };
        let model = self.model.clone();
        if !agrees {
            let is_built_in = namesake.is_some();
            return Err(WrongCarrier::OtherModel { model, fitted: &fitted.model, straps, is_built_in });
        }
        self.check_rails(&fitted.rails.typical())
            .map_err(|_| WrongCarrier::OtherRails { model, fitted: &fitted.model })
    }
}
