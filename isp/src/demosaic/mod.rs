//! From clean fields to three full channels of linear light, a line at a time.

mod bayer;
mod blend;
mod blocks;
mod blown;
mod cmyg;
mod crawl;
mod fitted;
mod job;
mod linear;
mod monochrome;
mod motion;
mod rows;
mod weave;
mod weights;

use std::ops::Range;

use crate::colour::Matrix;
use crate::pattern::Family;
pub use fitted::FITTED;
pub(crate) use job::{Channels, Job, Moment};
pub use weights::Weights;

/// The working rows of one band.
pub(crate) enum Demosaicer {
    Bayer(bayer::Bayer),
    Cmyg(cmyg::Cmyg),
    Monochrome(monochrome::Monochrome),
}

impl Demosaicer {
    pub(crate) fn new(family: Family) -> Self {
        match family {
            Family::Bayer => Self::Bayer(Default::default()),
            Family::Cmyg => Self::Cmyg(Default::default()),
            Family::Monochrome => Self::Monochrome(Default::default()),
        }
    }

    /// From the values of [`Channels`] to the channels of
    /// [`Pattern::to_channels`](crate::pattern::Pattern::to_channels). The first depends on the first alone.
    pub(crate) fn units(job: &Job) -> Matrix {
        match job.pattern.family {
            Family::Bayer => bayer::units(job),
            Family::Cmyg => cmyg::units(job),
            Family::Monochrome => monochrome::units(job),
        }
    }

    /// Gives `emit` each of the picture's `lines`, in order.
    pub(crate) fn run(&mut self, job: &Job, lines: Range<usize>, emit: &mut dyn FnMut(usize, &mut Channels)) {
        let mut emit = |y: isize, channels: &mut Channels| emit((y + job.pattern.origin) as usize, channels);
        match self {
            Self::Bayer(bayer) => bayer.run(job, job.span(lines), &mut emit),
            Self::Cmyg(cmyg) => cmyg.run(job, job.span(lines), &mut emit),
            Self::Monochrome(monochrome) => monochrome.run(job, job.span(lines), &mut emit),
        }
    }
}
