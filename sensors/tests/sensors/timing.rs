//! Timing programs, run on the software sequencer.

use std::ops::Range;
use std::time::Duration;

use ccdcam_sensors::timing::{Event, MAX_EXPOSURE, MIN_EXPOSURE, Program, Request, Sampling, Sequencer};
use ccdcam_sensors::{FrameReadout, Margins, Mode, Parity, Scan, Sensor};

fn every_mode() -> impl Iterator<Item = (&'static Sensor, &'static Mode, Program)> {
    Sensor::built_in().iter().flat_map(|sensor| {
        sensor.modes.iter().map(move |mode| (sensor, mode, Program::compile(sensor, mode).unwrap()))
    })
}

fn request(exposure: Duration) -> Request {
    Request { exposure, period: None, window: (0, 0), readout_pulse: true, substrate_pulse: true }
}

/// What a run gave for one field.
struct Seen {
    parity: Parity,
    time: f64,
    exposure: f64,
    /// Each line's photosite rows, and its H clocks.
    lines: Vec<(Vec<usize>, Vec<Range<usize>>)>,
}

fn run(sensor: &Sensor, program: &Program, request: &Request, mut stall: impl FnMut() -> u64) -> Vec<Seen> {
    let registers = program.registers(request);
    let mut sequencer = Sequencer::new(&program.table(program.sampling()));
    let (mut fields, mut gates, mut shifted) = (Vec::<Seen>::new(), Default::default(), 0);
    while fields.len() < 4 {
        match sequencer.next(&registers, u64::MAX).unwrap() {
            Event::Field { parity, exposed, pulse } => {
                (gates, shifted) = (pulse.unwrap().gates(sensor), 0);
                let time = sequencer.now() as f64 / program.pixel_hz();
                let exposure = program.exposure(exposed).as_secs_f64();
                fields.push(Seen { parity, time, exposure, lines: Vec::new() });
            }
            Event::NeedsRoom => sequencer.stall(stall()),
            Event::Dump { packets } => shifted += packets,
            Event::Line { packets, .. } => {
                let places = shifted * gates.rows_per_packet..(shifted + packets) * gates.rows_per_packet;
                let rows = places.filter_map(|place| place.checked_sub(gates.lead));
                let clocks = sequencer.captured().to_vec();
                fields
                    .last_mut()
                    .unwrap()
                    .lines
                    .push((rows.filter(|row| gates.rows[row % 4]).collect(), clocks));
                shifted += packets;
            }
            Event::Substrate => {}
        }
    }
    fields.pop();
    fields
}

#[test]
fn pixel_clocks_are_within_an_eighth_of_a_percent_of_the_datasheets() {
    for (_, mode, program) in every_mode() {
        assert!((program.pixel_hz() / f64::from(mode.pixel_hz) - 1.0).abs() < 0.00125, "{}", mode.name);
    }
}

fn assert_lines_follow_the_layout(sensor: &Sensor, mode: &Mode, program: &Program, window: (usize, usize)) {
    let (layout, array) = (sensor.layout(mode), &sensor.array);
    let fields = run(sensor, program, &Request { window, ..request(MIN_EXPOSURE) }, || 0);
    assert_eq!(fields[0].parity, Parity::A);
    for field in fields {
        assert_eq!(field.lines.len(), layout.lines());
        let (black, picture) = field.lines.split_at(layout.black_lines);
        let shielded = |rows: &[usize]| rows.iter().all(|&row| row < array.black_rows.front);
        assert!(black.iter().all(|(rows, _)| !rows.is_empty() && shielded(rows)), "{array:?} {mode:?}");
        for (line, (rows, clocks)) in picture.iter().enumerate() {
            let (top, y) = (array.black_rows.front + window.1, layout.picture_line(field.parity, line));
            let expected = match mode.scan {
                Scan::Mixed => vec![top + y, top + y + 1],
                Scan::Interlaced | Scan::Progressive => vec![top + y],
                Scan::Monitoring => vec![top + y / 2 * 4 + y % 2],
            };
            assert_eq!(*rows, expected, "line {y} of {array:?} {mode:?}");
            assert_eq!(*clocks, picture[0].1);
        }
        let left = array.dummy_columns + array.black_columns.front + window.0;
        let clocks: Vec<usize> = picture[0].1.iter().cloned().flatten().collect();
        assert_eq!(clocks.len(), layout.stride());
        assert!(clocks[layout.active_columns()].iter().copied().eq(left..left + layout.width));
    }
}

#[test]
fn every_line_holds_the_rows_and_columns_that_the_layout_says() {
    for (sensor, mode, program) in every_mode() {
        for window in [(0, 0), sensor.centred_window(mode), sensor.window_travel(mode)] {
            assert_lines_follow_the_layout(sensor, mode, &program, window);
        }
    }
}

#[test]
fn any_geometry_is_either_refused_or_read_as_its_layout_says() {
    let mut random = fastrand::Rng::with_seed(5);
    let modes: Vec<_> = every_mode().collect();
    let mut compiled = 0;
    for _ in 0..400 {
        let &(sensor, mode, _) = &modes[random.usize(..modes.len())];
        let (mut sensor, mut mode) = (sensor.clone(), mode.clone());
        let array = &mut sensor.array;
        let mut few = || random.usize(0..20).saturating_sub(4);
        array.effective = [32 + few(), 32 + few()];
        mode.window = array.effective.map(|side| (side - few()).max(32));
        array.black_columns = Margins { front: few(), rear: 2 * few() };
        array.black_rows = Margins { front: few(), rear: few() };
        array.dummy_columns = few();
        // The readouts' edges are for a picture that starts on an odd place.
        array.dummy_lines =
            few() / 2 * 2 + usize::from(mode.scan.fields() == 2 && array.black_rows.front % 2 == 0);
        mode.line_clocks = (array.dummy_columns + array.total()[0] + 100) as f64;
        mode.readout_lines = 2000.0;
        if let Ok(program) = Program::compile(&sensor, &mode) {
            assert_lines_follow_the_layout(&sensor, &mode, &program, sensor.window_travel(&mode));
            compiled += 1;
        }
    }
    assert!(compiled > 200, "{compiled}");
}

#[test]
fn any_exposure_up_to_a_sixtieth_is_exact_and_keeps_the_rate() {
    for (sensor, mode, program) in every_mode() {
        let clock = 1.0 / program.pixel_hz();
        let exposures = (20..16_666).step_by(797).chain((30..1500).step_by(61)).chain([16_667]);
        for (index, exposure) in exposures.map(Duration::from_micros).enumerate() {
            let window = if index % 2 == 0 { (0, 0) } else { sensor.window_travel(mode) };
            let fields = run(sensor, &program, &Request { window, ..request(exposure) }, || 0);
            for pair in fields.windows(2) {
                let late = pair[1].time - pair[0].time - mode.readout_period().as_secs_f64();
                assert!(late.abs() < clock, "{} at {exposure:?}: {late}", mode.name);
                assert!((pair[0].exposure - exposure.as_secs_f64()).abs() < clock, "{exposure:?}");
            }
        }
    }
}

#[test]
fn any_period_is_kept_to_the_pixel_with_a_shutter_of_up_to_all_of_it() {
    for (sensor, mode, program) in every_mode() {
        let periods = [20, 40, 125, 1000, 2000].map(Duration::from_millis);
        for period in periods.into_iter().filter(|&period| period > mode.readout_period()) {
            for share in [0.01, 0.3, 0.9, 0.9999, 1.0] {
                let exposure = period.mul_f64(share);
                let fields =
                    run(sensor, &program, &Request { period: Some(period), ..request(exposure) }, || 0);
                for pair in fields.windows(2) {
                    let late = pair[1].time - pair[0].time - period.as_secs_f64();
                    assert!(
                        late.abs() < 1.0 / program.pixel_hz(),
                        "{} {period:?} {share}: {late}",
                        mode.name
                    );
                    assert!((pair[0].exposure - exposure.as_secs_f64()).abs() < 10e-6);
                }
            }
        }
    }
}

#[test]
fn a_run_of_shared_exposures_loses_one_readout_between_them() {
    let sensor = Sensor::load("icx404ak").unwrap();
    let mode = sensor.default_mode();
    let program = Program::compile_for(&sensor, mode, FrameReadout::OneExposure).unwrap();
    let [a, b, next] = &run(&sensor, &program, &request(Duration::from_secs(4)), || 0)[..] else { panic!() };
    let readout = mode.readout_period().as_secs_f64();
    assert!((a.exposure - 4.0).abs() < 1e-6 && (next.exposure - 4.0).abs() < 1e-6);
    // Nothing emptied the photosites between the two readouts.
    assert!((b.exposure - (b.time - a.time)).abs() < 1e-6 && b.exposure < readout);
    assert!(next.time - a.time < 4.0 + readout);
    let rows = |field: &Seen| field.lines.last().unwrap().0.clone();
    assert_eq!([rows(a), rows(b)], [[12 + 490], [12 + 491]]);
}

#[test]
fn stalls_never_change_the_exposure() {
    let mut random = fastrand::Rng::with_seed(1);
    for (sensor, _, program) in every_mode() {
        for exposure in [20, 100, 4000, 16_667, 40_000].map(Duration::from_micros) {
            for field in run(sensor, &program, &request(exposure), || random.u64(0..2000)) {
                assert!((field.exposure - exposure.as_secs_f64()).abs() < 1.0 / program.pixel_hz());
            }
        }
    }
}

#[test]
fn without_substrate_pulses_the_exposure_is_the_whole_period() {
    for (sensor, mode, program) in every_mode() {
        let fields =
            run(sensor, &program, &Request { substrate_pulse: false, ..request(MIN_EXPOSURE) }, || 0);
        assert!((fields[1].exposure - mode.readout_period().as_secs_f64()).abs() < 1e-7);
    }
}

#[test]
fn ten_minutes_are_timed_to_the_pixel() {
    for (sensor, _, program) in every_mode() {
        assert!(program.registers(&request(MAX_EXPOSURE)).exposure < 1 << 34);
        for field in run(sensor, &program, &request(MAX_EXPOSURE), || 0) {
            assert!((field.exposure - 600.0).abs() < 1.0 / program.pixel_hz());
        }
    }
}

#[test]
fn the_table_carries_every_sampling_phase() {
    for (_, _, program) in every_mode() {
        for shp in 0..program.slots() {
            let sampling = Sampling { shp, shd: (shp + 3) % program.slots() };
            assert_eq!(Sequencer::new(&program.table(sampling)).sampling(), sampling);
        }
    }
}

#[test]
fn a_mode_that_breaks_a_limit_is_refused_by_name() {
    let faults = [
        ("pixel_hz = 9_534_965", "pixel_hz = 14_318_180", "pulses.horizontal_high_min_ns is 37"),
        ("pixel_hz = 9_534_965", "pixel_hz = 28_636_360", "the nearest that the board makes"),
        ("reset_falls = 0.19", "reset_falls = 0.4", "pulses.reset_low_min_ns is 75"),
        ("min = 2.3, typ = 2.5", "min = 2.3, typ = 2.0", "pulses.readout_us.typ is 2"),
        ("min = 2.3, typ = 2.5", "min = 2.3, typ = 12", "pulses.readout_us.typ is 12"),
        ("line_clocks = 606", "line_clocks = 580", "stops the horizontal register for 27 clocks"),
        ("readout_lines = 262.5", "readout_lines = 250", "readout_lines is 250"),
        ("readout_lines = 262.5", "readout_lines = 100", "duty limit"),
        ("\"+V3 ^V1,V3 -V3\"", "\"^V1,V3\"", "drive.readouts.mixed: at `^V1,V3` the pin is down"),
        ("\"+V3 ^V1,V3 -V3\"", "\"^V2\"", "no readout level"),
        ("+V2 -V4\"\nstep", "+V2\"\nstep", "end on the levels of drive.idle"),
        ("idle = \"V1 V2\"", "idle = \"V1 V5\"", "unknown pin `V5`"),
    ];
    for (from, to, expected) in faults {
        let text = Sensor::built_in_text("icx404ak").unwrap().replacen(from, to, 1);
        let sensor = Sensor::parse("mine.toml", &text).unwrap();
        let error = Program::compile(&sensor, sensor.default_mode()).unwrap_err().to_string();
        assert!(error.starts_with("icx404ak cannot run mode `field`") && error.contains(expected), "{error}");
    }
}

#[test]
fn no_table_makes_the_sequencer_panic_or_hang() {
    let mut random = fastrand::Rng::with_seed(2);
    let (_, _, program) = every_mode().next().unwrap();
    for _ in 0..200 {
        let registers = program.registers(&request(Duration::from_micros(random.u64(0..100_000))));
        let mut sequencer = Sequencer::new(&std::array::from_fn(|_| random.u32(..) & !random.u32(..0x8000)));
        while sequencer.next(&registers, 10_000).is_some() {}
        assert!(sequencer.now() >= 10_000);
    }
}
