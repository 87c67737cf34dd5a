//! A picture on the pin-level CCD comes back through the Verilog and the driver, sample for sample.

use ccdcam_link::Request;
use ccdcam_sensors::timing::Sampling;
use ccdcam_sensors::{Parity, Sensor};

use crate::camera::{PinLevelCamera, lossless, sensor};
use crate::datasheets::assert_switching_table_holds;

fn comes_back(model: &str, mode: &str, window: Option<(usize, usize)>) {
    let mut camera = PinLevelCamera::lit(sensor(model), mode, Request { window, ..lossless() });
    for parity in [Parity::A, Parity::B].into_iter().take(camera.mode.scan.fields()) {
        let field = camera.field();
        assert_eq!(field.info.parity, parity);
        assert_eq!(field.info.window, window.unwrap_or(camera.sensor.centred_window(&camera.mode)));
        assert_eq!(camera.first_wrong_sample(&field, 1.0), None, "field {parity:?}");
    }
    assert_switching_table_holds(model, mode, &camera.cosim.meter());
    assert_eq!(camera.cosim.harm(), [""; 0]);
}

macro_rules! modes {
    ($($name:ident: $model:literal, $mode:literal, $window:expr;)*) => {
        mod comes_back_within_the_switching_table {
            $(#[test] fn $name() { super::comes_back($model, $mode, $window); })*
        }
        const TESTED: &[(&str, &str)] = &[$(($model, $mode)),*];
    };
}

modes! {
    icx026cka_field: "icx026cka", "field", None;
    icx026cka_frame: "icx026cka", "frame", None;
    icx080ak_4_3_in_the_far_corner: "icx080ak", "4:3", Some((250, 168));
    icx080ak_16_9_in_the_near_corner: "icx080ak", "16:9", Some((0, 0));
    icx080ak_16_9_5fsc_centred: "icx080ak", "16:9-5fsc", None;
    icx080ak_full: "icx080ak", "full", None;
    icx086ak_field: "icx086ak", "field", None;
    icx086ak_frame: "icx086ak", "frame", None;
    icx098bq_progressive: "icx098bq", "progressive", None;
    icx098bq_monitoring: "icx098bq", "monitoring", None;
    icx404ak_field: "icx404ak", "field", None;
    icx404ak_frame: "icx404ak", "frame", None;
}

#[test]
fn no_built_in_mode_is_left_out() {
    let modes = |sensor: &'static Sensor| sensor.modes.iter().map(|mode| (&*sensor.model, &*mode.name));
    assert_eq!(Sensor::built_in().iter().flat_map(modes).collect::<Vec<_>>(), TESTED);
}

#[test]
fn every_example_file_comes_back_at_its_own_rate() {
    let examples: Vec<_> = std::fs::read_dir("../../sensors/examples").unwrap().flatten().collect();
    assert!(examples.len() >= 3);
    for example in examples {
        let sensor = sensor(example.path().to_str().unwrap());
        for mode in &sensor.modes {
            // Lossless lines of 760H outrun the link, so the rate is taken from a dark picture.
            let mut camera = PinLevelCamera::dark(sensor.clone(), &mode.name, lossless());
            let (first, second) = (camera.field().info.timestamp, camera.field().info.timestamp);
            assert!((second - first).abs_diff(mode.readout_period()).as_nanos() < 100, "{}", sensor.model);
            let mut camera = PinLevelCamera::lit(sensor.clone(), &mode.name, lossless());
            for field in [camera.field(), camera.field()] {
                assert_eq!(camera.first_wrong_sample(&field, 1.0), None, "{} {}", sensor.model, mode.name);
            }
            assert_eq!(camera.cosim.harm(), [""; 0]);
        }
    }
}

#[test]
fn swapping_two_vertical_edges_spoils_the_picture() {
    // The first squeezes each packet under one gate; the second lets neighbouring packets touch.
    for swapped in ["-V1 +V3 +V4 -V2", "+V3 +V4 -V1 -V2"] {
        let mut sensor = sensor("icx404ak");
        sensor.drive.transfer = sensor.drive.transfer.replace("+V3 -V1 +V4 -V2", swapped);
        let mut camera = PinLevelCamera::lit(sensor, "field", lossless());
        let field = camera.field();
        assert!(camera.first_wrong_sample(&field, 1.0).is_some(), "{swapped}");
    }
}

#[test]
fn the_window_and_the_gain_change_between_fields_and_leave_nothing_behind() {
    let mut camera =
        PinLevelCamera::lit(sensor("icx080ak"), "4:3", Request { window: Some((2, 4)), ..lossless() });
    let moved = Request { window: Some((120, 96)), gain: 1.2, ..lossless() };
    let settings = camera.board.request(moved).unwrap().settings;
    loop {
        let field = camera.field();
        let gain = 10_f64.powf((20.0 * f64::from(field.info.gain).log10() / 0.035).round() * 0.035 / 20.0);
        assert_eq!(camera.first_wrong_sample(&field, gain), None, "{:?}", field.info);
        if field.info.settings == settings {
            assert_eq!(field.info.window, (120, 96));
            return assert!((gain - 1.2).abs() < 0.003);
        }
    }
}

#[test]
fn shp_and_shd_move_and_the_columns_stay() {
    // Of 12 slots, RG is high in 0 to 2 and the signal is there from 6 on.
    let request = |shp, shd| Request { sampling: Some(Sampling { shp, shd }), ..lossless() };
    let mut camera = PinLevelCamera::lit(sensor("icx098bq"), "monitoring", request(4, 8));
    let field = camera.field();
    assert_eq!(camera.first_wrong_sample(&field, 1.0), None);
    let both_on_the_signal = camera.field_with(request(7, 11));
    assert_eq!(camera.first_wrong_sample(&both_on_the_signal, 0.0), None);
}
