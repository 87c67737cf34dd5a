//! Which SPI clock to use: training at the start, then down when errors rise and back when they end.

use std::time::Duration;

use crate::Error;
use crate::port::{Port, SAFE_HZ, probe, probed_hz};
use crate::wire::registers::{CONTROL, CONTROL_TRAIN};
use crate::wire::{Command, Damage, training_pattern};

/// A Pi divides 200, 250, 400 or 500 MHz by an even number and never exceeds what it is asked for.
/// Down to 25 MHz these are all such quotients, rounded up. One Pi makes the same clock of several.
const CLOCKS_HZ: [u32; 15] = [
    50_000_000, 41_666_667, 40_000_000, 35_714_286, 33_333_334, 31_250_000, 28_571_429, 27_777_778,
    25_000_000, 20_000_000, 16_666_667, 12_500_000, 10_000_000, 5_000_000, SAFE_HZ,
];
/// Errors that persist this low have another cause than the clock.
const LOWEST_STEP_DOWN_HZ: u32 = 10_000_000;

const TRAINING_BYTES: usize = 32 * 1024;
/// A clock under one that has failed is near the edge, so it must stay clean for this long.
const MARGINAL_TRAINING_TIME: Duration = Duration::from_millis(50);

/// This many damaged packets within [`DAMAGE_WINDOW`] lower the clock. The trained clock may be
/// marginal, so there the window is longer.
const TOO_MUCH_DAMAGE: u32 = 8;
const DAMAGE_WINDOW: Duration = Duration::from_millis(500);
const TRAINED_DAMAGE_WINDOW: Duration = Duration::from_secs(8);
/// A failed transfer costs a whole field, so few are too many.
const TOO_MANY_FAILURES: u32 = 3;
const FAILURE_WINDOW: Duration = Duration::from_secs(10);
/// The time without errors before a higher clock is tried. It doubles with each try that fails.
const FIRST_BACKOFF: Duration = Duration::from_secs(2);
const LONGEST_BACKOFF: Duration = Duration::from_secs(3600);

fn below(hz: u32) -> impl Iterator<Item = u32> {
    CLOCKS_HZ.into_iter().filter(move |&lower| lower < hz)
}

/// The clock on the wire, if `hz` carries `bytes` of the pattern and then commands without a flaw.
fn try_clock(port: &mut Port, hz: u32, bytes: usize, core_hz: f64) -> Result<Option<u32>, Error> {
    let tell_slowly = |port: &mut Port, control| {
        port.hz = hz.min(SAFE_HZ);
        port.tell([Command::Write(CONTROL, control)])
    };
    tell_slowly(port, CONTROL_TRAIN)?;
    port.hz = hz;
    let length = TRAINING_BYTES.min(port.bus.max_transfer()) / 4 * 4;
    // The first bit was launched by the transfer before. A wrong last byte is a fault of some SPI
    // drivers, and no lower clock would cure it.
    let expected: Vec<u8> = training_pattern().take(length - 1).skip(1).collect();
    let clean = (0..bytes.div_ceil(length))
        .all(|_| port.read_raw(length).is_ok_and(|received| received[1..].starts_with(&expected)));
    tell_slowly(port, 0)?;
    port.drain()?;
    port.hz = hz;
    let replies = clean.then(|| port.ask(probe()).ok()).flatten();
    Ok(replies.map(|[first, second]| probed_hz(first, second, core_hz)))
}

/// Leaves `port` at the highest clean clock up to `most_hz`, and returns that clock as measured.
pub(crate) fn train(port: &mut Port, most_hz: u32, core_hz: f64) -> Result<u32, Error> {
    let marginal = |hz| (hz, (f64::from(hz / 8) * MARGINAL_TRAINING_TIME.as_secs_f64()) as usize);
    for (hz, bytes) in [(most_hz, TRAINING_BYTES)].into_iter().chain(below(most_hz).map(marginal)) {
        if let Some(measured_hz) = try_clock(port, hz, bytes, core_hz)? {
            return Ok(measured_hz);
        }
    }
    Err(Error::NoCleanClock(most_hz))
}

/// Errors of one kind, counted in a window that the first of them opens.
#[derive(Default)]
struct ErrorCount {
    count: u32,
    opened: Duration,
}

impl ErrorCount {
    /// Returns the count with this one.
    fn add(&mut self, now: Duration, window: Duration) -> u32 {
        if self.count == 0 || now - self.opened > window {
            *self = Self { count: 0, opened: now };
        }
        self.count += 1;
        self.count
    }
}

/// Moves the clock between [`LOWEST_STEP_DOWN_HZ`] and the trained one.
pub(crate) struct ClockGovernor {
    trained_hz: u32,
    /// What is asked of the controller now.
    hz: u32,
    damage: ErrorCount,
    failures: ErrorCount,
    calm_since: Duration,
    backoff: Duration,
    climbed: bool,
}

impl ClockGovernor {
    pub(crate) fn new(trained_hz: u32, hz: u32, now: Duration) -> Self {
        Self {
            trained_hz,
            hz,
            damage: ErrorCount::default(),
            failures: ErrorCount::default(),
            calm_since: now,
            backoff: FIRST_BACKOFF,
            climbed: false,
        }
    }

    pub(crate) fn note_damage(&mut self, damage: Damage, now: Duration) {
        let window = if self.hz == self.trained_hz { TRAINED_DAMAGE_WINDOW } else { DAMAGE_WINDOW };
        if !damage.at_seam && self.damage.add(now, window) > 1 {
            self.calm_since = now;
        }
    }

    pub(crate) fn note_failed_transfer(&mut self, now: Duration) {
        self.failures.add(now, FAILURE_WINDOW);
        self.calm_since = now;
    }

    /// The clock to ask for from `now` on. Each move is wide enough to change the clock on the wire.
    pub(crate) fn choose(&mut self, measured_hz: u32, now: Duration) -> u32 {
        if self.damage.count >= TOO_MUCH_DAMAGE || self.failures.count >= TOO_MANY_FAILURES {
            if std::mem::take(&mut self.climbed) {
                self.backoff = (self.backoff * 2).min(LONGEST_BACKOFF);
            }
            // A measure under three quarters is of a core clock at idle, and not of the divider.
            let on_wire_hz = (measured_hz - measured_hz / 100).clamp(self.hz / 4 * 3, self.hz);
            let lower = below(on_wire_hz).next().filter(|&lower| lower >= LOWEST_STEP_DOWN_HZ);
            self.move_to(lower.unwrap_or(self.hz), now);
        } else if self.hz < self.trained_hz && now - self.calm_since >= self.backoff {
            self.climbed = true;
            let higher = below(self.trained_hz).filter(|&higher| higher > self.hz + self.hz / 7).last();
            self.move_to(higher.unwrap_or(self.trained_hz), now);
        }
        self.hz
    }

    fn move_to(&mut self, hz: u32, now: Duration) {
        (self.hz, self.calm_since) = (hz, now);
        (self.damage, self.failures) = Default::default();
    }
}
