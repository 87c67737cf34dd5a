//! One hold of the daemon's camera, on a thread of its own so that the driver keeps answering.

use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::mpsc::SyncSender;
use std::thread;
use std::time::SystemTime;

use anyhow::Result;
use ccdcam_camera::CaptureRequest;
use ccdcam_raw::Camera;
use ccdcam_sensors::Field;

use super::xml::Message;
use crate::protocol::{Client, Held, SocketArg};

/// All that the driver waits for.
pub(super) enum Event {
    Client(Result<Message, String>),
    InputEnded,
    Daemon { job: u64, progress: Result<Progress> },
}

pub(super) enum Progress {
    /// The camera is held, and a capture's first exposure has begun.
    Started(Box<Camera>),
    Picture {
        fields: Vec<Field>,
        started: SystemTime,
    },
}

/// Dropping it gives the camera back.
pub(super) struct Job {
    pub(super) number: u64,
    socket: UnixStream,
}

impl Job {
    /// Without a capture, it only finds out what the camera is.
    pub(super) fn start(
        socket: &SocketArg,
        number: u64,
        capture: Option<CaptureRequest>,
        events: SyncSender<Event>,
    ) -> Result<Self> {
        let mut client = Client::connect(socket)?;
        let socket = client.socket()?;
        thread::spawn(move || {
            let report = |progress| drop(events.send(Event::Daemon { job: number, progress }));
            if let Err(error) = work(&mut client, capture, &|progress| report(Ok(progress))) {
                report(Err(error));
            }
        });
        Ok(Self { number, socket })
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.socket.shutdown(Shutdown::Both).ok();
    }
}

fn work(client: &mut Client, capture: Option<CaptureRequest>, report: &dyn Fn(Progress)) -> Result<()> {
    let (Held { info: held, .. }, calibration) = client.hold()?;
    let mut camera = Camera::new(&held.sensor, held.sensor.mode(&held.mode)?);
    let pictures = capture.as_ref().map_or(0, |capture| capture.pictures);
    if let Some(capture) = capture {
        camera.layout = client.capture(capture)?.layout;
    }
    calibration.inspect(|calibration| calibration.apply(&mut camera.layout));
    let count = camera.layout.scan.fields();
    report(Progress::Started(camera.into()));
    for _ in 0..pictures {
        let (fields, started) = client.next_picture(count)?;
        report(Progress::Picture { fields, started });
    }
    Ok(())
}
