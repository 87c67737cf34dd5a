//! One level of the undecimated Haar transform of four channels, and the noise that it holds.
//!
//! ```text
//! a b    A window's corners lie `GAP` quads apart. It has a mean, and details across, down and diagonally.
//! c d    It is known by its upper row and its right column.
//! ```

use fearless_simd::prelude::*;

use crate::fraction::{fraction, times};
use crate::lanes::Shorts;
use crate::pairs::{Row, whole};
use crate::plane::padded;

/// Luma, then three channels that a grey leaves empty.
pub(super) type Channels = [Row; 4];

/// The mean of each window.
#[inline(always)]
pub(super) fn means<S: Simd, const GAP: usize>(
    simd: S,
    width: usize,
    [upper, lower]: [&Channels; 2],
    out: &mut Channels,
) {
    let left = -(GAP as isize);
    for at in whole(simd, width) {
        for n in 0..4 {
            let (upper, lower) = (
                at.beside(&upper[n], left) + at.get(&upper[n]),
                at.beside(&lower[n], left) + at.get(&lower[n]),
            );
            at.put(&mut out[n], (upper >> 2) + (lower >> 2));
        }
    }
}

/// One row of windows.
#[derive(Clone, Copy)]
pub(super) struct Windows<'a> {
    pub(super) width: usize,
    pub(super) rows: [&'a Channels; 2],
    /// What the temporal filter left of each quad's standard deviation, as a [`fraction`].
    pub(super) deviation: &'a Row,
    /// The most that is taken for noise where that is 1: in luma, and in the other channels.
    pub(super) thresholds: [i16; 2],
    /// How much the result counts. It is a quarter where all phases have this level.
    pub(super) weight: i16,
}

impl Windows<'_> {
    /// Gives `out` four times the noise in the upper row. `coarser` is four times what coarser levels, if there
    /// are any, found in each window's mean.
    ///
    /// Each detail is soft-thresholded. The threshold falls as the details of that direction grow, in all
    /// channels together, so an edge in luma keeps its colour too. `pending` holds what the windows that ended
    /// on the upper row found, and is left with what these find in the lower.
    #[inline(always)]
    pub(super) fn noise<S: Simd, const GAP: usize>(
        self,
        simd: S,
        coarser: Option<&Channels>,
        pending: &mut Channels,
        out: &mut Channels,
    ) {
        let (length, left, zero) = (Shorts::<S>::LEN, -(GAP as isize), Shorts::<S>::splat(simd, 0));
        let pairs = (padded(self.width) / 2).min(crate::lanes::MAX_PAIRS);
        // Going left, so that what belongs to the left column is at hand when its turn comes.
        let mut from_right = [[zero; 2]; 4];
        for pair in (0..pairs.div_ceil(length)).rev().map(|n| n * length) {
            let mut details = [[zero; 3]; 4];
            let mut activity = [zero; 3];
            for (n, details) in details.iter_mut().enumerate() {
                let (a, b) = (get(simd, &self.rows[0][n], pair, left), get(simd, &self.rows[0][n], pair, 0));
                let (c, d) = (get(simd, &self.rows[1][n], pair, left), get(simd, &self.rows[1][n], pair, 0));
                *details = [(a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)];
                for (activity, detail) in activity.iter_mut().zip(*details) {
                    *activity =
                        if n == 0 { detail.abs() } else { add_unsigned::<S>(*activity, detail.abs()) };
                }
            }

            let deviation = get(simd, self.deviation, pair, left / 2);
            let thresholds =
                [times(simd, deviation, self.thresholds[0]), times(simd, deviation, self.thresholds[1])];
            for (direction, activity) in activity.into_iter().enumerate() {
                let activity = activity.bitcast::<S::u16s>() >> 2;
                for (n, details) in details.iter_mut().enumerate() {
                    let most: Shorts<S> =
                        thresholds[n.min(1)].bitcast::<S::u16s>().saturating_sub(activity).bitcast();
                    details[direction] = details[direction].min(most).max(-most);
                }
            }

            for (n, [across, down, diagonal]) in details.into_iter().enumerate() {
                let mean = match coarser {
                    Some(coarser) => get(simd, &coarser[n], pair, 0),
                    None => zero,
                };
                let lefts = [mean + across, down + diagonal];
                let both = mean - across + lefts[0].slide::<GAP>(from_right[n][0]);
                let apart = down - diagonal + lefts[1].slide::<GAP>(from_right[n][1]);
                from_right[n] = lefts;
                let sum = both + apart + get(simd, &pending[n], pair, 0);
                times(simd, sum, self.weight).store_slice(out[n].run_mut(pair, length));
                (both - apart).store_slice(pending[n].run_mut(pair, length));
            }
        }
    }
}

pub(super) const QUARTER: i16 = fraction(0.25);

#[inline(always)]
fn get<S: Simd>(simd: S, row: &Row, pair: usize, right: isize) -> Shorts<S> {
    Shorts::<S>::from_slice(simd, row.run(pair, right, Shorts::<S>::LEN))
}

#[inline(always)]
fn add_unsigned<S: Simd>(a: Shorts<S>, b: Shorts<S>) -> Shorts<S> {
    a.bitcast::<S::u16s>().saturating_add(b.bitcast::<S::u16s>()).bitcast()
}
