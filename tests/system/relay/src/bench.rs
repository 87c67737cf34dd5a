//! What a test can do to the board, as a person at the bench could.

use anyhow::{Result, bail};
use ccdcam_link::OutputLine;
use ccdcam_sensors::Sensor;
use ccdcam_simulator::ccd::{Conditions, Lighting, Picture, Traits};
use ccdcam_simulator::{Pace, Simulator};

/// Top left, top right, bottom left, bottom right. Together they are grey.
const QUARTERS: [[u8; 3]; 4] = [[200, 60, 60], [60, 200, 60], [60, 60, 200], [160, 160, 160]];
const SCENE_SIZE: (usize, usize) = (320, 240);

pub(crate) struct Bench {
    pub(crate) board: Simulator,
    lighting: Lighting,
}

impl Bench {
    /// A board with `model` fitted, facing a card of four colours.
    pub(crate) fn new(model: &str) -> Result<Self> {
        let (width, height) = SCENE_SIZE;
        let colour = |pixel| QUARTERS[pixel / width * 2 / height * 2 + pixel % width * 2 / width];
        let card: Vec<u8> = (0..width * height).flat_map(colour).collect();
        let lighting = Lighting::new(Some(Picture::from_rgb8(width, height, &card)?));
        let sensor = Sensor::load(model)?;
        let traits = Traits::typical(&sensor);
        let board = Simulator::new(&sensor, sensor.default_mode(), &traits, lighting.clone(), Pace::Free)?;
        Ok(Self { board, lighting })
    }

    pub(crate) fn obey(&mut self, order: &str) -> Result<String> {
        match order.split_once(' ').unwrap_or((order, "")) {
            ("new", model) => *self = Self::new(model)?,
            ("fit", model) => {
                let sensor = Sensor::load(model)?;
                self.board.fit(&sensor, sensor.default_mode(), &Traits::typical(&sensor))?;
            }
            ("fault", fault) => self.board.inject(fault.parse()?),
            ("light", level) => {
                self.lighting.set(Conditions { level: level.parse()?, ..self.lighting.conditions() })?
            }
            ("rails", "") => return Ok(self.rail_changes()),
            _ => bail!("unknown order `{order}`"),
        }
        Ok(String::new())
    }

    /// As `positive:on negative:on ...`, oldest first.
    fn rail_changes(&self) -> String {
        let words = self.board.rail_log().into_iter().map(|change| {
            let rail = if change.rail == OutputLine::PositiveRail { "positive" } else { "negative" };
            format!("{rail}:{}", if change.on { "on" } else { "off" })
        });
        words.collect::<Vec<_>>().join(" ")
    }
}
