//! Takes the colour out of mixed CMYG lines where they clip.
//!
//! The filters clip one after another, which the demosaicer would take for colour and for stripes. Between
//! the level at which a grey starts to clip and the one at which all of its samples have, the carrier fades to a
//! grey's. That happens above white, so no colour that could be shown is lost.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::job::Job;
use crate::colour::dot;
use crate::fraction::{fraction, times};
use crate::pairs::Wide;
use crate::plane::{MARGIN, mirror};
use crate::taps::{STRIDE, Taps, any_above, excess, get, put, steps};

/// The fade takes this factor in roots, which is 9 % in light.
const LENGTH: f32 = 1.045;

/// For one kind of line. Its levels are roots of the dimmer of its two columns.
#[derive(Clone, Copy)]
pub(super) struct Fade {
    /// By column, as [`fraction`]s: to those levels, and a quarter of the way back.
    balance: [i16; STRIDE],
    unbalance: [i16; STRIDE],
    start: i16,
    length: i16,
    slope: i16,
}

impl Fade {
    pub(super) fn new(job: &Job, y: isize) -> Self {
        let (field, seen) = (
            job.moment.field,
            job.pattern.mixed_lines().map(|line| line.map(|rgb| dot(rgb, job.light).max(0.01))),
        );
        let peak = job.pattern.peak(job.light);
        let root = |light: f32| ((light + field.offset) / field.scale).max(1.0).sqrt();
        let greys = seen[(y & 3) as usize].map(|seen| root(field.clip * seen / peak));
        let dimmer = greys[0].min(greys[1]);
        let all_clipped = root(field.clip) * (dimmer / greys[0]).midpoint(dimmer / greys[1]);
        let end = (0.998 * all_clipped).min(LENGTH * dimmer);
        let slope = i16::MAX / ((end - end / LENGTH) as i16).max(2) + 1;
        Self {
            balance: std::array::from_fn(|x| fraction(dimmer / greys[x % 2])),
            unbalance: std::array::from_fn(|x| fraction(greys[x % 2] / dimmer / 4.0)),
            start: (end / LENGTH) as i16,
            length: i16::MAX / slope,
            slope,
        }
    }

    /// `line` itself, or `copy` of it where part of it is blown.
    pub(super) fn apply<'a>(&self, job: &Job, line: &'a [i16], copy: &'a mut Vec<i16>) -> &'a [i16] {
        let width = job.layout.width;
        if !dispatch!(job.level, simd => self.is_reached(simd, &line[MARGIN..])) {
            return line;
        }
        line.clone_into(copy);
        dispatch!(job.level, simd => self.fade(simd, width, line, copy));
        mirror(copy, width);
        copy
    }

    #[inline(always)]
    fn is_reached<S: Simd>(&self, simd: S, line: &[i16]) -> bool {
        let mut highest = Wide::splat(simd, 0);
        for samples in line.as_chunks::<{ 2 * STRIDE }>().0 {
            highest = highest.max(get(simd, samples, 0).max(get(simd, samples, STRIDE)));
        }
        any_above(times(simd, highest, get(simd, &self.balance, 0)), self.start)
    }

    #[inline(always)]
    fn fade<S: Simd>(&self, simd: S, width: usize, line: &[i16], out: &mut [i16]) {
        let (balance, unbalance) = (get(simd, &self.balance, 0), get(simd, &self.unbalance, 0));
        for x in steps(width) {
            let taps = Taps::new(simd, line, x);
            if !any_above(times(simd, taps.at(-1).max(taps.at(1)), balance.reverse()), self.start) {
                continue;
            }
            let own = times(simd, taps.at(0), balance);
            let to_mean = (times(simd, taps.flanks(1) >> 1, balance.reverse()) - own) >> 1;
            let share = excess(own + to_mean, Wide::splat(simd, self.start)).min(self.length) * self.slope;
            put(out, x, taps.at(0) + times(simd, times(simd, to_mean, share), unbalance) * 4);
        }
    }
}
