//! Automatic exposure.
//!
//! The state is the scene's light, not the exposure: a field's level over the shutter time and gain that
//! it reports. That figure does not depend on what was asked of the board, so no delay can make it ring.

use std::time::Duration;

use ccdcam_sensors::FieldInfo;

use super::Metering;
use crate::Statistics;

/// The metered level that `ev` 0 aims for: a mid grey.
const TARGET: f32 = 0.17;
/// Above this the meter is too clipped to steer by.
const HIGHEST_TARGET: f32 = 0.85;
/// Below this the meter reads noise.
const LOWEST_LEVEL: f32 = 1e-4;
/// Indoor light, until the first field says better.
const FIRST_SHUTTER_S: f32 = 0.004;
/// Under 50 Hz mains, fields and frames both flicker in a cycle of three readouts.
const AVERAGED: usize = 3;
// Errors, in stops, that start and end a move. The gap keeps noise from moving the exposure.
const START: f32 = 0.07;
const STOP: f32 = 0.015;
/// Each readout leaves this share of the error, so that small changes are gentle,
const EASING: f32 = 0.5;
/// but never more stops than this, so that large ones are quick.
const MOST_LEFT: f32 = 0.25;
/// Pictures this far apart gain nothing from averaging or easing.
const LONG_EXPOSURE: Duration = Duration::from_millis(100);

/// What the user asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ExposureSettings {
    /// `None` is automatic.
    pub shutter: Option<Duration>,
    /// `None` is automatic.
    pub gain: Option<f32>,
    /// Stops brighter than normal.
    pub ev: f32,
    pub metering: Metering,
    /// The light's period: 10 ms for 50 Hz mains, 8.333 ms for 60 Hz.
    pub flicker_period: Option<Duration>,
    /// Lets the automatic shutter run past the readout period up to this, which lowers the picture rate.
    pub slow_shutter: Option<Duration>,
}

/// What the board can do in the present mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ExposureLimits {
    pub shortest: Duration,
    /// The longest that keeps the full rate.
    pub longest: Duration,
    pub max_gain: f32,
}

/// What to ask of the board.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exposure {
    pub shutter: Duration,
    pub gain: f32,
}

#[derive(Clone, Debug)]
pub struct AutoExposure {
    limits: ExposureLimits,
    /// The latest readings of the light, in level per second at gain 1. `None` before the first field.
    recent: Option<[f32; AVERAGED]>,
    /// The light that the exposure is chosen for.
    light: f32,
    moving: bool,
    latest: FieldInfo,
}

impl AutoExposure {
    pub fn new(limits: ExposureLimits) -> Self {
        Self {
            limits,
            recent: None,
            light: TARGET / FIRST_SHUTTER_S,
            moving: false,
            latest: FieldInfo::default(),
        }
    }

    /// Call with every field. One that does not report its exposure and gain is passed over.
    pub fn update(&mut self, statistics: &Statistics, settings: &ExposureSettings) {
        let total = total_exposure(&statistics.info);
        let reading = settings.metering.read(statistics);
        if !total.is_normal() || !reading.luma.is_finite() {
            return;
        }
        let mut level = reading.luma.max(LOWEST_LEVEL);
        if level > 2.0 * target(settings) {
            // Clipping hides how bright it is, so the truth lies higher.
            level *= 1.0 + 2.0 * reading.clipped * reading.clipped;
        }
        let light = level / total;
        self.latest = statistics.info;
        match &mut self.recent {
            Some(recent) if statistics.info.exposure < LONG_EXPOSURE => {
                recent.rotate_left(1);
                recent[AVERAGED - 1] = light;
                let mean = recent.iter().sum::<f32>() / AVERAGED as f32;
                self.follow(mean, EASING);
            }
            _ => {
                self.recent = Some([light; AVERAGED]);
                self.follow(light, 0.0);
            }
        }
    }

    fn follow(&mut self, light: f32, easing: f32) {
        let error = (self.light / light).log2();
        self.moving = error.abs() > if self.moving { STOP } else { START };
        if self.moving {
            self.light = light * (error * easing).clamp(-MOST_LEFT, MOST_LEFT).exp2();
        }
    }

    /// The shutter does what it can before the gain rises, as gain adds noise.
    pub fn exposure(&self, settings: &ExposureSettings) -> Exposure {
        let wanted = target(settings) / self.light;
        let shutter = settings.shutter.unwrap_or_else(|| self.shutter(wanted, settings));
        let rest = (wanted / shutter.as_secs_f32()).min(self.limits.max_gain).max(1.0);
        Exposure { shutter, gain: settings.gain.unwrap_or(rest) }
    }

    /// `wanted` is in seconds at gain 1.
    fn shutter(&self, wanted: f32, settings: &ExposureSettings) -> Duration {
        let longest = self.limits.longest.max(settings.slow_shutter.unwrap_or_default());
        let ideal = Duration::try_from_secs_f32(wanted / settings.gain.unwrap_or(1.0)).unwrap_or(longest);
        let ideal = ideal.min(longest);
        // Whole periods gather the same light at any phase. Gain makes up the rest, so it must be free.
        let period = settings.flicker_period.filter(|period| settings.gain.is_none() && !period.is_zero());
        match period {
            Some(period) if ideal >= period => period * ideal.div_duration_f64(period) as u32,
            _ => ideal,
        }
        .max(self.limits.shortest)
    }

    /// Whether the latest field was exposed about as well as these settings allow.
    pub fn is_settled(&self, settings: &ExposureSettings) -> bool {
        self.suits(&self.latest, settings)
    }

    /// The same for any recent field.
    pub fn suits(&self, field: &FieldInfo, settings: &ExposureSettings) -> bool {
        let Some(recent) = self.recent else { return false };
        let light = recent.iter().sum::<f32>() / AVERAGED as f32;
        let Exposure { shutter, gain } = Self { light, ..self.clone() }.exposure(settings);
        (total_exposure(field) / (shutter.as_secs_f32() * gain) - 1.0).abs() <= 0.1
    }
}

/// Shutter seconds times gain.
fn total_exposure(field: &FieldInfo) -> f32 {
    field.exposure.as_secs_f32() * field.gain
}

fn target(settings: &ExposureSettings) -> f32 {
    (TARGET * settings.ev.exp2()).min(HIGHEST_TARGET)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Zone;

    const LIMITS: ExposureLimits = ExposureLimits {
        shortest: Duration::from_micros(20),
        longest: Duration::from_millis(16),
        max_gain: 50.0,
    };

    fn ms(milliseconds: u64) -> Option<Duration> {
        Some(Duration::from_millis(milliseconds))
    }

    /// A flat grey that a shutter of `right_ms` at gain 1 exposes correctly.
    fn field(right_ms: f32, taken: Exposure) -> Statistics {
        let level = TARGET * 1e3 * taken.shutter.as_secs_f32() * taken.gain / right_ms;
        let mut statistics = Statistics::default();
        statistics
            .zones
            .as_flattened_mut()
            .fill(Zone { rgb: [level.min(1.0); 3], clipped: f32::from(level > 1.0) });
        (statistics.info.exposure, statistics.info.gain) = (taken.shutter, taken.gain);
        statistics
    }

    #[test]
    fn what_the_user_leaves_free_makes_up_the_exposure() {
        let auto = ExposureSettings::default();
        let cases = [
            (2.0, auto, (2.0, 1.0)),
            (48.0, auto, (16.0, 3.0)),
            (0.001, auto, (0.02, 1.0)),
            (9000.0, auto, (16.0, 50.0)),
            (2.0, ExposureSettings { ev: 1.0, ..auto }, (4.0, 1.0)),
            (2.0, ExposureSettings { ev: 4.0, ..auto }, (10.0, 1.0)),
            (8.0, ExposureSettings { shutter: ms(2), ..auto }, (2.0, 4.0)),
            (8.0, ExposureSettings { gain: Some(4.0), ..auto }, (2.0, 4.0)),
            (8.0, ExposureSettings { shutter: ms(500), gain: Some(2.0), ..auto }, (500.0, 2.0)),
            (15.0, ExposureSettings { flicker_period: ms(10), ..auto }, (10.0, 1.5)),
            (4.0, ExposureSettings { flicker_period: ms(10), ..auto }, (4.0, 1.0)),
            (600.0, ExposureSettings { slow_shutter: ms(200), ..auto }, (200.0, 3.0)),
            (45.0, ExposureSettings { slow_shutter: ms(200), flicker_period: ms(10), ..auto }, (40.0, 1.125)),
        ];
        for (right_ms, settings, (shutter_ms, gain)) in cases {
            let mut control = AutoExposure::new(LIMITS);
            assert!(!control.is_settled(&settings));
            for _ in 0..30 {
                control.update(&field(right_ms, control.exposure(&settings)), &settings);
            }
            let found = control.exposure(&settings);
            let ratios = [1e3 * found.shutter.as_secs_f32() / shutter_ms, found.gain / gain];
            assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.02), "{settings:?} gave {found:?}");
            assert!(control.is_settled(&settings));
        }
    }

    #[test]
    fn no_delay_makes_it_overshoot_an_unclipped_step() {
        let settings = ExposureSettings::default();
        for delay in [0, 3, 20] {
            let mut control = AutoExposure::new(LIMITS);
            let mut asked = vec![control.exposure(&settings); delay + 1];
            for readout in 0..60 {
                control.update(&field(12.0, asked[readout]), &settings);
                asked.push(control.exposure(&settings));
            }
            assert!(asked.is_sorted_by_key(|exposure| exposure.shutter.as_micros() / 10));
            assert_eq!((asked[delay + 60].shutter.as_secs_f32() * 1e3).round(), 12.0);
        }
    }

    #[test]
    fn a_black_field_asks_for_the_most_and_a_field_of_unknown_exposure_for_nothing() {
        let (mut control, settings) = (AutoExposure::new(LIMITS), ExposureSettings::default());
        let first = control.exposure(&settings);
        control.update(&Statistics::default(), &settings);
        assert_eq!(control.exposure(&settings), first);
        control.update(&field(f32::INFINITY, first), &settings);
        assert_eq!(control.exposure(&settings), Exposure { shutter: LIMITS.longest, gain: LIMITS.max_gain });
    }
}
