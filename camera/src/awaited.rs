//! Each `set` that has taken effect, and waits for the first picture that shows it.

use std::time::Duration;

use anyhow::anyhow;
use ccdcam_isp::control::Awb;
use ccdcam_sensors::FieldInfo;

use crate::messages::{Action, Applied, Reply, RequestId, microseconds};
use crate::settings::{Setting, Settings, show_time};
use crate::setup::Change;
use crate::video::Video;

/// How long `set awb once` keeps the camera awake, and its client waiting, for something to measure.
const WHITE_BALANCE_FIELDS: u32 = 120;

#[derive(Default)]
struct Progress {
    /// The number of the first request to the board that has the value.
    request: Option<u64>,
    /// The first field to arrive after that.
    first_field: Option<u64>,
    seen: Option<FieldInfo>,
}

#[derive(Default)]
pub(crate) struct Awaited {
    sets: Vec<(RequestId, &'static Setting, Progress)>,
    /// The fields that `set awb once` has left to measure in, until its gains are kept.
    balancing: Option<u32>,
}

impl Awaited {
    /// `id` is `None` for the camera's own change.
    pub(crate) fn add(&mut self, id: Option<RequestId>, setting: &'static Setting, settings: &Settings) {
        if setting.name == "awb" {
            self.balancing = (settings.awb == Awb::Once).then_some(WHITE_BALANCE_FIELDS);
        }
        self.sets.extend(id.map(|id| (id, setting, Progress::default())));
    }

    /// The board starts afresh, so what was sent to it no longer counts.
    pub(crate) fn restart(&mut self) {
        self.sets.iter_mut().for_each(|(.., progress)| *progress = Progress::default());
    }

    /// The board has the video's request of this number.
    pub(crate) fn steered(&mut self, number: u64, video: &mut Video) {
        for (.., progress) in self.sets.iter_mut().filter(|(.., progress)| progress.request.is_none()) {
            progress.request = Some(number);
            let needs_no_new_light = video.shown.is_some_and(|shown| shown.settings == number);
            progress.seen = needs_no_new_light.then(|| video.redraw()).flatten();
        }
    }

    pub(crate) fn see(&mut self, arrived: &FieldInfo, shown: Option<FieldInfo>) {
        self.balancing = self.balancing.map(|left| left.saturating_sub(1));
        for (.., Progress { request, first_field, seen }) in &mut self.sets {
            let Some(request) = *request else { continue };
            let first = *first_field.get_or_insert(arrived.sequence);
            *seen = seen.or(shown.filter(|shown| shown.settings >= request && shown.sequence >= first));
        }
    }

    pub(crate) fn needs_fields(&self) -> bool {
        self.balancing.is_some_and(|left| left > 0)
    }

    /// The change that keeps what `set awb once` has measured: the grey card will be gone at the next start.
    pub(crate) fn take_gains(&mut self, settings: &Settings, video: &Video) -> Option<Change> {
        let is_moot = settings.white_balance() != Awb::Once || video.plan.sensor.colour.is_monochrome();
        self.balancing.take_if(|_| is_moot);
        self.balancing.take_if(|_| video.renderer.white_balance.is_settled())?;
        let [red, _, blue] = video.renderer.white_balance.gains();
        Some(Change::Set { name: "awbgains".to_owned(), value: format!("{red:.3},{blue:.3}") })
    }

    /// That change has failed.
    pub(crate) fn lose_gains(&mut self, error: &anyhow::Error, actions: &mut Vec<Action>) {
        let waiting = self.sets.extract_if(.., |(_, setting, _)| setting.name == "awb");
        actions.extend(waiting.map(|(id, ..)| Action::Reply(id, Err(anyhow!("{error:#}")))));
    }

    /// Answers those whose picture has come, and those for which `excuse` says why none is coming. It is
    /// told whether a white balance is being measured for the setting.
    pub(crate) fn answer(
        &mut self,
        settings: &Settings,
        is_saving_gains: bool,
        excuse: impl Fn(&Setting, bool) -> Option<String>,
        actions: &mut Vec<Action>,
    ) {
        self.sets.retain(|(id, setting, Progress { seen, .. })| {
            let is_balancing = setting.name == "awb" && (self.balancing.is_some() || is_saving_gains);
            let is_in_vain = is_balancing && self.balancing == Some(0);
            let note = excuse(setting, is_balancing)
                .or_else(|| is_in_vain.then(|| "nothing is bright enough to measure yet".to_owned()));
            let is_done = note.is_some() || seen.is_some() && !is_balancing;
            if is_done {
                let (name, value) = (setting.name.to_owned(), value_in_use(setting, settings, *seen));
                actions.push(Action::Reply(*id, Ok(Reply::Applied(Applied { name, value, note }))));
            }
            !is_done
        });
    }
}

fn value_in_use(setting: &Setting, settings: &Settings, seen: Option<FieldInfo>) -> String {
    match (setting.name, seen) {
        ("shutter", Some(seen)) if settings.shutter.is_some() => {
            show_time(Duration::from_micros(microseconds(seen.exposure)))
        }
        ("gain", Some(seen)) if settings.gain.is_some() => {
            ((seen.gain * 1000.0).round() / 1000.0).to_string()
        }
        _ => (setting.get)(settings),
    }
}
