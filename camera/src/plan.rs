//! All that it takes to run a sensor, checked together.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use ccdcam_isp::Source;
use ccdcam_link::Readout;
use ccdcam_measure::Calibration;
use ccdcam_sensors::{Mode, Rails, Sensor};

use crate::carrier::Carrier;
use crate::renderer::Renderer;
use crate::settings::Settings;

/// What is known of the board without powering it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BoardFacts {
    /// The simulated board is rebuilt to suit each sensor.
    pub is_simulated: bool,
    pub carrier: Carrier,
    /// As its owner states them.
    pub rails: Option<Rails>,
    /// The file in which the owner does that.
    pub config_path: String,
}

impl BoardFacts {
    pub fn simulated() -> Self {
        Self { is_simulated: true, ..Self::default() }
    }

    /// Refuses a sensor that does not suit the board. Returns the rails that it would get, or `None` if
    /// its carrier sets them.
    fn rails_for(&self, sensor: &Sensor) -> Result<Option<Rails>> {
        if let Some(straps) = self.carrier.straps() {
            sensor.check_limits_given()?;
            sensor.check_carrier(straps)?;
            self.rails.iter().try_for_each(|rails| sensor.check_rails(rails))?;
            return Ok(None);
        }
        let typical = sensor.rails.typical();
        if self.is_simulated {
            return Ok(Some(typical));
        }
        sensor.check_limits_given()?;
        let rails = self.rails.ok_or_else(|| {
            let unread = match &self.carrier {
                Carrier::Unread(cause) => {
                    format!("\n  a carrier with straps needs none, but the straps cannot be read: {cause}")
                }
                _ => String::new(),
            };
            anyhow!(
                "the board's rails are not stated, so nothing is powered\n  \
                 measure them, then set board.rails in {}; a board for the {} has\n  \
                 rails = {{ supply = {:.1}, vertical_low = {:.1}, horizontal = {:.1} }}{unread}",
                self.config_path,
                sensor.model,
                typical.supply,
                typical.vertical_low,
                typical.horizontal
            )
        })?;
        sensor.check_rails(&rails)?;
        Ok(Some(rails))
    }
}

/// Only [`Plan::new`] makes one, and only a plan is powered: so whatever is accepted runs.
pub struct Plan {
    pub sensor: Arc<Sensor>,
    pub mode: Mode,
    /// `None` if the carrier sets them. The board then powers the sensor only while it sees the straps.
    pub rails: Option<Rails>,
    pub settings: Settings,
    pub(crate) calibration: Option<Arc<Calibration>>,
    pub(crate) readout: Readout,
}

impl Plan {
    /// Checks the timing against the datasheet, the rails against the sensor, and that the filters and
    /// the calibration make a picture.
    pub fn new(
        board: &BoardFacts,
        sensor: &Arc<Sensor>,
        mode: &Mode,
        settings: &Settings,
        calibration: Option<Arc<Calibration>>,
    ) -> Result<Arc<Self>> {
        let readout = Readout::new(sensor, mode)?;
        let rails = board.rails_for(sensor)?;
        calibration.iter().try_for_each(|calibration| calibration.check("the calibration", sensor, mode))?;
        let (sensor, mode, settings) = (Arc::clone(sensor), mode.clone(), settings.clone());
        let plan = Self { sensor, mode, rails, settings, calibration, readout };
        plan.renderer()
            .with_context(|| format!("{} makes no picture in mode {}", plan.sensor.model, plan.mode.name))?;
        Ok(Arc::new(plan))
    }

    /// Whether every mode of `sensor` would run on a board that was built for it.
    pub fn check_sensor(sensor: &Sensor) -> Result<()> {
        sensor.modes.iter().try_for_each(|mode| Self::check_mode(sensor, mode))
    }

    /// The same for one mode.
    pub fn check_mode(sensor: &Sensor, mode: &Mode) -> Result<()> {
        Self::new(&BoardFacts::simulated(), &Arc::new(sensor.clone()), mode, &Settings::default(), None)
            .map(drop)
    }

    pub(crate) fn renderer(&self) -> Result<Renderer> {
        let calibration = self.calibration.as_deref();
        let source = source(&self.sensor, &self.mode, calibration);
        let travel = self.sensor.window_travel(&self.mode);
        Renderer::new(&source, travel, calibration.map(Calibration::corrections), &self.settings)
    }

    /// Whether its fields mean the same as `other`'s.
    pub(crate) fn reads_like(&self, other: &Self) -> bool {
        self.sensor == other.sensor && self.mode == other.mode
    }

    /// Whether the board can go over to `other` without cycling the rails.
    pub(crate) fn drives_like(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || (self.reads_like(other) && self.settings.spi_hz == other.settings.spi_hz)
    }
}

/// The sensor as the picture pipeline sees it.
pub(crate) fn source(sensor: &Sensor, mode: &Mode, calibration: Option<&Calibration>) -> Source {
    let mut layout = sensor.layout(mode);
    calibration.inspect(|calibration| calibration.apply(&mut layout));
    Source { layout, response: sensor.colour.response.clone(), saturation_mv: sensor.saturation_mv() }
}
