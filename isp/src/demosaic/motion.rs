//! The deinterlacer's evidence of motion, in roots.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::job::Job;
use crate::clean::Clean;
use crate::fraction::{fraction, times};
use crate::pairs::{Wide, distance};
use crate::plane::{mirror, padded};
use crate::taps::{Taps, any_above, cut, excess, get, put, steps};

/// A change of this many times the noise is the least that counts as motion.
const NOISE_MARGIN: f32 = 1.5;
/// Motion counts in full this many roots further on, noise aside: about one step of an 8-bit picture.
const RAMP: f32 = 24.0;
/// A run of samples counts as still unless one is this far along that way, or changes by this many times the
/// noise, whichever is more. Noise alone seldom gets there.
const FAINTEST: (f32, f32) = (0.25, 3.3);
/// The share of a field's own finest detail that may show as combing in a still scene.
const DETAIL: f32 = 0.37;
/// Combing is averaged over this many lines above and below, and columns to either side.
const COMB_REACH: (isize, isize) = (2, 3);
/// Combing of this many roots counts as motion in full, and starts to at half of that. Noise adds this share to the start.
const COMBED: (f32, f32) = (14.0, 0.1);

/// From evidence to the share of motion.
#[derive(Clone, Copy)]
pub(super) struct Ramp {
    start: i16,
    length: i16,
    slope: i16,
    faintest: i16,
}

impl Ramp {
    pub(super) fn new(noise: f32) -> Self {
        let slope = (32767.0 / (4.0 * (RAMP + noise))).max(1.0) as i16;
        let faintest = (NOISE_MARGIN * noise + FAINTEST.0 * (RAMP + noise)).max(FAINTEST.1 * noise);
        let (start, length) = ((4.0 * NOISE_MARGIN * noise) as i16, i16::MAX / slope);
        Self {
            start,
            length,
            slope,
            faintest: ((4.0 * faintest) as i16).min(start.saturating_add(length - 1)),
        }
    }

    /// As a [`fraction`], from the evidence of four columns. `None` where the whole run is still.
    #[inline(always)]
    pub(super) fn share<S: Simd>(self, simd: S, evidence: Taps<S>) -> Option<Wide<S>> {
        let sum = evidence.flanks(1).saturating_add(evidence.flanks(2));
        if !any_above(sum, self.faintest) {
            return None;
        }
        Some(excess(sum, Wide::splat(simd, self.start)).min(self.length) * self.slope)
    }
}

/// Compares fields of like parity, which see the same places through the same filters.
#[inline(always)]
pub(super) fn change<S: Simd>(
    simd: S,
    width: usize,
    [above, line, below]: [[&[i16]; 2]; 3],
    out: &mut [i16],
) {
    let (above, line, below) = (cut(above, width), cut(line, width), cut(below, width));
    let out = &mut out[..padded(width)];
    for x in steps(width) {
        let own = apart(simd, above, x).saturating_add(apart(simd, below, x)) >> 1;
        put(out, x, apart(simd, line, x).max(own));
    }
}

#[inline(always)]
fn apart<S: Simd>(simd: S, [a, b]: [&[i16]; 2], x: usize) -> Wide<S> {
    distance(get(simd, a, x), get(simd, b, x))
}

/// Raises `evidence` for line `y` where the field and `other` comb.
///
/// Neighbouring lines share a row of photosites, so a still scene cannot make luma zigzag from line to line.
/// A sixth difference down the picture finds the zigzag.
pub(super) fn combing(job: &Job, y: isize, other: &Clean, scratch: &mut Vec<i16>, evidence: &mut [i16]) {
    const LINES: usize = 2 * COMB_REACH.0 as usize + 7;
    let (field, width, length) = (job.moment.field, job.layout.width, padded(job.layout.width));
    let rescaling = job.moment.rescaling(other);
    scratch.resize((LINES + 2) * length, 0);
    let (lumas, rest) = scratch.split_at_mut(LINES * length);
    let (roots, zigzag) = rest.split_at_mut(length);
    for (y, out) in (y - LINES as isize / 2..).zip(lumas.chunks_mut(length)) {
        roots.copy_from_slice(job.roots(if job.is_own(y) { field } else { other }, y));
        if let Some(rescaling) = rescaling.filter(|_| !job.is_own(y)) {
            rescaling.apply(job.level, roots);
        }
        dispatch!(job.level, simd => luma(simd, width, roots, out));
    }
    dispatch!(job.level, simd => sixth_differences(simd, width, lumas, zigzag));
    mirror(zigzag, width);
    dispatch!(job.level, simd => spread(simd, width, zigzag, field.noise, evidence));
}

/// A quarter of it.
#[inline(always)]
fn luma<S: Simd>(simd: S, width: usize, roots: &[i16], out: &mut [i16]) {
    for x in steps(width) {
        let taps = Taps::new(simd, roots, x);
        put(out, x, times(simd, taps.at(0), fraction(0.125)) + times(simd, taps.flanks(1), fraction(0.0625)));
    }
}

/// The mean zigzag beyond what detail explains, in quarters of a root.
#[inline(always)]
fn sixth_differences<S: Simd>(simd: S, width: usize, lumas: &[i16], out: &mut [i16]) {
    let (length, count) = (out.len(), 2 * COMB_REACH.0 as usize + 1);
    let detail = fraction(DETAIL);
    for x in steps(width) {
        let mut mean = Wide::splat(simd, 0);
        for first in 0..count {
            let (centre, mut bends) = (get(simd, lumas, (first + 3) * length + x), [mean; 3]);
            for (bend, reach) in bends.iter_mut().zip(1..) {
                let above = get(simd, lumas, (first + 3 - reach) * length + x);
                *bend = above + get(simd, lumas, (first + 3 + reach) * length + x) - centre - centre;
            }
            // A quarter of 1 -6 15 -20 15 -6 1.
            let [near, far, farthest] = bends;
            let sixth = ((farthest - near) >> 2) + near * 4 - far - (far >> 1);
            let zigzag = sixth.abs().saturating_sub(times(simd, far.abs() * 4, detail));
            mean += times(simd, zigzag, fraction(1.0 / count as f32));
        }
        put(out, x, mean);
    }
}

#[inline(always)]
fn spread<S: Simd>(simd: S, width: usize, zigzag: &[i16], noise: f32, evidence: &mut [i16]) {
    let least = 4.0 * (COMBED.0 / 2.0 + COMBED.1 * noise);
    // What a ramp takes for no motion and for all, at `least` and at twice that.
    let (start, gain) = ((NOISE_MARGIN * noise) as i16, ((RAMP + noise) / least * 8.0).ceil() as i16);
    for x in steps(width) {
        let (taps, mut mean) = (Taps::new(simd, zigzag, x), Wide::splat(simd, 0));
        for right in -COMB_REACH.1..=COMB_REACH.1 {
            mean += times(simd, taps.at(2 * right), fraction(1.0 / (2 * COMB_REACH.1 + 1) as f32));
        }
        let beyond = ((mean.min((3.0 * least) as i16).max(0) - least as i16) * gain) >> 3;
        put(evidence, x, get(simd, evidence, x).max(beyond + start));
    }
}
