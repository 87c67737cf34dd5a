//! Applies contrast, brightness and saturation to scaled lines, and writes them into a picture's bytes.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use crate::colour::{RGB_TO_YCBCR, apply, invert};
use crate::developed::{MID_GREY, STEP};
use crate::fraction::{fraction, times};
use crate::pairs::{PAIRS, Wide, columns};
use crate::picture::{LUMA_PER_GREY, PictureBand};
use crate::{Controls, PixelFormat};

/// The bits of fraction in the matrix to RGB.
const RGB_BITS: u32 = 11;
/// Both bytes of a 16-bit value at neutral chroma.
const NEUTRAL: [i16; 2] = [0x0080, i16::MIN];

/// From developed values to codes, which count from `zero`.
#[derive(Clone, Copy, Default)]
struct Quantiser {
    gain: i16,
    lowest: i16,
    highest: i16,
    zero: i16,
}

impl Quantiser {
    fn new(gain: f32, zero: f32, [lowest, highest]: [i16; 2]) -> Self {
        let zero = zero.round() as i16;
        Self { gain: fraction(gain / STEP), lowest: lowest - zero, highest: highest - zero, zero }
    }

    #[inline(always)]
    fn steps<S: Simd>(self, simd: S, values: &[i16]) -> Wide<S> {
        times(simd, Wide::from_slice(simd, values), self.gain).max(self.lowest).min(self.highest)
    }

    #[inline(always)]
    fn planar<S: Simd>(self, simd: S, line: &[i16], out: &mut [u8]) {
        for (values, out) in columns(line).iter().zip(out.as_chunks_mut::<{ 2 * PAIRS }>().0) {
            let left = self.steps(simd, &values[..PAIRS]) + self.zero;
            left.narrow(self.steps(simd, &values[PAIRS..]) + self.zero).to_bytes().store_slice(out);
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Packer {
    luma: Quantiser,
    chroma: Quantiser,
    /// For red, green and blue: the weights of luma, Cb and Cr, and a constant.
    to_rgb: [[i32; 4]; 3],
}

impl Packer {
    pub(super) fn new(controls: &Controls, format: PixelFormat) -> Self {
        let (contrast, mid_grey) = (controls.contrast, MID_GREY + 219.0 * controls.brightness);
        let saturation = contrast * controls.saturation;
        let luma = match format {
            PixelFormat::Grey => Quantiser::new(contrast / LUMA_PER_GREY, mid_grey / LUMA_PER_GREY, [0, 255]),
            _ => Quantiser::new(contrast, 16.0 + mid_grey, [16, 235]),
        };
        let (matrix, one) = (invert(RGB_TO_YCBCR).unwrap_or_default(), 255.0 * (1 << RGB_BITS) as f32);
        let grey = (apply(matrix, [mid_grey, 0.0, 0.0])[0] + 0.5 / 255.0) * STEP;
        let to_rgb = matrix.map(|[y, cb, cr]| {
            [y * contrast, cb * saturation, cr * saturation, grey].map(|weight| (weight * one).round() as i32)
        });
        Self { luma, chroma: Quantiser::new(saturation, 128.0, [16, 240]), to_rgb }
    }

    /// Whether line `y` of `format` needs chroma.
    pub(super) fn has_chroma(format: PixelFormat, y: usize) -> bool {
        match format {
            PixelFormat::Yuyv | PixelFormat::Rgb8 => true,
            PixelFormat::Nv12 | PixelFormat::Yu12 => y.is_multiple_of(2),
            PixelFormat::Grey => false,
        }
    }

    /// Writes line `y`, by way of `bytes`, which have room for whole vectors.
    pub(super) fn line(
        &self,
        level: Level,
        lines: [&[i16]; 3],
        y: usize,
        bytes: &mut Vec<u8>,
        band: &mut PictureBand,
    ) {
        let ([luma, blue, red], format) = (lines, band.format);
        bytes.resize(format.stride(band.width.next_multiple_of(4 * PAIRS)), 0);
        let mut write = |plane: usize, fill: &dyn Fn(&mut [u8])| {
            let out = band.line_mut(plane, y);
            let whole_vectors =
                out.len().next_multiple_of(if format == PixelFormat::Yuyv { 4 } else { 2 } * PAIRS);
            if whole_vectors == out.len() || format == PixelFormat::Rgb8 {
                return fill(out);
            }
            fill(&mut bytes[..whole_vectors]);
            out.copy_from_slice(&bytes[..out.len()]);
        };
        let planar = |quantiser: Quantiser, line: &[i16], out: &mut [u8]| {
            dispatch!(level, simd => quantiser.planar(simd, line, out));
        };
        match format {
            PixelFormat::Rgb8 => write(0, &|out| dispatch!(level, _ => self.rgb(lines, out))),
            PixelFormat::Yuyv => write(0, &|out| dispatch!(level, simd => self.yuyv(simd, lines, out))),
            _ => write(0, &|out| planar(self.luma, luma, out)),
        }
        if format == PixelFormat::Nv12 && Self::has_chroma(format, y) {
            write(1, &|out| dispatch!(level, simd => self.interleaved(simd, blue, red, out)));
        } else if format == PixelFormat::Yu12 && Self::has_chroma(format, y) {
            write(1, &|out| planar(self.chroma, blue, out));
            write(2, &|out| planar(self.chroma, red, out));
        }
    }

    #[inline(always)]
    fn interleaved<S: Simd>(self, simd: S, blue: &[i16], red: &[i16], out: &mut [u8]) {
        for ((blue, red), out) in pairs(blue, red).zip(out.as_chunks_mut::<{ 2 * PAIRS }>().0) {
            let both = self.chroma.steps(simd, red) * 256
                + self.chroma.steps(simd, blue)
                + (NEUTRAL[0] + NEUTRAL[1]);
            both.to_bytes().store_slice(out);
        }
    }

    #[inline(always)]
    fn yuyv<S: Simd>(self, simd: S, [luma, blue, red]: [&[i16]; 3], out: &mut [u8]) {
        let (pixels, zero) =
            (columns(luma).iter().zip(pairs(blue, red)), self.luma.zero.wrapping_add(NEUTRAL[1]));
        for ((luma, (blue, red)), out) in pixels.zip(out.as_chunks_mut::<{ 4 * PAIRS }>().0) {
            let (left, right) = self.chroma.steps(simd, blue).interleave(self.chroma.steps(simd, red));
            (left * 256 + self.luma.steps(simd, &luma[..PAIRS]) + zero)
                .to_bytes()
                .store_slice(&mut out[..2 * PAIRS]);
            (right * 256 + self.luma.steps(simd, &luma[PAIRS..]) + zero)
                .to_bytes()
                .store_slice(&mut out[2 * PAIRS..]);
        }
    }

    /// Simple enough for the compiler to vectorise.
    #[inline(always)]
    fn rgb(self, [luma, blue, red]: [&[i16]; 3], out: &mut [u8]) {
        for (out, ((&y, &cb), &cr)) in
            out.as_chunks_mut::<3>().0.iter_mut().zip(luma.iter().zip(blue).zip(red))
        {
            for (out, [a, b, c, grey]) in out.iter_mut().zip(self.to_rgb) {
                let sum = a * i32::from(y) + b * i32::from(cb) + c * i32::from(cr) + grey;
                *out = (sum >> (RGB_BITS + (STEP as u32).ilog2())).clamp(0, 255) as u8;
            }
        }
    }
}

#[inline(always)]
fn pairs<'a>(blue: &'a [i16], red: &'a [i16]) -> impl Iterator<Item = (&'a [i16; PAIRS], &'a [i16; PAIRS])> {
    blue.as_chunks().0.iter().zip(red.as_chunks().0)
}
