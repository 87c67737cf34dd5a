//! The configured FPGA: gateware/rtl/link.v and the sequencer, a line at a time.

use std::collections::VecDeque;
use std::time::Duration;

use ccdcam_link::wire::registers::*;
use ccdcam_link::wire::{
    BLACK, Columns, Command, FIFO_BYTES, FieldHeader, IDLE, LineHeader, Packet, Step, encode_line,
    line_reserve, test_pattern,
};
use ccdcam_sensors::Parity;
use ccdcam_sensors::timing::{Clock, Event, Sequencer, Table};

use crate::readout::{Readout, Tap};

/// The sequencer since `run` rose.
struct Run {
    sequencer: Sequencer,
    start_tick: u64,
    /// What happens once board time has caught up with the sequencer.
    due: Option<Event>,
    /// Pixel clocks that the next line has waited for room.
    waiting: u64,
}

pub(crate) struct Logic {
    clock: Clock,
    /// Board time at the end of configuration.
    born: Duration,
    ticks: u64,
    pub(crate) last_command: Duration,
    /// What the rails' interlock adds to the status register.
    pub(crate) rail_status: u32,
    /// The identity inputs that are grounded.
    pub(crate) straps: u8,
    /// The bitstream of ccdcam 0.1.0, whose registers end at `COMMIT`.
    pub(crate) first_bitstream: bool,

    /// As last written, by address.
    registers: [u32; LAUNCH as usize + 1],
    table: Table,
    commit_pending: bool,
    /// The settings of the exposure under way, and of the field being read.
    exposing: Settings,
    reading: Settings,
    step: Step,

    /// Boxed, since each step of time takes it out and puts it back.
    run: Option<Box<Run>>,
    sequence: u16,
    line: u16,
    waited: bool,
    fifo: VecDeque<u8>,
    samples: Vec<u16>,
    coded: Vec<u8>,
    packet: Vec<u8>,
}

impl Logic {
    pub(crate) fn new(clock: Clock, now: Duration) -> Self {
        let zero = Settings::from_registers([0; 5]);
        Self {
            clock,
            born: now,
            ticks: 0,
            last_command: now,
            rail_status: 0,
            straps: 0,
            first_bitstream: false,
            registers: Default::default(),
            table: [0; 256],
            commit_pending: false,
            exposing: zero,
            reading: zero,
            step: Step::LOSSLESS,
            run: None,
            sequence: 0,
            line: 0,
            waited: false,
            fifo: VecDeque::with_capacity(FIFO_BYTES),
            samples: Vec::new(),
            coded: Vec::new(),
            packet: Vec::new(),
        }
    }

    fn register(&self, address: u16) -> u32 {
        self.registers[usize::from(address)]
    }

    pub(crate) fn told_to_run(&self) -> bool {
        self.register(CONTROL) & CONTROL_RUN != 0
    }

    pub(crate) fn training(&self) -> bool {
        self.register(CONTROL) & CONTROL_TRAIN != 0
    }

    pub(crate) fn mode_0(&self) -> bool {
        self.register(LAUNCH) & LAUNCH_MODE_0 != 0
    }

    pub(crate) fn data_ready(&self) -> bool {
        !self.fifo.is_empty()
    }

    /// Stops the sequencer, whatever the control register says.
    pub(crate) fn halt(&mut self) {
        self.run = None;
    }

    /// The next bytes of the stream.
    pub(crate) fn send(&mut self, miso: &mut [u8]) {
        let (data, idle) = miso.split_at_mut(miso.len().min(self.fifo.len()));
        std::io::Read::read_exact(&mut self.fifo, data).expect("the FIFO holds that many");
        idle.fill(IDLE);
    }

    pub(crate) fn obey(&mut self, command: Command, readout: &mut Readout) {
        match command {
            Command::Read(address) => {
                let value = self.read(address);
                queue(Packet::Reply { address, value }, &mut self.packet, &mut self.fifo);
            }
            Command::Write(address, value) => self.write(address, value, readout),
        }
    }

    fn read(&self, address: u16) -> u32 {
        match address {
            ID => BOARD_ID,
            VERSION => u32::from(PROTOCOL_VERSION) | u32::from(self.clock.id()) << 8,
            STATUS => {
                let running = if self.told_to_run() { STATUS_RUNNING } else { 0 };
                self.ticks as u32 & STATUS_TICKS | running | self.rail_status
            }
            COLUMNS | TABLE_SUM => self.register(address),
            LINES => self.register(LINES) & 0xFFFF_00FF,
            COMMIT => self.register(COMMIT) & 0xFFFF,
            CARRIER if !self.first_bitstream => self.straps.into(),
            _ => 0,
        }
    }

    fn write(&mut self, address: u16, value: u32, readout: &mut Readout) {
        match address {
            CONTROL if value & CONTROL_RUN == 0 => self.run = None,
            CONTROL if !self.told_to_run() && self.rail_status & STATUS_TRIPPED == 0 => {
                self.take_commit();
                let sequencer = Sequencer::new(&self.table);
                readout.follow(&sequencer);
                self.run = Some(Box::new(Run { sequencer, start_tick: self.ticks, due: None, waiting: 0 }));
                self.waited = false;
            }
            CONTROL | COLUMNS | LINES | STEP => {}
            LAUNCH if !self.first_bitstream => {}
            FRONT_END => readout.write_front_end(value as u16),
            // A boundary must not find half of the new settings.
            DRAIN..=COMMIT => self.commit_pending = address == COMMIT,
            TABLE..0x200 => {
                self.table[usize::from(address - TABLE)] = value;
                let sum = if address == TABLE { 0 } else { self.register(TABLE_SUM) };
                return self.registers[usize::from(TABLE_SUM)] = sum.wrapping_add(value);
            }
            _ => return,
        }
        self.registers[usize::from(address)] = value;
        if !self.told_to_run() {
            self.take_commit();
        }
    }

    fn take_commit(&mut self) {
        if std::mem::take(&mut self.commit_pending) {
            self.exposing =
                Settings::from_registers(std::array::from_fn(|index| self.register(DRAIN + index as u16)));
        }
    }

    /// Runs the sequencer up to board time `now`.
    pub(crate) fn advance(&mut self, now: Duration, readout: &mut Readout, tap: &mut Option<Tap>) {
        let core_hz = self.clock.core_hz();
        self.ticks = ((now - self.born).as_secs_f64() * core_hz) as u64;
        let Some(mut run) = self.run.take() else { return };
        let ticks_per_pixel = u64::from(run.sequencer.ticks_per_pixel());
        let until = (self.ticks - run.start_tick) / ticks_per_pixel;
        loop {
            run.due = run.due.or_else(|| run.sequencer.next(&self.exposing.timing, until));
            let Some(event) = run.due.filter(|_| run.sequencer.now() <= until) else { break };
            if event == Event::NeedsRoom && !self.find_room(&mut run, until) {
                break;
            }
            run.due = None;
            let tick = run.start_tick + run.sequencer.now() * ticks_per_pixel;
            let time = self.born + Duration::from_secs_f64(tick as f64 / core_hz);
            readout.drive(event, &run.sequencer, time, &mut self.samples);
            match event {
                Event::Field { parity, exposed, .. } => {
                    self.begin_field(parity, exposed, tick);
                    readout.front_end.gain_code = self.reading.gain_code;
                }
                Event::Line { .. } => self.send_line(tap),
                _ => {}
            }
        }
        self.run = Some(run);
    }

    /// Holds the sequencer back while the FIFO is full. False if it is still waiting at `until`.
    fn find_room(&mut self, run: &mut Run, until: u64) -> bool {
        let reserve = line_reserve(Columns::from_register(self.register(COLUMNS)));
        if FIFO_BYTES - self.fifo.len() < reserve {
            let patience =
                (u64::from(self.register(LINES) >> 16) * PATIENCE_CLOCKS).saturating_sub(run.waiting);
            let clocks = (until - run.sequencer.now()).min(patience);
            run.sequencer.stall(clocks);
            run.waiting += clocks;
            self.waited = true;
            if clocks < patience {
                return false;
            }
            run.sequencer.abandon();
        }
        run.waiting = 0;
        true
    }

    fn begin_field(&mut self, parity: Parity, exposed: u64, ticks: u64) {
        self.reading = self.exposing;
        self.take_commit();
        let step = Step::new(self.register(STEP) as u8 & 0x1F).unwrap_or(Step::COARSEST);
        self.step = if self.reading.lossless { Step::LOSSLESS } else { step };
        (self.sequence, self.line) = (self.sequence.wrapping_add(1), 0);
        let header = FieldHeader {
            sequence: self.sequence,
            parity,
            waited: std::mem::take(&mut self.waited),
            settings: self.reading.number,
            gain_code: self.reading.gain_code,
            column: self.exposing.timing.column,
            row: self.exposing.timing.row,
            ticks,
            exposed,
        };
        queue(Packet::Field(header), &mut self.packet, &mut self.fifo);
    }

    fn send_line(&mut self, tap: &mut Option<Tap>) {
        // The sequencer says where a line ends, not the register.
        self.samples.truncate(0xFFF);
        let columns =
            Columns::from_register(self.register(COLUMNS) & 0xF_FFFF | (self.samples.len() as u32) << 20);
        let (line, black) = (usize::from(self.line), u32::from(self.line) < self.register(LINES) & 0xFF);
        if self.reading.test_pattern {
            for (column, sample) in self.samples.iter_mut().enumerate() {
                let lit = !black && columns.picture().contains(&column);
                *sample = if lit { test_pattern(column, line, self.sequence) } else { BLACK };
            }
        } else if let Some(tap) = tap {
            tap(self.sequence, line, &mut self.samples);
        }
        let step = if black { Step::LOSSLESS } else { self.step };
        self.coded.clear();
        encode_line(&self.samples, columns, step, &mut self.coded);
        let header = LineHeader { field: self.sequence as u8, line: self.line, step };
        queue(Packet::Line(header, &self.coded), &mut self.packet, &mut self.fifo);
        self.line = self.line.wrapping_add(1);
    }
}

/// A packet that does not fit is dropped whole.
fn queue(packet: Packet, scratch: &mut Vec<u8>, fifo: &mut VecDeque<u8>) {
    scratch.clear();
    packet.write(scratch);
    if fifo.len() + scratch.len() <= FIFO_BYTES {
        fifo.extend(&*scratch);
    }
}
