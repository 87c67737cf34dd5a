//! How likely a light is before the scene is seen, from where it lies against the Planckian locus.
//!
//! Along the locus, lights are placed in mireds: a million over their temperature. Across it they are
//! placed by Duv, the distance in the CIE 1960 diagram, which is positive towards green.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use ccdcam_sensors::SRGB_TO_XYZ;

use super::chroma::{Chroma, Grid, bell};
use crate::colour::apply;

/// 10000 K to 2300 K.
const MIREDS: RangeInclusive<f32> = 100.0..=435.0;
/// Daylight's mireds, their spread, and its extra odds against a lamp.
const DAYLIGHT: (f32, f32, f32) = (175.0, 30.0, 4.0);
/// The Duv of real lights: daylight's is 0.003, and lamps are made to stay within 0.006.
const REAL_DUV: (f32, f32) = (0.002, 0.005);
/// The spread in Duv of a light that is seen through unknown filters.
const CAST_DUV: f32 = 0.02;
/// How far past the ends of [`MIREDS`] real lights and casts fade.
const FADE_MIREDS: (f32, f32) = (25.0, 80.0);

#[derive(Clone, Copy)]
pub(super) struct Prior {
    pub(super) light: Chroma,
    /// Its odds if the sensor file is true. A lamp on the locus has 1.
    pub(super) real: f32,
    /// Its odds if there is infrared, or the filters are not those of the sensor file.
    pub(super) cast: f32,
}

pub(super) static PRIORS: LazyLock<Grid<Prior>> = LazyLock::new(|| {
    let locus: [_; 140] = std::array::from_fn(|step| 20.0 + 5.0 * step as f32).map(|at| (at, planckian(at)));
    Grid::from_fn(|light| {
        let [x, y, z] = apply(SRGB_TO_XYZ, light.rgb());
        let [u, v] = [4.0 * x, 6.0 * y].map(|part| part / (x + 15.0 * y + 3.0 * z));
        let offsets = locus.iter().map(|&(mireds, [on_u, on_v])| (mireds, u - on_u, v - on_v));
        let squared = |&(_, du, dv): &(f32, f32, f32)| du * du + dv * dv;
        let nearest = offsets.min_by(|a, b| squared(a).total_cmp(&squared(b))).unwrap_or_default();
        let (mireds, du, dv) = nearest;
        let duv = du.hypot(dv).copysign(dv - du);
        let beyond = mireds - mireds.clamp(*MIREDS.start(), *MIREDS.end());
        let odds = 1.0 + DAYLIGHT.2 * bell(mireds - DAYLIGHT.0, DAYLIGHT.1);
        Prior {
            light,
            real: odds * bell(duv - REAL_DUV.0, REAL_DUV.1) * bell(beyond, FADE_MIREDS.0),
            cast: (-0.5 * (duv / CAST_DUV).powi(2)).exp() * bell(beyond, FADE_MIREDS.1),
        }
    })
});

/// A black body's u and v, by Krystek's approximation (1985).
fn planckian(mireds: f32) -> [f32; 2] {
    let kilokelvin = 1e3 / mireds;
    let quadratic = |[a, b, c]: [f32; 3]| a + (b + c * kilokelvin) * kilokelvin;
    [
        quadratic([0.860_118, 0.154_118, 0.128_641]) / quadratic([1.0, 0.842_420, 0.708_145]),
        quadratic([0.317_399, 0.042_281, 0.042_048]) / quadratic([1.0, -0.028_974, 0.161_456]),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_locus_passes_through_cie_illuminant_a() {
        let [u, v] = planckian(1e6 / 2856.0);
        assert!((u - 0.2560).hypot(v - 0.3495) < 2e-4, "{u} {v}");
    }
}
