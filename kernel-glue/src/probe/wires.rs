//! The SPI controller and the GPIO lines.

use std::fs;

use super::boot::{SET_UP_AND_REBOOT, not_a_pi};
use super::host::{Host, Verdict};
use crate::{Error, Wiring, gpio, spi};

/// Lets one transfer be as long as a Pi's controller can make it.
pub const WANTED_BUFSIZ: usize = 65_536;

impl Host {
    pub fn spidev(&self, wiring: &Wiring) -> Verdict {
        let device = wiring.spi.display();
        if self.has(&wiring.spi) {
            return Verdict::Good(device.to_string());
        }
        let slot =
            self.spi_address(wiring).map(|(bus, select)| format!("/sys/bus/spi/devices/spi{bus}.{select}"));
        let fix = match slot.filter(|slot| self.has(slot)) {
            Some(slot) => match fs::read_link(self.path(slot).join("driver")) {
                Ok(driver) => {
                    let driver = driver.file_name().unwrap_or_default().display();
                    format!("the {driver} driver has its chip select; remove the overlay that loads it")
                }
                Err(_) => "sudo modprobe spidev".into(),
            },
            None if self.firmware().is_some() && wiring.spi == Wiring::default().spi => {
                "load the ccdcam overlay, which enables SPI0".into()
            }
            None => {
                "enable that SPI controller, or give the right device as `spi` under [board.wiring]".into()
            }
        };
        Verdict::Fault(Error::new(format!("{device} does not exist"), fix))
    }

    pub fn bufsiz(&self) -> Verdict {
        match spi::bufsiz(&self.root) {
            None => Verdict::Skipped("spidev is not loaded".into()),
            Some(bytes) if bytes >= WANTED_BUFSIZ => Verdict::Good(format!("{bytes} bytes")),
            Some(bytes) => {
                let fix = match self.firmware() {
                    Some(_) => SET_UP_AND_REBOOT.into(),
                    None => {
                        format!("add spidev.bufsiz={WANTED_BUFSIZ} to the kernel's command line, and reboot")
                    }
                };
                Verdict::Warning(Error::new(
                    format!("spidev's transfers stop at {bytes} bytes, and the gaps between them cost rate"),
                    fix,
                ))
            }
        }
    }

    /// The kernel links each DMA channel that a controller holds into its folder.
    pub fn dma(&self, wiring: &Wiring) -> Verdict {
        if self.firmware().is_none() {
            return not_a_pi();
        }
        let controller =
            self.spi_address(wiring).map(|(bus, _)| (bus, format!("/sys/class/spi_master/spi{bus}/device")));
        let Some((bus, folder)) = controller.filter(|(_, folder)| self.has(folder)) else {
            return Verdict::Skipped("there is no SPI controller".into());
        };
        if self.has(format!("{folder}/dma:rx")) {
            return Verdict::Good(format!("SPI{bus} has a channel"));
        }
        let fix = match bus {
            0 => "remove overlays that use DMA channels, such as I2S audio; `dmesg | grep -i dma` says more",
            _ => "wire the board to SPI0, which has DMA on every Pi",
        };
        Verdict::Warning(Error::new(format!("SPI{bus} has no DMA, so it is slow and keeps a core busy"), fix))
    }

    /// Lines that ccdcam holds count as free.
    pub fn gpio(&self, wiring: &Wiring) -> Verdict {
        let inspect = || {
            let pins = wiring.pins()?;
            let mut chip = gpio::find_chip(&self.root, wiring)?;
            for pin in pins {
                let info = gpio::claim(&mut chip, pin, gpio_cdev::Line::info)?;
                if info.is_kernel() && info.consumer() != Some(gpio::CONSUMER) {
                    return Err(gpio::held_by(pin, info.consumer()));
                }
            }
            Ok(format!("{} is {}", chip.label(), chip.path().display()))
        };
        inspect().into()
    }

    /// The bus and chip select in a name such as `spidev0.1`, looking through links.
    fn spi_address(&self, wiring: &Wiring) -> Option<(u32, u32)> {
        let path = self.path(&wiring.spi);
        let path = path.canonicalize().unwrap_or(path);
        let (bus, select) = path.file_name()?.to_str()?.strip_prefix("spidev")?.split_once('.')?;
        Some((bus.parse().ok()?, select.parse().ok()?))
    }
}
