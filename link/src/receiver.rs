//! What the packets of a running board mean: fields, their times, and signs of health.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use ccdcam_sensors::{FieldInfo, FrameReadout, Parity};

use crate::RateLimit;
use crate::assembler::{Assembler, CONCEALABLE, CodedLine};
use crate::clock::ClockGovernor;
use crate::mailbox::Mailbox;
use crate::port::probed_hz;
use crate::rate::{RateControl, Throughput};
use crate::request::{CompiledMode, gain_of};
use crate::wire::registers::{COMMIT, STATUS, STATUS_POWERED, STATUS_RUNNING};
use crate::wire::{Columns, Damage, FieldHeader, Packet, Step, TIME_BITS};

/// The readout rate is a mean over this many periods. Even, as fields may alternate in length.
const RATE_PERIODS: usize = 16;
/// How fast the board's crystal and the host's may drift apart.
const DRIFT: f64 = 200e-6;
/// No header waits this long, so one of the clocks has jumped.
const JUMP_SECONDS: f64 = 5.0;

/// The last field header, with its counters unwrapped.
#[derive(Clone, Copy)]
struct UnwrappedHeader {
    header: FieldHeader,
    sequence: u64,
    timestamp: Duration,
}

/// Where the fields' numbers and times go on from, though the board's own start again at each reset.
#[derive(Clone, Copy, Default)]
pub(crate) struct Resumption {
    sequence: u64,
    timestamp: Duration,
}

/// What the board has said since the last probe.
#[derive(Default)]
pub(crate) struct SinceProbe {
    pub(crate) any_packet: bool,
    pub(crate) status: Option<u32>,
    /// It is not running, or not powered.
    pub(crate) stopped: bool,
    /// A field good enough to show.
    pub(crate) field: bool,
    lines: bool,
}

pub(crate) struct Receiver {
    compiled: Arc<CompiledMode>,
    mailbox: Arc<Mailbox>,
    assembler: Assembler,
    last: Option<UnwrappedHeader>,
    recent: VecDeque<UnwrappedHeader>,
    resumption: Resumption,
    latency: Latency,
    /// The bus's time, as of the current transfer.
    pub(crate) now: Duration,
    /// The number of the newest settings sent.
    pub(crate) newest_settings: u64,
    /// The number of the settings of the newest field.
    pub(crate) seen_settings: u64,
    /// The board has acknowledged a commit.
    pub(crate) committed: bool,
    /// That of the program which the board runs.
    pub(crate) frame_readout: FrameReadout,
    pub(crate) since_probe: SinceProbe,
    pub(crate) rate: RateControl,
    pub(crate) throughput: Throughput,
    pub(crate) governor: ClockGovernor,
}

impl Receiver {
    pub(crate) fn new(
        compiled: Arc<CompiledMode>,
        mailbox: Arc<Mailbox>,
        now: Duration,
        resumption: Resumption,
    ) -> Self {
        let health = mailbox.lock().health.clone();
        Self {
            assembler: Assembler::new(compiled.layout.lines(), Columns::of(&compiled.layout).worst_bytes()),
            last: None,
            recent: VecDeque::new(),
            resumption,
            latency: Latency::default(),
            now,
            newest_settings: 0,
            seen_settings: 0,
            committed: false,
            frame_readout: FrameReadout::Off,
            since_probe: SinceProbe::default(),
            rate: RateControl::default(),
            throughput: Throughput::at(health.spi_hz_measured),
            governor: ClockGovernor::new(health.spi_hz_trained, health.spi_hz, now),
            compiled,
            mailbox,
        }
    }

    /// Skips a number, which tells the picture pipeline that the next field does not follow the last.
    pub(crate) fn resumption(&self) -> Resumption {
        let after = |last: UnwrappedHeader| Resumption {
            sequence: last.sequence + 2,
            timestamp: last.timestamp + self.compiled.period,
        };
        self.last.map_or(self.resumption, after)
    }

    pub(crate) fn take(&mut self, packet: Result<Packet, Damage>) {
        self.since_probe.any_packet |= packet.is_ok();
        match packet {
            Ok(Packet::Field(header)) => {
                self.close_field();
                self.begin_field(header);
            }
            Ok(Packet::Line(header, coded)) => {
                self.since_probe.lines = true;
                if self.assembler.add(header, coded) {
                    self.close_field();
                }
            }
            Ok(Packet::Reply { address: STATUS, value }) => self.take_status(value),
            Ok(Packet::Reply { address, .. }) => self.committed |= address == COMMIT,
            Err(damage) => {
                self.governor.note_damage(damage, self.now);
                self.mailbox.lock().health.crc_errors += 1;
            }
        }
    }

    fn take_status(&mut self, status: u32) {
        self.since_probe.stopped |= !status & (STATUS_RUNNING | STATUS_POWERED) != 0;
        if let Some(first) = self.since_probe.status.replace(status) {
            let hz = probed_hz(first, status, self.compiled.core_hz());
            let health = &mut self.mailbox.lock().health;
            // Replies to two different probes would make it seem a hundred times slower.
            if hz > health.spi_hz / 8 {
                health.spi_hz_measured = hz;
            }
        }
    }

    /// Returns what was heard since the last call.
    pub(crate) fn end_probe(&mut self) -> SinceProbe {
        // The board answers but sends no lines, so the rest of an open field is lost. A long exposure
        // might bring no header to close it for minutes.
        if self.since_probe.status.is_some() && !self.since_probe.lines {
            self.close_field();
        }
        std::mem::take(&mut self.since_probe)
    }

    /// The host has stopped the board, so whatever was under way is gone and no loss.
    pub(crate) fn interrupt(&mut self) {
        self.assembler.close();
        self.recent.clear();
        self.since_probe = SinceProbe::default();
    }

    fn begin_field(&mut self, header: FieldHeader) {
        let unwrapped = match self.last {
            None => UnwrappedHeader {
                header,
                sequence: self.resumption.sequence,
                timestamp: self.now.max(self.resumption.timestamp),
            },
            Some(last) => {
                let ticks = header.ticks.wrapping_sub(last.header.ticks) % (1 << TIME_BITS);
                UnwrappedHeader {
                    header,
                    sequence: last.sequence + u64::from(header.sequence.wrapping_sub(last.header.sequence)),
                    timestamp: last.timestamp
                        + Duration::from_secs_f64(ticks as f64 / self.compiled.core_hz()),
                }
            }
        };
        let age = (self.newest_settings as u16).wrapping_sub(header.settings);
        self.seen_settings = self.newest_settings.saturating_sub(age.into());
        let info = FieldInfo {
            sequence: unwrapped.sequence,
            parity: header.parity,
            timestamp: unwrapped.timestamp,
            exposure: self.compiled.program.exposure(self.exposed(&header)),
            frame_readout: self.frame_readout,
            gain: gain_of(header.gain_code),
            settings: self.seen_settings,
            window: (header.column.into(), header.row.into()),
            read_at: Some(SystemTime::now() - self.latency.of(unwrapped.timestamp, self.now)),
            ..FieldInfo::default()
        };
        self.assembler.begin(header.sequence as u8, info);
        self.since_probe.lines = true;
        self.count(unwrapped);
    }

    /// The board counts from the last pulse of either kind, but field A's readout leaves field B's rows alone.
    fn exposed(&self, header: &FieldHeader) -> u64 {
        if (self.frame_readout, header.parity) != (FrameReadout::OneExposure, Parity::B) {
            return header.exposed;
        }
        let first = self.last.filter(|last| last.header.sequence.wrapping_add(1) == header.sequence);
        first.map_or(0, |first| first.header.exposed + header.exposed)
    }

    fn count(&mut self, unwrapped: UnwrappedHeader) {
        let health = &mut self.mailbox.lock().health;
        health.stalls += u64::from(unwrapped.header.waited);
        if let Some((first, last)) = self.recent.front().zip(self.last) {
            health.lost_fields += unwrapped.sequence.saturating_sub(last.sequence + 1);
            let time = (unwrapped.timestamp - first.timestamp).max(Duration::from_micros(1));
            health.readout_hz = (unwrapped.sequence - first.sequence) as f64 / time.as_secs_f64();
        }
        // Slow readouts are not averaged over more than a second.
        self.recent.retain(|old| unwrapped.timestamp - old.timestamp < Duration::from_secs(1));
        if self.recent.len() == RATE_PERIODS {
            self.recent.pop_front();
        }
        self.recent.push_back(unwrapped);
        self.last = Some(unwrapped);
    }

    fn close_field(&mut self) {
        let Some(missing) = self.assembler.close() else { return };
        let (field, layout) = (&self.assembler.field, &self.compiled.layout);
        if missing * CONCEALABLE > layout.lines() {
            self.mailbox.lock().health.lost_fields += 1;
            return;
        }
        self.rate.observe(field, &self.compiled, &self.throughput);
        let bytes: usize = field.lines.iter().flatten().map(CodedLine::wire_bytes).sum();
        {
            let health = &mut self.mailbox.lock().health;
            health.concealed_lines += missing as u64;
            health.step = field.step().number();
            health.bits_per_sample =
                (8 * bytes) as f64 / ((layout.lines() - missing) * layout.stride()) as f64;
            health.limit = self.limit(health.spi_hz_measured);
        }
        self.since_probe.field = true;
        self.mailbox.deliver(&mut self.assembler.field);
    }

    fn limit(&self, spi_hz: u32) -> RateLimit {
        let field = &self.assembler.field;
        if field.info.exposure > self.rate.period.unwrap_or(self.compiled.period).mul_f32(1.01) {
            RateLimit::Shutter
        } else if self.rate.period.is_none() {
            let stalled =
                self.recent.iter().filter(|unwrapped| unwrapped.header.waited).count() > RATE_PERIODS / 4;
            if stalled { RateLimit::Host } else { RateLimit::Sensor }
        } else if field.step() == Step::LOSSLESS {
            RateLimit::Lossless
        } else if self.throughput.bytes_per_second() * 8.0 < 0.92 * spi_hz as f32 {
            RateLimit::TransferSize
        } else {
            RateLimit::SpiClock
        }
    }
}

/// How long a field's header waited on its way, by a minimum filter as in NTP: the header that came soonest
/// after its board time is taken to have come at once.
///
/// It holds the least of the host's time less the board's, in seconds, and the board time of that.
#[derive(Default)]
pub(crate) struct Latency(Option<(f64, Duration)>);

impl Latency {
    pub(crate) fn of(&mut self, board_time: Duration, arrived: Duration) -> Duration {
        let offset = arrived.as_secs_f64() - board_time.as_secs_f64();
        let drifted =
            self.0.map(|(least, then)| least + DRIFT * board_time.saturating_sub(then).as_secs_f64());
        let least = drifted.filter(|least| (0.0..JUMP_SECONDS).contains(&(offset - least))).unwrap_or(offset);
        self.0 = Some((least, board_time));
        Duration::from_secs_f64(offset - least)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_header_is_told_from_a_slow_crystal() {
        let mut latency = Latency::default();
        for second in 0..86_400 {
            let late = Duration::from_millis(if second % 7 == 6 { 300 } else { 0 });
            let arrived = Duration::from_secs_f64(50.0 + 1.0001 * second as f64) + late;
            assert!(
                latency.of(Duration::from_secs(second), arrived).abs_diff(late) < Duration::from_millis(1)
            );
        }
    }
}
