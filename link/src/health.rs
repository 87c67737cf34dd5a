//! How the link is doing.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Counts run from [`Board::open`](crate::Board::open).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Health {
    /// The most that training may choose.
    pub spi_hz_asked: u32,
    pub spi_hz_trained: u32,
    /// The clock that is asked of the SPI controller now. Errors push it below the trained one.
    pub spi_hz: u32,
    /// The clock on the wire, by the board's own.
    pub spi_hz_measured: u32,
    /// Readouts a second, by the board's timestamps.
    pub readout_hz: f64,
    /// The companding step of the last field; 0 is lossless.
    pub step: u8,
    /// Of the last field, with its packets' headers.
    pub bits_per_sample: f64,
    /// Damaged stretches of the stream.
    pub crc_errors: u64,
    /// Transfers that the kernel failed.
    pub transfer_errors: u64,
    pub concealed_lines: u64,
    /// Fields too damaged to show.
    pub lost_fields: u64,
    /// Good fields that nobody fetched in time.
    pub dropped_fields: u64,
    /// Fields in which the sensor had to wait for the host.
    pub stalls: u64,
    /// Times that the board was lost while it ran.
    pub resets: u64,
    /// Times that the rails were raised.
    #[serde(default)]
    pub power_ups: u64,
    pub limit: RateLimit,
    /// Why no fields come, and on a second line what to do. The sensor is unpowered.
    pub fault: Option<String>,
}

/// What keeps the readout rate from being higher.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RateLimit {
    #[default]
    Sensor,
    Shutter,
    Lossless,
    SpiClock,
    TransferSize,
    Host,
}

impl fmt::Display for RateLimit {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Sensor => "the sensor: this is its full rate",
            Self::Shutter => "the shutter, which is longer than a readout",
            Self::Lossless => "lossless coding, which needs more than the link carries",
            Self::SpiClock => "the SPI clock: raise --spi-hz, or shorten the wires",
            Self::TransferSize => "short transfers: add spidev.bufsiz=65536 to the kernel command line",
            Self::Host => "late reads: give ccdcam real-time priority, or the Pi less to do",
        })
    }
}
