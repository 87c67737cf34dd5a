//! The checks of the board itself: its rails, its ID and its link, in that order.

use anyhow::{Context, Result, anyhow};
use ccdcam_camera::settings::Layers;
use ccdcam_camera::{BoardFacts, Calibrations, Carrier, Setup, State};
use ccdcam_kernel_glue::probe::Verdict;
use ccdcam_kernel_glue::{Error, LinuxBus};
use ccdcam_link::{Board, Health, Options, RateLimit};

use super::verdict::fault;
use crate::protocol::Status;
use crate::store::config::Config;

/// What a Pi reads dependably. A board that trains below it has a wiring fault.
const DEPENDABLE_HZ: u32 = 30_000_000;
const WIRING_FIX: &str =
    "shorten the SPI wires, run a ground beside them, and check the board's power supply";

pub(super) fn skip(reason: &str) -> [Verdict; 3] {
    std::array::from_fn(|_| Verdict::Skipped(reason.into()))
}

/// A running daemon has the board, so we take its word.
pub(super) fn ask(config: &Config, status: &Status) -> [Verdict; 3] {
    let Some(cause) = &status.camera.fault else {
        if status.camera.state == State::Starting {
            return skip("the daemon is starting; try again");
        }
        let board =
            if status.camera.simulated { "the simulated board" } else { "the daemon has found the board" };
        return [
            Verdict::Good(format!("they suit the {}", status.camera.sensor)),
            Verdict::Good(board.into()),
            link(&status.link),
        ];
    };
    let [_, id, link] =
        skip("the daemon has not reached the board; stop it, and doctor tests the board alone");
    match if status.camera.simulated {
        Verdict::Skipped("the board is simulated".into())
    } else {
        rails(config, Carrier::of(Ok(status.camera.carrier_straps)))
    } {
        unsuitable @ Verdict::Fault(_) => [unsuitable, id, link],
        rails => [rails, fault(cause), link],
    }
}

/// Configures the FPGA and trains the link, with the rails off.
pub(super) fn probe(config: &Config, reachable: bool) -> [Verdict; 3] {
    let mut carrier = Carrier::Unstrapped;
    let health = || -> Result<Health> {
        let options = Options { bitstreams: config.board.bitstreams_to_load(), ..Options::default() };
        let mut board = Board::open(Box::new(LinuxBus::open(&config.board.wiring)?), options);
        carrier = Carrier::of(Ok(board.identify_carrier()?));
        let setup = setup(config, carrier.clone())?;
        let (sensor, mode) = setup.chosen().context("no sensor is chosen")?;
        board.set_spi_hz(setup.settings().spi_hz);
        Ok(board.probe(sensor, mode)?)
    };
    let (health, rails) = (reachable.then(health), rails(config, carrier));
    let [_, no_id, no_link] = skip("a check above has failed");
    match health {
        Some(Ok(health)) => [rails, Verdict::Good("a ccdcam board answers".into()), link(&health)],
        Some(Err(error)) => [rails, fault(error), no_link],
        None => [rails, no_id, no_link],
    }
}

fn setup(config: &Config, carrier: Carrier) -> Result<Setup> {
    let board = BoardFacts { is_simulated: false, carrier, ..config.board_facts() };
    Setup::new(Layers { config: config.layer()?, ..Layers::default() }, board, Calibrations::new())
}

fn rails(config: &Config, carrier: Carrier) -> Verdict {
    let check = || -> Result<Verdict> {
        let setup = setup(config, carrier)?;
        let plan = setup.plan().map_err(|reason| anyhow!("{reason}"))?;
        Ok(Verdict::Good(match plan.rails {
            Some(_) => format!("as stated, they suit the {}", plan.sensor.model),
            None => format!("the carrier sets them, and by its straps it is the {}'s", plan.sensor.model),
        }))
    };
    check().unwrap_or_else(fault)
}

fn link(health: &Health) -> Verdict {
    let megahertz = |hz: u32| format!("{:.1} MHz", f64::from(hz) / 1e6);
    let clock = megahertz(health.spi_hz_measured);
    let warning = |problem: String, fix: &str| Verdict::Warning(Error::new(problem, fix));
    let Health { crc_errors, transfer_errors, resets, .. } = *health;
    if crc_errors + transfer_errors + resets > 0 {
        let counts =
            format!("{crc_errors} CRC errors, {transfer_errors} failed transfers and {resets} resets");
        warning(format!("{counts} since the daemon started; now at {clock}"), WIRING_FIX)
    } else if health.spi_hz_trained < health.spi_hz_asked && health.spi_hz_measured < DEPENDABLE_HZ {
        warning(format!("it is clean only up to {clock}"), WIRING_FIX)
    } else if matches!(health.limit, RateLimit::SpiClock | RateLimit::TransferSize | RateLimit::Host) {
        warning(
            format!("no errors at {clock}, but the picture rate is low"),
            &format!("it is limited by {}", health.limit),
        )
    } else {
        Verdict::Good(format!("no errors at {clock}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trained(asked: u32, trained: u32) -> Health {
        Health { spi_hz_asked: asked, spi_hz_trained: trained, spi_hz_measured: trained, ..Health::default() }
    }

    #[test]
    fn a_slow_link_is_blamed_on_the_wires_only_if_more_was_asked_for() {
        assert_eq!(link(&trained(50_000_000, 33_333_334)), Verdict::Good("no errors at 33.3 MHz".into()));
        assert_eq!(link(&trained(10_000_000, 10_000_000)), Verdict::Good("no errors at 10.0 MHz".into()));
        let slow = Error::new("it is clean only up to 12.5 MHz", WIRING_FIX);
        assert_eq!(link(&trained(50_000_000, 12_500_000)), Verdict::Warning(slow));
    }

    #[test]
    fn errors_and_a_late_host_are_warnings() {
        let clean = || trained(50_000_000, 50_000_000);
        let warning = |health| match link(&health) {
            Verdict::Warning(warning) => warning.to_string(),
            other => panic!("{other:?}"),
        };
        assert!(warning(Health { crc_errors: 7, ..clean() }).starts_with("7 CRC errors"));
        assert!(warning(Health { limit: RateLimit::Host, ..clean() }).contains("real-time priority"));
    }
}
