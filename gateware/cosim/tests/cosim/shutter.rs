//! Exposures and rates, as reported and as measured at the pins.

use std::time::Duration;

use ccdcam_cosim::{Pin, US};
use ccdcam_link::wire::Command;
use ccdcam_link::wire::registers::LINES;
use ccdcam_link::{Bus, Request};
use ccdcam_sensors::Field;
use ccdcam_sensors::timing::{self, Event, MIN_EXPOSURE, Program, Sequencer};

use crate::camera::{PinLevelCamera, lossless, sensor, time};

/// The reported exposure is the pins' to within its own rounding, and the request's to a pixel.
fn assert_exposure(camera: &PinLevelCamera, field: &Field, requested: Duration) {
    let meter = camera.cosim.meter();
    let at_pins = meter.readouts[field.info.sequence as usize].exposure;
    assert!(time(field.info.exposure).abs_diff(at_pins) < US / 200, "{:?} against {at_pins} fs", field.info);
    assert!(time(requested).abs_diff(at_pins) < meter.widths(Pin::Rg).period.least, "{at_pins} fs");
}

#[test]
fn the_exposure_that_is_reported_is_the_one_at_the_pins() {
    let request = |exposure| Request { exposure, ..Request::default() };
    let mut camera = PinLevelCamera::dark(sensor("icx080ak"), "4:3", request(MIN_EXPOSURE));
    let field = camera.field();
    assert_exposure(&camera, &field, MIN_EXPOSURE);
    for exposure in [100, 16_667, 40_000].map(Duration::from_micros) {
        let field = camera.field_with(request(exposure));
        assert_exposure(&camera, &field, exposure);
    }
}

#[test]
fn a_host_that_stalls_at_random_changes_neither_exposure_nor_picture() {
    let request = Request { exposure: Duration::from_millis(12), ..lossless() };
    let mut camera = PinLevelCamera::lit(sensor("icx404ak"), "field", request);
    let (mut random, mut field, mut fields) = (fastrand::Rng::with_seed(3), Field::default(), 0);
    for _ in 0..200 {
        camera.cosim.delay(Duration::from_micros(random.u64(0..3000)));
        if camera.board.next_field(&mut field, Duration::from_millis(1)) {
            assert_exposure(&camera, &field, request.exposure);
            assert_eq!(camera.first_wrong_sample(&field, 1.0), None);
            fields += 1;
        }
        if fields == 3 {
            return assert!(
                camera.cosim.meter().horizontal_stop.most() > 1000 * US,
                "the sensor never waited"
            );
        }
    }
    panic!("only {fields} fields came");
}

#[test]
fn a_field_that_waits_too_long_is_flushed_and_spoils_no_other() {
    let mut camera = PinLevelCamera::lit(sensor("icx404ak"), "field", lossless());
    let black_lines = camera.sensor.layout(&camera.mode).black_lines as u32;
    let patience_2_ms = 20 << 16;
    camera
        .cosim
        .exchange(&Command::Write(LINES, patience_2_ms | black_lines).to_bytes(), &mut [], 10_000_000)
        .unwrap();
    camera.cosim.delay(Duration::from_millis(35));
    assert_eq!(camera.cosim.meter().readouts.len(), 2, "the sensor waited for good");
    let whole =
        std::iter::repeat_with(|| camera.field()).take(3).find(|field| field.info.concealed_lines == 0);
    assert_eq!(camera.first_wrong_sample(&whole.unwrap(), 1.0), None);
}

#[test]
fn readouts_come_at_ntsc_rates_and_when_the_software_sequencer_says() {
    for (model, mode) in [("icx404ak", "field"), ("icx098bq", "monitoring"), ("icx080ak", "16:9-5fsc")] {
        let Request { exposure, .. } = Request::default();
        let mut camera = PinLevelCamera::dark(sensor(model), mode, Request::default());
        for _ in 0..3 {
            camera.field();
        }
        let program = Program::compile(&camera.sensor, &camera.mode).unwrap();
        let window = camera.sensor.centred_window(&camera.mode);
        let request =
            timing::Request { exposure, period: None, window, readout_pulse: true, substrate_pulse: true };
        let mut sequencer = Sequencer::new(&program.table(program.sampling()));
        let mut next_readout = || {
            while !matches!(sequencer.next(&program.registers(&request), u64::MAX), Some(Event::Field { .. }))
            {
            }
            sequencer.now()
        };
        let meter = camera.cosim.meter();
        let first = next_readout();
        for pair in meter.readouts[..3].windows(2) {
            let clocks = (pair[1].time - meter.readouts[0].time) / meter.widths(Pin::Rg).period.least;
            assert_eq!(clocks, next_readout() - first, "{model}");
            assert!((pair[1].time - pair[0].time).abs_diff(1_001_000 * US / 60) < US / 10, "{model}");
        }
    }
}

#[test]
fn either_pulse_can_be_left_out_for_a_measurement() {
    let mut camera =
        PinLevelCamera::lit(sensor("icx098bq"), "monitoring", Request { readout_pulse: false, ..lossless() });
    let field = camera.field();
    assert_eq!(camera.first_wrong_sample(&field, 0.0), None);
    assert!(camera.cosim.meter().readouts.is_empty());

    let mut camera = PinLevelCamera::dark(
        sensor("icx098bq"),
        "monitoring",
        Request { substrate_pulse: false, ..lossless() },
    );
    let [_, field] = [camera.field(), camera.field()];
    let meter = camera.cosim.meter();
    assert_eq!(meter.widths(Pin::Xsht).low.most, 0);
    assert_exposure(
        &camera,
        &field,
        Duration::from_nanos((meter.readouts[1].time - meter.readouts[0].time) / (US / 1000)),
    );
}
