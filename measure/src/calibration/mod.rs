//! Learning what the sensor file cannot know about one particular sensor and board.

mod chart;
mod colour;
mod columns;
mod evenness;
mod file;
mod pattern;
mod phase;
mod step;

use std::time::Duration;

use ccdcam_sensors::timing::MIN_EXPOSURE;
use ccdcam_sensors::{Field, Layout, Mode, Sensor, TestLight, Tint};

pub use file::{Calibration, CalibrationError};
pub use step::Step;

use crate::image::{Image, Tile};
use crate::session::{Error, NO_COLOUR, Result, Session, require};
use crate::{Bench, Shot};

/// The longest exposure that a lit step waits for.
const LONGEST_S: f32 = 0.5;

/// Adds to a calibration step by step.
pub struct Calibrator<'a> {
    session: Session<'a>,
    calibration: &'a mut Calibration,
    /// The dark frame's exposure. It serves best up to about that long.
    pub dark_exposure: Duration,
}

impl<'a> Calibrator<'a> {
    /// Builds on `calibration`, which is one of this sensor and mode.
    pub fn new(
        bench: &'a mut dyn Bench,
        sensor: &'a Sensor,
        mode: &'a Mode,
        calibration: &'a mut Calibration,
    ) -> Self {
        Self {
            session: Session::new(bench, sensor, mode),
            calibration,
            dark_exposure: Duration::from_secs(1),
        }
    }

    /// Returns what was found, in words. A step that fails leaves the calibration as it was.
    pub fn run(&mut self, step: Step) -> Result<String> {
        self.session.task = step.name();
        let remark = match step {
            Step::Phase => Some(self.phase()?),
            Step::Mosaic => self.pattern()?,
            Step::Dark => self.dark().map(|()| None)?,
            Step::Flat => self.flat().map(|()| None)?,
            Step::Colour if self.session.sensor.colour.is_monochrome() => Some(NO_COLOUR.into()),
            Step::Colour => Some(self.colour()?),
        };
        Ok(self.calibration.summary(step).into_iter().chain(remark).collect::<Vec<_>>().join("; "))
    }

    /// Fields as they are with what has been found so far.
    fn fields(&mut self, shot: Shot) -> Result<(Layout, Vec<Field>)> {
        let sampling = shot.sampling.or(self.calibration.sampling);
        let (mut layout, fields) = self.session.fields(Shot { sampling, ..shot })?;
        self.calibration.apply(&mut layout);
        Ok((layout, fields))
    }

    fn image(&mut self, shot: Shot) -> Result<Image> {
        let (layout, fields) = self.fields(shot)?;
        Ok(Image::new(&layout, &fields))
    }

    fn even_light(&mut self) -> Result<()> {
        let level = self.session.sensor.conditions.level_mv as f32 / self.session.white_mv;
        let instruction = "Fill the view with even white light, such as a diffuser against the lens.";
        self.session.light(TestLight::Uniform(Tint::White), level, instruction.into())
    }

    /// Sets the shot's exposure so that the brightest part lies well within the linear range.
    fn expose(&mut self, shot: Shot<'a>) -> Result<Shot<'a>> {
        let mut shot = shot;
        for _ in 0..12 {
            let image = self.image(Shot { pictures: 1, ..shot })?;
            let (_, brightest_mv) = image.blocks(&image.whole(), [16, 16]).extremes(Tile::greatest);
            let share = brightest_mv / self.session.linear_mv(&image);
            let at_longest = shot.exposure.as_secs_f32() >= LONGEST_S;
            if (0.35..0.75).contains(&share) || (at_longest && (0.1..0.75).contains(&share)) {
                return Ok(shot);
            }
            require(share > 0.5 || !at_longest, || {
                format!("there is too little light: {brightest_mv:.0} mV")
            })?;
            require(share < 0.5 || shot.exposure > MIN_EXPOSURE, || "there is too much light".into())?;
            let factor = if share > 1.0 { 0.2 } else { 0.55 / share.max(0.02) };
            shot.exposure =
                shot.exposure.mul_f32(factor).clamp(MIN_EXPOSURE, Duration::from_secs_f32(LONGEST_S));
        }
        Err(Error::Unusable("the light will not hold still".into()))
    }

    /// The mean of some well-exposed pictures.
    fn exposed_image(&mut self, pictures: usize) -> Result<Image> {
        let shot = self.expose(self.session.shot(self.session.period_s(), pictures))?;
        self.image(shot)
    }
}
