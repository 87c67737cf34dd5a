//! Calibration of a sensor that is unlike its file, judged by the pictures that the pipeline then makes.

use std::time::Duration;

use ccdcam_isp::{Cadence, Controls, Picture, Pipeline, PixelFormat, Source};
use ccdcam_measure::{Bench, Calibration, Calibrator, Shot, Step};
use ccdcam_sensors::timing::Program;
use ccdcam_sensors::{CHART_SRGB, Filter, Mode, TestLight, Tint, srgb_to_linear};
use ccdcam_simulator::ccd::{Conditions, Defect, Subject, Traits};

use crate::bench::{SimulatedBench, assert_near};
use crate::ciede2000::{difference, lab};

pub(crate) fn calibrate(bench: &mut SimulatedBench, mode: &'static Mode, steps: &[Step]) -> Calibration {
    let sensor = bench.sensor;
    let mut calibration = Calibration::new(sensor, mode);
    let mut calibrator = Calibrator::new(bench, sensor, mode, &mut calibration);
    for &step in steps {
        println!("{}", calibrator.run(step).unwrap());
    }
    calibration.check("the new calibration", sensor, mode).unwrap();
    calibration
}

/// A 640x480 picture of `light`, with unit white balance and no enhancement.
fn develop(
    bench: &mut SimulatedBench,
    calibration: &Calibration,
    light: TestLight,
    level: f32,
    exposure: Duration,
) -> Picture {
    let (sensor, mode) = (bench.sensor, bench.sensor.mode(&calibration.mode).unwrap());
    bench.lighting.set(Conditions { subject: Subject::Test(light), level, ..Conditions::default() }).unwrap();
    let sampling = calibration.sampling;
    let shot = Shot {
        task: "develop",
        mode,
        exposure,
        period: None,
        gain: 1.0,
        sampling,
        readout_pulse: true,
        substrate_pulse: true,
        pictures: 3,
    };
    let (mut layout, fields) = bench.capture(&shot).unwrap();
    calibration.apply(&mut layout);
    let source =
        Source { layout, response: sensor.colour.response.clone(), saturation_mv: sensor.saturation_mv() };
    let mut pipeline = Pipeline::new(&source, Cadence::Pair).unwrap();
    pipeline.set_controls(Controls::NEUTRAL);
    pipeline.set_corrections(calibration.corrections()).unwrap();
    for field in &fields {
        pipeline.push(field).unwrap();
    }
    let mut picture = Picture::new(PixelFormat::Rgb8, 640, 480).unwrap();
    pipeline.render(&mut picture);
    picture
}

/// Linear RGB of the 32x32 pixels from this corner on.
fn block(picture: &Picture, left: usize, top: usize) -> [f64; 3] {
    std::array::from_fn(|channel| {
        let value =
            |index: usize| picture.data()[((top + index / 32) * 640 + left + index % 32) * 3 + channel];
        (0..1024).map(|index| f64::from(srgb_to_linear(value(index)))).sum::<f64>() / 1024.0
    })
}

/// Mean CIEDE2000 of the chart, after the one gain that makes its greys as bright as they should be.
fn chart_error(bench: &mut SimulatedBench, calibration: &Calibration) -> f64 {
    let picture = develop(bench, calibration, TestLight::Chart, 0.2, Duration::from_millis(16));
    // The simulator puts the chart's centre 7 pixels right of the picture's and 5 above, at a pitch of 86.
    let seen: [_; 24] =
        std::array::from_fn(|patch| block(&picture, 95 + patch % 6 * 86, 90 + patch / 6 * 86));
    let wanted = CHART_SRGB.map(|srgb| srgb.map(|value| f64::from(srgb_to_linear(value))));
    let greys = |patches: &[[f64; 3]]| patches[19..23].as_flattened().iter().sum::<f64>();
    let gain = greys(&wanted) / greys(&seen);
    let errors =
        seen.iter().zip(wanted).map(|(seen, wanted)| difference(lab(seen.map(|v| v * gain)), lab(wanted)));
    errors.sum::<f64>() / 24.0
}

/// The brightest block of an evenly lit picture less the darkest, against their mean.
fn flat_error(bench: &mut SimulatedBench, calibration: &Calibration) -> f64 {
    let level = 120.0 / Traits::typical(bench.sensor).sensitivity_mv;
    let picture =
        develop(bench, calibration, TestLight::Uniform(Tint::White), level, Duration::from_millis(16));
    let levels: Vec<f64> = (0..300).map(|i| block(&picture, i % 20 * 32, i / 20 * 32).iter().sum()).collect();
    let [least, most] = [f64::min, f64::max].map(|pick| levels.iter().copied().fold(levels[0], pick));
    (most - least) / (levels.iter().sum::<f64>() / 300.0)
}

/// dcraw's figures for the Nikon E995.
fn other_cmyg_filters(traits: &mut Traits) {
    traits.filters = [
        (Filter::Green, [-0.5547, 1.1762, 0.2189]),
        (Filter::Magenta, [0.5814, -0.0558, 0.3342]),
        (Filter::Cyan, [-0.4924, 0.9840, 0.5949]),
        (Filter::Yellow, [0.0688, 0.9083, 0.0096]),
    ]
    .into();
}

fn calibration_mends(model: &str, mode: &str, difference: impl Fn(&mut Traits)) {
    let mut bench = SimulatedBench::new(model, |traits| {
        traits.shading = 0.3;
        difference(traits);
    });
    let mode = bench.sensor.mode(mode).unwrap();
    let none = Calibration::new(bench.sensor, mode);
    let before = (chart_error(&mut bench, &none), flat_error(&mut bench, &none));
    let calibration = calibrate(&mut bench, mode, &[Step::Mosaic, Step::Dark, Step::Flat, Step::Colour]);
    let after = (chart_error(&mut bench, &calibration), flat_error(&mut bench, &calibration));
    println!("{model} {}: CIEDE2000 and flatness go from {before:.3?} to {after:.3?}", mode.name);
    assert!(before.0 > 10.0 && before.1 > 0.1, "the sensor is not different enough: {before:?}");
    assert!(after.0 <= 3.0 && after.1 <= 0.02, "{after:?}");
}

#[test]
fn calibration_alone_mends_a_cmyg_sensor_with_other_filters_phase_and_field_order() {
    for (model, mode) in [("icx404ak", "field"), ("icx404ak", "frame"), ("icx080ak", "4:3")] {
        calibration_mends(model, mode, |traits| {
            other_cmyg_filters(traits);
            (traits.mosaic_shift, traits.fields_swapped) = ((1, 1), true);
        });
    }
}

#[test]
fn calibration_alone_mends_a_bayer_sensor_with_other_filters_and_phase() {
    calibration_mends("icx098bq", "progressive", |traits| {
        traits.filters.insert(Filter::Red, [0.55, 0.05, -0.04]);
        traits.filters.insert(Filter::Blue, [-0.15, 0.35, 0.6]);
        traits.mosaic_shift = (1, 0);
    });
}

#[test]
fn a_red_card_shows_every_mosaic_phase_in_either_field_order() {
    for case in 0..16 {
        let (shift, swapped) = ((case % 2, case / 2 % 4), case >= 8);
        let mut bench = SimulatedBench::new("icx086ak", |traits| {
            (traits.mosaic_shift, traits.fields_swapped) = (shift, swapped)
        });
        let (sensor, mode) = (bench.sensor, bench.sensor.default_mode());
        let mut layout = sensor.layout(mode);
        calibrate(&mut bench, mode, &[Step::Mosaic]).apply(&mut layout);
        assert_eq!(
            (layout.mosaic, layout.fields_swapped),
            (sensor.colour.mosaic.shifted(shift.0, shift.1), swapped)
        );
    }
}

#[test]
fn the_sweep_finds_the_boards_delay_to_a_step() {
    for (model, delay) in [("icx086ak", 0.375), ("icx098bq", -0.25)] {
        let mut bench = SimulatedBench::new(model, |traits| traits.sample_delay = delay);
        let mode = bench.sensor.default_mode();
        let program = Program::compile(bench.sensor, mode).unwrap();
        let found = calibrate(&mut bench, mode, &[Step::Phase]).sampling.unwrap();
        let steps = program.slots() as f32;
        for (found, nominal) in [(found.shp, program.sampling().shp), (found.shd, program.sampling().shd)] {
            let off = (found as f32 - nominal as f32 - delay * steps + 1.0).rem_euclid(steps) - 1.0;
            assert!(off.abs() <= 1.0, "{model}: step {found} is {off} off");
        }
    }
}

#[test]
fn hot_and_dead_photosites_are_found_in_both_lines_that_they_spoil_and_no_others() {
    let mut bench = SimulatedBench::new("icx086ak", |traits| {
        traits.defects = vec![
            Defect { column: 100, row: 51, dark_mv: 10.0, response: 1.0 },
            Defect { column: 0, row: 400, dark_mv: 500.0, response: 1.0 },
            Defect { column: 301, row: 201, dark_mv: 0.0, response: 0.0 },
        ];
    });
    let mode = bench.sensor.default_mode();
    let corrections = calibrate(&mut bench, mode, &[Step::Dark, Step::Flat]).corrections();
    assert_eq!(corrections.defects, [(100, 50), (100, 51), (0, 399), (0, 400), (301, 200), (301, 201)]);
}

#[test]
fn bad_columns_are_listed_with_their_first_lines_and_corrected() {
    let mut bench = SimulatedBench::new("icx098bq", |traits| {
        let faults = [(30, 0, 0.0, 0.0), (200, 300, 0.0, 0.9), (401, 77, 3.0, 1.0), (403, 0, 0.0, 0.0)];
        let column = |(column, row, dark_mv, response)| {
            Defect { column, row, dark_mv, response }.down_column(row..494)
        };
        traits.defects = faults.into_iter().flat_map(column).collect();
    });
    let mode = bench.sensor.default_mode();
    let calibration = calibrate(&mut bench, mode, &[Step::Dark, Step::Flat]);
    assert_eq!(calibration.corrections().bad_columns(494), [(30, 0), (200, 300), (401, 77), (403, 0)]);
    let summary = calibration.to_string();
    assert!(summary.contains("0 hot samples in 1.0s; bad column 401 from line 77"), "{summary}");
    assert!(
        summary.contains("0 dead samples; bad column 30 from line 0; bad column 200 from line 300"),
        "{summary}"
    );
    assert!(flat_error(&mut bench, &calibration) <= 0.02);
}

#[test]
fn the_dark_frame_holds_the_glow_above_optical_black() {
    let mut bench = SimulatedBench::new("icx086ak", |traits| {
        (traits.dark_shading_mv, traits.defects) = (1.0, Vec::new())
    });
    let mode = bench.sensor.default_mode();
    let dark = calibrate(&mut bench, mode, &[Step::Dark]).corrections().dark.unwrap();
    let column =
        |x: usize| dark.codes.iter().skip(x).step_by(510).map(|&code| f64::from(code)).sum::<f64>() / 492.0;
    // 1 mV a field at 60 C is 60 mV a second, and halves for each 8 C down to 25.
    let codes_at_the_edge =
        60.0 / (35.0f64 / 8.0).exp2() * 4.096 * f64::from(dark.gain) * dark.exposure.as_secs_f64();
    for x in [128, 255, 500] {
        assert_near("the glow", column(x), codes_at_the_edge * (x as f64 + 0.5) / 510.0, 0.05);
    }
}
