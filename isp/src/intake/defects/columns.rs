//! Finds columns that lose charge or gain it, from some line to the last.
//!
//! Such a column differs from the nearest of its colour in line after line. So does a thin upright line in
//! the scene, but that has come through a lens, and the columns next to it follow.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::clean::Clean;
use crate::plane::MARGIN;
use crate::quantile::median;
use crate::taps::{Taps, get, put, steps};

/// The most that one line adds to a column's sum, in roots.
const LARGEST: i16 = 500;
/// The least that a bad column is off by on average, in roots: 5 % at a tenth of white. Noise adds to it.
const STANDS_OUT: f32 = 60.0;
/// The fewest lines of a field that prove it.
const SHORTEST: usize = 12;
/// Of the evidence from its lines, this share is for it rather than against, on balance.
const CONSISTENT: f32 = 0.55;
/// The most that the two sides differ by, in faults. Beside a bad column it is 2.
const ONE_SIDED: f32 = 1.3;
/// How far the next columns may follow: on smooth ground, for each standard error, and at most.
const SKIRT: (f32, f32, f32) = (0.07, 2.0, 0.3);

/// Adds how far each sample lies outside the two beside it of its colour. At an edge that is nothing.
#[inline(always)]
pub(super) fn accumulate<S: Simd>(simd: S, width: usize, line: &[i16], sums: &mut [i16]) {
    for x in steps(width) {
        let taps = Taps::new(simd, line, x);
        let (left, sample, right) = (taps.at(-2), taps.at(0), taps.at(2));
        let outside = sample - sample.max(left.min(right)).min(left.max(right));
        put(sums, x, get(simd, sums, x).saturating_add(outside.min(LARGEST).max(-LARGEST)));
    }
}

/// The columns whose `sums` over `lines` lines stand out alone.
pub(super) fn suspects(sums: &[i16], width: usize, lines: usize, noise: f32) -> impl Iterator<Item = usize> {
    let least = (STANDS_OUT * lines as f32 + 2.0 * noise * (lines as f32).sqrt()) as i32;
    sums[MARGIN - 1..=MARGIN + width].windows(3).enumerate().filter_map(move |(x, near)| {
        let sum = i32::from(near[1]);
        (sum.abs() > least && (i32::from(near[0]) + i32::from(near[2])) * sum.signum() < sum.abs() / 2)
            .then_some(x)
    })
}

/// One line of a column, in linear light.
struct Reading {
    /// What the nearest columns of its colour make of it, and how far it lies above that.
    expected: f32,
    excess: f32,
    /// How far the next columns lie above theirs.
    skirt: f32,
    /// How far the nearest column of its colour on the left lies above the one on the right.
    step: f32,
    /// How much of an excess detail and noise would explain.
    doubt: f32,
}

impl Reading {
    fn new(field: &Clean, x: usize, line: usize) -> Self {
        let roots = &field.roots.line(line)[MARGIN + x - 3..][..7];
        let [far_left, left, next_left, own, next_right, right, far_right] =
            std::array::from_fn(|n| field.light(roots[n]));
        let noise = 2.0 * f32::from(roots[3]) * field.scale * field.noise;
        Self {
            expected: left.midpoint(right),
            excess: own - left.midpoint(right),
            step: left - right,
            skirt: next_left.midpoint(next_right) - far_left.midpoint(far_right),
            doubt: ((left - right).abs() + (next_left - next_right).abs()) / 2.0 + noise + 1e-4,
        }
    }
}

/// The first line from which column `x` is bad, if it is. The fault is measured over the lines `seen`.
pub(super) fn examine(
    field: &Clean,
    lines: usize,
    x: usize,
    seen: Range<usize>,
    scratch: &mut Vec<f32>,
) -> Option<usize> {
    let mut median_of = |lines: Range<usize>, figure: &dyn Fn(&Reading) -> Option<f32>| {
        scratch.clear();
        scratch.extend(lines.filter_map(|line| figure(&Reading::new(field, x, line))));
        median(scratch).map(|middle| (middle, scratch.len() as f32))
    };
    // A hot column gains the same everywhere, and a dim one loses a share.
    let (gain, _) = median_of(seen.clone(), &|reading| Some(reading.excess))?;
    let (loss, _) = median_of(seen, &|reading| Some(reading.excess / reading.expected.max(1e-3)))?;
    let fault = |reading: &Reading| if gain > 0.0 { gain } else { loss * reading.expected.max(0.0) };

    // A change point: the sum of each line's clipped log-likelihood ratio peaks where the fault starts.
    let (mut sum, mut weight, mut best) = (0.0, 0.0, (0.0, 0.0, lines));
    for line in (0..lines).rev() {
        let reading = Reading::new(field, x, line);
        let fault = fault(&reading);
        // Far more than the fault is something else, such as a star.
        let fit = (fault * (reading.excess - fault / 2.0)).min(fault * (4.0 * fault - reading.excess));
        let evidence = (fit / reading.doubt.powi(2)).clamp(-1.0, 1.0);
        (sum, weight) = (sum + evidence, weight + evidence.abs());
        if sum > best.0 {
            best = (sum, weight, line);
        }
    }
    let (sum, weight, first) = best;
    if sum < SHORTEST as f32 || sum < CONSISTENT * weight {
        return None;
    }

    // Two columns from a bad one, half of its fault seems to show, but from one side only.
    let (step, _) = median_of(first..lines, &|reading| {
        Some(reading.step / fault(reading)).filter(|step| step.is_finite())
    })?;
    if step.abs() > ONE_SIDED {
        return None;
    }
    let following = |reading: &Reading| {
        (fault(reading).abs() > reading.doubt / 2.0).then(|| reading.skirt / fault(reading))
    };
    let (skirt, count) = median_of(first..lines, &following)?;
    let (spread, _) =
        median_of(first..lines, &|reading| following(reading).map(|share| (share - skirt).abs()))?;
    let error = 1.85 * spread / count.sqrt();
    (skirt < (SKIRT.0 + SKIRT.1 * error).min(SKIRT.2)).then_some(first)
}
