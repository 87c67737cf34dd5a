use ccdcam_link::OutputLine::{NegativeRail, PositiveRail};
use ccdcam_link::{Board, Bus, Error, Options, OutputLine};
use ccdcam_sensors::timing::Clock;
use ccdcam_simulator::Simulator;
use ccdcam_simulator::ccd::Traits;

use crate::simulated::*;

const UP_AND_DOWN: [(OutputLine, bool); 4] =
    [(PositiveRail, true), (NegativeRail, true), (NegativeRail, false), (PositiveRail, false)];

fn unstarted() -> SimulatedLink {
    SimulatedLink::unstarted("icx404ak", "field", Options::default())
}

#[track_caller]
fn assert_rails_cycled(simulator: &Simulator, times: usize) {
    let log = simulator.rail_log();
    assert_eq!(
        log.iter().map(|change| (change.rail, change.on)).collect::<Vec<_>>(),
        UP_AND_DOWN.repeat(times)
    );
    assert!(log.windows(2).all(|pair| pair[1].at - pair[0].at >= ms(10)), "{log:?}");
}

#[test]
fn nothing_is_powered_without_stated_rails() {
    let mut link = unstarted();
    link.board.set_rails(None);
    assert!(matches!(link.start(), Err(Error::RailsUnstated)));
    assert_rails_cycled(&link.simulator, 0);
}

#[test]
fn a_sensor_that_needs_other_rails_is_refused_and_the_old_one_runs_on() {
    let mut link = SimulatedLink::usual();
    let other = sensor("icx098bq");
    let message = link.board.start(other, other.default_mode()).unwrap_err().to_string();
    assert!(message.contains("-5.8") && message.contains("-7"), "{message}");
    link.field();
    assert_eq!(link.simulator.rail_log().len(), 2);
}

#[test]
fn the_rails_go_down_in_order_between_sensors_and_on_drop() {
    let mut link = SimulatedLink::usual();
    let before = link.field();
    let other = sensor("icx098bq");
    link.simulator.fit(other, other.default_mode(), &Traits::typical(other)).unwrap();
    link.board.set_rails(Some(other.rails.typical()));
    link.board.start(other, other.default_mode()).unwrap();
    let (after, layout) = (link.field(), other.layout(other.default_mode()));
    assert_eq!(after.samples.len(), layout.lines() * layout.stride());
    assert!(after.info.sequence > before.info.sequence + 1 && after.info.timestamp > before.info.timestamp);
    drop(link.board);
    assert_rails_cycled(&link.simulator, 2);
}

#[test]
fn a_panic_on_the_spi_thread_powers_down_and_is_reported() {
    let mut link = unstarted();
    let rails = Some(link.sensor.rails.typical());
    let options = Options { rails, on_spi_thread: Some(|| panic!("on purpose")), ..Options::default() };
    link.board = Board::open(Box::new(link.simulator.clone()), options);
    link.start().unwrap();
    while link.board.health().fault.is_none() {
        std::thread::sleep(ms(1));
    }
    assert_rails_cycled(&link.simulator, 1);
    assert!(matches!(link.start(), Err(Error::ThreadGone)));
}

#[test]
fn a_board_whose_host_falls_silent_powers_down_and_a_second_start_works() {
    let mut link = SimulatedLink::usual();
    link.field();
    let options = Options { rails: Some(link.sensor.rails.typical()), ..Options::default() };
    let next = Board::open_unthreaded(Box::new(link.simulator.clone()), options);
    // As after kill -9: the enables stay high.
    std::mem::forget(std::mem::replace(&mut link.board, next));
    link.simulator.delay(3 * SECOND);
    assert_rails_cycled(&link.simulator, 1);
    link.start().unwrap();
    let field = link.field();
    assert!(link.signal(&field) > 100.0);
}

#[test]
fn a_probe_trains_the_link_and_powers_nothing() {
    let mut link = unstarted();
    link.board.set_rails(None);
    let health = link.board.probe(link.sensor, link.mode).unwrap();
    assert_near(health.spi_hz_measured.into(), 50e6, 0.001);
    assert_rails_cycled(&link.simulator, 0);
}

#[test]
fn the_bitstream_for_the_mode_is_loaded_or_else_named() {
    let folder = tempfile::tempdir().unwrap();
    let options = Options { bitstreams: Some(folder.path().into()), ..Options::default() };
    let mut link = SimulatedLink::unstarted("icx080ak", "4:3", options);
    // The simulated flash holds the bitstream for this mode, which must not be fallen back on.
    assert!(matches!(link.start(), Err(Error::Bitstream { .. })));
    link.mode = link.sensor.mode("16:9-5fsc").unwrap();
    let name = Clock::Pixel17M9.bitstream();
    assert!(matches!(link.start(), Err(Error::Bitstream { path, .. }) if path.ends_with(name)));

    let path = folder.path().join(name);
    std::fs::write(&path, b"not a bitstream").unwrap();
    assert!(matches!(link.start(), Err(Error::NotConfigured)));
    std::fs::write(&path, [b"\xFF\0", name.as_bytes(), b"\0\0\xFF\x7E\xAA\x99\x7E", &[0; 135_000]].concat())
        .unwrap();
    link.start().unwrap();
    link.field();
}

#[test]
fn a_board_that_cannot_start_says_why_and_powers_nothing() {
    for (fault, cause) in [
        ("miso-low", "MISO is stuck low"),
        ("miso-high", "MISO is stuck high"),
        ("ready-low", "ready wire"),
        ("flips=0.1", "does not answer"),
        ("eio", "Input/output error"),
        ("bufsiz=512", "spidev.bufsiz=65536"),
        ("clean-below=1e6", "no SPI clock"),
    ] {
        let mut link = unstarted();
        link.inject(fault);
        let message = link.start().unwrap_err().to_string();
        assert!(message.contains(cause), "{fault}: {message}");
        assert_eq!(link.board.health().fault, Some(message));
        assert_rails_cycled(&link.simulator, 0);
    }
}

#[test]
fn training_finds_the_highest_clean_clock() {
    for (limit, expected_hz) in
        [("60e6", 50_000_000), ("45e6", 41_666_667), ("17e6", 16_666_667), ("3e6", 2_000_000)]
    {
        let mut link = unstarted();
        link.inject(&format!("clean-below={limit}"));
        link.start().unwrap();
        link.fields(3);
        let health = link.board.health();
        assert_eq!((health.spi_hz_trained, health.spi_hz, health.crc_errors), (expected_hz, expected_hz, 0));
    }
}
