//! Board time as `CLOCK_MONOTONIC`.

use std::time::Duration;

/// Well above what two crystals differ by, and too little to notice in a picture's timing.
const MAX_DRIFT: f64 = 500e-6;
/// A picture this late means that board time has started afresh.
const MAX_DELAY_S: f64 = 1.0;

/// Takes the quickest delivery of a picture to have taken no time. Timestamps are therefore late by
/// that constant, and have the board's evenness in place of the host's jitter.
#[derive(Default)]
pub(super) struct Clock {
    /// The host's lead over the board in seconds, and when it was last reckoned.
    offset: Option<(f64, Duration)>,
    last: Duration,
}

impl Clock {
    /// When an exposure began that ended at board time `end`, and whose picture is here `now`.
    pub(super) fn exposure_start(&mut self, end: Duration, exposure: Duration, now: Duration) -> Duration {
        let seen = now.as_secs_f64() - end.as_secs_f64();
        let expected = self.offset.map(|(offset, then)| offset + (now - then).as_secs_f64() * MAX_DRIFT);
        let offset = expected.filter(|expected| seen - expected < MAX_DELAY_S).map_or(seen, |e| e.min(seen));
        self.offset = Some((offset, now));
        now.saturating_sub(Duration::from_secs_f64(seen - offset) + exposure)
    }

    /// Keeps timestamps `gap` apart. A long exposure began before the repeats that filled its time.
    pub(super) fn in_order(&mut self, timestamp: Duration, gap: Duration, now: Duration) -> Duration {
        self.last = timestamp.max(self.last + gap).min(now);
        self.last
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn ms(milliseconds: u64) -> Duration {
        Duration::from_millis(milliseconds)
    }

    #[test]
    fn late_deliveries_do_not_move_a_timestamp() {
        let mut clock = Clock::default();
        for (n, delay) in [0, 17, 3, 90, 60, 30, 0].into_iter().enumerate() {
            let end = ms(33) * n as u32;
            let start = clock.exposure_start(end, ms(4), ms(50_000 + delay) + end);
            assert!(start.abs_diff(ms(49_996) + end) < ms(1), "{start:?}");
        }
    }

    #[test]
    fn a_board_whose_crystal_is_off_stays_in_step_for_an_hour() {
        for rate in [1.0 - 100e-6, 1.0 + 100e-6] {
            let mut clock = Clock::default();
            for now in (1..108_000).map(|n| ms(33) * n) {
                assert!(now - clock.exposure_start(now.mul_f64(rate), Duration::ZERO, now) < ms(1));
            }
        }
    }

    #[test]
    fn a_board_that_starts_again_is_followed_at_once() {
        let mut clock = Clock::default();
        clock.exposure_start(ms(9000), ms(10), ms(20_000));
        assert_eq!(clock.exposure_start(ms(0), ms(10), ms(21_000)), ms(20_990));
    }

    #[test]
    fn a_long_exposure_comes_after_the_repeats_and_not_after_now() {
        let mut clock = Clock::default();
        clock.in_order(ms(40_000), ms(16), ms(40_000));
        assert_eq!(clock.in_order(ms(10_020), ms(16), ms(40_020)), ms(40_016));
        assert_eq!(clock.in_order(ms(10_020), ms(16), ms(40_021)), ms(40_021));
    }
}
