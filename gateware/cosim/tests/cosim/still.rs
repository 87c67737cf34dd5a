//! Both fields of a picture from one exposure, and the unmixed rows of a mixed mode.

use std::time::Duration;

use ccdcam_cosim::{Pin, US};
use ccdcam_link::{Bus, Request};
use ccdcam_sensors::{Field, FrameReadout, Scan, frame};

use crate::camera::{BLACK, PinLevelCamera, lossless, sensor, time};

fn signal(field: &Field) -> f64 {
    field.samples.iter().map(|&code| f64::from(code - BLACK)).sum()
}

fn exposes_once(model: &str, mode: &str, exposure: Duration) {
    let request = Request { exposure, frame_readout: FrameReadout::OneExposure, ..lossless() };
    let mut camera = PinLevelCamera::lit(sensor(model), mode, request);
    let (began, layout) = (camera.cosim.now(), camera.sensor.layout(&camera.mode));
    let mut fields = [camera.field(), camera.field()];
    let taken = camera.cosim.now() - began;
    assert!(taken < exposure + Duration::from_millis(80), "{taken:?}");

    // No pulse came between the two readouts, and field B's exposure is told as the pins had it.
    let meter = camera.cosim.meter();
    let [a, b] = meter.readouts[..] else { panic!("{:?}", meter.readouts) };
    assert_eq!(b.exposure, b.time - a.time);
    // The model rounds a tick of over 10 ns to whole femtoseconds, which adds up in a long exposure.
    let drift = time(exposure) / 20_000_000;
    assert!(time(fields[1].info.exposure).abs_diff(a.exposure + b.exposure) < drift.max(US / 100));
    assert!(time(exposure).abs_diff(a.exposure) < meter.widths(Pin::Rg).period.least);

    let read = signal(&fields[1]);
    frame::equalise(&layout, 1000.0, &mut fields);
    println!("{taken:?} of board time; field B had {:.2} % more", 100.0 * (read / signal(&fields[1]) - 1.0));
    // A window's last mixed line has a row from outside it, which an unmixed readout lacks.
    for mixed in frame::mix_rows(&layout, &fields).into_iter().take(1 + usize::from(layout.dim_last_line)) {
        assert_eq!(camera.first_sample_off_by(2, &mixed, 1.0), None);
    }
    camera.mode.scan = Scan::Interlaced;
    assert_eq!(camera.first_wrong_sample(&fields[0], 1.0), None);
    assert_eq!(camera.first_sample_off_by(2, &fields[1], 1.0), None);
    assert_eq!(camera.cosim.harm(), [""; 0]);
}

#[test]
fn one_exposure_gives_both_fields_and_they_come_out_equal() {
    exposes_once("icx404ak", "field", Duration::from_millis(60));
}

#[test]
fn a_sensor_file_with_only_mixed_readouts_is_read_unmixed_too() {
    exposes_once("icx080ak", "4:3", Duration::from_millis(60));
}

#[test]
#[ignore = "simulates 305 million clock cycles, which takes a minute"]
fn an_exposure_of_4_s_takes_its_time_once() {
    exposes_once("icx404ak", "field", Duration::from_secs(4));
}
