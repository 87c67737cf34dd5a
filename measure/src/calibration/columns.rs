//! Columns that are too bright or too dim from some line to the last.

use crate::image::{Image, trimmed_mean};

/// A column is judged by this many lines at its end.
const LAST_LINES: usize = 16;

/// Which samples of `image` lie in bad columns.
///
/// `departure` gives how far a sample lies from its surroundings. A column is bad where that differs by more
/// than `least` from the columns nearby.
pub(super) fn in_bad_columns(image: &Image, least: f32, departure: impl Fn(usize) -> f32) -> Vec<bool> {
    let (width, lines) = (image.layout.width, image.whole().lines.end);
    let excess = |x: usize, y: usize| {
        // The median of five of one colour, which two bad ones do not move.
        let first = x.saturating_sub(4).min(width - 10) & !1 | x & 1;
        let mut nearby = [0, 2, 4, 6, 8].map(|right| departure(y * width + first + right));
        departure(y * width + x) - *nearby.select_nth_unstable_by(2, f32::total_cmp).1
    };
    let mut bad = vec![false; image.mv.len()];
    for x in 0..width {
        let fault = trimmed_mean(&mut (lines - LAST_LINES..lines).map(|y| excess(x, y)).collect::<Vec<_>>());
        if fault.abs() <= least {
            continue;
        }
        // Going up, each line that shows half of the fault counts for it, and each other line against.
        let balances = (0..lines).rev().scan(0, |balance, y| {
            *balance += if excess(x, y) / fault > 0.5 { 1 } else { -1 };
            Some((*balance, y))
        });
        if let Some((_, first)) = balances.max().filter(|&(balance, _)| balance > LAST_LINES as i32 / 2) {
            bad.iter_mut().skip(first * width + x).step_by(width).for_each(|bad| *bad = true);
        }
    }
    bad
}
