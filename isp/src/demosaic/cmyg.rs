//! Demosaics mixed CMYG lines.
//!
//! A sample is `luma + column * (first + sign * second)`, where `column` is 1 and -1 in turn, and `sign`
//! flips with each pair of lines. So colour rides on luma as two carriers. It is demodulated at half the
//! resolution, in [`blocks`](super::blocks). With colour known, each sample gives its own luma.

use std::array::from_fn;
use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::blocks::{Blocks, Colour, Demodulated, Demodulator};
use super::crawl::Crawl;
use super::job::{Channels, Job};
use super::linear::Linear;
use super::weave;
use crate::colour::Matrix;
use crate::fraction::{fraction, times};
use crate::lanes::Ring;
use crate::pairs::{Line, Row, columns, inside, whole};
use crate::plane::MARGIN;

#[derive(Clone, Default)]
struct Separated {
    luma: Line,
    /// The two ratios of a [`Colour`], as [`fraction`]s.
    colour: [Line; 2],
}

/// The constants for pairs of lines of one sign.
#[derive(Clone, Copy)]
struct Separator {
    width: usize,
    toe: i16,
    /// The carrier of a grey, over its luma.
    grey: i16,
    /// By column: the least response that a sample is divided by, less what a grey's carrier adds to it.
    least_response: [i16; 2],
    least_squared: i16,
    /// Luma's last filter, by column: the centre, and the lines inside and outside the pair.
    centres: [[i16; 3]; 2],
    /// Its flanks: near and far on the own line, then on the line outside the pair.
    flanks: [i16; 3],
}

#[derive(Default)]
pub(crate) struct Cmyg {
    weave: weave::Scratch,
    crawl: Crawl,
    samples: Ring<Line, 8>,
    demodulated: Ring<Demodulated, 8>,
    blocks: Ring<Blocks, 3>,
    smooth: Ring<Colour, 2>,
    /// Colour enlarged down but not yet across.
    tall: Box<Colour>,
    separated: Ring<Separated, 3>,
    channels: Box<Channels>,
}

/// The colour differences of a grey, over its luma.
fn grey(job: &Job) -> [f32; 2] {
    let [luma, first, second] = job.white();
    [first, second].map(|difference| (difference / luma.max(0.01)).clamp(-0.49, 0.49))
}

/// The channels are luma, and eight times each colour difference beyond a grey's.
pub(super) fn units(job: &Job) -> Matrix {
    let ([first, second], unit) = (grey(job), Linear::new(job).unit);
    [[1.0, 0.0, 0.0], [first, 0.125, 0.0], [second, 0.0, 0.125]].map(|row| row.map(|value| value / unit))
}

/// For even pairs of lines, then odd ones.
fn constants(job: &Job, unit: f32) -> [(Demodulator, Separator); 2] {
    let (width, weights, skews) = (job.layout.width, &job.weights.cmyg, job.pattern.skew(job.light));
    let ([first, second], toe) = (grey(job), (weights.toe * weights.toe * unit).clamp(4.0, 4000.0) as i16);
    let greys = [first + second, first - second];
    // Columns of unequal skew see a vertical slope unequally, which looks like a carrier.
    let leaks = [0, 1].map(|n| (1.0 - greys[n] * greys[n]) * (skews[n][0] - skews[n][1]) / 2.0);
    let (least, across, down) = (weights.response * weights.response, weights.across, weights.down);
    from_fn(|n| {
        let centres = skews[n].map(|skew| {
            let (inner, outer) = (down[0] + down[2] * skew, down[1] + down[3] * skew);
            let own = 1.0 - inner - outer - 2.0 * (across[0] + across[1]);
            [own, inner, outer - 2.0 * across[2]].map(fraction)
        });
        let separator = Separator {
            width,
            toe,
            grey: fraction(greys[n]),
            least_response: [least - greys[n], least + greys[n]].map(fraction),
            least_squared: fraction(least * least),
            centres,
            flanks: across.map(fraction),
        };
        (Demodulator::new(width, weights, [1, -1][n], toe, greys[n], [leaks[n], leaks[1 - n]]), separator)
    })
}

impl Cmyg {
    pub(super) fn run(&mut self, job: &Job, span: Range<isize>, emit: &mut dyn FnMut(isize, &mut Channels)) {
        let (level, linear) = (job.level, Linear::new(job));
        let constants = constants(job, linear.unit);
        let demodulator = |row: isize| &constants[(row & 1) as usize].0;
        let separator = |row: isize| &constants[(row & 1) as usize].1;

        // The rows of blocks whose smoothed colour is needed.
        let (top, bottom) = ((span.start - 2) >> 1, (span.end + 1) >> 1);
        self.crawl.restart();
        for y in 2 * top - 3..=2 * bottom + 4 {
            self.load(job, linear, y);
            let Self { samples, demodulated, blocks, smooth, tall, separated, channels, .. } = self;
            let (line, out) = (&samples[y], &mut demodulated[y]);
            dispatch!(level, simd => demodulator(y >> 1).demodulate(simd, line, out));
            let row = (y >> 1) - 1;
            if y & 1 == 1 || row < top - 1 {
                continue;
            }
            let (lines, own, out) = (demodulated.window(y - 3), samples.window(y - 2), &mut blocks[row]);
            dispatch!(level, simd => demodulator(row).split_carriers(simd, lines, own, out));
            let row = row - 1;
            if row < top {
                continue;
            }
            let (rows, out) = (blocks.window(row - 1), &mut smooth[row]);
            dispatch!(level, simd => demodulator(row).smooth(simd, rows, out));

            // These two lines lie between the centres of the last two rows.
            for (y, outside) in [(2 * row - 1, row), (2 * row, row - 1)] {
                if y < span.start - 1 || y > span.end {
                    continue;
                }
                let (rows, out) = ([&smooth[y >> 1], &smooth[outside]], &mut separated[y]);
                let (line, luma, this) = (&samples[y], &demodulated[y].luma, separator(y >> 1));
                dispatch!(level, simd => enlarge(simd, this.width, rows, tall));
                match y & 2 {
                    0 => dispatch!(level, simd => this.separate::<_, true>(simd, line, luma, tall, out)),
                    _ => dispatch!(level, simd => this.separate::<_, false>(simd, line, luma, tall, out)),
                }

                let y = y - 1;
                if span.contains(&y) {
                    let [above, line, below] = separated.window(y - 1);
                    let lines = if y & 1 == 0 { [line, below, above] } else { [line, above, below] };
                    dispatch!(level, simd => separator(y >> 1).finish(simd, lines, channels));
                    emit(y, channels);
                }
            }
        }
    }

    /// Takes in line `y` as linear light, without line crawl.
    fn load(&mut self, job: &Job, linear: Linear, y: isize) {
        let (level, width) = (job.level, job.layout.width);
        if let Some(strip) = self.crawl.enter(y).filter(|_| job.crawl > 0.0) {
            let first = strip + 4 + isize::from(!job.is_own(strip));
            for (out, y) in self.crawl.readings.iter_mut().zip((first..).step_by(2)) {
                let roots = weave::line(job, y, &mut self.weave);
                dispatch!(level, simd => brightness(simd, width, linear, roots, out));
            }
            self.crawl.estimate(level, width, job.crawl / 2.0);
        }
        let (roots, crawl, out) =
            (weave::line(job, y, &mut self.weave), &self.crawl.share, &mut self.samples[y]);
        match y & 2 {
            0 => dispatch!(level, simd => square::<_, true>(simd, width, linear, roots, crawl, out)),
            _ => dispatch!(level, simd => square::<_, false>(simd, width, linear, roots, crawl, out)),
        }
    }
}

/// The mean of each pair of columns, which has no carrier.
#[inline(always)]
fn brightness<S: Simd>(simd: S, width: usize, linear: Linear, roots: &[i16], out: &mut Row) {
    for (at, roots) in inside(simd, width).zip(columns(&roots[MARGIN..])) {
        let [even, odd] = at.unzip(roots);
        at.put(out, (linear.light(simd, even) + linear.light(simd, odd)) >> 1);
    }
}

#[inline(always)]
fn square<S: Simd, const POSITIVE: bool>(
    simd: S,
    width: usize,
    linear: Linear,
    roots: &[i16],
    crawl: &Row,
    out: &mut Line,
) {
    for (at, roots) in whole(simd, width).zip(columns(roots)) {
        for (out, roots) in out.iter_mut().zip(at.unzip(roots)) {
            let light = linear.light(simd, roots);
            let excess = times(simd, light, at.get(crawl));
            at.put(out, if POSITIVE { light - excess } else { light + excess });
        }
    }
}

/// Bilinear interpolation, down.
#[inline(always)]
fn enlarge<S: Simd>(simd: S, width: usize, [own, outside]: [&Colour; 2], out: &mut Colour) {
    for at in whole(simd, width) {
        for n in 0..2 {
            at.put(&mut out[n], (at.get(&own[n]) * 3 + at.get(&outside[n])) >> 2);
        }
    }
}

impl Separator {
    /// A sample departs from what smooth luma and colour predict by as much as its own luma does, times its
    /// response to that colour. A filter that is blind to the colour tells nothing, so the response is
    /// limited, and a parabola stands for its reciprocal.
    #[inline(always)]
    fn separate<S: Simd, const POSITIVE: bool>(
        self,
        simd: S,
        samples: &Line,
        smooth_luma: &Row,
        tall: &Colour,
        out: &mut Separated,
    ) {
        for at in whole(simd, self.width) {
            let luma = at.get(smooth_luma);
            let (scale, grey) = (luma + self.toe, times(simd, luma, self.grey));
            for (column, side) in [(0, -1), (1, 1)] {
                let first = at.get(&tall[0]) * 3 + at.beside(&tall[0], side);
                let second = at.get(&tall[1]) * 3 + at.beside(&tall[1], side);
                let ratio =
                    if POSITIVE { first.saturating_add(second) } else { first.saturating_sub(second) };
                let (sample, carrier) = (at.get(&samples[column]), times(simd, ratio, scale) + grey);
                let least = at.splat(self.least_response[column]);
                let (plain, weakness) = match column {
                    0 => (sample.saturating_sub(carrier), least.saturating_sub(ratio)),
                    _ => (sample.saturating_add(carrier), least.saturating_add(ratio)),
                };
                let boost = times(simd, weakness, weakness) - self.least_squared;
                at.put(
                    &mut out.luma[column],
                    plain.saturating_add(times(simd, plain.saturating_sub(luma), boost)),
                );
                at.put(&mut out.colour[0][column], first);
                at.put(&mut out.colour[1][column], second);
            }
        }
    }

    /// Takes what is left of the carriers out of luma, and scales colour back up by it.
    #[inline(always)]
    fn finish<S: Simd>(self, simd: S, [line, within, outside]: [&Separated; 3], out: &mut Channels) {
        for at in inside(simd, self.width) {
            for (index, column) in [(0, 0), (1, 1)] {
                let centres = self.centres[index];
                let around = times(simd, at.flanks(&line.luma, column, 1), self.flanks[0])
                    + times(simd, at.flanks(&line.luma, column, 2), self.flanks[1])
                    + times(simd, at.sample(&within.luma, column), centres[1])
                    + times(simd, at.sample(&outside.luma, column), centres[2])
                    + times(simd, at.flanks(&outside.luma, column, 1), self.flanks[2]);
                let luma = times(simd, at.sample(&line.luma, column), centres[0]).saturating_add(around);
                at.put(&mut out[0][index], luma);

                let scale = luma.max(0).saturating_add(self.toe);
                for n in 0..2 {
                    let twice = times(simd, at.get(&line.colour[n][index]), scale.saturating_add(scale));
                    let four_times = twice.saturating_add(twice);
                    at.put(&mut out[n + 1][index], four_times.saturating_add(four_times));
                }
            }
        }
    }
}
