//! Photon transfer: the variance of n electrons is n, so noise against signal counts the electrons.

use ccdcam_sensors::{Limit, Tint};

use super::found::Found;
use crate::Shot;
use crate::image::mean;
use crate::outcome::{Bound, Plot, Reading};
use crate::session::{FAINT_MV, Result, Session, require};

/// Exposures up to one period, each the square root of two above the last.
const STEPS: i32 = 13;
/// Lifts the read noise well above the ADC's own.
const READ_NOISE_GAIN: f32 = 8.0;

pub(super) struct Curve {
    /// Mean signal in mV and its variance, less the read noise.
    points: Vec<[f32; 2]>,
    mv_per_electron: f32,
    /// The brightest channel at the longest exposure, and whether it was still short of saturation.
    full_mv: f32,
    short_of_full: bool,
}

impl Curve {
    pub(super) fn sweep(session: &mut Session) -> Result<Self> {
        session.even_light(
            Tint::White,
            session.level_mv() * session.sensor.conditions.saturation_times as f32,
        )?;
        let (mut points, mut brightest, mut top_mv) = (Vec::new(), Vec::new(), 0.0);
        for step in 1 - STEPS..=0 {
            let [a, b] = session.halves(session.shot(session.period_s() * (step as f32 / 2.0).exp2(), 2))?;
            let zone = a.centre();
            let signal_mv = mean(a.samples(&zone).chain(b.samples(&zone)));
            points.push([signal_mv, a.temporal_variance(&b, &zone) - a.black_variance]);
            brightest.push(a.tile(&zone).greatest());
            top_mv = a.top_mv;
        }
        let [.., before_mv, full_mv] = brightest[..] else { unreachable!("the sweep has many steps") };
        let linear =
            points.iter().zip(&brightest).filter(|&(_, &mv)| (FAINT_MV..0.7 * full_mv).contains(&mv));
        let slopes: Vec<f32> = linear.map(|([signal_mv, variance], _)| variance / signal_mv).collect();
        require(slopes.len() >= 3, || "too few exposures lay between noise and saturation".into())?;
        let short_of_full = full_mv > 1.1 * before_mv || full_mv > 0.995 * top_mv;
        Ok(Self { points, mv_per_electron: mean(slopes), full_mv, short_of_full })
    }

    pub(super) fn conversion_gain(&self) -> Found {
        let reading = Reading::new("output", 1000.0 * self.mv_per_electron, "uV/e-", Limit::default());
        let points = self.points.clone();
        Found::new([reading])
            .with_plot(Plot::Curve { title: "Variance, mV²", x_title: "Signal, mV", points })
    }

    pub(super) fn full_well(&self) -> Found {
        let reading = Reading::new("charge", self.full_mv / self.mv_per_electron, "e-", Limit::default());
        let found = Found::new([reading.bounded(self.short_of_full.then_some(Bound::AtLeast))]);
        Found {
            note: self.short_of_full.then_some("the ADC or the light ran out before the sensor did"),
            ..found
        }
    }

    pub(super) fn read_noise(&self, session: &mut Session) -> Result<Found> {
        session.darkness()?;
        let [a, b] = session.halves(Shot { gain: READ_NOISE_GAIN, ..session.shot(0.0, 2) })?;
        let mv = a.temporal_variance(&b, &session.zone(&a)).sqrt();
        Ok(Found::new([
            Reading::new("charge", mv / self.mv_per_electron, "e-", Limit::default()),
            Reading::new("output", mv, "mV", Limit::default()),
        ]))
    }
}
