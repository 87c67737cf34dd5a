//! The CCD on its own. Its datasheet figures are held by the tests of the measurement methods.

use std::time::Duration;

use ccdcam_sensors::timing::Gates;
use ccdcam_sensors::{Sensor, TestLight, Tint};
use ccdcam_simulator::ccd::{Ccd, Conditions, Defect, FrontEnd, Lighting, Picture, Subject, Traits};

const BLACK: f64 = 128.0;

/// Codes above black, one row of the effective area each.
type Rows = Vec<Vec<f64>>;

struct Socket {
    sensor: Sensor,
    ccd: Ccd,
    front_end: FrontEnd,
}

impl Socket {
    fn new(model: &str, lighting: &Lighting, change: impl FnOnce(&mut Traits)) -> Self {
        let sensor = Sensor::load(model).unwrap();
        let mut traits = Traits::typical(&sensor);
        change(&mut traits);
        Self { ccd: Ccd::new(&sensor, &traits, lighting.clone()), sensor, front_end: FrontEnd::default() }
    }

    /// Reads every row unmixed and in no time, so without smear.
    fn expose(&mut self, from_ms: f64, to_ms: f64) -> Rows {
        let [from, now] = [from_ms, to_ms].map(|ms| Duration::from_secs_f64(ms / 1e3));
        let array = &self.sensor.array;
        self.ccd.dump(now, 10_000);
        self.ccd.substrate_pulse(from);
        self.ccd.readout_pulse(now, Gates { rows: [true; 4], rows_per_packet: 1, lead: 0 });
        self.ccd.dump(now, array.black_rows.front);
        let first = array.dummy_columns + array.black_columns.front;
        let (clocks, mut codes) = (first..first + array.effective[0], vec![0; array.effective[0]]);
        let row = |_| {
            self.ccd.shift(now);
            self.ccd.read_line(&self.front_end, std::slice::from_ref(&clocks), &mut codes);
            codes.iter().map(|&code| f64::from(code) - BLACK).collect()
        };
        (0..array.effective[1]).map(row).collect()
    }
}

fn lighting(conditions: Conditions) -> Lighting {
    let lighting = Lighting::default();
    lighting.set(conditions).unwrap();
    lighting
}

fn white() -> Conditions {
    Conditions { subject: Subject::Test(TestLight::Uniform(Tint::White)), ..Conditions::default() }
}

fn mean(rows: &Rows) -> f64 {
    rows.iter().flatten().sum::<f64>() / (rows.len() * rows[0].len()) as f64
}

/// The light's centre and its standard deviation about that, each in columns and rows.
fn moments(rows: &Rows) -> [[f64; 2]; 2] {
    let lit = || {
        let samples =
            rows.iter().enumerate().flat_map(|(y, row)| row.iter().enumerate().map(move |(x, &v)| (x, y, v)));
        samples.filter(|&(_, _, code)| code > 20.0).map(|(x, y, code)| ([x as f64, y as f64], code))
    };
    let total: f64 = lit().map(|(_, code)| code).sum();
    let centre = [0, 1].map(|axis| lit().map(|(at, code)| at[axis] * code).sum::<f64>() / total);
    let square = |axis: usize| lit().map(|(at, code)| (at[axis] - centre[axis]).powi(2) * code).sum::<f64>();
    [centre, [0, 1].map(|axis| (square(axis) / total).sqrt())]
}

/// A white disc in the middle of a black picture.
fn disc(width: usize, height: usize, radius: f64) -> Lighting {
    let inside = |i: usize| {
        let [x, y] =
            [(i % width, width), (i / width, height)].map(|(at, size)| at as f64 + 0.5 - size as f64 / 2.0);
        [if x.hypot(y) < radius { 255 } else { 0 }; 3]
    };
    let rgb: Vec<u8> = (0..width * height).flat_map(inside).collect();
    Lighting::new(Some(Picture::from_rgb8(width, height, &rgb).unwrap()))
}

#[track_caller]
fn assert_within(value: f64, expected: f64, share: f64) {
    assert!((value / expected - 1.0).abs() <= share, "{value} is not within {share} of {expected}");
}

#[test]
fn a_picture_of_any_shape_fills_the_sensor_about_its_centre_with_round_circles() {
    for (model, width, height) in [("icx404ak", 300, 100), ("icx080ak", 200, 400), ("icx026cka", 2000, 1000)]
    {
        let radius = width.min(height) as f64 / 4.0;
        let mut socket = Socket::new(model, &disc(width, height, radius), |_| {});
        let [centre, spread] = moments(&socket.expose(0.0, 4.0));
        let array = &socket.sensor.array;
        let um = |axis: usize| array.effective[axis] as f64 * f64::from(array.cell_um[axis]);
        let um_a_pixel = (um(0) / width as f64).max(um(1) / height as f64);
        for axis in 0..2 {
            assert!(
                (centre[axis] + 0.5 - array.effective[axis] as f64 / 2.0).abs() < 0.5,
                "{model}: {centre:?}"
            );
            // A disc's standard deviation is half its radius.
            assert_within(spread[axis] * f64::from(array.cell_um[axis]), radius / 2.0 * um_a_pixel, 0.01);
        }
    }
}

#[test]
fn a_picture_of_one_pixel_or_one_row_is_a_scene_and_a_wrong_size_is_refused() {
    for (width, height) in [(1, 1), (3_000_000, 1), (1, 7)] {
        let lighting =
            Lighting::new(Some(Picture::from_rgb8(width, height, &vec![128; width * height * 3]).unwrap()));
        assert!(mean(&Socket::new("icx086ak", &lighting, |_| {}).expose(0.0, 4.0)) > 100.0);
    }
    for (width, height, bytes) in [(0, 0, 0), (2, 2, 11), (usize::MAX, 2, 6)] {
        assert!(Picture::from_rgb8(width, height, &vec![0; bytes]).is_err());
    }
}

#[test]
fn the_chart_is_well_exposed_at_a_250th_on_every_sensor() {
    for sensor in Sensor::built_in() {
        let rows = Socket::new(&sensor.model, &Lighting::default(), |_| {}).expose(0.0, 4.0);
        let rows_mixed = sensor.default_mode().scan.fields() as f64;
        let share = mean(&rows) * rows_mixed / 4.096 / f64::from(sensor.saturation_mv());
        assert!((0.1..0.25).contains(&share), "{}: {share} of saturation", sensor.model);
    }
}

#[test]
fn the_seed_alone_decides_the_noise() {
    let rows =
        |seed| Socket::new("icx086ak", &Lighting::default(), |traits| traits.seed = seed).expose(0.0, 4.0);
    assert!(rows(5) == rows(5) && rows(5) != rows(6));
}

#[test]
fn signal_follows_exposure_light_and_the_ad9945s_gain_law() {
    let lighting = lighting(white());
    let mut socket = Socket::new("icx086ak", &lighting, |_| {});
    // 550 mV in 1/60 s from two rows, at 4.096 codes a mV, less a third of the 3 % shading.
    let expected = 550.0 * 60.0 * 0.004 / 2.0 * 4.096 * 0.99;
    assert_within(mean(&socket.expose(0.0, 4.0)), expected, 0.005);
    assert_within(mean(&socket.expose(10.0, 18.0)), 2.0 * expected, 0.005);
    lighting.set(Conditions { level: 0.25, ..white() }).unwrap();
    // 12.04 dB, at 0.035 dB a code.
    socket.front_end.gain_code = 344;
    assert_within(mean(&socket.expose(20.0, 24.0)), expected, 0.005);
}

#[test]
fn mains_flicker_shows_in_short_exposures_and_not_in_whole_cycles() {
    let mut socket = Socket::new("icx086ak", &lighting(Conditions { mains_hz: 50.0, ..white() }), |_| {});
    // The light swings between 1.5 and 0.5, and 1 ms averages that to 1 +- 0.492.
    assert_within(mean(&socket.expose(9.5, 10.5)) / mean(&socket.expose(14.5, 15.5)), 1.492 / 0.508, 0.01);
    assert_within(mean(&socket.expose(20.0, 30.0)), mean(&socket.expose(34.0, 44.0)), 0.002);
}

#[test]
fn hand_shake_moves_the_picture_no_further_than_it_says() {
    let lighting = disc(400, 300, 40.0);
    lighting.set(Conditions { shake: 20.0, ..Conditions::default() }).unwrap();
    let mut socket = Socket::new("icx086ak", &lighting, |_| {});
    let off_centre = |step: u32| {
        let [[x, y], _] = moments(&socket.expose(f64::from(step) * 70.0, f64::from(step) * 70.0 + 4.0));
        (x - 254.5).abs().max((y - 245.5).abs())
    };
    let furthest = (0..12).map(off_centre).fold(0.0, f64::max);
    assert!((10.0..=20.0).contains(&furthest), "{furthest}");
}

#[test]
fn only_the_ball_moves_in_the_chart_and_everything_in_noise() {
    let changed_share = |subject| {
        let mut socket =
            Socket::new("icx086ak", &lighting(Conditions { subject, ..Conditions::default() }), |_| {});
        let (before, after) = (socket.expose(0.0, 4.0), socket.expose(500.0, 504.0));
        let changed =
            before.iter().flatten().zip(after.iter().flatten()).filter(|&(a, b)| (a - b).abs() > 100.0);
        changed.count() as f64 / (510.0 * 492.0)
    };
    assert!((0.001..0.01).contains(&changed_share(Subject::Scene)));
    assert!(changed_share(Subject::Noise) > 0.6);
}

#[test]
fn conditions_out_of_range_are_refused_and_change_nothing() {
    let lighting = Lighting::default();
    let error = lighting.set(Conditions { level: f32::NAN, ..white() }).unwrap_err();
    assert_eq!(error.to_string(), "the simulated light level must be from 0 to 1000000, not NaN");
    assert_eq!(lighting.conditions(), Conditions::default());
}

/// The sum of the steps between photosites of one filter along the rows.
fn detail(rows: &[Vec<f64>]) -> f64 {
    rows.iter().flat_map(|row| row.windows(3).map(|three| (three[2] - three[0]).powi(2))).sum()
}

#[test]
fn the_low_pass_filter_and_movement_each_blur_the_scene() {
    let seen = |conditions: Conditions, ms: f64| {
        let conditions = Conditions { level: 4.0 / ms as f32, ..conditions };
        Socket::new("icx098bq", &lighting(conditions), |_| {}).expose(3000.0 - ms / 2.0, 3000.0 + ms / 2.0)
    };
    let still = Conditions::default();
    let (sharp, shaken) =
        (Conditions { without_low_pass: true, ..still }, Conditions { shake: 20.0, ..still });
    assert!(detail(&seen(sharp, 1.0)) > 1.2 * detail(&seen(still, 1.0)));
    assert!(detail(&seen(shaken, 100.0)) < 0.7 * detail(&seen(shaken, 1.0)));
    // At 3 s the ball crosses the middle of its lane at 200 photosites a second.
    let [quick, slow] = [1.0, 80.0].map(|ms| {
        let lane: Rows = seen(still, ms)[400..420].iter().map(|row| row[280..380].to_vec()).collect();
        detail(&lane)
    });
    assert!(slow < 0.6 * quick, "{slow} against {quick}");
}

#[test]
fn a_lamp_and_its_infrared_colour_the_scene_but_not_the_test_lights() {
    // Red over blue.
    let warmth = |conditions: Conditions| {
        let rows = Socket::new("icx098bq", &lighting(Conditions { level: 0.2, ..conditions }), |_| {})
            .expose(0.0, 4.0);
        let sum = |first: usize| -> f64 {
            rows[first..].iter().step_by(2).flat_map(|row| row[first..].iter().step_by(2)).sum()
        };
        sum(0) / sum(1)
    };
    let lamp = |lamp: &str| Conditions { lamp: lamp.parse().unwrap(), ..Conditions::default() };
    let ratios =
        ["10000K", "daylight", "fluorescent", "incandescent", "2300K"].map(|name| warmth(lamp(name)));
    assert!(ratios.is_sorted() && ratios[3] > 2.0 * ratios[1], "{ratios:?}");
    assert!(warmth(Conditions { without_infrared_cut: true, ..lamp("daylight") }) > 1.3 * ratios[1]);
    assert_eq!(warmth(Conditions { subject: white().subject, ..lamp("2300K") }), warmth(white()));
}

#[test]
fn a_bad_column_starts_at_its_row() {
    let dim = Defect { column: 100, row: 0, dark_mv: 0.0, response: 0.5 };
    let rows = Socket::new("icx098bq", &lighting(white()), |traits| {
        traits.defects = dim.down_column(200..494).collect()
    })
    .expose(0.0, 20.0);
    let against_neighbour = |rows: &[Vec<f64>]| {
        rows.iter().map(|row| row[100]).sum::<f64>() / rows.iter().map(|row| row[102]).sum::<f64>()
    };
    assert!((against_neighbour(&rows[..200]) - 1.0).abs() < 0.01);
    assert!((against_neighbour(&rows[200..]) - 0.5).abs() < 0.01);
}

#[test]
fn the_clamp_takes_some_lines_to_reach_a_new_level() {
    let dark = Conditions { subject: Subject::Test(TestLight::Dark), ..Conditions::default() };
    let mut socket = Socket::new("icx404ak", &lighting(dark), |_| {});
    socket.expose(0.0, 1.0);
    socket.front_end.clamp_level = 228;
    let rows = socket.expose(2.0, 3.0);
    // One time constant goes 1 - 1/e of the way.
    for (row, expected) in [(0, 0.0), (8, 63.0), (100, 100.0)] {
        let level = mean(&rows[row..=row].to_vec());
        assert!((level - expected).abs() < 4.0, "row {row}: {level}");
    }
}
