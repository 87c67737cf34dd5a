//! Commands out and packets in, over one bus at one clock.

use std::io;
use std::time::Duration;

use crate::wire::registers::{ID, STATUS, STATUS_TICKS};
use crate::wire::{COMMAND_BYTES, Command, Damage, Deframer, FIFO_BYTES, IDLE, Packet};
use crate::{Bus, Error};

/// Works over any wiring that works at all.
pub(crate) const SAFE_HZ: u32 = 2_000_000;
/// Long enough that the gaps cost little, short enough to add little delay.
const READ_TIME: Duration = Duration::from_millis(4);
/// Commands from one status read of a probe to the other. They outlast a line at any clock, so the
/// board has sent the first reply before it owes the second.
const PROBE_SPACING: usize = 64;
/// A probe must fit one transfer.
pub(crate) const LEAST_TRANSFER: usize = 1024;

/// Two status reads a known number of SPI clocks apart: a sign of life, and a measure of the clock.
pub(crate) fn probe() -> impl Iterator<Item = Command> {
    let status = Command::Read(STATUS);
    [status].into_iter().chain([Command::Write(ID, 0); PROBE_SPACING - 1]).chain([status])
}

/// The SPI clock by the board's, from the two replies to a probe.
pub(crate) fn probed_hz(first: u32, second: u32, core_hz: f64) -> u32 {
    let ticks = second.wrapping_sub(first) & STATUS_TICKS;
    ((PROBE_SPACING * COMMAND_BYTES * 8) as f64 * core_hz / f64::from(ticks.max(1))) as u32
}

/// Turns the wire's order of bytes into the host's order of words, or back.
fn swap_words(bytes: &mut [u8], word_bytes: usize) {
    match word_bytes {
        4 => bytes
            .as_chunks_mut()
            .0
            .iter_mut()
            .for_each(|word| *word = u32::from_ne_bytes(*word).to_be_bytes()),
        2 => bytes
            .as_chunks_mut()
            .0
            .iter_mut()
            .for_each(|word| *word = u16::from_ne_bytes(*word).to_be_bytes()),
        _ => {}
    }
}

pub(crate) struct Port {
    pub(crate) bus: Box<dyn Bus>,
    pub(crate) hz: u32,
    word_bytes: usize,
    deframer: Deframer,
    sent: Vec<u8>,
    received: Vec<u8>,
}

impl Port {
    pub(crate) fn new(bus: Box<dyn Bus>) -> Self {
        Self {
            bus,
            hz: SAFE_HZ,
            word_bytes: 1,
            deframer: Deframer::default(),
            sent: Vec::new(),
            received: Vec::new(),
        }
    }

    /// False if the controller has no such words.
    pub(crate) fn set_word_bytes(&mut self, bytes: usize) -> io::Result<bool> {
        let taken = self.bus.set_word_bytes(bytes)?;
        if taken {
            self.word_bytes = bytes;
        }
        Ok(taken)
    }

    /// Drops a packet that will never be finished.
    pub(crate) fn forget(&mut self) {
        self.deframer = Deframer::default();
    }

    /// The stream flows on while commands go out, so they cost only the gap between transfers.
    pub(crate) fn send(
        &mut self,
        commands: impl IntoIterator<Item = Command>,
        mut found: impl FnMut(Result<Packet, Damage>),
    ) -> io::Result<()> {
        self.sent.clear();
        self.sent.extend(commands.into_iter().flat_map(Command::to_bytes));
        swap_words(&mut self.sent, self.word_bytes);
        for transfer in self.sent.chunks(self.bus.max_transfer() / COMMAND_BYTES * COMMAND_BYTES) {
            self.received.resize(transfer.len(), 0);
            self.bus.exchange(transfer, &mut self.received, self.hz)?;
            swap_words(&mut self.received, self.word_bytes);
            self.deframer.feed(&self.received, &mut found);
        }
        Ok(())
    }

    /// The length of a streaming read. Whole words suit the Pi's DMA.
    pub(crate) fn read_bytes(&self) -> usize {
        let wanted = (f64::from(self.hz) / 8.0 * READ_TIME.as_secs_f64()) as usize;
        wanted.max(LEAST_TRANSFER).min(self.bus.max_transfer()) / 4 * 4
    }

    /// The next `bytes`, which must be whole words, without a look for packets.
    pub(crate) fn read_raw(&mut self, bytes: usize) -> io::Result<&[u8]> {
        self.received.resize(bytes, 0);
        self.bus.read(&mut self.received, self.hz)?;
        swap_words(&mut self.received, self.word_bytes);
        Ok(&self.received)
    }

    pub(crate) fn read(&mut self, bytes: usize, found: impl FnMut(Result<Packet, Damage>)) -> io::Result<()> {
        self.read_raw(bytes)?;
        self.deframer.feed(&self.received, found);
        Ok(())
    }

    pub(crate) fn mid_packet(&self) -> bool {
        self.deframer.mid_packet()
    }

    /// Sends commands to a board that is not running, and returns the answers to the `N` reads
    /// among them.
    pub(crate) fn ask<const N: usize>(
        &mut self,
        commands: impl IntoIterator<Item = Command>,
    ) -> Result<[u32; N], Error> {
        let mut values = Vec::new();
        let mut keep = |packet: Result<Packet, Damage>| {
            if let Ok(Packet::Reply { value, .. }) = packet {
                values.push(value);
            }
        };
        self.send(commands, &mut keep)?;
        self.read(64, &mut keep)?;
        values.try_into().map_err(|_| self.why_silent())
    }

    /// Sends commands that need no answer, and drops whatever the board sends meanwhile.
    pub(crate) fn tell(&mut self, commands: impl IntoIterator<Item = Command>) -> io::Result<()> {
        self.send(commands, |_| ())
    }

    /// Empties the FIFO of a board that has stopped.
    pub(crate) fn drain(&mut self) -> io::Result<()> {
        for _ in 0..=FIFO_BYTES / LEAST_TRANSFER {
            self.read(LEAST_TRANSFER, |_| ())?;
            if self.received.iter().all(|&byte| byte == IDLE) {
                break;
            }
        }
        self.forget();
        Ok(())
    }

    /// Judged by the last transfer.
    pub(crate) fn why_silent(&self) -> Error {
        let all = |level| !self.received.is_empty() && self.received.iter().all(|&byte| byte == level);
        match (all(0x00), all(0xFF)) {
            (true, _) => Error::MisoStuck("low"),
            (_, true) => Error::MisoStuck("high"),
            _ => Error::Silent,
        }
    }
}
