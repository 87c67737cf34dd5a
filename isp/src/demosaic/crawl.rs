//! Estimates line crawl, and its Bayer counterpart of unequal greens: two kinds of line take turns, and
//! one is a little more sensitive.
//!
//! The difference depends on colour, so it is measured for each pair of columns in each strip of lines, as a
//! mean of clipped second differences. Detail is too large or too brief to count.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use crate::fraction::{fraction, times};
use crate::pairs::{Row, inside, to_floats, to_shorts};

const STRIP: isize = 32;
/// Lines of alternating kind that are read in each strip. All but the outer two give an estimate.
pub(super) const READINGS: usize = 10;
/// Keeps the estimate small in the dark, where it is mostly noise.
const LEAST_LEVEL: f32 = 100.0;

#[derive(Default)]
pub(super) struct Crawl {
    /// The first line of the strip that [`share`](Self::share) is of.
    strip: Option<isize>,
    /// The brightness of lines of the first kind and the second in turn.
    pub(super) readings: Box<[Row; READINGS]>,
    /// How far lines of the first kind lie above the mean of both, and twice that mean.
    sums: Box<[Row; 2]>,
    /// The first of those over the second, as a [`fraction`].
    pub(super) share: Box<Row>,
}

impl Crawl {
    pub(super) fn restart(&mut self) {
        self.strip = None;
    }

    /// If line `y` is in another strip than the last one was, the first line of that strip.
    pub(super) fn enter(&mut self, y: isize) -> Option<isize> {
        let strip = y.max(0) / STRIP * STRIP;
        (self.strip.replace(strip) != Some(strip)).then_some(strip)
    }

    /// Makes the share from the readings. It is at most `limit`.
    pub(super) fn estimate(&mut self, level: Level, width: usize, limit: f32) {
        dispatch!(level, simd => sum(simd, width, &self.readings, fraction(limit), &mut self.sums));
        dispatch!(level, simd => divide(simd, width, &self.sums, &mut self.share));
    }
}

#[inline(always)]
fn sum<S: Simd>(simd: S, width: usize, readings: &[Row; READINGS], limit: i16, out: &mut [Row; 2]) {
    for at in inside(simd, width) {
        let (mut excess, mut level) = (at.splat(0), at.splat(0));
        for n in 1..READINGS - 1 {
            let (own, around) =
                (at.get(&readings[n]), (at.get(&readings[n - 1]) + at.get(&readings[n + 1])) >> 1);
            let both = (own + around).max(0);
            let most = times(simd, both, limit);
            excess += if n % 2 == 0 { own - around } else { around - own }.min(most).max(-most);
            level += both >> (READINGS - 2).ilog2();
        }
        at.put(&mut out[0], excess);
        at.put(&mut out[1], level);
    }
}

#[inline(always)]
fn divide<S: Simd>(simd: S, width: usize, [excess, level]: &[Row; 2], out: &mut Row) {
    for at in inside(simd, width) {
        let excess = at.beside(excess, -1) + at.get(excess) + at.beside(excess, 1);
        let level = (at.beside(level, -1) >> 2) + (at.get(level) >> 2) + (at.beside(level, 1) >> 2);
        let scale = 32768.0 / 4.0 / (READINGS - 2) as f32;
        at.put(out, to_shorts(to_floats(excess) * scale / (to_floats(level) + LEAST_LEVEL)));
    }
}
