//! What a sensor file holds.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};

use crate::{BiasCode, Drive, Filter, FilterResponse, Mode, Mosaic, RailWindows, SensorError, Straps, text};

/// One sensor, as its datasheet describes it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sensor {
    pub version: u32,
    /// In lower case.
    pub model: String,
    #[serde(default)]
    pub description: String,
    /// Pin names, from pin 1 on.
    #[serde(default)]
    pub pins: Vec<String>,
    /// The identity of the carrier that is built for this sensor.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub carrier_straps: Option<Straps>,
    pub array: Array,
    #[serde(default = "Colour::monochrome", skip_serializing_if = "Colour::is_monochrome")]
    pub colour: Colour,
    #[serde(default)]
    pub rails: RailWindows,
    #[serde(default)]
    pub pulses: Pulses,
    pub drive: Drive,
    pub characteristics: BTreeMap<Characteristic, Limit>,
    pub conditions: Conditions,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bias_code: Option<BiasCode>,
    /// The default comes first.
    pub modes: Vec<Mode>,
}

/// The photosites and the registers around them. Pairs are horizontal, vertical.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Array {
    #[serde(deserialize_with = "text::exactly")]
    pub effective: [usize; 2],
    pub black_columns: Margins,
    pub black_rows: Margins,
    pub dummy_columns: usize,
    pub dummy_lines: usize,
    #[serde(deserialize_with = "text::exactly")]
    pub cell_um: [f32; 2],
}

impl Array {
    /// Effective and optical-black photosites together.
    pub fn total(&self) -> [usize; 2] {
        let with = |effective: usize, black: Margins| black.front + effective + black.rear;
        [with(self.effective[0], self.black_columns), with(self.effective[1], self.black_rows)]
    }
}

/// Optical black before and after the effective area, in readout order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Margins {
    pub front: usize,
    pub rear: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Colour {
    /// From the first effective photosite on.
    pub mosaic: Mosaic,
    #[serde(default)]
    pub fields_swapped: bool,
    #[serde(deserialize_with = "triples")]
    pub response: FilterResponse,
}

fn triples<'de, D: Deserializer<'de>>(deserializer: D) -> Result<FilterResponse, D::Error> {
    #[derive(Deserialize)]
    struct Triple(#[serde(deserialize_with = "text::exactly")] [f32; 3]);
    let rows = BTreeMap::<Filter, Triple>::deserialize(deserializer)?;
    Ok(rows.into_iter().map(|(filter, Triple(xyz))| (filter, xyz)).collect())
}

impl Colour {
    /// What a file with no `[colour]` has: bare photosites, which are taken to respond to luminance.
    pub fn monochrome() -> Self {
        let response = [(Filter::Clear, [0.0, 1.0, 0.0])].into();
        Self { mosaic: Mosaic::MONOCHROME, fields_swapped: false, response }
    }

    pub fn is_monochrome(&self) -> bool {
        self.mosaic.is_monochrome()
    }
}

/// The datasheet's clock switching characteristics. With any `None`, no board powers the sensor.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pulses {
    pub readout_us: Option<PulseWidth>,
    pub substrate_us: Option<PulseWidth>,
    pub horizontal_high_min_ns: Option<f64>,
    pub horizontal_low_min_ns: Option<f64>,
    pub reset_high_min_ns: Option<f64>,
    #[serde(default)]
    pub reset_low_min_ns: f64,
}

impl Pulses {
    /// What a simulated board makes of a pulse that the file gives no width for.
    const SIMULATED_US: PulseWidth = PulseWidth { min: 2.5, typ: 2.5 };

    pub(crate) fn readout(&self) -> PulseWidth {
        self.readout_us.unwrap_or(Self::SIMULATED_US)
    }

    pub(crate) fn substrate(&self) -> PulseWidth {
        self.substrate_us.unwrap_or(Self::SIMULATED_US)
    }

    pub(crate) fn missing(&self) -> impl Iterator<Item = &'static str> {
        let keys = [
            ("readout_us", self.readout_us.is_none()),
            ("substrate_us", self.substrate_us.is_none()),
            ("horizontal_high_min_ns", self.horizontal_high_min_ns.is_none()),
            ("horizontal_low_min_ns", self.horizontal_low_min_ns.is_none()),
            ("reset_high_min_ns", self.reset_high_min_ns.is_none()),
        ];
        keys.into_iter().filter_map(|(key, is_missing)| is_missing.then_some(key))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PulseWidth {
    pub min: f64,
    pub typ: f64,
}

/// A row of the datasheet's image sensor characteristics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Characteristic {
    SensitivityMv,
    RatioMgG,
    RatioYeCy,
    RatioRG,
    RatioBG,
    SaturationMv,
    SmearPercent,
    BloomingMargin,
    /// Zones 0 and I.
    ShadingCentrePercent,
    /// Zones 0 to II'.
    ShadingPercent,
    UniformityPercent,
    DarkSignalMv,
    DarkShadingMv,
    FlickerLumaPercent,
    FlickerChromaPercent,
    LineCrawlPercent,
    LagPercent,
}

/// Whichever of the three columns the datasheet fills in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    pub min: Option<f64>,
    pub typ: Option<f64>,
    pub max: Option<f64>,
}

/// Where the datasheets' measurement methods differ from sensor to sensor.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Conditions {
    /// Sensitivity is read at a shutter of one over this,
    pub sensitivity_shutter_hz: f64,
    /// and scaled to an exposure of one over this.
    pub sensitivity_rate_hz: f64,
    /// The mean signal that most methods set the light for.
    pub level_mv: f64,
    /// The same for chroma flicker and line crawl.
    pub filtered_level_mv: f64,
    /// That level is set with the colour filter in place, not in white light before it goes in.
    #[serde(default)]
    pub level_after_filter: bool,
    /// Multiples of the light that gives `level_mv`.
    pub saturation_times: f64,
    pub smear_times: f64,
    /// The datasheet states smear in dB.
    #[serde(default)]
    pub smear_in_db: bool,
    /// Columns and rows at each edge that lie outside every zone.
    #[serde(deserialize_with = "text::exactly")]
    pub border: [usize; 2],
    /// The share of the width and of the height, at each edge, that lies outside zones 0 and I.
    #[serde(deserialize_with = "text::exactly")]
    pub centre_margin: [f64; 2],
}

impl Sensor {
    /// The mode of this name, in any letter case.
    pub fn mode(&self, name: &str) -> Result<&Mode, SensorError> {
        let modes: Vec<_> = self.modes.iter().map(|mode| (mode.name.as_str(), mode)).collect();
        text::choose(&format!("{} mode", self.model), name, &modes).map_err(SensorError::Unknown)
    }

    pub fn default_mode(&self) -> &Mode {
        &self.modes[0]
    }

    /// Empty where the datasheet has no such row.
    pub fn limit(&self, characteristic: Characteristic) -> Limit {
        self.characteristics.get(&characteristic).copied().unwrap_or_default()
    }

    /// The least output at which the sensor saturates.
    pub fn saturation_mv(&self) -> f32 {
        self.limit(Characteristic::SaturationMv).min.map_or(crate::ADC_SPAN_MV, |mv| mv as f32)
    }
}
