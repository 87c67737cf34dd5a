//! Squares roots into 16-bit linear light.

use fearless_simd::prelude::*;

use super::job::{HEADROOM, Job};
use crate::fraction::{fraction, times};
use crate::pairs::Wide;

/// The most light that is kept. Two samples of it can be added, even after line crawl has lifted them.
const HIGHEST: f32 = 16_000.0;

#[derive(Clone, Copy)]
pub(super) struct Linear {
    /// The value of white.
    pub(super) unit: f32,
    top_root: i16,
    /// Spreads roots over 15 bits, so that their product keeps its precision.
    lift: i16,
    gain: i16,
    offset: i16,
}

impl Linear {
    pub(super) fn new(job: &Job) -> Self {
        let (field, top_root) = (job.moment.field, (job.top_root() as i16).max(1));
        let lift = i16::MAX / top_root;
        let most = f32::from(lift).powi(2) / (32768.0 * field.scale);
        let gain = fraction(HIGHEST / (HEADROOM * field.clip) / most);
        let unit = most * f32::from(gain) / 32768.0;
        Self { unit, top_root, lift, gain, offset: (field.offset * unit).round() as i16 }
    }

    #[inline(always)]
    pub(super) fn light<S: Simd>(self, simd: S, roots: Wide<S>) -> Wide<S> {
        let lifted = roots.min(self.top_root) * self.lift;
        times(simd, lifted, times(simd, lifted, self.gain)) - self.offset
    }
}
