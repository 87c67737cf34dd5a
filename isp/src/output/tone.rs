//! From the demosaicer's channels to Y'CbCr: colour matrix, highlights and the sRGB curve.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use super::highlights::Highlights;
use crate::Controls;
use crate::colour::{Matrix, RGB_TO_YCBCR, adaptation, dot, multiply, transpose};
use crate::demosaic::Channels;
use crate::developed::{MID_GREY, STEP};
use crate::fraction::{fraction, times};
use crate::pairs::{Row, Wide, inside, zip};
use crate::pattern::{Family, Pattern};
use crate::plane::{MARGIN, extend};

const LUMA: [f32; 3] = [RGB_TO_YCBCR[0][0] / 219.0, RGB_TO_YCBCR[0][1] / 219.0, RGB_TO_YCBCR[0][2] / 219.0];
/// What [`Tone::darkness`] gives for black. White gives 0.
const DARK: f32 = 15_179.0;
/// From darkness to developed luma.
const LUMA_SCALE: f32 = 219.0 * STEP / DARK;
/// Developed luma at white.
const WHITE: i16 = ((219.0 - MID_GREY) * STEP) as i16;

/// Linear RGB has white at `white`, which `lift` takes to the top of 15 bits. It is as high as the matrix allows,
/// whose weights must be fractions.
#[derive(Clone, Copy)]
pub(crate) struct Tone {
    /// The weight of the first channel, which is the same in red, green and blue.
    brightness: i16,
    /// For each of those, the weights of the two differences.
    differences: [[i16; 2]; 3],
    white: i16,
    lift: i16,
    highlights: Option<Highlights>,
    monochrome: bool,
}

impl Tone {
    /// Samples clip at `clip`. Without it, highlights are left alone. `units` are the demosaicer's.
    pub(crate) fn new(
        pattern: &Pattern,
        controls: &Controls,
        light: [f32; 3],
        clip: Option<f32>,
        units: Matrix,
    ) -> Self {
        let to_rgb = multiply(adaptation(light), multiply(pattern.from_channels, units));
        let to_rgb = to_rgb.map(|row| row.map(|weight| weight * controls.digital_gain));
        let brightness = dot(transpose(to_rgb)[0], LUMA);

        let per_clip = dot(pattern.to_channels[0], light).max(0.01) / pattern.peak(light) / units[0][0];
        let largest = to_rgb.as_flattened().iter().fold(0.0, |most, weight| weight.abs().max(most));
        let lift = (largest * 32767.0).ceil().clamp(1.0, 16383.0) as i16;
        let weight = |weight: f32| fraction(weight * 32767.0 / f32::from(lift));
        Self {
            brightness: weight(brightness),
            differences: to_rgb.map(|[_, first, second]| [weight(first), weight(second)]),
            white: i16::MAX / lift,
            lift,
            highlights: clip.map(|clip| {
                Highlights::new(pattern.family, clip * per_clip, clip / units[0][0], brightness.recip())
            }),
            monochrome: pattern.family == Family::Monochrome,
        }
    }

    /// Makes one line of each plane of a [`Developed`](crate::developed::Developed). A monochrome sensor
    /// leaves chroma alone.
    pub(crate) fn develop(
        &self,
        level: Level,
        channels: &mut Channels,
        width: usize,
        paired: bool,
        out: [&mut [i16]; 3],
    ) {
        if let Some(highlights) = self.highlights {
            dispatch!(level, simd => highlights.fade(simd, width, channels));
        }
        let [luma, blue, red] = out;
        if self.monochrome {
            dispatch!(level, simd => self.grey(simd, channels, width, &mut luma[MARGIN..]));
            return extend(luma, width);
        }
        // In one pass, the constants would not fit a Pi's registers.
        for column in 0..2 {
            let [brightness, first, second] = channels;
            let rows = [&mut brightness[column], &mut first[column], &mut second[column]];
            dispatch!(level, simd => self.encode(simd, width, rows));
        }
        let lines = [&mut luma[MARGIN..], &mut blue[MARGIN..], &mut red[MARGIN..]];
        match paired {
            true => dispatch!(level, simd => write_paired(simd, channels, width, lines)),
            false => dispatch!(level, simd => write_unpaired(simd, channels, width, lines)),
        }
        extend(luma, width);
        for chroma in [blue, red] {
            extend(chroma, if paired { width.div_ceil(2) } else { width });
        }
    }

    /// One less the sRGB curve, times [`DARK`], to within 0.4 of an 8-bit step.
    ///
    /// A power law is close to a short sum of exponentials, and powers of one less the light are such
    /// exponentials. They need no root and no table, neither of which 16-bit vectors have.
    #[inline(always)]
    fn darkness<S: Simd>(self, simd: S, light: Wide<S>) -> Wide<S> {
        let rest = Wide::splat(simd, i16::MAX) - light.max(0).min(self.white) * self.lift;
        let to_3 = times(simd, times(simd, rest, rest), rest);
        let to_6 = times(simd, to_3, to_3);
        let to_12 = times(simd, to_6, to_6);
        let to_36 = times(simd, times(simd, to_12, to_12), to_12);
        let to_72 = times(simd, to_36, to_36);
        let to_144 = times(simd, to_72, to_72);
        times(simd, rest, fraction(0.21343)) + (mean(mean(mean(to_144, to_36), to_12), to_3) >> 2)
    }

    /// Replaces the three channels by the darkness of luma, blue and red.
    #[inline(always)]
    fn encode<S: Simd>(self, simd: S, width: usize, rows: [&mut Row; 3]) {
        for at in inside(simd, width) {
            let (first, second) = (at.get(rows[1]), at.get(rows[2]));
            let mut rgb = [times(simd, at.get(rows[0]), self.brightness); 3];
            for (value, weights) in rgb.iter_mut().zip(self.differences) {
                let colour = times(simd, first, weights[0]).saturating_add(times(simd, second, weights[1]));
                *value = self.darkness(simd, value.saturating_add(colour));
            }
            let [red, green, blue] = rgb;
            let luma = times(simd, red, fraction(LUMA[0] * LUMA_SCALE))
                + times(simd, green, fraction(LUMA[1] * LUMA_SCALE))
                + times(simd, blue, fraction(LUMA[2] * LUMA_SCALE));
            at.put(rows[0], luma);
            at.put(rows[1], blue);
            at.put(rows[2], red);
        }
    }

    #[inline(always)]
    fn grey<S: Simd>(self, simd: S, channels: &Channels, width: usize, luma: &mut [i16]) {
        for (at, luma) in inside(simd, width).zip(luma.as_chunks_mut().0) {
            let mut pixels = [at.get(&channels[0][0]), at.get(&channels[0][1])];
            for pixel in &mut pixels {
                let darkness = self.darkness(simd, times(simd, *pixel, self.brightness));
                *pixel = at.splat(WHITE) - times(simd, darkness, fraction(LUMA_SCALE));
            }
            zip(pixels[0], pixels[1], luma);
        }
    }
}

/// Neither is negative. The compiler knows this form for the instruction that averages.
#[inline(always)]
fn mean<S: Simd>(a: Wide<S>, b: Wide<S>) -> Wide<S> {
    (a | b) - ((a ^ b).cast_unsigned() >> 1).cast_signed()
}

#[inline(always)]
fn write_paired<S: Simd>(simd: S, darkness: &Channels, width: usize, [luma, blue, red]: [&mut [i16]; 3]) {
    let chroma = blue.as_chunks_mut().0.iter_mut().zip(red.as_chunks_mut().0);
    for (at, (luma, (blue, red))) in inside(simd, width).zip(luma.as_chunks_mut().0.iter_mut().zip(chroma)) {
        let (even, odd) = (at.sample(&darkness[0], 0), at.sample(&darkness[0], 1));
        zip(at.splat(WHITE) - even, at.splat(WHITE) - odd, luma);
        for (line, share, out) in [(&darkness[1], LUMA[2], blue), (&darkness[2], LUMA[0], red)] {
            difference(simd, even + odd, at.sample(line, 0) + at.sample(line, 1), 0.5 / (1.0 - share))
                .store_array(out);
        }
    }
}

#[inline(always)]
fn write_unpaired<S: Simd>(simd: S, darkness: &Channels, width: usize, [luma, blue, red]: [&mut [i16]; 3]) {
    let chroma = blue.as_chunks_mut().0.iter_mut().zip(red.as_chunks_mut().0);
    for (at, (luma, (blue, red))) in inside(simd, width).zip(luma.as_chunks_mut().0.iter_mut().zip(chroma)) {
        let (even, odd) = (at.sample(&darkness[0], 0), at.sample(&darkness[0], 1));
        zip(at.splat(WHITE) - even, at.splat(WHITE) - odd, luma);
        for (line, share, out) in [(&darkness[1], LUMA[2], blue), (&darkness[2], LUMA[0], red)] {
            let gain = 1.0 / (1.0 - share);
            zip(
                difference(simd, even, at.sample(line, 0), gain),
                difference(simd, odd, at.sample(line, 1), gain),
                out,
            );
        }
    }
}

/// Cb or Cr, from the darkness of luma and of blue or red.
#[inline(always)]
fn difference<S: Simd>(simd: S, luma: Wide<S>, colour: Wide<S>, gain: f32) -> Wide<S> {
    times(simd, luma - times(simd, colour, fraction(LUMA_SCALE)), fraction(gain * 112.0 / 219.0))
}
