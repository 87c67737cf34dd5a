//! Keeps a running board read, told of new settings, and watched.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use ccdcam_sensors::FrameReadout;
use ccdcam_sensors::timing::MAX_EXPOSURE;

use crate::bring_up::load_table;
use crate::mailbox::Mailbox;
use crate::port::{Port, probe};
use crate::rate::Throughput;
use crate::receiver::{Receiver, Resumption};
use crate::request::{CompiledMode, Numbered};
use crate::wire::registers::{COMMIT, CONTROL, CONTROL_RUN, DRAIN, STEP, Settings};
use crate::wire::{Columns, Command, Step};
use crate::{Error, InputLine};

/// Probes also feed the board's watchdog.
const PROBE_INTERVAL: Duration = Duration::from_millis(50);
/// A board is lost after this many probes without a good packet. Probes are counted, not time, so
/// that a stalled host does not blame the board.
const SILENT_PROBES: u32 = 4;
/// A commit that the board has not acknowledged by then is sent again.
const COMMIT_TIMEOUT: Duration = Duration::from_millis(20);
/// A board that takes none of this many in a row cannot hear the host.
const COMMIT_TRIES: u32 = 25;
/// The longest that a new request goes unnoticed while the board has nothing to send.
const IDLE_WAIT: Duration = Duration::from_millis(10);
/// A new request does not wait for an exposure longer than this to end.
const LONG_EXPOSURE: Duration = Duration::from_millis(500);

/// What was last sent to the board.
struct Commit {
    settings: Settings,
    step: Step,
    time: Duration,
    tries: u32,
}

pub(crate) struct Stream {
    compiled: Arc<CompiledMode>,
    mailbox: Arc<Mailbox>,
    receiver: Receiver,
    wanted: Numbered,
    commit: Option<Commit>,
    /// The longest exposure that the board may be in the middle of.
    exposure_under_way: Duration,
    last_probe: Duration,
    silent_probes: u32,
    /// Probes since the last good field.
    probes_without_field: u32,
    failure: Option<io::Error>,
}

impl Stream {
    /// Sets a board that has been brought up running.
    pub(crate) fn start(
        port: &mut Port,
        compiled: Arc<CompiledMode>,
        mailbox: Arc<Mailbox>,
        wanted: Numbered,
        resumption: Resumption,
    ) -> Result<Self, Error> {
        let now = port.bus.now();
        let mut stream = Self {
            receiver: Receiver::new(compiled.clone(), mailbox.clone(), now, resumption),
            compiled,
            mailbox,
            wanted,
            commit: None,
            exposure_under_way: Duration::ZERO,
            last_probe: now,
            silent_probes: 0,
            probes_without_field: 0,
            failure: None,
        };
        stream.restart(port)?;
        Ok(stream)
    }

    pub(crate) fn resumption(&self) -> Resumption {
        self.receiver.resumption()
    }

    fn restart(&mut self, port: &mut Port) -> Result<(), Error> {
        load_table(port, self.compiled.table(&self.wanted.request), self.wanted.request.clamp_level)?;
        self.receiver.frame_readout = self.compiled.frame_readout(&self.wanted.request);
        self.receiver.interrupt();
        self.exposure_under_way = self.wanted.request.exposure;
        (self.commit, self.probes_without_field) = (None, 0);
        self.keep_committed(port)?;
        self.last_probe = port.bus.now();
        // No field may be taken with settings that a torn commit left behind.
        port.read(64, |packet| self.receiver.take(packet))?;
        if !self.receiver.committed {
            return Err(port.why_silent());
        }
        self.send(port, [Command::Write(CONTROL, CONTROL_RUN)].into_iter());
        Ok(())
    }

    pub(crate) fn change(&mut self, port: &mut Port, wanted: Numbered) -> Result<(), Error> {
        let (old, new) = (self.wanted.request, wanted.request);
        if self.receiver.seen_settings == self.wanted.number {
            self.exposure_under_way = old.exposure;
        }
        self.wanted = wanted;
        // A restart begins with field A, so a long still does not first wait out a field B.
        let longest = self.exposure_under_way.max(new.exposure);
        let splits_a_picture = self.compiled.frame_readout(&new) == FrameReadout::OneExposure;
        let needs_a_stop =
            self.compiled.table(&old) != self.compiled.table(&new) || old.clamp_level != new.clamp_level;
        if longest > LONG_EXPOSURE || splits_a_picture || needs_a_stop {
            return self.restart(port);
        }
        self.exposure_under_way = longest;
        Ok(())
    }

    /// A few milliseconds' work. An error means that the board is lost.
    pub(crate) fn poll(&mut self, port: &mut Port) -> Result<(), Error> {
        self.receiver.now = port.bus.now();
        self.govern_clock(port);
        if self.receiver.now - self.last_probe >= PROBE_INTERVAL {
            self.watch(port)?;
        } else {
            self.keep_committed(port)?;
        }
        if port.mid_packet() || port.bus.wait_ready(IDLE_WAIT)? {
            let (bytes, start) = (port.read_bytes(), port.bus.now());
            self.receiver.now = start;
            match port.read(bytes, |packet| self.receiver.take(packet)) {
                Ok(()) => {
                    let hz = self.measured_hz();
                    self.receiver.throughput.note(bytes, port.bus.now() - start, hz);
                }
                Err(cause) => self.transfer_failed(port, cause),
            }
        }
        Ok(())
    }

    fn measured_hz(&self) -> u32 {
        self.mailbox.lock().health.spi_hz_measured
    }

    fn govern_clock(&mut self, port: &mut Port) {
        let hz = self.receiver.governor.choose(self.measured_hz(), self.receiver.now);
        if hz != port.hz {
            tracing::info!("the SPI clock goes from {} to {hz} Hz", port.hz);
            port.hz = hz;
            self.receiver.throughput = Throughput::at(hz);
            self.mailbox.lock().health.spi_hz = hz;
        }
    }

    /// Judges the answers to the last probe, and sends the next.
    fn watch(&mut self, port: &mut Port) -> Result<(), Error> {
        let since_probe = self.receiver.end_probe();
        let failure = self.failure.take();
        self.silent_probes = if since_probe.any_packet { 0 } else { self.silent_probes + 1 };
        if since_probe.stopped || !port.bus.line(InputLine::Done)? {
            return Err(Error::Stopped);
        }
        if self.silent_probes >= SILENT_PROBES {
            return Err(failure.map_or_else(|| port.why_silent(), Error::Bus));
        }
        self.probes_without_field = if since_probe.field { 0 } else { self.probes_without_field + 1 };
        if PROBE_INTERVAL * self.probes_without_field > self.longest_wait(port.hz) {
            return Err(Error::NoFields);
        }
        self.last_probe = self.receiver.now;
        self.send(port, probe());
        Ok(())
    }

    /// How long a working board may take over a field, generously. It may have to expose twice.
    fn longest_wait(&self, hz: u32) -> Duration {
        let layout = &self.compiled.layout;
        let worst_bits = 8 * layout.lines() * Columns::of(layout).worst_bytes();
        let shutter = self.exposure_under_way.max(self.wanted.request.period.unwrap_or_default());
        2 * (shutter.min(MAX_EXPOSURE) + Duration::from_secs_f64(1.0 + worst_bits as f64 / f64::from(hz)))
    }

    /// Sends the settings and the step if either has changed, or the board has not taken them.
    fn keep_committed(&mut self, port: &mut Port) -> Result<(), Error> {
        self.receiver.rate.set_coding(self.wanted.request.coding);
        let (rate, time) = (&self.receiver.rate, port.bus.now());
        let (settings, step) = (self.compiled.settings(&self.wanted, rate.period), rate.step);
        let mut tries = 1;
        if let Some(last) = &self.commit {
            let unchanged = (last.settings, last.step) == (settings, step);
            match self.receiver.committed {
                true if unchanged => return Ok(()),
                true => {}
                // One at a time, so that an acknowledgement is always the newest commit's.
                false if time - last.time < COMMIT_TIMEOUT => return Ok(()),
                false if last.tries == COMMIT_TRIES => return Err(Error::Silent),
                false => tries += last.tries,
            }
        }
        self.commit = Some(Commit { settings, step, time, tries });
        self.receiver.committed = false;
        self.receiver.newest_settings = self.wanted.number;
        let writes = (DRAIN..).zip(settings.to_registers()).chain([(STEP, step.number().into())]);
        self.send(
            port,
            writes.map(|(address, value)| Command::Write(address, value)).chain([Command::Read(COMMIT)]),
        );
        Ok(())
    }

    fn send(&mut self, port: &mut Port, commands: impl Iterator<Item = Command>) {
        if let Err(cause) = port.send(commands, |packet| self.receiver.take(packet)) {
            self.transfer_failed(port, cause);
        }
    }

    /// One failed transfer costs some lines. If they all fail, the probes will tell.
    fn transfer_failed(&mut self, port: &mut Port, cause: io::Error) {
        self.failure = Some(cause);
        self.receiver.governor.note_failed_transfer(self.receiver.now);
        self.mailbox.lock().health.transfer_errors += 1;
        port.bus.delay(Duration::from_millis(1));
    }
}
