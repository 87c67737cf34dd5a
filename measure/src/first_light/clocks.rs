//! The sensor's clocks and pulses, from what charge arrives and what it depends on.

use std::time::Duration;

use ccdcam_sensors::timing::MIN_EXPOSURE;

use super::fault::{Fault, Finding, Untested};
use super::samples::{Camera, HIGH_GAIN, Histogram, Level, Probe, Taken};
use crate::BenchError;

/// Codes of smear at the least gain from which the registers may overflow by themselves.
const BLINDING_SMEAR: f64 = 100.0;
/// Codes at the least gain under which a picture is taken again at high gain. It then cannot clip.
const DIM: f64 = 40.0;
/// Where the shortest exposure saturates a sound sensor, its smear is above this share of the signal.
const LEAST_SMEAR: f64 = 0.01;
/// The first shows dark current at room temperature, and the second shows hot pixels in a hard frost.
const DARK_EXPOSURES: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(12)];
/// A good sensor's smear lies under its noise, so this many pictures of it are averaged.
const SMEAR_PICTURES: usize = 16;
/// Noise alone leaves the brightest samples of two pictures closer than this many standard deviations.
const HOT: f64 = 3.0;

pub(super) fn examine<'a>(camera: &mut Camera<'a, '_>, lit: &Taken<'a>) -> Result<Finding, BenchError> {
    let mut smear = camera.take(camera.blank)?;
    if smear.light().mean > BLINDING_SMEAR {
        return Ok(Finding::Untested(Untested::TooBright));
    }
    let mut long = camera.expose(camera.open, 1.0)?;
    let is_dim = long.light().mean < DIM;
    if is_dim {
        smear = camera.take(Probe { gain: HIGH_GAIN, ..camera.blank })?;
        long = camera.expose(camera.open, HIGH_GAIN)?;
    }
    let read_out = long.light().less(smear.light());
    if !read_out.shows() {
        return without_picture(camera, &smear);
    }

    // Smear lights the shielded lines too, but it does not need the readout pulse.
    let unread = camera.take(Probe { readout_pulse: false, ..lit.probe })?;
    let shielded = lit.shielded_light().less(unread.shielded_light());
    if shielded.shows() && shielded.mean > lit.light().less(unread.light()).mean / 2.0 {
        return Ok(Finding::Fault(Fault::NoVerticalClock));
    }
    let short = camera.expose(MIN_EXPOSURE, long.probe.gain)?.light().less(smear.light());
    Ok(if short.mean < 0.8 * read_out.mean {
        Finding::Sound
    } else if is_dim || smear.light().mean < LEAST_SMEAR * short.mean {
        Finding::Fault(Fault::NoSubstratePulse)
    } else {
        Finding::Untested(Untested::TooBright)
    })
}

/// The readout pulse brings no light: the sensor is dark, or a clock is missing. `smear` is at high gain.
fn without_picture<'a>(camera: &mut Camera<'a, '_>, smear: &Taken<'a>) -> Result<Finding, BenchError> {
    let noise = Level::of(smear.black()).error * (smear.black().count() as f64).sqrt();
    let brightest = |taken: &Taken| f64::from(taken.picture().max().unwrap_or_default());
    for exposure in DARK_EXPOSURES {
        let dark = camera.expose(exposure, HIGH_GAIN)?;
        if dark.charge().less(smear.charge()).shows() || brightest(&dark) > brightest(smear) + HOT * noise {
            return Ok(Finding::Untested(Untested::TooDark));
        }
    }
    let mut smears = Vec::new();
    for _ in 0..SMEAR_PICTURES {
        smears.push(camera.take(smear.probe)?.light().mean);
    }
    // Some clock is missing for certain, so less proof will do for choosing which.
    if smears.iter().sum::<f64>() > 3.5 * smear.light().error * (SMEAR_PICTURES as f64).sqrt() {
        return Ok(Finding::Fault(Fault::NoReadoutPulse));
    }
    // A reference sample that is taken during the reset no longer cancels the reset's noise.
    let in_reset = camera.take(Probe { sampling: Some(camera.in_reset), ..smear.probe })?;
    let is_reset = Histogram::of(in_reset.black()).differs_from(&Histogram::of(smear.black()));
    Ok(Finding::Fault(if is_reset { Fault::NoHorizontalClock } else { Fault::NoResetGate }))
}
