//! What the camera asks of the board, and what it gets.

use std::ops::RangeInclusive;
use std::time::Duration;

use ccdcam_sensors::timing::{self, Program, Sampling, Table};
use ccdcam_sensors::{FrameReadout, Layout, Mode, Sensor};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::wire::registers::Settings;
use crate::wire::{BLACK, Columns, FIFO_BYTES, line_reserve};

const DECIBELS_PER_CODE: f32 = 0.035;
const HIGHEST_GAIN_CODE: f32 = 1023.0;

pub const EXPOSURE_RANGE: RangeInclusive<Duration> = timing::MIN_EXPOSURE..=timing::MAX_EXPOSURE;
/// Multiples of the AD9945's least gain.
pub const GAIN_RANGE: RangeInclusive<f32> = 1.0..=61.7;

fn gain_code(gain: f32) -> u16 {
    (20.0 * gain.log10() / DECIBELS_PER_CODE).round().clamp(0.0, HIGHEST_GAIN_CODE) as u16
}

pub(crate) fn gain_of(code: u16) -> f32 {
    10_f32.powf(f32::from(code) * DECIBELS_PER_CODE / 20.0)
}

/// What gives way when the link cannot carry every bit of every field.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Coding {
    /// The finest step that keeps the sensor's full rate.
    #[default]
    Rate,
    /// No step that adds more than a part of the sensor's own noise, even if the rate falls.
    Quality,
    /// Every sample exact, at whatever rate that leaves.
    Lossless,
}

/// Values out of range are brought into it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Request {
    pub exposure: Duration,
    pub gain: f32,
    /// Column and row of the picture in the effective area; `None` centres it. It moves a field
    /// sooner than the rest takes effect, and each field says where it was.
    pub window: Option<(usize, usize)>,
    pub coding: Coding,
    /// The board sends its own ramps in place of the sensor's samples.
    pub test_pattern: bool,
    /// Where SHP and SHD fall; `None` is the sensor file's choice. A change restarts the readout.
    pub sampling: Option<Sampling>,
    /// The code that the AD9945 holds black at, for testing it. A change restarts the readout.
    pub clamp_level: u8,
    /// Without it, fields hold only what the vertical register picks up: smear and dark current.
    pub readout_pulse: bool,
    /// Without it nothing clears the photosites, and the exposure runs from readout to readout.
    pub substrate_pulse: bool,
    /// The least time from one readout to the next, if that should be longer than the mode's. It is kept
    /// to a pixel clock, up to [`timing::MAX_PERIOD`], with any exposure that is no longer.
    pub period: Option<Duration>,
    /// A change restarts the readout. Each field says whether the mode could be read so.
    pub frame_readout: FrameReadout,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            exposure: Duration::from_millis(4),
            gain: 1.0,
            window: None,
            coding: Coding::Rate,
            test_pattern: false,
            sampling: None,
            clamp_level: BLACK as u8,
            readout_pulse: true,
            substrate_pulse: true,
            period: None,
            frame_readout: FrameReadout::Off,
        }
    }
}

/// What the board makes of a [`Request`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Applied {
    /// Fields with this number or a higher one were exposed wholly after the request.
    pub settings: u64,
    pub exposure: Duration,
    pub gain: f32,
}

/// A request and the number that its fields will carry.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Numbered {
    pub(crate) number: u64,
    pub(crate) request: Request,
}

/// All that follows from a sensor and a mode.
pub(crate) struct CompiledMode {
    pub(crate) program: Program,
    /// The frame readouts that the mode has.
    frame_programs: Vec<(FrameReadout, Program)>,
    pub(crate) layout: Layout,
    pub(crate) period: Duration,
    pub(crate) line_time: Duration,
    centre: (usize, usize),
}

impl CompiledMode {
    pub(crate) fn new(sensor: &Sensor, mode: &Mode) -> Result<Self, Error> {
        let program = Program::compile(sensor, mode)?;
        let layout = sensor.layout(mode);
        if line_reserve(Columns::of(&layout)) > FIFO_BYTES * 3 / 4 {
            return Err(Error::LineTooLong(layout.stride()));
        }
        let frames = [FrameReadout::TwoExposures, FrameReadout::OneExposure].into_iter();
        let frames = frames.filter(|frame| frame.changes(mode.scan));
        Ok(Self {
            program,
            frame_programs: frames
                .filter_map(|frame| Some((frame, Program::compile_for(sensor, mode, frame).ok()?)))
                .collect(),
            layout,
            period: mode.readout_period(),
            line_time: mode.readout_period().div_f64(mode.readout_lines),
            centre: sensor.centred_window(mode),
        })
    }

    pub(crate) fn core_hz(&self) -> f64 {
        self.program.clock().core_hz()
    }

    fn program_for(&self, request: &Request) -> (FrameReadout, &Program) {
        let found = self.frame_programs.iter().find(|(frame, _)| *frame == request.frame_readout);
        found.map_or((FrameReadout::Off, &self.program), |(frame, program)| (*frame, program))
    }

    pub(crate) fn frame_readout(&self, request: &Request) -> FrameReadout {
        self.program_for(request).0
    }

    pub(crate) fn table(&self, request: &Request) -> Table {
        self.program_for(request).1.table(request.sampling.unwrap_or(self.program.sampling()))
    }

    fn timing(&self, request: &Request, period: Option<Duration>) -> timing::Request {
        timing::Request {
            exposure: request.exposure,
            period: period.max(request.period),
            window: request.window.unwrap_or(self.centre),
            readout_pulse: request.readout_pulse,
            substrate_pulse: request.substrate_pulse,
        }
    }

    /// `period` slows the readouts down to what the link can carry.
    pub(crate) fn settings(&self, wanted: &Numbered, period: Option<Duration>) -> Settings {
        let request = &wanted.request;
        Settings {
            timing: self.program_for(request).1.registers(&self.timing(request, period)),
            gain_code: gain_code(request.gain),
            lossless: request.coding == Coding::Lossless,
            test_pattern: request.test_pattern,
            number: wanted.number as u16,
        }
    }

    pub(crate) fn applied(&self, wanted: &Numbered) -> Applied {
        let program = self.program_for(&wanted.request).1;
        Applied {
            settings: wanted.number,
            exposure: program.exposure(program.exposed_clocks(&self.timing(&wanted.request, None))),
            gain: gain_of(gain_code(wanted.request.gain)),
        }
    }
}
