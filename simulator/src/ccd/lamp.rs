//! Lamps, and their spectra as formulas. Wavelengths are in nanometres.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The light on the scene.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Lamp {
    /// Of D65's colour.
    #[default]
    Daylight,
    /// A cool white tube of CIE F2's colour.
    Fluorescent,
    /// A warm white one of 3000 K.
    Led,
    /// Of this many kelvin.
    BlackBody(u16),
}

#[derive(Debug, thiserror::Error)]
#[error("use daylight, incandescent, fluorescent, led, or a temperature from 2000K to 12000K")]
pub struct UnknownLamp;

impl Lamp {
    /// CIE illuminant A.
    pub const INCANDESCENT: Self = Self::BlackBody(2856);
    const NAMES: [(&str, Self); 4] = [
        ("daylight", Self::Daylight),
        ("incandescent", Self::INCANDESCENT),
        ("fluorescent", Self::Fluorescent),
        ("led", Self::Led),
    ];

    /// Spectral power, on a scale of the lamp's own. The shares of the parts give the stated colours.
    pub(super) fn power(self, nm: f32) -> f32 {
        let band = |peak, below, above| band(nm, peak, [below, above]);
        match self {
            // The air takes out the violet end.
            Self::Daylight => black_body(nm, 6950.0) * edge(nm, 400.0, 18.0),
            // Halophosphate glows in a manganese and an antimony band, beside the lines of mercury.
            Self::Fluorescent => {
                let lines = [(405.0, 0.86), (436.0, 2.15), (546.0, 1.18), (578.0, 0.32)];
                let mercury: f32 = lines.iter().map(|&(at, height)| height * band(at, 3.0, 3.0)).sum();
                band(585.0, 32.0, 42.0) + 0.393 * band(480.0, 45.0, 60.0) + mercury
            }
            // A blue diode under a green and a red phosphor.
            Self::Led => {
                0.538 * band(452.0, 10.0, 14.0) + 0.294 * band(535.0, 35.0, 40.0) + band(605.0, 45.0, 48.0)
            }
            Self::BlackBody(kelvin) => black_body(nm, kelvin.into()),
        }
    }
}

/// Planck's law.
fn black_body(nm: f32, kelvin: f32) -> f32 {
    (560.0 / nm).powi(5) / (1.4388e7 / (nm * kelvin)).exp_m1()
}

/// A Gaussian of height 1, with one width below its peak and another above.
pub(super) fn band(nm: f32, peak: f32, widths: [f32; 2]) -> f32 {
    (-0.5 * ((nm - peak) / widths[usize::from(nm > peak)]).powi(2)).exp()
}

/// A logistic step from 0 to 1. With a negative width it falls.
pub(super) fn edge(nm: f32, middle: f32, width: f32) -> f32 {
    1.0 / (1.0 + ((middle - nm) / width).exp())
}

impl FromStr for Lamp {
    type Err = UnknownLamp;

    fn from_str(text: &str) -> Result<Self, UnknownLamp> {
        let text = text.trim().to_ascii_lowercase();
        let kelvin = text.trim_end_matches('k').trim_end().parse().ok();
        let named = Self::NAMES.iter().find(|(name, _)| *name == text).map(|&(_, lamp)| lamp);
        named
            .or(kelvin.filter(|kelvin| (2000..=12_000).contains(kelvin)).map(Self::BlackBody))
            .ok_or(UnknownLamp)
    }
}

impl fmt::Display for Lamp {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (Self::NAMES.iter().find(|(_, lamp)| lamp == self), self) {
            (None, Self::BlackBody(kelvin)) => f.pad(&format!("{kelvin}K")),
            (named, _) => f.pad(named.map_or("", |(name, _)| name)),
        }
    }
}

impl TryFrom<String> for Lamp {
    type Error = UnknownLamp;

    fn try_from(text: String) -> Result<Self, UnknownLamp> {
        text.parse()
    }
}

impl From<Lamp> for String {
    fn from(lamp: Lamp) -> Self {
        lamp.to_string()
    }
}
