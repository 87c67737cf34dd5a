//! The gateware under Verilator, wired to pin-level models of the vertical driver, a CCD and the
//! AD9945, and offered to the real board driver as a [`Bus`].

mod circuit;
mod meter;
mod model;
mod pins;
mod verilog;

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use ccdcam_link::{Board, Bus, InputLine, Options, OutputLine, Request};
use ccdcam_sensors::timing::{Clock, Program};
use ccdcam_sensors::{Mode, Sensor};

use circuit::Circuit;
pub use meter::{Meter, Readout, Span, Tally, Widths};
pub use model::Light;
pub use pins::{Change, NS, Pin, Pins, Time, US};
use verilog::{CS_N, MOSI, NEGATIVE_REQUEST, POSITIVE_REQUEST, SCK, STRAPS_SHIFT};

/// What Linux takes between one transfer and the next.
const TRANSFER_GAP: Time = 100 * US;
const MAX_TRANSFER: usize = 65408;

/// A board that configures itself from flash when it leaves reset. Clones are the same board.
#[derive(Clone)]
pub struct Cosim(Arc<Mutex<Circuit>>);

impl Cosim {
    /// With `sensor` in its socket, and the bitstream for `clock` in its flash. It starts in reset.
    pub fn new(sensor: &Sensor, clock: Clock) -> Self {
        Self(Arc::new(Mutex::new(Circuit::new(sensor, clock))))
    }

    /// A new board, and the real driver running it.
    pub fn start(sensor: &Sensor, mode: &Mode, request: Request) -> anyhow::Result<(Self, Board)> {
        let cosim = Self::new(sensor, Program::compile(sensor, mode)?.clock());
        let options = Options { rails: Some(sensor.rails.typical()), ..Options::default() };
        let mut board = Board::open_unthreaded(Box::new(cosim.clone()), options);
        // Before the start it is only kept.
        let _ = board.request(request);
        board.start(sensor, mode)?;
        Ok((cosim, board))
    }

    fn circuit(&self) -> MutexGuard<'_, Circuit> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Until then the sensor is dark.
    pub fn shine(&self, light: Light) {
        self.circuit().parts.ccd.light = Some(light);
    }

    /// Grounds the identity inputs whose bits are set. At first none is.
    pub fn strap(&self, grounded: u8) {
        self.circuit().set_inputs(0x1f << STRAPS_SHIFT, u32::from(grounded) << STRAPS_SHIFT);
    }

    /// The host takes MISO after the board has answered SCK's rising edge, and not before.
    pub fn sample_late(&self) {
        self.circuit().samples_late = true;
    }

    /// How often the ready line has risen, which is how often it would interrupt Linux.
    pub fn ready_rises(&self) -> u32 {
        self.circuit().ready_rises
    }

    /// All that has been measured at the pins.
    pub fn meter(&self) -> Meter {
        self.circuit().meter.clone()
    }

    /// Whatever the pins have done that would harm real parts.
    pub fn harm(&self) -> Vec<&'static str> {
        self.circuit().parts.harm.iter().copied().collect()
    }

    pub fn pin(&self, pin: Pin) -> bool {
        self.circuit().output(pin)
    }

    /// Every change of the pins while `work` runs.
    pub fn record(&self, work: impl FnOnce()) -> Vec<Change> {
        self.circuit().recording = Some(Vec::new());
        work();
        self.circuit().recording.take().unwrap_or_default()
    }

    /// Stops the simulation, so that the driver's long waits as it powers down cost nothing.
    pub fn unplug(&self) {
        self.circuit().set_configured(false);
    }

    /// One chip select of `bits` clocks, which need not be whole bytes. Past `send`, MOSI stays as it is.
    pub fn transfer(&self, send: &[u8], receive: &mut [u8], bits: usize, hz: u32) {
        let mut circuit = self.circuit();
        let half = 500_000_000 * NS / Time::from(hz);
        receive.fill(0);
        circuit.set_inputs(CS_N, 0);
        for bit in 0..bits {
            let mask = 0x80 >> (bit % 8);
            match send.get(bit / 8) {
                Some(byte) => circuit.set_inputs(SCK | MOSI, if byte & mask == 0 { 0 } else { MOSI }),
                None => circuit.set_inputs(SCK, 0),
            }
            circuit.pass(half);
            let on_time = circuit.output(Pin::Miso);
            circuit.set_inputs(SCK, SCK);
            let miso = if circuit.samples_late { circuit.output(Pin::Miso) } else { on_time };
            if let Some(byte) = receive.get_mut(bit / 8).filter(|_| miso) {
                *byte |= mask;
            }
            circuit.pass(half);
        }
        circuit.set_inputs(SCK, 0);
        circuit.pass(half);
        circuit.set_inputs(CS_N, CS_N);
        circuit.pass(TRANSFER_GAP);
    }
}

impl Bus for Cosim {
    fn exchange(&mut self, send: &[u8], receive: &mut [u8], hz: u32) -> io::Result<()> {
        self.transfer(send, receive, 8 * send.len(), hz);
        Ok(())
    }

    fn read(&mut self, receive: &mut [u8], hz: u32) -> io::Result<()> {
        self.transfer(&[], receive, 8 * receive.len(), hz);
        Ok(())
    }

    fn max_transfer(&self) -> usize {
        MAX_TRANSFER
    }

    fn hold_select(&mut self, _held: bool) -> io::Result<()> {
        Ok(())
    }

    fn set_line(&mut self, line: OutputLine, high: bool) -> io::Result<()> {
        let input = match line {
            OutputLine::Reset => {
                self.circuit().set_configured(high);
                return Ok(());
            }
            OutputLine::PositiveRail => POSITIVE_REQUEST,
            OutputLine::NegativeRail => NEGATIVE_REQUEST,
        };
        self.circuit().set_inputs(input, if high { input } else { 0 });
        Ok(())
    }

    fn line(&mut self, line: InputLine) -> io::Result<bool> {
        Ok(match line {
            InputLine::Done => self.circuit().is_configured(),
            InputLine::DataReady => self.pin(Pin::DataReady),
        })
    }

    fn wait_ready(&mut self, timeout: Duration) -> io::Result<bool> {
        let mut circuit = self.circuit();
        let end = circuit.now + timeout.as_nanos() as Time * NS;
        while !circuit.output(Pin::DataReady) && circuit.now < end {
            circuit.pass(US);
        }
        Ok(circuit.output(Pin::DataReady))
    }

    fn delay(&mut self, time: Duration) {
        self.circuit().pass(time.as_nanos() as Time * NS);
    }

    fn is_simulated(&self) -> bool {
        true
    }

    fn now(&self) -> Duration {
        Duration::from_nanos(self.circuit().now / NS)
    }
}
