use std::collections::HashMap;
use std::time::Duration;

use ccdcam_link::{Board, Bus, Coding, EXPOSURE_RANGE, GAIN_RANGE, Options, RateLimit, Request};
use ccdcam_sensors::timing::{Program, Sampling};
use ccdcam_sensors::{Parity, Sensor};

use crate::simulated::*;

#[test]
fn lossless_coding_returns_every_sample_of_every_mode() {
    for sensor in Sensor::built_in() {
        for mode in &sensor.modes {
            let mut link = SimulatedLink::new(&sensor.model, &mode.name, 50_000_000);
            let truth = link.record();
            link.field_with(Request { coding: Coding::Lossless, ..Request::default() });
            for field in link.fields(2) {
                let sent = &truth.lock().unwrap()[field.info.sequence as usize];
                assert!(field.info.lossless && field.samples == *sent, "{} {}", sensor.model, mode.name);
                assert!(link.signal(&field) > 100.0);
            }
        }
    }
}

#[test]
fn doubling_the_shutter_or_the_gain_doubles_the_signal() {
    let mut link = SimulatedLink::usual();
    let mut signal = |exposure, gain| {
        let field = link.field_with(Request { exposure, gain, ..Request::default() });
        link.signal(&field)
    };
    let base = signal(ms(1), 1.0);
    assert_near(signal(ms(2), 1.0) / base, 2.0, 0.02);
    assert_near(signal(ms(1), 2.0) / base, 2.0, 0.02);
}

#[test]
fn shutter_and_gain_change_together_and_fields_say_what_they_got() {
    let mut link = SimulatedLink::usual();
    let first = link.field_with(Request::default());
    let mut applied = HashMap::new();
    for turn in 0..40 {
        let share = [1, 4, 2][turn % 3];
        let request = Request { exposure: ms(4) / share, gain: share as f32, ..Request::default() };
        let answer = link.board.request(request).unwrap();
        applied.insert(answer.settings, answer);
        // Not a whole number of fields, so that requests come at every point of one.
        for field in link.run(ms(21)).iter().filter(|field| field.info.settings > first.info.settings) {
            let answer = applied[&field.info.settings];
            assert_eq!((field.info.exposure, field.info.gain), (answer.exposure, answer.gain));
            assert_near(link.signal(field), link.signal(&first), 0.05);
        }
    }
    assert!(link.field().info.settings >= first.info.settings + 38);
}

#[test]
fn requests_out_of_range_are_brought_into_it() {
    let mut link = SimulatedLink::usual();
    let low = link
        .board
        .request(Request { exposure: Duration::ZERO, gain: f32::NAN, ..Request::default() })
        .unwrap();
    assert_near(low.exposure.as_secs_f64(), EXPOSURE_RANGE.start().as_secs_f64(), 0.01);
    assert_eq!(low.gain, 1.0);
    let high =
        link.board.request(Request { exposure: Duration::MAX, gain: 1e9, ..Request::default() }).unwrap();
    assert_near(high.exposure.as_secs_f64(), 600.0, 1e-6);
    assert_near(high.gain.into(), (*GAIN_RANGE.end()).into(), 0.001);
}

#[test]
fn a_ten_minute_exposure_ends_on_time_with_the_board_alive() {
    let mut link = SimulatedLink::usual();
    let field = link.field_with(Request { exposure: 600 * SECOND, ..Request::default() });
    assert_near(field.info.exposure.as_secs_f64(), 600.0, 1e-6);
    assert_near(link.simulator.now().as_secs_f64(), 600.0, 0.001);
    let health = link.board.health();
    assert_eq!((health.resets, health.limit), (0, RateLimit::Shutter));
}

#[test]
fn a_request_cuts_a_long_exposure_short_and_the_stump_is_not_shown() {
    let mut link = SimulatedLink::usual();
    link.board.request(Request { exposure: 600 * SECOND, ..Request::default() }).unwrap();
    link.run(SECOND);
    assert!(link.run(SECOND).is_empty());
    let applied = link.board.request(Request::default()).unwrap();
    let fields = link.run(ms(100));
    assert_eq!((fields[0].info.settings, fields[0].info.exposure), (applied.settings, applied.exposure));
    assert_eq!(link.board.health().lost_fields, 0);
}

#[test]
fn a_long_exposure_begins_with_field_a_whenever_it_is_asked_for() {
    for wait in [100, 108, 117, 125] {
        let mut link = SimulatedLink::usual();
        link.run(ms(wait));
        let applied = link.board.request(Request { exposure: SECOND, ..Request::default() }).unwrap();
        let first = link.run(ms(1200)).into_iter().find(|field| field.info.settings == applied.settings);
        assert_eq!(first.unwrap().info.parity, Parity::A);
    }
}

#[test]
fn the_window_moves_and_stops_at_the_edge() {
    let mut link = SimulatedLink::new("icx080ak", "4:3", 50_000_000);
    let travel = link.sensor.window_travel(link.mode);
    assert_eq!(link.field().info.window, link.sensor.centred_window(link.mode));
    for (asked, expected) in [((10, 8), (10, 8)), ((9999, 9999), travel)] {
        assert_eq!(
            link.field_with(Request { window: Some(asked), ..Request::default() }).info.window,
            expected
        );
    }
}

#[test]
fn the_test_pattern_replaces_the_picture() {
    let mut link = SimulatedLink::usual();
    let field =
        link.field_with(Request { test_pattern: true, coding: Coding::Lossless, ..Request::default() });
    let line = &field.samples[100 * link.layout.stride()..][link.layout.active_columns()];
    assert!(line.windows(2).all(|pair| pair[1] == pair[0] + 4 || pair[1] + 2044 == pair[0]));
}

#[test]
fn sampling_at_the_wrong_phase_loses_the_signal() {
    let mut link = SimulatedLink::usual();
    let good = link.field();
    let program = Program::compile(link.sensor, link.mode).unwrap();
    let sampling = Sampling { shd: program.sampling().shd + program.slots() / 2, ..program.sampling() };
    let bad = link.field_with(Request { sampling: Some(sampling), ..Request::default() });
    assert!(link.signal(&bad) < link.signal(&good) / 10.0);
}

#[test]
fn a_caller_that_pauses_loses_the_oldest_fields_and_gains_no_delay() {
    let mut link = SimulatedLink::unstarted("icx404ak", "field", Options::default());
    let options = Options { rails: Some(link.sensor.rails.typical()), ..Options::default() };
    link.board = Board::open(Box::new(link.simulator.clone()), options);
    link.start().unwrap();
    while link.board.health().dropped_fields < 20 {
        assert_eq!(link.board.health().fault, None);
        std::thread::sleep(ms(1));
    }
    // On a busy machine, the decoder may have been held up in one of the old pictures.
    link.fields(2);
    assert!(link.field().info.sequence >= 20);
    assert_eq!(link.board.health().stalls, 0);
}
