//! Bad pixels and columns go, and what only looks like them stays.

use ccdcam_isp::{Corrections, Picture};
use ccdcam_sensors::{Field, Scan};

use crate::fixtures::*;
use crate::photosites::Rgb;

#[test]
fn hot_and_dead_pixels_vanish() {
    for scan in SCANS {
        let ccd = SmallCcd::new(scan);
        let mut fields = ccd.still(flat(GREY));
        alter(&ccd.source.layout, &mut fields, |code, x, y| match (x, y) {
            (0, 0) | (127, 95) | (50, 40 | 41) if scan.fields() == 2 || y != 41 => 4095.0,
            (21, 70) => code + 400.0,
            (90, 20) => 0.0,
            _ => code,
        });
        assert_below(worst(&ccd.develop(&fields), WHOLE, flat(GREY)), 1.1, scan);
    }
}

#[test]
fn a_glint_two_pixels_wide_stays() {
    let glint = |x: usize, y: usize| {
        let distance = (x as f32 - 60.0).hypot(y as f32 - 40.0);
        [0.03 + 0.7 * (-distance * distance / 1.44).exp(); 3]
    };
    for scan in BOTH {
        let ccd = SmallCcd::new(scan);
        assert_below(srgb(0.45), pixel(&ccd.develop(&ccd.still(glint)), 60, 40)[1], scan);
    }
}

#[test]
fn listed_defects_are_corrected_even_in_a_cluster_and_follow_the_window() {
    for scan in BOTH {
        let ccd = SmallCcd::new(scan);
        let mut fields = ccd.still(flat(GREY));
        alter(&ccd.source.layout, &mut fields, |code, x, y| {
            if (40..43).contains(&x) && y / 2 == 15 { 3000.0 } else { code }
        });
        fields.iter_mut().for_each(|field| field.info.window = (10, 4));
        assert_below(50.0, worst(&ccd.develop(&fields), WHOLE, flat(GREY)), "unlisted");

        let mut pipeline = ccd.pipeline();
        let defects = vec![(48, 26), (49, 26), (48, 27), (49, 27), (50, 26), (50, 27), (0, 0), (9999, 9999)];
        pipeline.set_corrections(Corrections { window: (2, 8), defects, ..Corrections::default() }).unwrap();
        assert_below(worst(&run(&mut pipeline, &fields)[0], WHOLE, flat(GREY)), 1.1, scan);
    }
}

/// The picture of the last field but one of a resting scene, whose samples `flaw` changes from field 4 on.
fn film(scan: Scan, scene: impl Fn(usize, usize) -> Rgb, flaw: impl Fn(f32, usize, usize) -> f32) -> Picture {
    let ccd = SmallCcd::new(scan);
    let mut fields: Vec<Field> = (0..32).map(|n| ccd.expose(n, &scene)).collect();
    alter(&ccd.source.layout, &mut fields[4..], flaw);
    fields.iter_mut().for_each(|field| add_noise(field, 6.0));
    run(&mut ccd.pipeline(), &fields).swap_remove(30)
}

fn hills(x: usize, y: usize) -> Rgb {
    let shade = 1.0 + 0.3 * (0.21 * x as f32 + 0.13 * y as f32).sin() + 0.2 * (0.17 * y as f32).cos();
    [0.3, 0.25, 0.15].map(|light| light * shade)
}

#[test]
fn hot_pairs_that_appear_in_video_are_found() {
    for scan in BOTH {
        let photosites = [(20, 20), (21, 20), (60, 31), (62, 31), (90, 70), (90, 71), (41, 80), (42, 81)];
        let spoilt = |x, y| (0..scan.fields()).filter(|down| photosites.contains(&(x, y + down))).count();
        let picture = film(scan, hills, |code, x, y| code + 1000.0 * spoilt(x, y) as f32);
        assert_below(greatest_difference(&picture, &film(scan, hills, |code, _, _| code)).into(), 12.0, scan);
    }
}

#[test]
fn dead_dim_and_hot_columns_are_found_from_where_they_start() {
    for scan in BOTH {
        let picture = film(scan, hills, |code, x, y| match (x, y) {
            (17, _) | (100, 60..) => 0.0,
            (40, 33..) => 0.75 * code,
            (71, _) | (84, 50..) => code + 500.0,
            _ => code,
        });
        assert_below(greatest_difference(&picture, &film(scan, hills, |code, _, _| code)).into(), 12.0, scan);
    }
}

#[test]
fn listed_columns_are_corrected_even_side_by_side_and_at_the_edge() {
    for scan in BOTH {
        let ccd = SmallCcd::new(scan);
        let is_bad = |x: usize, y: usize| x == 0 || (50..53).contains(&x) && y >= 30;
        let mut fields = ccd.still(flat(GREY));
        alter(&ccd.source.layout, &mut fields, |code, x, y| if is_bad(x, y) { 0.0 } else { code });
        let defects = places(WHOLE).filter(|&(x, y)| is_bad(x, y) || (x, y) == (51, 3)).collect();
        let corrections = Corrections { defects, ..Corrections::default() };
        assert_eq!(corrections.bad_columns(HEIGHT), [(0, 0), (50, 30), (51, 30), (52, 30)]);
        let mut pipeline = ccd.pipeline();
        pipeline.set_corrections(corrections).unwrap();
        assert_below(worst(&run(&mut pipeline, &fields)[0], WHOLE, flat(GREY)), 1.1, scan);
    }
}

/// A lens that draws a point 1.6 photosites wide at half height.
fn blur(distance: f32) -> f32 {
    (-distance * distance / (2.0 * 0.7 * 0.7)).exp()
}

/// Compares a picture with what the pipeline makes of it without looking for defects.
#[track_caller]
fn assert_untouched(scene: impl Fn(usize, usize) -> Rgb) {
    for scan in BOTH {
        let ccd = SmallCcd::new(scan);
        let mut fields: Vec<Field> = (0..12).map(|n| ccd.expose(n, &scene)).collect();
        fields.iter_mut().for_each(|field| add_noise(field, 3.0));
        let unsearched = || {
            let mut pipeline = ccd.pipeline();
            ccdcam_isp::internals::keep_defects(&mut pipeline);
            pipeline
        };
        for (searched, plain) in run(&mut ccd.pipeline(), &fields).iter().zip(run(&mut unsearched(), &fields))
        {
            let changed: Vec<_> = places(WHOLE)
                .filter(|&(x, y)| pixel(searched, x, y) != pixel(&plain, x, y))
                .take(60)
                .collect();
            assert_eq!(changed, [], "{scan:?}, picture {}", plain.info.sequence);
        }
    }
}

#[test]
fn stars_survive_wherever_they_fall_on_the_photosites() {
    assert_untouched(|x, y| {
        let (across, down) = (x / 16, y / 16);
        let (right, below) =
            ((x % 16) as f32 - 7.0 - across as f32 / 4.0, (y % 16) as f32 - 6.0 - down as f32 * 0.7);
        [0.01 + 0.7 * blur(right.hypot(below)); 3]
    });
}

#[test]
fn thin_upright_lines_survive() {
    assert_untouched(|x, _| {
        let line = blur((x % 16) as f32 - 7.0 - (x / 16) as f32 / 4.0);
        [0.3 + if x < 64 { 0.5 } else { -0.25 } * line; 3]
    });
}

#[test]
fn a_defect_that_has_gone_is_forgotten() {
    let ccd = SmallCcd::new(Scan::Progressive);
    let faint = |x: usize, y: usize| if (x, y) == (41, 40) { [0.22; 3] } else { GREY };
    let mut fields: Vec<Field> = (0..24).map(|n| ccd.expose(n, faint)).collect();
    let flawless = ccd.develop(&fields);
    alter(&ccd.source.layout, &mut fields[..2], |code, x, y| if (x, y) == (41, 40) { 4000.0 } else { code });
    let pictures = run(&mut ccd.pipeline(), &fields);
    assert_below(worst(&pictures[2], WHOLE, flat(GREY)), 1.1, "remembered");
    assert!(pictures[23].data() == flawless.data() && worst(&flawless, WHOLE, flat(GREY)) > 3.0);
}
