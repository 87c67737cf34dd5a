//! The whole receiving side against a board gone mad, whose nonsense has valid CRCs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ccdcam_link::wire::*;
use ccdcam_link::{Bus, Options};
use ccdcam_sensors::{ADC_MAX, Field, Parity};
use fastrand::Rng;

use crate::simulated::*;
use crate::wire::awkward_line;

struct BabblingBoard {
    rng: Rng,
    columns: Columns,
    lines: u16,
    field: u16,
    line: u16,
    stream: Vec<u8>,
}

impl BabblingBoard {
    fn noise(&mut self, most: usize) -> Vec<u8> {
        let mut bytes = vec![0; self.rng.usize(..most)];
        self.rng.fill(&mut bytes);
        bytes
    }

    fn field_header(&mut self) {
        let rng = &mut self.rng;
        (self.field, self.line) = (if rng.bool() { self.field.wrapping_add(1) } else { rng.u16(..) }, 0);
        let header = FieldHeader {
            sequence: self.field,
            parity: if rng.bool() { Parity::A } else { Parity::B },
            waited: rng.bool(),
            settings: rng.u16(..),
            gain_code: rng.u16(..),
            column: rng.u16(..),
            row: rng.u8(..),
            ticks: rng.u64(..) >> rng.u32(..64),
            exposed: rng.u64(..) >> rng.u32(..64),
        };
        Packet::Field(header).write(&mut self.stream);
    }

    fn line(&mut self, line: u16, coded: &[u8], step: Step) {
        Packet::Line(LineHeader { field: self.field as u8, line, step }, coded).write(&mut self.stream);
    }

    /// Mostly what a board would send next, so that fields get through to the decoder.
    fn babble(&mut self) {
        let step = Step::new(self.rng.u8(..=17)).unwrap();
        match self.rng.u16(..300) {
            _ if self.line >= self.lines => self.field_header(),
            0 => self.field_header(),
            1 => {
                let (line, coded) = (self.rng.u16(..), self.noise(9000));
                self.line(line, &coded, step);
            }
            2..5 => {
                let noise = self.noise(300);
                self.stream.extend(noise);
            }
            5 => self.stream.extend([0xCC, 0xD1, 0xFF, 0x1F].repeat(self.rng.usize(..20))),
            6 => self.stream.truncate(self.stream.len().saturating_sub(self.rng.usize(..40))),
            7..10 => {
                let value = self.rng.u32(..) | registers::STATUS_RUNNING | registers::STATUS_POWERED;
                Packet::Reply { address: self.rng.u16(..16), value }.write(&mut self.stream);
            }
            10..20 => Packet::Reply { address: registers::COMMIT, value: 0 }.write(&mut self.stream),
            kind => {
                let mut coded = self.noise(if kind < 100 { 1400 } else { 1 });
                if coded.is_empty() {
                    let samples = awkward_line(&mut self.rng, (self.columns.to_register() >> 20) as usize);
                    encode_line(&samples, self.columns, step, &mut coded);
                }
                self.line(self.line, &coded, step);
                self.line += 1;
            }
        }
    }
}

#[test]
fn nonsense_from_the_board_causes_no_panic_hang_or_growth() {
    let mut link = SimulatedLink::unstarted("icx404ak", "field", Options::default());
    let (columns, lines) = (Columns::of(&link.layout), link.layout.lines() as u16);
    let mut board =
        BabblingBoard { rng: Rng::with_seed(4), columns, lines, field: 0, line: 0, stream: Vec::new() };
    let mad = Arc::new(AtomicBool::new(false));
    let switch = mad.clone();
    link.drive(InterceptedBus::new(&link.simulator, move |simulator, send, receive, hz| {
        simulator.exchange(send, receive, hz)?;
        if switch.load(Ordering::Relaxed) {
            while board.stream.len() < receive.len() {
                board.babble();
            }
            receive.copy_from_slice(board.stream.drain(..receive.len()).as_slice());
        }
        Ok(())
    }));
    link.start().unwrap();
    mad.store(true, Ordering::Relaxed);

    let (mut field, mut decoded) = (Field::default(), 0);
    let heap = allocation_counter::measure(|| {
        while link.simulator.now() < 20 * SECOND {
            if link.board.next_field(&mut field, SECOND) {
                assert_eq!(field.samples.len(), link.layout.lines() * link.layout.stride());
                assert!(field.samples.iter().all(|&sample| sample <= ADC_MAX));
                decoded += 1;
            }
        }
    });
    assert!(decoded > 40, "only {decoded} fields reached the decoder: {:?}", link.board.health());
    assert!(heap.bytes_max < 4 << 20, "{heap:?}");
}

#[test]
fn a_steady_stream_allocates_nothing() {
    let mut link = SimulatedLink::usual();
    let mut field = Field::default();
    let mut fetch = |count| (0..count).for_each(|_| assert!(link.board.next_field(&mut field, SECOND)));
    fetch(40);
    assert_eq!(allocation_counter::measure(|| fetch(40)).count_total, 0);
}
