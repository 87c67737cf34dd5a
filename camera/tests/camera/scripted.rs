//! The camera with a test in the place of its board, disk and clients. It checks what must always hold.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use ccdcam_camera::settings::{Layer, Layers, Values};
use ccdcam_camera::{
    Action, Audience, BoardFacts, Calibrations, Camera, Change, Command, Delivery, Event, Plan, Rate, Reply,
    RequestId, Save, Setup,
};
use ccdcam_link::Request;
use ccdcam_sensors::{Field, FieldInfo, Parity, Rails, Sensor};

/// By their datasheets these suit the ICX404AK and the ICX086AK, and not the ICX098BQ.
pub(crate) const RAILS: Rails = Rails { supply: 15.0, vertical_low: -7.5, horizontal: 5.0 };
pub(crate) const WATCHING: Option<Audience> = Some(Audience { rate: Rate::NTSC_FRAMES, is_impatient: false });

/// The file of a built-in model with only 32 rows, which makes a field cheap.
pub(crate) fn small_sensor_file(model: &str, name: &str) -> String {
    let shrink = |line: &str| match line.split_once(" = ") {
        Some((key @ ("effective" | "window"), size)) => format!("{key} = {}, 32]", &size[..4]),
        _ => line.replace(&format!("\"{model}\""), &format!("\"{name}\"")),
    };
    Sensor::built_in_text(model).unwrap().lines().map(shrink).collect::<Vec<_>>().join("\n")
}

pub(crate) fn small_sensor(model: &str, name: &str) -> Layer {
    let values = Values::from([("sensor".into(), format!("{name}.toml"))]);
    Layer::new(values, |_| Sensor::parse(name, &small_sensor_file(model, name))).unwrap()
}

pub(crate) fn set(name: &str, value: &str) -> Command {
    Command::Change(Change::Set { name: name.into(), value: value.into() })
}

pub(crate) enum Board {
    Off,
    Starting(Arc<Plan>),
    Running(Arc<Plan>),
}

pub(crate) struct ScriptedCamera {
    pub(crate) camera: Camera,
    pub(crate) now: Duration,
    pub(crate) board: Board,
    request: (u64, Request),
    field: Field,
    pub(crate) saving: Option<Save>,
    pub(crate) saves: Vec<Save>,
    pub(crate) power_ups: Vec<(Duration, Arc<Plan>)>,
    pub(crate) strap_reads: usize,
    pub(crate) pictures: usize,
    pub(crate) card: Option<String>,
    pub(crate) unanswered: BTreeSet<RequestId>,
    pub(crate) replies: BTreeMap<RequestId, Result<Reply>>,
    /// Those that have begun and not ended.
    pub(crate) captures: BTreeSet<RequestId>,
    next_id: u64,
}

impl ScriptedCamera {
    /// On a real board with [`RAILS`], and with a reader.
    pub(crate) fn new(layers: Layers) -> Self {
        Self::on(BoardFacts { rails: Some(RAILS), ..BoardFacts::default() }, layers)
    }

    pub(crate) fn on(board: BoardFacts, layers: Layers) -> Self {
        let mut this = Self {
            camera: Camera::new(Setup::new(layers, board, Calibrations::new()).unwrap(), true),
            now: Duration::ZERO,
            board: Board::Off,
            request: Default::default(),
            field: Field::default(),
            saving: None,
            saves: Vec::new(),
            power_ups: Vec::new(),
            strap_reads: 0,
            pictures: 0,
            card: None,
            unanswered: BTreeSet::new(),
            replies: BTreeMap::new(),
            captures: BTreeSet::new(),
            next_id: 0,
        };
        this.handle(Event::Audience(WATCHING));
        this
    }

    pub(crate) fn usual() -> Self {
        Self::new(Layers { config: small_sensor("icx404ak", "small"), ..Layers::default() })
    }

    pub(crate) fn handle(&mut self, event: Event) {
        for action in self.camera.handle(self.now, event) {
            match action {
                Action::PowerUp(plan, number, request) => {
                    assert!(matches!(self.board, Board::Off), "a second power-up");
                    self.power_ups.push((self.now, Arc::clone(&plan)));
                    (self.board, self.request) = (Board::Starting(plan), (number, request));
                }
                Action::PowerDown => {
                    assert!(matches!(std::mem::replace(&mut self.board, Board::Off), Board::Running(_)));
                }
                Action::ReadStraps => {
                    assert!(
                        matches!(self.board, Board::Off),
                        "reading the straps would reset a running board"
                    );
                    self.strap_reads += 1;
                }
                Action::Steer(number, request) => {
                    assert!(matches!(self.board, Board::Running(_)) && number > self.request.0);
                    self.request = (number, request);
                }
                Action::Save(save) => assert_eq!(self.saving.replace(save), None, "two saves at once"),
                Action::Show(_) => self.pictures += 1,
                Action::ShowFault(fault) => self.card = fault,
                Action::Reply(id, reply) => {
                    assert!(self.unanswered.remove(&id), "{id:?} is answered twice");
                    self.captures.extend(matches!(reply, Ok(Reply::Capturing(_))).then_some(id));
                    self.replies.insert(id, reply);
                }
                Action::Deliver(id, Delivery::Picture(_)) => assert!(self.captures.contains(&id)),
                Action::Deliver(id, Delivery::End(_)) => assert!(self.captures.remove(&id)),
            }
        }
    }

    pub(crate) fn send(&mut self, command: Command) -> RequestId {
        self.next_id += 1;
        let id = RequestId(self.next_id);
        self.unanswered.insert(id);
        self.handle(Event::Request(id, command));
        id
    }

    /// Sends a command, and runs without a fault until it is answered.
    pub(crate) fn ask(&mut self, command: Command) -> Result<Reply> {
        let id = self.send(command);
        for _ in 0..1000 {
            if let Some(reply) = self.replies.remove(&id) {
                return reply;
            }
            self.run(1);
        }
        panic!("no answer");
    }

    pub(crate) fn finish_save(&mut self, succeeds: bool) {
        if let Some(save) = self.saving.take() {
            self.saves.extend(succeeds.then_some(save));
            self.handle(Event::Saved(if succeeds { Ok(()) } else { Err(anyhow!("the disk is full")) }));
        }
    }

    pub(crate) fn fail(&mut self, was_powered: bool) {
        if !matches!(std::mem::replace(&mut self.board, Board::Off), Board::Off) {
            self.handle(Event::Failed { cause: "the board reset".into(), was_powered });
        }
    }

    pub(crate) fn wait(&mut self, time: Duration) {
        self.now += time;
        self.handle(Event::Tick);
    }

    /// Lets the board finish its start, or deliver a field of even grey.
    pub(crate) fn advance_board(&mut self) {
        let plan = match &self.board {
            Board::Off => return self.wait(Duration::from_millis(50)),
            Board::Starting(plan) => {
                self.board = Board::Running(Arc::clone(plan));
                return self.handle(Event::Started);
            }
            Board::Running(plan) => plan,
        };
        let (layout, (settings, request)) = (plan.sensor.layout(&plan.mode), self.request);
        self.now += request.exposure.max(plan.mode.readout_period());
        let mut field = std::mem::take(&mut self.field);
        let sequence = field.info.sequence + 1;
        field.info = FieldInfo {
            sequence,
            parity: if sequence.is_multiple_of(layout.scan.fields() as u64) { Parity::A } else { Parity::B },
            timestamp: self.now,
            exposure: request.exposure,
            gain: request.gain,
            settings,
            ..FieldInfo::default()
        };
        let signal = (request.exposure.as_secs_f32() * request.gain * 1e5).min(3900.0) as u16;
        let line =
            (0..layout.stride()).map(|x| 128 + signal * u16::from(layout.active_columns().contains(&x)));
        field.samples = vec![128; layout.black_lines * layout.stride()];
        field.samples.extend(line.collect::<Vec<_>>().repeat(layout.active_lines()));
        self.handle(Event::Field(&field));
        self.field = field;
    }

    /// Steps with no fault, and with clients that keep up.
    pub(crate) fn run(&mut self, steps: usize) {
        for _ in 0..steps {
            self.finish_save(true);
            self.advance_board();
            self.captures.clone().into_iter().for_each(|id| self.handle(Event::PictureTaken(id)));
        }
    }
}
