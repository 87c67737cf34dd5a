//! The wire format by itself.

use ccdcam_link::wire::*;
use ccdcam_sensors::Parity;
use fastrand::Rng;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// Stretches of calm and of noise of every size, with jumps to the extremes between.
pub(crate) fn awkward_line(rng: &mut Rng, length: usize) -> Vec<u16> {
    let (mut level, mut noise) = (128, 2);
    let sample = |_| {
        if rng.u8(..12) == 0 {
            level = [0, 128, 4095, rng.i32(0..4096)][rng.usize(..4)];
            noise = 1 << rng.u32(0..13) >> 1;
        }
        (level + rng.i32(-noise..=noise)).clamp(0, 4095) as u16
    };
    (0..length).map(sample).collect()
}

pub(crate) fn columns(start: usize, width: usize, trail: usize) -> Columns {
    Columns::from_register((start | (start + width) << 8 | (start + width + trail) << 20) as u32)
}

fn round_trip(line: &[u16], columns: Columns, step: Step) -> Vec<u16> {
    let (mut bytes, mut decoded) = (Vec::new(), vec![0; line.len()]);
    encode_line(line, columns, step, &mut bytes);
    assert!(bytes.len() <= columns.worst_bytes() + 1);
    assert_eq!(
        LineDecoder::default().decode([(step, &bytes[..])].into_iter(), columns, &mut decoded),
        [true]
    );
    decoded
}

fn line_packet(line: u16, coded: &[u8]) -> Vec<u8> {
    let mut wire = Vec::new();
    Packet::Line(LineHeader { field: 1, line, step: Step::FINEST }, coded).write(&mut wire);
    wire
}

/// The number and bytes of each line that comes through, and the count of damage.
fn deframe(stream: &[u8], transfer: usize) -> (Vec<(u16, Vec<u8>)>, usize) {
    let (mut deframer, mut lines, mut damage) = (Deframer::default(), Vec::new(), 0);
    for bytes in stream.chunks(transfer).chain([&[IDLE; FIFO_BYTES + 8][..]]) {
        deframer.feed(bytes, |found| match found {
            Ok(Packet::Line(header, coded)) => lines.push((header.line, coded.to_vec())),
            Ok(other) => panic!("{other:?} was never sent"),
            Err(_) => damage += 1,
        });
    }
    (lines, damage)
}

// The expected bytes in the next three tests are the examples of docs/protocol.md. Their CRCs are
// from Python's zlib and bz2.
#[test]
fn a_command_is_as_the_manual_shows_it() {
    let expected = [0x3A, 0xC6, 0x00, 0x03, 0x00, 0x00, 0x00, 0x01, 0xC6, 0x20, 0x1A, 0x9B];
    assert_eq!(Command::Write(registers::CONTROL, 1).to_bytes(), expected);
}

#[test]
fn a_reply_is_as_the_manual_shows_it() {
    let mut wire = Vec::new();
    Packet::Reply { address: registers::ID, value: registers::BOARD_ID }.write(&mut wire);
    assert_eq!(
        wire,
        [0xCC, 0xD1, 0x07, 0x00, 0x52, 0x00, 0x00, 0x43, 0x44, 0x43, 0x43, 0xC3, 0xF9, 0x95, 0xE3]
    );
}

#[test]
fn a_line_is_coded_as_the_manual_works_it_out() {
    let mut bytes = Vec::new();
    encode_line(&[129, 1000, 500, 1004, 497, 2000], columns(1, 5, 0), Step::LOSSLESS, &mut bytes);
    assert_eq!(bytes, [0x45, 0x1F, 0xFA, 0x60, 0x1F, 0x06, 0xA0, 0x7C]);
}

#[test]
fn the_training_pattern_is_prbs_15() {
    let bits: Vec<_> =
        training_pattern().take(9000).flat_map(|byte| (0..8).rev().map(move |n| byte >> n & 1)).collect();
    assert_eq!(bits[..15], [1; 15]);
    assert!(bits.windows(16).all(|window| window[15] == window[0] ^ window[1]));
}

#[test]
fn a_field_header_survives_the_wire() {
    let header = FieldHeader {
        sequence: 0xFEDC,
        parity: Parity::B,
        waited: true,
        settings: 0xBA98,
        gain_code: 1023,
        column: 250,
        row: 168,
        ticks: (1 << 40) - 2,
        exposed: (1 << 34) - 3,
    };
    let (mut wire, mut seen) = (Vec::new(), 0);
    Packet::Field(header).write(&mut wire);
    Deframer::default().feed(&wire, |found| seen += usize::from(found == Ok(Packet::Field(header))));
    assert_eq!(seen, 1);
}

#[test]
fn companding_errs_in_step_with_the_root_of_the_signal_and_keeps_means() {
    let ramp: Vec<u16> = (0..4095).collect();
    for step in Step::COARSEST.and_finer() {
        let decoded = round_trip(&ramp, columns(0, ramp.len(), 0), step);
        let errors: Vec<f64> =
            ramp.iter().zip(&decoded).map(|(&sent, &got)| f64::from(got) - f64::from(sent)).collect();
        // A true n-bit root of 4096 codes has steps of 128 sqrt(x) / 2^n; straight lines stray by sqrt(2).
        let bits = 9.0 - f64::from(step.number() - 1) / 4.0;
        for (sample, error) in errors[..3600].iter().enumerate() {
            let true_step = 128.0 * (sample as f64 - 128.0).max(32.0).sqrt() / bits.exp2();
            assert!(error.abs() <= 0.5 + true_step, "{step:?} at {sample}");
        }
        let whole_cells = decoded.iter().position(|&got| got == decoded[3000]).unwrap();
        assert!((errors[..whole_cells].iter().sum::<f64>() / whole_cells as f64).abs() < 0.15, "{step:?}");
    }
}

#[test]
fn a_clipped_sample_stays_clipped_at_every_step() {
    for step in Step::COARSEST.and_finer() {
        assert_eq!(round_trip(&[4095; 8], columns(0, 8, 0), step), [4095; 8]);
    }
}

#[test]
fn no_flipped_bit_or_cut_makes_a_command() {
    let good = Command::Write(registers::CONTROL, 1).to_bytes();
    let obeyed = |mosi: &[u8]| Command::parse_transfer(mosi).count();
    assert_eq!(obeyed(&[good, good].concat()), 2);
    for bit in 0..96 {
        let mut bad = good;
        bad[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(obeyed(&[good, bad, good].concat()), 1);
        assert_eq!(obeyed(&good[..bit / 8]), 0);
    }
    assert_eq!(obeyed(&[0x00; 48]) + obeyed(&[0xFF; 48]), 0);
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() })]

    #[test]
    fn black_is_exact_at_every_step_and_so_is_a_lossless_picture(
        seed: u64, step in 0..=17_u8, start in 0..20_usize, width in 0..300_usize, trail in 0..20_usize,
    ) {
        let (step, columns) = (Step::new(step).unwrap(), columns(start, width, trail));
        let line = awkward_line(&mut Rng::with_seed(seed), start + width + trail);
        for (column, (&sent, got)) in line.iter().zip(round_trip(&line, columns, step)).enumerate() {
            if columns.picture().contains(&column) {
                prop_assert_eq!(step.compand(got), step.compand(sent));
            } else {
                prop_assert_eq!(got, sent);
            }
        }
    }

    #[test]
    fn any_bytes_decode_to_twelve_bit_samples(bytes in vec(any::<u8>(), 0..400), step in 0..=17_u8, width in 0..300_usize) {
        let mut line = vec![u16::MAX; width + 5];
        let _ = LineDecoder::default().decode([(Step::new(step).unwrap(), &bytes[..])].into_iter(), columns(2, width, 3), &mut line);
        prop_assert!(line.iter().all(|&sample| sample <= 4095));
    }

    #[test]
    fn packets_come_through_however_transfers_cut_them(
        bodies in vec((vec(any::<u8>(), 0..100), 0..5_usize), 1..10), transfer in 1..200_usize,
    ) {
        let sent: Vec<_> = (0..).zip(&bodies).map(|(line, (coded, _))| (line, coded.clone())).collect();
        let packets = (0..).zip(&bodies).flat_map(|(line, (coded, idle))| [line_packet(line, coded), vec![IDLE; *idle]]);
        prop_assert_eq!(deframe(&packets.flatten().collect::<Vec<_>>(), transfer), (sent, 0));
    }

    #[test]
    fn a_flipped_or_lost_byte_costs_its_own_packet_and_no_other(
        bodies in vec(vec(any::<u8>(), 0..100), 3), place: prop::sample::Index, flip: u8, transfer in 1..200_usize,
    ) {
        let mut packets: Vec<_> = (0..).zip(&bodies).map(|(line, coded)| line_packet(line, coded)).collect();
        let place = place.index(packets[1].len() - 1);
        match flip {
            0..128 => drop(packets[1].remove(place)),
            _ => packets[1][place] ^= 1 << (flip % 8),
        }
        let others = vec![(0, bodies[0].clone()), (2, bodies[2].clone())];
        prop_assert_eq!(deframe(&packets.concat(), transfer), (others, 1));
    }
}
