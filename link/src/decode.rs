//! Coded fields to samples, with lost lines filled in.

use std::ops::Range;

use ccdcam_sensors::{Field, FieldInfo, Layout};

use crate::assembler::CodedField;
use crate::wire::{BLACK, Columns, LineDecoder, Step};

#[derive(Default)]
pub(crate) struct FieldDecoder(LineDecoder);

impl FieldDecoder {
    pub(crate) fn decode(&mut self, coded: &CodedField, layout: &Layout, field: &mut Field) {
        let stride = layout.stride();
        field.samples.resize(layout.lines() * stride, 0);
        let good = self.0.decode(coded.coded_lines(), Columns::of(layout), &mut field.samples);
        let mut concealed_lines = 0;
        for region in [0..layout.black_lines, layout.black_lines..layout.lines()] {
            for line in region.clone().filter(|&line| !good[line]) {
                conceal(&mut field.samples, stride, good, line, &region);
                concealed_lines += 1;
            }
        }
        field.info = FieldInfo { lossless: coded.step() == Step::LOSSLESS, concealed_lines, ..coded.info };
    }
}

/// Interpolates between the nearest good lines of the same colours, which in every scan lie an
/// even number of lines away.
fn conceal(samples: &mut [u16], stride: usize, good: &[bool], line: usize, region: &Range<usize>) {
    let above = (region.start..=line).rev().step_by(2).find(|&other| good[other]);
    let below = (line..region.end).step_by(2).find(|&other| good[other]);
    let Some((first, second)) = above.or(below).zip(below.or(above)) else {
        return samples[line * stride..][..stride].fill(BLACK);
    };
    let (first_weight, second_weight) = (line.abs_diff(second), line.abs_diff(first));
    for column in 0..stride {
        let weighted = |other: usize, weight| usize::from(samples[other * stride + column]) * weight;
        let sum = weighted(first, first_weight) + weighted(second, second_weight);
        samples[line * stride + column] = (sum / (first_weight + second_weight)) as u16;
    }
}
