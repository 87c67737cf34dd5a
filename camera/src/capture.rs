//! A capture: lossless fields for the client that holds the camera.

use std::time::Duration;

use anyhow::{Result, anyhow};
use ccdcam_link::{Coding, EXPOSURE_RANGE, GAIN_RANGE, Request};
use ccdcam_sensors::timing::Sampling;
use ccdcam_sensors::{Field, FrameReadout, Layout, Parity, Scan, frame};
use serde::{Deserialize, Serialize};

use crate::error::usage;
use crate::plan::{Plan, source};
use crate::settings::{Settings, Values};

/// Whole pictures that may wait for a slow client.
const QUEUE: usize = 4;
const LONGEST_PERIOD: Duration = Duration::from_secs(1);
/// A link that gives no whole picture in this many fields will not give a clean still.
const MOST_WASTED: u32 = 120;
/// A capture of more pictures than a still needs is a clip, and keeps the video's rate.
const STILL_PICTURES: usize = 2;
/// From here on both fields share one exposure. Below it, the second's extra time would be a large share.
const LEAST_SHARED_EXPOSURE: Duration = Duration::from_millis(250);

/// Lossless fields to take. What is `None` stays as the video has it, once its exposure has settled.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CaptureRequest {
    pub mode: Option<String>,
    pub exposure: Option<Duration>,
    /// The least time from one readout to the next.
    pub period: Option<Duration>,
    pub gain: Option<f32>,
    pub phase: Option<Sampling>,
    /// The code that the AD9945 is to hold black at.
    pub clamp_level: Option<u8>,
    /// Leaves out the readout pulse, so that only smear comes out.
    pub without_readout: bool,
    /// Leaves out the substrate pulse, so that each exposure runs from one readout to the next.
    pub without_substrate: bool,
    /// Reads a mixed mode's rows unmixed, where the sensor allows it. The layout says whether it does.
    pub unmixed: bool,
    /// Whole pictures, all exposed after the request. One that the link damaged, or that the client was
    /// too slow for, is skipped, as the fields' sequence numbers show.
    pub pictures: usize,
    /// Picture settings in place of the video's. Those of the view move the sensor's window.
    pub settings: Values,
}

impl CaptureRequest {
    pub(crate) fn check(&self) -> Result<()> {
        if let Some(exposure) = self.exposure.filter(|exposure| !EXPOSURE_RANGE.contains(exposure)) {
            return Err(usage(format!("an exposure of {exposure:?} is outside {EXPOSURE_RANGE:?}")));
        }
        if let Some(gain) = self.gain.filter(|gain| !GAIN_RANGE.contains(gain)) {
            return Err(usage(format!("a gain of {gain} is outside {GAIN_RANGE:?}")));
        }
        if !(1..=u32::MAX as usize).contains(&self.pictures) {
            return Err(usage(format!("cannot capture {} pictures", self.pictures)));
        }
        Settings::from_values(&self.settings).map(drop)
    }

    /// Measurements name their mode, and want the sensor itself and its middle.
    pub(crate) fn is_measurement(&self) -> bool {
        self.mode.is_some()
    }

    pub(crate) fn board_request(&self, video: Request) -> Request {
        let is_clip = !self.is_measurement() && self.pictures > STILL_PICTURES;
        let exposure = self.exposure.unwrap_or(video.exposure);
        let period =
            self.period.map(|period| period.min(LONGEST_PERIOD)).or(video.period.filter(|_| is_clip));
        let is_plain = !(self.is_measurement() || self.without_readout || self.without_substrate);
        Request {
            exposure,
            period,
            frame_readout: match is_plain && exposure >= LEAST_SHARED_EXPOSURE.max(period.unwrap_or_default())
            {
                true => FrameReadout::OneExposure,
                false if self.unmixed => FrameReadout::TwoExposures,
                false => FrameReadout::Off,
            },
            gain: self.gain.unwrap_or(video.gain),
            sampling: self.phase.or(video.sampling),
            clamp_level: self.clamp_level.unwrap_or(video.clamp_level),
            readout_pulse: !self.without_readout,
            substrate_pulse: !self.without_substrate,
            coding: Coding::Lossless,
            test_pattern: video.test_pattern && !self.is_measurement(),
            window: video.window.filter(|_| !self.is_measurement()),
        }
    }
}

/// What a capture will deliver.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CaptureInfo {
    pub layout: Layout,
    pub fields: usize,
    /// Of each field.
    pub exposure: Duration,
    /// A picture's two fields are exposed at the same time.
    #[serde(default)]
    pub one_exposure: bool,
    /// The video's red and blue gains.
    pub white_balance: [f32; 2],
    /// The part of the fields that the video shows: left, top, width and height, as fractions.
    pub roi: Option<[f32; 4]>,
}

/// What follows a [`CaptureInfo`]: pictures, then exactly one end.
#[derive(Debug)]
pub enum Delivery {
    /// Answer it with [`Event::PictureTaken`](crate::Event::PictureTaken).
    Picture(Vec<Field>),
    End(Result<()>),
}

/// One field of a frame readout.
pub(crate) struct Paired {
    pub(crate) unmixed: Field,
    /// With its rows mixed, if the mode mixes them.
    pub(crate) as_mode: Field,
}

/// Makes the fields of a frame readout into pairs that look like the mode's own.
#[derive(Default)]
pub(crate) struct Pairing {
    first: Option<Field>,
}

impl Pairing {
    /// Returns both fields of the picture that `field` completes, with equal exposures.
    pub(crate) fn push(&mut self, field: &Field, plan: &Plan) -> Vec<Paired> {
        let first =
            std::mem::replace(&mut self.first, (field.info.parity == Parity::A).then(|| field.clone()));
        let is_partner = |first: &Field| {
            field.info.parity == Parity::B
                && (first.info.sequence + 1, first.info.settings)
                    == (field.info.sequence, field.info.settings)
        };
        let Some(first) = first.filter(is_partner) else { return Vec::new() };
        let source = source(&plan.sensor, &plan.mode, plan.calibration.as_deref());
        let mut unmixed = [first, field.clone()];
        frame::equalise(&source.layout, source.saturation_mv, &mut unmixed);
        let as_mode = match source.layout.scan {
            Scan::Mixed => frame::mix_rows(&source.layout, &unmixed),
            _ => unmixed.clone(),
        };
        unmixed.into_iter().zip(as_mode).map(|(unmixed, as_mode)| Paired { unmixed, as_mode }).collect()
    }
}

/// Gathers whole, undamaged pictures.
pub(crate) struct Capture {
    /// Fields taken with earlier settings are passed over.
    settings: u64,
    /// It wants a frame readout's fields as they were read.
    pub(crate) unmixed: bool,
    fields_a_picture: usize,
    pictures_left: usize,
    picture: Vec<Field>,
    /// Fields since the last whole picture.
    wasted: u32,
    /// Pictures that the client has yet to take.
    queued: usize,
}

impl Capture {
    pub(crate) fn new(settings: u64, fields_a_picture: usize, pictures: usize) -> Self {
        Self {
            settings,
            unmixed: false,
            fields_a_picture,
            pictures_left: pictures,
            picture: Vec::new(),
            wasted: 0,
            queued: 0,
        }
    }

    /// Returns the picture that `field` completes, if any.
    pub(crate) fn push(&mut self, field: &Field) -> Option<Vec<Field>> {
        let info = &field.info;
        if info.settings < self.settings {
            return None;
        }
        self.wasted += 1;
        self.picture.retain(|first| first.info.sequence + 1 == info.sequence && info.parity == Parity::B);
        if info.concealed_lines == 0 && (info.parity == Parity::A) == self.picture.is_empty() {
            self.picture.push(field.clone());
        }
        if self.picture.len() < self.fields_a_picture {
            return None;
        }
        self.wasted = 0;
        let picture = Some(std::mem::take(&mut self.picture)).filter(|_| self.queued < QUEUE)?;
        (self.queued, self.pictures_left) = (self.queued + 1, self.pictures_left - 1);
        Some(picture)
    }

    pub(crate) fn picture_taken(&mut self) {
        self.queued = self.queued.saturating_sub(1);
    }

    /// How it has ended, if it has.
    pub(crate) fn end(&self) -> Option<Result<()>> {
        if self.wasted > MOST_WASTED {
            return Some(Err(anyhow!(
                "the link damages every field, or loses its partner\n  lower spi-hz, and run `ccdcam doctor`"
            )));
        }
        (self.pictures_left == 0).then_some(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use ccdcam_sensors::FieldInfo;

    use super::*;

    #[test]
    fn only_clean_adjacent_pairs_of_the_new_settings_are_sent() {
        let (mut capture, mut sent) = (Capture::new(7, 2, 2), Vec::new());
        // Sequence, settings, concealed lines. Fields 7 and 8 never arrive.
        let stream = [
            (0, 6, 0),
            (1, 7, 0),
            (2, 7, 0),
            (3, 7, 0),
            (4, 7, 1),
            (5, 7, 0),
            (6, 7, 0),
            (9, 7, 0),
            (10, 8, 0),
            (11, 8, 0),
        ];
        let wants_more = stream.map(|(sequence, settings, concealed_lines)| {
            let parity = if sequence % 2 == 0 { Parity::A } else { Parity::B };
            let info = FieldInfo { sequence, parity, settings, concealed_lines, ..FieldInfo::default() };
            sent.extend(capture.push(&Field { info, ..Field::default() }).into_iter().flatten());
            capture.end().is_none()
        });
        assert_eq!(sent.iter().map(|field| field.info.sequence).collect::<Vec<_>>(), [2, 3, 10, 11]);
        assert_eq!(wants_more.iter().position(|more| !more), Some(9));
    }

    #[test]
    fn fields_of_one_parity_alone_end_in_an_error() {
        let mut capture = Capture::new(0, 2, 1);
        for sequence in (0..600).step_by(2) {
            let info = FieldInfo { sequence, parity: Parity::A, ..FieldInfo::default() };
            assert!(capture.push(&Field { info, ..Field::default() }).is_none());
        }
        assert!(capture.end().unwrap().unwrap_err().to_string().contains("loses its partner"));
    }
}
