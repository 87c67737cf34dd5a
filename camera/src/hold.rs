//! A hold: one client's exclusive use of the camera, from its request until it lets go.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use ccdcam_isp::Roi;
use ccdcam_link::Request;
use ccdcam_sensors::{Field, FrameReadout, frame};

use crate::capture::{Capture, CaptureInfo, CaptureRequest, Delivery};
use crate::messages::{Action, Reply, RequestId};
use crate::plan::Plan;
use crate::settings::{Settings, overlay};
use crate::setup::Setup;
use crate::steering::Steering;
use crate::video::{LONG_EXPOSURE, Video};

pub(crate) struct Hold {
    pub(crate) id: RequestId,
    /// For a capture in another mode than the video's.
    pub(crate) plan: Option<Arc<Plan>>,
    /// Stands in for the video's own request. It stays between captures, so the video does not flash.
    pub(crate) request: Option<Request>,
    /// The light is a test's, so the video must not learn it.
    pub(crate) is_measurement: bool,
    /// A capture that waits for the video's exposure to settle.
    waiting: Option<(RequestId, CaptureRequest)>,
    capture: Option<(RequestId, Capture)>,
}

impl Hold {
    pub(crate) fn new(id: RequestId) -> Self {
        Self { id, plan: None, request: None, is_measurement: false, waiting: None, capture: None }
    }

    /// Puts a capture in the place of any other. Its reply comes once it has begun.
    pub(crate) fn request_capture(
        &mut self,
        id: RequestId,
        wanted: CaptureRequest,
        setup: &Setup,
        actions: &mut Vec<Action>,
    ) -> Result<()> {
        wanted.check()?;
        let plan = wanted.mode.as_deref().map(|mode| setup.plan_for(mode)).transpose()?;
        self.plan = plan.filter(|plan| setup.plan().is_ok_and(|own| own.mode != plan.mode));
        self.is_measurement |= wanted.is_measurement();
        self.fail("another capture has taken its place", actions);
        self.waiting = Some((id, wanted));
        Ok(())
    }

    /// Begins the capture that waits, if it need wait no longer. Until then the video steers the board.
    pub(crate) fn begin_capture(
        &mut self,
        video: &Video,
        steering: &mut Steering,
        actions: &mut Vec<Action>,
    ) {
        let Some((_, wanted)) = &self.waiting else { return };
        let Settings { shutter, gain, .. } = video.plan.settings;
        let is_fixed = wanted.exposure.or(shutter).is_some() && wanted.gain.or(gain).is_some();
        let is_too_slow = shutter.is_some_and(|shutter| shutter >= LONG_EXPOSURE);
        self.request = None;
        let Some((id, wanted)) = self.waiting.take_if(|_| is_fixed || is_too_slow || video.is_settled())
        else {
            return;
        };
        let begun = prepare_capture(&wanted, video).map(|(request, info)| {
            // Sent even if it is the same, since its number marks the fields exposed from now on.
            let number = steering.send(request, true);
            actions.push(Action::Steer(number, request));
            let mut capture = Capture::new(number, info.layout.scan.fields(), wanted.pictures);
            capture.unmixed = wanted.unmixed;
            (self.request, self.capture) = (Some(request), Some((id, capture)));
            Reply::Capturing(info)
        });
        actions.push(Action::Reply(id, begun));
    }

    pub(crate) fn take_field(&mut self, field: &Field, unmixed: &Field, actions: &mut Vec<Action>) {
        let Some((id, capture)) = &mut self.capture else { return };
        let picture = capture.push(if capture.unmixed { unmixed } else { field }).map(Delivery::Picture);
        let end = capture.end().map(Delivery::End);
        let (id, has_ended) = (*id, end.is_some());
        actions.extend(picture.into_iter().chain(end).map(|delivery| Action::Deliver(id, delivery)));
        self.capture.take_if(|_| has_ended);
    }

    pub(crate) fn picture_taken(&mut self, id: RequestId) {
        if let Some((_, capture)) = self.capture.as_mut().filter(|(own, _)| *own == id) {
            capture.picture_taken();
        }
    }

    /// Ends the capture that waits or runs.
    pub(crate) fn fail(&mut self, cause: &str, actions: &mut Vec<Action>) {
        let error = || anyhow!("{cause}");
        actions.extend(self.waiting.take().map(|(id, _)| Action::Reply(id, Err(error()))));
        actions.extend(self.capture.take().map(|(id, _)| Action::Deliver(id, Delivery::End(Err(error())))));
    }
}

/// What to ask of the board for a capture, and what to tell its client.
fn prepare_capture(wanted: &CaptureRequest, video: &Video) -> Result<(Request, CaptureInfo)> {
    let plan = &video.plan;
    let mut values = plan.settings.values();
    overlay(&mut values, &wanted.settings);
    let (window, Roi { x, y, width, height }) = video.renderer.aim(&Settings::from_values(&values)?.view());
    let request = wanted.board_request(Request { window: Some(window), ..video.steady_request() });
    let frame_readout = plan.readout.frame_readout(request);
    let layout = match plan.sensor.layout(&plan.mode) {
        layout if wanted.unmixed && !frame_readout.is_off() => frame::unmixed(&layout),
        layout => layout,
    };
    let [red, _, blue] = video.renderer.white_balance.gains();
    let info = CaptureInfo {
        fields: wanted.pictures.saturating_mul(layout.scan.fields()),
        layout,
        exposure: plan.readout.exposure(request),
        one_exposure: frame_readout == FrameReadout::OneExposure,
        white_balance: [red, blue],
        roi: (!wanted.is_measurement()).then_some([x, y, width, height]),
    };
    Ok((request, info))
}
