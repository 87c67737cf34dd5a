//! The gateware's sequencer in software, exact to the pixel clock, told as what happens to the CCD.

use std::ops::Range;

use super::registers::{GATE_GUARD, IDLE_GUARD};
use super::word::{OPERAND_MAX, Op, Window, Word, pin};
use super::{Registers, Sampling, Table, pixel};
use crate::{Parity, Sensor};

/// A packet leaves the vertical register as the driver's fourth output falls.
const LAST_GATE: u32 = 1 << 3;
const SECOND_GATE: u32 = 1 << 1;

/// Each happens at [`Sequencer::now`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A substrate pulse has ended.
    Substrate,
    /// The readout pulse has ended, or would have. New registers are taken now.
    Field { parity: Parity, exposed: u64, pulse: Option<Pulse> },
    /// Packets have left through the horizontal register uncaptured.
    Dump { packets: usize },
    /// A line is about to start. [`Sequencer::stall`] holds it back.
    NeedsRoom,
    /// These packets have been read as one line, at the clocks of [`Sequencer::captured`].
    Line { packets: usize, samples: usize },
}

/// The vertical pins during a readout pulse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pulse(u32);

/// Which photosites a readout pulse empties, and into which packets of the vertical register.
///
/// Rows count from the first of optical black, which is nearest the horizontal register.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Gates {
    /// Row `r` is pulsed if `rows[r % 4]`.
    pub rows: [bool; 4],
    /// Packet `p` takes the pulsed ones of this many rows, from row `p * rows_per_packet - lead` on.
    pub rows_per_packet: usize,
    pub lead: usize,
}

impl Pulse {
    pub fn gates(self, sensor: &Sensor) -> Gates {
        let (array, rows_per_packet) = (&sensor.array, sensor.default_mode().scan.fields());
        let on_v1 = |row: usize| match rows_per_packet {
            2 => (array.dummy_lines + row) % 2 == 1,
            _ => (row + 4 - array.black_rows.front % 4) % 4 < 2,
        };
        let pulsed = |row| self.0 & if on_v1(row) { pin::PULSE_V1 } else { pin::PULSE_V3 } != 0;
        // With V2 down, the rows under V3 and V1 are joined by V4 instead: one row further on.
        let across = rows_per_packet == 2 && self.0 & SECOND_GATE == 0;
        Gates {
            rows: std::array::from_fn(pulsed),
            rows_per_packet,
            lead: array.dummy_lines + usize::from(across),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Sequencer {
    table: Table,
    now: u64,
    address: u8,
    mark: u8,
    passes: u32,
    /// The present word's event has been given, and the word itself is still to run.
    announced: bool,
    /// When the shutter is due to open or, if it is open, when the exposure is over.
    due: u64,
    open: bool,
    /// This line has a substrate pulse.
    draining: bool,
    emptied_at: u64,
    abandoned: bool,
    /// When the last gate ended.
    gate_at: u64,
    pins: u32,
    packets: usize,
    column: usize,
    captured: Vec<Range<usize>>,
}

impl Sequencer {
    /// As the board is when `run` rises.
    pub fn new(table: &Table) -> Self {
        Self {
            table: *table,
            now: 0,
            address: 0,
            mark: 0,
            passes: 0,
            announced: false,
            due: 0,
            open: false,
            draining: false,
            emptied_at: 0,
            abandoned: false,
            gate_at: 0,
            pins: 0,
            packets: 0,
            column: 0,
            captured: Vec::new(),
        }
    }

    /// Pixel clocks since the start.
    pub fn now(&self) -> u64 {
        self.now
    }

    pub fn ticks_per_pixel(&self) -> u32 {
        pixel::ticks(&self.table)
    }

    pub fn slots(&self) -> u32 {
        2 * self.ticks_per_pixel()
    }

    pub fn sampling(&self) -> Sampling {
        pixel::sampling(&self.table)
    }

    /// The H clocks of the last line that were captured. Clock 0 is the first dummy bit.
    pub fn captured(&self) -> &[Range<usize>] {
        &self.captured
    }

    /// Lets time pass after [`Event::NeedsRoom`].
    pub fn stall(&mut self, clocks: u64) {
        self.now += clocks;
    }

    /// Gives up after [`Event::NeedsRoom`]: the rest of the field is dumped.
    pub fn abandon(&mut self) {
        self.abandoned = true;
    }

    /// Runs up to the next event, or gives `None` at the first word that starts at or after `until`.
    pub fn next(&mut self, registers: &Registers, until: u64) -> Option<Event> {
        while self.now < until {
            let word = Word::decode(self.table[usize::from(self.address)]);
            if let Some(event) =
                self.announce(word, registers).or_else(|| self.execute(word, registers, until))
            {
                return Some(event);
            }
        }
        None
    }

    /// The events that come as a word starts.
    fn announce(&mut self, word: Word, registers: &Registers) -> Option<Event> {
        if self.announced || !matches!(word.op, Op::Gate | Op::Line | Op::Field) {
            return None;
        }
        if self.packets > 0 {
            return Some(Event::Dump { packets: std::mem::take(&mut self.packets) });
        }
        self.announced = true;
        match word.op {
            Op::Line if !self.abandoned => Some(Event::NeedsRoom),
            Op::Field => Some(Event::Field {
                parity: if word.operand & 1 == 0 { Parity::A } else { Parity::B },
                exposed: self.now - self.emptied_at,
                pulse: registers.readout_enable.then_some(Pulse(self.pins)),
            }),
            _ => None,
        }
    }

    /// Runs a word, and gives the event that comes as it ends.
    fn execute(&mut self, word: Word, registers: &Registers, until: u64) -> Option<Event> {
        let (start, count) = (self.now, self.count(word, registers));
        self.announced = false;
        self.address = self.address.wrapping_add(1);
        self.now += 1;
        match word.op {
            Op::Hold => self.now = start + u64::from(count),
            Op::Repeat => (self.passes, self.mark) = (count, self.address),
            Op::Gate | Op::Line => self.gate(start, word.operand.into(), registers),
            Op::Idle => self.idle(start, count.into(), until),
            Op::Field => {
                (self.open, self.abandoned, self.emptied_at) = (false, false, start);
                self.due = self.now + u64::from(registers.drain);
            }
            Op::Jump => self.address = word.operand as u8,
        }
        if word.op == Op::Hold && word.loop_end && self.passes > 1 {
            (self.passes, self.address) = (self.passes - 1, self.mark);
        }
        self.drive(word.pins, (self.now - start) as usize)
    }

    /// A count is 15 bits, and zero is the longest.
    fn count(&self, word: Word, registers: &Registers) -> u32 {
        let offset = match word.op {
            Op::Repeat => u32::from(registers.row) >> u32::from(pixel::halves_row(&self.table)),
            _ => registers.column.into(),
        };
        let count = match word.window {
            Window::Fixed => word.operand,
            Window::Added => word.operand + offset,
            Window::Subtracted => word.operand.wrapping_sub(offset),
        };
        (count.wrapping_sub(1) & OPERAND_MAX) + 1
    }

    fn gate(&mut self, start: u64, reach: u64, registers: &Registers) {
        let left = self.due.saturating_sub(start);
        let opens = if self.open { left < GATE_GUARD } else { left < reach || left == 0 };
        if opens && !self.open {
            self.now += left;
        }
        self.draining = (opens || !self.open) && registers.substrate_enable;
        if opens {
            (self.open, self.due) = (true, self.now + registers.exposure);
        }
        self.gate_at = self.now;
        self.captured.clear();
    }

    fn idle(&mut self, start: u64, clocks: u64, until: u64) {
        self.now = start + clocks;
        if self.open && self.due < self.now - 1 + IDLE_GUARD {
            self.now = self.due.max(start) + 1;
            return;
        }
        self.address = self.mark;
        if self.open {
            // The lines of a long exposure are all alike, so most of them are skipped.
            let line = self.now + 1 - self.gate_at;
            let lines =
                (self.due.saturating_sub(IDLE_GUARD).min(until).saturating_sub(self.now) / line) as usize;
            self.now += lines as u64 * line;
            self.packets = self.packets.saturating_mul(lines + 1);
        }
    }

    fn drive(&mut self, pins: u32, clocks: usize) -> Option<Event> {
        self.packets += usize::from(self.pins & !pins & LAST_GATE != 0);
        self.pins = pins;
        let columns = self.column..self.column + clocks;
        self.column = if pins & pin::H_RUN == 0 { 0 } else { columns.end };
        if pins & pin::SUBSTRATE != 0 && self.draining {
            self.emptied_at = self.now;
            let goes_on = Word::decode(self.table[usize::from(self.address)]).pins & pin::SUBSTRATE != 0;
            return (!goes_on).then_some(Event::Substrate);
        }
        if pins & pin::CAPTURE == 0 || self.abandoned {
            return None;
        }
        let follows = self.captured.last().is_some_and(|last| last.end == columns.start);
        match self.captured.last_mut() {
            Some(last) if follows => last.end = columns.end,
            _ => self.captured.push(columns),
        }
        (pins & pin::LAST != 0).then(|| Event::Line {
            packets: std::mem::take(&mut self.packets),
            samples: self.captured.iter().map(Range::len).sum(),
        })
    }
}
