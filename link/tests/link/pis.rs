//! The driver on each Raspberry Pi's controller and kernel, as the simulator has them.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use ccdcam_link::{Bus, Options};

use crate::rate::assert_full_rate;
use crate::simulated::*;

fn started(model: &str, faults: &[&str]) -> SimulatedLink {
    let mut link = SimulatedLink::unstarted(model, &sensor(model).default_mode().name, Options::default());
    faults.iter().for_each(|fault| link.inject(fault));
    link.start().unwrap();
    link
}

#[test]
fn a_board_clean_to_40_mhz_keeps_the_full_rate_on_every_pi() {
    for (pi, hz) in
        [("pi=zero2w", 400e6 / 10.0), ("pi=3", 400e6 / 10.0), ("pi=4", 500e6 / 14.0), ("pi=5", 200e6 / 6.0)]
    {
        for model in ["icx026cka", "icx086ak", "icx404ak", "icx098bq"] {
            let mut link = started(model, &[pi, "clean-below=40e6"]);
            (0..3).for_each(|_| drop(assert_full_rate(&mut link)));
            let health = link.board.health();
            assert_near(health.spi_hz_measured.into(), hz, 0.001);
            assert_eq!((health.crc_errors, health.transfer_errors), (0, 0), "{pi} {model}");
        }
    }
}

#[test]
fn a_clock_that_is_only_nearly_clean_is_not_kept() {
    // 33.3 MHz then flips a bit or two in ten million, which training may miss.
    let mut link = started("icx404ak", &["pi=5", "clean-below=33.3e6"]);
    link.run(3 * SECOND);
    assert_near(link.board.health().spi_hz_measured.into(), 25e6, 0.001);
}

#[test]
fn a_pi_5_reads_at_50_mhz_without_overflow_only_because_its_words_are_wide() {
    let mut link = started("icx404ak", &["pi=5"]);
    link.run(2 * SECOND);
    let health = link.board.health();
    assert_eq!((health.spi_hz, health.transfer_errors, health.crc_errors), (50_000_000, 0, 0));

    // An intercepted bus has only bytes.
    link.drive(InterceptedBus::new(&link.simulator, |simulator, send, receive, hz| {
        simulator.set_word_bytes(1)?;
        simulator.exchange(send, receive, hz)
    }));
    link.start().unwrap();
    link.run(2 * SECOND);
    let health = link.board.health();
    assert!(health.transfer_errors >= 3, "{health:?}");
    assert_near(health.spi_hz_measured.into(), 200e6 / 6.0, 0.001);
}

#[test]
fn one_failed_transfer_a_second_lowers_the_clock_to_where_they_end() {
    let mut link = SimulatedLink::unstarted("icx404ak", "field", Options::default());
    let failures = Arc::new(AtomicU32::new(0));
    let count = failures.clone();
    link.drive(InterceptedBus::new(&link.simulator, move |simulator, send, receive, hz| {
        simulator.exchange(send, receive, hz)?;
        let due = simulator.now() > SECOND * (1 + count.load(Ordering::Relaxed));
        if due && hz > 45_000_000 {
            count.fetch_add(1, Ordering::Relaxed);
            return Err(io::Error::from_raw_os_error(5));
        }
        Ok(())
    }));
    link.start().unwrap();
    link.run(4 * SECOND);
    assert_eq!((link.board.health().spi_hz, failures.load(Ordering::Relaxed)), (41_666_667, 3));
}

#[test]
fn a_host_that_samples_late_gets_ordinary_mode_0_at_half_the_clock() {
    let mut link = started("icx404ak", &["late-sample", "clean-below=52e6"]);
    link.fields(5);
    let health = link.board.health();
    assert_eq!((health.spi_hz, health.crc_errors), (25_000_000, 0));
}

#[test]
fn a_board_that_boots_the_first_bitstream_keeps_working_on_every_pi() {
    for pi in ["pi=zero2w", "pi=3", "pi=4", "pi=5"] {
        assert_full_rate(&mut started("icx404ak", &[pi, "first-bitstream", "clean-below=40e6"]));
    }
}
