//! Resamples a plane: down first, then across.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i16x8, i16x16, i16x32, u8x32};

use super::axis::{Axis, Kernel};
use crate::fraction::{fraction, times};
use crate::lanes::{load, store, vectors};
use crate::plane::{MARGIN, Plane, VECTOR, extend};

/// Four taps sample well enough up to this step. A line is halved until it is within it.
const LONGEST_STEP: f64 = 1.5;
/// The values that one shuffle can choose among.
const WINDOW: usize = 8;

/// What is scaled: a whole plane, or its last few lines. A whole vector can be read from any column.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    plane: &'a Plane,
    /// Picks a line's place from its number.
    mask: usize,
}

impl<'a> Input<'a> {
    pub(super) fn whole(plane: &'a Plane) -> Self {
        Self { plane, mask: usize::MAX }
    }

    fn line(self, y: usize) -> &'a [i16] {
        self.plane.line(y & self.mask)
    }
}

/// The last few lines of a plane.
pub(super) struct RecentLines {
    plane: Plane,
    mask: usize,
}

impl RecentLines {
    /// `lines` is a power of two.
    pub(super) fn new(width: usize, lines: usize) -> Self {
        Self { plane: Plane::new(width + VECTOR, lines), mask: lines - 1 }
    }

    pub(super) fn input(&self) -> Input<'_> {
        Input { plane: &self.plane, mask: self.mask }
    }

    pub(super) fn line_mut(&mut self, y: usize) -> &mut [i16] {
        self.plane.line_mut(y & self.mask)
    }
}

/// Where an output line of `N` planes is made.
pub(super) struct Scratch<const N: usize> {
    /// Scaled down but not yet across.
    down: [Vec<i16>; N],
    across: [Vec<i16>; N],
}

impl<const N: usize> Scratch<N> {
    pub(super) const EMPTY: Self =
        Self { down: [const { Vec::new() }; N], across: [const { Vec::new() }; N] };
}

/// How to make one output line: as the nearest input line, plus shares of the others' differences from it.
struct Recipe {
    inputs: Range<usize>,
    nearest: usize,
    /// Indices into [`Scaler::taps`].
    others: Range<usize>,
}

/// How to make two groups of outputs. A group's first taps all lie in one window of inputs, its second taps in
/// the window one further on, and so on, so one shuffle serves them all.
#[repr(C, align(32))]
struct Batch<const TAPS: usize> {
    /// Byte indices into the windows.
    picks: [u8; 4 * WINDOW],
    weights: [[i16; 2 * WINDOW]; TAPS],
    windows: [u32; 2],
}

/// A cubic has four taps, and a tent two.
#[derive(Default)]
pub(super) struct Scaler<const TAPS: usize> {
    axes: [Axis; 2],
    halvings: u32,
    /// The outputs in a group.
    group: usize,
    batches: Vec<Batch<TAPS>>,
    recipes: Vec<Recipe>,
    /// Input lines, each with its [`fraction`].
    taps: Vec<(usize, i16)>,
}

impl<const TAPS: usize> Scaler<TAPS> {
    const KERNEL: Kernel = if TAPS == 4 { Kernel::Cubic } else { Kernel::Tent };

    pub(super) fn prepare(&mut self, [across, down]: [Axis; 2]) {
        if self.axes[0] != across {
            self.plan_across(across);
        }
        if self.axes[1] != down {
            self.plan_down(down);
        }
        self.axes = [across, down];
    }

    fn plan_across(&mut self, axis: Axis) {
        self.halvings = (axis.step.abs() / LONGEST_STEP).log2().ceil() as u32;
        let shrink = f64::from(1 << self.halvings);
        self.group = (((WINDOW - 1) as f64 * shrink / axis.step.abs()) as usize).min(WINDOW - 1) + 1;
        let place = |output: usize| (axis.place(output) + 0.5) / shrink - 0.5 + MARGIN as f64;
        let start = |output: usize| place(output) as usize + 1 - TAPS / 2;
        self.batches.clear();
        // Enough for any zoom, so that zooming never allocates.
        self.batches.reserve(axis.count.div_ceil(WINDOW));
        for first in (0..axis.count).step_by(2 * self.group) {
            let firsts = [first, first + self.group];
            let windows = firsts.map(|first| start(first).min(start(first + self.group - 1)));
            let mut batch =
                Batch { windows: windows.map(|start| start as u32), picks: [0; _], weights: [[0; _]; TAPS] };
            for lane in (0..2 * WINDOW).filter(|lane| lane % WINDOW < self.group) {
                let (output, window) = (firsts[lane / WINDOW] + lane % WINDOW, windows[lane / WINDOW]);
                let pick = (start(output) - window).min(WINDOW - 1);
                batch.picks[2 * lane..][..2].copy_from_slice(&[2 * pick as u8, 2 * pick as u8 + 1]);
                for (tap, weights) in batch.weights.iter_mut().enumerate() {
                    weights[lane] = fraction(Self::KERNEL.at((window + pick + tap) as f64 - place(output)));
                }
            }
            self.batches.push(batch);
        }
    }

    fn plan_down(&mut self, axis: Axis) {
        self.recipes.clear();
        self.taps.clear();
        // Enough for any zoom, so that zooming never allocates.
        self.taps.reserve(5 * axis.count.max(axis.length));
        for y in 0..axis.count {
            let (place, inputs, first) = (axis.place(y), axis.inputs(Self::KERNEL, y), self.taps.len());
            let shape = |input: usize| Self::KERNEL.at((input as f64 - place) / axis.stretch());
            let sum: f32 = inputs.clone().map(shape).sum();
            let nearest = ((place + 0.5) as usize).min(axis.length - 1);
            let taps = inputs.clone().map(|input| (input, fraction(shape(input) / sum)));
            self.taps.extend(taps.filter(|&(input, weight)| input != nearest && weight != 0));
            self.recipes.push(Recipe { inputs, nearest, others: first..self.taps.len() });
        }
    }

    pub(super) fn inputs(&self, y: usize) -> Range<usize> {
        self.recipes[y].inputs.clone()
    }

    /// Makes output line `y` of each plane. More values follow it, up to a whole vector.
    pub(super) fn lines<'a, const N: usize>(
        &self,
        level: Level,
        planes: [Input<'a>; N],
        y: usize,
        Scratch { down, across }: &'a mut Scratch<N>,
    ) -> [&'a [i16]; N] {
        let (mut lines, axis) = ([&[][..]; N], self.axes[0]);
        for ((line, plane), down) in lines.iter_mut().zip(planes).zip(down) {
            *line = self.scale_down(level, plane, y, down);
        }
        if let Some(first) = axis.first_of_run() {
            lines.iter_mut().for_each(|line| *line = &line[MARGIN + first..]);
            return lines;
        }
        across.iter_mut().for_each(|out| out.resize(axis.count + 2 * VECTOR, 0));
        dispatch!(level, simd => scale_across(simd, lines, &self.batches, self.group, across));
        lines.iter_mut().zip(across).for_each(|(line, out)| *line = out);
        lines
    }

    fn scale_down<'a>(&self, level: Level, plane: Input<'a>, y: usize, down: &'a mut Vec<i16>) -> &'a [i16] {
        let (recipe, across) = (&self.recipes[y], self.axes[0]);
        let (mut line, taps) = (plane.line(recipe.nearest), &self.taps[recipe.others.clone()]);
        if !taps.is_empty() || self.halvings > 0 {
            down.resize(line.len(), 0);
            let length = (across.length + 2 * MARGIN).next_multiple_of(VECTOR);
            let (nearest, out) = (line, &mut down[..length]);
            let (first, rest) = taps.split_at(taps.len().min(3));
            // Three taps serve nearly always, so they take one pass.
            match *first {
                [(y, weight)] => {
                    dispatch!(level, simd => blend(simd, nearest, [(plane.line(y), weight)], out))
                }
                _ => {
                    let mut three = [(nearest, 0); 3];
                    three
                        .iter_mut()
                        .zip(first)
                        .for_each(|(tap, &(y, weight))| *tap = (plane.line(y), weight));
                    dispatch!(level, simd => blend(simd, nearest, three, out));
                }
            }
            for &(y, weight) in rest {
                dispatch!(level, simd => add_share(simd, nearest, (plane.line(y), weight), out));
            }
            for halving in 0..self.halvings {
                dispatch!(level, simd => halve(simd, out, across.length.div_ceil(1 << halving)));
            }
            line = down;
        }
        line
    }
}

#[inline(always)]
fn blend<S: Simd, const TAPS: usize>(
    simd: S,
    nearest: &[i16],
    mut taps: [(&[i16], i16); TAPS],
    out: &mut [i16],
) {
    let nearest = &nearest[..out.len()];
    for (line, _) in &mut taps {
        *line = &line[..out.len()];
    }
    for x in vectors::<S>(out) {
        let nearest = load(simd, nearest, x);
        let mut sum = nearest;
        for (line, weight) in taps {
            sum += times(simd, load(simd, line, x) - nearest, weight);
        }
        store(out, x, sum);
    }
}

#[inline(always)]
fn add_share<S: Simd>(simd: S, nearest: &[i16], (line, weight): (&[i16], i16), out: &mut [i16]) {
    for x in vectors::<S>(out) {
        let share = times(simd, load(simd, line, x) - load(simd, nearest, x), weight);
        store(out, x, load(simd, out, x) + share);
    }
}

/// Averages pairs in place.
#[inline(always)]
fn halve<S: Simd>(simd: S, line: &mut [i16], width: usize) {
    for x in (0..width.div_ceil(32)).map(|n| 32 * n) {
        let pairs = i16x32::from_slice(simd, &line[MARGIN + x..][..32]);
        let (low, high) = (pairs.pairwise_widening_add() >> 1).split();
        low.saturating_narrow(high).store_slice(&mut line[MARGIN + x / 2..][..16]);
    }
    extend(line, width.div_ceil(2));
}

/// The planes share each batch's loads and bounds checks.
#[inline(always)]
fn scale_across<S: Simd, const TAPS: usize, const N: usize>(
    simd: S,
    mut lines: [&[i16]; N],
    batches: &[Batch<TAPS>],
    group: usize,
    planes: &mut [Vec<i16>; N],
) {
    let (group, length) = (group.min(WINDOW), lines[0].len());
    let mut outs = planes.each_mut().map(Vec::as_mut_slice);
    lines.iter_mut().for_each(|line| *line = &line[..length]);
    for batch in batches {
        let (first, second) = (batch.windows[0] as usize, batch.windows[1] as usize);
        let picks = u8x32::load_array_ref(simd, &batch.picks);
        let mut sums = [i16x16::splat(simd, 0); N];
        for (sum, line) in sums.iter_mut().zip(lines) {
            let (first, second) =
                (&line[first..first + WINDOW + TAPS], &line[second..second + WINDOW + TAPS]);
            for (tap, weights) in batch.weights.iter().enumerate() {
                let windows = i16x8::from_slice(simd, &first[tap..][..WINDOW])
                    .combine(i16x8::from_slice(simd, &second[tap..][..WINDOW]));
                *sum += times(
                    simd,
                    windows.swizzle_dyn_within_blocks(picks),
                    i16x16::load_array_ref(simd, weights),
                );
            }
        }
        for (sum, out) in sums.into_iter().zip(&mut outs) {
            // Each store overwrites the unused lanes of the one before.
            let ((first, second), both) = (sum.split(), &mut out[..2 * WINDOW]);
            first.store_slice(&mut both[..WINDOW]);
            second.store_slice(&mut both[group..][..WINDOW]);
            *out = &mut std::mem::take(out)[2 * group..];
        }
    }
}
