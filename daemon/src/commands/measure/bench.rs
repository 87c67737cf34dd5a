//! The running daemon as a bench: the simulator sets its own light, and at a real board the user does.

use std::io::{self, BufRead, IsTerminal, Write};

use anyhow::Result;
use ccdcam_camera::CaptureRequest;
use ccdcam_measure::{Answer, Bench, BenchError, Calibration, Setup, Shot, Source, Surroundings};
use ccdcam_sensors::{Field, Layout};
use ccdcam_simulator::ccd::{Conditions, Subject};

use crate::protocol::{Client, Held, Request, SocketArg};

const ROOM_CELSIUS: f32 = 25.0;

/// Holds the camera until it is dropped.
pub(crate) struct Remote {
    pub(crate) client: Client,
    pub(crate) held: Held,
    /// That of the camera's mode. Its mosaic phase, field order and sampling hold in every mode.
    pub(crate) calibration: Option<Calibration>,
    /// What the user states, if anything.
    pub(crate) source: Option<Source>,
    pub(crate) celsius: Option<f32>,
    /// The temperature that the last setup asked for.
    asked_celsius: f32,
}

impl Remote {
    pub(crate) fn connect(socket: &SocketArg) -> Result<Self> {
        let mut client = Client::connect(socket)?;
        let (held, calibration) = client.hold()?;
        Ok(Self { client, held, calibration, source: None, celsius: None, asked_celsius: ROOM_CELSIUS })
    }

    fn fields(&mut self, shot: &Shot) -> Result<(Layout, Vec<Field>)> {
        // Steps are counted on the pixel clock, which a sensor's modes share or nearly so.
        let calibrated = self.calibration.as_ref().and_then(|calibration| calibration.sampling);
        let mut capture = self.client.capture(CaptureRequest {
            mode: Some(shot.mode.name.clone()),
            exposure: Some(shot.exposure),
            period: shot.period,
            gain: Some(shot.gain),
            phase: shot.sampling.or(calibrated),
            without_readout: !shot.readout_pulse,
            without_substrate: !shot.substrate_pulse,
            pictures: shot.pictures,
            ..CaptureRequest::default()
        })?;
        if let Some(calibration) = &self.calibration {
            calibration.apply(&mut capture.layout);
        }
        let fields = (1..=capture.fields).map(|number| {
            show_progress(&format!("{}: field {number} of {}", shot.task, capture.fields));
            self.client.next_field()
        });
        let fields: Result<Vec<Field>> = fields.collect();
        show_progress("");
        Ok((capture.layout, fields?))
    }
}

impl Bench for Remote {
    fn capture(&mut self, shot: &Shot) -> Result<(Layout, Vec<Field>), BenchError> {
        Ok(self.fields(shot)?)
    }

    fn arrange(&mut self, setup: &Setup) -> Result<Answer, BenchError> {
        self.asked_celsius = setup.celsius;
        if !self.is_automatic() {
            return Ok(ask(setup, &mut io::stdin().lock(), &mut io::stderr())?);
        }
        let (subject, celsius) = (Subject::Test(setup.light), self.surroundings().celsius);
        let conditions = Conditions { subject, level: setup.level, celsius, ..Conditions::default() };
        self.client.call::<()>(&Request::Light { conditions })?;
        Ok(Answer::Done)
    }

    fn surroundings(&self) -> Surroundings {
        let (source, celsius) = if self.is_automatic() {
            (Source::PatternBox, self.asked_celsius)
        } else {
            (Source::Other, ROOM_CELSIUS)
        };
        Surroundings { source: self.source.unwrap_or(source), celsius: self.celsius.unwrap_or(celsius) }
    }

    fn is_automatic(&self) -> bool {
        self.held.conditions.is_some()
    }
}

/// Rewrites the terminal's last line. A log gets none of this.
fn show_progress(text: &str) {
    if io::stderr().is_terminal() {
        write!(io::stderr(), "\r\x1b[K{text}").ok();
    }
}

/// With no one to answer, the light is taken as it stands.
fn ask(setup: &Setup, input: &mut impl BufRead, out: &mut impl Write) -> io::Result<Answer> {
    writeln!(out, "{}: {}", setup.task, setup.instruction)?;
    if setup.celsius > ROOM_CELSIUS {
        writeln!(out, "  The limit holds at {} C. --celsius states what the sensor is at.", setup.celsius)?;
    }
    loop {
        write!(out, "  Enter when ready, g to go on with the light as it is, s to skip: ")?;
        let mut line = String::new();
        if input.read_line(&mut line)? == 0 {
            writeln!(out)?;
            return Ok(Answer::AsItIs);
        }
        match line.trim().to_lowercase().as_str() {
            "" => return Ok(Answer::Done),
            "g" | "go" => return Ok(Answer::AsItIs),
            "s" | "skip" => return Ok(Answer::Skip),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use ccdcam_sensors::TestLight;

    use super::*;

    #[test]
    fn the_user_is_told_the_light_and_asked_until_the_answer_is_clear() {
        let setup = Setup {
            task: "dark",
            light: TestLight::Dark,
            level: 0.0,
            celsius: 25.0,
            instruction: "Cap the lens.".into(),
        };
        for (typed, answer) in [
            ("\n", Answer::Done),
            ("what?\nS\r\n", Answer::Skip),
            ("g\n", Answer::AsItIs),
            ("", Answer::AsItIs),
        ] {
            let mut shown = Vec::new();
            assert_eq!(ask(&setup, &mut typed.as_bytes(), &mut shown).unwrap(), answer);
            assert!(shown.starts_with(b"dark: Cap the lens.\n"));
        }
    }
}
