//! What measuring and calibrating share: taking pictures, and bringing the light to a level.

use std::time::Duration;

use ccdcam_sensors::timing::MIN_EXPOSURE;
use ccdcam_sensors::{Characteristic, Field, Layout, Mode, Sensor, TestLight, Tint};

use crate::image::{Image, Tile, Zone};
use crate::{Answer, Bench, BenchError, Setup, Shot};

pub(crate) const ROOM_CELSIUS: f32 = 25.0;
/// A light this near its level will do, as every formula divides by the level that was found.
const LEVEL_TOLERANCE: f32 = 0.1;
const LEVEL_TRIES: usize = 12;
/// Leaves time to flush the vertical register after a lossless readout over a slow link.
const FLUSH_PERIODS: u32 = 8;
const UNHINDERED_LINES: usize = 16;
/// Below this signal, noise and offsets would swamp any ratio.
pub(crate) const FAINT_MV: f32 = 10.0;
pub(crate) const NO_COLOUR: &str = "does not apply to a monochrome sensor";

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Bench(BenchError),
    #[error("skipped")]
    Skipped,
    /// The camera works, but this method can make nothing of what it sees.
    #[error("{0}")]
    Unusable(String),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

pub(crate) fn require(holds: bool, otherwise: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Unusable(otherwise())) }
}

pub(crate) struct Session<'a> {
    pub bench: &'a mut dyn Bench,
    pub sensor: &'a Sensor,
    pub mode: &'a Mode,
    pub task: &'static str,
    /// The temperature to ask for with each light.
    pub celsius: f32,
    /// Ways in which the conditions were not the datasheet's.
    pub doubts: Vec<String>,
    /// What stands now, and whether it may still be improved.
    standing: Option<(Setup, Answer)>,
    /// The signal in white light at level 1, as far as is known.
    pub white_mv: f32,
}

impl<'a> Session<'a> {
    pub(crate) fn new(bench: &'a mut dyn Bench, sensor: &'a Sensor, mode: &'a Mode) -> Self {
        let white_mv = sensor.limit(Characteristic::SensitivityMv).typ.unwrap_or(500.0) as f32;
        Self {
            bench,
            sensor,
            mode,
            task: "",
            celsius: ROOM_CELSIUS,
            doubts: Vec::new(),
            standing: None,
            white_mv,
        }
    }

    /// The exposure that the datasheet's signals belong to.
    pub(crate) fn period_s(&self) -> f32 {
        1.0 / self.sensor.conditions.sensitivity_rate_hz as f32
    }

    /// At the least gain, with both pulses.
    pub(crate) fn shot(&self, exposure_s: f32, pictures: usize) -> Shot<'a> {
        let exposure = Duration::try_from_secs_f32(exposure_s).unwrap_or_default().max(MIN_EXPOSURE);
        Shot {
            task: self.task,
            mode: self.mode,
            exposure,
            period: None,
            gain: 1.0,
            sampling: None,
            readout_pulse: true,
            substrate_pulse: true,
            pictures,
        }
    }

    /// A shot whose first lines hold no more smear than at the datasheet's timing.
    ///
    /// Smear grows while the link holds up a lossless readout. With readouts far apart, the vertical
    /// register is flushed at its own pace in between, and the board's FIFO takes the first lines at once.
    pub(crate) fn unhindered(&self, exposure_s: f32, pictures: usize) -> Shot<'a> {
        Shot { period: Some(self.mode.readout_period() * FLUSH_PERIODS), ..self.shot(exposure_s, pictures) }
    }

    pub(crate) fn unhindered_zone(&self, image: &Image) -> Zone {
        let Zone { columns, lines } = self.zone(image);
        Zone { columns, lines: lines.start..lines.end.min(lines.start + UNHINDERED_LINES) }
    }

    pub(crate) fn fields(&mut self, shot: Shot) -> Result<(Layout, Vec<Field>)> {
        // A first picture's packets gathered smear under the earlier light and timing. That tells
        // only in a short exposure, where one more picture costs little.
        let spare = usize::from(shot.exposure.as_secs_f32() < 2.0 * self.period_s());
        let pictures = shot.pictures + spare;
        let (layout, mut fields) = self.bench.capture(&Shot { pictures, ..shot }).map_err(Error::Bench)?;
        let whole =
            |field: &Field| field.samples.len() == layout.lines() * layout.stride() && field.info.gain > 0.0;
        if fields.len() != pictures * layout.scan.fields() || !fields.iter().all(whole) {
            return Err(Error::Bench("the camera did not deliver the fields that were asked for".into()));
        }
        fields.drain(..spare * layout.scan.fields());
        Ok((layout, fields))
    }

    /// The mean of the shot's pictures.
    pub(crate) fn image(&mut self, shot: Shot) -> Result<Image> {
        let (layout, fields) = self.fields(shot)?;
        Ok(Image::new(&layout, &fields))
    }

    /// The means of the shot's first half and of its second.
    pub(crate) fn halves(&mut self, shot: Shot) -> Result<[Image; 2]> {
        let (layout, fields) = self.fields(shot)?;
        let (first, second) = fields.split_at(fields.len() / 2);
        Ok([first, second].map(|half| Image::new(&layout, half)))
    }

    /// Zones 0 to II'.
    pub(crate) fn zone(&self, image: &Image) -> Zone {
        image.inside(self.sensor.conditions.border)
    }

    /// The signal up to which any sound sensor, and the ADC, is linear.
    pub(crate) fn linear_mv(&self, image: &Image) -> f32 {
        0.9 * image.top_mv.min(self.sensor.saturation_mv())
    }

    /// Asks for a light, unless it stands already.
    pub(crate) fn light(&mut self, light: TestLight, level: f32, instruction: String) -> Result<()> {
        let setup = Setup { task: self.task, light, level, celsius: self.celsius, instruction };
        let same = |old: &Setup| (old.light, old.level, old.celsius) == (light, level, setup.celsius);
        if !self.standing.as_ref().is_some_and(|(old, _)| same(old)) {
            self.standing = None;
            match self.bench.arrange(&setup).map_err(Error::Bench)? {
                Answer::Skip => return Err(Error::Skipped),
                answer => self.standing = Some((setup, answer)),
            }
        }
        Ok(())
    }

    pub(crate) fn darkness(&mut self) -> Result<()> {
        self.light(TestLight::Dark, 0.0, "Cap the lens, and keep all light from the sensor.".into())
    }

    /// Sets even light that gives `target_mv` in one period, and returns what it really gives.
    pub(crate) fn even_light(&mut self, tint: Tint, target_mv: f32) -> Result<Tile> {
        let filter = match tint {
            Tint::White => "with no colour filter".to_owned(),
            _ => format!("through a {} filter", tint_name(tint)),
        };
        let times = target_mv / self.sensor.conditions.level_mv as f32;
        let strength = match times > 1.5 {
            true => format!("{times:.0} times the light that gives {} mV", self.sensor.conditions.level_mv),
            false => format!("a signal of {target_mv:.0} mV"),
        };
        let instruction =
            format!("Fill the view with even 3200 K light, {filter}. Set the iris for {strength}.");
        self.adjust(TestLight::Uniform(tint), target_mv, instruction, |session| {
            let tile = session.meter(target_mv)?;
            Ok((tile.signal(), tile))
        })
    }

    /// Has the light changed until `meter` reads `target_mv`, and returns the last that it gave.
    pub(crate) fn adjust<T>(
        &mut self,
        light: TestLight,
        target_mv: f32,
        instruction: String,
        meter: impl Fn(&mut Self) -> Result<(f32, T)>,
    ) -> Result<T> {
        let mut level = target_mv / self.white_mv;
        self.light(light, level, instruction)?;
        let mut tries = 1..LEVEL_TRIES;
        loop {
            let (mv, reading) = meter(self)?;
            if (mv / target_mv - 1.0).abs() <= LEVEL_TOLERANCE {
                return Ok(reading);
            }
            if tries.next().is_none() || matches!(self.standing, Some((_, Answer::AsItIs))) {
                require(mv >= FAINT_MV, || {
                    format!("there is too little light: {mv:.1} mV of {target_mv:.0} mV")
                })?;
                self.doubts.push(format!("the light gave {mv:.0} mV, not {target_mv:.0} mV"));
                return Ok(reading);
            }
            let factor = target_mv / mv.max(target_mv / 100.0);
            let change = match factor > 1.0 {
                true => format!("{factor:.2} times brighter"),
                false => format!("{:.2} times dimmer", factor.recip()),
            };
            level *= factor;
            if light == TestLight::Uniform(Tint::White) {
                // The same quotient as at the top, so that the next method finds its light standing.
                self.white_mv = target_mv / level;
                level = target_mv / self.white_mv;
            }
            self.light(
                light,
                level,
                format!("The signal is {mv:.0} mV of {target_mv:.0} mV. Make it {change}."),
            )?;
        }
    }

    /// The signal that the light would give in one period. The shutter keeps a strong light in range.
    fn meter(&mut self, expected_mv: f32) -> Result<Tile> {
        let share = (0.3 * self.sensor.saturation_mv() / expected_mv).min(1.0);
        let mut shot = self.shot(self.period_s() * share, 1);
        loop {
            let image = self.image(shot)?;
            let zone = if shot.period.is_some() { self.unhindered_zone(&image) } else { self.zone(&image) };
            let tile = image.tile(&zone);
            if tile.greatest() < self.linear_mv(&image) {
                return Ok(self.per_period(&image, tile));
            }
            require(shot.period.is_none(), || {
                "the sensor saturates even at the shortest shutter, so the light cannot be checked".into()
            })?;
            // At the shortest shutter, only less smear can make room.
            shot = match shot.exposure > MIN_EXPOSURE {
                true => self.shot(shot.exposure.as_secs_f32() / 4.0, 1),
                false => self.unhindered(0.0, 1),
            };
        }
    }

    /// A tile of `image` without its smear, as an exposure of one period would give it.
    pub(crate) fn per_period(&self, image: &Image, tile: Tile) -> Tile {
        let (smear_mv, scale) = (image.smear_mv(), self.period_s() / image.exposure_s);
        tile.map(|mv| (mv - smear_mv) * scale)
    }
}

/// Dark signal is much the same in shielded photosites, so far more in the picture is light.
pub(crate) fn require_dark(image: &Image) -> Result<()> {
    const LEAK_MV: f32 = 5.0;
    const GLOW_MV_PER_S: f32 = 1.0;
    let mv = image.tile(&image.whole()).mean();
    require(mv < LEAK_MV + image.black_mv + GLOW_MV_PER_S * image.exposure_s, || {
        format!("light reaches the sensor: the picture is {mv:.0} mV above optical black")
    })
}

pub(crate) fn tint_name(tint: Tint) -> &'static str {
    match tint {
        Tint::White => "white",
        Tint::Red => "red",
        Tint::Green => "green",
        Tint::Blue => "blue",
    }
}
