//! The camera's end of its outputs: it never waits for one.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use ccdcam_camera::{Audience, Format, Rate};
use ccdcam_isp::Picture;
use ccdcam_simulator::Pace;
use tokio::sync::{oneshot, watch};

use super::output::{Output, Role};
use super::worker::{Counters, Delivery, Report, Worker};
use crate::protocol::OutputStatus;

/// One being shown, one waiting and one being drawn.
const LIVE_BUFFERS: usize = 3;
/// A fifth of a second more, for a disk's pauses.
const RECORDING_BUFFERS: usize = 9;

struct Port {
    name: String,
    role: Role,
    deliveries: Sender<Delivery>,
    spares: Receiver<Picture>,
    /// The buffers at hand, `None` until first needed. Their number bounds the queue.
    free: Vec<Option<Picture>>,
    report: watch::Receiver<Report>,
    counters: Arc<Counters>,
    clock: PeriodClock,
    /// The periods of the pictures dropped since the last one, which a recording makes up with repeats.
    periods_dropped: u64,
    /// What it wanted when the camera was last told.
    served: Option<Format>,
}

impl Port {
    fn demand(&self) -> Option<Format> {
        self.report.borrow().demand
    }

    fn has_room(&mut self) -> bool {
        self.free.extend(self.spares.try_iter().map(Some));
        !self.free.is_empty()
    }

    /// A buffer for the picture taken at `timestamp`, if the output wants it and has room for it.
    fn claim(&mut self, timestamp: Duration, shown: u64) -> Option<Delivery> {
        let format = self.demand()?;
        let periods = self.clock.advance(timestamp, format.rate);
        if periods == 0 {
            return None;
        }
        if !self.has_room() {
            self.counters.dropped.fetch_add(1, Relaxed);
            self.periods_dropped += periods;
            return None;
        }
        let picture = self.free.pop()?.filter(|spare| format.fits(spare)).or_else(|| format.black().ok())?;
        Some(Delivery { picture, shown, periods: periods + std::mem::take(&mut self.periods_dropped) })
    }
}

/// Counts an output's periods in board time, so that any readout rate fits any output rate.
#[derive(Default)]
struct PeriodClock {
    last: Option<Duration>,
    owed: f64,
}

impl PeriodClock {
    fn advance(&mut self, timestamp: Duration, rate: Rate) -> u64 {
        match self.last.replace(timestamp).filter(|last| *last < timestamp) {
            Some(last) => self.owed += (timestamp - last).div_duration_f64(rate.period()),
            None => self.owed = 1.0,
        }
        // The quarter keeps whole and half periods clear of the rounding edge.
        let periods = (self.owed + 0.25).floor();
        self.owed -= periods;
        periods as u64
    }
}

pub(crate) struct Outputs {
    pace: Pace,
    ports: Vec<Port>,
    fault: watch::Sender<Option<String>>,
    shown: u64,
    drawn: Vec<(usize, Delivery)>,
}

impl Outputs {
    pub(crate) fn new(pace: Pace) -> Self {
        Self { pace, ports: Vec::new(), fault: watch::Sender::default(), shown: 0, drawn: Vec::new() }
    }

    /// Starts an output's thread. The receiver hears when it has written `limit` pictures, or failed.
    pub(crate) fn add(
        &mut self,
        name: &str,
        mut output: Box<dyn Output>,
        limit: u64,
    ) -> Result<oneshot::Receiver<Result<()>>> {
        let (deliver, deliveries) = mpsc::channel();
        let (give_back, spares) = mpsc::channel();
        let (tell, report) = watch::channel(Report { demand: output.demand(), note: output.note() });
        let (tell_end, end) = oneshot::channel();
        let (role, fault, counters) = (output.role(), self.fault.subscribe(), Arc::<Counters>::default());
        let pace = self.pace;
        self.ports.push(Port {
            name: name.to_owned(),
            role,
            deliveries: deliver,
            spares,
            free: vec![None; if role == Role::Recording { RECORDING_BUFFERS } else { LIVE_BUFFERS }],
            report,
            counters: Arc::clone(&counters),
            clock: PeriodClock::default(),
            periods_dropped: 0,
            served: None,
        });
        let context = format!("cannot write to {name}");
        thread::Builder::new().name("output".into()).spawn(move || {
            let worker = Worker {
                output,
                deliveries,
                spares: give_back,
                report: &tell,
                fault,
                pace,
                counters: &counters,
                limit,
            };
            let end = worker.run().context(context);
            tell.send_replace(Report {
                demand: None,
                note: end.as_ref().err().map(|error| format!("{error:#}")),
            });
            tell_end.send(end).ok();
        })?;
        Ok(end)
    }

    /// `None` while nobody is watching.
    pub(crate) fn audience(&self) -> Option<Audience> {
        let watched = || self.ports.iter().filter_map(|port| Some((port.role, port.demand()?.rate)));
        let (_, rate) = watched().min_by_key(|(_, rate)| rate.period())?;
        Some(Audience { rate, is_impatient: watched().any(|(role, _)| role == Role::Device) })
    }

    /// Whether the next picture would be dropped from a recording.
    pub(crate) fn is_recording_behind(&mut self) -> bool {
        self.ports
            .iter_mut()
            .any(|port| port.role == Role::Recording && port.demand().is_some() && !port.has_room())
    }

    /// Whether somebody has come, gone or changed format since the last call.
    pub(crate) fn audience_changed(&mut self) -> bool {
        let note = |port: &mut Port| {
            let demand = port.demand();
            std::mem::replace(&mut port.served, demand) != demand
        };
        self.ports.iter_mut().map(note).filter(|&changed| changed).count() > 0
    }

    /// Hands the picture taken at `timestamp` to each output. `render` runs once a format.
    pub(crate) fn publish(&mut self, timestamp: Duration, mut render: impl FnMut(&mut Picture)) {
        let shape = |picture: &Picture| (picture.format(), picture.width(), picture.height());
        self.shown += 1;
        for (index, port) in self.ports.iter_mut().enumerate() {
            let Some(mut delivery) = port.claim(timestamp, self.shown) else { continue };
            let picture = &mut delivery.picture;
            match self.drawn.iter().map(|(_, twin)| &twin.picture).find(|twin| shape(twin) == shape(picture))
            {
                Some(twin) => {
                    picture.data_mut().copy_from_slice(twin.data());
                    picture.info = twin.info;
                }
                None => render(picture),
            }
            self.drawn.push((index, delivery));
        }
        for (index, delivery) in self.drawn.drain(..) {
            self.ports[index].deliveries.send(delivery).ok();
        }
    }

    /// How many pictures have been published.
    pub(crate) fn shown(&self) -> u64 {
        self.shown
    }

    pub(crate) fn show_fault(&self, fault: Option<String>) {
        self.fault.send_replace(fault);
    }

    pub(crate) fn status(&self) -> Vec<OutputStatus> {
        let status = |port: &Port| OutputStatus {
            name: port.name.clone(),
            counts: port.role != Role::Preview,
            watched: port.demand().is_some(),
            note: port.report.borrow().note.clone(),
            frames: port.counters.written.load(Relaxed),
            frames_repeated: port.counters.repeated.load(Relaxed),
            frames_dropped: port.counters.dropped.load(Relaxed),
        };
        self.ports.iter().map(status).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn periods(readout_hz: f64, rate: Rate) -> Vec<u64> {
        let mut clock = PeriodClock::default();
        (1..=600).map(|n| clock.advance(Duration::from_secs_f64(f64::from(n) / readout_hz), rate)).collect()
    }

    #[test]
    fn any_readout_rate_fits_the_output_rate() {
        assert!(periods(29.97, Rate::NTSC_FRAMES).iter().all(|&n| n == 1));
        assert!(periods(59.94, Rate::NTSC_FRAMES).chunks(2).all(|pair| pair == [1, 0]));
        assert!(periods(29.97, Rate::NTSC_FIELDS)[1..].iter().all(|&n| n == 2));
        // 599 intervals at 20 Hz are 29.95 s, or 897.6 periods, after the first picture.
        assert_eq!(periods(20.0, Rate::NTSC_FRAMES).iter().sum::<u64>(), 898);
    }
}
