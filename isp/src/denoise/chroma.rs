//! Video's chroma filter, which suppresses false colour and noise, and sharpens what is left.
//!
//! ```text
//! f . . . . . . . f
//! . . . . . . . . .
//! . . . . . . . . .
//! . . . d . d . . .
//! . . . . c . . . .    the `d`s smooth away detail that is finer than the mosaic can tell
//! . . . d . d . . .
//! . . . . . . . . .    the `f`s are taken off, which restores detail that demosaicing has softened
//! . . . . . . . . .
//! f . . . . . . . f
//! ```

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use crate::developed::Developed;
use crate::fraction::{fraction, times};
use crate::pairs::{Wide, distance};
use crate::pattern::Family;
use crate::plane::{MARGIN, extend, padded};
use crate::taps::{STRIDE, Taps, cut, get, put, steps};

/// The weights of all the diagonal and of all the far taps, in little noise.
const CMYG: [f32; 2] = [0.92, -0.23];
const BAYER: [f32; 2] = [0.62, -0.06];
/// The same in much noise, of which sharpening would lift more than of detail.
const NOISY: [f32; 2] = [0.95, 0.0];
/// Little noise and much, in roots.
const NOISES: (f32, f32) = (28.0, 60.0);
/// From this `denoise` on nothing is sharpened. It is the setting for a bare sensor, whose false colour would grow.
const BARE: f32 = 1.3;

/// The weights of the centre, of one diagonal tap, and of one far tap less the centre.
#[derive(Clone, Copy)]
pub(crate) struct ChromaFilter {
    centre: i16,
    diagonal: i16,
    far: i16,
}

impl ChromaFilter {
    pub(super) fn new(strength: f32, denoise: f32, noise: f32, family: Family) -> Option<Self> {
        let quiet = if family == Family::Cmyg { CMYG } else { BAYER };
        let noisy = ((noise - NOISES.0) / (NOISES.1 - NOISES.0)).clamp(0.0, 1.0);
        let [diagonal, far] = [0, 1].map(|n| strength.min(1.0) * (quiet[n] + noisy * (NOISY[n] - quiet[n])));
        let far = far * ((BARE - denoise) / (BARE - 1.0)).clamp(0.0, 1.0);
        let [centre, diagonal, far] = [1.0 - diagonal, diagonal / 4.0, far / 4.0].map(fraction);
        (strength > 0.0).then_some(Self { centre, diagonal, far })
    }

    /// Makes line `y` of Cb and of Cr.
    pub(crate) fn line(self, level: Level, developed: &Developed, y: usize, [blue, red]: [&mut [i16]; 2]) {
        let (width, [luma, chroma @ ..]) = (developed.chroma_width(), &developed.planes);
        let rows = [-4, -1, 0, 1, 4].map(|down| developed.nearest(y as isize + down));
        let (luma, chroma) = (luma.line(y), chroma.each_ref().map(|plane| rows.map(|y| plane.line(y))));
        let out = [&mut blue[..padded(width)], &mut red[..padded(width)]];
        match developed.paired {
            true => dispatch!(level, simd => self.filter::<_, true>(simd, width, luma, chroma, out)),
            false => dispatch!(level, simd => self.filter::<_, false>(simd, width, luma, chroma, out)),
        }
        extend(blue, width);
        extend(red, width);
    }

    #[inline(always)]
    fn filter<S: Simd, const PAIRED: bool>(
        self,
        simd: S,
        width: usize,
        luma_line: &[i16],
        [blue, red]: [[&[i16]; 5]; 2],
        mut out: [&mut [i16]; 2],
    ) {
        let chroma = [cut(blue, width), cut(red, width)];
        for x in steps(width) {
            // Fine luma makes false colour, so only what stands out beyond it is sharpened.
            let flanks = luma::<S, PAIRED>(simd, luma_line, x, -1) + luma::<S, PAIRED>(simd, luma_line, x, 1);
            let fine = distance(flanks, luma::<S, PAIRED>(simd, luma_line, x, 0) << 1);
            let doubt = fine.saturating_add(fine >> 1);
            for ([top, up, own, down, bottom], out) in chroma.into_iter().zip(&mut out) {
                let (centre, diagonal) = (get(simd, own, x), corners(simd, [up, down], x, 1));
                let diagonal = match PAIRED {
                    // Half of a pair's diagonal taps fall in its own columns.
                    true => (diagonal >> 1) + get(simd, up, x) + get(simd, down, x),
                    false => diagonal,
                };
                let far =
                    corners(simd, [top, bottom], x, if PAIRED { 2 } else { 4 }).saturating_sub(centre << 2);
                let far = times(simd, far - far.min(doubt).max(-doubt), self.far);
                put(out, x, times(simd, centre, self.centre) + times(simd, diagonal, self.diagonal) + far);
            }
        }
    }
}

/// The sum of the four values that lie `reach` to either side of `x` on two lines.
#[inline(always)]
fn corners<S: Simd>(simd: S, [upper, lower]: [&[i16]; 2], x: usize, reach: isize) -> Wide<S> {
    Taps::new(simd, upper, x).flanks(reach) + Taps::new(simd, lower, x).flanks(reach)
}

/// The luma that lies `right` of the chroma at `x`.
#[inline(always)]
fn luma<S: Simd, const PAIRED: bool>(simd: S, line: &[i16], x: usize, right: isize) -> Wide<S> {
    if !PAIRED {
        return get(simd, line, x.wrapping_add_signed(right));
    }
    let pixels = &line[2 * x - MARGIN - 2..][..2 * STRIDE + 4];
    let first = 2usize.wrapping_add_signed(right);
    get(simd, pixels, first).unzip_low(get(simd, pixels, first + STRIDE))
}
