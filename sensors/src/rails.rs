//! Voltages: the board's rails against a sensor's windows, and the bias code on a package's back.

use serde::{Deserialize, Serialize};

/// The volts that a board is built for. It cannot measure them, so its owner states them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rails {
    /// VDD, and the level of the readout pulse.
    pub supply: f64,
    pub vertical_low: f64,
    /// The swing of H1, H2 and RG, which share a driver.
    pub horizontal: f64,
}

/// The volts that a datasheet allows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct VoltWindow {
    pub min: f64,
    pub typ: f64,
    pub max: f64,
}

/// A window that the sensor file leaves out is `None`, and then no board powers the sensor.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RailWindows {
    pub supply: Option<VoltWindow>,
    pub vertical_low: Option<VoltWindow>,
    pub horizontal: Option<VoltWindow>,
    pub reset_gate: Option<VoltWindow>,
    /// The vertical driver swings it from the vertical low rail to the supply.
    pub substrate_pulse: Option<VoltWindow>,
}

impl RailWindows {
    /// The rails of a board built for this sensor. One that has no window is at 0 V.
    pub fn typical(&self) -> Rails {
        let volts = |window: Option<VoltWindow>| window.map_or(0.0, |window| window.typ);
        Rails {
            supply: volts(self.supply),
            vertical_low: volts(self.vertical_low),
            horizontal: volts(self.horizontal),
        }
    }

    /// Each window, with its key, its name and what `rails` would put there.
    pub(crate) fn against(
        &self,
        rails: &Rails,
    ) -> [(&'static str, &'static str, Option<VoltWindow>, f64); 5] {
        [
            ("supply", "supply rail", self.supply, rails.supply),
            ("vertical_low", "vertical low rail", self.vertical_low, rails.vertical_low),
            ("horizontal", "horizontal clock swing", self.horizontal, rails.horizontal),
            ("reset_gate", "reset gate swing", self.reset_gate, rails.horizontal),
            (
                "substrate_pulse",
                "substrate pulse (supply minus vertical low)",
                self.substrate_pulse,
                ((rails.supply - rails.vertical_low) * 1000.0).round() / 1000.0,
            ),
        ]
    }
}

/// Biases that are set by hand, from two characters printed on the package.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BiasCode {
    pub(crate) reset_gate: BiasScale,
    pub(crate) substrate: BiasScale,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BiasScale {
    pub(crate) characters: String,
    first_v: f64,
    step_v: f64,
}

impl BiasScale {
    pub(crate) fn volts(&self, character: char) -> Option<f64> {
        let steps = self.characters.chars().position(|c| c.eq_ignore_ascii_case(&character))?;
        Some(self.first_v + self.step_v * steps as f64)
    }
}

/// What a bias code stands for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Bias {
    pub reset_gate_v: f64,
    pub substrate_v: f64,
}
