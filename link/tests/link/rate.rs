use std::collections::BTreeSet;

use ccdcam_link::{Coding, RateLimit, Request};
use ccdcam_sensors::{Field, Sensor};
use ccdcam_simulator::ccd::Subject;

use crate::simulated::*;

const NTSC_FIELD_HZ: f64 = 60_000.0 / 1001.0;

/// The fields of a while after rate control has settled, none of them stalled.
#[track_caller]
pub(crate) fn assert_full_rate(link: &mut SimulatedLink) -> Vec<Field> {
    link.fields(4);
    let stalls = link.board.health().stalls;
    let (fields, health) = (link.fields(9), link.board.health());
    let expected = if link.mode.name == "progressive" { NTSC_FIELD_HZ / 2.0 } else { NTSC_FIELD_HZ };
    assert_near(rate(&fields), expected, 0.0002);
    assert_eq!((health.stalls, health.limit), (stalls, RateLimit::Sensor), "{}", link.sensor.model);
    fields
}

#[track_caller]
fn assert_whole_and_steady(link: &SimulatedLink, fields: &[Field]) {
    for pair in fields.windows(2) {
        assert_eq!((pair[1].info.sequence, pair[1].info.concealed_lines), (pair[0].info.sequence + 1, 0));
        assert_near(link.signal(&pair[1]), link.signal(&pair[0]), 0.01);
    }
}

fn mean_square_difference(a: &[u16], b: &[u16]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| f64::from(a.abs_diff(b)).powi(2)).sum::<f64>() / a.len() as f64
}

#[test]
fn at_50_mhz_every_4_3_mode_has_its_full_rate_with_less_error_than_noise() {
    for sensor in Sensor::built_in() {
        for mode in sensor.modes.iter().filter(|mode| mode.window[0] < 900) {
            let mut link = SimulatedLink::new(&sensor.model, &mode.name, 50_000_000);
            let truth = link.record();
            let field = assert_full_rate(&mut link).pop().unwrap();
            let (truth, number) = (truth.lock().unwrap(), field.info.sequence as usize);
            let noise = mean_square_difference(&truth[number], &truth[number - 2]) / 2.0;
            let error = mean_square_difference(&truth[number], &field.samples);
            assert!(error < noise, "{} {}: {error} against {noise}", sensor.model, mode.name);
        }
    }
}

#[test]
fn the_small_sensors_have_their_full_rate_at_33_mhz_and_wide_pictures_at_50() {
    for model in ["icx026cka", "icx086ak", "icx404ak"] {
        assert_full_rate(&mut SimulatedLink::new(model, "field", 33_333_334));
    }
    assert_full_rate(&mut SimulatedLink::new("icx080ak", "16:9", 50_000_000));
}

#[test]
fn quality_coding_gives_up_rate_to_keep_a_fine_step() {
    let mut link = SimulatedLink::new("icx080ak", "16:9", 50_000_000);
    link.fields(4);
    assert!(link.board.health().step > 5);
    link.field_with(Request { coding: Coding::Quality, ..Request::default() });
    assert_eq!(link.board.health().step, 5);
    assert!(rate(&link.fields(5)) < 59.0);
    assert_eq!(link.board.health().step, 5);
    link.field_with(Request::default());
    assert_full_rate(&mut link);
}

#[test]
fn the_step_holds_still_and_is_as_fine_as_the_link_allows() {
    let mut link = SimulatedLink::new("icx404ak", "field", 33_333_334);
    link.fields(20);
    let steps: BTreeSet<_> = (0..100).map(|_| (link.field(), link.board.health().step).1).collect();
    assert_eq!(steps.len(), 1);
    let bits_a_second =
        link.board.health().bits_per_sample * link.field().samples.len() as f64 * NTSC_FIELD_HZ;
    assert!(bits_a_second > 0.8 * 33.3e6, "{bits_a_second}");
}

#[test]
fn pure_noise_lowers_the_rate_and_loses_no_line_and_the_rate_comes_back() {
    let mut link = SimulatedLink::new("icx080ak", "16:9", 50_000_000);
    link.fields(20);
    let calm_step = link.board.health().step;
    link.show(Subject::Noise, 1.0);
    let fields = link.fields(20);
    assert_whole_and_steady(&link, &fields[2..]);
    assert!(rate(&fields) < 55.0);
    assert_eq!(link.board.health().limit, RateLimit::SpiClock);
    link.show(Subject::Scene, 1.0);
    link.fields(40);
    assert_full_rate(&mut link);
    assert!(link.board.health().step.abs_diff(calm_step) <= 1);
}

#[test]
fn a_10_mhz_link_lowers_the_rate_and_loses_no_line() {
    let mut link = SimulatedLink::new("icx404ak", "field", 10_000_000);
    let fields = link.fields(30);
    assert_whole_and_steady(&link, &fields);
    let health = link.board.health();
    assert_eq!(health.limit, RateLimit::SpiClock);
    assert_near(health.readout_hz, rate(&fields[10..]), 0.01);
    assert_near(health.readout_hz * health.bits_per_sample * fields[0].samples.len() as f64, 10e6, 0.15);
}

#[test]
fn brightness_holds_while_the_rate_varies() {
    let mut link = SimulatedLink::usual();
    link.show(Subject::Scene, 0.25);
    let request = Request { exposure: ms(15), ..Request::default() };
    let mut fields = vec![link.field_with(request)];
    for fault in ["clock=0.3", "stall:7ms", "clock=0.6", "none", "stall:30ms", "clock=0.2", "none"] {
        link.inject(fault);
        fields.extend(link.fields(8));
    }
    assert_whole_and_steady(&link, &fields);
    let periods = fields.windows(2).map(|pair| (pair[1].info.timestamp - pair[0].info.timestamp).as_millis());
    assert!(periods.collect::<BTreeSet<_>>().len() > 4);
}

#[test]
fn health_names_what_limits_the_rate() {
    let mut link = SimulatedLink::usual();
    link.field_with(Request { coding: Coding::Lossless, ..Request::default() });
    assert_eq!(link.board.health().limit, RateLimit::Lossless);

    link.field_with(Request::default());
    for _ in 0..16 {
        link.inject("stall:3ms");
        link.run(ms(20));
    }
    assert_eq!(link.board.health().limit, RateLimit::Host);

    link.inject("bufsiz=1024");
    link.show(Subject::Noise, 1.0);
    link.fields(16);
    assert_eq!(link.board.health().limit, RateLimit::TransferSize);
}
