//! First light: tells from raw samples what is wrong with a new board's wiring.
//!
//! The stages follow the signal backwards, because each needs the one before it to work: the AD9945 and its
//! data lines, then the sensor's clocks, then where the picture lies in the line. It needs no particular
//! scene. What cannot be told in the dark or in a blaze is reported as untested, never as a fault.

mod clocks;
mod fault;
mod front_end;
mod latency;
mod samples;

use ccdcam_sensors::Sensor;
use ccdcam_sensors::timing::{MIN_EXPOSURE, Program, Sampling};

pub use fault::{Fault, Finding, Untested};
pub use samples::{Capture, Probe};

use crate::BenchError;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    pub front_end: Finding,
    pub clocks: Finding,
    pub latency: Finding,
}

/// Takes about twenty short pictures. If they show no light, it takes one or two of some seconds.
pub fn examine(sensor: &Sensor, capture: &mut Capture) -> Result<Report, BenchError> {
    // A shift shows only where the picture borders on optical black. Of equals, the last is taken.
    let widest = sensor.modes.iter().rev().max_by_key(|mode| mode.window[0]);
    let mode = widest.unwrap_or(sensor.default_mode());
    let program = Program::compile(sensor, mode)?;
    let (slots, nominal) = (program.slots(), program.sampling());
    let mut camera = samples::Camera {
        capture,
        blank: Probe {
            mode,
            exposure: MIN_EXPOSURE,
            gain: 1.0,
            clamp_level: 200,
            readout_pulse: false,
            sampling: None,
        },
        open: mode.readout_period().mul_f32(0.9),
        in_reset: Sampling { shp: (nominal.shp + slots - slots * 3 / 8) % slots, ..nominal },
    };

    let lit = camera.well_exposed()?;
    let front_end = front_end::examine(&mut camera, &lit)?;
    let blocked = Finding::Untested(Untested::EarlierFault);
    let clocks = if front_end.is_fault() { blocked } else { clocks::examine(&mut camera, &lit)? };
    let latency = match clocks {
        Finding::Sound => latency::examine(&lit, sensor.drive.adc_latency),
        Finding::Fault(_) => blocked,
        untested => untested,
    };
    Ok(Report { front_end, clocks, latency })
}
