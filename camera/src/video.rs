//! The video of one sensor in one mode: its pictures, and the exposure that they call for.

use std::sync::Arc;
use std::time::Duration;

use ccdcam_isp::Workers;
use ccdcam_isp::control::{AutoExposure, ExposureLimits, ExposureSettings};
use ccdcam_link::{EXPOSURE_RANGE, GAIN_RANGE, Request};
use ccdcam_sensors::{Field, FieldInfo, Mode};
use tracing::warn;

use crate::format::Audience;
use crate::plan::Plan;
use crate::renderer::Renderer;

/// From here on a picture is shown without waiting for the next field.
pub(crate) const LONG_EXPOSURE: Duration = Duration::from_millis(250);
/// A scene that keeps changing never settles, so a still waits no longer than this for it.
const SETTLING_FIELDS: u32 = 60;
/// Nor does the first picture wait longer than this. Chromium reopens a camera after a silent second.
const LONGEST_WARM_UP: Duration = Duration::from_millis(600);

/// Whose settings a field was taken with.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    Video,
    /// A client's, under the video's light.
    Capture,
    /// A client's, under a light of its own.
    Measurement,
}

pub(crate) struct Video {
    pub(crate) plan: Arc<Plan>,
    pub(crate) renderer: Renderer,
    exposure: AutoExposure,
    audience: Option<Audience>,
    fields_metered: u32,
    first_field: Option<Duration>,
    /// The last picture since the board started. Until there is one, the video is warming up.
    pub(crate) shown: Option<FieldInfo>,
    /// The outputs have yet to get that picture.
    is_due: bool,
}

impl Video {
    /// Starts from what `earlier` learnt of the light, so that waking up does not flash.
    pub(crate) fn new(plan: &Arc<Plan>, earlier: Option<Self>) -> Self {
        let limits = ExposureLimits {
            shortest: *EXPOSURE_RANGE.start(),
            longest: longest_shutter(&plan.mode, plan.mode.readout_period()),
            max_gain: *GAIN_RANGE.end(),
        };
        let mut video = Self {
            plan: Arc::clone(plan),
            renderer: plan.renderer().expect("a plan has made one before"),
            exposure: AutoExposure::new(limits),
            audience: None,
            fields_metered: 0,
            first_field: None,
            shown: None,
            is_due: false,
        };
        if let Some(mut earlier) = earlier.filter(|earlier| earlier.plan.reads_like(plan)) {
            earlier.renderer.configure(&plan.settings);
            (video.exposure, video.renderer.white_balance) =
                (earlier.exposure, earlier.renderer.white_balance);
        }
        video
    }

    /// Goes over to another plan for the same sensor and mode, between two fields.
    pub(crate) fn follow(mut self, plan: &Arc<Plan>) -> Self {
        if plan.calibration != self.plan.calibration {
            return Self::new(plan, Some(self));
        }
        if plan.settings.exposure() != self.plan.settings.exposure() {
            self.unsettle();
        }
        self.renderer.configure(&plan.settings);
        Self { plan: Arc::clone(plan), ..self }
    }

    pub(crate) fn serve(&mut self, audience: Option<Audience>, workers: Option<&Workers>) {
        workers.inspect(|&workers| self.renderer.pipeline.set_workers(workers.clone()));
        self.audience = audience;
        if let Some(Audience { rate, .. }) = audience {
            self.renderer.pipeline.set_cadence(rate.cadence(self.plan.mode.readout_period()));
        }
    }

    fn slowed_period(&self) -> Option<Duration> {
        self.audience?.rate.slowed_period(&self.plan.mode)
    }

    /// The user's, with the longer shutter that slowed readouts leave room for.
    fn exposure_settings(&self) -> ExposureSettings {
        let settings = self.plan.settings.exposure();
        let room = self.slowed_period().map(|period| longest_shutter(&self.plan.mode, period));
        ExposureSettings { slow_shutter: settings.slow_shutter.max(room), ..settings }
    }

    /// Whether the first picture is a quick, automatic one, since the user's would come too late.
    pub(crate) fn is_previewing(&self) -> bool {
        self.shown.is_none()
            && self.audience.is_some_and(|audience| audience.is_impatient)
            && self.exposure.exposure(&self.exposure_settings()).shutter >= LONG_EXPOSURE
    }

    fn present_exposure_settings(&self) -> ExposureSettings {
        let settings = self.exposure_settings();
        let quick = ExposureSettings { shutter: None, gain: None, slow_shutter: None, ..settings };
        if self.is_previewing() { quick } else { settings }
    }

    /// What to ask of the board now. Warming up runs at the sensor's full rate.
    pub(crate) fn request(&self) -> Request {
        let period = self.shown.and(self.slowed_period());
        Request { period, ..self.request_with(&self.present_exposure_settings()) }
    }

    /// What it asks for once it has warmed up.
    pub(crate) fn steady_request(&self) -> Request {
        self.request_with(&self.exposure_settings())
    }

    fn request_with(&self, exposure: &ExposureSettings) -> Request {
        let (exposure, settings) = (self.exposure.exposure(exposure), &self.plan.settings);
        Request {
            exposure: exposure.shutter,
            gain: exposure.gain,
            period: self.slowed_period(),
            window: Some(self.renderer.aim(&settings.view()).0),
            coding: settings.coding,
            test_pattern: settings.test_pattern,
            sampling: self.plan.calibration.as_ref().and_then(|calibration| calibration.sampling),
            ..Request::default()
        }
    }

    pub(crate) fn push(&mut self, field: &Field, origin: Origin) {
        let is_measuring = !self.renderer.white_balance.is_settled();
        self.renderer.holds_balance = !(origin == Origin::Video || origin == Origin::Capture && is_measuring);
        let mut due = self.renderer.push(field).inspect_err(|error| warn!("{error:#}")).ok().flatten();
        let is_long = field.info.exposure >= LONG_EXPOSURE;
        if is_long {
            due = self.renderer.flush().or(due);
        }
        if origin == Origin::Video {
            self.meter();
        }
        let timestamp = field.info.timestamp;
        let is_overdue =
            timestamp.saturating_sub(*self.first_field.get_or_insert(timestamp)) >= LONGEST_WARM_UP;
        let is_wanted = self.shown.is_some() || origin != Origin::Video || is_long || is_overdue;
        if due.is_some_and(|due| is_wanted || self.is_warm(&due)) {
            (self.shown, self.is_due) = (due, true);
        }
    }

    fn meter(&mut self) {
        if !self.plan.settings.test_pattern {
            let settings = self.present_exposure_settings();
            self.exposure.update(self.renderer.pipeline.sparse_statistics(), &settings);
        }
        self.fields_metered = self.fields_metered.saturating_add(1);
    }

    /// A picture is of the field before the latest, which may still have had the first guess at the exposure.
    fn is_warm(&self, due: &FieldInfo) -> bool {
        let settings = self.present_exposure_settings();
        let is_exposed = self.exposure.is_settled(&settings) && self.exposure.suits(due, &settings);
        self.plan.settings.test_pattern || is_exposed && self.renderer.white_balance.is_settled()
    }

    /// In a long exposure, develops the last picture again instead of waiting for the next.
    pub(crate) fn redraw(&mut self) -> Option<FieldInfo> {
        let shown = self.shown.filter(|shown| shown.exposure >= LONG_EXPOSURE)?;
        self.renderer.prepare(Some(&shown));
        self.is_due = true;
        Some(shown)
    }

    /// The picture for the outputs, once.
    pub(crate) fn take_due(&mut self) -> Option<FieldInfo> {
        self.shown.filter(|_| std::mem::take(&mut self.is_due))
    }

    /// Whether a still may take the exposure as it is.
    pub(crate) fn is_settled(&self) -> bool {
        let is_exposed = self.exposure.is_settled(&self.exposure_settings());
        self.fields_metered > SETTLING_FIELDS || (self.fields_metered > 0 && is_exposed)
    }

    pub(crate) fn unsettle(&mut self) {
        self.fields_metered = 0;
    }
}

/// The longest exposure that keeps readouts `period` apart.
fn longest_shutter(mode: &Mode, period: Duration) -> Duration {
    period - 2 * mode.readout_period().div_f64(mode.readout_lines)
}
