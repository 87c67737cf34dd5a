//! Wavelet shrinkage of the mosaic, with cycle spinning (Coifman and Donoho, 1995).
//!
//! Each quad of two by two samples is rotated into luma and three colour channels. The rotation leaves
//! noise as it is, and lets colour be treated harder. Three levels of the [`haar`](super::haar) transform
//! find the noise, which is rotated back and taken off. That is done for several phases of the grid of
//! quads, whose aliases cancel.

use std::array::from_fn;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use super::haar::{Channels, QUARTER, Windows, means};
use super::temporal::Mean;
use crate::clean::Rescaling;
use crate::fraction::{fraction, times};
use crate::lanes::Ring;
use crate::pairs::{PAIRS, Row, Wide, columns, inside, whole};
use crate::plane::{BandMut, MARGIN, mirror};

/// The largest threshold whose sums fit 16 bits.
const LARGEST: f32 = 2000.0;

/// Where a grid of quads starts, and whether it has the third level.
#[derive(Clone, Copy)]
pub(super) struct Phase {
    right: usize,
    down: isize,
    deep: bool,
}

/// The third level differs so little between phases that one does it for both.
pub(super) const VIDEO: &[Phase] =
    &[Phase { right: 0, down: 0, deep: true }, Phase { right: 1, down: 1, deep: false }];
pub(super) const STILL: &[Phase] = &[
    Phase { right: 0, down: 0, deep: true },
    Phase { right: 1, down: 1, deep: true },
    Phase { right: 1, down: 0, deep: true },
    Phase { right: 0, down: 1, deep: true },
];

/// Orthonormal rows that give luma and the colour channels of a quad, which is read line by line.
pub(super) type Rotation = [[f32; 4]; 4];

/// Luma lies along `grey`, the way in which a quad's roots move when a grey gets brighter. The rest is made
/// square to it by the Gram-Schmidt process.
pub(super) fn rotation(grey: [f32; 4], colours: [[f32; 4]; 3]) -> Rotation {
    let dot = |a: [f32; 4], b: [f32; 4]| (0..4).map(|n| a[n] * b[n]).sum::<f32>();
    let mut rows = [grey, colours[0], colours[1], colours[2]];
    for n in 0..4 {
        let square =
            rows[..n].iter().fold(rows[n], |row, &done| from_fn(|k| row[k] - dot(row, done) * done[k]));
        rows[n] = square.map(|value| value / dot(square, square).sqrt().max(1e-6));
    }
    rows
}

#[derive(Default)]
pub(super) struct Scratch {
    /// The quads, and the means of the first two levels.
    means: [Ring<Channels, 8>; 3],
    deviations: Ring<Row, 8>,
    /// For each level, one for each row of its gap.
    pending: Ring<Channels, 8>,
    /// What each level found.
    noise: Box<[Channels; 3]>,
}

#[derive(Clone, Copy)]
pub(super) struct Spatial<'a> {
    pub(super) level: Level,
    pub(super) width: usize,
    pub(super) lines: usize,
    pub(super) mean: &'a Mean,
    pub(super) phases: &'a [Phase],
    /// One for each of the mosaics that take turns line by line. There are two where filters repeat only
    /// every four lines.
    pub(super) rotations: &'a [Rotation],
    /// In roots: for luma, and for colour.
    pub(super) thresholds: [f32; 2],
    /// What is done to the result.
    pub(super) rescaling: Option<Rescaling>,
}

impl Spatial<'_> {
    pub(super) fn run(&self, scratch: &mut Scratch, mut out: BandMut) {
        for y in out.lines() {
            let line = out.line_mut(y);
            line.copy_from_slice(&self.mean.roots.line(y)[..line.len()]);
        }
        for mosaic in 0..self.rotations.len() {
            self.phases.iter().for_each(|&phase| self.subtract_noise(mosaic, phase, scratch, &mut out));
        }
        for y in out.lines() {
            self.rescaling.inspect(|rescaling| rescaling.apply(self.level, out.line_mut(y)));
            mirror(out.line_mut(y), self.width);
        }
    }

    fn subtract_noise(&self, mosaic: usize, phase: Phase, scratch: &mut Scratch, out: &mut BandMut) {
        let Self { level, width, .. } = *self;
        let Scratch { means: [quads, first, second], deviations, pending, noise } = scratch;
        let (mosaics, band) = (self.rotations.len() as isize, out.lines());
        let field_line = |row: isize, half: isize| (2 * row + phase.down + half) * mosaics + mosaic as isize;
        let row_of = |y: usize| ((y as isize - mosaic as isize).div_euclid(mosaics) - phase.down) >> 1;
        let (top, bottom, reach) = (row_of(band.start), row_of(band.end - 1), if phase.deep { 7 } else { 3 });

        let flip = 2 * phase.down as usize + phase.right;
        let weights =
            |gain: f32| self.rotations[mosaic].map(|row| from_fn(|n| fraction(gain * row[n ^ flip])));
        // Channels are at half scale, and the levels give four times their noise.
        let (forward, back) = (weights(0.5), weights(0.5 / self.phases.len() as f32));
        // For each line of a quad, and each of its columns.
        let back = [0, 2].map(|line| [0, 1].map(|column| back.map(|row| row[line + (column ^ phase.right)])));
        let deep = self.phases.iter().filter(|phase| phase.deep).count();
        let deep_weight = fraction(0.25 * self.phases.len() as f32 / deep as f32);
        let thresholds = self.thresholds.map(|roots| roots.min(LARGEST) as i16);

        for row in top - reach..=bottom + reach {
            let (upper, lower) = (self.reflect(field_line(row, 0)), self.reflect(field_line(row, 1)));
            let lines =
                [&self.mean.roots.line(upper)[phase.right..], &self.mean.roots.line(lower)[phase.right..]];
            dispatch!(level, simd => rotate(simd, width, lines, forward, &mut quads[row]));
            dispatch!(level, simd => root(simd, width, self.mean.variance.line(upper & !1), &mut deviations[row]));
            dispatch!(level, simd => means::<_, 1>(simd, width, quads.window(row - 1), &mut first[row - 1]));
            if phase.deep {
                let rows = [&first[row - 3], &first[row - 1]];
                dispatch!(level, simd => means::<_, 2>(simd, width, rows, &mut second[row - 3]));
            }

            let row = row - reach;
            for (depth, means) in [(2, &*second), (1, &*first), (0, &*quads)] {
                let gap: isize = 1 << depth;
                if row <= top - 2 * gap || 2 * gap - 1 > reach {
                    continue;
                }
                let windows = Windows {
                    width,
                    rows: [&means[row], &means[row + gap]],
                    deviation: &deviations[row + gap - 1],
                    thresholds: [thresholds[0] >> depth, thresholds[1] >> depth],
                    weight: if depth == 2 { deep_weight } else { QUARTER },
                };
                let pending = &mut pending[gap + (row & (gap - 1))];
                let [fine, middle, coarse] = &mut **noise;
                match (depth, phase.deep) {
                    (0, _) => {
                        dispatch!(level, simd => windows.noise::<_, 1>(simd, Some(middle), pending, fine))
                    }
                    (1, true) => {
                        dispatch!(level, simd => windows.noise::<_, 2>(simd, Some(coarse), pending, middle))
                    }
                    (1, false) => {
                        dispatch!(level, simd => windows.noise::<_, 2>(simd, None, pending, middle))
                    }
                    _ => dispatch!(level, simd => windows.noise::<_, 4>(simd, None, pending, coarse)),
                }
            }
            for (half, &weights) in (0..).zip(&back) {
                let y = field_line(row, half) as usize;
                if band.contains(&y) {
                    let line = &mut out.line_mut(y)[MARGIN..];
                    match phase.right {
                        0 => {
                            dispatch!(level, simd => subtract::<_, 0>(simd, width, &noise[0], weights, line))
                        }
                        _ => {
                            dispatch!(level, simd => subtract::<_, { -1 }>(simd, width, &noise[0], weights, line))
                        }
                    }
                }
            }
        }
    }

    /// Beyond the top and bottom, the mirror image of line `y`, or the nearest to that with its filters.
    fn reflect(&self, y: isize) -> usize {
        let (last, period) = (self.lines as isize - 1, 2 * self.rotations.len() as isize);
        if (0..=last).contains(&y) {
            return y as usize;
        }
        let mirrored = y.abs().min(2 * last - y).clamp(0, last);
        let alike = mirrored + (y - mirrored).rem_euclid(period);
        (if alike > last { alike - period } else { alike }) as usize
    }
}

#[inline(always)]
fn weigh<S: Simd>(simd: S, values: [Wide<S>; 4], weights: [i16; 4]) -> Wide<S> {
    times(simd, values[0], weights[0])
        + times(simd, values[1], weights[1])
        + (times(simd, values[2], weights[2]) + times(simd, values[3], weights[3]))
}

#[inline(always)]
fn rotate<S: Simd>(
    simd: S,
    width: usize,
    [upper, lower]: [&[i16]; 2],
    weights: [[i16; 4]; 4],
    out: &mut Channels,
) {
    for (at, (upper, lower)) in whole(simd, width).zip(columns(upper).iter().zip(columns(lower))) {
        let ([a, b], [c, d]) = (at.unzip(upper), at.unzip(lower));
        for (out, weights) in out.iter_mut().zip(weights) {
            at.put(out, weigh(simd, [a, b, c, d], weights));
        }
    }
}

/// A parabola that is close to the square root from 0.04 to 1.
#[inline(always)]
fn root<S: Simd>(simd: S, width: usize, variances: &[i16], out: &mut Row) {
    for (at, variance) in whole(simd, width).zip(variances.as_chunks::<PAIRS>().0) {
        let variance = Wide::from_slice(simd, variance);
        let bend = times(simd, variance, at.splat(fraction(0.45)) - times(simd, variance, fraction(0.6)));
        at.put(out, variance.saturating_add(bend + fraction(0.15)));
    }
}

/// An even column belongs to the quad `EVEN` further right.
#[inline(always)]
fn subtract<S: Simd, const EVEN: isize>(
    simd: S,
    width: usize,
    noise: &Channels,
    weights: [[i16; 4]; 2],
    line: &mut [i16],
) {
    for (at, line) in inside(simd, width).zip(line.as_chunks_mut::<{ 2 * PAIRS }>().0) {
        let [a, b, c, d] = noise;
        let even = weigh(
            simd,
            [at.beside(a, EVEN), at.beside(b, EVEN), at.beside(c, EVEN), at.beside(d, EVEN)],
            weights[0],
        );
        let odd = weigh(simd, [at.get(a), at.get(b), at.get(c), at.get(d)], weights[1]);
        let halves: [_; 2] = even.interleave(odd).into();
        for (roots, noise) in line.as_chunks_mut::<PAIRS>().0.iter_mut().zip(halves) {
            Wide::from_slice(simd, roots).saturating_sub(noise).max(0).store_array(roots);
        }
    }
}
