//! The checks of the sensor and the AD9945, from raw pictures that the running daemon takes.

use anyhow::{Result, anyhow};
use ccdcam_camera::CaptureRequest;
use ccdcam_kernel_glue::probe::Verdict;
use ccdcam_measure::first_light::{Finding, Probe, Report, examine};

use super::verdict::fault;
use crate::protocol::{Client, Held, SocketArg, Status};

/// Each check's name and verdict.
pub(super) fn check(socket: &SocketArg, daemon: Option<&Status>) -> [(&'static str, Verdict); 3] {
    let report: Result<Report, String> = match daemon {
        None => Err("the daemon must be running the sensor".into()),
        Some(status) if status.camera.fault.is_some() => Err("the camera has a fault".into()),
        // The camera may be another client's, which is no fault.
        Some(_) => take_pictures(socket).map_err(|error| format!("{error:#}").lines().take(1).collect()),
    };
    let verdict = |part: fn(&Report) -> Finding, sound: &str| match report.as_ref().map(part) {
        Ok(Finding::Sound) => Verdict::Good(sound.into()),
        Ok(Finding::Untested(why)) => Verdict::Skipped(why.to_string()),
        Ok(Finding::Fault(found)) => fault(found),
        Err(why) => Verdict::Skipped(String::clone(why)),
    };
    [
        ("front end", verdict(|report| report.front_end, "gain and clamp obey, and no ADC bit looks wrong")),
        ("sensor clocks", verdict(|report| report.clocks, "charge is read out, and the shutter works")),
        ("ADC latency", verdict(|report| report.latency, "the picture lies between its black columns")),
    ]
}

fn take_pictures(socket: &SocketArg) -> Result<Report> {
    let mut client = Client::connect(socket)?;
    let (Held { info, .. }, calibration) = client.hold()?;
    let calibrated = calibration.and_then(|calibration| calibration.sampling);
    let mut capture = |probe: &Probe| {
        let taking = client.capture(CaptureRequest {
            mode: Some(probe.mode.name.clone()),
            exposure: Some(probe.exposure),
            gain: Some(probe.gain),
            clamp_level: Some(probe.clamp_level),
            phase: probe.sampling.or(calibrated),
            without_readout: !probe.readout_pulse,
            pictures: 1,
            ..CaptureRequest::default()
        })?;
        let (fields, _) = client.next_picture(taking.fields)?;
        Ok((taking.layout, fields))
    };
    examine(&info.sensor, &mut capture).map_err(|error| anyhow!(error))
}
