//! Fades colour to white where the sensor clips, as clipped samples would tint it.

use fearless_simd::prelude::*;

use crate::demosaic::Channels;
use crate::fraction::times;
use crate::pairs::inside;
use crate::pattern::Family;
use crate::taps::any_above;

/// Colour fades between these shares of the brightness at which a grey starts to clip.
const FADE: [f32; 2] = [0.87, 1.0];
/// CMYG brightness goes on rising until all filters have clipped, and its lines have faded by then. What is left
/// fades between these shares of that brightness, which counts as at most so many times a grey's.
const CMYG_FADE: [f32; 2] = [0.95, 0.995];
const CMYG_OVERSHOOT: f32 = 1.09;

/// In values of the first channel.
#[derive(Clone, Copy)]
pub(super) struct Highlights {
    start: i16,
    length: i16,
    /// Makes a fraction of the way along.
    slope: i16,
    /// What a grey that starts to clip lacks of white.
    shortfall: i16,
}

impl Highlights {
    /// A grey starts to clip at `clipping`, and is shown as white at `white`. Everything has clipped at `top`.
    pub(super) fn new(family: Family, clipping: f32, top: f32, white: f32) -> Self {
        let [start, end] = match family {
            Family::Cmyg => CMYG_FADE.map(|share| share * top.min(CMYG_OVERSHOOT * clipping)),
            _ => FADE.map(|share| share * clipping),
        };
        let slope = i16::MAX / ((end - start) as i16).max(2) + 1;
        let shortfall = (white - end).max(0.0) as i16;
        Self { start: start as i16, length: i16::MAX / slope, slope, shortfall }
    }

    #[inline(always)]
    pub(super) fn fade<S: Simd>(self, simd: S, width: usize, [brightness, first, second]: &mut Channels) {
        for at in inside(simd, width) {
            if !any_above(at.get(&brightness[0]).max(at.get(&brightness[1])), self.start) {
                continue;
            }
            for column in 0..2 {
                let level = at.get(&brightness[column]);
                let share = level.saturating_sub(self.start).max(0).min(self.length) * self.slope;
                at.put(&mut brightness[column], level.saturating_add(times(simd, share, self.shortfall)));
                for row in [&mut first[column], &mut second[column]] {
                    at.put(row, at.get(row) - times(simd, at.get(row), share));
                }
            }
        }
    }
}
