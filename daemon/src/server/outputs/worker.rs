//! An output's thread: writes pictures as they come, and repeats or a card when they do not.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use anyhow::Result;
use ccdcam_camera::{Format, draw_card};
use ccdcam_isp::Picture;
use ccdcam_simulator::Pace;
use tokio::sync::watch;

use super::output::{Output, Role, Stamp};

/// How often an output is asked what it wants, and looked at for a fault to show.
const POLL: Duration = Duration::from_millis(50);
/// A recording waits this much longer than a period: more than a busy host is likely to need, but not so
/// long that a player on a pipe stalls.
const RECORDING_PATIENCE: Duration = Duration::from_millis(500);
/// A device shows a card if its first picture takes longer. Chromium and OpenCV give up after 10 s.
const FIRST_PICTURE_PATIENCE: Duration = Duration::from_secs(7);
const STILL_EXPOSING: &str = "the exposure is still under way";

/// A picture, and how many of the output's periods of board time have passed since the one before.
pub(super) struct Delivery {
    pub(super) picture: Picture,
    pub(super) periods: u64,
    /// As [`Stamp::shown`].
    pub(super) shown: u64,
}

/// What an output last said of itself.
pub(super) struct Report {
    pub(super) demand: Option<Format>,
    pub(super) note: Option<String>,
}

#[derive(Default)]
pub(super) struct Counters {
    pub(super) written: AtomicU64,
    pub(super) repeated: AtomicU64,
    pub(super) dropped: AtomicU64,
}

pub(super) struct Worker<'a> {
    pub(super) output: Box<dyn Output>,
    pub(super) deliveries: Receiver<Delivery>,
    pub(super) spares: Sender<Picture>,
    pub(super) report: &'a watch::Sender<Report>,
    pub(super) fault: watch::Receiver<Option<String>>,
    pub(super) pace: Pace,
    pub(super) counters: &'a Counters,
    /// It ends after writing this many pictures.
    pub(super) limit: u64,
}

impl Worker<'_> {
    pub(super) fn run(mut self) -> Result<()> {
        let recording = self.output.role() == Role::Recording;
        let mut last: Option<Picture> = None;
        let mut card = Card::default();
        let mut repeats = 0;
        let (mut deadline, mut watched_since) = (Instant::now(), None);
        while self.counters.written.load(Relaxed) < self.limit {
            let demand = self.output.demand();
            self.report.send_replace(Report { demand, note: self.output.note() });
            if let Some(stale) = last.take_if(|last| !demand.is_some_and(|format| format.fits(last))) {
                self.spares.send(stale).ok();
                (deadline, watched_since) = (Instant::now(), None);
            }
            watched_since = demand.and(watched_since.or(Some(Instant::now())));
            let wait = demand.map_or(POLL, |_| deadline.saturating_duration_since(Instant::now()).min(POLL));
            match (self.deliveries.recv_timeout(wait), demand) {
                (Err(RecvTimeoutError::Disconnected), _) => break,
                (Ok(Delivery { picture, periods, shown }), Some(format)) if format.fits(&picture) => {
                    if let Some(previous) = last.take() {
                        let missing = if recording { periods.saturating_sub(1 + repeats) } else { 0 };
                        (0..missing).try_for_each(|_| self.write(&previous, None))?;
                        self.spares.send(previous).ok();
                    }
                    self.write(last.insert(picture), Some(shown))?;
                    repeats = 0;
                    let period = format.rate.period();
                    deadline =
                        Instant::now() + period + if recording { RECORDING_PATIENCE } else { period / 2 };
                }
                (Ok(unwanted), _) => drop(self.spares.send(unwanted.picture)),
                (Err(RecvTimeoutError::Timeout), Some(format)) if Instant::now() >= deadline => {
                    let fault = self.fault.borrow().clone();
                    let is_overdue =
                        watched_since.is_some_and(|since| since.elapsed() > FIRST_PICTURE_PATIENCE);
                    let filler = match (&fault, &last) {
                        (Some(fault), _) => Some(card.saying(fault, format)?),
                        // An unpaced board is never late: only its own time counts.
                        (None, Some(last)) => {
                            Some(last).filter(|_| !recording || self.pace == Pace::WallClock)
                        }
                        (None, None) if is_overdue && !recording => {
                            Some(card.saying(STILL_EXPOSING, format)?)
                        }
                        // A stream begins with a real picture, not with black.
                        (None, None) => None,
                    };
                    if let Some(filler) = filler {
                        self.write(filler, None)?;
                        repeats += 1;
                    }
                    // Keeps the rate exact, but does not catch up in a burst after a stall.
                    deadline =
                        (deadline + format.rate.period()).max(Instant::now() + format.rate.period() / 2);
                }
                (Err(RecvTimeoutError::Timeout), _) => {}
            }
        }
        Ok(())
    }

    fn write(&mut self, picture: &Picture, shown: Option<u64>) -> Result<()> {
        let Counters { written, repeated, dropped } = self.counters;
        if written.load(Relaxed) < self.limit {
            self.output
                .write(picture, Stamp { sequence: written.load(Relaxed) + dropped.load(Relaxed), shown })?;
            written.fetch_add(1, Relaxed);
            repeated.fetch_add(u64::from(shown.is_none()), Relaxed);
        }
        Ok(())
    }
}

/// The last card and its text, so that it is drawn once.
#[derive(Default)]
struct Card(Option<(String, Picture)>);

impl Card {
    fn saying(&mut self, text: &str, format: Format) -> Result<&Picture> {
        let kept = self.0.take().filter(|(shown, picture)| shown == text && format.fits(picture));
        let drawn = kept.map_or_else(|| draw_card(text, &format).map(|card| (text.to_owned(), card)), Ok)?;
        Ok(&self.0.insert(drawn).1)
    }
}
