//! Scans, mosaics, motion, and which field is shown when.

use ccdcam_isp::{Cadence, Controls, Pipeline};
use ccdcam_sensors::{Colour, Field, Scan};

use crate::fixtures::*;
use crate::photosites::{Photosites, Rgb};

const ORANGE: Rgb = [0.6, 0.25, 0.1];

#[test]
fn a_flat_colour_is_right_to_the_edges_in_every_scan_phase_and_field_order() {
    let cmyg = [Scan::Mixed, Scan::Interlaced, Scan::Progressive].map(|scan| (Scan::Mixed, scan));
    let bayer = [Scan::Interlaced, Scan::Progressive, Scan::Monitoring].map(|scan| (Scan::Progressive, scan));
    for (family, scan) in cmyg.into_iter().chain(bayer) {
        for phase in 0..16 {
            let mut sensor = sensor(family);
            sensor.colour.mosaic = sensor.colour.mosaic.shifted(phase % 2, phase / 2 % 4);
            sensor.colour.fields_swapped = phase >= 8;
            let ccd = SmallCcd::of(&sensor, scan, WIDTH - phase % 3, HEIGHT - phase % 5);
            for picture in run(&mut ccd.pipeline(), &ccd.still(flat(ORANGE))) {
                assert_below(worst(&picture, WHOLE, flat(ORANGE)), 1.1, (family, scan, phase));
            }
        }
    }
}

#[test]
fn ideal_filters_give_pure_colours_and_black_and_white_when_neutral() {
    for scan in [Scan::Mixed, Scan::Progressive] {
        let photosites = Photosites::new(&sensor(scan), WIDTH, HEIGHT, true);
        for corner in 0..8 {
            let colour = [1, 2, 4].map(|bit| f32::from(corner & bit > 0));
            let fields = [0, 1].map(|sequence| photosites.expose(sequence, flat(colour)));
            let pictures = run(&mut Pipeline::neutral(&photosites.layout, Cadence::Pair).unwrap(), &fields);
            // One ADC code is 0.8 of a step in the toe of the curve, and the matrix multiplies it.
            assert_below(worst(&pictures[0], WHOLE, flat(colour)), 4.1, (scan, colour));
        }
    }
}

#[test]
fn detail_is_equally_good_at_every_mosaic_phase() {
    for scan in [Scan::Mixed, Scan::Progressive] {
        for phase in 0..8 {
            let mut sensor = sensor(scan);
            sensor.colour.mosaic = sensor.colour.mosaic.shifted(phase % 2, phase / 2);
            let ccd = SmallCcd::of(&sensor, scan, WIDTH, HEIGHT);
            let picture = ccd.develop(&ccd.still(texture));
            let error = match scan {
                Scan::Mixed => rms(&picture, INSIDE, mixed(texture)),
                _ => rms(&picture, INSIDE, texture),
            };
            assert_below(error, 4.0, ("36 dB", scan, phase));
        }
    }
}

#[test]
fn a_monochrome_sensor_shows_every_photosite_in_grey_whatever_the_white_balance() {
    let mut sensor = sensor(Scan::Mixed);
    sensor.colour = Colour::monochrome();
    // Columns in turn would be pure colour to a mosaic.
    let stripes = |x: usize, y: usize| [0.2 + 0.1 * (x % 2) as f32 + 0.05 * (0.5 * y as f32).sin(); 3];
    for scan in SCANS {
        let ccd = SmallCcd::of(&sensor, scan, WIDTH, HEIGHT);
        let mut pipeline = ccd.pipeline();
        pipeline.set_controls(Controls { white_balance: [2.0, 1.0, 0.5], ..Controls::NEUTRAL });
        let fields: Vec<Field> = (0..4).map(|sequence| ccd.expose(sequence, stripes)).collect();
        let picture = run(&mut pipeline, &fields).swap_remove(2);
        let error = match scan {
            Scan::Mixed => worst(&picture, WHOLE, mixed(stripes)),
            _ => worst(&picture, WHOLE, stripes),
        };
        assert_below(error, 1.1, scan);
    }
}

#[test]
fn a_dim_last_line_does_not_show() {
    let mut ccd = SmallCcd::new(Scan::Mixed);
    ccd.source.layout.dim_last_line = true;
    let fields = ccd.still(|_, y| if y < HEIGHT { ORANGE } else { [0.0; 3] });
    assert_below(worst(&ccd.develop(&fields), WHOLE, flat(ORANGE)), 1.1, "orange");
}

/// On the left, lines too fine for one field. On the right, a bright bar that moves 12 columns a field.
fn bar_at(time: u64) -> impl Fn(usize, usize) -> Rgb {
    move |x, y| match x {
        ..40 => [0.25 + 0.2 * (1.9 * y as f32).sin(); 3],
        _ if (0..12).contains(&(x as i64 - 52 - 12 * time as i64)) => ORANGE,
        _ => [0.03, 0.05, 0.1],
    }
}

/// Checks the middle of the bar, and of where it was and will be.
#[track_caller]
fn assert_no_ghosts(picture: &ccdcam_isp::Picture) {
    let time = picture.info.sequence;
    for left in
        [45, 57, 69].map(|left| left + 12 * time as usize).into_iter().filter(|&left| left < WIDTH - 4)
    {
        assert_below(worst(picture, (left..left + 2, 8..HEIGHT - 8), bar_at(time)), 8.0, (time, left));
    }
}

#[test]
fn what_stands_still_has_both_fields_while_what_moves_has_no_comb_or_ghost() {
    let ccd = SmallCcd::new(Scan::Mixed);
    let fields: Vec<Field> = (0..5).map(|time| ccd.expose(time, bar_at(time))).collect();
    let fine = (8..28, 8..HEIGHT - 8);
    let one_field = rms(&ccd.develop(&fields[..1]), fine.clone(), mixed(bar_at(0)));
    for picture in run(&mut ccd.pipeline(), &fields) {
        assert_no_ghosts(&picture);
        assert_below(rms(&picture, fine.clone(), mixed(bar_at(0))), one_field / 3.0, picture.info.sequence);
    }
}

#[test]
fn lost_fields_leave_no_ghosts() {
    let ccd = SmallCcd::new(Scan::Mixed);
    for times in [[0, 2, 3, 4], [0, 1, 3, 4], [0, 1, 4, 5], [0, 2, 4, 5]] {
        let pictures = run(&mut ccd.pipeline(), &times.map(|time| ccd.expose(time, bar_at(time))));
        assert_eq!(pictures.len(), 4);
        pictures.iter().for_each(assert_no_ghosts);
    }
}

#[test]
fn a_moving_window_leaves_no_ghosts() {
    let ccd = SmallCcd::new(Scan::Mixed);
    let fields = [0, 1, 2, 3].map(|time| {
        let mut field = ccd.expose(time, bar_at(time));
        field.info.window = (48 - 12 * time as usize, 0);
        field
    });
    run(&mut ccd.pipeline(), &fields).iter().for_each(assert_no_ghosts);
}

#[test]
fn each_picture_keeps_its_own_exposure_across_a_change() {
    for scan in SCANS {
        let (ccd, light) = (SmallCcd::new(scan), [1.0, 1.0, 1.0, 0.5, 0.5, 0.52, 0.52, 1.0]);
        let colour = |n: u64| flat(ORANGE.map(|value| value * light[n as usize]));
        let mut fields: Vec<Field> = (0..8).map(|n| ccd.expose(n, colour(n))).collect();
        for (field, light) in fields.iter_mut().zip(light) {
            field.info.exposure = field.info.exposure.mul_f32(light);
        }
        for picture in run(&mut ccd.pipeline(), &fields) {
            let sequence = picture.info.sequence;
            assert_below(worst(&picture, WHOLE, colour(sequence)), 2.0, (scan, sequence));
        }
    }
}

#[test]
fn pictures_fall_due_as_the_cadence_says() {
    let shown = |scan, cadence, sequences: &[u64]| {
        let ccd = SmallCcd::new(scan);
        let mut pipeline = Pipeline::new(&ccd.source, cadence).unwrap();
        let mut due: Vec<_> =
            sequences.iter().map(|&n| pipeline.push(&ccd.expose(n, texture)).unwrap()).collect();
        due.push(pipeline.flush());
        due.iter().map(|info| info.map_or("-".into(), |info| info.sequence.to_string())).collect::<String>()
    };
    assert_eq!(shown(Scan::Mixed, Cadence::Field, &[0, 1, 2, 3]), "-0123");
    assert_eq!(shown(Scan::Mixed, Cadence::Pair, &[0, 1, 2, 3]), "-0-2-");
    assert_eq!(shown(Scan::Mixed, Cadence::Pair, &[0, 2, 3]), "-02-", "field B lost");
    assert_eq!(shown(Scan::Mixed, Cadence::Pair, &[0, 1, 3, 4, 5]), "-0-34-", "field A lost");
    assert_eq!(shown(Scan::Mixed, Cadence::Pair, &[0]), "-0");
    assert_eq!(shown(Scan::Interlaced, Cadence::Pair, &[0]), "--", "half of the filters");
    assert_eq!(shown(Scan::Progressive, Cadence::Pair, &[0, 1]), "01-");
}

#[test]
fn a_lone_pair_does_not_comb_where_texture_moves_slowly() {
    let ccd = SmallCcd::new(Scan::Mixed);
    let scene = |time: usize| {
        move |x: usize, y: usize| [0.3 + 0.2 * (0.5 * (x + time) as f32 + 0.3 * y as f32).sin(); 3]
    };
    let picture = ccd.develop(&[0, 1].map(|time| ccd.expose(time as u64, scene(time))));
    // Woven, every other line would be up to 20 steps off.
    assert_below(worst(&picture, INSIDE, mixed(scene(0))), 5.0, "field A's moment");
}

#[test]
fn frame_readout_is_sharper_than_field_readout() {
    for period in [2.5, 3.0, 4.0] {
        let scene = |_, y: usize| {
            ORANGE.map(|light| light * (0.7 + 0.4 * (std::f32::consts::TAU * y as f32 / period).sin()))
        };
        let contrast =
            |green: &dyn Fn(usize) -> f32| (20..80).map(|y| (green(y) - green(y + 1)).abs()).sum::<f32>();
        let [field, frame] = [Scan::Mixed, Scan::Interlaced].map(|scan| {
            let ccd = SmallCcd::new(scan);
            let fields: Vec<Field> = (0..4).map(|n| ccd.expose(n, scene)).collect();
            let picture = run(&mut ccd.pipeline(), &fields).swap_remove(2);
            contrast(&|y| pixel(&picture, 64, y)[1]) / contrast(&|y| srgb(scene(64, y)[1]))
        });
        // Mixing two rows leaves cos(pi / period).
        assert_below(1.25 * field, frame, period);
        assert_below(frame, 1.2, period);
    }
}
