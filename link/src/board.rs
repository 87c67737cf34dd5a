//! The driver as the camera sees it.

use std::path::PathBuf;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use ccdcam_sensors::timing::Clock;
use ccdcam_sensors::{Field, FrameReadout, Layout, Mode, Rails, Sensor, Straps};

use crate::decode::FieldDecoder;
use crate::engine::{Engine, Job};
use crate::mailbox::{Contents, Mailbox};
use crate::request::{CompiledMode, Numbered};
use crate::{Applied, Bus, Error, Health, Request};

#[derive(Clone)]
pub struct Options {
    /// The highest SPI clock that training may choose.
    pub spi_hz: u32,
    /// What the board is built for. Without them, only a sensor on its own strapped carrier is powered.
    pub rails: Option<Rails>,
    /// The folder of bitstreams. `None` is for a board that configures itself from flash.
    pub bitstreams: Option<PathBuf>,
    /// Runs first on each SPI thread, to raise its priority for instance.
    pub on_spi_thread: Option<fn()>,
}

impl Default for Options {
    fn default() -> Self {
        Self { spi_hz: 50_000_000, rails: None, bitstreams: None, on_spi_thread: None }
    }
}

/// A sensor's mode, compiled into a timing program that the board can run.
pub struct Readout(CompiledMode);

impl Readout {
    pub fn new(sensor: &Sensor, mode: &Mode) -> Result<Self, Error> {
        CompiledMode::new(sensor, mode).map(Self)
    }

    /// How the board reads the rows for `request`.
    pub fn frame_readout(&self, request: Request) -> FrameReadout {
        self.0.frame_readout(&request)
    }

    /// The exposure that the board makes of `request`.
    pub fn exposure(&self, request: Request) -> Duration {
        self.0.applied(&Numbered { number: 0, request }).exposure
    }
}

/// A timing generator and its sensor. Dropping it powers the sensor down.
///
/// Once started, it controls its own rate and clock. A board that is lost is powered down, and
/// stays so until the next [`start`](Self::start): whether to try again is the caller's decision.
pub struct Board {
    options: Options,
    threaded: bool,
    is_simulated: bool,
    /// Here unless the SPI thread has it.
    engine: Option<Engine>,
    spi_thread: Option<JoinHandle<Engine>>,
    decode_thread: Option<JoinHandle<()>>,
    mailbox: Arc<Mailbox>,
    compiled: Option<Arc<CompiledMode>>,
    wanted: Numbered,
    /// For a driver without threads.
    decoder: Option<FieldDecoder>,
}

impl Board {
    /// Touches nothing until [`start`](Self::start). From then on one thread of its own reads the
    /// board, and another decodes.
    pub fn open(bus: Box<dyn Bus>, options: Options) -> Self {
        let mut board = Self::open_unthreaded(bus, options);
        board.threaded = true;
        board
    }

    /// The same driver, run only within [`next_field`](Self::next_field), whose time-out is then in
    /// the bus's time. With a simulated bus, every run is the same.
    pub fn open_unthreaded(bus: Box<dyn Bus>, options: Options) -> Self {
        let mailbox = Arc::new(Mailbox::default());
        Self {
            is_simulated: bus.is_simulated(),
            engine: Some(Engine::new(bus, mailbox.clone())),
            options,
            threaded: false,
            spi_thread: None,
            decode_thread: None,
            mailbox,
            compiled: None,
            wanted: Numbered::default(),
            decoder: None,
        }
    }

    /// For the next [`start`](Self::start).
    pub fn set_rails(&mut self, rails: Option<Rails>) {
        self.options.rails = rails;
    }

    /// For the next [`start`](Self::start).
    pub fn set_spi_hz(&mut self, hz: u32) {
        self.options.spi_hz = hz;
    }

    /// Whether [`start`](Self::start) would accept these, as far as is known without the carrier's
    /// straps. It touches no hardware.
    pub fn check(&self, sensor: &Sensor, mode: &Mode) -> Result<(), Error> {
        self.plan(sensor, mode).map(drop)
    }

    fn plan(&self, sensor: &Sensor, mode: &Mode) -> Result<CompiledMode, Error> {
        // A sensor whose limits are not known can come to no harm on a simulated board.
        if !self.is_simulated || sensor.check_limits_given().is_ok() {
            sensor.check_limits_given()?;
            self.options.rails.iter().try_for_each(|rails| sensor.check_rails(rails))?;
        }
        CompiledMode::new(sensor, mode)
    }

    /// Powers down what was running, and brings up `sensor` with the last request.
    ///
    /// What [`check`](Self::check) refuses leaves a running sensor alone. After any other error the
    /// sensor is unpowered until the next call.
    pub fn start(&mut self, sensor: &Sensor, mode: &Mode) -> Result<(), Error> {
        let compiled = Arc::new(self.plan(sensor, mode)?);
        let wanted = self.wanted;
        self.begin(sensor, &compiled, |engine, job| engine.start(job, wanted))?;
        self.compiled = Some(compiled.clone());
        if self.threaded {
            let (mailbox, mut decoder) = (self.mailbox.clone(), FieldDecoder::default());
            let run = move || {
                while mailbox.wait_decodable() {
                    mailbox.decode_with(|coded, field| decoder.decode(coded, &compiled.layout, field));
                }
            };
            let spawned = thread::Builder::new().name("decode".into()).spawn(run);
            self.decode_thread = Some(spawned.inspect_err(|_| self.stop())?);
        }
        if let Some(mut engine) = self.engine.take_if(|_| self.threaded) {
            let (mailbox, hook) = (self.mailbox.clone(), self.options.on_spi_thread);
            let run = move || {
                hook.inspect(|hook| hook());
                while !mailbox.lock().halt {
                    engine.poll();
                }
                engine
            };
            self.spi_thread = Some(thread::Builder::new().name("spi".into()).spawn(run)?);
        }
        Ok(())
    }

    /// Stops, then configures, identifies and trains the board as [`start`](Self::start) would, but
    /// powers nothing. So it needs neither stated rails nor a fitted sensor.
    pub fn probe(&mut self, sensor: &Sensor, mode: &Mode) -> Result<Health, Error> {
        self.begin(sensor, &Arc::new(CompiledMode::new(sensor, mode)?), |engine, job| engine.probe(&job))?;
        Ok(self.health())
    }

    /// Stops, and reads the identity of the carrier, which is `None` on a board without straps. It
    /// powers nothing.
    pub fn identify_carrier(&mut self) -> Result<Option<Straps>, Error> {
        self.stop();
        // Any clock's bitstream will do.
        let [first, others @ ..] = Clock::ALL;
        let other = |error| others.into_iter().find_map(|clock| self.bitstream(clock).ok()).ok_or(error);
        let bitstream = self.bitstream(first).or_else(other)?;
        let engine = self.engine.as_mut().ok_or(Error::ThreadGone)?;
        engine.identify_carrier(bitstream.as_deref(), self.options.spi_hz.max(1))
    }

    /// `None` for a board with a flash.
    fn bitstream(&self, clock: Clock) -> Result<Option<Vec<u8>>, Error> {
        // Trying flash instead would make the FPGA drive the clock and chip select against the host.
        let read = |path: PathBuf| std::fs::read(&path).map_err(|cause| Error::Bitstream { path, cause });
        self.options.bitstreams.as_ref().map(|folder| read(folder.join(clock.bitstream()))).transpose()
    }

    /// Stops, and gives the engine a new job.
    fn begin(
        &mut self,
        sensor: &Sensor,
        compiled: &Arc<CompiledMode>,
        work: impl FnOnce(&mut Engine, Job) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.stop();
        let bitstream = self.bitstream(compiled.program.clock());
        let has_rails =
            self.options.rails.is_some() || (self.is_simulated && sensor.check_limits_given().is_err());
        let most_hz = self.options.spi_hz.max(1);
        {
            let health = &mut self.mailbox.lock().health;
            if std::mem::replace(&mut health.spi_hz_asked, most_hz) != most_hz {
                health.spi_hz_trained = 0;
            }
        }
        let engine = self.engine.as_mut().ok_or(Error::ThreadGone)?;
        let job = bitstream.map(|bitstream| Job {
            sensor,
            has_rails,
            compiled: compiled.clone(),
            bitstream,
            most_hz,
        });
        job.and_then(|job| work(engine, job))
            .inspect_err(|error| self.mailbox.lock().health.fault = Some(error.to_string()))
    }

    /// Stops the clocks, and takes the rails down in order.
    pub fn stop(&mut self) {
        self.mailbox.halt();
        if let Some(thread) = self.spi_thread.take() {
            self.engine = thread.join().ok();
        }
        if let Some(engine) = &mut self.engine {
            engine.stop();
        }
        self.decode_thread.take().map(JoinHandle::join);
        self.compiled = None;
        self.mailbox.clear();
    }

    /// The shape of the fields, while started.
    pub fn layout(&self) -> Option<&Layout> {
        self.compiled.as_ref().map(|compiled| &compiled.layout)
    }

    /// Returns at once; the board applies it on a field boundary. An exposure of more than half a
    /// second that is under way is given up for it, even if nothing differs. One that is itself
    /// so long starts with field A.
    ///
    /// Before [`start`](Self::start) the result is an error, but the request is kept for it.
    pub fn request(&mut self, request: Request) -> Result<Applied, Error> {
        self.request_as(self.wanted.number + 1, request)
    }

    /// The same, for a caller that numbers its own requests. The numbers must rise.
    pub fn request_as(&mut self, number: u64, request: Request) -> Result<Applied, Error> {
        self.wanted = Numbered { number, request };
        let compiled = self.compiled.as_ref().ok_or(Error::NotStarted)?;
        self.mailbox.lock().wanted = Some(self.wanted);
        Ok(compiled.applied(&self.wanted))
    }

    /// Swaps the next field for `field`, whose buffer is used again. False if none came within `timeout`, or the board is lost.
    #[must_use]
    pub fn next_field(&mut self, field: &mut Field, mut timeout: Duration) -> bool {
        if let Some(engine) = self.engine.as_mut().filter(|_| !self.threaded) {
            let deadline = engine.now().saturating_add(std::mem::take(&mut timeout));
            let is_waiting =
                |contents: &Contents| contents.coded.is_empty() && contents.health.fault.is_none();
            while is_waiting(&self.mailbox.lock()) && engine.now() < deadline {
                engine.poll();
            }
            if let Some(compiled) = &self.compiled {
                let decoder = self.decoder.get_or_insert_default();
                self.mailbox.decode_with(|coded, field| decoder.decode(coded, &compiled.layout, field));
            }
        }
        self.mailbox.fetch(field, timeout)
    }

    pub fn health(&self) -> Health {
        let mut health = self.mailbox.lock().health.clone();
        if self.spi_thread.as_ref().is_some_and(JoinHandle::is_finished)
            || self.decode_thread.as_ref().is_some_and(JoinHandle::is_finished)
        {
            health.fault = Some(Error::ThreadGone.to_string());
        }
        health
    }
}

impl Drop for Board {
    fn drop(&mut self) {
        self.stop();
    }
}
