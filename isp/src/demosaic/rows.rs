//! Makes mixed CMYG lines of unmixed rows, without the blur of mixing.
//!
//! Colour needs a Cy Ye row and a G Mg row, so a line is the mean of its own row and the next. Its luma is
//! then brought back to its own row's. The two kinds of row see luma in a ratio that depends on colour, which
//! changes slowly, so the rows around tell what share of the two the own row would have without detail.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::job::Job;
use crate::pairs::{WideFloats, to_floats, to_shorts};
use crate::plane::{MARGIN, padded};
use crate::taps::{STRIDE, Taps, put, steps};

/// Keeps ratios steady in the dark, with white at 1. Noise adds to it.
const TOE: f32 = 0.004;
/// The rows above and below that tell the ratio.
const REACH: isize = 3;

/// A row in linear light.
#[derive(Default)]
struct Row {
    light: Vec<f32>,
    /// The same without the carrier.
    luma: Vec<f32>,
    /// The [`Clean::number`](crate::clean::Clean::number)s of the field shown and of the one read, and the line.
    of: Option<(u64, u64, isize)>,
}

/// The rows used last.
#[derive(Default)]
pub(super) struct Scratch([Row; 8]);

pub(super) fn mix(job: &Job, y: isize, Scratch(rows): &mut Scratch, out: &mut [i16]) {
    let (field, width) = (job.moment.field, job.layout.width);
    let toe = TOE + 2.0 * field.noise * (field.offset * field.scale).sqrt();
    for y in y - REACH..=y + REACH {
        let (source, row) = (job.holder(y), &mut rows[(y & 7) as usize]);
        if row.of.replace((field.number, source.number, y)) != Some((field.number, source.number, y)) {
            let ratio = field.exposure_over(source);
            let (scale, offset) = (source.scale * ratio, source.offset * ratio - toe);
            [&mut row.light, &mut row.luma]
                .into_iter()
                .for_each(|values| values.resize(padded(width) - MARGIN, 0.0));
            dispatch!(job.level, simd => square(simd, width, job.roots(source, y), scale, offset, row));
        }
    }
    let rows = std::array::from_fn(|n| &rows[((y - REACH + n as isize) & 7) as usize]);
    dispatch!(job.level, simd => blend(simd, width, rows, toe, field.scale, field.offset, out));
}

#[inline(always)]
fn square<S: Simd>(simd: S, width: usize, roots: &[i16], scale: f32, offset: f32, row: &mut Row) {
    for x in steps(width) {
        let taps = Taps::new(simd, roots, x);
        let (left, own, right) = (to_floats(taps.at(-1)), to_floats(taps.at(0)), to_floats(taps.at(1)));
        let (own, flanks) = (own * own, left * left + right * right);
        (own * scale - offset).store_slice(&mut row.light[x - MARGIN..][..STRIDE]);
        ((own + own + flanks) * (scale / 4.0) - offset)
            .max(TOE / 2.0)
            .store_slice(&mut row.luma[x - MARGIN..][..STRIDE]);
    }
}

#[inline(always)]
fn get<S: Simd>(simd: S, values: &[f32], x: usize) -> WideFloats<S> {
    WideFloats::from_slice(simd, &values[x - MARGIN..][..STRIDE])
}

#[inline(always)]
fn blend<S: Simd>(
    simd: S,
    width: usize,
    rows: [&Row; 7],
    toe: f32,
    scale: f32,
    offset: f32,
    out: &mut [i16],
) {
    for x in steps(width) {
        let mut luma = [get(simd, &rows[0].luma, x); 7];
        for (luma, row) in luma.iter_mut().zip(rows) {
            *luma = get(simd, &row.luma, x);
        }
        // A triangular window, which gives both kinds the same weight and centre.
        let own_kind = luma[3] * 4.0 + (luma[1] + luma[5]) * 2.0;
        let other_kind = (luma[2] + luma[4]) * 3.0 + luma[0] + luma[6];
        let gain = luma[3] * (own_kind + other_kind) / ((luma[3] + luma[4]) * own_kind);
        let light = (get(simd, &rows[3].light, x) + get(simd, &rows[4].light, x)) * 0.5 * gain;
        put(out, x, to_shorts(((light + (offset - toe)) * scale.recip()).max(0.0).min(1e9).sqrt() + 0.5));
    }
}
