//! What the board is: from flags, from questions, or as the configuration has it.

use std::io::{self, Write};

use anyhow::Result;
use ccdcam_camera::usage;
use ccdcam_sensors::{Rails, Sensor};

use crate::store::config::Config;

/// The keys to write. `None` leaves one as it is.
#[derive(Default)]
pub(super) struct Choices {
    /// A model, or the path of a sensor file.
    pub(super) sensor: Option<String>,
    pub(super) rails: Option<Rails>,
}

pub(super) fn parse_rails(text: &str) -> Result<Rails, String> {
    let words = text.split([',', ' ', '\t', 'V', 'v']).filter(|word| !word.is_empty());
    let volts =
        words.map(|word| word.replace('\u{2212}', "-").parse().ok().filter(|volts: &f64| volts.is_finite()));
    match volts.collect::<Option<Vec<_>>>().as_deref() {
        Some(&[supply, vertical_low, horizontal]) => Ok(Rails { supply, vertical_low, horizontal }),
        _ => Err("give the volts of the supply, vertical low and horizontal rails, like 15,-7.5,5".into()),
    }
}

/// `None` at the end of the input.
pub(super) fn ask(question: &str, out: &mut impl Write) -> Result<Option<String>> {
    write!(out, "{question} ")?;
    out.flush()?;
    let answer = io::stdin().lines().next().transpose()?;
    if answer.is_none() {
        writeln!(out)?;
    }
    Ok(answer.map(|answer| answer.trim().to_owned()))
}

/// Asks until `parse` takes the answer. An empty one gives `None`.
fn ask_for<T>(question: &str, out: &mut impl Write, parse: impl Fn(&str) -> Result<T>) -> Result<Option<T>> {
    let mut refusal = None;
    loop {
        match ask(question, out)?.as_deref() {
            None => return refusal.map_or(Ok(None), Err),
            Some("") => return Ok(None),
            Some(answer) => match parse(answer) {
                Ok(value) => return Ok(Some(value)),
                Err(error) => writeln!(out, "{:#}", refusal.insert(usage(error)))?,
            },
        }
    }
}

impl Choices {
    /// Asks for what the flags have left open. Rails are never guessed from the sensor, since they are
    /// what protects it.
    pub(super) fn complete(&mut self, config: &Config, out: &mut impl Write) -> Result<()> {
        let configured = config.settings.get("sensor");
        if self.sensor.is_none() {
            let models = Vec::from_iter(Sensor::built_in().iter().map(|sensor| sensor.model.as_str()));
            writeln!(out, "Which sensor is fitted? Type {}, or a sensor file's path.", models.join(", "))?;
            match configured {
                Some(sensor) => writeln!(out, "Press Enter to keep {sensor}.")?,
                None => writeln!(out, "Press Enter if it sits on a carrier that identifies it.")?,
            }
            self.sensor = ask_for("Sensor:", out, |name| Ok(Sensor::load(name).map(|_| name.to_owned())?))?;
        }
        let Some(name) = self.sensor.as_ref().or(configured).filter(|_| self.rails.is_none()) else {
            return Ok(());
        };
        let sensor = Sensor::load(name).map_err(usage)?;
        writeln!(out, "Which volts did you measure on the supply, vertical low and horizontal rails?")?;
        match config.board.rails {
            Some(Rails { supply, vertical_low, horizontal }) => {
                writeln!(out, "Press Enter to keep {supply}, {vertical_low}, {horizontal}.")?;
            }
            None => writeln!(out, "Type three numbers, or press Enter if the carrier makes its own rails.")?,
        }
        self.rails = ask_for("Rails:", out, |answer| {
            let rails = parse_rails(answer).map_err(usage)?;
            Ok(sensor.check_rails(&rails).map(|()| rails)?)
        })?;
        Ok(())
    }

    /// Refuses choices that would leave the configuration at odds with itself.
    pub(super) fn check(&self, config: &Config) -> Result<()> {
        let Some(name) = self.sensor.as_ref().or(config.settings.get("sensor")) else { return Ok(()) };
        let sensor = Sensor::load(name).map_err(usage)?;
        if let Some(rails) = self.rails.or(config.board.rails) {
            sensor.check_rails(&rails).map_err(usage)?;
        }
        if let Some(mode) = config.settings.get("mode").filter(|mode| *mode != "auto") {
            sensor
                .mode(mode)
                .map_err(|error| usage(format!("{error}\n  change `mode` in the configuration first")))?;
        }
        Ok(())
    }
}
