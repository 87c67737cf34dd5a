//! The state machine. An event changes what is known; then power, the board and the clients are brought
//! into line with that, in one fixed order.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use ccdcam_isp::{Picture, Workers};
use ccdcam_sensors::Field;
use tracing::{error, info, warn};

use crate::awaited::Awaited;
use crate::capture::Pairing;
use crate::carrier::StrapPolling;
use crate::changes::Changes;
use crate::error::Busy;
use crate::format::{Audience, Format};
use crate::hold::Hold;
use crate::messages::{
    Action, Command, Event, HoldInfo, HolderCommand, Reply, RequestId, State, Status, microseconds,
};
use crate::plan::Plan;
use crate::power::{Power, Report, Step};
use crate::settings::{Group, Setting, Settings};
use crate::setup::{Change, Outcome, Setup};
use crate::steering::Steering;
use crate::video::{Origin, Video};

/// Applications close and reopen a camera as they start, which should not cycle the rails.
const IDLE_AFTER: Duration = Duration::from_secs(3);

pub struct Camera {
    changes: Changes,
    /// That of the start, since applications pin it.
    format: Format,
    awaited: Awaited,
    hold: Option<Hold>,
    audience: Option<Audience>,
    last_wanted: Duration,
    power: Power,
    strap_polling: StrapPolling,
    steering: Steering,
    pairing: Pairing,
    /// Kept while the sensor is off, for what it has learnt.
    video: Option<Video>,
    workers: Option<Workers>,
    fault: Option<String>,
    fields: u64,
    now: Duration,
    actions: Vec<Action>,
}

impl Camera {
    /// Its time starts at zero. If it `saves`, a change takes effect only once it is on disk.
    pub fn new(setup: Setup, saves: bool) -> Self {
        Self {
            format: setup.settings().format(),
            changes: Changes::new(setup, saves),
            awaited: Awaited::default(),
            hold: None,
            audience: None,
            last_wanted: Duration::ZERO,
            power: Power::default(),
            strap_polling: StrapPolling::default(),
            steering: Steering::default(),
            pairing: Pairing::default(),
            video: None,
            workers: None,
            fault: None,
            fields: 0,
            now: Duration::ZERO,
            actions: Vec::new(),
        }
    }

    /// Lends the picture pipeline the caller's threads.
    pub fn set_workers(&mut self, workers: Workers) {
        self.workers = Some(workers);
    }

    /// Carry out the actions in order, and before the next event.
    #[must_use]
    pub fn handle(&mut self, now: Duration, event: Event) -> Vec<Action> {
        self.now = now;
        self.take_in(event);
        while let Some((id, command)) = self.changes.next_command() {
            if let Some(reply) = self.obey(id, command).transpose() {
                self.reply(id, reply);
            }
        }
        let video = self.video.as_ref().filter(|_| !self.changes.is_saving());
        if let Some(gains) =
            video.and_then(|video| self.awaited.take_gains(self.changes.setup().settings(), video))
        {
            self.change(None, gains);
        }
        self.switch_power();
        self.report_fault();
        if self.may_change_carrier()
            && self.fault.is_some()
            && self.strap_polling.take_due(now, &self.changes.setup().board().carrier)
        {
            self.actions.push(Action::ReadStraps);
        }
        self.steer();
        let due = self.video.as_mut().and_then(Video::take_due);
        self.actions.extend(due.map(Action::Show));
        self.answer_awaited();
        std::mem::take(&mut self.actions)
    }

    /// Draws the picture of the last [`Action::Show`], in `picture`'s own format and size.
    pub fn render(&mut self, picture: &mut Picture) {
        if let Some(video) = &mut self.video {
            video.renderer.render(picture);
        }
    }

    pub fn setup(&self) -> &Arc<Setup> {
        self.changes.setup()
    }

    pub fn status(&self) -> Status {
        let (chosen, plan) = (self.setup().chosen(), self.plan());
        let video = self.video.as_ref().filter(|video| plan.is_some_and(|plan| plan.reads_like(&video.plan)));
        let shown = video.and_then(|video| video.shown).filter(|_| self.power.is_streaming());
        let asked = video.map(Video::steady_request).unwrap_or_default();
        let (shutter, gain) =
            shown.map_or((asked.exposure, asked.gain), |shown| (shown.exposure, shown.gain));
        let mode = plan.map(|plan| &plan.mode).or(chosen.map(|(_, mode)| mode));
        Status {
            state: match (&self.fault, shown) {
                (Some(_), _) => State::Fault,
                (None, Some(_)) => State::Streaming,
                (None, None) if self.is_idle() => State::Idle,
                (None, None) => State::Starting,
            },
            fault: self.fault.clone(),
            warning: self.setup().warning().map(str::to_owned),
            simulated: self.setup().board().is_simulated,
            sensor: chosen.map_or(&self.setup().settings().sensor, |(sensor, _)| &sensor.model).clone(),
            carrier_straps: self.setup().board().carrier.straps(),
            mode: mode.map(|mode| mode.name.clone()).unwrap_or_default(),
            shutter_us: microseconds(shutter),
            gain,
            white_balance: video.map_or([1.0; 3], |video| video.renderer.white_balance.gains()),
            fields: self.fields,
        }
    }

    /// What should run, if anybody wants it.
    fn plan(&self) -> Option<&Arc<Plan>> {
        let own = self.setup().plan().ok()?;
        Some(self.hold.as_ref().and_then(|hold| hold.plan.as_ref()).unwrap_or(own))
    }

    fn is_idle(&self) -> bool {
        self.now.saturating_sub(self.last_wanted) > IDLE_AFTER
    }

    fn reply(&mut self, id: RequestId, reply: Result<Reply>) {
        self.actions.push(Action::Reply(id, reply));
    }

    fn take_in(&mut self, event: Event) {
        match event {
            Event::Request(id, command) => {
                self.changes.enqueue(id, command).unwrap_or_else(|error| self.reply(id, Err(error)));
            }
            Event::Released(id) => self.release(id),
            Event::PictureTaken(id) => self.hold.iter_mut().for_each(|hold| hold.picture_taken(id)),
            Event::Started => self.power.hear(self.now, Report::Started),
            Event::Carrier(carrier) if self.may_change_carrier() => self.changes.take_carrier(carrier),
            Event::Carrier(_) => {}
            Event::Failed { cause, was_powered } => {
                self.strap_polling.was_refused = !was_powered;
                self.power.hear(self.now, Report::Failed { cause, was_powered })
            }
            Event::Field(field) => self.take_field(field),
            Event::Saved(result) => {
                self.changes.saved(result).into_iter().for_each(|(id, outcome)| self.conclude(id, outcome));
            }
            Event::Audience(audience) => {
                self.audience = audience;
                self.video.as_mut().filter(|_| self.power.is_streaming()).and_then(Video::redraw);
            }
            Event::Tick => {}
        }
    }

    fn take_field(&mut self, field: &Field) {
        let Some(video) = self.video.as_mut().filter(|_| self.power.is_streaming()) else { return };
        self.power.hear(self.now, Report::Field(field.info.timestamp));
        self.fields += 1;
        if field.info.frame_readout.is_off() {
            return self.use_field(field, field);
        }
        for paired in self.pairing.push(field, &video.plan) {
            self.use_field(&paired.as_mode, &paired.unmixed);
        }
    }

    fn use_field(&mut self, field: &Field, unmixed: &Field) {
        let Some(video) = &mut self.video else { return };
        let origin = match &self.hold {
            _ if self.steering.is_videos(&field.info) => Origin::Video,
            Some(hold) if !hold.is_measurement => Origin::Capture,
            _ => Origin::Measurement,
        };
        video.push(field, origin);
        self.awaited.see(&field.info, video.shown);
        self.hold.iter_mut().for_each(|hold| hold.take_field(field, unmixed, &mut self.actions));
    }

    /// Returns `None` if the reply is made elsewhere.
    fn obey(&mut self, id: RequestId, command: Command) -> Result<Option<Reply>> {
        let setup = self.changes.setup();
        match command {
            Command::Change(change) => self.change(Some(id), change),
            Command::Retry => return Ok(Some(Reply::WasLatched(self.power.unlatch()))),
            Command::Calibration(mode) => {
                let calibration = setup.plan_for(&mode)?.calibration.as_deref().cloned();
                return Ok(Some(Reply::Calibration(calibration.map(Box::new))));
            }
            Command::Hold => return Ok(Some(Reply::Held(self.grant_hold(id)?.into()))),
            Command::Held(hold, command) => {
                let hold =
                    self.hold.as_mut().filter(|own| own.id == hold).context("the camera is not held")?;
                match command {
                    HolderCommand::Capture(wanted) => {
                        hold.request_capture(id, wanted, setup, &mut self.actions)?
                    }
                    HolderCommand::ExpectLight => {
                        (hold.request, hold.is_measurement) = (self.steering.last(), true);
                        self.video.iter_mut().for_each(Video::unsettle);
                        return Ok(Some(Reply::Done));
                    }
                }
            }
        }
        Ok(None)
    }

    /// `id` is `None` for the camera's own change, which is that of the white balance.
    fn change(&mut self, id: Option<RequestId>, change: Change) {
        if let Some(outcome) =
            self.changes.begin(id, change, self.hold.is_some(), &mut self.actions).transpose()
        {
            self.conclude(id, outcome);
        }
    }

    fn conclude(&mut self, id: Option<RequestId>, outcome: Result<Outcome>) {
        let reply = match outcome {
            Ok(Outcome::Set(setting)) => {
                let settings = self.changes.setup().settings();
                info!("set {} to {}", setting.name, (setting.get)(settings));
                if let Some(video) = self.video.as_mut().filter(|_| setting.name == "awb") {
                    // Asking for `once` again measures again.
                    video.renderer.white_balance.set_mode(settings.awb);
                }
                return self.awaited.add(id, setting, settings);
            }
            Ok(Outcome::Forgot(names)) => Ok(Reply::Forgot(names)),
            Ok(Outcome::Done) => Ok(Reply::Done),
            Err(error) => Err(error),
        };
        match (id, reply) {
            (Some(id), reply) => self.reply(id, reply),
            (None, Err(error)) => {
                warn!("{error:#}");
                self.awaited.lose_gains(&error, &mut self.actions);
            }
            (None, Ok(_)) => {}
        }
    }

    fn answer_awaited(&mut self) {
        let (mut awaited, mut actions) =
            (std::mem::take(&mut self.awaited), std::mem::take(&mut self.actions));
        let excuse = |setting: &Setting, is_balancing| self.why_unseen(setting, is_balancing);
        awaited.answer(self.setup().settings(), self.changes.is_saving_own(), excuse, &mut actions);
        (self.awaited, self.actions) = (awaited, actions);
    }

    /// Why a `set` should not wait for its picture, if it should not.
    fn why_unseen(&self, setting: &Setting, is_balancing: bool) -> Option<String> {
        let is_held = self.hold.as_ref().is_some_and(|hold| hold.is_measurement || !is_balancing);
        let is_monochrome = self.setup().chosen().is_some_and(|(sensor, _)| sensor.colour.is_monochrome());
        let note = match &self.fault {
            _ if setting.group == Group::Output && self.changes.saves => {
                "applications pin the format, so this takes effect at the next start"
            }
            _ if setting.group == Group::Output => {
                "the format is fixed while the daemon runs, and it has no --state-dir to save this in"
            }
            _ if is_monochrome && setting.is_for_colour() => "this does not apply to a monochrome sensor",
            Some(fault) => &format!("there is no picture yet: {fault}"),
            None if self.is_idle() => "the camera is idle; this takes effect when somebody watches",
            None if is_held => "this takes effect after the capture under way",
            None => return None,
        };
        Some(note.to_owned())
    }

    fn grant_hold(&mut self, id: RequestId) -> Result<HoldInfo> {
        if self.hold.is_some() {
            bail!(Busy);
        }
        let sensor = self.setup().sensor()?.as_ref().clone();
        let Format { width, height, rate, pixels } = self.format;
        let (width, height) = (width as u32, height as u32);
        let settings = Settings { width, height, rate, pixels, ..self.setup().settings().clone() };
        self.hold = Some(Hold::new(id));
        Ok(HoldInfo { sensor, mode: settings.mode.clone().unwrap_or_default(), settings: settings.values() })
    }

    fn release(&mut self, id: RequestId) {
        if let Some(mut hold) = self.hold.take_if(|hold| hold.id == id) {
            hold.fail("the camera was let go", &mut self.actions);
        } else if self.changes.withdraw(id) {
            self.reply(id, Err(anyhow!("the client has gone")));
        }
    }

    /// A change that is being saved, and a hold, both build on the present sensor.
    fn may_change_carrier(&self) -> bool {
        self.power.is_resting() && !self.changes.is_saving() && self.hold.is_none()
    }

    fn switch_power(&mut self) {
        // A fault counts as wanted, so that the status goes on telling the truth about it.
        if self.audience.is_some()
            || self.hold.is_some()
            || self.fault.is_some()
            || self.awaited.needs_fields()
        {
            self.last_wanted = self.now;
        }
        let plan = self.plan().cloned();
        if let Some(plan) = &plan
            && let Some(video) =
                self.video.take_if(|video| !Arc::ptr_eq(&video.plan, plan) && video.plan.reads_like(plan))
        {
            self.video = Some(video.follow(plan));
        }
        self.video.iter_mut().for_each(|video| video.serve(self.audience, self.workers.as_ref()));
        let wanted = plan.filter(|_| !self.is_idle());
        while let Some(step) = self.power.step(self.now, wanted.as_ref()) {
            let Step::Up(plan) = step else {
                self.actions.push(Action::PowerDown);
                continue;
            };
            let mut video = Video::new(&plan, self.video.take());
            video.serve(self.audience, self.workers.as_ref());
            let held = self.hold.as_ref().and_then(|hold| hold.request);
            let request = held.unwrap_or_else(|| video.request());
            self.actions.push(Action::PowerUp(plan, self.steering.send(request, held.is_some()), request));
            self.video = Some(video);
            self.awaited.restart();
        }
    }

    fn report_fault(&mut self) {
        let fault = self.setup().plan().err().or(self.power.fault()).map(str::to_owned);
        if let Some((hold, fault)) = self.hold.as_mut().zip(fault.as_ref()) {
            hold.fail(fault, &mut self.actions);
        }
        if fault != self.fault {
            match &fault {
                Some(fault) => error!("{fault}"),
                None => info!("the fault has cleared"),
            }
            self.actions.push(Action::ShowFault(fault.clone()));
            self.fault = fault;
        }
    }

    /// Asks the board for what the video, or the client that holds the camera, wants now.
    fn steer(&mut self) {
        let Some(video) = self.video.as_mut().filter(|_| self.power.is_streaming()) else { return };
        self.hold
            .iter_mut()
            .for_each(|hold| hold.begin_capture(video, &mut self.steering, &mut self.actions));
        let held = self.hold.as_ref().and_then(|hold| hold.request);
        let request = held.unwrap_or_else(|| video.request());
        let number = self.steering.send_if_new(request, held.is_some());
        self.actions.extend(number.map(|number| Action::Steer(number, request)));
        if !video.is_previewing() {
            self.awaited.steered(self.steering.number(), video);
        }
    }
}
