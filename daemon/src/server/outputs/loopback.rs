//! A v4l2loopback device as an output.

use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use ccdcam_camera::Format;
use ccdcam_isp::Picture;
use ccdcam_kernel_glue::{Loopback, VideoFormat};

use super::output::{Output, Role, Stamp};
use super::v4l2::{format_of, held_note, video_format};

/// As many as a device has, unless it was asked for more.
const BUFFERS: usize = 8;
/// How often a device that is held at another format is tried again.
const RETRY: Duration = Duration::from_secs(1);

pub(crate) struct Device {
    path: PathBuf,
    wanted: VideoFormat,
    /// An error if another program took the device while we had let go of it.
    loopback: Result<Loopback, String>,
    opened: Instant,
    watched: bool,
}

impl Device {
    pub(crate) fn open(path: &Path, wanted: Format) -> Result<Self> {
        let wanted = video_format(wanted)?;
        let mut loopback = Loopback::open(path, &wanted)?;
        clear(&mut loopback)?;
        Ok(Self { path: path.into(), wanted, loopback: Ok(loopback), opened: Instant::now(), watched: false })
    }

    fn format(&self) -> Option<VideoFormat> {
        self.loopback.as_ref().ok().map(Loopback::format)
    }

    /// The format can change only while nobody has the device open, which includes us.
    fn reopen(&mut self) {
        let before = self.format();
        self.loopback = Err(String::new());
        let open = || -> Result<Loopback> {
            let mut loopback = Loopback::open(&self.path, &self.wanted)?;
            if Some(loopback.format()) != before {
                clear(&mut loopback)?;
            }
            Ok(loopback)
        };
        self.loopback = open().map_err(|error| format!("{error:#}"));
        self.opened = Instant::now();
    }
}

/// Leaves no old picture for the next reader. The black is for those that show even an empty buffer.
fn clear(loopback: &mut Loopback) -> Result<()> {
    let black = format_of(loopback.format()).black()?;
    (0..BUFFERS).try_for_each(|_| loopback.write(black.data()))?;
    Ok(loopback.write_empty()?)
}

impl Output for Device {
    fn role(&self) -> Role {
        Role::Device
    }

    fn demand(&mut self) -> Option<Format> {
        let is_streaming = self.loopback.as_mut().is_ok_and(|loopback| loopback.watched() == Some(true));
        if self.format() != Some(self.wanted) && !is_streaming && self.opened.elapsed() >= RETRY {
            self.reopen();
        }
        let loopback = self.loopback.as_mut().ok()?;
        let watched = loopback.watched().unwrap_or(true);
        // A failure here will show when a picture is written.
        match (std::mem::replace(&mut self.watched, watched), watched) {
            (true, false) => drop(clear(loopback)),
            // Renews its timestamp, from which ffmpeg counts a recording's length.
            (false, false) => drop(loopback.write_empty()),
            (_, true) => {}
        }
        self.format().filter(|_| watched).map(format_of)
    }

    fn note(&self) -> Option<String> {
        match &self.loopback {
            Ok(loopback) => held_note(loopback.format(), self.wanted),
            Err(error) => Some(error.clone()),
        }
    }

    fn write(&mut self, picture: &Picture, _: Stamp) -> io::Result<()> {
        self.loopback.as_mut().map_or(Ok(()), |loopback| loopback.write(picture.data()))
    }
}
