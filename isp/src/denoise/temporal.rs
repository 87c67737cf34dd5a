//! A recursive temporal filter: a Kalman filter for each quad of two by two samples.
//!
//! At rest a quad is the mean of its readings so far, up to a limit. Motion raises the new reading's share.
//! It shows in a window of five by three quads, as a mean change that is larger than the noise's, or as one
//! that has a sign, like a soft shadow's.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use crate::fraction::{fraction, times};
use crate::lanes::Ring;
use crate::pairs::{PAIRS, Row, Wide, columns, distance, whole};
use crate::plane::{BandMut, Plane, VECTOR};
use crate::taps::excess;

/// Changes are counted in this part of a standard deviation, up to a limit for which a window's sum fits.
const UNIT: f32 = 16.0;
const LARGEST: i16 = 2000;
const WINDOW_SAMPLES: f32 = 60.0;
/// What noise alone gives in a window: the sum of the changes' sizes, and the deviation of their sum.
const SIZES: f32 = WINDOW_SAMPLES * 0.798 * UNIT;
const DRIFT: f32 = 7.746 * UNIT;

/// Where motion starts in multiples of the noise's own figure, what the mean's variance adds to that, and
/// the share that each further multiple gives the new reading.
struct Detector {
    start: f32,
    per_variance: f32,
    slope: f32,
}

const BY_SIZE: Detector = Detector { start: 1.25, per_variance: 0.45, slope: 1.3 };
const BY_DRIFT: Detector = Detector { start: 2.2, per_variance: 1.0, slope: 0.15 };

/// A field's running mean.
pub(super) struct Mean {
    /// Its lines are a vector longer than the field's, so that they can be read from their second sample on.
    pub(super) roots: Plane,
    /// In even lines, the variance of each quad over one reading's, as a [`fraction`].
    pub(super) variance: Plane,
}

impl Mean {
    pub(super) fn new(width: usize, lines: usize) -> Self {
        Self { roots: Plane::new(width + VECTOR, lines), variance: Plane::new(width.div_ceil(2), lines) }
    }

    pub(super) fn restart(&mut self, reading: &Plane, lines: usize) {
        for y in 0..lines {
            self.roots.line_mut(y)[..reading.line(y).len()].copy_from_slice(reading.line(y));
            self.variance.line_mut(y).fill(i16::MAX);
        }
    }
}

#[derive(Default)]
pub(super) struct Scratch {
    /// The sizes of each quad's changes, and their sum.
    quads: Box<[Row; 2]>,
    /// The same, added up across the window.
    rows: Ring<[Row; 2], 4>,
}

#[derive(Clone, Copy)]
pub(super) struct Temporal<'a> {
    pub(super) level: Level,
    pub(super) width: usize,
    pub(super) lines: usize,
    pub(super) reading: &'a Plane,
    pub(super) earlier: &'a Mean,
    /// The reading's standard deviation.
    pub(super) deviation: f32,
    /// The least share that the reading has.
    pub(super) least_share: f32,
}

impl Temporal<'_> {
    /// Makes one band of the new [`Mean`].
    pub(super) fn run(&self, scratch: &mut Scratch, mut roots: BandMut, mut variance: BandMut) {
        let (band, last) = (roots.lines(), self.lines - 1);
        let pair = |row: isize| {
            let upper = (2 * row.max(0) as usize).min(last & !1);
            [upper, (upper + 1).min(last)].map(|y| [self.reading.line(y), self.earlier.roots.line(y)])
        };
        let first = band.start as isize / 2;
        for row in first - 1..=band.end.div_ceil(2) as isize {
            let Scratch { quads, rows } = scratch;
            dispatch!(self.level, simd => self.compare(simd, pair(row), quads, &mut rows[row]));
            if row > first {
                let (y, share) = (2 * (row - 1) as usize, &mut quads[0]);
                let (before, after) = (self.earlier.variance.line(y), variance.line_mut(y));
                dispatch!(self.level, simd => self.weigh(simd, rows.window(row - 2), before, after, share));
                for (y, lines) in (y..band.end).zip(pair(row - 1)) {
                    dispatch!(self.level, simd => blend(simd, self.width, lines, share, roots.line_mut(y)));
                }
            }
        }
    }

    #[inline(always)]
    fn compare<S: Simd>(&self, simd: S, lines: [[&[i16]; 2]; 2], quads: &mut [Row; 2], out: &mut [Row; 2]) {
        let unit = fraction(UNIT / self.deviation);
        let [[upper, upper_mean], [lower, lower_mean]] = lines;
        let (upper, lower) =
            (columns(upper).iter().zip(columns(upper_mean)), columns(lower).iter().zip(columns(lower_mean)));
        for (at, ((a, a_mean), (b, b_mean))) in whole(simd, self.width).zip(upper.zip(lower)) {
            let (mut sizes, mut sums) = ([at.splat(0); 2], [at.splat(0); 2]);
            for half in 0..2 {
                let part = half * PAIRS..(half + 1) * PAIRS;
                let (a, a_mean) =
                    (Wide::from_slice(simd, &a[part.clone()]), Wide::from_slice(simd, &a_mean[part.clone()]));
                let (b, b_mean) =
                    (Wide::from_slice(simd, &b[part.clone()]), Wide::from_slice(simd, &b_mean[part]));
                sizes[half] = distance(a, a_mean).saturating_add(distance(b, b_mean));
                sums[half] = (a - a_mean).saturating_add(b - b_mean);
            }
            let ((left, right), (even, odd)) =
                (sizes[0].deinterleave(sizes[1]), sums[0].deinterleave(sums[1]));
            at.put(&mut quads[0], times(simd, left.saturating_add(right), unit).min(LARGEST));
            at.put(&mut quads[1], times(simd, even.saturating_add(odd), unit).min(LARGEST).max(-LARGEST));
        }
        for at in whole(simd, self.width) {
            for (row, out) in quads.iter().zip(&mut *out) {
                let near = at.beside(row, -1) + at.get(row) + at.beside(row, 1);
                at.put(out, near + at.beside(row, -2) + at.beside(row, 2));
            }
        }
    }

    /// Finds the reading's share, and the variance that it leaves.
    #[inline(always)]
    fn weigh<S: Simd>(
        &self,
        simd: S,
        rows: [&[Row; 2]; 3],
        before: &[i16],
        after: &mut [i16],
        out: &mut Row,
    ) {
        let variances = before.as_chunks::<PAIRS>().0.iter().zip(after.as_chunks_mut::<PAIRS>().0);
        let least = fraction(self.least_share);
        for (at, (before, after)) in whole(simd, self.width).zip(variances) {
            let variance = Wide::from_slice(simd, before);
            let sizes = at.get(&rows[0][0]) + at.get(&rows[1][0]) + at.get(&rows[2][0]);
            let drift = (at.get(&rows[0][1]) + at.get(&rows[1][1]) + at.get(&rows[2][1])).abs();
            // Close to variance / (1 + variance), which is the best share at rest.
            let bend = times(simd, variance, at.splat(i16::MAX) - (variance >> 1));
            let share = (variance - times(simd, variance, bend))
                .max(least)
                .saturating_add(BY_SIZE.share(simd, SIZES, sizes, variance))
                .saturating_add(BY_DRIFT.share(simd, DRIFT, drift, variance));
            let kept = at.splat(i16::MAX) - share;
            times(simd, times(simd, kept, kept), variance)
                .saturating_add(times(simd, share, share))
                .store_array(after);
            at.put(out, share);
        }
    }
}

impl Detector {
    #[inline(always)]
    fn share<S: Simd>(self, simd: S, of_noise: f32, seen: Wide<S>, variance: Wide<S>) -> Wide<S> {
        let start =
            times(simd, variance, (self.per_variance * of_noise) as i16) + (self.start * of_noise) as i16;
        let slope = (32768.0 * self.slope / of_noise) as i16;
        excess(seen, start).min(i16::MAX / slope) * slope
    }
}

#[inline(always)]
fn blend<S: Simd>(simd: S, width: usize, [reading, mean]: [&[i16]; 2], share: &Row, out: &mut [i16]) {
    let lines = columns(reading).iter().zip(columns(mean)).zip(out.as_chunks_mut::<{ 2 * PAIRS }>().0);
    for (at, ((reading, mean), out)) in whole(simd, width).zip(lines) {
        let shares: [_; 2] = at.get(share).interleave(at.get(share)).into();
        for (half, share) in shares.into_iter().enumerate() {
            let part = half * PAIRS..(half + 1) * PAIRS;
            let mean = Wide::from_slice(simd, &mean[part.clone()]);
            let change = Wide::from_slice(simd, &reading[part.clone()]) - mean;
            (mean + times(simd, change, share)).store_slice(&mut out[part]);
        }
    }
}
