//! A mean of 16-bit estimates, each weighted by the inverse square of its gradient.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8, u32x8};

use crate::pairs::Wide;

/// The even and the odd lanes are summed apart, as floats 65536 times as large, which needs no shuffle.
pub(super) struct Blend<S: Simd> {
    sums: [f32x8<S>; 2],
    weights: [f32x8<S>; 2],
}

impl<S: Simd> Blend<S> {
    #[inline(always)]
    pub(super) fn new(simd: S) -> Self {
        // Adding to negative zero changes nothing, so the compiler leaves it out.
        let zeros = [f32x8::splat(simd, -0.0); 2];
        Self { sums: zeros, weights: zeros }
    }

    /// An odd lane keeps its neighbour as a fraction, which is less than rounding loses.
    #[inline(always)]
    fn floats(values: Wide<S>) -> [f32x8<S>; 2] {
        let pairs: i32x8<S> = values.bitcast();
        [(pairs << 16).to_float(), pairs.to_float()]
    }

    #[inline(always)]
    pub(super) fn add(&mut self, value: Wide<S>, gradient: Wide<S>) {
        let (value, gradient) = (Self::floats(value), Self::floats(gradient));
        for lanes in 0..2 {
            let weight = (gradient[lanes] * gradient[lanes]).approximate_recip();
            self.sums[lanes] = value[lanes].mul_add(weight, self.sums[lanes]);
            self.weights[lanes] += weight;
        }
    }

    #[inline(always)]
    pub(super) fn result(self) -> Wide<S> {
        let even: u32x8<S> = (self.sums[0] / self.weights[0] + 32768.0).to_int::<i32x8<S>>().bitcast();
        let odd: u32x8<S> = (self.sums[1] / self.weights[1]).to_int::<i32x8<S>>().bitcast();
        ((even >> 16) | (odd & 0xffff_0000)).bitcast()
    }
}
