//! The one trait between the board driver and whatever carries its bytes.

use std::io;
use std::time::Duration;

/// A GPIO line that the host drives. `true` is the high level on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutputLine {
    /// The FPGA's CRESET_B: low clears its configuration.
    Reset,
    /// Enables the positive rail (VDD and the readout level).
    PositiveRail,
    /// Enables the negative rail (the vertical low level).
    NegativeRail,
}

/// A GPIO line that the board drives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputLine {
    /// The FPGA's CDONE: high once it is configured.
    Done,
    /// High while the board has bytes to be read.
    DataReady,
}

/// SPI mode 0 and a few GPIO lines: Linux, the simulator or the Verilog under test.
///
/// Time goes through the bus too, so that a simulated board keeps its own.
pub trait Bus: Send {
    /// One transfer under one chip select. `receive` is empty or as long as `send`.
    fn exchange(&mut self, send: &[u8], receive: &mut [u8], hz: u32) -> io::Result<()>;

    /// One receive-only transfer. MOSI's level is undefined meanwhile.
    fn read(&mut self, receive: &mut [u8], hz: u32) -> io::Result<()>;

    /// The most bytes that one transfer may carry.
    fn max_transfer(&self) -> usize;

    /// Asks for words of 1, 2 or 4 bytes from now on. False, with nothing changed, if the controller
    /// has none of that size. Each word goes high bit first, and lies in memory in the host's byte order.
    fn set_word_bytes(&mut self, bytes: usize) -> io::Result<bool> {
        Ok(bytes == 1)
    }

    /// Holds chip select low between transfers, as an iCE40 needs it when it leaves reset.
    fn hold_select(&mut self, held: bool) -> io::Result<()>;

    fn set_line(&mut self, line: OutputLine, high: bool) -> io::Result<()>;

    fn line(&mut self, line: InputLine) -> io::Result<bool>;

    /// Waits until data ready is high or `timeout` has passed, and returns its level.
    fn wait_ready(&mut self, timeout: Duration) -> io::Result<bool>;

    fn delay(&mut self, time: Duration);

    /// No real sensor can come to harm, so one may run whose electrical limits are not known.
    fn is_simulated(&self) -> bool {
        false
    }

    /// Monotonic time since an arbitrary start.
    fn now(&self) -> Duration;
}
