//! How the socket, the page and the V4L2 controls reach the capture thread.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use ccdcam_camera::{
    Busy, CaptureInfo, CaptureRequest, Change, Command, Delivery, HolderCommand, Reply, RequestId, Setup,
};
use ccdcam_sensors::Field;
use ccdcam_simulator::ccd::{Conditions, Lighting};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::sync::{oneshot, watch};
use tokio::time::{sleep, timeout};

use super::raw_line::RawLine;
use crate::protocol::{Held, STUCK, Status};

/// A capture thread or a save that makes no progress for this long is stuck. A client then gives up
/// within 15 s.
const STUCK_AFTER: Duration = Duration::from_secs(12);

/// Where a request's answer goes, and a capture's pictures.
pub(super) struct ReturnAddress {
    pub(super) reply: oneshot::Sender<Result<Reply>>,
    pub(super) deliveries: Option<UnboundedSender<Delivery>>,
}

pub(super) enum Message {
    Request(RequestId, Command, ReturnAddress),
    Released(RequestId),
    PictureTaken(RequestId),
    Saved(Result<()>),
    /// A fault for the simulated board.
    Inject(String, oneshot::Sender<Result<Reply>>),
    /// Asks for a line of the newest field. There is none while the sensor is off.
    RawLine(Option<usize>, oneshot::Sender<Option<RawLine>>),
    Stop,
}

/// What the capture thread tells everybody at each turn, before it answers anybody.
#[derive(Clone)]
pub(super) struct Bulletin {
    pub(super) status: Status,
    pub(super) setup: Arc<Setup>,
    /// Counts the pictures given to the outputs.
    pub(super) shown: u64,
    pub(super) time: Instant,
    pub(super) saving_since: Option<Instant>,
}

impl Bulletin {
    pub(super) fn check_capture_thread(&self) -> Result<()> {
        if self.time.elapsed() > STUCK_AFTER {
            bail!("{STUCK}\n  restart it: sudo systemctl restart ccdcam");
        }
        Ok(())
    }

    fn check_disk(&self) -> Result<()> {
        if self.saving_since.is_some_and(|since| since.elapsed() > STUCK_AFTER) {
            bail!("the state folder's disk does not answer; the change follows if it does");
        }
        Ok(())
    }
}

/// The answer to a command that is already on its way. It may be dropped.
pub(super) type Answer = oneshot::Receiver<Result<Reply>>;

#[derive(Clone)]
pub(super) struct CameraHandle {
    pub(super) messages: mpsc::Sender<Message>,
    pub(super) bulletin: watch::Receiver<Bulletin>,
    /// Empty if there is none.
    pub(super) state_folder: PathBuf,
    /// What the simulated sensor looks at; `None` for a real board.
    pub(super) lighting: Option<Lighting>,
}

fn new_id() -> RequestId {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    RequestId(NEXT.fetch_add(1, Relaxed))
}

impl CameraHandle {
    pub(super) fn status(&self) -> Status {
        self.bulletin.borrow().status.clone()
    }

    pub(super) fn setup(&self) -> Arc<Setup> {
        Arc::clone(&self.bulletin.borrow().setup)
    }

    fn tell(&self, message: Message) {
        self.messages.send(message).ok();
    }

    fn send_as(
        &self,
        id: RequestId,
        command: Command,
        deliveries: Option<UnboundedSender<Delivery>>,
    ) -> Answer {
        let (reply, answer) = oneshot::channel();
        self.tell(Message::Request(id, command, ReturnAddress { reply, deliveries }));
        answer
    }

    pub(super) fn send(&self, command: Command) -> Answer {
        self.send_as(new_id(), command, None)
    }

    /// Waits as long as an exposure takes, but not for a daemon that is stuck.
    async fn wait(&self, answer: Answer) -> Result<Reply> {
        let stuck = async {
            loop {
                sleep(Duration::from_millis(250)).await;
                let bulletin = self.bulletin.borrow();
                bulletin.check_capture_thread().and(bulletin.check_disk())?;
            }
        };
        tokio::select! {
            biased;
            reply = answer => reply.unwrap_or_else(|_| Err(anyhow!("the camera has stopped"))),
            error = stuck => error,
        }
    }

    /// Asks again for a moment while the camera is busy: its last holder may have left unnoticed so far.
    async fn ask_as(&self, id: RequestId, command: Command) -> Result<Reply> {
        for _ in 0..40 {
            match self.wait(self.send_as(id, command.clone(), None)).await {
                Err(error) if error.is::<Busy>() => sleep(Duration::from_millis(50)).await,
                outcome => return outcome,
            }
        }
        bail!(Busy)
    }

    pub(super) async fn ask(&self, command: Command) -> Result<Reply> {
        self.ask_as(new_id(), command).await
    }

    pub(super) async fn change(&self, change: Change) -> Result<Reply> {
        self.ask(Command::Change(change)).await
    }

    pub(super) async fn inject(&self, fault: String) -> Result<Reply> {
        let (reply, answer) = oneshot::channel();
        self.tell(Message::Inject(fault, reply));
        self.wait(answer).await
    }

    pub(super) async fn raw_line(&self, line: Option<usize>) -> Result<RawLine> {
        let (reply, answer) = oneshot::channel();
        self.tell(Message::RawLine(line, reply));
        let answer = timeout(STUCK_AFTER, answer).await.context(STUCK)?;
        answer.ok().flatten().context("the sensor is not running")
    }

    pub(super) async fn hold(&self) -> Result<(Held, Hold)> {
        // Made first, so that a client that goes while it waits lets go too.
        let mut hold = Hold { camera: self.clone(), id: new_id(), conditions: None };
        let Reply::Held(info) = self.ask_as(hold.id, Command::Hold).await? else { bail!(MISMATCH) };
        hold.conditions = self.lighting.as_ref().map(Lighting::conditions);
        Ok((Held { info: *info, conditions: hold.conditions }, hold))
    }

    pub(super) fn stop(&self) {
        self.tell(Message::Stop);
    }
}

pub(super) const MISMATCH: &str = "the camera answered another question";

/// One client's exclusive use of the camera. Dropping it gives the video its own settings and light back.
pub(super) struct Hold {
    camera: CameraHandle,
    id: RequestId,
    /// The simulated light as it was.
    conditions: Option<Conditions>,
}

impl Hold {
    pub(super) async fn capture(&self, request: CaptureRequest) -> Result<(CaptureInfo, Capture)> {
        let (id, (sender, deliveries)) = (new_id(), unbounded_channel());
        let command = Command::Held(self.id, HolderCommand::Capture(request));
        let answer = self.camera.send_as(id, command, Some(sender));
        let Reply::Capturing(info) = self.camera.wait(answer).await? else { bail!(MISMATCH) };
        Ok((info, Capture { camera: self.camera.clone(), id, deliveries }))
    }

    pub(super) async fn light(&self, conditions: Conditions) -> Result<Reply> {
        let lighting =
            self.camera.lighting.as_ref().context("only the simulated board sets its own light")?;
        let reply = self.camera.ask(Command::Held(self.id, HolderCommand::ExpectLight)).await?;
        lighting.set(conditions)?;
        Ok(reply)
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        if let Some((lighting, conditions)) = self.camera.lighting.as_ref().zip(self.conditions) {
            lighting.set(conditions).ok();
        }
        self.camera.tell(Message::Released(self.id));
    }
}

/// The client's end of a capture.
pub(super) struct Capture {
    camera: CameraHandle,
    id: RequestId,
    deliveries: UnboundedReceiver<Delivery>,
}

impl Capture {
    /// The fields of the next picture, or `None` after the last.
    pub(super) async fn next(&mut self) -> Result<Option<Vec<Field>>> {
        match self.deliveries.recv().await.context("the camera has stopped")? {
            Delivery::Picture(fields) => {
                self.camera.tell(Message::PictureTaken(self.id));
                Ok(Some(fields))
            }
            Delivery::End(end) => end.map(|()| None),
        }
    }
}
