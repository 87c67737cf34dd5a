//! The capture thread: it feeds the camera its events, and carries out its actions. It decides nothing.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::Result;
use ccdcam_camera::{Action, Camera, Delivery, Event, Reply, RequestId, Save, Setup};
use ccdcam_isp::Workers;
use ccdcam_sensors::Field;
use ccdcam_simulator::Pace;
use tokio::sync::mpsc::UnboundedSender;
use tokio::sync::{oneshot, watch};

use super::board::BoardInUse;
use super::handle::{Bulletin, CameraHandle, Message, ReturnAddress};
use super::outputs::Outputs;
use super::raw_line::RawLine;
use crate::protocol::Status;
use crate::store::state::StateDir;

/// A Pi has four cores, and the link needs one.
const PICTURE_THREADS: usize = 3;
const FIELD_WAIT: Duration = Duration::from_millis(20);
const IDLE_WAIT: Duration = Duration::from_millis(50);

/// Saves on a thread of its own, since a memory card can take seconds over an fsync.
struct Saver {
    jobs: mpsc::Sender<Save>,
    thread: JoinHandle<()>,
    busy_since: Option<Instant>,
}

impl Saver {
    fn start(mut state: StateDir, done: mpsc::Sender<Message>) -> Result<Self> {
        let (jobs, queue) = mpsc::channel();
        let work = move || queue.iter().for_each(|save| drop(done.send(Message::Saved(state.save(&save)))));
        Ok(Self { jobs, thread: thread::Builder::new().name("save".into()).spawn(work)?, busy_since: None })
    }

    fn finish(self) {
        drop(self.jobs);
        self.thread.join().ok();
    }
}

pub(super) struct CaptureLoop {
    camera: Camera,
    board: BoardInUse,
    pub(super) outputs: Outputs,
    saver: Option<Saver>,
    inbox: mpsc::Receiver<Message>,
    bulletin: watch::Sender<Bulletin>,
    askers: HashMap<RequestId, oneshot::Sender<Result<Reply>>>,
    captures: HashMap<RequestId, UnboundedSender<Delivery>>,
    /// They wait for the bulletin, since whoever is answered may ask for the status next.
    replies: Vec<(RequestId, Result<Reply>)>,
    /// A start that fails ends the loop.
    is_strict: bool,
    epoch: Instant,
}

impl CaptureLoop {
    pub(super) fn new(
        setup: Setup,
        board: BoardInUse,
        state: Option<StateDir>,
    ) -> Result<(Self, CameraHandle)> {
        let (messages, inbox) = mpsc::channel();
        let mut camera = Camera::new(setup, state.is_some());
        if thread::available_parallelism().is_ok_and(|cores| cores.get() > 1) {
            camera.set_workers(Workers::spawn(PICTURE_THREADS)?);
        }
        let state_folder = state.as_ref().map(|state| state.folder().to_owned()).unwrap_or_default();
        let saver = state.map(|state| Saver::start(state, messages.clone())).transpose()?;
        let outputs = Outputs::new(board.pace);
        let (bulletin, receiver) = watch::channel(bulletin(&camera, &board, &outputs, None));
        let handle =
            CameraHandle { messages, bulletin: receiver, state_folder, lighting: board.lighting.clone() };
        let (askers, captures, replies) = Default::default();
        let epoch = Instant::now();
        Ok((
            Self {
                camera,
                board,
                outputs,
                saver,
                inbox,
                bulletin,
                askers,
                captures,
                replies,
                is_strict: false,
                epoch,
            },
            handle,
        ))
    }

    /// Runs until told to stop, and returns the last status. Unless it is `persistent`, a board that
    /// does not start the first time ends it. The sensor is powered down however it ends.
    pub(super) fn run(mut self, persistent: bool) -> Result<Status> {
        (self.is_strict, self.epoch) = (!persistent, Instant::now());
        self.dispatch(Event::Audience(self.outputs.audience()))?;
        self.is_strict = false;
        let mut field = Field::default();
        while self.take_messages(&field)? {
            if self.outputs.audience_changed() {
                self.dispatch(Event::Audience(self.outputs.audience()))?;
            }
            if self.board.pace == Pace::Free && self.outputs.is_recording_behind() {
                // Unlike a real board, this one can wait.
                thread::sleep(Duration::from_millis(2));
            } else if self.board.is_running() && self.board.next_field(&mut field, FIELD_WAIT) {
                self.dispatch(Event::Field(&field))?;
            }
            match self.board.health().fault.filter(|_| self.board.is_running()) {
                Some(cause) => {
                    self.board.power_down();
                    self.dispatch(Event::Failed { cause, was_powered: true })?;
                }
                None => self.dispatch(Event::Tick)?,
            }
            self.publish();
        }
        self.publish();
        self.board.power_down();
        self.saver.into_iter().for_each(Saver::finish);
        Ok(self.bulletin.borrow().status.clone())
    }

    /// False at a stop.
    fn take_messages(&mut self, newest: &Field) -> Result<bool> {
        let mut wait = if self.board.is_running() { Duration::ZERO } else { IDLE_WAIT };
        while let Ok(message) = self.inbox.recv_timeout(std::mem::take(&mut wait)) {
            let event = match message {
                Message::Request(id, command, ReturnAddress { reply, deliveries }) => {
                    self.askers.insert(id, reply);
                    self.captures.extend(deliveries.map(|deliveries| (id, deliveries)));
                    Event::Request(id, command)
                }
                Message::Released(id) => Event::Released(id),
                Message::PictureTaken(id) => Event::PictureTaken(id),
                Message::Saved(result) => {
                    self.saver.iter_mut().for_each(|saver| saver.busy_since = None);
                    Event::Saved(result)
                }
                Message::Inject(fault, reply) => {
                    reply.send(self.board.inject(&fault).map(|()| Reply::Done)).ok();
                    continue;
                }
                Message::RawLine(line, reply) => {
                    reply.send(self.board.layout().and_then(|layout| RawLine::of(newest, layout, line))).ok();
                    continue;
                }
                Message::Stop => return Ok(false),
            };
            self.dispatch(event)?;
        }
        Ok(true)
    }

    fn dispatch(&mut self, event: Event) -> Result<()> {
        let mut events = VecDeque::from([event]);
        while let Some(event) = events.pop_front() {
            for action in self.camera.handle(self.epoch.elapsed(), event) {
                events.extend(self.perform(action)?);
            }
        }
        Ok(())
    }

    /// Returns the outcome, if that is known at once.
    fn perform(&mut self, action: Action) -> Result<Option<Event<'static>>> {
        match action {
            Action::PowerUp(plan, number, request) => {
                let power_ups = self.board.health().power_ups;
                return match self.board.power_up(&plan, number, request) {
                    Ok(()) => Ok(Some(Event::Started)),
                    Err(error) if self.is_strict => Err(error),
                    Err(error) => {
                        let was_powered = self.board.health().power_ups > power_ups;
                        Ok(Some(Event::Failed { cause: format!("{error:#}"), was_powered }))
                    }
                };
            }
            Action::PowerDown => self.board.power_down(),
            Action::ReadStraps => return Ok(Some(Event::Carrier(self.board.read_straps()))),
            Action::Steer(number, request) => self.board.steer(number, request),
            Action::Save(save) => {
                if let Some(saver) = &mut self.saver {
                    saver.jobs.send(save)?;
                    saver.busy_since = Some(Instant::now());
                }
            }
            Action::Show(field) => {
                self.outputs.publish(field.timestamp, |picture| self.camera.render(picture))
            }
            Action::ShowFault(fault) => self.outputs.show_fault(fault),
            Action::Reply(id, reply) => {
                if reply.is_err() {
                    self.captures.remove(&id);
                }
                self.replies.push((id, reply));
            }
            Action::Deliver(id, delivery) => {
                let is_end = matches!(delivery, Delivery::End(_));
                self.captures.get(&id).and_then(|capture| capture.send(delivery).ok());
                if is_end {
                    self.captures.remove(&id);
                }
            }
        }
        Ok(None)
    }

    fn publish(&mut self) {
        let saving_since = self.saver.as_ref().and_then(|saver| saver.busy_since);
        self.bulletin.send_replace(bulletin(&self.camera, &self.board, &self.outputs, saving_since));
        for (id, reply) in self.replies.drain(..) {
            self.askers.remove(&id).and_then(|asker| asker.send(reply).ok());
        }
    }
}

fn bulletin(
    camera: &Camera,
    board: &BoardInUse,
    outputs: &Outputs,
    saving_since: Option<Instant>,
) -> Bulletin {
    Bulletin {
        status: Status::new(camera.status(), board.health(), outputs.status()),
        setup: Arc::clone(camera.setup()),
        shown: outputs.shown(),
        time: Instant::now(),
        saving_since,
    }
}
