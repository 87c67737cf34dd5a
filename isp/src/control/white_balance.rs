//! White balance: which light to correct for, and how fast to change.

use std::ops::RangeInclusive;

use super::chroma::Chroma;
use super::illuminant;
use crate::Statistics;
use crate::colour::{gains_for, light_of};

/// Light changes slowly, so one readout in this many is looked at.
const INTERVAL: u64 = 6;
/// The share of the way that the estimate goes to each look, and the light in use to the estimate.
const EASING: [f32; 2] = [0.3, 0.4];
/// Looks that are taken at their word at first, while the exposure is still settling.
const FIRST_LOOKS: u32 = 3;
// Errors in chroma that start and end a move. The gap keeps noise and passers-by from moving the colour.
const START: f32 = 0.03;
const STOP: f32 = 0.004;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Awb {
    #[default]
    Auto,
    /// Makes the middle of the picture grey, then holds.
    Once,
    Incandescent,
    Tungsten,
    Indoor,
    Fluorescent,
    Daylight,
    Cloudy,
    /// Gains on red and blue.
    Manual([f32; 2]),
}

impl Awb {
    /// The gains that a measurement can give.
    pub const GAINS: RangeInclusive<f32> = 0.05..=32.0;
    pub const NAMES: [(&str, Self); 8] = [
        ("auto", Self::Auto),
        ("once", Self::Once),
        ("incandescent", Self::Incandescent),
        ("tungsten", Self::Tungsten),
        ("indoor", Self::Indoor),
        ("fluorescent", Self::Fluorescent),
        ("daylight", Self::Daylight),
        ("cloudy", Self::Cloudy),
    ];
}

#[derive(Clone, Debug, Default)]
pub struct WhiteBalance {
    mode: Awb,
    /// The running mean of the looks.
    estimate: Chroma,
    /// What is corrected for. It follows the estimate with hysteresis.
    light: Chroma,
    moving: bool,
    looks: u32,
    last_look: Option<u64>,
}

impl WhiteBalance {
    pub fn new(mode: Awb) -> Self {
        Self { mode, ..Self::default() }
    }

    /// Call only when the user sets it: `Once` and `Auto` measure afresh each time.
    pub fn set_mode(&mut self, mode: Awb) {
        let light = Chroma::of(light_of(self.gains())).unwrap_or_default();
        *self = Self { estimate: light, light, ..Self::new(mode) };
    }

    /// Whether the field of this sequence number is worth the cost of its statistics.
    pub fn wants(&self, sequence: u64) -> bool {
        let measuring = self.mode == Awb::Auto || !self.is_settled();
        measuring && self.last_look.is_none_or(|last| sequence.abs_diff(last) >= INTERVAL)
    }

    /// May be called with every field. One with no usable colour changes nothing.
    pub fn update(&mut self, statistics: &Statistics) {
        if !self.wants(statistics.info.sequence) {
            return;
        }
        let is_first = self.looks < FIRST_LOOKS;
        let look = match self.mode {
            Awb::Once => illuminant::of_card(statistics),
            _ => illuminant::estimate(statistics, Some(self.light).filter(|_| !is_first)),
        };
        let Some(look) = look else { return };
        let [to_look, to_estimate] = if is_first { [1.0; 2] } else { EASING };
        self.estimate = self.estimate.towards(look.light, to_look * look.confidence);
        self.moving = is_first || self.light.distance(self.estimate) > if self.moving { STOP } else { START };
        if self.moving {
            self.light = self.light.towards(self.estimate, to_estimate);
        }
        self.looks = self.looks.saturating_add(1);
        self.last_look = Some(statistics.info.sequence);
    }

    /// False while `Auto` or `Once` has yet to see a usable field.
    pub fn is_settled(&self) -> bool {
        self.looks > 0 || !matches!(self.mode, Awb::Auto | Awb::Once)
    }

    /// For [`Controls::white_balance`](crate::Controls::white_balance). Green is 1.
    pub fn gains(&self) -> [f32; 3] {
        // The presets' red and blue over green, from the CIE's chromaticities.
        let [red, blue] = match self.mode {
            Awb::Manual([red, blue]) => return [red, 1.0, blue],
            Awb::Auto | Awb::Once if self.light != Chroma::default() => {
                let [red, green, blue] = self.light.rgb();
                [red / green, blue / green]
            }
            Awb::Auto | Awb::Once | Awb::Daylight => [1.0, 1.0],
            Awb::Incandescent => [2.234, 0.283],
            Awb::Tungsten => [1.939, 0.376],
            Awb::Indoor => [1.772, 0.428],
            Awb::Fluorescent => [1.423, 0.598],
            Awb::Cloudy => [0.922, 1.138],
        };
        gains_for([red, 1.0, blue]).map(|gain| gain.clamp(*Awb::GAINS.start(), *Awb::GAINS.end()))
    }
}

#[cfg(test)]
mod tests;
