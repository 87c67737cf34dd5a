//! Black level, smear, dark-frame and flat-field correction, and then the square root.

use ccdcam_sensors::{ADC_MAX, FieldInfo, Layout};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i32x16, u16x16};

use super::raw::Raw;
use crate::clean::{ROOT_SCALE, exposure_ratio};
use crate::controls::within;
use crate::pairs::{Wide, WideFloats, to_floats};
use crate::plane::{MARGIN, Plane, mirror};
use crate::taps::STRIDE;
use crate::{Corrections, DarkFrame, FlatField};

/// The most that is taken off a code, or added to it.
const LARGEST_OFFSET: i32 = 4096;
/// A flat field may lift a sample this far before its root would outgrow 16 bits.
const MOST_CODES: f32 = 60_000.0;
/// Adding this to a float leaves the nearest integer in its low bits.
const ROUND: f32 = 12_582_912.0;

/// In codes, but for `gain`.
pub(super) struct Levels<'a> {
    pub(super) black: f32,
    /// Above black.
    pub(super) clip: f32,
    pub(super) gain: f32,
    pub(super) pedestal: f32,
    pub(super) smear: &'a [i16],
}

pub(super) struct Corrector {
    offsets: Vec<i16>,
    /// The flat field along the rows of nodes above and below the line.
    shading: [Vec<f32>; 2],
}

impl Corrector {
    pub(super) fn new(width: usize) -> Self {
        Self { offsets: vec![0; width], shading: [vec![0.0; width], vec![0.0; width]] }
    }

    pub(super) fn run(
        &mut self,
        level: Level,
        raw: Raw,
        levels: &Levels,
        fixes: &Corrections,
        out: &mut Plane,
    ) {
        let (layout, info) = (raw.layout, &raw.field.info);
        let (right, down) = fixes.moved(info);
        let mut band = None;
        for line in 0..layout.active_lines() {
            let y = layout.picture_line(info.parity, line) as isize + down;
            let mut offsets = levels.smear;
            if let Some(dark) = fixes.dark.as_ref().filter(|_| (0..layout.height as isize).contains(&y)) {
                self.offsets.copy_from_slice(levels.smear);
                dispatch!(level, _ => add_dark(dark, info, y as usize, right, &mut self.offsets));
                offsets = &self.offsets;
            }

            let shading = fixes.flat.as_ref().map(|flat| {
                let (row, share) = node(y, layout.height, flat.rows);
                if band.replace(row) != Some(row) {
                    for (row, line) in (row..).zip(self.shading.iter_mut()) {
                        spread_nodes(flat, row, layout, right, line);
                    }
                }
                (&self.shading, share)
            });
            let (codes, out) = (raw.picture(line), out.line_mut(line));
            dispatch!(level, simd => take_roots(simd, codes, offsets, levels, shading, &mut out[MARGIN..]));
            mirror(out, layout.width);
        }
    }
}

#[inline(always)]
fn add_dark(dark: &DarkFrame, info: &FieldInfo, y: usize, right: isize, offsets: &mut [i16]) {
    let taken = FieldInfo { exposure: dark.exposure, gain: dark.gain, ..*info };
    let scale = (exposure_ratio(info, &taken).min(15.0) * 4096.0) as i32;
    let codes = dark.codes[y * offsets.len()..][..offsets.len()].iter().skip(right.max(0) as usize);
    for (offset, &code) in offsets.iter_mut().skip((-right).max(0) as usize).zip(codes) {
        let scaled = (i32::from(code) * scale + 2048) >> 12;
        *offset = (i32::from(*offset) + scaled).clamp(-LARGEST_OFFSET, LARGEST_OFFSET) as i16;
    }
}

/// The grid node before `place` of `length`, and the share of the way to the next.
fn node(place: isize, length: usize, nodes: usize) -> (usize, f32) {
    let along = (place as f32 / (length - 1) as f32).clamp(0.0, 1.0) * (nodes - 1) as f32;
    let node = (along as usize).min(nodes - 2);
    (node, along - node as f32)
}

fn spread_nodes(flat: &FlatField, row: usize, layout: &Layout, right: isize, out: &mut [f32]) {
    let gains = &flat.gains[row * flat.columns..][..flat.columns];
    for (out, x) in out.iter_mut().zip(right..) {
        let (column, share) = node(x, layout.width, flat.columns);
        *out = within(gains[column] + share * (gains[column + 1] - gains[column]), 0.0, 8.0);
    }
}

/// `shading` is the flat field above and below the line, and the share of the way between them.
#[inline(always)]
fn take_roots<S: Simd>(
    simd: S,
    codes: &[u16],
    offsets: &[i16],
    levels: &Levels,
    shading: Option<(&[Vec<f32>; 2], f32)>,
    out: &mut [i16],
) {
    let (width, clipped) = (codes.len(), (levels.black + 0.98 * levels.clip) as i16);
    let (black, pedestal) = (levels.black, levels.pedestal / levels.gain);
    let scale = ROOT_SCALE * levels.gain.sqrt();
    // A last step, which overlaps the one before, takes what whole steps leave.
    for columns in [0..width, width - STRIDE..width] {
        let samples = codes[columns.clone()].as_chunks().0.iter().zip(offsets[columns.clone()].as_chunks().0);
        let steps = samples.zip(out[columns.clone()].as_chunks_mut().0);
        let Some(([above, below], share)) = shading else {
            for ((codes, offsets), out) in steps {
                put_roots(less_offsets(simd, codes, offsets, clipped) + (pedestal - black), scale, out);
            }
            continue;
        };
        let nodes = above[columns.clone()].as_chunks().0.iter().zip(below[columns].as_chunks().0);
        for (((codes, offsets), out), (above, below)) in steps.zip(nodes) {
            let (above, below) =
                (WideFloats::load_array_ref(simd, above), WideFloats::load_array_ref(simd, below));
            let light = less_offsets(simd, codes, offsets, clipped) - black;
            put_roots(
                light.mul_add((below - above).mul_add(share, above), pedestal).min(MOST_CODES),
                scale,
                out,
            );
        }
    }
}

/// A clipped sample keeps its offset: lowered, it would no longer be known for clipped.
#[inline(always)]
fn less_offsets<S: Simd>(
    simd: S,
    codes: &[u16; STRIDE],
    offsets: &[i16; STRIDE],
    clipped: i16,
) -> WideFloats<S> {
    let codes = u16x16::load_array_ref(simd, codes).min(ADC_MAX).cast_signed();
    to_floats(codes - (codes.simd_lt(clipped).to_vector() & Wide::load_array_ref(simd, offsets)))
}

#[inline(always)]
fn put_roots<S: Simd>(codes: WideFloats<S>, scale: f32, out: &mut [i16; STRIDE]) {
    let (low, high) = codes.max(0.0).sqrt().mul_add(scale, ROUND).bitcast::<i32x16<S>>().split();
    low.narrow(high).store_array(out);
}
