//! Edge-directed Bayer demosaicing.
//!
//! It works on white-balanced roots, where green minus red or blue is smooth even across an edge. A *site*
//! is a red or blue sample. Even lines have theirs in the even columns, and odd lines in the odd ones;
//! kernels take that as `SITE`.

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::blend::Blend;
use super::crawl::Crawl;
use super::job::{Channels, Job};
use super::weights::BayerWeights;
use crate::colour::Matrix;
use crate::fraction::{fraction, times};
use crate::lanes::Ring;
use crate::pairs::{Line, Row, Step, Wide, columns, distance, inside, whole};
use crate::plane::MARGIN;

/// Lines from a sample to the furthest output that it affects.
const REACH: isize = 9;
/// Roots are held to this, which is over twice white in light, so that differences of differences fit.
const HIGHEST: f32 = 12_000.0;

/// Something reckoned across, and the same reckoned down.
#[derive(Clone, Default)]
struct Both<T> {
    across: T,
    down: T,
}

/// How roots are white-balanced, and how the channels are made of them.
#[derive(Clone, Copy)]
struct Balance {
    /// By line and column.
    gains: [[i16; 2]; 2],
    /// The root of white.
    unit: f32,
    top_root: i16,
    /// Spreads roots over 15 bits, so that their square keeps its precision.
    lift: i16,
    /// For each channel, the light that a value of 1 stands for, and the value of black.
    scales: [f32; 3],
    offsets: [i16; 3],
}

impl Balance {
    fn new(job: &Job) -> Self {
        let (field, white) = (job.moment.field, job.white());
        let white = white.map(|channel| channel.max(white[0] / 16.0).max(0.01));
        let gains = [(0, [1, 0]), (1, [0, 2])].map(|(y, channels)| {
            let scale = job.holder(y).scale * field.exposure_over(job.holder(y));
            channels.map(|channel| (scale / white[channel]).sqrt())
        });
        let unit = gains.as_flattened().iter().copied().fold(f32::MIN_POSITIVE, f32::max).recip();
        let top_root = job.top_root().clamp(1.0, HIGHEST) as i16;
        let lift = i16::MAX / top_root;
        let scales = white.map(|white| white * 32768.0 / (unit * f32::from(lift)).powi(2));
        Self {
            gains: gains.map(|line| line.map(|gain| fraction(gain * unit))),
            unit,
            top_root,
            lift,
            scales,
            offsets: scales.map(|scale| (field.offset / scale).round() as i16),
        }
    }

    /// Squares a pixel's roots, which are in range: green, the colour of lines with their sites at `SITE`, and
    /// the other colour.
    #[inline(always)]
    fn put<S: Simd, const SITE: isize>(
        self,
        at: Step<S>,
        out: &mut Channels,
        column: isize,
        [green, own, other]: [Wide<S>; 3],
    ) {
        let green = self.square(at.simd, green) - self.offsets[0];
        at.put(&mut out[0][column as usize], green);
        for (channel, root) in [(1 + SITE as usize, own), (2 - SITE as usize, other)] {
            let difference = (self.square(at.simd, root) - self.offsets[channel]).saturating_sub(green);
            at.put(&mut out[channel][column as usize], difference);
        }
    }

    #[inline(always)]
    fn square<S: Simd>(self, simd: S, root: Wide<S>) -> Wide<S> {
        times(simd, root * self.lift, root * self.lift)
    }

    #[inline(always)]
    fn in_range<S: Simd>(self, root: Wide<S>) -> Wide<S> {
        root.max(0).min(self.top_root)
    }
}

/// The channels are green, and the colour of even lines and that of odd ones less green, all white-balanced.
pub(super) fn units(job: &Job) -> Matrix {
    let [green, even, odd] = Balance::new(job).scales;
    [[green, 0.0, 0.0], [even, even, 0.0], [odd, 0.0, odd]]
}

#[derive(Default)]
pub(crate) struct Bayer {
    /// By how much green reads higher in even lines than in odd ones.
    imbalance: Crawl,
    roots: Ring<Line, 11>,
    /// Green minus the other colour of the line or the column.
    differences: Ring<Both<Line>, 5>,
    /// How much those change at each site.
    gradients: Ring<Both<Row>, 5>,
    /// Green minus the site's own colour.
    own: Ring<Row, 7>,
    /// Green minus the colour that the site lacks.
    lacking: Ring<Row, 3>,
    channels: Box<Channels>,
}

impl Bayer {
    pub(super) fn run(&mut self, job: &Job, span: Range<isize>, emit: &mut dyn FnMut(isize, &mut Channels)) {
        let balance = Balance::new(job);
        self.imbalance.restart();
        for y in span.start - REACH..span.end + REACH {
            if let Some(strip) = self.imbalance.enter(y).filter(|_| job.crawl > 0.0) {
                self.measure_imbalance(job, &balance, strip + 10);
            }
            match y & 1 {
                0 => self.advance::<0, 1>(job, y, y - span.start + REACH, &balance),
                _ => self.advance::<1, 0>(job, y, y - span.start + REACH, &balance),
            }
            if y - REACH >= span.start {
                emit(y - REACH, &mut self.channels);
            }
        }
    }

    /// Reads the greens from line `first` on, which is even.
    fn measure_imbalance(&mut self, job: &Job, balance: &Balance, first: isize) {
        let width = job.layout.width;
        for (out, y) in self.imbalance.readings.iter_mut().zip(first..) {
            let (roots, odd) = (job.roots(job.holder(y), y), (y & 1) as usize);
            dispatch!(job.level, simd => greens(simd, width, roots, odd, balance.gains[odd][1 - odd], out));
        }
        // Each green is half of the way off, and a root half as far as its square.
        self.imbalance.estimate(job.level, width, job.crawl / 4.0);
    }

    /// Takes in line `y`, which follows `loaded` others, and moves each stage on whose input is ready.
    fn advance<const SITE: isize, const OTHER: isize>(
        &mut self,
        job: &Job,
        y: isize,
        loaded: isize,
        balance: &Balance,
    ) {
        let Self { imbalance, roots, differences, gradients, own, lacking, channels } = self;
        let (level, width, weights) = (job.level, job.layout.width, &job.weights.bayer);

        let (line, out) = (job.roots(job.holder(y), y), &mut roots[y]);
        dispatch!(level, simd => load::<_, SITE>(simd, width, line, *balance, &imbalance.share, out));
        if loaded >= 4 {
            let (lines, out) = (roots.window(y - 4), &mut differences[y - 2]);
            dispatch!(level, simd => differ::<_, SITE>(simd, width, lines, weights, out));
        }
        if loaded >= 6 {
            let (lines, out) = (differences.window(y - 4), &mut gradients[y - 3]);
            dispatch!(level, simd => gradient::<_, OTHER>(simd, width, lines, out));
        }
        if loaded >= 10 {
            let (lines, around, out) = (differences.window(y - 6), gradients.window(y - 7), &mut own[y - 5]);
            dispatch!(level, simd => choose::<_, OTHER>(simd, width, lines, around, weights, balance.unit, out));
        }
        if loaded >= 16 {
            let (sites, out) = (own.window(y - 11), &mut lacking[y - 8]);
            dispatch!(level, simd => cross::<_, SITE>(simd, width, sites, weights, out));
        }
        if loaded >= 2 * REACH {
            let known = Known {
                roots: roots.window(y - 10),
                own: own.window(y - 10),
                lacking: lacking.window(y - 10),
            };
            dispatch!(level, simd => fill::<_, OTHER>(simd, width, known, weights, *balance, channels));
        }
    }
}

/// Green at the odd columns. A line that has none there has it `reach` to either side.
#[inline(always)]
fn greens<S: Simd>(simd: S, width: usize, roots: &[i16], reach: usize, gain: i16, out: &mut Row) {
    let flanks = columns(&roots[MARGIN - reach..]).iter().zip(columns(&roots[MARGIN + reach..]));
    for (at, (left, right)) in inside(simd, width).zip(flanks) {
        at.put(out, times(simd, at.unzip(left)[1].saturating_add(at.unzip(right)[1]), gain / 2));
    }
}

#[inline(always)]
fn load<S: Simd, const SITE: isize>(
    simd: S,
    width: usize,
    roots: &[i16],
    Balance { gains, top_root, .. }: Balance,
    imbalance: &Row,
    out: &mut Line,
) {
    for (at, roots) in whole(simd, width).zip(columns(roots)) {
        let [even, odd] = at.unzip(roots);
        let (even, odd) =
            (times(simd, even, gains[SITE as usize][0]), times(simd, odd, gains[SITE as usize][1]));
        let [even, odd] = match SITE {
            0 => [even, odd - times(simd, odd, at.get(imbalance))],
            _ => [even + times(simd, even, at.get(imbalance)), odd],
        };
        at.put(&mut out[0], even.min(top_root));
        at.put(&mut out[1], odd.min(top_root));
    }
}

/// ```text
/// R G R G R    the mean of the two Gs, less the mean of the Rs around the centre
/// ```
#[inline(always)]
fn differ<S: Simd, const SITE: isize>(
    simd: S,
    width: usize,
    lines: [&Line; 5],
    weights: &BayerWeights,
    out: &mut Both<Line>,
) {
    let (far, own) = (fraction(weights.curvature), fraction(1.0 - 2.0 * weights.curvature));
    for at in whole(simd, width) {
        for column in 0..2 {
            let centre = times(simd, at.sample(lines[2], column), own);
            let across = [at.flanks(lines[2], column, 1), at.flanks(lines[2], column, 2)];
            let down = [
                at.sample(lines[1], column) + at.sample(lines[3], column),
                at.sample(lines[0], column) + at.sample(lines[4], column),
            ];
            for (out, [other, same]) in [(&mut out.across, across), (&mut out.down, down)] {
                let (other, same) = (other >> 1, centre + times(simd, same, far));
                at.put(&mut out[column as usize], if column == SITE { other - same } else { same - other });
            }
        }
    }
}

#[inline(always)]
fn gradient<S: Simd, const SITE: isize>(simd: S, width: usize, lines: [&Both<Line>; 3], out: &mut Both<Row>) {
    let [above, line, below] = lines;
    for at in whole(simd, width) {
        let centre = at.sample(&line.across, SITE);
        let (left, right) = (at.sample(&line.across, SITE - 1), at.sample(&line.across, SITE + 1));
        at.put(&mut out.across, distance(left, centre).saturating_add(distance(right, centre)));
        let centre = at.sample(&line.down, SITE);
        let (up, down) = (at.sample(&above.down, SITE), at.sample(&below.down, SITE));
        at.put(&mut out.down, distance(up, centre).saturating_add(distance(down, centre)));
    }
}

/// The value of the site at `column`, from a row that has one value a site.
#[inline(always)]
fn site<S: Simd>(at: Step<S>, row: &Row, column: isize) -> Wide<S> {
    at.beside(row, column >> 1)
}

/// The two sites that lie `reach` to either side of `column`.
#[inline(always)]
fn sites<S: Simd>(at: Step<S>, row: &Row, column: isize, reach: isize) -> Wide<S> {
    site(at, row, column - reach).saturating_add(site(at, row, column + reach))
}

/// Blends the differences to the left, right, above and below, each weighted by its inverse gradient.
///
/// ```text
/// . b .      the gradient to the right is that of these four sites
/// r . r
/// . b .
/// ```
#[inline(always)]
fn choose<S: Simd, const SITE: isize>(
    simd: S,
    width: usize,
    [above, line, below]: [&Both<Line>; 3],
    around: [&Both<Row>; 5],
    weights: &BayerWeights,
    unit: f32,
    out: &mut Row,
) {
    // Only the ratios count, so the site ahead needs no multiplication.
    let [least, diagonal, ahead] = weights.gradient.map(|root| root * root);
    let [own, diagonal] = [1.0 / ahead, diagonal / ahead].map(fraction);
    let least = ((least * unit / ahead) as i16).max(1);
    for at in whole(simd, width) {
        let here_across = times(simd, at.get(&around[2].across), own).saturating_add(least);
        let here_down = times(simd, at.get(&around[2].down), own).saturating_add(least);
        let mut blend = Blend::new(simd);
        for (side, next, near, far) in [(-1, above, around[1], around[0]), (1, below, around[3], around[4])] {
            let upper = site(at, &around[1].across, SITE + side);
            let diagonals = site(at, &around[3].across, SITE + side).saturating_add(upper);
            let gradient =
                times(simd, diagonals, diagonal).saturating_add(at.beside(&around[2].across, side));
            blend.add(at.sample(&line.across, SITE + side), gradient.saturating_add(here_across));

            let gradient =
                times(simd, sites(at, &near.down, SITE, 1), diagonal).saturating_add(at.get(&far.down));
            blend.add(at.sample(&next.down, SITE), gradient.saturating_add(here_down));
        }
        at.put(out, blend.result());
    }
}

/// Red at blue and blue at red, from the four nearest sites of that colour and the eight beyond them.
#[inline(always)]
fn cross<S: Simd, const SITE: isize>(
    simd: S,
    width: usize,
    own: [&Row; 7],
    weights: &BayerWeights,
    out: &mut Row,
) {
    let [nearest, further] = [0.25 + 2.0 * weights.further, -weights.further].map(fraction);
    for at in whole(simd, width) {
        let near = sites(at, own[2], SITE, 1).saturating_add(sites(at, own[4], SITE, 1));
        let wide = sites(at, own[2], SITE, 3).saturating_add(sites(at, own[4], SITE, 3));
        let tall = sites(at, own[0], SITE, 1).saturating_add(sites(at, own[6], SITE, 1));
        at.put(out, times(simd, near, nearest) + times(simd, wide, further) + times(simd, tall, further));
    }
}

/// Three lines of all that is known at the sites.
#[derive(Clone, Copy)]
struct Known<'a> {
    roots: [&'a Line; 3],
    own: [&'a Row; 3],
    lacking: [&'a Row; 3],
}

#[inline(always)]
fn fill<S: Simd, const SITE: isize>(
    simd: S,
    width: usize,
    Known { roots, own, lacking }: Known,
    weights: &BayerWeights,
    balance: Balance,
    out: &mut Channels,
) {
    let ([estimated, curvature], column) = (weights.at_green, 1 - SITE);
    let [measured, estimated, centre, curvature] =
        [curvature + estimated - 0.5, -estimated, 1.0 - 2.0 * curvature, curvature].map(fraction);
    for at in inside(simd, width) {
        let colour = at.sample(roots[1], SITE);
        let green = colour + at.get(own[1]);
        let other = green.saturating_sub(at.get(lacking[1]));
        balance.put::<S, SITE>(at, out, SITE, [balance.in_range(green), colour, balance.in_range(other)]);

        let along = [
            at.flanks(roots[1], column, 1),
            sites(at, own[1], column, 1),
            at.get(lacking[0]).saturating_add(at.get(lacking[2])),
        ];
        let down = [
            at.sample(roots[0], column) + at.sample(roots[2], column),
            at.get(own[0]).saturating_add(at.get(own[2])),
            sites(at, lacking[1], column, 1),
        ];
        let mut pixel = [at.sample(roots[1], column); 3];
        let green = times(simd, pixel[0], centre);
        for (colour, [roots, own, lacking]) in pixel[1..].iter_mut().zip([along, down]) {
            let difference = times(simd, own, measured) + times(simd, lacking, estimated);
            *colour = balance.in_range(green + times(simd, roots, curvature) + difference);
        }
        balance.put::<S, SITE>(at, out, column, pixel);
    }
}
