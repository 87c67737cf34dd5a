//! A sensor without filters needs no demosaicing: each sample is a pixel of the first channel.

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::job::{Channels, Job};
use super::linear::Linear;
use super::weave;
use crate::colour::Matrix;
use crate::pairs::{Line, columns, whole};

#[derive(Default)]
pub(crate) struct Monochrome {
    weave: weave::Scratch,
    channels: Box<Channels>,
}

pub(super) fn units(job: &Job) -> Matrix {
    [[Linear::new(job).unit.recip(), 0.0, 0.0], [0.0; 3], [0.0; 3]]
}

impl Monochrome {
    pub(super) fn run(&mut self, job: &Job, span: Range<isize>, emit: &mut dyn FnMut(isize, &mut Channels)) {
        let linear = Linear::new(job);
        for y in span {
            let (roots, out) = (weave::line(job, y, &mut self.weave), &mut self.channels[0]);
            dispatch!(job.level, simd => square(simd, job.layout.width, linear, roots, out));
            emit(y, &mut self.channels);
        }
    }
}

#[inline(always)]
fn square<S: Simd>(simd: S, width: usize, linear: Linear, roots: &[i16], out: &mut Line) {
    for (at, roots) in whole(simd, width).zip(columns(roots)) {
        let [even, odd] = at.unzip(roots);
        at.put(&mut out[0], linear.light(simd, even));
        at.put(&mut out[1], linear.light(simd, odd));
    }
}
