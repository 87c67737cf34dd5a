//! The viewers' pictures: encoded once for all, and only while there is a viewer.

use std::io;
use std::time::{Duration, Instant};

use ccdcam_camera::{Format, Rate};
use ccdcam_isp::{Picture, PixelFormat};
use ccdcam_raw::Exif;
use hyper::body::Bytes;
use tokio::sync::watch;

use crate::server::handle::Bulletin;
use crate::server::outputs::{Output, Role, Stamp};
use crate::store::still::StillFormat;

/// Repeats and cards need only show that the camera is there.
const REPEAT_EVERY: Duration = Duration::from_millis(500);

#[derive(Clone, Default)]
pub(super) struct Jpeg {
    pub(super) bytes: Bytes,
    /// As [`Stamp::shown`].
    pub(super) shown: Option<u64>,
}

/// Each subscriber is a viewer, and sees only the newest picture.
pub(super) type Pictures = watch::Sender<Jpeg>;

pub(super) struct Preview {
    format: Format,
    pictures: Pictures,
    /// For the sensor's name.
    bulletin: watch::Receiver<Bulletin>,
    sent: Option<Instant>,
}

impl Preview {
    pub(super) fn new(format: Format, bulletin: watch::Receiver<Bulletin>) -> (Self, Pictures) {
        let rate = std::cmp::max_by_key(format.rate, Rate::NTSC_FRAMES, |rate| rate.period());
        let format = Format { pixels: PixelFormat::Rgb8, rate, ..format };
        let pictures = Pictures::default();
        (Self { format, pictures: pictures.clone(), bulletin, sent: None }, pictures)
    }
}

impl Output for Preview {
    fn role(&self) -> Role {
        Role::Preview
    }

    fn demand(&mut self) -> Option<Format> {
        if self.pictures.is_closed() {
            self.sent = None;
            return None;
        }
        Some(self.format)
    }

    fn write(&mut self, picture: &Picture, stamp: Stamp) -> io::Result<()> {
        if stamp.shown.is_some() || self.sent.is_none_or(|sent| sent.elapsed() >= REPEAT_EVERY) {
            // Encoding gives way to the video.
            ccdcam_kernel_glue::lower_thread_priority();
            let exif = Exif::new(
                &self.bulletin.borrow().status.camera.sensor,
                &picture.info,
                picture.info.started(),
            );
            let bytes = StillFormat::Jpeg { quality: 85 }.encode(picture, &exif).map_err(io::Error::other)?;
            self.pictures.send_replace(Jpeg { bytes: bytes.into(), shown: stamp.shown });
            self.sent = Some(Instant::now());
        }
        Ok(())
    }
}
