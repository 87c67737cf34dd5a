//! Multiplies 16-bit vectors by a fraction. Every instruction set has this, but `fearless_simd` does not.

#[cfg(target_arch = "aarch64")]
use std::arch::aarch64::vqrdmulhq_s16;
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{_mm_mulhrs_epi16, _mm256_mulhrs_epi16, _mm512_mulhrs_epi16};

use fearless_simd::i16x8;
use fearless_simd::prelude::*;

/// `value` in 32768ths, held to just within -1 and 1.
pub(crate) const fn fraction(value: f32) -> i16 {
    (value * 32768.0 + 0.5f32.copysign(value)).clamp(-32767.0, 32767.0) as i16
}

/// `values` times a [`fraction`], rounded.
#[inline(always)]
pub(crate) fn times<S: Simd, V: SimdBase<S, Element = i16>>(
    simd: S,
    values: V,
    fraction: impl SimdInto<V, S>,
) -> V {
    let (fraction, mut product) = (fraction.simd_into(simd), values);
    let (a, b, out) = (values.as_slice(), fraction.as_slice(), product.as_mut_slice());
    macro_rules! natively {
        ($level:ident, $vector:ident, $lanes:literal, $multiply:ident) => {{
            use fearless_simd::{$level, $vector};
            fearless_simd::kernel!(
                #[inline(always)]
                fn multiply(token: $level, a: &[i16], b: &[i16]) -> $vector<$level> {
                    let (a, b) = ($vector::from_slice(token, a), $vector::from_slice(token, b));
                    $multiply(a.into(), b.into()).simd_into(token)
                }
            );
            if let (fearless_simd::Level::$level(token), true) = (simd.level(), V::LEN >= $lanes) {
                for part in 0..V::LEN / $lanes {
                    let lanes = part * $lanes..(part + 1) * $lanes;
                    multiply(token, &a[lanes.clone()], &b[lanes.clone()]).store_slice(&mut out[lanes]);
                }
                return product;
            }
        }};
    }
    #[cfg(target_arch = "aarch64")]
    natively!(Neon, i16x8, 8, vqrdmulhq_s16);
    #[cfg(target_arch = "x86_64")]
    {
        natively!(Avx512, i16x32, 32, _mm512_mulhrs_epi16);
        natively!(Avx512, i16x16, 16, _mm256_mulhrs_epi16);
        natively!(Avx2, i16x16, 16, _mm256_mulhrs_epi16);
        natively!(Sse4_2, i16x8, 8, _mm_mulhrs_epi16);
    }
    for part in 0..V::LEN / 8 {
        let (a, b) =
            (i16x8::from_slice(simd, &a[8 * part..][..8]), i16x8::from_slice(simd, &b[8 * part..][..8]));
        let (low, high) = a.widening_mul(b);
        ((low + (1 << 14)) >> 15)
            .saturating_narrow((high + (1 << 14)) >> 15)
            .store_slice(&mut out[8 * part..][..8]);
    }
    product
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::lanes::Shorts;
    use crate::simd::levels;

    #[inline(always)]
    fn product<S: Simd>(simd: S, value: i16, fraction: i16) -> i16 {
        times(simd, Shorts::<S>::splat(simd, value), fraction).as_slice()[0]
    }

    #[test]
    fn every_instruction_set_rounds_the_exact_product() {
        for (name, level) in levels() {
            for value in (i16::MIN..=i16::MAX).step_by(257) {
                for share in [-2.0, -0.3, 0.0, 0.001, 0.25, 0.7, 2.0].map(fraction) {
                    let exact = f64::from(value) * f64::from(share) / 32768.0;
                    let seen = dispatch!(level, simd => product(simd, value, share));
                    assert_eq!(f64::from(seen), (exact + 0.5).floor(), "{name}: {value} by {share}");
                }
            }
        }
    }
}
