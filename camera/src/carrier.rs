//! What the board's straps say of the fitted sensor, and when to read them again.

use std::time::Duration;

use ccdcam_sensors::Straps;

/// Reading the straps resets the FPGA, and keeps the camera from its commands meanwhile.
const READ_INTERVAL: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Carrier {
    /// The owner must state the sensor and the rails.
    #[default]
    Unstrapped,
    Strapped(Straps),
    /// The board has not answered, or its straps are no identity: the cause.
    Unread(String),
}

impl Carrier {
    pub fn of(read: anyhow::Result<Option<Straps>>) -> Self {
        read.map_or_else(
            |error| Self::Unread(format!("{error:#}")),
            |straps| straps.map_or(Self::Unstrapped, Self::Strapped),
        )
    }

    pub fn straps(&self) -> Option<Straps> {
        if let Self::Strapped(straps) = self { Some(*straps) } else { None }
    }

    /// Straps that vanish are a loose carrier, and no licence to power the default sensor.
    pub(crate) fn gives_way_to(&self, new: &Self) -> bool {
        self != new && (matches!(self, Self::Unread(_)) || new.straps().is_some())
    }
}

/// Paces the reads while the straps are in doubt.
#[derive(Default)]
pub(crate) struct StrapPolling {
    /// The last start failed before the rails rose, as it does on another sensor's carrier.
    pub(crate) was_refused: bool,
    last_read: Duration,
}

impl StrapPolling {
    pub(crate) fn take_due(&mut self, now: Duration, carrier: &Carrier) -> bool {
        let in_doubt = self.was_refused || matches!(carrier, Carrier::Unread(_));
        let is_due = in_doubt && now.saturating_sub(self.last_read) >= READ_INTERVAL;
        if is_due {
            self.last_read = now;
        }
        is_due
    }
}
