//! Finds the colour of each *block* of two CMYG lines by two columns.
//!
//! Colour is demodulated as a ratio to luma, which stays the same across shading and texture. Fine detail is
//! mistaken for it, so each block's variance is estimated, and a bilateral filter weighted by inverse variance
//! lets doubtful blocks borrow from neighbours of like brightness.

use std::f32::consts::LN_2;

use fearless_simd::i32x16;
use fearless_simd::prelude::*;

use super::weights::CmygWeights;
use crate::fraction::{fraction, times};
use crate::lanes;
use crate::pairs::{Line, Row, Step, Wide, WideFloats, distance, to_floats, to_shorts, whole};

/// A ratio of 1 in [`Blocks`]. In a [`Colour`] it is a quarter of that.
const RATIO: f32 = 32768.0;
/// A float's bits, read as an integer, are nearly its logarithm times this.
const LOG: f32 = (1 << 23) as f32 / LN_2;

/// One line at each pair of columns.
#[derive(Clone, Default)]
pub(super) struct Demodulated {
    pub(super) luma: Row,
    /// Twice what the carriers have beyond a grey's.
    carrier: Row,
}

/// The two colour differences beyond a grey's, over luma plus the toe.
pub(super) type Colour = [Row; 2];

#[derive(Clone, Default)]
pub(super) struct Blocks {
    colour: [lanes::Row; 2],
    /// Of luma plus the toe, times [`LOG`].
    log_luma: lanes::Row,
    /// Of the ratios, up to a factor. It is in the square of `log_luma`'s unit.
    variance: lanes::Row,
}

/// The constants for rows of blocks of one sign.
#[derive(Clone, Copy)]
pub(super) struct Demodulator {
    width: usize,
    toe: i16,
    /// The carrier of a grey, over its luma.
    grey: i16,
    taps: [i16; 2],
    sign: i16,
    /// For each colour difference, what the luma of the lines around the block leaks into it.
    leaks: [i16; 2],
    /// A slope in luma, as the difference between the two lines' carriers that is as bad a sign.
    slope: i16,
    /// The least variance, and its parts from that difference and from the colours to either side.
    variance: [f32; 3],
    /// The weight of a block's own colour, where a neighbour's is 1.
    centre: f32,
}

impl Demodulator {
    /// `leaks` are of this sign's lines and of the other's.
    pub(super) fn new(
        width: usize,
        weights: &CmygWeights,
        sign: i16,
        toe: i16,
        grey: f32,
        leaks: [f32; 2],
    ) -> Self {
        let [own, other] = [0, 1].map(|n| 2.0 * leaks[n] * weights.leak[n]);
        let [least, unsteady, uneven] = weights.variance.map(|root| (root * LOG / RATIO).powi(2));
        Self {
            width,
            toe,
            grey: fraction(grey),
            taps: weights.demodulate.map(|tap| fraction(2.0 * tap)),
            sign,
            leaks: [own + other, own - other].map(fraction),
            slope: fraction(2.0 * weights.slope),
            // The carriers are doubled, and the factor that makes ratios is `RATIO / 8` over luma.
            variance: [(least * RATIO * RATIO).max(1.0), 16.0 * unsteady, uneven],
            centre: weights.centre * weights.centre,
        }
    }

    /// Low-passes the even and the odd columns, both centred between the two columns of a pair.
    #[inline(always)]
    pub(super) fn demodulate<S: Simd>(self, simd: S, line: &Line, out: &mut Demodulated) {
        for at in whole(simd, self.width) {
            let (even, odd) = (self.low_pass(at, line, 0, 2), self.low_pass(at, line, 1, -2));
            at.put(&mut out.luma, (even + odd) >> 1);
            at.put(&mut out.carrier, (even - odd).saturating_sub(times(simd, even + odd, self.grey)));
        }
    }

    #[inline(always)]
    fn low_pass<S: Simd>(self, at: Step<S>, line: &Line, column: isize, inward: isize) -> Wide<S> {
        let own = at.sample(line, column);
        own + times(at.simd, at.sample(line, column + inward) - own, self.taps[0])
            + times(at.simd, at.sample(line, column - inward) - own, self.taps[1])
    }

    /// The first difference is what the block's two lines share with the two around them, and the second is
    /// what they do not. Detail that can be told from colour is a sign of detail that cannot.
    #[inline(always)]
    pub(super) fn split_carriers<S: Simd>(
        self,
        simd: S,
        lines: [&Demodulated; 4],
        samples: [&Line; 2],
        out: &mut Blocks,
    ) {
        let ([above, upper, lower, below], [least, unsteady, uneven]) = (lines, self.variance);
        for at in whole(simd, self.width) {
            let luma = at.get(&upper.luma) + at.get(&lower.luma);
            let curvature = (at.get(&above.luma) + at.get(&below.luma)).saturating_sub(luma);
            let luma = to_floats(luma.max(0).saturating_add(2 * self.toe));
            at.put_floats(&mut out.log_luma, luma.bitcast::<i32x16<S>>().to_float());
            let factor = WideFloats::splat(simd, RATIO / 4.0) / luma;

            let (upper, lower) = (at.get(&upper.carrier), at.get(&lower.carrier));
            let (own, around) =
                (upper.saturating_add(lower), at.get(&above.carrier).saturating_add(at.get(&below.carrier)));
            let first = own.saturating_add(around).saturating_add(times(simd, curvature, self.leaks[0]));
            at.put_floats(&mut out.colour[0], to_floats(first) * factor);
            let second = own.saturating_sub(around).saturating_add(times(simd, curvature, self.leaks[1]));
            at.put_floats(&mut out.colour[1], to_floats(second * self.sign) * factor);

            let slopes = slope(at, samples, 0).saturating_add(slope(at, samples, -1));
            let detail =
                to_floats(times(simd, slopes, self.slope).saturating_add(distance(upper, lower))) * factor;
            at.put_floats(&mut out.variance, detail * detail);
        }
        for at in whole(simd, self.width) {
            let first = at.get_floats(&out.colour[0], 1) - at.get_floats(&out.colour[0], -1);
            let second = at.get_floats(&out.colour[1], 1) - at.get_floats(&out.colour[1], -1);
            let variance = first.mul_add(first, second * second).mul_add(uneven, least);
            let variance = at.get_floats(&out.variance, 0).mul_add(unsteady, variance);
            at.put_floats(&mut out.variance, variance);
        }
    }

    /// ```text
    /// n . n
    /// . c .    each is weighted by one over its variance, which a step in luma adds to
    /// n . n
    /// ```
    #[inline(always)]
    pub(super) fn smooth<S: Simd>(self, simd: S, [above, row, below]: [&Blocks; 3], out: &mut Colour) {
        for at in whole(simd, self.width) {
            let mut mean = WeightedMean::new(at, row, self.centre);
            for side in [-1, 1] {
                mean.add(above, side);
                mean.add(below, side);
            }
            let per_weight = mean.weight.recip();
            at.put(&mut out[0], to_shorts(mean.sums[0] * per_weight) >> 2);
            at.put(&mut out[1], to_shorts(mean.sums[1] * per_weight) >> 2);
        }
    }
}

#[inline(always)]
fn slope<S: Simd>(at: Step<S>, [upper, lower]: [&Line; 2], from: isize) -> Wide<S> {
    distance(
        at.sample(upper, from) + at.sample(lower, from),
        at.sample(upper, from + 2) + at.sample(lower, from + 2),
    )
}

struct WeightedMean<S: Simd> {
    at: Step<S>,
    log_luma: WideFloats<S>,
    weight: WideFloats<S>,
    sums: [WideFloats<S>; 2],
}

impl<S: Simd> WeightedMean<S> {
    #[inline(always)]
    fn new(at: Step<S>, centre: &Blocks, share: f32) -> Self {
        let weight = at.get_floats(&centre.variance, 0).approximate_recip() * share;
        let sums =
            [at.get_floats(&centre.colour[0], 0) * weight, at.get_floats(&centre.colour[1], 0) * weight];
        Self { at, log_luma: at.get_floats(&centre.log_luma, 0), weight, sums }
    }

    #[inline(always)]
    fn add(&mut self, row: &Blocks, side: isize) {
        let step = self.at.get_floats(&row.log_luma, side) - self.log_luma;
        let weight = step.mul_add(step, self.at.get_floats(&row.variance, side)).approximate_recip();
        self.sums[0] = self.at.get_floats(&row.colour[0], side).mul_add(weight, self.sums[0]);
        self.sums[1] = self.at.get_floats(&row.colour[1], side).mul_add(weight, self.sums[1]);
        self.weight += weight;
    }
}
