//! Pictures from fields that were taken earlier: a client's capture, or a raw file.

use std::time::Duration;

use anyhow::{Result, bail};
use ccdcam_isp::control::Awb;
use ccdcam_isp::{Corrections, Picture, PixelFormat, Source};
use ccdcam_measure::Calibration;
use ccdcam_sensors::{Field, Layout, Scan};

use crate::capture::CaptureInfo;
use crate::messages::HoldInfo;
use crate::plan::source;
use crate::renderer::Renderer;
use crate::settings::{Settings, Values, overlay, warn_of_colour_settings};

const LONGEST_TAKEN_TWICE: Duration = Duration::from_millis(100);

/// The settings for recorded fields: `flags` over `base`. The white balance is `as_shot` unless a flag
/// says otherwise, and a width or height alone keeps the sensor's shape.
pub fn recorded_settings(
    layout: &Layout,
    as_shot: Option<[f32; 2]>,
    mut base: Values,
    flags: &Values,
) -> Result<Settings> {
    warn_of_colour_settings(&layout.mosaic, flags);
    if let Some(gains) = as_shot {
        // A file may state any.
        let [red, blue] = gains.map(|gain| gain.clamp(*Awb::GAINS.start(), *Awb::GAINS.end()));
        base.insert("awbgains".to_owned(), format!("{red},{blue}"));
    }
    let was_turned = Settings::from_values(&base)?.rotation.swaps_sides();
    overlay(&mut base, flags);
    let mut settings = Settings::from_values(&base)?;
    let shape = layout.width as f32 * layout.pixel_aspect / layout.height as f32;
    let is_turned = settings.rotation.swaps_sides();
    let shape = if is_turned { shape.recip() } else { shape };
    let even = |side: f32| (2.0 * (side / 2.0).round()) as u32;
    match (flags.contains_key("width"), flags.contains_key("height")) {
        (true, false) => settings.height = even(settings.width as f32 / shape),
        (false, true) => settings.width = even(settings.height as f32 * shape),
        (false, false) if is_turned != was_turned => {
            std::mem::swap(&mut settings.width, &mut settings.height)
        }
        _ => {}
    }
    Ok(settings)
}

/// Develops a capture's fields as the video would show them.
pub struct Still {
    source: Source,
    corrections: Option<Corrections>,
    pub settings: Settings,
}

impl Still {
    /// `flags` are the capture request's settings.
    pub fn new(
        hold: &HoldInfo,
        capture: &CaptureInfo,
        calibration: Option<&Calibration>,
        flags: &Values,
    ) -> Result<Self> {
        let source = source(&hold.sensor, hold.sensor.mode(&hold.mode)?, calibration);
        let mut settings =
            recorded_settings(&source.layout, Some(capture.white_balance), hold.settings.clone(), flags)?;
        // The camera has worked out the view, since part of it lies in where the window is.
        if let Some(roi) = capture.roi {
            settings = Settings { roi, zoom: 1.0, pan: 0.0, tilt: 0.0, stabilise: false, ..settings };
        }
        Ok(Self { source, corrections: calibration.map(Calibration::corrections), settings })
    }

    /// The pictures to capture for a still, with `exposure` or the video's. A second gives the field that is shown
    /// neighbours on both sides, which tell what moves. In a long exposure it is not worth the wait.
    pub fn pictures(hold: &HoldInfo, exposure: Option<Duration>) -> Result<usize> {
        let exposure = exposure.or(Settings::from_values(&hold.settings)?.shutter);
        let is_short = exposure.is_none_or(|exposure| exposure <= LONGEST_TAKEN_TWICE);
        Ok(if is_short && hold.sensor.mode(&hold.mode)?.scan == Scan::Mixed { 2 } else { 1 })
    }

    /// The last picture of `fields` as RGB.
    pub fn develop(&self, fields: &[Field]) -> Result<Picture> {
        let Settings { width, height, .. } = self.settings;
        let mut renderer = Renderer::new(&self.source, (0, 0), self.corrections.clone(), &self.settings)?;
        let mut picture = Picture::new(PixelFormat::Rgb8, width as usize, height as usize)?;
        renderer.pipeline.set_still(true);
        if fields.iter().try_fold(None, |_, field| renderer.push(field))?.is_none() {
            bail!("the daemon sent too few fields for a picture");
        }
        renderer.render(&mut picture);
        Ok(picture)
    }
}
