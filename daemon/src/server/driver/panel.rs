//! Keeps the driver's controls and the camera's settings the same, whichever side changes.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use ccdcam_camera::settings::Settings;
use ccdcam_camera::{Change, Command, Setup};
use ccdcam_kernel_glue::feed::Feed;
use tokio::sync::oneshot::error::TryRecvError;
use tracing::warn;

use super::controls;
use crate::server::handle::{Answer, CameraHandle};

pub(super) struct Panel {
    camera: CameraHandle,
    /// The camera's, when the controls last followed it.
    setup: Option<Arc<Setup>>,
    /// The driver's value of each control, as far as we know it.
    shown: HashMap<u32, i32>,
    /// Commands that the camera has yet to answer. They count as done, or a slider would jump back.
    unanswered: Vec<(&'static str, String, Answer)>,
}

impl Panel {
    pub(super) fn new(camera: CameraHandle) -> Self {
        Self { camera, setup: None, shown: HashMap::new(), unanswered: Vec::new() }
    }

    /// Passes on the controls that applications have `written`, and shows them what has changed here.
    pub(super) fn exchange(&mut self, written: &[(u32, i32)], feed: &Feed) -> Result<()> {
        let waiting = self.unanswered.len();
        self.unanswered.retain_mut(|(name, text, answer)| {
            let outcome = answer.try_recv();
            if let Ok(Err(error)) = &outcome {
                warn!("cannot set {name} to {text} for an application: {error:#}");
            }
            matches!(outcome, Err(TryRecvError::Empty))
        });
        let setup = self.camera.setup();
        let is_same = self.setup.replace(Arc::clone(&setup)).is_some_and(|last| Arc::ptr_eq(&last, &setup));
        let settings_changed = self.unanswered.len() < waiting || !is_same;
        if written.is_empty() && !settings_changed {
            return Ok(());
        }

        self.shown.extend(written.iter().copied());
        for (name, text) in controls::commands(written, &self.present()?) {
            let answer =
                self.camera.send(Command::Change(Change::Set { name: name.to_owned(), value: text.clone() }));
            self.unanswered.push((name, text, answer));
        }
        for (id, values) in controls::values(&self.settings()?) {
            let is_shown = self.shown.get(&id).is_some_and(|shown| values.contains(shown));
            if let Some(&value) = values.first().filter(|_| !is_shown) {
                feed.show(id, value)?;
                self.shown.insert(id, value);
            }
        }
        Ok(())
    }

    fn settings(&self) -> Result<Settings> {
        let mut values = self.camera.setup().settings().values();
        values.extend(self.unanswered.iter().map(|(name, text, _)| ((*name).to_owned(), text.clone())));
        Settings::from_values(&values)
    }

    /// The settings, with what the automatics have chosen in place of `auto`.
    fn present(&self) -> Result<Settings> {
        let mut settings = self.settings()?;
        let status = self.camera.status().camera;
        let [red, _, blue] = status.white_balance;
        settings.shutter.get_or_insert(Duration::from_micros(status.shutter_us));
        settings.gain.get_or_insert(status.gain);
        settings.awb_gains.get_or_insert([red, blue]);
        Ok(settings)
    }
}
