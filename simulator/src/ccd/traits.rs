//! What makes one simulated sensor differ from the next.

use std::collections::BTreeMap;
use std::ops::Range;

use ccdcam_sensors::{Characteristic, Filter, FilterResponse, Sensor};

/// The datasheets give only a minimum for saturation, so a typical part is taken to be this far above it.
const ABOVE_MINIMUM: f32 = 1.15;
const HOT_PHOTOSITES: usize = 16;

/// A photosite that is hot, dead or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Defect {
    /// In the effective area.
    pub column: usize,
    pub row: usize,
    /// Its own dark signal, on the scale of [`Traits::dark_mv`].
    pub dark_mv: f32,
    /// Its response to light: 1 is sound and 0 is dead.
    pub response: f32,
}

impl Defect {
    /// A bad column: the same defect in these rows.
    pub fn down_column(self, rows: Range<usize>) -> impl Iterator<Item = Self> {
        rows.map(move |row| Self { row, ..self })
    }
}

/// One particular sensor on one particular board. Change a field to put a known fault in.
///
/// Signals are mV at the output of the default mode. Shares are fractions, not percent.
#[derive(Clone, Debug, PartialEq)]
pub struct Traits {
    pub seed: u64,
    /// As the datasheet defines it, on the optical axis.
    pub sensitivity_mv: f32,
    pub saturation_mv: f32,
    pub electrons_per_mv: f32,
    pub read_noise_electrons: f32,
    /// The standard deviation of the photosites' response.
    pub response_spread: f32,
    /// From a bright spot a tenth of the picture high, as the datasheets state it.
    pub smear: f32,
    /// The multiple of the datasheet's test level at which charge spills into the vertical register.
    pub blooming_margin: f32,
    /// The light lost in the corners of the effective area. The loss grows with the square of the radius.
    pub shading: f32,
    /// How much more a filter passes at the right edge than at the left.
    pub filter_tilt: BTreeMap<Filter, f32>,
    /// At 60 C, in one readout period.
    pub dark_mv: f32,
    /// Further dark signal, rising evenly from none at the left edge to this at the right.
    pub dark_shading_mv: f32,
    /// How much brighter one field of a pair is than the other.
    pub flicker: f32,
    /// The same for R - Y and for B - Y of mixed rows.
    pub chroma_flicker: [f32; 2],
    /// The difference between alternate lines in red, in green and in blue light.
    pub line_crawl: [f32; 3],
    /// What a readout leaves for the next, against what it takes.
    pub lag: f32,
    pub defects: Vec<Defect>,
    pub filters: FilterResponse,
    /// Columns and rows by which the true mosaic is ahead of the sensor file's.
    pub mosaic_shift: (usize, usize),
    /// Field A holds the odd picture lines.
    pub fields_swapped: bool,
    /// How late the CCD's output reaches the front end, in pixel periods.
    pub sample_delay: f32,
}

impl Traits {
    /// The datasheet's typical figures. Where it has only a limit, an assumed value well inside that.
    pub fn typical(sensor: &Sensor) -> Self {
        let typical = |row, otherwise: f32| sensor.limit(row).typ.map_or(otherwise, |value| value as f32);
        let mut rng = fastrand::Rng::with_seed(0);
        let [width, height] = sensor.array.effective;
        let hot = |_| Defect {
            column: rng.usize(..width),
            row: rng.usize(..height),
            dark_mv: 5.0 * 10f32.powf(rng.f32()),
            response: 1.0,
        };
        Self {
            seed: 1,
            sensitivity_mv: typical(Characteristic::SensitivityMv, 500.0),
            saturation_mv: typical(Characteristic::SaturationMv, sensor.saturation_mv() * ABOVE_MINIMUM),
            electrons_per_mv: 30.0,
            read_noise_electrons: 12.0,
            response_spread: 0.004,
            smear: typical(Characteristic::SmearPercent, 0.005) / 100.0,
            blooming_margin: typical(Characteristic::BloomingMargin, 2000.0),
            shading: 0.03,
            filter_tilt: BTreeMap::new(),
            dark_mv: typical(Characteristic::DarkSignalMv, 0.2),
            dark_shading_mv: 0.02,
            flicker: 0.002,
            chroma_flicker: [0.002; 2],
            line_crawl: [0.003; 3],
            lag: 0.0005,
            defects: (0..HOT_PHOTOSITES).map(hot).collect(),
            filters: sensor.colour.response.clone(),
            mosaic_shift: (0, 0),
            fields_swapped: sensor.colour.fields_swapped,
            sample_delay: 0.0,
        }
    }
}
