//! The real board driver on the simulated board, as a bench.

use std::sync::LazyLock;
use std::time::Duration;

use ccdcam_link::{Board, Coding, Options, Request};
use ccdcam_measure::{Answer, Bench, BenchError, Item, Measurer, Outcome, Setup, Shot, Source, Surroundings};
use ccdcam_sensors::{Field, Layout, Parity, Sensor};
use ccdcam_simulator::ccd::{Conditions, Lighting, Subject, Traits};
use ccdcam_simulator::{Pace, Simulator};

/// A built-in sensor or the monochrome example.
pub(crate) fn sensor(model: &str) -> &'static Sensor {
    static MONOCHROME: LazyLock<Sensor> =
        LazyLock::new(|| Sensor::load("../sensors/examples/icx409al.toml").unwrap());
    Sensor::built_in().iter().chain([&*MONOCHROME]).find(|sensor| sensor.model == model).unwrap()
}

pub(crate) struct SimulatedBench {
    pub(crate) sensor: &'static Sensor,
    pub(crate) lighting: Lighting,
    traits: Traits,
    simulator: Simulator,
    board: Board,
    mode: String,
}

impl SimulatedBench {
    /// A typical sensor of this model, with a fault put in.
    pub(crate) fn new(model: &str, fault: impl FnOnce(&mut Traits)) -> Self {
        let (sensor, lighting) = (sensor(model), Lighting::default());
        let mut traits = Traits::typical(sensor);
        fault(&mut traits);
        let simulator =
            Simulator::new(sensor, sensor.default_mode(), &traits, lighting.clone(), Pace::Free).unwrap();
        let options =
            Options { rails: Some(sensor.rails.typical()), spi_hz: 50_000_000, ..Options::default() };
        let board = Board::open_unthreaded(Box::new(simulator.clone()), options);
        Self { sensor, lighting, traits, simulator, board, mode: String::new() }
    }

    pub(crate) fn with_spi_hz(mut self, hz: u32) -> Self {
        self.board.set_spi_hz(hz);
        self
    }

    pub(crate) fn measure(&mut self, item: Item) -> Outcome {
        let sensor = self.sensor;
        Measurer::new(self, sensor).measure(item).unwrap()
    }
}

impl Bench for SimulatedBench {
    fn capture(&mut self, shot: &Shot) -> Result<(Layout, Vec<Field>), BenchError> {
        if self.mode != shot.mode.name {
            self.simulator.fit(self.sensor, shot.mode, &self.traits)?;
            self.board.start(self.sensor, shot.mode)?;
            self.mode.clone_from(&shot.mode.name);
        }
        let applied = self.board.request(Request {
            exposure: shot.exposure,
            period: shot.period,
            gain: shot.gain,
            coding: Coding::Lossless,
            sampling: shot.sampling,
            readout_pulse: shot.readout_pulse,
            substrate_pulse: shot.substrate_pulse,
            ..Request::default()
        })?;
        let mut fields = Vec::new();
        while fields.len() < shot.pictures * shot.mode.scan.fields() {
            let mut field = Field::default();
            assert!(self.board.next_field(&mut field, Duration::from_secs(60)));
            if field.info.settings >= applied.settings
                && (field.info.parity == Parity::A || !fields.is_empty())
            {
                fields.push(field);
            }
        }
        Ok((self.sensor.layout(shot.mode), fields))
    }

    fn arrange(&mut self, setup: &Setup) -> Result<Answer, BenchError> {
        let subject = Subject::Test(setup.light);
        self.lighting.set(Conditions {
            subject,
            level: setup.level,
            celsius: setup.celsius,
            ..Conditions::default()
        })?;
        Ok(Answer::Done)
    }

    fn surroundings(&self) -> Surroundings {
        Surroundings { source: Source::PatternBox, celsius: self.lighting.conditions().celsius }
    }

    fn is_automatic(&self) -> bool {
        true
    }
}

/// The value of the reading of this name.
#[track_caller]
pub(crate) fn value(outcome: &Outcome, name: &str) -> f64 {
    let reading = outcome.readings.iter().find(|reading| reading.name == name);
    reading.unwrap_or_else(|| panic!("no {name} in {:?}, {:?}", outcome.readings, outcome.notes)).value
}

#[track_caller]
pub(crate) fn assert_near(what: &str, value: f64, expected: f64, tolerance: f64) {
    let off = 100.0 * (value / expected - 1.0);
    println!("{what}: {value} for {expected:.5} ({off:+.1} %)");
    assert!(off.abs() <= 100.0 * tolerance, "{what} is {value}, which is {off:+.1} % off {expected}");
}
