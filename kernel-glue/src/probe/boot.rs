//! What a Raspberry Pi's firmware sets up: the overlay and the core clock.

use std::fs;

use super::firmware::CoreClock;
use super::host::{Host, Verdict};
use crate::{Error, Wiring};

pub(super) const SET_UP_AND_REBOOT: &str = "sudo ccdcam setup\n  sudo reboot";

pub(super) fn not_a_pi() -> Verdict {
    Verdict::Skipped("this is not a Raspberry Pi Zero 2 W, 3, 4 or 5".into())
}

impl Host {
    pub fn overlay(&self, wiring: &Wiring) -> Verdict {
        let Some(firmware) = self.firmware() else { return not_a_pi() };
        let (config, line) = (firmware.config_path(), wiring.overlay_line());
        let wanted = wiring.overlay_pins().map(|(_, pin)| pin);
        Verdict::Warning(match self.overlaid_pins() {
            Some(pins) if pins == wanted => return Verdict::Good(line),
            Some(pins) => Error::new(
                format!("the overlay sets the pulls of GPIO {pins:?}, but the board is wired to {wanted:?}"),
                format!("change its line in {config} to `{line}`, and reboot"),
            ),
            None => {
                let installed = fs::read(self.path(firmware.overlay_path())).ok();
                let fix = match firmware.packaged_overlay().map(|file| fs::read(self.path(file)).ok()) {
                    None => {
                        "this kernel's device tree has no SPI on a Pi 5's header; use Raspberry Pi's kernel"
                    }
                    Some(fitting)
                        if firmware.names_overlay() && fitting.is_some() && fitting == installed =>
                    {
                        "sudo reboot"
                    }
                    Some(_) => SET_UP_AND_REBOOT,
                };
                Error::new("the ccdcam overlay is not loaded", fix)
            }
        })
    }

    pub fn core_clock(&self) -> Verdict {
        let Some(firmware) = self.firmware() else { return not_a_pi() };
        match firmware.core_clock() {
            None => Verdict::Good("this model's SPI clock is fixed".into()),
            Some(CoreClock { idle_mhz, busy_mhz }) if idle_mhz == busy_mhz => {
                Verdict::Good(format!("config.txt holds it at {busy_mhz} MHz"))
            }
            Some(CoreClock { idle_mhz, busy_mhz }) => Verdict::Warning(Error::new(
                format!(
                    "it falls from {busy_mhz} to {idle_mhz} MHz when the Pi is idle, and the SPI clock with it"
                ),
                SET_UP_AND_REBOOT,
            )),
        }
    }

    fn overlaid_pins(&self) -> Option<Vec<u32>> {
        let mut chips = self.entries("/sys/bus/gpio/devices");
        let cells = chips.find_map(|chip| fs::read(chip.join("of_node/ccdcam_pins/brcm,pins")).ok())?;
        Some(cells.as_chunks().0.iter().copied().map(u32::from_be_bytes).collect())
    }
}
