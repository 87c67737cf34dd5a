//! Working rows, and the vector loads and stores that kernels make on them.
//!
//! Kernels and all that they call are `#[inline(always)]` and hold no closures: only code inlined into
//! `dispatch!` is compiled for the chosen instruction set.

use std::ops::{Index, IndexMut};

use fearless_simd::prelude::*;

use crate::plane::{SIDES, VECTOR, padded};

pub(crate) type Floats<S> = <S as Simd>::f32s;
pub(crate) type Shorts<S> = <S as Simd>::i16s;

/// Room on each side of a row for the widest vector, and for a kernel's reach.
const GUARD: usize = VECTOR;
pub(crate) const MAX_PAIRS: usize = padded(*SIDES.end()) / 2;

/// One value for each pair of columns. Its fixed size lets the compiler drop every bounds check.
#[derive(Clone)]
#[repr(align(64))]
pub(crate) struct Row<T = f32>([T; MAX_PAIRS + 3 * GUARD]);

impl<T: Copy + Default> Default for Row<T> {
    fn default() -> Self {
        Self([T::default(); _])
    }
}

impl<T> Row<T> {
    pub(crate) fn values(&self) -> &[T] {
        &self.0[GUARD..]
    }

    pub(crate) fn values_mut(&mut self) -> &mut [T] {
        &mut self.0[GUARD..]
    }

    /// `length` values from `offset` beside `pair` on.
    #[inline(always)]
    pub(crate) fn run(&self, pair: usize, offset: isize, length: usize) -> &[T] {
        let start = pair + GUARD.wrapping_add_signed(offset);
        &self.0[start..start + length]
    }

    #[inline(always)]
    pub(crate) fn run_mut(&mut self, pair: usize, length: usize) -> &mut [T] {
        &mut self.0[pair + GUARD..pair + GUARD + length]
    }
}

/// A picture line as its even and its odd columns, so that a vector holds one colour.
pub(crate) type Line<T = f32> = [Row<T>; 2];

/// The last `N` rows of a stage, indexed by their place in the picture.
pub(crate) struct Ring<T, const N: usize>(Box<[T; N]>);

impl<T: Clone + Default, const N: usize> Default for Ring<T, N> {
    fn default() -> Self {
        Self(vec![T::default(); N].try_into().unwrap_or_else(|_| unreachable!()))
    }
}

impl<T, const N: usize> Ring<T, N> {
    /// No stage starts more than a few rows above the picture, and an unsigned remainder is the quicker.
    #[inline(always)]
    fn place(row: isize) -> usize {
        (row + 64 * N as isize) as u32 as usize % N
    }

    /// Rows in order, from `first` on.
    #[inline(always)]
    pub(crate) fn window<const ROWS: usize>(&self, first: isize) -> [&T; ROWS] {
        let (mut rows, first) = ([&self.0[0]; ROWS], Self::place(first));
        for (row, place) in rows.iter_mut().zip(first..) {
            *row = &self.0[if place < N { place } else { place - N }];
        }
        rows
    }
}

impl<T, const N: usize> Index<isize> for Ring<T, N> {
    type Output = T;

    fn index(&self, row: isize) -> &T {
        &self.0[Self::place(row)]
    }
}

impl<T, const N: usize> IndexMut<isize> for Ring<T, N> {
    fn index_mut(&mut self, row: isize) -> &mut T {
        &mut self.0[Self::place(row)]
    }
}

/// One vector's worth of column pairs.
#[derive(Clone, Copy)]
pub(crate) struct At<S> {
    pub(crate) simd: S,
    pair: usize,
}

/// Steps a vector of floats at a time over `pairs` pairs of columns, which is a multiple of 16.
#[inline(always)]
pub(crate) fn across<S: Simd>(simd: S, pairs: usize) -> impl Iterator<Item = At<S>> {
    (0..pairs.min(MAX_PAIRS) / Floats::<S>::LEN).map(move |n| At { simd, pair: n * Floats::<S>::LEN })
}

impl<S: Simd> At<S> {
    #[inline(always)]
    pub(crate) fn splat(self, value: f32) -> Floats<S> {
        Floats::<S>::splat(self.simd, value)
    }

    #[inline(always)]
    pub(crate) fn get(self, row: &Row) -> Floats<S> {
        Floats::<S>::from_slice(self.simd, row.run(self.pair, 0, Floats::<S>::LEN))
    }

    #[inline(always)]
    pub(crate) fn put(self, row: &mut Row, values: Floats<S>) {
        values.store_slice(row.run_mut(self.pair, Floats::<S>::LEN));
    }

    /// Both columns of each pair, from a line of a [`Plane`](crate::plane::Plane).
    #[inline(always)]
    pub(crate) fn shorts(self, line: &[i16]) -> Shorts<S> {
        load(self.simd, line, 2 * self.pair)
    }
}

/// Where each whole vector of `line` starts.
#[inline(always)]
pub(crate) fn vectors<S: Simd>(line: &[i16]) -> impl Iterator<Item = usize> + use<S> {
    (0..line.len() / Shorts::<S>::LEN).map(|n| n * Shorts::<S>::LEN)
}

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, line: &[i16], start: usize) -> Shorts<S> {
    Shorts::<S>::from_slice(simd, &line[start..start + Shorts::<S>::LEN])
}

#[inline(always)]
pub(crate) fn store<S: Simd, V: SimdBase<S, Element = i16>>(line: &mut [i16], start: usize, values: V) {
    values.store_slice(&mut line[start..start + V::LEN]);
}

/// The even and the odd ones of `values`, which are not negative. A pair shares a 32-bit lane, so this
/// needs no shuffle.
#[inline(always)]
pub(crate) fn unzip<S: Simd>(values: Shorts<S>) -> [Floats<S>; 2] {
    let pairs: S::i32s = values.bitcast();
    [(pairs & 0xffff).to_float(), (pairs >> 16).to_float()]
}
