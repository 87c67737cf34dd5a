//! The commands' end of the control socket.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, anyhow, bail};
use ccdcam_camera::{CaptureInfo, CaptureRequest};
use ccdcam_measure::Calibration;
use ccdcam_sensors::Field;
use serde::de::DeserializeOwned;

use super::messages::{FieldHeader, Held, Request, Response, STUCK};

const SERVICE_SOCKET: &str = "/run/ccdcam/control.sock";
/// After this long without a byte, the daemon is asked whether it is alive,
const SILENCE: Duration = Duration::from_secs(3);
/// and has this long to say so.
const PATIENCE: Duration = Duration::from_secs(9);
const FROZEN: &str = "the daemon does not answer\n  restart it: sudo systemctl restart ccdcam";

#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct SocketArg {
    /// The daemon's control socket [default: that of your own `ccdcam run`, else the service's]
    #[arg(long, env = "CCDCAM_SOCKET", value_name = "PATH")]
    pub(crate) socket: Option<PathBuf>,
}

/// Where a daemon that was started by hand listens.
pub(crate) fn user_socket() -> PathBuf {
    let folder = std::env::var_os("XDG_RUNTIME_DIR").map_or_else(std::env::temp_dir, PathBuf::from);
    folder.join(format!("ccdcam-{}.sock", nix::unistd::geteuid()))
}

/// Reads wait as long as an exposure takes, but only while the daemon answers on a second connection.
struct Watched {
    stream: UnixStream,
    path: PathBuf,
}

impl Watched {
    fn is_alive(&self) -> io::Result<bool> {
        let mut probe = UnixStream::connect(&self.path)?;
        probe.set_read_timeout(Some(PATIENCE))?;
        writeln!(probe, "{}", serde_json::to_string(&Request::Status)?).ok();
        let mut line = String::new();
        BufReader::new(probe).read_line(&mut line)?;
        Ok(!line.contains(STUCK))
    }
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.stream.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => match self.is_alive() {
                    Ok(false) => return Err(error),
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Err(error),
                    // A socket that has been removed says nothing of the daemon behind this connection.
                    Ok(true) | Err(_) => {}
                },
                read => return read,
            }
        }
    }
}

pub(crate) struct Client(BufReader<Watched>);

impl Client {
    pub(crate) fn connect(arg: &SocketArg) -> Result<Self> {
        use std::os::unix::fs::MetadataExt;
        // Anyone may put a socket in the temporary folder.
        let is_own =
            |path: &PathBuf| path.metadata().is_ok_and(|m| m.uid() == nix::unistd::geteuid().as_raw());
        let own = || Some((UnixStream::connect(Some(user_socket()).filter(is_own)?).ok()?, user_socket()));
        let open = |path: &Path| Self::open(path).map(|stream| (stream, path.to_owned()));
        let (stream, path) = match &arg.socket {
            Some(path) => open(path)?,
            None => own().map_or_else(|| open(Path::new(SERVICE_SOCKET)), Ok)?,
        };
        stream.set_read_timeout(Some(SILENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        Ok(Self(BufReader::new(Watched { stream, path })))
    }

    fn open(path: &Path) -> Result<UnixStream> {
        UnixStream::connect(path).map_err(|error| {
            let path = path.display();
            match error.kind() {
                io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused => anyhow!(
                    "no daemon is listening on {path}\n  \
                     start one with `sudo systemctl start ccdcam` or `ccdcam run`, or name its --socket"
                ),
                io::ErrorKind::PermissionDenied => anyhow!(
                    "permission denied on {path}: it is for the video group\n  \
                     run `sudo usermod -aG video $USER`, then log in again"
                ),
                _ => anyhow!("cannot connect to {path}: {error}"),
            }
        })
    }

    /// For another thread to hang up with.
    pub(crate) fn socket(&self) -> io::Result<UnixStream> {
        self.0.get_ref().stream.try_clone()
    }

    /// Sends a request, and waits for its first reply.
    pub(crate) fn call<T: DeserializeOwned>(&mut self, request: &Request) -> Result<T> {
        let message = serde_json::to_string(request)? + "\n";
        // A daemon that refuses us says why and hangs up, which can break this write.
        match self.0.get_mut().stream.write_all(message.as_bytes()) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => bail!(FROZEN),
            _ => self.reply(),
        }
    }

    fn reply<T: DeserializeOwned>(&mut self) -> Result<T> {
        let mut line = String::new();
        match self.0.read_line(&mut line) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => bail!(FROZEN),
            Ok(0) | Err(_) => bail!("the daemon stopped before it answered"),
            Ok(_) => {}
        }
        let reply: Response<T> =
            serde_json::from_str(&line).context("cannot understand the daemon; restart it")?;
        reply.into()
    }

    /// Takes the camera until the client is dropped. Also gives the calibration that the video's mode has in use.
    pub(crate) fn hold(&mut self) -> Result<(Held, Option<Calibration>)> {
        let held: Held = self.call(&Request::Hold)?;
        let calibration = self.call(&Request::Calibration { mode: held.info.mode.clone() })?;
        Ok((held, calibration))
    }

    /// Starts a capture, after [`hold`](Self::hold). Follow it with [`CaptureInfo::fields`] calls of `next_field`;
    /// dropping the client cancels it.
    pub(crate) fn capture(&mut self, shot: CaptureRequest) -> Result<CaptureInfo> {
        self.call(&Request::Capture { shot })
    }

    pub(crate) fn next_field(&mut self) -> Result<Field> {
        let sent: FieldHeader = self.reply()?;
        let mut bytes = vec![0; sent.bytes];
        self.0.read_exact(&mut bytes).context("the daemon stopped in mid-field")?;
        Ok(Field {
            info: sent.field,
            samples: bytes.as_chunks().0.iter().copied().map(u16::from_le_bytes).collect(),
        })
    }

    /// The `count` fields of the next picture, and when its exposure began.
    pub(crate) fn next_picture(&mut self, count: usize) -> Result<(Vec<Field>, SystemTime)> {
        let mut fields = vec![self.next_field()?];
        // A daemon from before an upgrade does not date its fields.
        let started = fields[0].info.started().unwrap_or_else(|| SystemTime::now() - fields[0].info.exposure);
        for _ in 1..count {
            fields.push(self.next_field()?);
        }
        Ok((fields, started))
    }
}
