//! When the sensor has power: off, starting, streaming, waiting to retry, or latched off.

use std::sync::Arc;
use std::time::Duration;

use crate::plan::Plan;

/// The waits after the first, second and later failures under power in a row. One more latches.
const BACK_OFF: [Duration; 4] =
    [Duration::ZERO, Duration::from_millis(500), Duration::from_secs(1), Duration::from_secs(2)];
/// A start that fails before the rails rise harms nothing, so it is tried at this pace without end.
const UNPOWERED_RETRY: Duration = Duration::from_millis(200);
/// Fields over this much board time end a row of failures.
const HEALTHY: Duration = Duration::from_secs(10);

#[derive(Default)]
enum Phase {
    #[default]
    Off,
    Starting(Arc<Plan>),
    Streaming {
        plan: Arc<Plan>,
        first_field: Option<Duration>,
    },
    Waiting {
        until: Duration,
    },
    Latched,
}

/// What the board reports.
pub(crate) enum Report {
    Started,
    /// With its timestamp.
    Field(Duration),
    Failed {
        cause: String,
        was_powered: bool,
    },
}

pub(crate) enum Step {
    Up(Arc<Plan>),
    Down,
}

#[derive(Default)]
pub(crate) struct Power {
    phase: Phase,
    /// Under power, in a row. Idling or a change of sensor does not end the row.
    failures: usize,
    fault: Option<String>,
}

impl Power {
    /// The next step towards running `wanted`, if one is due.
    pub(crate) fn step(&mut self, now: Duration, wanted: Option<&Arc<Plan>>) -> Option<Step> {
        let (phase, step) = match (&self.phase, wanted) {
            (Phase::Streaming { plan, .. }, Some(wanted)) if plan.drives_like(wanted) => return None,
            (Phase::Streaming { .. }, _) => (Phase::Off, Step::Down),
            (Phase::Waiting { until }, _) if now < *until => return None,
            (Phase::Off | Phase::Waiting { .. }, Some(plan)) => {
                (Phase::Starting(Arc::clone(plan)), Step::Up(Arc::clone(plan)))
            }
            (Phase::Off | Phase::Waiting { .. }, None) | (Phase::Starting(_) | Phase::Latched, _) => {
                return None;
            }
        };
        self.phase = phase;
        Some(step)
    }

    /// After a failure the board has powered itself down.
    pub(crate) fn hear(&mut self, now: Duration, report: Report) {
        match (&mut self.phase, report) {
            (Phase::Starting(plan), Report::Started) => {
                self.phase = Phase::Streaming { plan: Arc::clone(plan), first_field: None };
                self.fault = None;
            }
            (Phase::Streaming { first_field, .. }, Report::Field(timestamp)) => {
                let first = *first_field.get_or_insert(timestamp);
                if timestamp >= first + HEALTHY {
                    self.failures = 0;
                }
            }
            (Phase::Starting(_), Report::Failed { cause, was_powered: false }) => {
                (self.phase, self.fault) = (Phase::Waiting { until: now + UNPOWERED_RETRY }, Some(cause));
            }
            (Phase::Starting(_) | Phase::Streaming { .. }, Report::Failed { cause, .. }) => {
                let wait = BACK_OFF.get(self.failures);
                self.failures += 1;
                self.phase = wait.map_or(Phase::Latched, |&wait| Phase::Waiting { until: now + wait });
                self.fault = Some(if wait.is_some() { cause } else { self.latched_by(&cause) });
            }
            // A late word from a board that has been switched off.
            _ => {}
        }
    }

    fn latched_by(&self, cause: &str) -> String {
        format!(
            "the sensor stays off after {} failures in a row under power: {cause}\n  \
             look for a shorted rail, then run `ccdcam retry`",
            self.failures
        )
    }

    /// The user has looked at the board. False if it was not latched.
    pub(crate) fn unlatch(&mut self) -> bool {
        let was_latched = self.is_latched();
        if was_latched {
            *self = Self::default();
        }
        was_latched
    }

    pub(crate) fn is_latched(&self) -> bool {
        matches!(self.phase, Phase::Latched)
    }

    /// Neither running, starting nor latched.
    pub(crate) fn is_resting(&self) -> bool {
        matches!(self.phase, Phase::Off | Phase::Waiting { .. })
    }

    pub(crate) fn is_streaming(&self) -> bool {
        matches!(self.phase, Phase::Streaming { .. })
    }

    /// The last failure, until the board starts again.
    pub(crate) fn fault(&self) -> Option<&str> {
        self.fault.as_deref()
    }
}
