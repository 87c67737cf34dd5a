use ccdcam_link::wire::Step;
use ccdcam_link::{Bus, Health, Request};
use ccdcam_sensors::Field;

use crate::simulated::*;

/// Every line that the driver does not own to having concealed is what the ADC gave, as coded.
#[track_caller]
fn assert_honest(link: &SimulatedLink, field: &Field, sent: &[Vec<u16>]) {
    let stride = link.layout.stride();
    let same = |(got, sent): (&[u16], &[u16])| {
        let coded_alike =
            |step: Step| got.iter().zip(sent).all(|(&got, &sent)| step.compand(got) == step.compand(sent));
        Step::COARSEST.and_finer().any(coded_alike)
    };
    // The noise in the black columns, which are exact, tells which field this is.
    let lines_alike = |sent: &Vec<u16>, count| {
        let lines = field.samples.chunks(stride).zip(sent.chunks(stride));
        lines
            .take(count)
            .filter(|(got, sent)| got[stride - 12..] == sent[stride - 12..])
            .filter(|&pair| same(pair))
            .count()
    };
    let source = sent.iter().max_by_key(|sent| lines_alike(sent, 40)).unwrap();
    assert!(lines_alike(source, usize::MAX) + field.info.concealed_lines >= link.layout.lines());
}

/// Runs `fault` for `milliseconds`, checks the fields through it and after, and returns the health.
#[track_caller]
fn survive(fault: &str, milliseconds: u64) -> Health {
    let mut link = SimulatedLink::usual();
    let sent = link.record();
    let request = Request { exposure: ms(2), gain: 1.5, ..Request::default() };
    let before = link.field_with(request);
    // To the middle of a field.
    link.run(ms(25));
    let end = link.simulator.now() + ms(milliseconds);
    link.inject(&format!("{fault}:{milliseconds}ms"));
    let mut fields = link.run(end + SECOND - ms(150) - link.simulator.now());
    let after = link.run(ms(150));

    assert!(after.len() >= 3, "{fault}: {:?}", link.board.health());
    for pair in after.windows(2) {
        assert_eq!(
            (pair[1].info.sequence, pair[1].info.concealed_lines),
            (pair[0].info.sequence + 1, 0),
            "{fault}"
        );
    }
    fields.extend(after);
    for pair in fields.windows(2) {
        assert!(
            pair[1].info.sequence > pair[0].info.sequence && pair[1].info.timestamp > pair[0].info.timestamp
        );
    }
    for field in &fields {
        assert_eq!(
            (field.info.exposure, field.info.gain),
            (before.info.exposure, before.info.gain),
            "{fault}"
        );
        assert_near(link.signal(field), link.signal(&before), 0.02);
        assert_honest(&link, field, &sent.lock().unwrap());
    }
    let health = link.board.health();
    assert_eq!(health.fault, None);
    assert_eq!(
        health.concealed_lines,
        fields.iter().map(|field| field.info.concealed_lines as u64).sum::<u64>()
    );
    health
}

#[test]
fn flipped_bits_are_counted_and_concealed() {
    let health = survive("flips=5e-6", 300);
    assert!(health.crc_errors > 10 && health.concealed_lines > 10 && health.resets == 0, "{health:?}");
}

#[test]
fn a_storm_of_flipped_bits_costs_fields_and_shows_no_garbage() {
    let health = survive("flips=1e-3", 400);
    assert!(health.lost_fields > 0, "{health:?}");
}

#[test]
fn lost_bytes_cost_only_their_lines() {
    let health = survive("lost-bytes=3e-5", 300);
    assert!(health.crc_errors > 10 && health.concealed_lines <= health.crc_errors + 2, "{health:?}");
}

#[test]
fn a_bad_last_byte_is_concealed_and_does_not_lower_the_clock() {
    let health = survive("last-byte", 1000);
    assert!(health.concealed_lines > 100 && health.spi_hz == 50_000_000, "{health:?}");
}

#[test]
fn a_stuck_miso_is_survived_with_the_settings_restored() {
    for fault in ["miso-low", "miso-high"] {
        assert_eq!(survive(fault, 30).resets, 0);
        assert_eq!(survive(fault, 900).resets, 1);
    }
}

#[test]
fn failed_transfers_are_survived() {
    for fault in ["eio", "timeout"] {
        assert!(survive(fault, 10).transfer_errors > 0);
        assert_eq!(survive(fault, 2000).resets, 1);
    }
}

#[test]
fn a_stalled_host_loses_no_line_unless_the_sensor_must_give_up() {
    for milliseconds in [1, 5, 100, 500] {
        let health = survive("stall", milliseconds);
        assert_eq!((health.resets, health.crc_errors, health.concealed_lines), (0, 0, 0));
        assert_eq!(health.lost_fields > 0, milliseconds == 500, "{health:?}");
        assert!(health.stalls > 0 || milliseconds == 1);
    }
}

#[test]
fn a_clock_that_drops_to_two_fifths_loses_nothing_and_is_measured() {
    let health = survive("clock=0.4", 500);
    assert_eq!((health.crc_errors, health.lost_fields), (0, 0));
    let mut link = SimulatedLink::usual();
    link.inject("clock=0.4");
    link.run(ms(200));
    assert_near(link.board.health().spi_hz_measured.into(), 20e6, 0.001);
}

#[test]
fn the_default_bufsiz_still_gives_the_full_rate() {
    assert_eq!(survive("bufsiz=4096", 300).lost_fields, 0);
    let mut link = SimulatedLink::usual();
    link.inject("bufsiz=4096");
    link.start().unwrap();
    assert_near(rate(&link.fields(15)[4..]), 59.94, 0.0002);
}

#[test]
fn a_board_that_resets_in_mid_field_is_brought_back() {
    assert_eq!(survive("reset", 0).resets, 1);
}

#[test]
fn a_lost_board_is_not_powered_again_until_the_caller_says_so() {
    let mut link = SimulatedLink::usual();
    link.inject("reset");
    (0..3).for_each(|_| assert!(!link.board.next_field(&mut Field::default(), SECOND)));
    assert!(link.board.health().fault.is_some());
    assert_eq!(link.simulator.rail_log().len(), 4);
}

#[test]
fn a_lasting_fault_is_named_and_the_sensor_is_left_unpowered() {
    let mut link = SimulatedLink::usual();
    link.inject("miso-high");
    assert!(link.run(2 * SECOND).is_empty());
    assert!(link.board.health().fault.unwrap().contains("MISO is stuck high"));
    assert_eq!(link.simulator.rail_log().len(), 4);
}

#[test]
fn a_board_that_answers_but_gives_no_whole_field_is_a_fault_too() {
    let mut link = SimulatedLink::new("icx098bq", "monitoring", 10_000_000);
    link.inject("flips=5e-4");
    assert!(link.run(4 * SECOND).is_empty());
    assert!(link.board.health().fault.is_some());
    link.inject("none");
    assert!(!link.run(SECOND).is_empty());
}

#[test]
fn the_clock_steps_down_while_errors_last_and_then_climbs_back() {
    let mut link = SimulatedLink::new("icx098bq", "monitoring", 50_000_000);
    link.inject("clean-below=35e6");
    link.run(ms(200));
    let errors = link.board.health().crc_errors;
    link.run(SECOND);
    let health = link.board.health();
    assert_eq!((health.spi_hz, health.crc_errors, health.resets), (33_333_334, errors, 0));
    link.inject("none");
    link.run(5 * SECOND);
    assert_eq!(link.board.health().spi_hz, 50_000_000);
}

#[test]
fn a_request_gets_through_a_link_that_garbles_commands() {
    let mut link = SimulatedLink::unstarted("icx404ak", "field", Default::default());
    let mut commits = 0;
    link.drive(InterceptedBus::new(&link.simulator, move |simulator, send, receive, hz| {
        let mut send = send.to_vec();
        // A commit is seven commands. After the one at the start, two in three are torn at the third.
        if send.len() == 7 * 12 {
            send[30] ^= u8::from(commits % 3 != 0);
            commits += 1;
        }
        simulator.exchange(&send, receive, hz)
    }));
    link.start().unwrap();
    let before = link.field().info;
    let applied = link.board.request(Request { exposure: ms(1), gain: 4.0, ..Request::default() }).unwrap();
    let got: Vec<_> = link.fields(12).iter().map(|field| (field.info.exposure, field.info.gain)).collect();
    let (old, new) = ((before.exposure, before.gain), (applied.exposure, applied.gain));
    assert!(got[2] == old && got[11] == new && got.iter().all(|got| [old, new].contains(got)), "{got:?}");
}
