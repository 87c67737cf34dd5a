//! The datasheets' measurement methods, and photon transfer.

mod dark;
mod even;
mod found;
mod lines;
mod overload;
mod transfer;

use ccdcam_sensors::{Characteristic, Sensor};

use self::found::Found;
use crate::outcome::{Outcome, Reading};
use crate::session::{Error, NO_COLOUR, Result, Session, require};
use crate::{Bench, BenchError, Item, Source};

/// Takes one item after another, and keeps the light and the pictures that they share.
pub struct Measurer<'a> {
    session: Session<'a>,
    transfer: Option<transfer::Curve>,
}

impl<'a> Measurer<'a> {
    pub fn new(bench: &'a mut dyn Bench, sensor: &'a Sensor) -> Self {
        // The zones cover the whole effective area, which a default mode may not show.
        let usual = sensor.default_mode();
        let alike = sensor.modes.iter().rev().filter(|mode| mode.scan == usual.scan);
        let mode = alike.max_by_key(|mode| mode.window[0] * mode.window[1]).unwrap_or(usual);
        Self { session: Session::new(bench, sensor, mode), transfer: None }
    }

    /// Fails only if the bench does. What cannot be measured gets an outcome that says why.
    pub fn measure(&mut self, item: Item) -> std::result::Result<Outcome, BenchError> {
        let (celsius, tolerance) = item.celsius();
        (self.session.task, self.session.celsius) = (item.name(), celsius);
        self.session.doubts.clear();
        let Found { mut readings, note, plot } = match self.run(item) {
            Ok(found) if found.readings.iter().all(|reading| reading.value.is_finite()) => found,
            Ok(_) => return Ok(unmeasured(item, "the sensor gave no signal".into())),
            Err(Error::Bench(error)) => return Err(error),
            Err(error) => return Ok(unmeasured(item, error.to_string())),
        };
        let mut notes = Vec::new();
        if readings.iter().any(|reading| reading.limit.min.or(reading.limit.max).is_some()) {
            notes = std::mem::take(&mut self.session.doubts);
            notes.dedup();
            let surroundings = self.session.bench.surroundings();
            if surroundings.source < item.source() {
                notes.push(match item.source() {
                    Source::PatternBox => {
                        "the light was not stated to be the datasheet's (--light pattern-box)".into()
                    }
                    _ => "the light was not stated to be the datasheet's (--light 3200k)".into(),
                });
            }
            if (surroundings.celsius - celsius).abs() > tolerance {
                notes.push(format!("the limit is for {celsius} C, not {} C", surroundings.celsius));
            }
        }
        if notes.is_empty() {
            readings.iter_mut().for_each(Reading::judge);
        }
        notes.extend(note.map(str::to_owned));
        Ok(Outcome { item, readings, notes, plot })
    }

    fn run(&mut self, item: Item) -> Result<Found> {
        let session = &mut self.session;
        require(item.suits(session.sensor), || NO_COLOUR.into())?;
        match item {
            Item::Sensitivity => even::sensitivity(session),
            Item::SensitivityRatios => even::ratios(session),
            Item::Shading => even::shading(session),
            Item::Uniformity => even::uniformity(session),
            Item::Flicker => lines::flicker(session),
            Item::LineCrawl => lines::line_crawl(session),
            Item::Lag => lines::lag(session),
            Item::Smear => overload::smear(session),
            Item::Blooming => overload::blooming(session),
            Item::Saturation => overload::saturation(session),
            Item::DarkSignal => dark::signal(session),
            Item::DarkShading => dark::shading(session),
            Item::ConversionGain | Item::FullWell | Item::ReadNoise => {
                let curve = match &mut self.transfer {
                    Some(curve) => curve,
                    empty => empty.insert(transfer::Curve::sweep(session)?),
                };
                match item {
                    Item::ConversionGain => Ok(curve.conversion_gain()),
                    Item::FullWell => Ok(curve.full_well()),
                    _ => curve.read_noise(session),
                }
            }
        }
    }
}

fn unmeasured(item: Item, reason: String) -> Outcome {
    Outcome { item, readings: Vec::new(), notes: vec![reason], plot: None }
}

impl Session<'_> {
    /// A reading with the limits of this row of the datasheet.
    fn reading(&self, name: &'static str, value: f32, unit: &'static str, row: Characteristic) -> Reading {
        Reading::new(name, value, unit, self.sensor.limit(row))
    }

    fn level_mv(&self) -> f32 {
        self.sensor.conditions.level_mv as f32
    }
}
