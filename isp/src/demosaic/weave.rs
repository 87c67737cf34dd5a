//! Motion-adaptive deinterlacing: makes the lines of one moment from the fields around it.
//!
//! The lines that a field lacks come from the fields before and after where the scene is still, and from the
//! field's own lines where it moves. This is done on the mosaic, so one demosaicer serves both.

use ccdcam_sensors::Scan;
use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::blown::Fade;
use super::job::{Job, Moment};
use super::motion::{self, Ramp};
use super::rows;
use super::weights::FieldWeights;
use crate::clean::Clean;
use crate::fraction::{fraction, times};
use crate::pairs::{Wide, to_floats, to_shorts};
use crate::pattern::Family;
use crate::plane::{MARGIN, mirror, padded};
use crate::taps::{Taps, cut, get, put, steps};

/// The [`Clean::number`] and the light that a fade was made for.
type FadeKey = (u64, [f32; 3]);

#[derive(Default)]
pub(super) struct Scratch {
    lines: Lines,
    /// For each kind of line.
    fades: Option<([Fade; 2], FadeKey)>,
    faded: Vec<i16>,
}

#[derive(Default)]
struct Lines {
    /// Other fields' lines at this one's exposure, where that differs.
    rescaled: [Vec<i16>; 5],
    /// The evidence of motion at each sample.
    motion: Vec<i16>,
    line: Vec<i16>,
    rows: rows::Scratch,
}

/// Line `y`, as roots of the field that the picture stands for.
pub(super) fn line<'a>(job: &'a Job, y: isize, scratch: &'a mut Scratch) -> &'a [i16] {
    let line = woven(job, y, &mut scratch.lines);
    if !job.repair || job.pattern.family != Family::Cmyg {
        return line;
    }
    let key = (job.moment.field.number, job.light);
    scratch.fades.take_if(|(_, of)| *of != key);
    let (fades, _) = scratch.fades.get_or_insert_with(|| ([0, 2].map(|y| Fade::new(job, y)), key));
    fades[usize::from(y & 2 != 0)].apply(job, line, &mut scratch.faded)
}

fn woven<'a>(job: &'a Job, y: isize, scratch: &'a mut Lines) -> &'a [i16] {
    let (mixed, width) = (job.layout.scan == Scan::Mixed, job.layout.width);
    let unmixed_colour = !mixed && job.pattern.family == Family::Cmyg;
    if !unmixed_colour && job.is_own(y) {
        return job.roots(job.moment.field, y);
    }
    if !unmixed_colour && !mixed {
        return comparable(job, job.holder(y), y, &mut scratch.line);
    }
    scratch.line.resize(padded(width), 0);
    match unmixed_colour {
        true => rows::mix(job, y, &mut scratch.rows, &mut scratch.line),
        false => deinterlace(job, y, scratch),
    }
    mirror(&mut scratch.line, width);
    &scratch.line
}

/// Line `y` of `source`, as roots of the field that the picture stands for.
#[inline]
fn comparable<'a>(job: &Job, source: &'a Clean, y: isize, copy: &'a mut Vec<i16>) -> &'a [i16] {
    let Some(rescaling) = job.moment.rescaling(source) else {
        return job.roots(source, y);
    };
    job.roots(source, y).clone_into(copy);
    rescaling.apply(job.level, copy);
    copy
}

fn deinterlace(job: &Job, y: isize, scratch: &mut Lines) {
    let (Moment { field, others, earlier, .. }, level, width) = (job.moment, job.level, job.layout.width);
    let Lines { rescaled: [a, b, c, d, e], motion, line: out, .. } = scratch;
    motion.resize(padded(width), 0);
    let own = |y| job.roots(field, y);
    let mut still = [own(y + 1); 2];
    if let Some([before, after]) = others {
        still = [comparable(job, before, y, a), comparable(job, after, y, b)];
        let then = earlier.unwrap_or(field);
        let lines = [
            [own(y - 1), comparable(job, then, y - 1, c)],
            still,
            [own(y + 1), comparable(job, then, y + 1, d)],
        ];
        dispatch!(level, simd => motion::change(simd, width, lines, motion));
        // If a field lacks its like, what is in that field alone goes unseen.
        if earlier.is_none() || before.number == after.number {
            motion::combing(job, y, after, e, motion);
        }
    } else {
        motion[MARGIN..][..width].fill(i16::MAX);
    }

    // An even line pairs with the one below it, and an odd line with the one above.
    let inward = 1 - 2 * (y & 1);
    let (lines, ramp) = (
        [own(y + inward), own(y - inward), own(y - 3 * inward), own(y + 3 * inward)],
        Ramp::new(field.noise),
    );
    let blend = Blend { width, still, lines, motion, ramp, weights: job.weights.field };
    match job.pattern.family {
        Family::Cmyg => dispatch!(level, simd => blend.run::<_, true>(simd, out)),
        _ => dispatch!(level, simd => blend.run::<_, false>(simd, out)),
    }
}

/// ```text
/// beyond the partner    the other colour difference
/// partner               the same
/// (missing)
/// opposite              the other
/// beyond the opposite   the same
/// ```
#[derive(Clone, Copy)]
struct Blend<'a> {
    width: usize,
    /// The missing line in the fields before and after.
    still: [&'a [i16]; 2],
    /// The partner, the opposite, and the lines beyond the opposite and beyond the partner.
    lines: [&'a [i16]; 4],
    motion: &'a [i16],
    ramp: Ramp,
    weights: FieldWeights,
}

impl Blend<'_> {
    #[inline(always)]
    fn run<S: Simd, const COLOUR: bool>(self, simd: S, out: &mut [i16]) {
        let ([before, after], lines, [motion]) =
            (cut(self.still, self.width), cut(self.lines, self.width), cut([self.motion], self.width));
        let out = &mut out[..padded(self.width)];
        let FieldWeights { opposite: [share, curvature], beyond } = self.weights;
        let (luma, curvature, beyond) = (
            fraction(4.0 * share),
            fraction(curvature),
            [fraction(beyond[0]), fraction(beyond[1]), fraction(beyond[2]), fraction(beyond[3])],
        );
        for x in steps(self.width) {
            let before = get(simd, before, x);
            let still = before + ((get(simd, after, x) - before) >> 1);
            let Some(moving) = self.ramp.share(simd, Taps::new(simd, motion, x)) else {
                put(out, x, still);
                continue;
            };
            let [near, far, beyond_far, beyond_near] = [
                Taps::new(simd, lines[0], x),
                Taps::new(simd, lines[1], x),
                Taps::new(simd, lines[2], x),
                Taps::new(simd, lines[3], x),
            ];
            let step = far.at(0) - near.at(0);
            let guess = if COLOUR {
                let wide = (far.flanks(2) - near.flanks(2)).saturating_sub(step).saturating_sub(step);
                near.at(0)
                    + times(simd, luma_step(simd, near, far), luma)
                    + times(simd, wide, curvature)
                    + times(simd, beyond_far.at(0) - near.at(0), beyond[0])
                    + times(simd, beyond_far.flanks(1) - near.flanks(1), beyond[1])
                    + times(simd, beyond_near.at(0) - far.at(0), beyond[2])
                    + times(simd, beyond_near.flanks(1) - far.flanks(1), beyond[3])
            } else {
                // Cubic interpolation.
                let bend = (near.at(0) - beyond_near.at(0)).saturating_add(far.at(0) - beyond_far.at(0));
                near.at(0) + (step >> 1) + (bend >> 4)
            };
            put(out, x, still + times(simd, guess.max(0) - still, moving));
        }
    }
}

/// How much higher the root of luma is in line `to` than in line `from`.
///
/// Luma is the mean of squares, so the lines' unequal carriers count in it too.
#[inline(always)]
fn luma_step<S: Simd>(simd: S, from: Taps<S>, to: Taps<S>) -> Wide<S> {
    let (from_flanks, to_flanks) = (from.flanks(1) >> 1, to.flanks(1) >> 1);
    let (step, step_flanks) = (to.at(0) - from.at(0), to_flanks - from_flanks);
    let (sum, sum_flanks) =
        (to_floats(to.at(0).saturating_add(from.at(0))), to_floats(to_flanks + from_flanks));
    step_flanks + times(simd, step - step_flanks, to_shorts(sum * 32768.0 / (sum + sum_flanks + 0.01)))
}
