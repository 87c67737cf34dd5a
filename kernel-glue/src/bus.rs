//! The board's bus on spidev and the GPIO character device.

use std::io;
use std::time::Duration;

use ccdcam_link::{Bus, InputLine, OutputLine};
use spidev::SpidevTransfer;

use crate::gpio::Gpio;
use crate::spi::Spi;
use crate::{Error, Wiring, monotonic_now};

/// A real board. Its time is `CLOCK_MONOTONIC`.
pub struct LinuxBus {
    spi: Spi,
    gpio: Gpio,
}

impl LinuxBus {
    /// Takes the board for this process alone, with its rails off.
    pub fn open(wiring: &Wiring) -> Result<Self, Error> {
        Ok(Self { spi: Spi::open(&wiring.spi)?, gpio: Gpio::open(wiring)? })
    }
}

impl Bus for LinuxBus {
    fn exchange(&mut self, send: &[u8], receive: &mut [u8], hz: u32) -> io::Result<()> {
        let transfer = match receive {
            [] => SpidevTransfer::write(send),
            _ => SpidevTransfer::read_write(send, receive),
        };
        self.spi.transfer(transfer, hz)
    }

    fn read(&mut self, receive: &mut [u8], hz: u32) -> io::Result<()> {
        self.spi.transfer(SpidevTransfer::read(receive), hz)
    }

    fn max_transfer(&self) -> usize {
        self.spi.max_transfer()
    }

    fn set_word_bytes(&mut self, bytes: usize) -> io::Result<bool> {
        self.spi.set_word_bytes(bytes)
    }

    fn hold_select(&mut self, held: bool) -> io::Result<()> {
        self.spi.hold_select(held)
    }

    fn set_line(&mut self, line: OutputLine, high: bool) -> io::Result<()> {
        self.gpio.set(line, high)
    }

    fn line(&mut self, line: InputLine) -> io::Result<bool> {
        self.gpio.get(line)
    }

    fn wait_ready(&mut self, timeout: Duration) -> io::Result<bool> {
        self.gpio.wait_ready(timeout)
    }

    fn delay(&mut self, time: Duration) {
        std::thread::sleep(time);
    }

    fn now(&self) -> Duration {
        monotonic_now()
    }
}
