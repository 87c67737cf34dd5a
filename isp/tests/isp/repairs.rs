//! The faults of real sensors.

use std::time::Duration;

use ccdcam_isp::{Controls, Corrections, DarkFrame, FlatField};
use ccdcam_sensors::{ADC_MAX, Field, Parity, Scan};

use crate::fixtures::*;

#[test]
fn a_dark_frame_is_scaled_to_the_exposure_and_a_flat_field_undoes_shading() {
    let dark = |x: usize, y: usize| ((x * 7 + y * 13) % 40) as i16;
    let gain =
        |x: usize, y: usize| 1.0 + 0.5 * x as f32 / (WIDTH - 1) as f32 + 0.3 * y as f32 / (HEIGHT - 1) as f32;
    for scan in BOTH {
        let ccd = SmallCcd::new(scan);
        let mut fields = ccd.still(flat(GREY));
        alter(&ccd.source.layout, &mut fields, |code, x, y| code / gain(x, y) + 2.0 * f32::from(dark(x, y)));
        let codes = places(WHOLE).map(|(x, y)| dark(x, y)).collect();
        let dark = Some(DarkFrame { exposure: Duration::from_millis(1), gain: 2.0, codes });
        let gains = vec![1.0, 1.25, 1.5, 1.15, 1.4, 1.65, 1.3, 1.55, 1.8];
        let flat_field = Some(FlatField { columns: 3, rows: 3, gains });
        let mut pipeline = ccd.pipeline();
        pipeline.set_corrections(Corrections { dark, flat: flat_field, ..Corrections::default() }).unwrap();
        assert_below(worst(&run(&mut pipeline, &fields)[0], INSIDE, flat(GREY)), 2.0, scan);
    }
}

#[test]
fn black_and_smear_are_taken_off_whatever_hot_pixels_the_shield_hides() {
    for scan in BOTH {
        let mut ccd = SmallCcd::new(scan);
        let mut fields = ccd.still(flat([0.02; 3]));
        shield(&mut ccd, &mut fields, 200, |x| if (50..60).contains(&x) { 150 } else { 0 });
        let stride = ccd.source.layout.stride();
        (fields[0].samples[30], fields[0].samples[9 * stride - 3]) = (ADC_MAX, ADC_MAX);
        // Black takes 200 codes from the range that white spans.
        assert_below(worst(&ccd.develop(&fields), WHOLE, flat([0.02 * 4095.0 / 3895.0; 3])), 1.6, scan);
    }
}

#[test]
fn noise_below_black_is_kept_and_the_black_level_holds_steady() {
    let mut ccd = SmallCcd::new(Scan::Progressive);
    let mut fields: Vec<Field> = (0..30).map(|n| ccd.expose(n, flat([0.0; 3]))).collect();
    shield(&mut ccd, &mut fields, 128, |_| 0);
    let mut pipeline = ccd.pipeline();
    for (n, field) in fields.iter_mut().enumerate() {
        add_noise(field, 8.0);
        pipeline.push(field).unwrap();
        let zones = pipeline.statistics().zones.as_flattened();
        let codes = zones.iter().map(|zone| zone.rgb[1]).sum::<f32>() / zones.len() as f32 * 4095.0;
        assert_below(codes.abs(), if n < 10 { 1.0 } else { 0.4 }, n);
    }
}

#[test]
fn field_flicker_at_the_datasheets_limit_is_removed() {
    let ccd = SmallCcd::new(Scan::Mixed);
    let mut fields: Vec<Field> = (0..6).map(|n| ccd.expose(n, flat([0.6; 3]))).collect();
    for field in fields.iter_mut().filter(|field| field.info.parity == Parity::B) {
        field.samples.iter_mut().for_each(|code| *code += *code / 33);
    }
    for picture in run(&mut ccd.pipeline(), &fields) {
        assert_below(worst(&picture, WHOLE, flat([0.6; 3])), 1.0, picture.info.sequence);
    }
}

#[test]
fn line_crawl_at_the_datasheets_limit_is_removed_even_where_its_sign_differs() {
    for scan in BOTH {
        let ccd = SmallCcd::new(scan);
        let mut fields = ccd.still(flat([0.7; 3]));
        alter(&ccd.source.layout, &mut fields, |code, x, y| {
            let (affected, first_kind) =
                if scan == Scan::Mixed { (true, y % 4 < 2) } else { ((x + y) % 2 == 1, y % 2 == 0) };
            code * if !affected {
                1.0
            } else if first_kind == (x < WIDTH / 2) {
                1.015
            } else {
                0.985
            }
        });
        // Left alone, 3 % would be 3 steps from line to line.
        let picture = ccd.develop(&fields);
        for columns in [8..48, 80..120] {
            let steps = places((columns, 48..HEIGHT - 8)).map(|(x, y)| {
                let (here, next_kind) = (pixel(&picture, x, y), pixel(&picture, x + 1, y + scan.fields()));
                (here[1] - next_kind[1]).abs()
            });
            assert_below(steps.clone().sum::<f32>() / steps.count() as f32, 0.6, scan);
        }
    }
}

#[test]
fn highlights_go_to_white_wherever_the_sensor_saturates() {
    let (light, white_balance) = ([1.2, 1.0, 0.6], [1.0 / 1.2, 1.0, 1.0 / 0.6]);
    let ramp = |x: usize, _| light.map(|value| value * 0.05 * (x as f32 / 20.0).exp2().min(64.0));
    for (scan, saturation) in
        BOTH.into_iter().flat_map(|scan| [4095.0, 3400.0, 2400.0].map(|top| (scan, top)))
    {
        let ccd = SmallCcd::new(scan);
        let mut fields = ccd.still(ramp);
        alter(&ccd.source.layout, &mut fields, |code, _, _| code.min(saturation));
        let mut pipeline = ccd.pipeline();
        pipeline.set_controls(Controls { white_balance, ..Controls::NEUTRAL });
        let picture = run(&mut pipeline, &fields).swap_remove(0);
        assert_eq!(pixel(&picture, 120, 48), [255.0; 3], "{scan:?} at {saturation}");
        assert_eq!(pipeline.statistics().zones[6][15].clipped, 1.0, "{scan:?} at {saturation}");
        for (x, y) in places(INSIDE) {
            let [red, green, blue] = pixel(&picture, x, y);
            assert_below((red - green).abs().max((blue - green).abs()), 8.0, (scan, saturation, x));
        }
    }
}

#[test]
fn a_bright_colour_that_all_filters_pass_alike_is_not_taken_for_saturation() {
    let ccd = SmallCcd::new(Scan::Mixed);
    let mut fields = ccd.still(flat(GREY));
    alter(&ccd.source.layout, &mut fields, |_, x, _| 1200.0 + 14.0 * x as f32);
    let mut pipeline = ccd.pipeline();
    feed(&mut pipeline, &fields);
    assert!(pipeline.statistics().zones.as_flattened().iter().all(|zone| zone.clipped == 0.0));
}
