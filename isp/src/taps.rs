//! Steps along a [`Plane`](crate::plane::Plane)'s line as it lies, for filters with taps to either side.

use fearless_simd::prelude::*;

use crate::pairs::Wide;
use crate::plane::{MARGIN, padded};

/// The samples in one step.
pub(crate) const STRIDE: usize = 16;

/// Where each step starts, from column 0 on until `width` is covered.
#[inline(always)]
pub(crate) fn steps(width: usize) -> impl Iterator<Item = usize> {
    (0..width.div_ceil(STRIDE)).map(|n| MARGIN + n * STRIDE)
}

#[inline(always)]
pub(crate) fn get<S: Simd>(simd: S, line: &[i16], x: usize) -> Wide<S> {
    Wide::from_slice(simd, &line[x..x + STRIDE])
}

#[inline(always)]
pub(crate) fn put<S: Simd>(line: &mut [i16], x: usize, values: Wide<S>) {
    values.store_slice(&mut line[x..x + STRIDE]);
}

/// One step of a line and a margin on each side, for the price of one bounds check.
#[derive(Clone, Copy)]
pub(crate) struct Taps<'a, S> {
    simd: S,
    samples: &'a [i16],
}

impl<'a, S: Simd> Taps<'a, S> {
    #[inline(always)]
    pub(crate) fn new(simd: S, line: &'a [i16], x: usize) -> Self {
        Self { simd, samples: &line[x - MARGIN..x + STRIDE + MARGIN] }
    }

    #[inline(always)]
    pub(crate) fn at(self, right: isize) -> Wide<S> {
        get(self.simd, self.samples, MARGIN.wrapping_add_signed(right))
    }

    /// The sum of the two samples that lie `reach` to either side.
    #[inline(always)]
    pub(crate) fn flanks(self, reach: isize) -> Wide<S> {
        self.at(-reach).saturating_add(self.at(reach))
    }
}

/// How far `values` lie above `limit`. Neither is negative.
#[inline(always)]
pub(crate) fn excess<S: Simd>(values: Wide<S>, limit: Wide<S>) -> Wide<S> {
    values.cast_unsigned().saturating_sub(limit.cast_unsigned()).cast_signed()
}

#[inline(always)]
pub(crate) fn any_above<S: Simd>(values: Wide<S>, limit: i16) -> bool {
    let (left, right) = values.split();
    left.max(right).simd_gt(limit).any_true()
}

/// Cuts lines to one length, so that the compiler needs one bounds check a step for all of them.
#[inline(always)]
pub(crate) fn cut<const N: usize>(mut lines: [&[i16]; N], width: usize) -> [&[i16]; N] {
    for line in &mut lines {
        *line = &line[..padded(width)];
    }
    lines
}
