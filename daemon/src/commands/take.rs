//! Waiting for the daemon's pictures, with progress and Ctrl-C.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};
use ccdcam_camera::settings::{Settings, Values, show_time};
use ccdcam_camera::{CaptureRequest, Still};
use ccdcam_measure::Calibration;
use ccdcam_raw::{Camera, Orientation};
use ccdcam_sensors::Field;

use super::interrupt::Interrupt;
use crate::protocol::{Client, Held, SocketArg};

/// As a count of pictures: over two years at the full rate.
pub(super) const ENDLESS: u32 = u32::MAX;
/// As a count of pictures: those that one developed still is made of.
pub(super) const FOR_A_STILL: usize = 0;
pub(super) const CANCELLED: &str = "cancelled; nothing was written";
/// How often Ctrl-C is looked for and the progress is redrawn.
const TICK: Duration = Duration::from_millis(100);
/// A picture that takes longer than this is announced.
const LONG: Duration = Duration::from_secs(1);
/// Pictures that may wait for the disk.
const BACKLOG: usize = 16;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Source {
    /// Exposure time for this file only, written like 1/250, 4ms or 2s [default: the video's]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    shutter: Option<String>,
    /// Analog gain for this file only, written like 2 or 6dB [default: the video's]
    #[arg(long, allow_hyphen_values = true)]
    gain: Option<String>,
    #[command(flatten)]
    socket: SocketArg,
}

/// A picture's fields, and when its exposure began.
type Taken = (Vec<Field>, SystemTime);

/// What it takes to store or develop the pictures.
pub(super) struct Setup {
    pub(super) camera: Camera,
    pub(super) still: Still,
    pictures: usize,
    exposure: Duration,
    /// How many times a picture takes that exposure.
    exposures: u32,
}

/// Holds the camera until all pictures have come or the process ends.
pub(super) struct Take<'a> {
    pub(super) setup: Setup,
    /// Pictures that the daemon left out.
    pub(super) skipped: u64,
    pictures: Receiver<Result<Taken>>,
    interrupt: &'a Interrupt,
    wanted: usize,
    received: usize,
    last_sequence: Option<u64>,
    /// The exposure of all of a picture's fields.
    exposure: Duration,
    drawn: bool,
}

fn begin(socket: &SocketArg, mut request: CaptureRequest) -> Result<(Client, Setup)> {
    let mut client = Client::connect(socket)?;
    let (Held { info: held, .. }, calibration) = client.hold()?;
    if request.pictures == FOR_A_STILL {
        request.pictures = Still::pictures(&held, request.exposure)?;
    }
    let (flags, pictures) = (request.settings.clone(), request.pictures);
    let capture = client.capture(request)?;
    let still = Still::new(&held, &capture, calibration.as_ref(), &flags)?;
    let mut camera = Camera {
        layout: capture.layout,
        white_balance: Some(capture.white_balance),
        orientation: Orientation::new(
            still.settings.hflip,
            still.settings.vflip,
            still.settings.rotation.degrees() as u16,
        ),
        ..Camera::new(&held.sensor, held.sensor.mode(&held.mode)?)
    };
    calibration.inspect(|calibration| describe_calibration(&mut camera, calibration));
    let exposures = if capture.one_exposure { 1 } else { camera.layout.scan.fields() as u32 };
    Ok((client, Setup { camera, still, pictures, exposure: capture.exposure, exposures }))
}

impl<'a> Take<'a> {
    /// `None` at Ctrl-C.
    pub(super) fn start(
        source: &Source,
        wanted: usize,
        flags: &Values,
        interrupt: &'a Interrupt,
    ) -> Result<Option<Self>> {
        let given = [("shutter", &source.shutter), ("gain", &source.gain)];
        let given: Values =
            given.into_iter().filter_map(|(name, text)| Some((name.into(), text.clone()?))).collect();
        let Settings { shutter: exposure, gain, .. } = Settings::from_values(&given)?;
        let request = CaptureRequest {
            exposure,
            gain,
            pictures: wanted,
            settings: flags.clone(),
            ..CaptureRequest::default()
        };

        // All waiting for the daemon is on a thread of its own, so that Ctrl-C is heard throughout.
        let ((announce, setup), (sender, pictures)) = (mpsc::channel(), mpsc::sync_channel(BACKLOG));
        let socket = source.socket.clone();
        thread::spawn(move || {
            let (mut client, setup) =
                begin(&socket, request).map_err(|error| announce.send(Err(error)).ok()).ok()?;
            let (fields, wanted) = (setup.camera.layout.scan.fields(), setup.pictures);
            announce.send(Ok(setup)).ok()?;
            (0..wanted).try_for_each(|_| sender.send(client.next_picture(fields)).ok())
        });
        let setup: Setup = loop {
            match setup.recv_timeout(TICK) {
                Err(RecvTimeoutError::Timeout) if interrupt.came() => return Ok(None),
                Err(RecvTimeoutError::Timeout) => {}
                received => break received.context("the capture did not start")??,
            }
        };
        let exposure = setup.exposure * setup.exposures;
        if exposure > LONG {
            let each = if setup.exposures == 1 { "" } else { " in each of two fields" };
            writeln!(io::stderr(), "exposing for {}{each}; Ctrl-C stops", show_time(setup.exposure)).ok();
        }
        Ok(Some(Self {
            setup,
            skipped: 0,
            pictures,
            interrupt,
            wanted,
            received: 0,
            last_sequence: None,
            exposure,
            drawn: false,
        }))
    }

    /// `None` after the last picture, at Ctrl-C, or once the time is past `end`.
    pub(super) fn next(&mut self, end: Option<Instant>) -> Result<Option<Taken>> {
        let began = Instant::now();
        while !self.interrupt.came() && end.is_none_or(|end| Instant::now() < end) {
            self.draw(began.elapsed());
            match self.pictures.recv_timeout(TICK) {
                Ok(taken) => return taken.inspect(|(fields, _)| self.count(fields)).map(Some),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        Ok(None)
    }

    fn count(&mut self, fields: &[Field]) {
        let sequence = fields[0].info.sequence;
        if let Some(last) = self.last_sequence.replace(sequence) {
            self.skipped += (sequence.saturating_sub(last) / fields.len() as u64).saturating_sub(1);
        }
        self.received += 1;
    }

    fn draw(&mut self, waited: Duration) {
        let mut line = match self.wanted {
            1 | FOR_A_STILL => String::new(),
            wanted if wanted == ENDLESS as usize => {
                format!("{} pictures; Ctrl-C ends the clip  ", self.received)
            }
            wanted => format!("{} of {wanted} pictures  ", self.received),
        };
        if self.exposure > LONG {
            let done = (20.0 * waited.div_duration_f32(self.exposure).min(1.0)) as usize;
            line += &format!(
                "[{:20}] {:.0} s left",
                "#".repeat(done),
                self.exposure.saturating_sub(waited).as_secs_f32()
            );
        }
        if !line.is_empty() && io::stderr().is_terminal() {
            self.drawn = write!(io::stderr(), "\r{line}\x1b[K").is_ok();
        }
    }
}

impl Drop for Take<'_> {
    fn drop(&mut self) {
        if self.drawn {
            write!(io::stderr(), "\r\x1b[K").ok();
        }
    }
}

/// Puts into `camera` as much of a calibration as a raw file has room for.
pub(super) fn describe_calibration(camera: &mut Camera, calibration: &Calibration) {
    calibration.apply(&mut camera.layout);
    if let Some(response) = calibration.corrections().response {
        camera.response = response;
    }
}
