//! The real driver on the Verilog's MISO, ready line and identity inputs.

use std::time::Duration;

use ccdcam_cosim::{Cosim, Pin};
use ccdcam_link::wire::registers::{CONTROL, CONTROL_TRAIN};
use ccdcam_link::wire::{Command, training_pattern};
use ccdcam_link::{Board, Bus, Options, OutputLine, Request};
use ccdcam_sensors::timing::Clock;
use ccdcam_sensors::{Field, Sensor, Straps};

fn icx404ak() -> (Sensor, Cosim) {
    let sensor = Sensor::load("icx404ak").unwrap();
    let cosim = Cosim::new(&sensor, Clock::Pixel9M53);
    (sensor, cosim)
}

#[test]
fn a_host_that_samples_late_is_served_in_ordinary_mode_0() {
    let (sensor, cosim) = icx404ak();
    cosim.sample_late();
    let mut board = Board::open_unthreaded(Box::new(cosim.clone()), Options::default());
    assert_eq!(board.probe(&sensor, sensor.default_mode()).unwrap().spi_hz, 50_000_000);
    cosim.unplug();
}

/// ccdcam 0.1.0 checks a training transfer's first bit too, and may meet this bitstream in a flash.
#[test]
fn the_first_release_finds_the_training_pattern_whole() {
    let (_, mut cosim) = icx404ak();
    cosim.set_line(OutputLine::Reset, true).unwrap();
    cosim.delay(Duration::from_micros(100));
    cosim.exchange(&Command::Write(CONTROL, CONTROL_TRAIN).to_bytes(), &mut [], 2_000_000).unwrap();
    for _ in 0..2 {
        let mut received = [0; 4096];
        cosim.read(&mut received, 50_000_000).unwrap();
        assert!(received.into_iter().eq(training_pattern().take(4096)));
    }
}

#[test]
fn the_ready_line_rises_once_a_transfer_and_not_once_a_line() {
    let (sensor, _) = icx404ak();
    let (cosim, mut board) = Cosim::start(&sensor, sensor.default_mode(), Request::default()).unwrap();
    let before = cosim.ready_rises();
    assert!(board.next_field(&mut Field::default(), Duration::from_millis(100)));
    // A field's 250 lines take five reads.
    let rises = cosim.ready_rises() - before;
    assert!((1..=8).contains(&rises), "{rises}");
    cosim.unplug();
}

#[test]
fn each_identity_input_is_its_own_bit_and_needs_no_rail() {
    let (_, cosim) = icx404ak();
    let mut board = Board::open_unthreaded(Box::new(cosim.clone()), Options::default());
    for grounded in [0b00000, 0b00011, 0b01100, 0b10010] {
        cosim.strap(grounded);
        let changes =
            cosim.record(|| assert_eq!(board.identify_carrier().unwrap(), Straps::from_bits(grounded)));
        assert!(!changes.iter().any(|change| change.rose(Pin::PositiveRail)));
    }
    cosim.unplug();
}
