//! False colour suppression for stills: the guided filter (He, Sun and Tang, 2010) on chroma, twice.
//!
//! Within a window, chroma is fitted as a straight line of luma. Chroma moves to that fit as far as false
//! colour or noise can explain the difference. False colour comes from detail near the mosaic's carriers, so
//! it is expected where luma has more of the finest detail than of coarser. Luma
//! then takes up the change, so that each pixel still agrees with its own sample of the mosaic.

use std::array::from_fn;

use crate::Controls;
use crate::colour::{RGB_TO_YCBCR, apply, invert, transpose};
use crate::developed::{Developed, STEP};
use crate::pattern::{Family, Pattern, Tile};
use crate::plane::{MARGIN, extend};

/// Keeps the fitted line level where luma is flat, in 8-bit steps squared.
const FLAT: f32 = 5.0;
/// Noise up to this many roots does not show.
const GOOD_LIGHT: f32 = 28.0;

struct Pass {
    radius: usize,
    /// The difference that is expected for each step of the finest detail.
    per_detail: f32,
    /// The share of coarser detail that is taken off the finest.
    coarser: f32,
    /// And for each root of noise that shows.
    per_noise: f32,
}

struct Tuning {
    passes: [Pass; 2],
    /// The share of the change in a pixel's own sample that luma takes up.
    refinement: f32,
}

const NARROW: Pass = Pass { radius: 1, per_detail: 3.0, coarser: 0.0, per_noise: 0.0 };
const CMYG: Tuning = Tuning {
    passes: [NARROW, Pass { radius: 7, per_detail: 6.0, coarser: 0.3, per_noise: 0.07 }],
    refinement: 1.0,
};
/// A Bayer mosaic keeps colour further from luma.
const BAYER: Tuning = Tuning {
    passes: [NARROW, Pass { radius: 5, per_detail: 1.0, coarser: 0.3, per_noise: 0.07 }],
    refinement: 0.6,
};

/// Values in 8-bit steps, one for each chroma sample.
#[derive(Clone)]
struct Image {
    width: usize,
    values: Vec<f32>,
}

/// `noise` is in roots.
pub(crate) fn filter_still_chroma(
    developed: &mut Developed,
    pattern: &Pattern,
    controls: &Controls,
    noise: f32,
) {
    let tuning = if pattern.family == Family::Bayer { BAYER } else { CMYG };
    let (strength, noise) = (
        controls.denoise.min(controls.denoise.sqrt()),
        (noise * controls.digital_gain.sqrt() - GOOD_LIGHT).max(0.0),
    );
    let carriers = carriers(pattern, controls);
    let (width, step) = (developed.chroma_width(), 1 + usize::from(developed.paired));
    let [mut luma, mut blue, mut red] = [(0, step), (1, 1), (2, 1)].map(|(plane, step)| {
        let lines = developed.lines.clone().map(|y| &developed.planes[plane].line(y)[MARGIN..]);
        let values = lines.flat_map(|line| line.iter().step_by(step).take(width));
        Image { width, values: values.map(|&value| f32::from(value) / STEP).collect() }
    });
    for pass in &tuning.passes {
        let [to_blue, to_red] = pass.changes(&luma, [&blue, &red], strength, noise);
        (blue, red) = (blue.with(&to_blue, |a, b| a + b), red.with(&to_red, |a, b| a + b));
        if !developed.paired {
            for (n, luma) in luma.values.iter_mut().enumerate() {
                let [per_blue, per_red] = carriers[(developed.lines.start + n / width) % 4][n % width % 2];
                *luma -= tuning.refinement * (per_blue * to_blue.values[n] + per_red * to_red.values[n]);
            }
        }
    }
    for (plane, image) in
        developed.planes.iter_mut().zip([luma, blue, red]).skip(usize::from(developed.paired))
    {
        for (y, values) in developed.lines.clone().zip(image.values.chunks(width)) {
            let line = plane.line_mut(y);
            line[MARGIN..]
                .iter_mut()
                .zip(values)
                .for_each(|(out, value)| *out = (value * STEP).round() as i16);
            extend(line, width);
        }
    }
}

/// What each sample of the mosaic sees of Cb and of Cr, against luma.
fn carriers(pattern: &Pattern, controls: &Controls) -> Tile<[f32; 2]> {
    let to_rgb = transpose(invert(RGB_TO_YCBCR).unwrap_or_default());
    pattern.samples.map(|line| {
        line.map(|rgb| {
            let [luma, blue, red] = apply(to_rgb, from_fn(|n| rgb[n] / controls.white_balance[n]));
            [blue, red].map(|chroma| (chroma / luma.max(1e-4)).clamp(-2.0, 2.0))
        })
    })
}

impl Pass {
    /// How far Cb and Cr are to move.
    fn changes(&self, luma: &Image, chroma: [&Image; 2], strength: f32, noise: f32) -> [Image; 2] {
        let mean = luma.mean(self.radius);
        let variance =
            luma.with(luma, |a, b| a * b).mean(self.radius).with(&mean, |square, mean| square - mean * mean);
        let changes = chroma.map(|chroma| {
            let chroma_mean = chroma.mean(self.radius);
            let covariance = luma
                .with(chroma, |a, b| a * b)
                .mean(self.radius)
                .less(&mean.with(&chroma_mean, |a, b| a * b));
            let slope =
                covariance.with(&variance, |covariance, variance| covariance / (variance.max(0.0) + FLAT));
            let intercept = chroma_mean.less(&slope.with(&mean, |a, b| a * b));
            let fit = slope
                .mean(self.radius)
                .with(luma, |a, b| a * b)
                .with(&intercept.mean(self.radius), |a, b| a + b);
            fit.less(chroma)
        });

        let (finest, coarser) =
            (luma.across([1.0, -4.0, 6.0, -4.0, 1.0]), luma.across([-2.0, 0.0, 4.0, 0.0, -2.0]));
        let detail =
            finest.with(&coarser, |finest, coarser| (finest.abs() - self.coarser * coarser.abs()) / 8.0);
        let seen =
            changes[0].with(&changes[1], |blue, red| blue * blue + red * red).mean(self.radius.div_ceil(2));
        let shares = detail.mean(self.radius.max(2)).with(&seen, |detail, seen| {
            let expected = ((self.per_detail * detail.max(0.0)).powi(2) + (self.per_noise * noise).powi(2))
                * strength
                * strength;
            expected / (expected + seen.max(1e-6))
        });
        changes.map(|change| change.with(&shares, |a, b| a * b))
    }
}

impl Image {
    fn with(&self, other: &Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        let values = self.values.iter().zip(&other.values).map(|(&a, &b)| combine(a, b));
        Self { width: self.width, values: values.collect() }
    }

    fn less(&self, other: &Self) -> Self {
        self.with(other, |a, b| a - b)
    }

    /// Filters each line, whose end values go on beyond it.
    fn across(&self, taps: impl AsRef<[f32]>) -> Self {
        let (taps, mut values, mut long) = (taps.as_ref(), vec![0.0; self.values.len()], Vec::new());
        for (line, out) in self.values.chunks(self.width).zip(values.chunks_mut(self.width)) {
            long.clear();
            long.resize(taps.len() / 2, line[0]);
            long.extend_from_slice(line);
            long.resize(self.width + taps.len(), line[self.width - 1]);
            taps.iter().enumerate().for_each(|(n, &tap)| add(out, &long[n..], tap));
        }
        Self { width: self.width, values }
    }

    /// The mean of the square around each value.
    fn mean(&self, radius: usize) -> Self {
        let (width, side) = (self.width, 2 * radius + 1);
        let (last, mut values) = (self.values.len() / width - 1, vec![0.0; self.values.len()]);
        for (y, out) in values.chunks_mut(width).enumerate() {
            (y..y + side)
                .for_each(|y| add(out, &self.values[y.saturating_sub(radius).min(last) * width..], 1.0));
        }
        Self { width, values }.across(vec![1.0 / (side * side) as f32; side])
    }
}

fn add(sums: &mut [f32], values: &[f32], weight: f32) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * weight);
}
