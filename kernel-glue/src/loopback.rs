//! Publishing pictures on a v4l2loopback device, versions 0.12.7 to 0.15.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use nix::errno::Errno;
use v4l::capability::Flags;

use crate::{Error, PixelFormat, VideoFormat, videodev};

/// The package's helper, with which the service makes the devices that a configuration names.
pub(crate) const DEVICE_MAKER: &str = "usr/libexec/ccdcam/loopback";

/// The command that gives the camera a device, on the system under `root`.
pub(crate) fn load_command(root: &Path) -> &'static str {
    if root.join(DEVICE_MAKER).exists() {
        "name /dev/ccdcam as the output in /etc/ccdcam/config.toml, then: sudo systemctl restart ccdcam"
    } else {
        "sudo modprobe v4l2loopback exclusive_caps=1 card_label=ccdcam"
    }
}

pub(crate) fn how_to_create() -> String {
    if Path::new("/").join(DEVICE_MAKER).exists() {
        return "`v4l2-ctl --list-devices` lists the devices, and `sudo ccdcam setup` makes /dev/ccdcam"
            .into();
    }
    let load = load_command(Path::new("/"));
    format!(
        "`v4l2-ctl --list-devices` lists the devices. To make one, with v4l2loopback-dkms installed:\n  {load}\n  {OR_THE_DRIVER}"
    )
}

/// Raspberry Pi OS has newer kernels than its v4l2loopback was written for.
pub(crate) const OR_THE_DRIVER: &str =
    "if v4l2loopback does not compile for this kernel, install ccdcam-dkms and set output = [\"driver\"]";

/// From version 0.13: says how many readers are streaming.
const CLIENT_USAGE_EVENT: u32 = 0x10E0_0001;

pub struct Loopback {
    file: File,
    format: VideoFormat,
    watched: Option<bool>,
}

impl Loopback {
    /// Becomes the device's writer. Applications see a camera once something is written.
    ///
    /// An application that is still reading holds the device at its [`format`](Self::format).
    pub fn open(path: &Path, wanted: &VideoFormat) -> Result<Self, Error> {
        let file = videodev::open(path).map_err(|cause| Error::opening(path, &cause, &how_to_create()))?;
        claim(path, &file)?;
        let format = start(path, &file, wanted)?;
        let watched = videodev::subscribe(&file, CLIENT_USAGE_EVENT).ok().map(|()| false);
        Ok(Self { file, format, watched })
    }

    pub fn format(&self) -> VideoFormat {
        self.format
    }

    /// Publishes one whole picture, without waiting for any reader.
    pub fn write(&mut self, picture: &[u8]) -> io::Result<()> {
        let (offered, wanted) = (picture.len(), self.format.picture_bytes() as usize);
        // Each write() is a picture of its own, so `write_all` would tear one in two.
        let written = if offered == wanted { self.file.write(picture)? } else { 0 };
        if written != wanted {
            return Err(io::Error::other(format!(
                "wrote {written} of {offered} bytes; a picture has {wanted}"
            )));
        }
        Ok(())
    }

    /// Publishes an empty buffer, which applications skip as they do a USB camera's spoilt one.
    ///
    /// A new reader is handed the last buffer at once, however old, and nothing takes that back.
    pub fn write_empty(&mut self) -> io::Result<()> {
        self.file.write(&[]).map(drop)
    }

    /// Whether an application is streaming, or `None` if this v4l2loopback cannot tell.
    pub fn watched(&mut self) -> Option<bool> {
        while let Some(readers) = videodev::next_event(&self.file) {
            self.watched = Some(readers > 0);
        }
        self.watched
    }
}

/// What the device can do, if it is a loopback device that is not set aside for OBS.
pub(crate) fn identify(path: &Path, file: &File) -> Result<Flags, Error> {
    let refuse = |what: &str| Err(Error::new(format!("{} is {what}", path.display()), how_to_create()));
    match videodev::identity(file) {
        Err(_) => refuse("not a video device"),
        Ok(device) if device.driver != "v4l2 loopback" => {
            refuse(&format!("{} ({}), not a v4l2loopback device", device.card, device.driver))
        }
        Ok(device) if device.card.starts_with("OBS ") => Err(Error::new(
            format!("{} belongs to OBS ({})", path.display(), device.card),
            "give the camera its own: `sudo v4l2loopback-ctl add -x 1 -n ccdcam`, \
             or before version 0.13 load v4l2loopback with `devices=2`",
        )),
        Ok(device) => Ok(device.flags),
    }
}

fn claim(path: &Path, file: &File) -> Result<(), Error> {
    // With exclusive_caps, a device that has a writer stops offering output. Without, the lock
    // at least keeps a second ccdcam out.
    if !identify(path, file)?.contains(Flags::VIDEO_OUTPUT) || file.try_lock().is_err() {
        let Error { problem, fix } = Error::busy(path);
        return Err(Error::new(problem, format!("{fix}. If there is none, reload v4l2loopback")));
    }
    Ok(())
}

/// Returns the format that the device has taken.
fn start(path: &Path, file: &File, format: &VideoFormat) -> Result<VideoFormat, Error> {
    let device = path.display();
    let refused = |cause: io::Error| match cause.kind() {
        io::ErrorKind::ResourceBusy => Error::busy(path),
        _ => Error::new(format!("{device} refuses {format}: {cause}"), "look for the reason in `dmesg`"),
    };
    let taken = videodev::set_output_format(file, format).map_err(refused)?;
    let (width, height) = (taken.width, taken.height);
    let pixels = PixelFormat::from_fourcc(taken.pixelformat).filter(|_| width % 2 == 0 && height % 2 == 0);
    let Some(pixels) = pixels else {
        let pixels = v4l::FourCC::from(taken.pixelformat);
        return Err(Error::new(
            format!("{device} is held at {width}x{height} {pixels}, which ccdcam cannot make"),
            format!("close the applications that read it; `sudo fuser -v {device}` names them"),
        ));
    };
    videodev::set_output_interval(file, format.interval).map_err(refused)?;
    match videodev::start_output(file) {
        // 0.12.7 needs the call to take a writer again later; 0.15 refuses it to one without buffers.
        Ok(()) | Err(Errno::EINVAL) => Ok(VideoFormat { pixels, width, height, ..*format }),
        Err(cause) => Err(refused(cause.into())),
    }
}
