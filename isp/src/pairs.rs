//! Steps across [`Row`]s, sixteen pairs of columns at a time, for the demosaicers and the tone stage.
//!
//! On a Pi that is two registers a value. It halves the loops' own cost, and gives an in-order core two
//! chains of instructions to interleave.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i16x16, i32x16};

use crate::lanes::{self, MAX_PAIRS};
use crate::plane::MARGIN;

pub(crate) const PAIRS: usize = 16;
/// Samples further than this from a pixel sway only the weights that it is made with.
const REACH: usize = 8;

pub(crate) type Wide<S> = i16x16<S>;
pub(crate) type WideFloats<S> = f32x16<S>;
pub(crate) type Row = lanes::Row<i16>;
pub(crate) type Line = lanes::Line<i16>;
/// The part of a [`Plane`](crate::plane::Plane)'s line that one step covers.
pub(crate) type Columns = [i16; 2 * PAIRS];

#[derive(Clone, Copy)]
pub(crate) struct Step<S> {
    pub(crate) simd: S,
    pair: usize,
}

/// The steps from the start of the left margin, until `width` and the demosaicers' reach beyond it are covered.
#[inline(always)]
pub(crate) fn whole<S: Simd>(simd: S, width: usize) -> impl Iterator<Item = Step<S>> {
    let steps = (MARGIN + width + REACH).div_ceil(2 * PAIRS);
    (0..steps.min(MAX_PAIRS / PAIRS)).map(move |n| Step { simd, pair: n * PAIRS })
}

/// The steps from column 0 on, until `width` is covered.
#[inline(always)]
pub(crate) fn inside<S: Simd>(simd: S, width: usize) -> impl Iterator<Item = Step<S>> {
    (0..width.div_ceil(2 * PAIRS).min(MAX_PAIRS / PAIRS))
        .map(move |n| Step { simd, pair: MARGIN / 2 + n * PAIRS })
}

/// What each step covers of `line`.
#[inline(always)]
pub(crate) fn columns(line: &[i16]) -> &[Columns] {
    line.as_chunks().0
}

impl<S: Simd> Step<S> {
    #[inline(always)]
    pub(crate) fn splat(self, value: i16) -> Wide<S> {
        Wide::splat(self.simd, value)
    }

    #[inline(always)]
    pub(crate) fn get(self, row: &Row) -> Wide<S> {
        self.beside(row, 0)
    }

    /// The row's values `pairs` further right.
    #[inline(always)]
    pub(crate) fn beside(self, row: &Row, pairs: isize) -> Wide<S> {
        Wide::from_slice(self.simd, row.run(self.pair, pairs, PAIRS))
    }

    /// The line's samples at `column`, counted from each pair's even one.
    #[inline(always)]
    pub(crate) fn sample(self, line: &Line, column: isize) -> Wide<S> {
        self.beside(&line[(column & 1) as usize], column >> 1)
    }

    /// The sum of the two samples that lie `reach` to either side of `column`.
    #[inline(always)]
    pub(crate) fn flanks(self, line: &Line, column: isize, reach: isize) -> Wide<S> {
        self.sample(line, column - reach).saturating_add(self.sample(line, column + reach))
    }

    #[inline(always)]
    pub(crate) fn put(self, row: &mut Row, values: Wide<S>) {
        values.store_slice(row.run_mut(self.pair, PAIRS));
    }

    #[inline(always)]
    pub(crate) fn get_floats(self, row: &lanes::Row, pairs: isize) -> WideFloats<S> {
        WideFloats::from_slice(self.simd, row.run(self.pair, pairs, PAIRS))
    }

    #[inline(always)]
    pub(crate) fn put_floats(self, row: &mut lanes::Row, values: WideFloats<S>) {
        values.store_slice(row.run_mut(self.pair, PAIRS));
    }

    /// The even and the odd columns.
    #[inline(always)]
    pub(crate) fn unzip(self, columns: &Columns) -> [Wide<S>; 2] {
        let (left, right) = columns.split_at(PAIRS);
        Wide::from_slice(self.simd, left).deinterleave(Wide::from_slice(self.simd, right)).into()
    }
}

#[inline(always)]
pub(crate) fn zip<S: Simd>(even: Wide<S>, odd: Wide<S>, out: &mut Columns) {
    let (left, right) = even.interleave(odd);
    left.store_slice(&mut out[..PAIRS]);
    right.store_slice(&mut out[PAIRS..]);
}

/// NEON does this in one instruction.
#[inline(always)]
pub(crate) fn distance<S: Simd>(a: Wide<S>, b: Wide<S>) -> Wide<S> {
    a.max(b) - a.min(b)
}

#[inline(always)]
pub(crate) fn to_floats<S: Simd>(values: Wide<S>) -> WideFloats<S> {
    let (low, high) = values.widen();
    low.combine(high).to_float()
}

/// Rounds towards zero, and saturates.
#[inline(always)]
pub(crate) fn to_shorts<S: Simd>(values: WideFloats<S>) -> Wide<S> {
    let (low, high) = values.to_int::<i32x16<S>>().split();
    low.saturating_narrow(high)
}
