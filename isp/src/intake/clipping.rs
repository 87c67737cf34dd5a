//! Finds a sensor that saturates lower than it should.
//!
//! A saturated area reads the same under every filter, nothing is much brighter, and nothing dimmer is as
//! even. A surface that merely has the one colour that all filters pass alike fails the last two.

use super::raw::Raw;
use crate::clean::known_gain;
use crate::pattern::Pattern;
use crate::quantile::quantile;

const PROBE_COLUMNS: usize = 40;
const PROBE_LINES: usize = 30;
const PROBES: usize = PROBE_COLUMNS * PROBE_LINES;
/// Photosites differ in capacity by a few per cent, so many of a saturated area's neighbours are this close.
const EVEN: f32 = 0.965;
/// How far above the first photosites to saturate the last ones do.
const SPREAD: f32 = 1.25;
/// The lowest saturation believed, as a share of the expected one.
const LOWEST: f32 = 0.45;
/// Fewer probes than this prove nothing.
const FEW: usize = PROBES / 200;

pub(super) struct Clipping {
    /// In codes above black at gain 1.
    learnt: Option<f32>,
    peaks: Vec<f32>,
    even: Vec<f32>,
}

impl Clipping {
    pub(super) fn new() -> Self {
        Self { learnt: None, peaks: Vec::with_capacity(PROBES), even: Vec::with_capacity(PROBES) }
    }

    /// Where samples start to clip, in codes above black: `expected`, or lower.
    pub(super) fn level(&mut self, raw: Raw, pattern: &Pattern, black: f32, expected: f32) -> f32 {
        let layout = raw.layout;
        let whites = (0..4).map(|n| {
            let line = layout.picture_line(raw.field.info.parity, n / 2);
            pattern.samples[line % 4][n % 2].iter().sum::<f32>()
        });
        // Where the filters pass white about alike, an even area proves nothing.
        let telling = whites.clone().fold(1.0, f32::min) < 0.88 * whites.fold(0.0, f32::max);

        self.peaks.clear();
        self.even.clear();
        for line in (0..PROBE_LINES).map(|n| n * (layout.active_lines() - 1) / PROBE_LINES) {
            let (upper, lower) = (raw.picture(line), raw.picture(line + 1));
            for x in (0..PROBE_COLUMNS).map(|n| n * (layout.width - 1) / PROBE_COLUMNS) {
                let [a, b, c, d] = [upper[x], upper[x + 1], lower[x], lower[x + 1]];
                let [low, high] =
                    [a.min(b).min(c).min(d), a.max(b).max(c).max(d)].map(|v| f32::from(v) - black);
                self.peaks.push(high);
                if telling && low > EVEN * high && low > LOWEST / 2.0 * expected {
                    self.even.push(low);
                }
            }
        }

        let gain = known_gain(&raw.field.info);
        if self.even.len() >= FEW {
            let plateau = quantile(&mut self.even, 0.05).filter(|&level| level > LOWEST * expected);
            // At the ADC's top, the sensor's own limit does not show.
            self.learnt = plateau.filter(|&level| level < 0.97 * expected).map(|level| level / gain);
        }
        let brighter = |level: f32| self.peaks.iter().filter(|&&peak| peak > SPREAD * level * gain).count();
        self.learnt = self.learnt.filter(|&level| brighter(level) < FEW);
        self.learnt.map_or(expected, |level| expected.min(level * gain))
    }
}
