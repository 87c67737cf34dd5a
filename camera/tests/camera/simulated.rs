//! The camera on the simulated board and the real board driver, in board time.

use std::collections::VecDeque;
use std::time::Duration;

use ccdcam_camera::settings::{Layer, Layers};
use ccdcam_camera::{Action, Audience, BoardFacts, Calibrations, Camera, Event, Setup};
use ccdcam_isp::{Picture, PixelFormat};
use ccdcam_link::{Board, Bus, Options, Request};
use ccdcam_sensors::{Field, FieldInfo, Sensor};
use ccdcam_simulator::ccd::{Conditions, Lighting, Traits};
use ccdcam_simulator::{Pace, Simulator};

pub(crate) struct SimulatedCamera {
    pub(crate) camera: Camera,
    board: Board,
    simulator: Simulator,
    pub(crate) lighting: Lighting,
    /// A request for each field by which the host has fallen behind.
    late: VecDeque<Option<(u64, Request)>>,
    newest: Option<(u64, Request)>,
    pub(crate) field: Field,
    /// The field of the last picture.
    pub(crate) shown: Option<FieldInfo>,
}

impl SimulatedCamera {
    pub(crate) fn new(
        model: &str,
        settings: &[(&str, &str)],
        conditions: Conditions,
        late_fields: usize,
    ) -> Self {
        let values =
            settings.iter().chain(&[("sensor", model)]).map(|&(k, v)| (k.into(), v.into())).collect();
        let layers = Layers { flags: Layer::new(values, Sensor::load).unwrap(), ..Layers::default() };
        let setup = Setup::new(layers, BoardFacts::simulated(), Calibrations::new()).unwrap();
        let (plan, rate) = (setup.plan().unwrap().clone(), setup.settings().rate);
        let lighting = Lighting::new(None);
        lighting.set(conditions).unwrap();
        let traits = Traits::typical(&plan.sensor);
        let simulator =
            Simulator::new(&plan.sensor, &plan.mode, &traits, lighting.clone(), Pace::Free).unwrap();
        let options = Options { rails: plan.rails, ..Options::default() };
        let mut this = Self {
            camera: Camera::new(setup, false),
            board: Board::open_unthreaded(Box::new(simulator.clone()), options),
            simulator,
            lighting,
            late: vec![None; late_fields].into(),
            newest: None,
            field: Field::default(),
            shown: None,
        };
        this.handle(Event::Audience(Some(Audience { rate, is_impatient: true })));
        this
    }

    pub(crate) fn now(&self) -> Duration {
        self.simulator.now()
    }

    fn handle(&mut self, event: Event) {
        for action in self.camera.handle(self.now(), event) {
            match action {
                Action::PowerUp(plan, number, request) => {
                    self.board.request_as(number, request).ok();
                    self.board.start(&plan.sensor, &plan.mode).unwrap();
                    self.handle(Event::Started);
                }
                Action::Steer(number, request) => self.newest = Some((number, request)),
                Action::Show(field) => self.shown = Some(field),
                _ => panic!("the video alone asks for nothing else"),
            }
        }
    }

    /// Runs until a picture is shown. Returns the mean of its last field's raw samples above black.
    pub(crate) fn picture(&mut self) -> f32 {
        self.shown = None;
        while self.shown.is_none() {
            let mut field = std::mem::take(&mut self.field);
            assert!(self.board.next_field(&mut field, Duration::from_secs(100)));
            self.handle(Event::Field(&field));
            self.field = field;
            self.late.push_back(self.newest.take());
            if let Some((number, request)) = self.late.pop_front().flatten() {
                self.board.request_as(number, request).unwrap();
            }
        }
        let layout = self.board.layout().unwrap();
        let mean = |columns: std::ops::Range<usize>| {
            let lines = self.field.samples.chunks(layout.stride()).skip(layout.black_lines);
            let sum: u64 = lines.flat_map(|line| &line[columns.clone()]).map(|&code| u64::from(code)).sum();
            sum as f32 / (columns.len() * layout.active_lines()) as f32
        };
        mean(layout.active_columns()) - mean(layout.active_columns().end..layout.stride())
    }

    pub(crate) fn levels(&mut self, pictures: usize) -> Vec<f32> {
        (0..pictures).map(|_| self.picture()).collect()
    }

    pub(crate) fn render(&mut self) -> Picture {
        let mut picture = Picture::new(PixelFormat::Rgb8, 320, 240).unwrap();
        self.camera.render(&mut picture);
        picture
    }
}
