//! What can go wrong with a board, and what to do about it.

use std::io;
use std::path::PathBuf;

use ccdcam_sensors::timing::TimingError;
use ccdcam_sensors::{SensorError, WrongCarrier};

use crate::wire::registers::{BOARD_ID, PROTOCOL_VERSION};

/// Each message is the cause, then an indented line with the fix.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Sensor(#[from] SensorError),
    #[error(transparent)]
    Timing(#[from] TimingError),
    #[error(transparent)]
    Carrier(#[from] WrongCarrier),
    #[error(
        "the board's rails are not stated, and no carrier's straps are seen, so nothing was powered\n  \
         seat the carrier; or, on a board without straps, measure the rails and set board.rails in the configuration"
    )]
    RailsUnstated,
    #[error(
        "carrier_id[4:0] reads {levels:05b}, but a carrier grounds exactly two, so nothing was powered\n  \
         switch off, seat the carrier again, and look for an open or shorted strap"
    )]
    BadStraps { levels: u8 },
    #[error("a line of {0} samples does not fit the board's FIFO\n  use a mode with a narrower window")]
    LineTooLong(usize),
    #[error(
        "cannot read the bitstream {path}: {cause}\n  \
         install it or build it with `make bitstream`; if the FPGA has its own flash, set board.flash = true"
    )]
    Bitstream { path: PathBuf, cause: io::Error },
    #[error(
        "the FPGA's CDONE stays high in reset, as its pull-up leaves it with no board\n  \
         check that the board is fitted and powered, and its reset and done wires"
    )]
    DoneStuck,
    #[error(
        "the FPGA did not come up (CDONE stays low)\n  \
         check the FPGA's supplies, the SCK, MOSI and chip select wires, and that the bitstream is for this FPGA"
    )]
    NotConfigured,
    #[error("MISO is stuck {0}\n  check the MISO, SCK and chip select wires, and the board's power")]
    MisoStuck(&'static str),
    #[error("the board does not answer\n  check its power and the SPI wires, MOSI above all")]
    Silent,
    #[error("the board's ID is {0:#010x}, not {BOARD_ID:#010x}\n  load ccdcam's bitstream")]
    WrongId(u32),
    #[error(
        "the board speaks protocol {0}, and this program speaks {PROTOCOL_VERSION}\n  \
         load the bitstream that came with this program"
    )]
    WrongVersion(u8),
    #[error("the board's bitstream makes another pixel clock than this mode needs\n  load {0}")]
    WrongClock(&'static str),
    #[error(
        "no SPI clock up to {0} Hz reads without errors\n  shorten the SPI wires, and run a ground beside them"
    )]
    NoCleanClock(u32),
    #[error(
        "register {address:#05x} reads back {read:#x}, not {expected:#x}\n  \
         check the MOSI wire, or lower --spi-hz"
    )]
    ReadBack { address: u16, expected: u32, read: u32 },
    #[error("the board does not report its rails as on\n  check the two rail enable wires")]
    Unpowered,
    #[error(
        "the board stopped by itself, after a reset or a long silence\n  if it recurs, check its power supply"
    )]
    Stopped,
    #[error("the board answers, but no whole field arrives\n  shorten the SPI wires, or lower --spi-hz")]
    NoFields,
    #[error(
        "the board's ready line stays low though it has data\n  check the ready wire, and its pin in board.wiring"
    )]
    ReadyStuck,
    #[error("a transfer may carry only {0} bytes\n  add spidev.bufsiz=65536 to the kernel command line")]
    TransfersTooShort(usize),
    #[error("SPI or GPIO failed: {0}\n  run `ccdcam doctor`")]
    Bus(io::Error),
    #[error("one of the link's threads has ended\n  restart ccdcam")]
    ThreadGone,
    #[error("no sensor has been started")]
    NotStarted,
}

impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        Self::Bus(cause)
    }
}
