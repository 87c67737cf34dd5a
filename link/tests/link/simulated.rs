//! The driver on a simulated board, in board time.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ccdcam_link::{Board, Bus, InputLine, Options, OutputLine, Request};
use ccdcam_sensors::{Field, Layout, Mode, Sensor};
use ccdcam_simulator::ccd::{Conditions, Lighting, Picture, Subject, Traits};
use ccdcam_simulator::{Pace, Simulator};

pub(crate) const SECOND: Duration = Duration::from_secs(1);

pub(crate) fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

pub(crate) fn sensor(model: &str) -> &'static Sensor {
    Sensor::built_in().iter().find(|sensor| sensor.model == model).unwrap()
}

/// What the ADC gave, field by field.
pub(crate) type AdcSamples = Arc<Mutex<Vec<Vec<u16>>>>;

pub(crate) struct SimulatedLink {
    pub(crate) board: Board,
    pub(crate) simulator: Simulator,
    lighting: Lighting,
    pub(crate) sensor: &'static Sensor,
    pub(crate) mode: &'static Mode,
    pub(crate) layout: Layout,
}

impl SimulatedLink {
    /// Before a still scene that has calm and busy bands, as photographs do.
    pub(crate) fn unstarted(model: &str, mode: &str, options: Options) -> Self {
        let mut rng = fastrand::Rng::with_seed(1);
        let shades =
            (0..320 * 240).map(|at| 60 + (at % 320 / 3) as u8 + rng.u8(..[4, 40, 16][at / 320 / 80]));
        let picture = Picture::from_rgb8(320, 240, &shades.flat_map(|shade| [shade; 3]).collect::<Vec<_>>());
        let (sensor, lighting) = (sensor(model), Lighting::new(Some(picture.unwrap())));
        let mode = sensor.mode(mode).unwrap();
        let simulator =
            Simulator::new(sensor, mode, &Traits::typical(sensor), lighting.clone(), Pace::Free).unwrap();
        let options = Options { rails: Some(sensor.rails.typical()), ..options };
        let board = Board::open_unthreaded(Box::new(simulator.clone()), options);
        Self { board, simulator, lighting, sensor, mode, layout: sensor.layout(mode) }
    }

    pub(crate) fn new(model: &str, mode: &str, spi_hz: u32) -> Self {
        let mut link = Self::unstarted(model, mode, Options { spi_hz, ..Options::default() });
        link.start().unwrap();
        link
    }

    pub(crate) fn usual() -> Self {
        Self::new("icx404ak", "field", 50_000_000)
    }

    /// Puts a new driver on `bus`.
    pub(crate) fn drive(&mut self, bus: impl Bus + 'static) {
        self.board = Board::open_unthreaded(Box::new(bus), Options::default());
        self.board.set_rails(Some(self.sensor.rails.typical()));
    }

    pub(crate) fn show(&self, subject: Subject, level: f32) {
        self.lighting.set(Conditions { subject, level, ..Conditions::default() }).unwrap();
    }

    pub(crate) fn start(&mut self) -> Result<(), ccdcam_link::Error> {
        self.board.start(self.sensor, self.mode)
    }

    pub(crate) fn inject(&self, fault: &str) {
        self.simulator.inject(fault.parse().unwrap());
    }

    /// Call it before the first field.
    pub(crate) fn record(&self) -> AdcSamples {
        let truth = AdcSamples::default();
        let shared = truth.clone();
        self.simulator.tap(move |_, line, samples| {
            let mut fields = shared.lock().unwrap();
            if line == 0 {
                fields.push(Vec::new());
            }
            fields.last_mut().unwrap().extend_from_slice(samples);
        });
        truth
    }

    pub(crate) fn field(&mut self) -> Field {
        let mut field = Field::default();
        assert!(self.board.next_field(&mut field, 700 * SECOND), "{:?}", self.board.health());
        field
    }

    /// The first field taken with `request`.
    pub(crate) fn field_with(&mut self, request: Request) -> Field {
        let settings = self.board.request(request).unwrap().settings;
        std::iter::repeat_with(|| self.field())
            .take(20)
            .find(|field| field.info.settings == settings)
            .unwrap()
    }

    pub(crate) fn fields(&mut self, count: usize) -> Vec<Field> {
        (0..count).map(|_| self.field()).collect()
    }

    /// All the fields of this much board time. A lost board is started again, as the camera would.
    pub(crate) fn run(&mut self, time: Duration) -> Vec<Field> {
        let (end, mut field, mut fields) = (self.simulator.now() + time, Field::default(), Vec::new());
        loop {
            if self.board.next_field(&mut field, end.saturating_sub(self.simulator.now())) {
                fields.push(std::mem::take(&mut field));
            } else if self.simulator.now() >= end {
                return fields;
            } else if self.start().is_err() {
                self.simulator.delay(ms(200));
            }
        }
    }

    /// The mean picture sample above black.
    pub(crate) fn signal(&self, field: &Field) -> f64 {
        let lines = field.samples.chunks(self.layout.stride()).skip(self.layout.black_lines);
        let sum: f64 =
            lines.flat_map(|line| &line[self.layout.active_columns()]).map(|&code| f64::from(code)).sum();
        sum / (self.layout.width * self.layout.active_lines()) as f64 - 128.0
    }
}

/// Readouts a second.
pub(crate) fn rate(fields: &[Field]) -> f64 {
    let span = fields.last().unwrap().info.timestamp - fields[0].info.timestamp;
    (fields.len() - 1) as f64 / span.as_secs_f64()
}

#[track_caller]
pub(crate) fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value / expected - 1.0).abs() <= tolerance, "{value} is not within {tolerance} of {expected}");
}

/// The simulated board behind a controller with habits of its own. Its function makes each transfer.
pub(crate) struct InterceptedBus<F>(Simulator, F);

impl<F: FnMut(&mut Simulator, &[u8], &mut [u8], u32) -> io::Result<()> + Send> InterceptedBus<F> {
    pub(crate) fn new(simulator: &Simulator, transfer: F) -> Self {
        Self(simulator.clone(), transfer)
    }
}

impl<F: FnMut(&mut Simulator, &[u8], &mut [u8], u32) -> io::Result<()> + Send> Bus for InterceptedBus<F> {
    fn exchange(&mut self, send: &[u8], receive: &mut [u8], hz: u32) -> io::Result<()> {
        self.1(&mut self.0, send, receive, hz)
    }

    fn read(&mut self, receive: &mut [u8], hz: u32) -> io::Result<()> {
        self.exchange(&[], receive, hz)
    }

    fn max_transfer(&self) -> usize {
        self.0.max_transfer()
    }

    fn hold_select(&mut self, held: bool) -> io::Result<()> {
        self.0.hold_select(held)
    }

    fn set_line(&mut self, line: OutputLine, high: bool) -> io::Result<()> {
        self.0.set_line(line, high)
    }

    fn line(&mut self, line: InputLine) -> io::Result<bool> {
        self.0.line(line)
    }

    fn wait_ready(&mut self, timeout: Duration) -> io::Result<bool> {
        self.0.wait_ready(timeout)
    }

    fn delay(&mut self, time: Duration) {
        self.0.delay(time);
    }

    fn now(&self) -> Duration {
        self.0.now()
    }
}
