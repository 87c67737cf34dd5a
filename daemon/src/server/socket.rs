//! The daemon's end of the control socket.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use ccdcam_camera::{CaptureRequest, Change, Command, usage};
use nix::unistd::Group;
use serde::Serialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use super::handle::{CameraHandle, Hold};
use super::web::Guard;
use crate::protocol::{FieldHeader, Request, Response};

const MAX_CLIENTS: usize = 16;
const MAX_MESSAGE: u64 = 64 << 10;
const PATIENCE: Duration = Duration::from_secs(10);
/// The one client that holds the camera may send a dark frame, and may wait for its user to set up a light.
const HOLDER_MAX_MESSAGE: u64 = 4 << 20;
const HOLDER_PATIENCE: Duration = Duration::from_secs(30 * 60);

/// Dropping it removes the socket.
pub(super) struct Server {
    listener: UnixListener,
    path: PathBuf,
}

impl Server {
    pub(super) fn bind(path: &Path) -> Result<Self> {
        let bind = || -> Result<Self> {
            if let Ok(metadata) = path.symlink_metadata() {
                if !metadata.file_type().is_socket() {
                    bail!("a file that is no socket is in the way");
                }
                if std::os::unix::net::UnixStream::connect(path).is_ok() {
                    bail!("another ccdcam is using it\n  stop that one, or give this one its own --socket");
                }
                fs::remove_file(path)?;
            }
            let server = Self { listener: UnixListener::bind(path)?, path: path.into() };
            // A user outside the video group cannot give it away, and keeps it to themselves.
            let video = Group::from_name("video").ok().flatten();
            let shared = video
                .is_some_and(|video| std::os::unix::fs::chown(path, None, Some(video.gid.into())).is_ok());
            fs::set_permissions(path, Permissions::from_mode(if shared { 0o660 } else { 0o600 }))?;
            Ok(server)
        };
        bind().with_context(|| format!("cannot listen on {}", path.display()))
    }

    /// `guard` is the live page's, if there is one.
    pub(super) async fn serve(self, camera: CameraHandle, guard: Option<Arc<Guard>>) {
        let places = Arc::new(Semaphore::new(MAX_CLIENTS));
        loop {
            let Ok((stream, _)) = self.listener.accept().await else {
                // Out of descriptors, most likely.
                sleep(Duration::from_millis(100)).await;
                continue;
            };
            let mut connection = Connection {
                stream: BufReader::new(stream),
                camera: camera.clone(),
                guard: guard.clone(),
                hold: None,
            };
            match Arc::clone(&places).try_acquire_owned() {
                Ok(place) => drop(tokio::spawn(async move {
                    connection.serve().await.ok();
                    drop(place);
                })),
                Err(_) => drop(
                    connection
                        .reply::<()>(Err(anyhow!("the daemon has {MAX_CLIENTS} clients already")))
                        .await,
                ),
            }
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        fs::remove_file(&self.path).ok();
    }
}

struct Connection {
    stream: BufReader<UnixStream>,
    camera: CameraHandle,
    guard: Option<Arc<Guard>>,
    hold: Option<Hold>,
}

impl Connection {
    async fn serve(&mut self) -> io::Result<()> {
        loop {
            let (limit, patience) = if self.hold.is_some() {
                (HOLDER_MAX_MESSAGE, HOLDER_PATIENCE)
            } else {
                (MAX_MESSAGE, PATIENCE)
            };
            let mut line = Vec::new();
            match timeout(patience, (&mut self.stream).take(limit).read_until(b'\n', &mut line)).await??
                as u64
            {
                0 => return Ok(()),
                length if length == limit => {
                    return self
                        .reply::<()>(Err(usage(format!("a request may be {limit} bytes at most"))))
                        .await;
                }
                _ => {}
            }
            match serde_json::from_slice(&line) {
                Ok(request) => self.answer(request).await?,
                Err(error) => {
                    self.reply::<()>(Err(usage(format!("cannot understand the request: {error}")))).await?
                }
            }
        }
    }

    async fn answer(&mut self, request: Request) -> io::Result<()> {
        let (camera, stream) = (&self.camera, self.stream.get_ref());
        let held = self.hold.as_ref().ok_or_else(|| usage("that request must follow `hold`"));
        let page = || self.guard.as_deref().context("the daemon serves no page\n  start it with --listen");
        let command = match request {
            Request::Status => {
                let turning = camera.bulletin.borrow().check_capture_thread();
                return self.reply(turning.map(|()| camera.status())).await;
            }
            Request::Get => return self.reply(Ok(camera.setup().settings().values())).await,
            Request::Url => return self.reply(page().map(Guard::url)).await,
            Request::WatchUrl => return self.reply(page().map(Guard::watch_url)).await,
            Request::RenewTokens => return self.reply(page().and_then(Guard::renew_tokens)).await,
            Request::Inject { fault } => {
                let reply = camera.inject(fault).await;
                return self.reply(reply).await;
            }
            Request::Light { conditions } => {
                let reply = async { held?.light(conditions).await }.await;
                return self.reply(reply).await;
            }
            Request::Hold => {
                let held = unless_gone(stream, camera.hold()).await?.map(|(held, hold)| {
                    self.hold = Some(hold);
                    held
                });
                return self.reply(held).await;
            }
            Request::Capture { shot } if held.is_ok() => return self.capture(shot).await,
            Request::Calibrate { mode, calibration } if held.is_ok() => {
                Command::Change(Change::Calibrate { mode, calibration: calibration.map(Arc::from) })
            }
            Request::Capture { .. } | Request::Calibrate { .. } => return self.reply(held.map(drop)).await,
            Request::Set { name, value } => Command::Change(Change::Set { name, value }),
            Request::SetSensorFile { text } => {
                Command::Change(Change::SetSensorFile { text, folder: camera.state_folder.clone() })
            }
            Request::Forget { name } => Command::Change(Change::Forget(name)),
            Request::Retry => Command::Retry,
            Request::Calibration { mode } => Command::Calibration(mode),
        };
        let reply = unless_gone(stream, camera.ask(command)).await?;
        self.reply(reply).await
    }

    async fn capture(&mut self, request: CaptureRequest) -> io::Result<()> {
        let Some(hold) = &self.hold else { return Ok(()) };
        let (info, mut capture) = match unless_gone(self.stream.get_ref(), hold.capture(request)).await? {
            Ok(started) => started,
            Err(error) => return self.reply::<()>(Err(error)).await,
        };
        self.reply(Ok(info)).await?;
        while let Some(picture) = unless_gone(self.stream.get_ref(), capture.next()).await?.transpose() {
            let fields = match picture {
                Ok(fields) => fields,
                Err(error) => return self.reply::<()>(Err(error)).await,
            };
            for field in fields {
                let bytes: Vec<u8> = field.samples.iter().flat_map(|sample| sample.to_le_bytes()).collect();
                self.reply(Ok(FieldHeader { bytes: bytes.len(), field: field.info })).await?;
                self.send(&bytes).await?;
            }
        }
        Ok(())
    }

    async fn reply<T: Serialize>(&mut self, result: Result<T>) -> io::Result<()> {
        let line = serde_json::to_string(&Response::from(result))? + "\n";
        self.send(line.as_bytes()).await
    }

    async fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        timeout(PATIENCE, self.stream.write_all(bytes)).await?
    }
}

/// Gives up when the client hangs up, as on Ctrl-C in a ten-minute exposure. One that has only shut its
/// sending side still gets its answer.
async fn unless_gone<T>(stream: &UnixStream, work: impl Future<Output = T>) -> io::Result<T> {
    let gone = async {
        loop {
            sleep(Duration::from_millis(100)).await;
            match stream.try_write(&[]) {
                Err(error) if error.kind() != io::ErrorKind::WouldBlock => return error,
                _ => {}
            }
        }
    };
    tokio::select! {
        biased;
        result = work => Ok(result),
        error = gone => Err(error),
    }
}
