//! Field flicker: the two fields of a mixed readout differ a little in sensitivity.

use ccdcam_sensors::{FieldInfo, Layout, Parity};
use fearless_simd::{Level, dispatch};

use super::raw::Raw;
use crate::clean::exposure_ratio;
use crate::quantile::median;

/// The datasheets allow 2 or 3 %. A greater step is a change of light.
const LARGEST: f32 = 0.06;
/// Fields that the estimate is averaged over. It is even, so that a steady fade cancels.
const MEMORY: f32 = 32.0;
/// It changes slowly. After that many fields, it is read only from the first three of every this many.
const ROUND: u64 = 24;

#[derive(Clone, Copy, Default)]
struct LineSum {
    /// With highlights cut off, as they do not flicker once they clip.
    limited: f32,
    /// The part of that from samples below the cut.
    linear: f32,
}

pub(super) struct Flicker {
    /// How much brighter field B is than field A, as a share.
    excess: f32,
    readings: f32,
    fields: u64,
    previous: Option<FieldInfo>,
    /// By picture line.
    sums: Vec<LineSum>,
    shares: Vec<f32>,
}

impl Flicker {
    pub(super) fn new(layout: &Layout) -> Self {
        let sums = vec![LineSum::default(); 2 * layout.active_lines()];
        Self {
            excess: 0.0,
            readings: 0.0,
            fields: 0,
            previous: None,
            sums,
            shares: Vec::with_capacity(layout.height),
        }
    }

    /// The gain that matches this field to field A.
    pub(super) fn gain(&mut self, level: Level, raw: Raw, black: f32, clip: f32) -> f32 {
        self.fields += 1;
        if self.fields <= MEMORY as u64 || self.fields % ROUND < 3 {
            self.measure(level, raw, black, clip);
        }
        if raw.field.info.parity == Parity::B { 1.0 - self.excess } else { 1.0 }
    }

    fn measure(&mut self, level: Level, raw: Raw, black: f32, clip: f32) {
        let (layout, info) = (raw.layout, raw.field.info);
        let cut = (black + 0.75 * clip) as u16;
        for line in 0..layout.active_lines() {
            let (sum, count) = dispatch!(level, _ => below(raw.picture(line), cut));
            let linear = sum as f32 - count as f32 * black;
            let limited = linear + (layout.width as f32 - count as f32) * (f32::from(cut) - black);
            self.sums[layout.picture_line(info.parity, line)] = LineSum { limited, linear };
        }

        let comparable = self.previous.replace(info).is_some_and(|previous| {
            previous.parity != info.parity
                && previous.sequence.wrapping_add(1) == info.sequence
                && previous.window == info.window
                && exposure_ratio(&previous, &info) == 1.0
        });
        if comparable {
            // Each line of B against the lines of A around it. The median ignores what has moved.
            let triples = self.sums.windows(3).skip(usize::from(layout.fields_swapped)).step_by(2);
            let lit = triples.filter(|lines| lines[1].linear > 0.01 * clip * layout.width as f32);
            self.shares.clear();
            self.shares
                .extend(lit.map(|l| (l[1].limited - (l[0].limited + l[2].limited) / 2.0) / l[1].linear));
            if let Some(share) = median(&mut self.shares).filter(|share| share.abs() < LARGEST) {
                self.readings = (self.readings + 1.0).min(MEMORY);
                self.excess += (share - self.excess) / self.readings;
            }
        }
    }
}

/// The sum and the number of the codes below `cut`.
#[inline(always)]
fn below(codes: &[u16], cut: u16) -> (u32, u32) {
    codes.iter().fold((0, 0), |(sum, count), &code| {
        (sum + u32::from(if code < cut { code } else { 0 }), count + u32::from(code < cut))
    })
}
