//! The formulas, on 64x48 frames whose answers can be worked out by hand.

use ccdcam_measure::{
    Answer, Bench, BenchError, Item, Measurer, Outcome, Setup, Shot, Source, Surroundings, Verdict,
};
use ccdcam_sensors::{Field, FieldInfo, Layout, Parity, Sensor, TestLight};

use crate::bench::{assert_near, sensor, value};

const BLACK: f64 = 128.0;
/// A gain that makes four codes a mV.
const GAIN: f32 = 4.0 / 4.096;

/// A sample's place and circumstances.
struct At {
    column: usize,
    line: usize,
    field: u64,
    /// The light's level times the exposure, in sixtieths of a second.
    dose: f64,
    light: TestLight,
    readout_pulse: bool,
}

struct Frames<F> {
    sensor: Sensor,
    /// mV above optical black.
    signal: F,
    /// mV by which optical black lies above the dummy bits.
    dark_mv: f64,
    setup: Option<Setup>,
}

impl<F: Fn(At) -> f64> Bench for Frames<F> {
    fn capture(&mut self, shot: &Shot) -> Result<(Layout, Vec<Field>), BenchError> {
        let (layout, setup) = (self.sensor.layout(shot.mode), self.setup.as_ref().unwrap());
        let field = |field: u64| {
            let parity =
                if field.is_multiple_of(layout.scan.fields() as u64) { Parity::A } else { Parity::B };
            let sample = |index: usize| {
                let column = (index % layout.stride()).checked_sub(layout.dummy_columns);
                let mv = match (column, (index / layout.stride()).checked_sub(layout.black_lines)) {
                    (None, _) => -self.dark_mv,
                    (Some(column), Some(line)) if column < layout.width => (self.signal)(At {
                        column,
                        line: layout.picture_line(parity, line),
                        field,
                        dose: f64::from(setup.level) * shot.exposure.as_secs_f64() * 60.0,
                        light: setup.light,
                        readout_pulse: shot.readout_pulse,
                    }),
                    _ => 0.0,
                };
                (BLACK + 4.0 * mv).round().min(4095.0) as u16
            };
            Field {
                info: FieldInfo {
                    sequence: field,
                    parity,
                    exposure: shot.exposure,
                    gain: GAIN,
                    ..FieldInfo::default()
                },
                samples: (0..layout.lines() * layout.stride()).map(sample).collect(),
            }
        };
        Ok((layout.clone(), (0..(shot.pictures * layout.scan.fields()) as u64).map(field).collect()))
    }

    fn arrange(&mut self, setup: &Setup) -> Result<Answer, BenchError> {
        self.setup = Some(setup.clone());
        Ok(Answer::Done)
    }

    fn surroundings(&self) -> Surroundings {
        Surroundings { source: Source::PatternBox, celsius: self.setup.as_ref().unwrap().celsius }
    }

    fn is_automatic(&self) -> bool {
        true
    }
}

fn measure(model: &str, item: Item, dark_mv: f64, signal: impl Fn(At) -> f64) -> Outcome {
    let mut small = sensor(model).clone();
    small.array.effective = [64, 48];
    small.modes.iter_mut().for_each(|mode| mode.window = [64, 48]);
    small.conditions.border = [4, 4];
    Measurer::new(&mut Frames { sensor: small.clone(), signal, dark_mv, setup: None }, &small)
        .measure(item)
        .unwrap()
}

#[track_caller]
fn assert_reads(outcome: &Outcome, name: &str, expected: f64) {
    assert_near(name, value(outcome, name), expected, 0.003);
}

#[test]
fn sensitivity_is_y_at_a_250th_scaled_to_a_60th() {
    let outcome = measure("icx086ak", Item::Sensitivity, 0.0, |at| [100.0, 140.0][at.column % 2]);
    assert_reads(&outcome, "Y", 120.0 * 250.0 / 60.0);
}

#[test]
fn bayer_sensitivity_is_the_mean_of_gr_and_gb_at_a_100th_scaled_to_a_30th() {
    let frame = |at: At| [[90.0, 148.0], [152.0, 60.0]][at.line % 2][at.column % 2];
    assert_reads(&measure("icx098bq", Item::Sensitivity, 0.0, frame), "G", 500.0);
    let ratios = measure("icx098bq", Item::SensitivityRatios, 0.0, frame);
    assert_reads(&ratios, "R/G", 0.6);
    assert_reads(&ratios, "B/G", 0.4);
}

#[test]
fn shading_is_the_range_over_the_mean_in_each_zone_without_borders_or_blemishes() {
    let outcome = measure("icx086ak", Item::Shading, 0.0, |at| match (at.column, at.line) {
        (0..4, _) => 0.0,
        (4..8, _) => 160.0,
        (56..60, _) => 240.0,
        (30, 20) => 700.0,
        (24..40, 32..48) => 204.0,
        (24..40, 0..16) => 196.0,
        _ => 200.0,
    });
    // The outer blocks of 8 columns hold 4 that are 40 mV off.
    assert_reads(&outcome, "zones 0 to II'", 100.0 * (220.0 - 180.0) / 200.0);
    assert_reads(&outcome, "zones 0 and I", 100.0 * (204.0 - 196.0) / 200.0);
}

#[test]
fn smear_in_decibels_follows_the_tenth_of_a_picture_formula() {
    let outcome =
        measure("icx404ak", Item::Smear, 0.0, |at| if at.readout_pulse { 1700.0 * at.dose } else { 100.0 });
    // 20 log (100 / 200 / 500 / 10), against a limit of -98 dB.
    assert_reads(&outcome, "1/10 V", -80.0);
    assert_eq!((outcome.readings[0].limit.max, outcome.verdict()), (Some(-98.0), Some(Verdict::Fail)));
}

#[test]
fn dark_signal_refers_to_the_idle_register_and_not_to_optical_black() {
    assert_reads(&measure("icx086ak", Item::DarkSignal, 1.25, |_| 0.5), "mean", 1.75);
}

#[test]
fn flicker_compares_fields_and_line_crawl_compares_lines_of_one_field() {
    // Lines 0 and 1 give R - Y, with Mg + Ye second. Lines 2 and 3 give B - Y, with Mg + Cy first.
    let frame =
        |at: At| [[150.0, 254.0], [152.0, 248.0], [220.0, 180.0], [217.5, 178.5]][at.line % 4][at.column % 2];
    let flicker = measure("icx086ak", Item::Flicker, 0.0, frame);
    assert_reads(&flicker, "Y", 100.0 * (201.0 - 199.0) / 200.0);
    assert_reads(&flicker, "R-Y", 100.0 * (104.0 - 96.0) / 100.0);
    assert_reads(&flicker, "B-Y", 100.0 * (40.0 - 39.0) / 39.5);
    assert_reads(&measure("icx086ak", Item::LineCrawl, 0.0, frame), "W", 100.0 * (202.0 - 200.0) / 200.0);
}

#[test]
fn lag_is_the_next_fields_share_of_a_flash_above_the_ambient_light() {
    let outcome = measure("icx086ak", Item::Lag, 0.0, |at| {
        assert_eq!(at.light, TestLight::Strobe);
        3.0 + [0.0, 0.0, 0.0, 0.0, 200.0, 1.5, 0.0][at.field as usize % 7]
    });
    assert_reads(&outcome, "residue", 0.75);
}
