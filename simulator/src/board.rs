//! The board at its connector: configuration, rails, the watchdog, and SPI transfers in board time.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use ccdcam_link::wire::registers::{STATUS_POWERED, STATUS_TRIPPED};
use ccdcam_link::wire::{COMMAND_BYTES, Command, training_pattern};
use ccdcam_link::{InputLine, OutputLine};
use ccdcam_sensors::timing::Clock;
use fastrand::Rng;

use crate::faults::{Effect, Fault, Faults};
use crate::logic::Logic;
use crate::readout::{Readout, Tap};

/// From one transfer to the next, unless the host is a particular Pi.
const GAP: Duration = Duration::from_micros(100);
const WATCHDOG: Duration = Duration::from_millis(1800);
/// How far the gateware keeps the positive rail's fall behind the negative one's.
const RAIL_LAG: Duration = Duration::from_millis(10);
const RAIL_CHANGES_KEPT: usize = 1024;
/// Linux gives up on a transfer after its own length and this.
const TRANSFER_TIMEOUT: Duration = Duration::from_millis(200);
/// The FIFO is emptied this many bytes at a time, which is a small part of a line.
const SLICE_BYTES: usize = 64;
/// Opens the configuration data of every iCE40 bitstream.
const BITSTREAM_SYNC: [u8; 4] = [0x7E, 0xAA, 0x99, 0x7E];

const EIO: i32 = 5;
const EINVAL: i32 = 22;
const EMSGSIZE: i32 = 90;
const ETIMEDOUT: i32 = 110;

/// A rail at the sensor going up or down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RailChange {
    /// In board time.
    pub at: Duration,
    pub rail: OutputLine,
    pub on: bool,
}

enum Fpga {
    Blank,
    /// Taking a bitstream from the host.
    Listening,
    /// Has had the start of one for this clock.
    Loading(Clock),
    Configured(Box<Logic>),
}

pub(crate) struct Board {
    pub(crate) now: Duration,
    pub(crate) readout: Readout,
    pub(crate) tap: Option<Tap>,
    /// The clock of the bitstream in the board's flash.
    pub(crate) flash: Clock,
    pub(crate) rail_log: VecDeque<RailChange>,
    /// The identity inputs that the carrier grounds.
    pub(crate) straps: u8,
    word_bytes: usize,
    fpga: Fpga,
    selected: bool,
    reset_high: bool,
    /// Negative, then positive: what the host asks for, and what the sensor gets.
    enables: [bool; 2],
    rails: [bool; 2],
    tripped: bool,
    faults: Faults,
    stall: Duration,
    rng: Rng,
    mosi: Vec<u8>,
    miso: Vec<u8>,
}

impl Board {
    pub(crate) fn new(readout: Readout, flash: Clock) -> Self {
        Self {
            now: Duration::ZERO,
            readout,
            tap: None,
            flash,
            rail_log: VecDeque::new(),
            straps: 0,
            word_bytes: 1,
            fpga: Fpga::Configured(Box::new(Logic::new(flash, Duration::ZERO))),
            selected: false,
            reset_high: true,
            enables: [false; 2],
            rails: [false; 2],
            tripped: false,
            faults: Faults::default(),
            stall: Duration::ZERO,
            rng: Rng::with_seed(1),
            mosi: Vec::new(),
            miso: Vec::new(),
        }
    }

    pub(crate) fn inject(&mut self, fault: Fault) {
        match fault.effect {
            Effect::None => self.faults = Faults::default(),
            Effect::Stall => self.stall += fault.duration.unwrap_or_default(),
            Effect::Reset => self.configure(Fpga::Blank),
            _ => self.faults.add(fault, self.now),
        }
    }

    pub(crate) fn max_transfer(&self) -> usize {
        self.faults.wires(0, self.now).max_transfer
    }

    pub(crate) fn set_word_bytes(&mut self, bytes: usize) -> bool {
        let taken = bytes <= self.faults.wires(0, self.now).pi.map_or(1, |pi| pi.widest_word_bytes);
        if taken {
            self.word_bytes = bytes;
        }
        taken
    }

    /// Between the wire's order, which is high bit first, and the host's.
    fn swap_words(&self, bytes: &mut [u8]) {
        if self.word_bytes > 1 && cfg!(target_endian = "little") {
            bytes.chunks_exact_mut(self.word_bytes).for_each(<[u8]>::reverse);
        }
    }

    pub(crate) fn pass(&mut self, time: Duration) {
        self.advance_to(self.now + time);
    }

    fn advance_to(&mut self, time: Duration) {
        self.readout.ccd.wiring_fault = self.faults.wiring(self.now);
        if let Fpga::Configured(logic) = &mut self.fpga {
            let bite = logic.last_command + WATCHDOG;
            if !self.tripped && bite <= time && (logic.told_to_run() || self.enables.contains(&true)) {
                self.now = self.now.max(bite);
                logic.advance(self.now, &mut self.readout, &mut self.tap);
                logic.halt();
                self.tripped = true;
                self.switch_rails(RAIL_LAG);
            } else {
                logic.advance(time, &mut self.readout, &mut self.tap);
            }
        }
        self.now = time;
    }

    /// Brings the rails into line with the enables, which pass through the FPGA.
    ///
    /// The real board also enforces their order. This one does not, so that its log shows the host's.
    pub(crate) fn switch_rails(&mut self, positive_lag: Duration) {
        let mut logic = if let Fpga::Configured(logic) = &mut self.fpga { Some(logic) } else { None };
        self.tripped &=
            self.enables.contains(&true) || logic.as_ref().is_some_and(|logic| logic.told_to_run());
        let rails = self.enables.map(|enable| enable && logic.is_some() && !self.tripped);
        let order = [(OutputLine::NegativeRail, Duration::ZERO), (OutputLine::PositiveRail, positive_lag)];
        for (index, (rail, lag)) in order.into_iter().enumerate() {
            if rails[index] != self.rails[index] {
                if self.rail_log.len() == RAIL_CHANGES_KEPT {
                    self.rail_log.pop_front();
                }
                self.rail_log.push_back(RailChange { at: self.now + lag, rail, on: rails[index] });
            }
        }
        self.rails = rails;
        self.readout.powered = rails == [true; 2];
        if let Some(logic) = &mut logic {
            logic.rail_status = (u32::from(self.readout.powered) * STATUS_POWERED)
                | (u32::from(self.tripped) * STATUS_TRIPPED);
        }
    }

    /// Logic that is fresh out of reset powers nothing until it has seen both enables low.
    fn configure(&mut self, fpga: Fpga) {
        (self.fpga, self.tripped) = (fpga, true);
        self.switch_rails(Duration::ZERO);
    }

    fn boot(&mut self, clock: Clock) {
        self.configure(Fpga::Configured(Box::new(Logic::new(clock, self.now))));
    }

    pub(crate) fn hold_select(&mut self, held: bool) {
        self.selected = held;
        if let (Fpga::Loading(clock), false) = (&self.fpga, held) {
            self.boot(*clock);
        }
    }

    pub(crate) fn set_line(&mut self, line: OutputLine, high: bool) {
        match line {
            OutputLine::NegativeRail => self.enables[0] = high,
            OutputLine::PositiveRail => self.enables[1] = high,
            OutputLine::Reset => match (std::mem::replace(&mut self.reset_high, high), high) {
                (_, false) => self.configure(Fpga::Blank),
                (false, true) if self.selected => self.configure(Fpga::Listening),
                (false, true) => self.boot(self.flash),
                (true, true) => {}
            },
        }
        self.switch_rails(Duration::ZERO);
    }

    pub(crate) fn line(&self, line: InputLine) -> bool {
        let Fpga::Configured(logic) = &self.fpga else { return false };
        line == InputLine::Done || (logic.data_ready() && !self.faults.wires(0, self.now).ready_low)
    }

    /// A transfer of `send`, or with `send` empty a receive-only one.
    pub(crate) fn transfer(&mut self, send: &[u8], receive: &mut [u8], hz: u32) -> io::Result<()> {
        let count = send.len().max(receive.len());
        let wires = self.faults.wires(hz, self.now);
        if count > wires.max_transfer {
            return Err(io::Error::from_raw_os_error(EMSGSIZE));
        }
        if !count.is_multiple_of(self.word_bytes) {
            return Err(io::Error::from_raw_os_error(EINVAL));
        }
        let lateness = wires.pi.map_or(GAP, |pi| pi.gap(&mut self.rng)) + std::mem::take(&mut self.stall);
        self.pass(lateness);
        if wires.timeout {
            self.pass(TRANSFER_TIMEOUT);
            return Err(io::Error::from_raw_os_error(ETIMEDOUT));
        }
        let (mut mosi, mut miso) = (std::mem::take(&mut self.mosi), std::mem::take(&mut self.miso));
        send.clone_into(&mut mosi);
        self.swap_words(&mut mosi);
        wires.spoil_mosi(&mut mosi, &mut self.rng);
        let mut mode_0 = false;
        if let Fpga::Configured(logic) = &mut self.fpga {
            (logic.straps, logic.first_bitstream) =
                (wires.straps.unwrap_or(self.straps), wires.first_bitstream);
            mode_0 = logic.mode_0();
        }
        let losses = wires.losses(count, &mut self.rng);
        miso.resize(count + losses.len(), 0);
        self.clock_bytes(&mosi, &mut miso, 8.0 / wires.hz);
        for lost in losses {
            miso.remove(lost);
        }
        wires.spoil_miso(&mut miso, mode_0, &mut self.rng);
        self.swap_words(&mut miso);
        let failed = wires.eio
            || wires.pi.is_some_and(|pi| pi.overflows(count, self.word_bytes, wires.hz, &mut self.rng));
        if !failed {
            receive.copy_from_slice(&miso[..receive.len()]);
        }
        (self.mosi, self.miso) = (mosi, miso);
        if failed { Err(io::Error::from_raw_os_error(EIO)) } else { Ok(()) }
    }

    fn clock_bytes(&mut self, mosi: &[u8], miso: &mut [u8], byte_seconds: f64) {
        if matches!(self.fpga, Fpga::Listening) {
            self.listen(mosi);
        }
        let start = self.now;
        let (mut commands, mut pattern) = (Command::parse_transfer(mosi).fuse(), training_pattern());
        let mut done = 0;
        while done < miso.len() {
            let command = commands.next();
            let size = if command.is_some() { COMMAND_BYTES } else { SLICE_BYTES }.min(miso.len() - done);
            let slice = &mut miso[done..done + size];
            match &mut self.fpga {
                Fpga::Configured(logic) if logic.training() => {
                    slice.iter_mut().zip(&mut pattern).for_each(|(byte, sent)| *byte = sent);
                }
                Fpga::Configured(logic) => logic.send(slice),
                // An unconfigured iCE40 pulls its pins up.
                _ => slice.fill(0xFF),
            }
            done += size;
            self.advance_to(start + Duration::from_nanos((done as f64 * byte_seconds * 1e9) as u64));
            if let (Fpga::Configured(logic), Some(command)) = (&mut self.fpga, command) {
                logic.last_command = self.now;
                logic.obey(command, &mut self.readout);
                self.switch_rails(Duration::ZERO);
            }
        }
    }

    /// A bitstream's opening comment names its file, and so its clock.
    fn listen(&mut self, mosi: &[u8]) {
        let find =
            |bytes: &[u8], wanted: &[u8]| bytes.windows(wanted.len()).position(|window| window == wanted);
        if let Some(sync) = find(mosi, &BITSTREAM_SYNC) {
            let named = Clock::ALL
                .into_iter()
                .find(|clock| find(&mosi[..sync], clock.bitstream().as_bytes()).is_some());
            self.fpga = Fpga::Loading(named.unwrap_or(self.flash));
        }
    }
}
