//! Sharpens luma, without lifting noise or drawing halos.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use crate::clean::ROOT_SCALE;
use crate::developed::{Developed, STEP};
use crate::fraction::{fraction, times};
use crate::pairs::{PAIRS, Wide};
use crate::plane::{MARGIN, extend};

/// At sharpness 1, detail gains this share of itself.
const AMOUNT: f32 = 0.75;
/// At sharpness 1, a pixel may pass its neighbours by this many 8-bit steps.
const OVERSHOOT: f32 = 3.0;
/// About how far a step of one root moves developed luma, with white at 4095 codes.
const PER_ROOT: f32 = 219.0 * STEP / (ROOT_SCALE * 64.0);

/// An unsharp mask, cored and limited. Detail is reckoned four times as large as it is.
#[derive(Clone, Copy)]
pub(super) struct Sharpener {
    amount: i16,
    /// Detail up to this is left alone.
    noise: i16,
    overshoot: i16,
}

impl Sharpener {
    /// `noise` is in roots. `None` if it would change nothing.
    pub(super) fn new(sharpness: f32, noise: f32) -> Option<Self> {
        (sharpness > 0.0).then(|| Self {
            amount: fraction(AMOUNT * sharpness / 4.0),
            noise: (4.0 * (0.5 * STEP + 0.5 * noise * PER_ROOT).min(16.0 * STEP)) as i16,
            overshoot: (OVERSHOOT * STEP * sharpness) as i16,
        })
    }

    pub(super) fn line(self, level: Level, developed: &Developed, y: usize, out: &mut [i16]) {
        let luma = &developed.planes[0];
        let lines = [
            luma.line(developed.nearest(y as isize - 1)),
            luma.line(y),
            luma.line(developed.nearest(y as isize + 1)),
        ];
        let inside = &mut out[MARGIN..][..developed.width.next_multiple_of(PAIRS)];
        dispatch!(level, simd => self.sharpen(simd, lines, inside));
        extend(out, developed.width);
    }

    /// ```text
    /// . n .
    /// n c n    detail is c less the mean of the four
    /// . n .
    /// ```
    #[inline(always)]
    fn sharpen<S: Simd>(self, simd: S, [above, line, below]: [&[i16]; 3], out: &mut [i16]) {
        let across = vectors(line, MARGIN - 1).zip(vectors(line, MARGIN)).zip(vectors(line, MARGIN + 1));
        let down = vectors(above, MARGIN).zip(vectors(below, MARGIN));
        for ((((left, centre), right), (above, below)), out) in across.zip(down).zip(out.as_chunks_mut().0) {
            let (left, right) = (Wide::load_array_ref(simd, left), Wide::load_array_ref(simd, right));
            let (above, below) = (Wide::load_array_ref(simd, above), Wide::load_array_ref(simd, below));
            let centre = Wide::load_array_ref(simd, centre);
            let detail = (centre << 2).saturating_sub(left + right + above + below);
            let lift = times(simd, detail - detail.max(-self.noise).min(self.noise), self.amount);
            let high = left.max(right).max(above.max(below)).max(centre) + self.overshoot;
            let low = left.min(right).min(above.min(below)).min(centre) - self.overshoot;
            (centre + lift).max(low).min(high).store_array(out);
        }
    }
}

#[inline(always)]
fn vectors(line: &[i16], start: usize) -> std::slice::Iter<'_, [i16; PAIRS]> {
    line[start..].as_chunks().0.iter()
}
