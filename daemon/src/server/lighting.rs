//! The flags of `ccdcam run` that light the simulated scene.

use ccdcam_simulator::ccd::{Conditions, Lamp};

#[derive(clap::Args, Default, PartialEq)]
#[group(skip)]
pub(super) struct LightingArgs {
    /// The simulated light: daylight, incandescent, fluorescent, led, or a temperature such as 2300K
    #[arg(long, value_name = "LAMP")]
    light: Option<Lamp>,
    /// Its strength: 1 is a bright room, and 0.01 needs all of the shutter and much of the gain
    #[arg(long, value_name = "LEVEL", allow_hyphen_values = true, value_parser = level)]
    light_level: Option<f32>,
    /// Take the infrared-cut filter from in front of the simulated sensor
    #[arg(long)]
    no_infrared_cut: bool,
    /// Take the optical low-pass filter from in front of the simulated sensor
    #[arg(long)]
    no_low_pass: bool,
}

fn level(text: &str) -> Result<f32, String> {
    let levels = Conditions::LEVELS;
    let level = text.parse().ok().filter(|level| levels.contains(level));
    level.ok_or_else(|| format!("give a number from {} to {}", levels.start(), levels.end()))
}

impl LightingArgs {
    pub(super) fn are_given(&self) -> bool {
        *self != Self::default()
    }

    pub(super) fn conditions(&self) -> Conditions {
        let usual = Conditions::default();
        Conditions {
            lamp: self.light.unwrap_or(usual.lamp),
            level: self.light_level.unwrap_or(usual.level),
            without_infrared_cut: self.no_infrared_cut,
            without_low_pass: self.no_low_pass,
            ..usual
        }
    }
}
