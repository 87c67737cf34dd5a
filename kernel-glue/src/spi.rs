//! SPI transfers through spidev.

use std::fs;
use std::io;
use std::path::Path;

use spidev::{SpiModeFlags, Spidev, SpidevOptions, SpidevTransfer};

use crate::Error;

pub(crate) const HOW_TO_ENABLE: &str = "add the ccdcam overlay to /boot/firmware/config.txt and reboot \
    (`ccdcam doctor` prints the line), or try the simulated board with `--board sim`";

/// spidev rounds each transfer up to this on arm64 before it compares it with `bufsiz`.
const DMA_ALIGNMENT: usize = 128;
/// A Pi 3 or 4 splits longer transfers, and a Pi 5 must stay under 64 KiB.
const CONTROLLER_LIMIT: usize = 65_532;
const DEFAULT_BUFSIZ: usize = 4096;

/// spidev's limit on a message, on the system whose `/sys` is under `root`.
pub(crate) fn bufsiz(root: &Path) -> Option<usize> {
    fs::read_to_string(root.join("sys/module/spidev/parameters/bufsiz")).ok()?.trim().parse().ok()
}

fn longest_transfer(bufsiz: usize) -> usize {
    bufsiz.min(CONTROLLER_LIMIT) / DMA_ALIGNMENT * DMA_ALIGNMENT
}

pub(crate) struct Spi {
    device: Spidev,
    max_transfer: usize,
    select_held: bool,
}

impl Spi {
    /// Opens the device and locks it against a second daemon.
    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        let mut device = Spidev::open(path).map_err(|cause| Error::opening(path, &cause, HOW_TO_ENABLE))?;
        device.inner().try_lock().map_err(|_| Error::busy(path))?;
        let options = SpidevOptions::new().mode(SpiModeFlags::SPI_MODE_0).bits_per_word(8).build();
        device.configure(&options).map_err(|cause| {
            Error::new(
                format!("{} does not take SPI mode 0: {cause}", path.display()),
                "set `spi` under [board.wiring] to a spidev device, such as /dev/spidev0.0",
            )
        })?;
        let max_transfer = longest_transfer(bufsiz(Path::new("/")).unwrap_or(DEFAULT_BUFSIZ));
        Ok(Self { device, max_transfer, select_held: false })
    }

    pub(crate) fn max_transfer(&self) -> usize {
        self.max_transfer
    }

    /// The kernel refuses a size that the controller lacks, and then keeps the one before.
    pub(crate) fn set_word_bytes(&mut self, bytes: usize) -> io::Result<bool> {
        match self.device.configure(&SpidevOptions::new().bits_per_word(8 * bytes as u8).build()) {
            Err(cause) if cause.kind() == io::ErrorKind::InvalidInput => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    pub(crate) fn transfer(&self, mut transfer: SpidevTransfer, hz: u32) -> io::Result<()> {
        transfer.speed_hz = hz;
        // On a message's last transfer, `cs_change` means "stay selected".
        transfer.cs_change = self.select_held.into();
        self.device.transfer(&mut transfer)
    }

    pub(crate) fn hold_select(&mut self, held: bool) -> io::Result<()> {
        self.select_held = held;
        // An empty transfer moves chip select and makes no clock.
        self.transfer(SpidevTransfer::delay(0), 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transfer_still_fits_bufsiz_after_arm64_has_rounded_it_up() {
        assert_eq!(longest_transfer(4096), 4096);
        assert_eq!(longest_transfer(5000), 4992);
    }

    #[test]
    fn a_large_bufsiz_does_not_make_the_controller_split_transfers() {
        assert_eq!(longest_transfer(1 << 20), 65_408);
    }
}
