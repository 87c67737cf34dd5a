//! Random orderings of commands, fields, faults, failed saves and vanishing clients.

use std::sync::Arc;
use std::time::Duration;

use ccdcam_camera::settings::Layers;
use ccdcam_camera::{
    Calibrations, CaptureRequest, Change, Command, Event, HolderCommand, Reply, RequestId, Save, State,
};
use ccdcam_measure::Calibration;
use ccdcam_sensors::Rails;
use fastrand::Rng;

use crate::scripted::{Board, RAILS, ScriptedCamera, WATCHING, set, small_sensor, small_sensor_file};

/// The ICX098BQ's, which suit no other sensor.
const BAYER_RAILS: Rails = Rails { vertical_low: -5.5, ..RAILS };
const VALUES: [(&str, &str); 16] = [
    ("shutter", "4ms"),
    ("shutter", "1s"),
    ("shutter", "auto"),
    ("shutter", "fast"),
    ("gain", "4"),
    ("awb", "once"),
    ("awb", "daylight"),
    ("zoom", "2"),
    ("width", "320"),
    ("spi-hz", "25000000"),
    ("mode", "frame"),
    ("mode", "field"),
    ("mode", "16:9"),
    ("sensor", "icx098bq"),
    ("sensor", "/etc/sensor.toml"),
    ("colour", "blue"),
];

/// What a user could see of the camera's choices.
fn visible(scripted: &ScriptedCamera) -> impl PartialEq + std::fmt::Debug + use<> {
    let setup = scripted.camera.setup();
    (setup.settings().values(), setup.board().rails, scripted.saves.len(), scripted.power_ups.len())
}

fn sensor_file(text: String) -> Command {
    Command::Change(Change::SetSensorFile { text, folder: "state".into() })
}

fn reload(model: &str, rails: Option<Rails>) -> Command {
    let config = small_sensor(model, &format!("small-{model}"));
    Command::Change(Change::Reload { config, rails, calibrations: Calibrations::new() })
}

struct Walk {
    rng: Rng,
    scripted: ScriptedCamera,
    holds: Vec<RequestId>,
    /// Failures under power since the last `retry` or ten seconds of fields.
    failures: usize,
    running_since: Option<Duration>,
    latches: usize,
}

impl Walk {
    fn command(&mut self) -> Command {
        let rng = &mut self.rng;
        let hold = rng.choice(self.holds.clone()).unwrap_or(RequestId(0));
        let model = rng.choice(["icx404ak", "icx086ak", "icx098bq"]).unwrap();
        match rng.u8(..20) {
            0 => sensor_file(small_sensor_file(model, &format!("small-{model}"))),
            1 => sensor_file(small_sensor_file(model, "cut")[..rng.usize(..900)].to_owned()),
            2 => reload(model, rng.choice([Some(RAILS), Some(RAILS), Some(BAYER_RAILS), None]).unwrap()),
            3 => Command::Change(Change::Forget(rng.choice([None, Some("sensor".into())]).unwrap())),
            4 | 5 => Command::Hold,
            6..=8 => {
                let mode = rng.choice([None, None, Some("frame".into())]).unwrap();
                let exposure = rng.bool().then_some(Duration::from_millis(300));
                let request =
                    CaptureRequest { mode, exposure, pictures: rng.usize(..8), ..Default::default() };
                Command::Held(hold, HolderCommand::Capture(request))
            }
            9 => Command::Held(hold, HolderCommand::ExpectLight),
            10 => {
                let (sensor, mode) = self.scripted.camera.setup().chosen().unwrap();
                let calibration = rng.bool().then(|| Arc::new(Calibration::new(sensor, mode)));
                Command::Change(Change::Calibrate { mode: "field".into(), calibration })
            }
            _ => rng.choice(VALUES).map(|(name, value)| set(name, value)).unwrap(),
        }
    }

    fn step(&mut self) {
        let (before, power_ups) = (visible(&self.scripted), self.scripted.power_ups.len());
        let is_quiet = self.scripted.unanswered.is_empty() && self.scripted.saving.is_none();
        match self.rng.u8(..100) {
            0..25 => {
                let command = self.command();
                let is_hold = matches!(command, Command::Hold);
                let id = self.scripted.send(command);
                self.holds.extend(is_hold.then_some(id));
                if is_quiet && self.rng.bool() {
                    self.scripted.finish_save(false);
                }
                if is_quiet && self.scripted.replies.get(&id).is_some_and(Result::is_err) {
                    assert_eq!(visible(&self.scripted), before, "a refused command changed something");
                    assert_eq!(self.scripted.saving, None);
                }
            }
            25..40 => self.scripted.finish_save(self.rng.u8(..4) > 0),
            40..47 => {
                let was_powered = self.rng.bool() || matches!(self.scripted.board, Board::Running(_));
                self.failures += usize::from(was_powered && !matches!(self.scripted.board, Board::Off));
                self.scripted.fail(was_powered);
            }
            47..51 => self.holds.pop().into_iter().for_each(|id| self.scripted.handle(Event::Released(id))),
            51..54 => self.scripted.handle(Event::Audience(WATCHING.filter(|_| self.rng.bool()))),
            54..60 => self.scripted.wait(Duration::from_millis(self.rng.u64(..4000))),
            60 if is_quiet => {
                let id = self.scripted.send(Command::Retry);
                if matches!(self.scripted.replies[&id], Ok(Reply::WasLatched(true))) {
                    (self.failures, self.latches) = (0, self.latches + 1);
                }
            }
            _ => {
                let was_running = matches!(self.scripted.board, Board::Running(_));
                self.scripted.advance_board();
                let now = self.scripted.now;
                if was_running && now - *self.running_since.get_or_insert(now) >= Duration::from_secs(10) {
                    self.failures = 0;
                }
            }
        }
        self.running_since.take_if(|_| !matches!(self.scripted.board, Board::Running(_)));
        assert!(
            self.failures < 5 || self.scripted.power_ups.len() == power_ups,
            "powered after five failures"
        );
        self.check_what_is_powered();
    }

    /// Against the datasheets' rails and the saved choice, not against the camera's own checks.
    fn check_what_is_powered(&self) {
        let Board::Running(plan) = &self.scripted.board else { return };
        let setup = self.scripted.camera.setup();
        let needed = if plan.sensor.model.ends_with("icx098bq") { BAYER_RAILS } else { RAILS };
        assert_eq!(setup.board().rails, Some(needed), "{} has the wrong rails", plan.sensor.model);
        let saved = self.scripted.saves.iter().rev().find_map(|save| match save {
            Save::Settings { saved, .. } => Some(saved.sensor.clone()),
            Save::Calibration { .. } => None,
        });
        let chosen = saved.flatten().map_or_else(|| setup.chosen().unwrap().0.clone(), Result::unwrap);
        assert_eq!(plan.sensor, chosen);
    }

    /// Ends every fault, and lets every client go.
    fn settle(&mut self) {
        let scripted = &mut self.scripted;
        self.holds.drain(..).for_each(|id| scripted.handle(Event::Released(id)));
        scripted.handle(Event::Audience(WATCHING));
        scripted.ask(Command::Change(Change::Forget(Some("shutter".into())))).unwrap();
        for command in [
            reload("icx404ak", Some(Rails { supply: 14.9, ..RAILS })),
            reload("icx404ak", Some(RAILS)),
            sensor_file(small_sensor_file("icx404ak", "last")),
            Command::Retry,
        ] {
            scripted.ask(command).unwrap();
        }
        scripted.wait(Duration::from_secs(2));
        let pictures = scripted.pictures;
        scripted.run(130);
        assert!(scripted.pictures > pictures + 30, "no pictures: {:?}", scripted.camera.status());
        assert_eq!((scripted.camera.status().state, &scripted.card), (State::Streaming, &None));
        assert!(scripted.unanswered.is_empty() && scripted.captures.is_empty(), "{:?}", scripted.unanswered);
    }
}

#[test]
fn no_ordering_powers_an_unchecked_plan_loses_an_answer_or_keeps_the_picture_away() {
    let (mut latches, mut captures, mut refusals) = (0, 0, 0);
    for seed in 0..60 {
        println!("seed {seed}");
        let layers = Layers { config: small_sensor("icx404ak", "small"), ..Layers::default() };
        let (rng, scripted) = (Rng::with_seed(seed), ScriptedCamera::new(layers));
        let mut walk =
            Walk { rng, scripted, holds: Vec::new(), failures: 0, running_since: None, latches: 0 };
        (0..300).for_each(|_| walk.step());
        walk.settle();
        latches += walk.latches;
        captures +=
            walk.scripted.replies.values().filter(|reply| matches!(reply, Ok(Reply::Capturing(_)))).count();
        refusals += walk.scripted.replies.values().filter(|reply| reply.is_err()).count();
    }
    assert!(latches > 5 && captures > 20 && refusals > 100, "too tame: {latches}, {captures}, {refusals}");
}
