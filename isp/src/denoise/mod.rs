//! Noise reduction: in time and then in space on each field's mosaic, and on the developed picture's chroma.

mod chroma;
mod guided;
mod haar;
mod model;
mod spatial;
mod temporal;

use std::array::from_fn;

use ccdcam_sensors::{Layout, Parity};
use fearless_simd::Level;

use crate::Controls;
use crate::bands::Bands;
use crate::clean::{Clean, Encoding, Rescaling, exposure_ratio, known_gain};
use crate::colour::{dot, light_of};
use crate::pattern::{Family, Pattern};
pub(crate) use chroma::ChromaFilter;
pub(crate) use guided::filter_still_chroma;
use model::typical_deviation;
pub(crate) use model::{NoiseModel, likely_gain};
use spatial::{Rotation, Spatial, rotation};
use temporal::{Mean, Temporal};

/// Between these products of analog gain, digital gain and `denoise`, the filters fade in. Below, they do not run.
const FADE_IN: [f32; 2] = [1.4, 4.0];
/// The same for video's chroma filter, which is cheap enough to start first.
const CHROMA_FADE_IN: [f32; 2] = [1.1, 1.3];
/// At rest and at normal strength, a reading has at least one part in this many.
const MEMORY: f32 = 14.0;
/// In standard deviations: for luma, and for colour.
const THRESHOLDS: [f32; 2] = [2.5, 4.7];
/// The same without filters, where all four channels are luma.
const MONOCHROME_THRESHOLD: f32 = 3.0;
/// About what the filters leave of the noise.
const RESIDUE: f32 = 0.35;
/// The shares of the pedestal that keep noise above zero: in good light, and after the filters.
const BAYER_PEDESTAL: (f32, f32) = (0.3, 0.05);
/// In light, with white at 1. More can only come of a gain that is wrongly stated.
const LARGEST_VARIANCE: f32 = 0.005;
/// A root grows as this power of a filter's sensitivity: 1 in deep shadow, and a half in bright light.
const GREY_EXPONENT: f32 = 0.7;

/// One field's work.
pub(crate) struct Task<'a> {
    pub(crate) level: Level,
    pub(crate) bands: &'a Bands,
    pub(crate) layout: &'a Layout,
    pub(crate) pattern: &'a Pattern,
    pub(crate) controls: &'a Controls,
    /// Takes more time for a better result.
    pub(crate) still: bool,
}

/// It allocates when the light first gets dim.
#[derive(Default)]
pub(crate) struct Denoiser {
    /// By parity.
    means: [Option<Mean>; 2],
    /// How each mean is to be read, if it is of the last field of its parity.
    encodings: [Option<Encoding>; 2],
    spare: Option<Mean>,
    /// One for each band.
    scratches: Vec<(temporal::Scratch, spatial::Scratch)>,
}

impl Denoiser {
    /// Filters `field`, whose roots have the standard deviation `deviation`.
    pub(crate) fn run(&mut self, task: &Task, deviation: f32, field: &mut Clean) {
        let &Task { level, bands, layout, pattern, controls, still } = task;
        let (width, lines, parity) =
            (layout.width, layout.active_lines(), usize::from(field.info.parity == Parity::B));
        let strength = strength(FADE_IN, controls, field);
        let earlier =
            std::mem::replace(&mut self.encodings[parity], (strength > 0.0).then(|| field.encoding()));
        if strength == 0.0 {
            return;
        }
        let [mean, spare] = [&mut self.means[parity], &mut self.spare]
            .map(|mean| mean.get_or_insert_with(|| Mean::new(width, lines)));
        self.scratches.resize_with(bands.count(), Default::default);

        // A mean from a much darker exposure would be noisier than the reading, and a much brighter one clipped.
        match earlier.filter(|earlier| (0.5..=2.0).contains(&exposure_ratio(&field.info, &earlier.info))) {
            None => mean.restart(&field.roots, lines),
            Some(earlier) => {
                if let Some(rescaling) = Rescaling::between(earlier, field.encoding()) {
                    (0..lines).for_each(|y| rescaling.apply(level, mean.roots.line_mut(y)));
                }
                let least_share = 1.0 / (1.0 + (MEMORY - 1.0) * strength);
                let temporal = Temporal {
                    level,
                    width,
                    lines,
                    reading: &field.roots,
                    earlier: mean,
                    deviation,
                    least_share,
                };
                let [roots, variance] = [&mut spare.roots, &mut spare.variance]
                    .map(|plane| plane.bands_mut(0..lines, bands.count()));
                bands.run(
                    roots.zip(variance).zip(&mut self.scratches),
                    |((roots, variance), (scratch, _))| {
                        temporal.run(scratch, roots, variance);
                    },
                );
                std::mem::swap(mean, spare);
            }
        }

        let mosaics = pattern.field_period(layout) / 2;
        let rotations: [_; 2] = from_fn(|first| task.rotation(field.info.parity, [first, first + mosaics]));
        let thresholds =
            if pattern.family == Family::Monochrome { [MONOCHROME_THRESHOLD; 2] } else { THRESHOLDS };
        let share = strength.min(1.0);
        let kept = if pattern.family == Family::Bayer { 1.0 - share * (1.0 - BAYER_PEDESTAL.1) } else { 1.0 };
        let spatial = Spatial {
            rescaling: field.lower_pedestal(kept),
            level,
            width,
            lines,
            mean,
            phases: if still { spatial::STILL } else { spatial::VIDEO },
            rotations: &rotations[..mosaics],
            thresholds: thresholds.map(|threshold| threshold * strength * deviation),
        };
        let out = field.roots.bands_mut(0..lines, bands.count());
        bands.run(out.zip(&mut self.scratches), |(band, (_, scratch))| spatial.run(scratch, band));

        field.noise *= 1.0 - share * (1.0 - RESIDUE);
        // The square of a mean root falls short of the mean square by the variance.
        let variance = typical_deviation(known_gain(&field.info)).powi(2) * field.scale;
        field.offset -= share * variance.min(LARGEST_VARIANCE);
    }
}

/// 0 is off, 1 is normal and 2 is the most.
fn strength([start, full]: [f32; 2], controls: &Controls, field: &Clean) -> f32 {
    let seen = field.gain * controls.digital_gain.max(1.0) * controls.denoise.max(1.0);
    let fade = ((seen - start) / (full - start)).clamp(0.0, 1.0);
    fade.sqrt() * controls.denoise.min(controls.denoise.sqrt())
}

pub(crate) fn video_chroma_filter(
    controls: &Controls,
    field: &Clean,
    family: Family,
) -> Option<ChromaFilter> {
    ChromaFilter::new(strength(CHROMA_FADE_IN, controls, field), controls.denoise, field.noise, family)
}

impl Task<'_> {
    /// The share of the noise model's pedestal that a field of this gain is to have. The Bayer demosaicer compares
    /// the colours' roots, which a pedestal bends apart.
    pub(crate) fn pedestal_share(&self, gain: f32) -> f32 {
        if self.pattern.family == Family::Bayer && gain <= FADE_IN[0] { BAYER_PEDESTAL.0 } else { 1.0 }
    }

    /// For the quads on these two lines of a field.
    fn rotation(&self, parity: Parity, lines: [usize; 2]) -> Rotation {
        let light = light_of(self.controls.white_balance);
        let filters: [_; 4] =
            from_fn(|n| self.pattern.samples[self.layout.picture_line(parity, lines[n / 2]) % 4][n % 2]);
        let grey = filters.map(|rgb| dot(rgb, light).max(0.01).powf(GREY_EXPONENT));
        // Two greens differ by detail alone, which gets a channel to itself.
        let checker = [1.0, -1.0, -1.0, 1.0];
        match (filters[1] == filters[2], filters[0] == filters[3]) {
            (true, false) => rotation(grey, [[1.0, 0.0, 0.0, -1.0], checker, [0.0, 1.0, -1.0, 0.0]]),
            (false, true) => rotation(grey, [[0.0, 1.0, -1.0, 0.0], checker, [1.0, 0.0, 0.0, -1.0]]),
            _ => rotation(grey, [[1.0, -1.0, 1.0, -1.0], checker, [1.0, 1.0, -1.0, -1.0]]),
        }
    }
}
