use std::array::from_fn;

use ccdcam_sensors::{CHART_SRGB, srgb_to_linear};

use super::*;
use crate::Zone;
use crate::colour::{adaptation, apply, invert};

type Rgb = [f32; 3];

// Linear sRGB, from the CIE's chromaticities.
const D65: Rgb = [1.0; 3];
const A: Rgb = [1.845, 0.826, 0.233];
const F2: Rgb = [1.341, 0.943, 0.564];
const BLACK_BODY_2300_K: Rgb = [2.226, 0.728, 0.089];
const DAYLIGHT_10000_K: Rgb = [0.815, 1.0, 1.387];
/// What filters unlike the sensor file's make of a lamp: it lies outside sRGB's gamut.
const BEYOND_GAMUT: Rgb = [2.0, 0.85, -0.02];
/// Daylight with some infrared, and what infrared alone looks like.
const INFRARED: Rgb = [1.7, 1.0, 1.1];
const PURE_INFRARED: Rgb = [4.5, 0.85, 1.3];

const GREYS: [Rgb; 2] = [[0.3; 3], [0.05; 3]];
const ROOM: [Rgb; 5] = [GREYS[0], GREYS[1], [0.4, 0.05, 0.04], [0.1, 0.25, 0.06], [0.08, 0.12, 0.35]];

/// The surfaces in turn, by Hunt, Pointer and Estevez's cones, which the code under test does not use.
fn scene(surfaces: &[Rgb], light: Rgb, sequence: u64) -> Statistics {
    let to_cones = [[0.314, 0.640, 0.046], [0.155, 0.758, 0.087], [0.018, 0.109, 0.873]];
    let (from_cones, light) = (invert(to_cones).unwrap(), apply(to_cones, light));
    let mut statistics = Statistics::default();
    for (zone, &surface) in statistics.zones.as_flattened_mut().iter_mut().zip(surfaces.iter().cycle()) {
        let cones = apply(to_cones, surface);
        *zone = Zone { rgb: apply(from_cones, from_fn(|cone| cones[cone] * light[cone])), clipped: 0.0 };
    }
    statistics.info.sequence = sequence;
    statistics
}

/// How far from grey the picture shows a grey under `light`.
fn cast(balance: &WhiteBalance, light: Rgb) -> f32 {
    let [red, green, blue] = apply(adaptation(light_of(balance.gains())), light);
    (red / green - 1.0).abs().max((blue / green - 1.0).abs())
}

fn watch(balance: &mut WhiteBalance, surfaces: &[Rgb], light: Rgb, readouts: std::ops::Range<u64>) {
    readouts.for_each(|sequence| balance.update(&scene(surfaces, light, sequence)));
}

#[test]
fn auto_finds_lights_from_2300_to_10000_k_and_casts_off_the_locus_at_first_sight() {
    let chart = CHART_SRGB.map(|patch| patch.map(|value| 0.4 * srgb_to_linear(value)));
    for light in [D65, A, F2, BLACK_BODY_2300_K, DAYLIGHT_10000_K, BEYOND_GAMUT, INFRARED, [0.9, 1.0, 0.3]] {
        for surfaces in [&ROOM[..], &chart] {
            let mut balance = WhiteBalance::new(Awb::Auto);
            watch(&mut balance, surfaces, light, 0..1);
            assert!(cast(&balance, light) < 0.06, "{light:?}, {}: {}", surfaces.len(), cast(&balance, light));
        }
    }
}

#[test]
fn auto_removes_infrared_of_up_to_twice_the_visible_light() {
    for share in [0.1, 0.5, 1.0, 2.0] {
        let tinted =
            |rgb: Rgb| from_fn(|c| rgb[c] + share * PURE_INFRARED[c] * rgb.iter().sum::<f32>() / 3.0);
        let chart = CHART_SRGB.map(|patch| tinted(patch.map(|value| 0.1 * srgb_to_linear(value))));
        let mut balance = WhiteBalance::new(Awb::Auto);
        watch(&mut balance, &chart, D65, 0..1);
        assert!(cast(&balance, tinted(D65)) < 0.06, "{share}: {:?}", balance.gains());
    }
}

#[test]
fn auto_removes_infrared_that_drowns_a_scene_with_no_grey_in_it() {
    // Foliage is bright in the infrared, so a wood comes out as red as paint, but in many shades.
    let wood: Vec<Rgb> = (0..35)
        .map(|n| {
            [0.8, 0.07 + 0.025 * (n % 7) as f32, 0.09 + 0.02 * (n % 5) as f32]
                .map(|level| level * (0.4 + n as f32 / 50.0))
        })
        .collect();
    let mut balance = WhiteBalance::new(Awb::Auto);
    watch(&mut balance, &wood, D65, 0..1);
    assert!(cast(&balance, [0.8, 0.145, 0.13]) < 0.3, "{:?}", balance.gains());
}

#[test]
fn a_painted_wall_keeps_its_colour_for_as_long_as_it_is_watched() {
    let paints =
        [[0.4, 0.05, 0.04], [0.5, 0.1, 0.1], [0.26, 0.02, 0.03], [0.06, 0.3, 0.07], [0.04, 0.05, 0.3]];
    for paint in paints {
        let shades = [1.0, 0.8, 0.5, 0.3, 0.2, 0.6].map(|shade| paint.map(|level| level * shade));
        let beside = |objects: &[Rgb]| [&shades[..], objects].concat();
        let sitter = [[0.4, 0.22, 0.15], [0.03, 0.02, 0.015], [0.2; 3]];
        for surfaces in
            [vec![paint], shades.to_vec(), beside(&[[0.01; 3]]), beside(&[[0.4; 3]]), beside(&sitter)]
        {
            let mut balance = WhiteBalance::new(Awb::Auto);
            watch(&mut balance, &surfaces, D65, 0..300);
            // Skin passes for a slightly warmer daylight.
            let allowed = if surfaces.contains(&sitter[0]) { 0.25 } else { 0.1 };
            assert!(cast(&balance, D65) < allowed, "{surfaces:?}: {:?}", balance.gains());
        }
    }
}

#[test]
fn a_weathered_red_door_of_many_shades_stays_red() {
    let door: Vec<Rgb> =
        (0..35).map(|n| [0.35, 0.02 + 0.008 * (n % 7) as f32, 0.008 + 0.005 * (n % 5) as f32]).collect();
    let mut balance = WhiteBalance::new(Awb::Auto);
    watch(&mut balance, &door, D65, 0..300);
    assert!(cast(&balance, D65) < 0.1, "{:?}", balance.gains());
}

#[test]
fn a_light_once_found_is_kept_while_a_red_or_a_white_wall_fills_the_picture() {
    for (light, wall) in [(A, ROOM[2]), (INFRARED, GREYS[0])] {
        let mut balance = WhiteBalance::new(Awb::Auto);
        watch(&mut balance, &ROOM, light, 0..60);
        watch(&mut balance, &[wall], light, 60..600);
        assert!(cast(&balance, light) < 0.06, "{light:?}: {:?}", balance.gains());
    }
}

#[test]
fn noise_does_not_move_the_gains_at_all() {
    let (mut balance, mut rng) = (WhiteBalance::new(Awb::Auto), fastrand::Rng::with_seed(1));
    let mut settled = None;
    for sequence in 0..900 {
        let mut statistics = scene(&ROOM, A, sequence);
        for zone in statistics.zones.as_flattened_mut() {
            zone.rgb = zone.rgb.map(|level| level + 0.04 * (rng.f32() - 0.5));
        }
        balance.update(&statistics);
        if sequence >= 120 {
            assert_eq!(balance.gains(), *settled.get_or_insert(balance.gains()), "at {sequence}");
        }
    }
}

#[test]
fn auto_glides_to_a_new_light_without_overshoot_and_once_holds_until_it_is_set_again() {
    let [mut auto, mut once] = [Awb::Auto, Awb::Once].map(WhiteBalance::new);
    watch(&mut auto, &GREYS, D65, 0..60);
    for sequence in 60..180 {
        let before = auto.gains()[2];
        auto.update(&scene(&GREYS, A, sequence));
        assert!((before..1.25 * before).contains(&auto.gains()[2]), "at {sequence}");
    }
    assert!(cast(&auto, A) < 0.05, "{}", cast(&auto, A));

    watch(&mut once, &GREYS, D65, 0..1);
    watch(&mut once, &GREYS, A, 1..60);
    assert!(cast(&once, D65) < 0.001);
    for light in [INFRARED, BEYOND_GAMUT] {
        once.set_mode(Awb::Once);
        watch(&mut once, &GREYS, light, 60..61);
        assert!(cast(&once, light) < 0.001, "{light:?}");
    }
}

#[test]
fn presets_and_manual_gains_take_no_notice_of_the_scene() {
    for (mode, light) in
        [(Awb::Incandescent, A), (Awb::Fluorescent, F2), (Awb::Manual([0.5, 4.0]), [2.0, 1.0, 0.25])]
    {
        let mut balance = WhiteBalance::new(mode);
        watch(&mut balance, &GREYS, INFRARED, 0..1);
        assert!(cast(&balance, light) < 0.01, "{mode:?}");
    }
}

#[test]
fn a_black_field_changes_nothing() {
    let mut balance = WhiteBalance::new(Awb::Once);
    balance.update(&Statistics::default());
    assert_eq!((balance.gains(), balance.is_settled()), ([1.0; 3], false));
}
