//! The noise model: shot noise that grows with gain and level, over a floor of read noise.
//!
//! The floor is measured on the shielded columns and sets the pedestal under the square root. What is left
//! is one deviation for the whole field, which is measured too, within what the gain makes believable.

use ccdcam_sensors::{ADC_MAX, FieldInfo, Layout, Parity};

use crate::clean::{Clean, ROOT_SCALE, known_gain};
use crate::plane::MARGIN;
use crate::quantile::quantile;

/// At gain 1, typical of these sensors: 30,000 electrons span the ADC, and a reading is 12 of them off.
const CODES_PER_ELECTRON: f32 = ADC_MAX as f32 / 30_000.0;
const READ_ELECTRONS: f32 = 12.0;
/// In codes. The least keeps noise below black, as clipping it would tint the shadows. With the most, roots
/// still fit the demosaicers' arithmetic.
const PEDESTALS: (f32, f32) = (24.0, 1500.0);
/// The pedestal moves only when it is off by this factor, as each move makes work.
const PEDESTAL_SLACK: f32 = 1.4;
/// How many times the typical noise is believed of two fields, which covers coarse link coding; and of one,
/// where more is likely to be texture.
const BELIEVED: (f32, f32) = (2.5, 1.3);
/// The highest gain assumed of a clip that does not say. A lone picture is taken to be at gain 1, since its
/// texture cannot be told from noise.
const UNKNOWN_GAIN: f32 = 16.0;
/// Noise is read from `PROBES` runs of `RUN` samples, in `ACROSS` columns.
const PROBES: usize = 144;
const ACROSS: usize = 12;
const RUN: usize = 14;
/// The share of the runs that is taken to hold nothing but noise, and the mean size of a normal deviate in
/// the noisiest of those.
const QUIET: (f32, f32) = (0.2, 0.66);
/// The share of a new reading that the deviation takes up. A slow one does not flicker.
const FOLLOW: f32 = 0.125;

type Runs = [[i16; RUN]; PROBES];

pub(crate) struct NoiseModel {
    /// In codes at gain 1.
    pedestal: f32,
    /// The deviation over the typical one, and the readings that it rests on.
    excess: f32,
    readings: f32,
    /// The probes of the last field of each parity.
    earlier: Box<[Option<Runs>; 2]>,
}

/// The standard deviation of a typical sensor's root.
pub(crate) fn typical_deviation(gain: f32) -> f32 {
    ROOT_SCALE / 2.0 * (gain * CODES_PER_ELECTRON).sqrt()
}

/// The gain that `info` states, or else the one at which a typical sensor's roots have this `deviation`.
pub(crate) fn likely_gain(info: &FieldInfo, deviation: f32) -> f32 {
    if info.gain > 0.0 { known_gain(info) } else { (deviation / typical_deviation(1.0)).powi(2) }
}

impl NoiseModel {
    pub(crate) fn new() -> Self {
        let pedestal = READ_ELECTRONS * READ_ELECTRONS * CODES_PER_ELECTRON;
        Self { pedestal, excess: 1.0, readings: 0.0, earlier: Box::new([None; 2]) }
    }

    /// The codes whose shot noise would equal `read_noise`, the standard deviation of a shielded sample.
    pub(crate) fn pedestal(&mut self, read_noise: f32, gain: f32) -> f32 {
        let seen = (read_noise / gain).powi(2) / CODES_PER_ELECTRON;
        if !(self.pedestal / PEDESTAL_SLACK..self.pedestal * PEDESTAL_SLACK).contains(&seen) {
            self.pedestal = seen;
        }
        (self.pedestal * gain).clamp(PEDESTALS.0, PEDESTALS.1)
    }

    /// The standard deviation of `field`'s roots. Its filters repeat every `period` lines.
    ///
    /// Texture adds to differences within a field and motion to those between two, so the lesser counts.
    pub(crate) fn deviation(&mut self, layout: &Layout, period: usize, field: &Clean) -> f32 {
        let earlier = &mut self.earlier[usize::from(field.info.parity == Parity::B)];
        let (mut runs, mut count) = ([[0; RUN]; PROBES], 0);
        let (mut in_space, mut in_time) = ([0.0; PROBES], [0.0; PROBES]);
        for (probe, run) in runs.iter_mut().enumerate() {
            let line = probe * (layout.active_lines() - period) / PROBES;
            let x = MARGIN + probe % ACROSS * (layout.width - RUN - 2) / (ACROSS - 1);
            let [upper, lower] = [line, line + period].map(|line| &field.roots.line(line)[x..][..RUN + 2]);
            run.copy_from_slice(&upper[..RUN]);
            // What has clipped has no noise.
            if field.light(run.iter().copied().fold(0, i16::max)) > 0.9 * field.clip {
                continue;
            }
            let down = |x: usize| upper[x].wrapping_sub(lower[x]);
            in_space[count] = mean_size(|x| down(x).abs_diff(down(x + 2))) / 2.0;
            if let Some(earlier) = earlier {
                in_time[count] = mean_size(|x| run[x].abs_diff(earlier[probe][x])) / 2f32.sqrt();
            }
            count += 1;
        }

        let typical = typical_deviation(known_gain(&field.info));
        let excess = |sizes: &mut [f32]| quantile(sizes, QUIET.0).map(|size| size / QUIET.1 / typical);
        if let Some((in_space, in_time)) = excess(&mut in_space[..count]).zip(excess(&mut in_time[..count])) {
            let doubt = if field.info.gain > 0.0 { 1.0 } else { UNKNOWN_GAIN.sqrt() };
            if earlier.is_some() {
                self.readings = (self.readings + 1.0).min(1.0 / FOLLOW);
                self.excess += (in_space.min(in_time).min(BELIEVED.0 * doubt) - self.excess) / self.readings;
            } else {
                self.excess = in_space.min(BELIEVED.1);
            }
        }
        *earlier = Some(runs);
        self.excess * typical
    }
}

fn mean_size(size: impl Fn(usize) -> u16) -> f32 {
    (0..RUN).map(|x| u32::from(size(x))).sum::<u32>() as f32 / RUN as f32
}
