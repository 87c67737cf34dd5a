//! Each wiring fault is put into the simulated board, and must be named. A sound board must pass.

use std::time::Duration;

use ccdcam_link::{Board, Coding, Options, Request};
use ccdcam_measure::first_light::{Fault, Finding, Probe, Report, Untested, examine};
use ccdcam_sensors::{Colour, Field, Sensor, TestLight, Tint};
use ccdcam_simulator::ccd::{Conditions, Lighting, Subject, Traits};
use ccdcam_simulator::{Pace, Simulator};

use crate::bench::sensor;

fn report(sensor: &Sensor, conditions: Conditions, fault: &str) -> Report {
    let (lighting, traits) = (Lighting::default(), Traits::typical(sensor));
    lighting.set(conditions).unwrap();
    let simulator = Simulator::new(sensor, sensor.default_mode(), &traits, lighting, Pace::Free).unwrap();
    simulator.inject(fault.parse().unwrap());
    let options = Options { rails: Some(sensor.rails.typical()), ..Options::default() };
    let mut board = Board::open_unthreaded(Box::new(simulator.clone()), options);
    let mut started = false;
    let mut capture = |probe: &Probe| {
        if !std::mem::replace(&mut started, true) {
            simulator.fit(sensor, probe.mode, &traits)?;
            board.start(sensor, probe.mode)?;
        }
        let Probe { exposure, gain, clamp_level, readout_pulse, sampling, .. } = *probe;
        let lossless = Request { coding: Coding::Lossless, ..Request::default() };
        let applied =
            board.request(Request { exposure, gain, clamp_level, readout_pulse, sampling, ..lossless })?;
        let mut field = Field::default();
        while field.info.settings < applied.settings {
            assert!(board.next_field(&mut field, Duration::from_secs(60)));
        }
        Ok((sensor.layout(probe.mode), vec![field]))
    };
    examine(sensor, &mut capture).unwrap()
}

fn faults(Report { front_end, clocks, latency }: Report) -> Vec<Fault> {
    let fault = |finding| if let Finding::Fault(fault) = finding { Some(fault) } else { None };
    [front_end, clocks, latency].into_iter().filter_map(fault).collect()
}

fn scene(level: f32) -> Conditions {
    Conditions { level, ..Conditions::default() }
}

/// What a sensor sees before it has a lens.
fn even(tint: Tint, level: f32) -> Conditions {
    Conditions { subject: Subject::Test(TestLight::Uniform(tint)), ..scene(level) }
}

fn monochrome() -> Sensor {
    Sensor { colour: Colour::monochrome(), ..sensor("icx404ak").clone() }
}

#[test]
fn a_sound_board_of_any_sensor_passes_in_any_light() {
    let sound = Report { front_end: Finding::Sound, clocks: Finding::Sound, latency: Finding::Sound };
    for sensor in Sensor::built_in().iter().chain([&monochrome()]) {
        assert_eq!(report(sensor, scene(1.0), "none"), sound, "{}", sensor.model);
        for (level, why) in [(0.0, Untested::TooDark), (1e4, Untested::TooBright)] {
            let (clocks, latency) = (Finding::Untested(why), Finding::Untested(why));
            assert_eq!(
                report(sensor, scene(level), "none"),
                Report { clocks, latency, ..sound },
                "{}",
                sensor.model
            );
        }
    }
}

#[test]
fn no_light_between_those_is_taken_for_a_fault() {
    let levels = [1e-5, 1e-4, 1e-3, 0.02, 8.0, 60.0, 400.0, 1e6];
    let others = [
        Conditions { celsius: -20.0, ..scene(0.0) },
        Conditions { celsius: 70.0, ..scene(0.0) },
        Conditions { mains_hz: 50.0, shake: 10.0, ..scene(1.0) },
        even(Tint::Red, 1.0),
        even(Tint::White, 300.0),
        even(Tint::White, 3000.0),
    ];
    for model in ["icx404ak", "icx098bq"] {
        for conditions in levels.map(scene).into_iter().chain(others) {
            assert_eq!(faults(report(sensor(model), conditions, "none")), [], "{model}, {conditions:?}");
        }
    }
}

#[test]
fn each_fault_is_named_with_or_without_a_lens() {
    let cases = [
        ("no-serial", Fault::NoSerialPort),
        ("no-clamp", Fault::NoClamp),
        ("no-h", Fault::NoHorizontalClock),
        ("no-rg", Fault::NoResetGate),
        ("no-v", Fault::NoVerticalClock),
        ("no-readout", Fault::NoReadoutPulse),
        ("no-substrate", Fault::NoSubstratePulse),
        ("latency=1", Fault::Latency { stated: 10, found: 11 }),
        ("latency=-1", Fault::Latency { stated: 10, found: 9 }),
        ("latency=3", Fault::Latency { stated: 10, found: 13 }),
    ];
    let benches = [
        (sensor("icx404ak").clone(), scene(1.0)),
        (sensor("icx098bq").clone(), even(Tint::White, 5.0)),
        (sensor("icx080ak").clone(), scene(0.3)),
        (monochrome(), even(Tint::White, 1.0)),
    ];
    for (sensor, conditions) in benches {
        for (injected, fault) in cases {
            assert_eq!(faults(report(&sensor, conditions, injected)), [fault], "{}", sensor.model);
        }
    }
}

#[test]
fn every_stuck_bit_and_each_swap_of_neighbours_or_mirror_images_is_named() {
    let stuck = (0..12)
        .flat_map(|bit| [(bit, "low"), (bit, "high")])
        .map(|(bit, level)| (format!("bit-{level}={bit}"), Fault::StuckBit { bit, high: level == "high" }));
    let pairs = (0..11).map(|bit| (bit, bit + 1)).chain((0..5).map(|bit| (bit, 11 - bit)));
    let swaps = pairs.map(|(a, b)| (format!("bits-swapped={a},{b}"), Fault::SwappedBits(a, b)));
    for (injected, fault) in stuck.chain(swaps) {
        assert_eq!(faults(report(sensor("icx404ak"), scene(1.0), &injected)), [fault]);
    }
}

#[test]
fn an_adc_that_gives_only_zeros_is_named() {
    let sensor = sensor("icx404ak");
    let mut capture = |probe: &Probe| {
        let layout = sensor.layout(probe.mode);
        let samples = vec![0; layout.lines() * layout.stride()];
        Ok((layout, vec![Field { samples, ..Field::default() }]))
    };
    assert_eq!(faults(examine(sensor, &mut capture).unwrap()), [Fault::NoConversion(0)]);
}

#[test]
fn the_pins_to_probe_are_the_gatewares() {
    let constraints = include_str!("../../../gateware/ice40/pins.pcf");
    let others = [
        Fault::NoConversion(0),
        Fault::NoSerialPort,
        Fault::NoClamp,
        Fault::NoHorizontalClock,
        Fault::NoResetGate,
        Fault::NoVerticalClock,
        Fault::NoReadoutPulse,
        Fault::NoSubstratePulse,
    ];
    let faults = (0..12).map(|bit| Fault::StuckBit { bit, high: true }).chain(others);
    for (name, pin) in faults.flat_map(Fault::pins) {
        assert!(constraints.lines().any(|line| line.ends_with(&format!(" {name} {pin}"))), "{name} {pin}");
    }
}
