//! What can be measured, and in what conditions its limit holds.

use ccdcam_sensors::{Characteristic, Sensor, text};

use crate::Source;
use crate::session::ROOM_CELSIUS;

const HOT_CELSIUS: f32 = 60.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Item {
    Sensitivity,
    SensitivityRatios,
    Shading,
    Uniformity,
    Flicker,
    LineCrawl,
    Lag,
    Smear,
    Blooming,
    ConversionGain,
    FullWell,
    ReadNoise,
    Saturation,
    DarkSignal,
    DarkShading,
}

impl Item {
    /// In the order that needs the fewest changes of light and temperature.
    pub const ALL: [(&'static str, Self); 15] = [
        ("sensitivity", Self::Sensitivity),
        ("sensitivity-ratios", Self::SensitivityRatios),
        ("shading", Self::Shading),
        ("uniformity", Self::Uniformity),
        ("flicker", Self::Flicker),
        ("line-crawl", Self::LineCrawl),
        ("lag", Self::Lag),
        ("smear", Self::Smear),
        ("blooming", Self::Blooming),
        ("conversion-gain", Self::ConversionGain),
        ("full-well", Self::FullWell),
        ("read-noise", Self::ReadNoise),
        ("saturation", Self::Saturation),
        ("dark-signal", Self::DarkSignal),
        ("dark-shading", Self::DarkShading),
    ];

    /// Takes any letter case, and `_` for `-`.
    pub fn named(name: &str) -> std::result::Result<Self, String> {
        text::choose("measurement", &name.replace('_', "-"), &Self::ALL)
    }

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    /// The items in this sensor's datasheet, and those of photon transfer.
    pub fn all_for(sensor: &Sensor) -> Vec<Self> {
        use Characteristic::{BloomingMargin, FlickerLumaPercent, RatioMgG, RatioRG};
        let listed = |row| sensor.characteristics.contains_key(&row);
        let applies = |item: &Self| match item {
            Self::SensitivityRatios => listed(RatioMgG) || listed(RatioRG),
            Self::Flicker => listed(FlickerLumaPercent),
            Self::Blooming => listed(BloomingMargin),
            _ => true,
        };
        Self::ALL.iter().map(|&(_, item)| item).filter(|item| item.suits(sensor)).filter(applies).collect()
    }

    /// Some items compare colours, which a monochrome sensor has none of.
    pub(crate) fn suits(self, sensor: &Sensor) -> bool {
        let compares_colours = matches!(self, Self::SensitivityRatios | Self::Uniformity | Self::LineCrawl);
        !(compares_colours && sensor.colour.is_monochrome())
    }

    /// The temperature that the limit holds at, and how near to it will do.
    pub(crate) fn celsius(self) -> (f32, f32) {
        match self {
            Self::Saturation | Self::DarkSignal | Self::DarkShading => (HOT_CELSIUS, 3.0),
            _ => (ROOM_CELSIUS, 10.0),
        }
    }

    pub(crate) fn source(self) -> Source {
        match self {
            Self::Sensitivity => Source::PatternBox,
            // These depend neither on the light's colour nor on its luminance.
            Self::Lag | Self::DarkSignal | Self::DarkShading => Source::Other,
            Self::ConversionGain | Self::FullWell | Self::ReadNoise => Source::Other,
            _ => Source::Halogen,
        }
    }
}
