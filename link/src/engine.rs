//! The SPI side of the driver: owns the bus, and powers down a board that is lost.

use std::sync::Arc;
use std::time::Duration;

use ccdcam_sensors::{Sensor, Straps};

use crate::bring_up::{connect, identify_carrier, power_down, prepare, read_straps};
use crate::mailbox::Mailbox;
use crate::port::Port;
use crate::receiver::Resumption;
use crate::request::{CompiledMode, Numbered};
use crate::stream::Stream;
use crate::{Bus, Error};

/// The longest that one poll does nothing for.
const NAP: Duration = Duration::from_millis(10);

/// What it takes to bring the board up.
pub(crate) struct Job<'a> {
    pub(crate) sensor: &'a Sensor,
    /// The owner has stated the board's rails, and they suit the sensor.
    pub(crate) has_rails: bool,
    pub(crate) compiled: Arc<CompiledMode>,
    pub(crate) bitstream: Option<Vec<u8>>,
    pub(crate) most_hz: u32,
}

impl Job<'_> {
    fn connect(&self, port: &mut Port, mailbox: &Mailbox) -> Result<(), Error> {
        let measured_hz = connect(port, &self.compiled, self.bitstream.as_deref(), self.most_hz)?;
        let health = &mut mailbox.lock().health;
        // Training during a passing fault must not cap the clock for good.
        health.spi_hz_trained = health.spi_hz_trained.max(port.hz);
        (health.spi_hz, health.spi_hz_measured) = (port.hz, measured_hz);
        Ok(())
    }
}

/// Dropping it powers the sensor down, so a panic does too.
pub(crate) struct Engine {
    port: Port,
    mailbox: Arc<Mailbox>,
    stream: Option<Stream>,
    resumption: Resumption,
    /// The rails may be up. At first they may be, since a killed process leaves them so.
    powered: bool,
}

impl Engine {
    pub(crate) fn new(bus: Box<dyn Bus>, mailbox: Arc<Mailbox>) -> Self {
        Self { port: Port::new(bus), mailbox, stream: None, resumption: Resumption::default(), powered: true }
    }

    pub(crate) fn now(&self) -> Duration {
        self.port.bus.now()
    }

    /// After an error the sensor is unpowered and stays so. The engine must have been stopped.
    pub(crate) fn start(&mut self, job: Job, wanted: Numbered) -> Result<(), Error> {
        self.launch(&job, wanted).inspect_err(|_| self.stop())
    }

    /// As far as training, with the rails down. The engine must have been stopped.
    pub(crate) fn probe(&mut self, job: &Job) -> Result<(), Error> {
        job.connect(&mut self.port, &self.mailbox)
    }

    /// With the rails down. The engine must have been stopped.
    pub(crate) fn identify_carrier(
        &mut self,
        bitstream: Option<&[u8]>,
        most_hz: u32,
    ) -> Result<Option<Straps>, Error> {
        identify_carrier(&mut self.port, bitstream, most_hz)
    }

    pub(crate) fn stop(&mut self) {
        self.shut_down();
        self.mailbox.lock().health.fault = None;
    }

    fn shut_down(&mut self) {
        if let Some(stream) = self.stream.take() {
            self.resumption = stream.resumption();
        }
        self.mailbox.lock().health.readout_hz = 0.0;
        if std::mem::take(&mut self.powered)
            && let Err(cause) = power_down(&mut self.port)
        {
            tracing::error!("cannot switch the rails off, which leaves it to the board's watchdog: {cause}");
        }
    }

    fn launch(&mut self, job: &Job, wanted: Numbered) -> Result<(), Error> {
        job.connect(&mut self.port, &self.mailbox)?;
        match read_straps(&mut self.port)? {
            Some(straps) => job.sensor.check_carrier(straps)?,
            None if job.has_rails => {}
            None => return Err(Error::RailsUnstated),
        }
        self.powered = true;
        self.mailbox.lock().health.power_ups += 1;
        prepare(&mut self.port, &job.compiled)?;
        let (compiled, mailbox) = (job.compiled.clone(), self.mailbox.clone());
        self.stream = Some(Stream::start(&mut self.port, compiled, mailbox, wanted, self.resumption)?);
        Ok(())
    }

    /// Takes a few milliseconds.
    pub(crate) fn poll(&mut self) {
        let Some(stream) = &mut self.stream else { return self.port.bus.delay(NAP) };
        let request = self.mailbox.lock().wanted.take();
        let changed = request.map_or(Ok(()), |wanted| stream.change(&mut self.port, wanted));
        if let Err(error) = changed.and_then(|()| stream.poll(&mut self.port)) {
            self.shut_down();
            let health = &mut self.mailbox.lock().health;
            (health.resets, health.fault) = (health.resets + 1, Some(error.to_string()));
        }
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        self.shut_down();
    }
}
