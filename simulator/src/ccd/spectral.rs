//! What a colour filter sees of a surface under a lamp, by integrating over wavelength.
//!
//! A surface's reflectance is a mix of three smooth spectra, which has its sRGB colour in daylight. So a
//! lamp changes only three numbers for each filter, and costs nothing for each photosite.

use std::array::from_fn;

use ccdcam_sensors::{Filter, SRGB_TO_XYZ};

use super::canvas::{Rgb, dot};
use super::lamp::{Lamp, band, edge};

/// The CIE 1931 observer, by the fit of Wyman, Sloan and Shirley (2013).
fn observer(nm: f32) -> [f32; 3] {
    let lobe = |height: f32, peak, below, above| height * band(nm, peak, [below, above]);
    [
        lobe(1.056, 599.8, 37.9, 31.0) + lobe(0.362, 442.0, 16.0, 26.7) - lobe(0.065, 501.1, 20.4, 26.2),
        lobe(0.821, 568.8, 46.9, 40.5) + lobe(0.286, 530.9, 16.3, 31.1),
        lobe(1.217, 437.0, 11.8, 36.0) + lobe(0.681, 459.0, 26.0, 13.8),
    ]
}

/// A red, a green and a blue reflectance that sum to white. Most pigments are pale in the infrared.
fn pigments(nm: f32) -> Rgb {
    let (red, blue, infrared) = (edge(nm, 590.0, 9.0), edge(nm, 490.0, -9.0), edge(nm, 720.0, 15.0));
    let (visible, pale) = ([red, 1.0 - red - blue, blue], [0.5, 0.35, 0.15]);
    from_fn(|c| visible[c] + (pale[c] - visible[c]) * infrared)
}

/// A photosite behind a dye of this filter's kind. Every dye is clear in the infrared.
fn photosite(filter: Filter, nm: f32) -> f32 {
    let (yellow, cyan) = (edge(nm, 505.0, 14.0), edge(nm, 575.0, -18.0));
    let magenta = 1.0 - band(nm, 540.0, [35.0, 28.0]);
    let dye = match filter {
        Filter::Red => yellow * edge(nm, 585.0, 10.0),
        Filter::Green => yellow * cyan,
        Filter::Blue => edge(nm, 500.0, -15.0),
        Filter::Cyan => cyan,
        Filter::Magenta => magenta,
        Filter::Yellow => yellow,
        Filter::Clear => 1.0,
    };
    // An interline CCD's shallow diodes peak in the green and fade out by 1000 nm.
    let silicon = band(nm, 520.0, [110.0, 190.0]) * edge(nm, 400.0, 8.0);
    silicon * (dye + (1.0 - dye) * (0.03 + 0.97 * edge(nm, 770.0, 25.0)))
}

fn infrared_cut(nm: f32) -> f32 {
    edge(nm, 650.0, -12.0)
}

/// What a detector of this `sensitivity` reads of each pigment, where a white has a luminance of 1.
fn read(lamp: Lamp, sensitivity: impl Fn(f32) -> f32) -> Rgb {
    let (mut sums, mut luminance) = ([0.0; 3], 0.0);
    for nm in (380..=1000u16).step_by(5).map(f32::from) {
        let (power, pigments, seen) = (lamp.power(nm), pigments(nm), sensitivity(nm));
        sums = from_fn(|c| sums[c] + power * seen * pigments[c]);
        luminance += power * observer(nm)[1];
    }
    sums.map(|sum| sum / luminance)
}

/// The mix of three `vectors` that gives `target`, by Cramer's rule.
fn mix_for(vectors: [Rgb; 3], target: Rgb) -> Rgb {
    from_fn(|index| {
        let [a, b] = [1, 2].map(|step| vectors[(index + step) % 3]);
        let normal = from_fn(|c| a[(c + 1) % 3] * b[(c + 2) % 3] - a[(c + 2) % 3] * b[(c + 1) % 3]);
        dot(target, normal) / dot(vectors[index], normal)
    })
}

/// A filter's response to the linear sRGB of a surface under `lamp`. `in_daylight` is the same behind an
/// infrared-cut filter in daylight, which is all that a sensor file tells.
///
/// The filter's spectrum is its dye's, plus as much of the observer's curves as makes that response true.
pub(super) fn response(filter: Filter, in_daylight: Rgb, lamp: Lamp, cuts_infrared: bool) -> Rgb {
    if lamp == Lamp::Daylight && cuts_infrared {
        return in_daylight;
    }
    let eye = [0, 1, 2].map(|axis| read(Lamp::Daylight, |nm| observer(nm)[axis]));
    let pigments_in_xyz = from_fn(|pigment| eye.map(|axis| axis[pigment]));
    let primaries: [Rgb; 3] = from_fn(|c| mix_for(pigments_in_xyz, SRGB_TO_XYZ.map(|row| row[c])));
    let to_srgb = |of_pigments: Rgb| primaries.map(|mix| dot(mix, of_pigments));

    let dye = to_srgb(read(Lamp::Daylight, |nm| photosite(filter, nm) * infrared_cut(nm)));
    let scale = in_daylight.iter().sum::<f32>() / dye.iter().sum::<f32>();
    let correction = mix_for(SRGB_TO_XYZ, from_fn(|c| in_daylight[c] - scale * dye[c]));
    let passed = |nm| if cuts_infrared { infrared_cut(nm) } else { 1.0 };
    to_srgb(read(lamp, |nm| scale * photosite(filter, nm) * passed(nm) + dot(correction, observer(nm))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lamp_has_its_published_chromaticity() {
        for (lamp, published) in [
            (Lamp::Daylight, [0.3127, 0.3290]),
            (Lamp::INCANDESCENT, [0.4476, 0.4074]),
            (Lamp::Fluorescent, [0.3721, 0.3751]),
            (Lamp::Led, [0.4369, 0.4041]),
            (Lamp::BlackBody(10_000), [0.2807, 0.2884]),
        ] {
            let [x, y, z] = [0, 1, 2].map(|axis| read(lamp, |nm| observer(nm)[axis]).iter().sum::<f32>());
            let error = (x / (x + y + z) - published[0]).hypot(y / (x + y + z) - published[1]);
            assert!(error < 0.003, "{lamp}: {error}");
        }
    }

    #[test]
    fn a_light_like_daylight_gives_nearly_the_sensor_files_response() {
        let in_daylight = [0.1, 0.8, 0.5];
        let seen = response(Filter::Cyan, in_daylight, Lamp::BlackBody(6500), true);
        // The black body has more violet than daylight, which adds up to a tenth to the blue.
        assert!((0..3).all(|c| (seen[c] / in_daylight[c] - 1.0).abs() < 0.1), "{seen:?}");
    }

    #[test]
    fn without_its_cut_filter_a_blue_photosite_sees_a_hot_filaments_infrared_and_little_more_of_a_led() {
        let gain = |lamp| {
            let white = |cut| response(Filter::Blue, [0.0, 0.15, 0.75], lamp, cut).iter().sum::<f32>();
            white(false) / white(true)
        };
        assert!(gain(Lamp::INCANDESCENT) > 2.0 && gain(Lamp::Led) < 1.1);
    }
}
