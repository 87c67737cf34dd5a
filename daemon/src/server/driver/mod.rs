//! Our own V4L2 driver as an output: applications choose the format and work the controls.

mod clock;
mod controls;
mod panel;

use std::io;

use anyhow::Result;
use ccdcam_camera::{Format, Rate};
use ccdcam_isp::Picture;
use ccdcam_kernel_glue::feed::{Feed, Offer};
use ccdcam_kernel_glue::{VideoFormat, monotonic_now};
use tracing::{info, warn};

use self::clock::Clock;
use self::panel::Panel;
use super::handle::CameraHandle;
use super::outputs::v4l2::{format_of, held_note, interval};
use super::outputs::{Output, Role, Stamp};

const SIZES: [[u32; 2]; 10] = [
    [160, 120],
    [320, 180],
    [320, 240],
    [640, 360],
    [640, 480],
    [800, 600],
    [864, 486],
    [960, 720],
    [1280, 720],
    [1280, 960],
];

/// Pictures a second that applications find listed, beside NTSC's two. They may ask for any between.
const RATES: [u32; 8] = [50, 25, 20, 15, 10, 5, 2, 1];

pub(crate) struct Driver {
    feed: Feed,
    panel: Panel,
    clock: Clock,
    streaming: Option<VideoFormat>,
    /// The status's note on a stream that began before this daemon, at another size than its own.
    held: Option<String>,
    next_sequence: u64,
}

impl Driver {
    /// The size and rate of `default` are offered first.
    pub(crate) fn open(name: &str, default: Format, camera: &CameraHandle) -> Result<Self> {
        let sizes = led_by([default.width as u32, default.height as u32], &SIZES);
        let rates =
            [Rate::NTSC_FRAMES, Rate::NTSC_FIELDS].into_iter().chain(RATES.map(|hz| Rate::new(hz, 1)));
        let feed = Feed::attach(&Offer {
            name,
            sizes: &sizes,
            intervals: &led_by(interval(default.rate), &Vec::from_iter(rates.map(interval))),
            controls: &controls::describe(),
            patterns: &controls::PATTERNS,
            biases: &controls::biases(),
        })?;
        info!("the camera is {}", feed.node().display());
        let panel = Panel::new(camera.clone());
        let mut driver =
            Self { feed, panel, clock: Clock::default(), streaming: None, held: None, next_sequence: 0 };
        driver.hear_applications()?;
        let [width, height] = sizes[0];
        driver.held =
            driver.streaming.and_then(|held| held_note(held, VideoFormat { width, height, ..held }));
        Ok(driver)
    }

    fn hear_applications(&mut self) -> Result<()> {
        let mut written = Vec::new();
        if let Some(demand) = self.feed.new_demand()? {
            self.held.take_if(|_| demand.format != self.streaming);
            (self.streaming, written) = (demand.format, demand.changes);
        }
        self.panel.exchange(&written, &self.feed)
    }
}

fn led_by<T: Copy + PartialEq>(first: T, others: &[T]) -> Vec<T> {
    std::iter::once(first).chain(others.iter().copied().filter(|other| *other != first)).collect()
}

impl Output for Driver {
    fn role(&self) -> Role {
        Role::Device
    }

    fn demand(&mut self) -> Option<Format> {
        if let Err(error) = self.hear_applications() {
            warn!("cannot exchange controls with the driver: {error:#}");
        }
        self.streaming.map(format_of)
    }

    fn note(&self) -> Option<String> {
        self.held.clone()
    }

    fn write(&mut self, picture: &Picture, stamp: Stamp) -> io::Result<()> {
        let Some(video) = self.streaming else { return Ok(()) };
        let (now, field) = (monotonic_now(), &picture.info);
        let start = if stamp.shown.is_some() {
            self.clock.exposure_start(field.timestamp, field.exposure, now)
        } else {
            now
        };
        let timestamp = self.clock.in_order(start, format_of(video).rate.period() / 2, now);
        let dropped = stamp.sequence.saturating_sub(self.next_sequence);
        self.next_sequence = stamp.sequence + 1;
        self.feed.write(&video, picture.data(), timestamp, dropped as u32)
    }
}
