//! A mode, compiled.

use std::time::Duration;

use super::assemble::{self, Assembly};
use super::pixel::{self, Pixel};
use super::registers::DRAIN_MAX;
use super::{Clock, MAX_EXPOSURE, MAX_PERIOD, MIN_EXPOSURE, Registers, Request, Sampling, Table, limits};
use crate::{FrameReadout, Mode, Sensor};

/// A mode that the board cannot run within the sensor's limits.
#[derive(Debug, thiserror::Error)]
#[error("{model} cannot run mode `{mode}`: {reason}")]
pub struct TimingError {
    model: String,
    mode: String,
    reason: String,
}

/// One mode of one sensor, ready for the board.
#[derive(Clone, Debug, PartialEq)]
pub struct Program {
    clock: Clock,
    pixel: Pixel,
    sampling: Sampling,
    assembly: Assembly,
    period: Duration,
    travel: (usize, usize),
}

impl Program {
    pub fn compile(sensor: &Sensor, mode: &Mode) -> Result<Self, TimingError> {
        Self::compile_for(sensor, mode, FrameReadout::Off)
    }

    /// `frame` is `Off`, or one that [changes](FrameReadout::changes) the mode's scan.
    pub fn compile_for(sensor: &Sensor, mode: &Mode, frame: FrameReadout) -> Result<Self, TimingError> {
        let refuse = |reason| TimingError { model: sensor.model.clone(), mode: mode.name.clone(), reason };
        let (clock, ticks) = Clock::nearest(mode.pixel_hz.into());
        let slot = |fraction: f64| (fraction * f64::from(2 * ticks)).round() as u32;
        let edges = sensor.drive.pixel;
        let pixel = Pixel {
            ticks,
            reset_slots: slot(edges.reset_falls),
            adc_latency: sensor.drive.adc_latency.into(),
            halve_row: mode.scan.fields() == 2,
        };
        limits::check(sensor, mode, clock, pixel).map_err(refuse)?;
        Ok(Self {
            clock,
            pixel,
            sampling: Sampling {
                shp: slot(edges.shp_rises) % slot(1.0),
                shd: slot(edges.shd_rises) % slot(1.0),
            },
            assembly: assemble::assemble(sensor, mode, frame, clock.core_hz() / f64::from(ticks))
                .map_err(refuse)?,
            period: mode.readout_period(),
            travel: sensor.window_travel(mode),
        })
    }

    /// Which bitstream the board must hold.
    pub fn clock(&self) -> Clock {
        self.clock
    }

    /// The pixel clock as the board makes it.
    pub fn pixel_hz(&self) -> f64 {
        self.clock.core_hz() / f64::from(self.pixel.ticks)
    }

    /// The steps of [`Sampling`] in one pixel.
    pub fn slots(&self) -> u32 {
        2 * self.pixel.ticks
    }

    /// The sensor file's phases.
    pub fn sampling(&self) -> Sampling {
        self.sampling
    }

    pub fn table(&self, sampling: Sampling) -> Table {
        let mut table = [0; 256];
        for (bits, word) in table.iter_mut().zip(&self.assembly.words) {
            *bits = word.encode();
        }
        table[pixel::FIRST_WORD..].copy_from_slice(&self.pixel.encode(sampling));
        table
    }

    fn clocks(&self, time: Duration) -> u64 {
        (time.as_secs_f64() * self.pixel_hz()).round() as u64
    }

    fn period_clocks(&self, request: &Request) -> u64 {
        self.clocks(request.period.unwrap_or_default().clamp(self.period, self.period.max(MAX_PERIOD)))
    }

    /// The exposure that `request` gets. One that fits its period gives up the few microseconds that the
    /// readout and the substrate pulse take, so that the period stays exact.
    pub fn exposed_clocks(&self, request: &Request) -> u64 {
        let exposure = self.clocks(request.exposure.clamp(MIN_EXPOSURE, MAX_EXPOSURE));
        let period = self.period_clocks(request);
        let longest = period - u64::from(self.assembly.readout_tail + self.assembly.substrate + 2);
        if exposure <= period { exposure.min(longest) } else { exposure }
    }

    pub fn registers(&self, request: &Request) -> Registers {
        let Assembly { substrate, readout_lead, .. } = self.assembly;
        // The idle word ends a clock after its timer, and the substrate pulse starts with the timer.
        let exposure = self.exposed_clocks(request) + u64::from(substrate) - u64::from(readout_lead + 1);
        // The field word, the gate and the idle word each add a clock.
        let drain = self.period_clocks(request).saturating_sub(exposure + u64::from(readout_lead + 3));
        Registers {
            drain: drain.min(DRAIN_MAX) as u32,
            exposure,
            column: (request.window.0.min(self.travel.0) / 2 * 2) as u16,
            row: (request.window.1.min(self.travel.1) / 4 * 4) as u8,
            readout_enable: request.readout_pulse,
            substrate_enable: request.substrate_pulse,
        }
    }

    /// An exposure that the board measured.
    pub fn exposure(&self, exposed_clocks: u64) -> Duration {
        Duration::from_secs_f64(exposed_clocks as f64 / self.pixel_hz())
    }
}
