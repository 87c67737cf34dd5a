//! A field as square roots of light, which is how it passes from the intake to the demosaicers.

use ccdcam_sensors::{FieldInfo, Layout};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use crate::pairs::{PAIRS, Wide, to_floats, to_shorts};
use crate::plane::Plane;

/// A root is `ROOT_SCALE * sqrt(codes above black + pedestal)`. This is the generalised Anscombe transform:
/// noise is then the same at every level, so one threshold serves the whole field.
pub(crate) const ROOT_SCALE: f32 = 128.0;
/// The mean difference between two readings, over their standard deviation.
pub(crate) const MEAN_DIFFERENCE: f32 = std::f32::consts::FRAC_2_SQRT_PI;

pub(crate) struct Clean {
    pub(crate) roots: Plane,
    pub(crate) info: FieldInfo,
    /// Counts the fields pushed, from 1. Zero marks a slot that is still empty.
    pub(crate) number: u64,
    /// Linear light, with white at 1, is `root^2 * scale - offset`.
    pub(crate) scale: f32,
    pub(crate) offset: f32,
    /// The light at which samples start to clip.
    pub(crate) clip: f32,
    /// The mean difference between two readings of a root, from the noise that noise reduction has left.
    pub(crate) noise: f32,
    /// The analog gain: as the field states it, or else as its noise suggests.
    pub(crate) gain: f32,
}

impl Clean {
    pub(crate) fn empty(layout: &Layout) -> Self {
        Self {
            roots: Plane::new(layout.width, layout.active_lines()),
            info: FieldInfo::default(),
            number: 0,
            scale: 0.0,
            offset: 0.0,
            clip: 1.0,
            noise: 0.0,
            gain: 1.0,
        }
    }

    pub(crate) fn light(&self, root: i16) -> f32 {
        f32::from(root) * f32::from(root) * self.scale - self.offset
    }

    /// What takes `other`'s light to this field's exposure and gain.
    pub(crate) fn exposure_over(&self, other: &Self) -> f32 {
        exposure_ratio(&self.info, &other.info)
    }

    /// Leaves `share` of the pedestal. Returns what the roots need for that.
    pub(crate) fn lower_pedestal(&mut self, share: f32) -> Option<Rescaling> {
        let before = self.encoding();
        self.offset *= share;
        Rescaling::between(before, self.encoding())
    }

    pub(crate) fn encoding(&self) -> Encoding {
        Encoding { info: self.info, scale: self.scale, offset: self.offset }
    }
}

/// What a [`Clean`]'s roots say of the scene.
#[derive(Clone, Copy)]
pub(crate) struct Encoding {
    pub(crate) info: FieldInfo,
    scale: f32,
    offset: f32,
}

/// Takes a root to `sqrt(root^2 * gain + offset)`.
#[derive(Clone, Copy)]
pub(crate) struct Rescaling {
    gain: f32,
    offset: f32,
}

impl Rescaling {
    /// What makes the roots of one field comparable with another's, unless they are already.
    pub(crate) fn between(from: Encoding, to: Encoding) -> Option<Self> {
        let ratio = exposure_ratio(&to.info, &from.info);
        let (gain, offset) = (from.scale * ratio / to.scale, (to.offset - from.offset * ratio) / to.scale);
        let negligible = (gain - 1.0).abs() < 1e-3 && offset.abs() < 0.25 * ROOT_SCALE * ROOT_SCALE;
        (!negligible).then_some(Self { gain, offset })
    }

    pub(crate) fn apply(self, level: Level, line: &mut [i16]) {
        dispatch!(level, simd => self.rescale(simd, line));
    }

    #[inline(always)]
    fn rescale<S: Simd>(self, simd: S, line: &mut [i16]) {
        for roots in line.as_chunks_mut::<PAIRS>().0 {
            let old = to_floats(Wide::from_slice(simd, roots));
            to_shorts((old * old * self.gain + self.offset).max(0.0).min(1e9).sqrt() + 0.5)
                .store_array(roots);
        }
    }
}

/// 1 as far as exposure or gain is unknown.
pub(crate) fn exposure_ratio(a: &FieldInfo, b: &FieldInfo) -> f32 {
    let ratio = |a: f32, b: f32| if (a / b).is_normal() && a / b > 0.0 { a / b } else { 1.0 };
    ratio(a.exposure.as_secs_f32(), b.exposure.as_secs_f32()) * ratio(a.gain, b.gain)
}

/// The analog gain, or 1 if it is unknown.
pub(crate) fn known_gain(info: &FieldInfo) -> f32 {
    if info.gain.is_normal() { info.gain.max(1.0) } else { 1.0 }
}
