//! The waveforms that a sensor is driven with: the `[drive]` table of its file.

use serde::{Deserialize, Serialize};

use crate::{Scan, text};

/// Levels are those at the sensor's pins. Edges are `+PIN` (up), `-PIN` (down) and `^PIN,PIN` (readout).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Drive {
    /// The sensor's pins on the vertical driver's outputs V1 to V4. Only V1 and V3 can pulse.
    #[serde(deserialize_with = "text::exactly")]
    pub outputs: [String; 4],
    /// The pins that are up between lines.
    pub idle: String,
    /// The edges that move the vertical register on by one packet.
    pub transfer: String,
    /// The least time between vertical edges, which is also the pace of high-speed transfer.
    pub step_ns: f64,
    pub readouts: Readouts,
    pub pixel: PixelEdges,
    /// DATACLK edges from a sample's SHD to its code at the AD9945's pins.
    pub adc_latency: u8,
}

/// For each scan, the edges of each field's readout.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Readouts {
    pub mixed: Vec<String>,
    pub interlaced: Vec<String>,
    pub progressive: Vec<String>,
    pub monitoring: Vec<String>,
}

/// Edges within a pixel, as fractions of it from the rise of H1 and RG.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PixelEdges {
    pub reset_falls: f64,
    pub shp_rises: f64,
    pub shd_rises: f64,
}

/// A set of the driver's outputs: bit 0 is V1.
pub(crate) type Outputs = u8;

const THREE_LEVEL: Outputs = 0b0101;

/// The vertical pins after one edge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Step {
    pub(crate) up: Outputs,
    pub(crate) pulsed: Outputs,
}

impl Drive {
    pub(crate) fn idle(&self) -> Result<Outputs, String> {
        self.outputs_named(&self.idle).map_err(|fault| format!("drive.idle: {fault}"))
    }

    pub(crate) fn transfer(&self) -> Result<Vec<Step>, String> {
        self.steps(&self.transfer, 0).map_err(|fault| format!("drive.transfer: {fault}"))
    }

    pub(crate) fn readouts(&self, scan: Scan) -> Result<Vec<Vec<Step>>, String> {
        let (key, fields) = match scan {
            Scan::Mixed => ("mixed", &self.readouts.mixed),
            Scan::Interlaced => ("interlaced", &self.readouts.interlaced),
            Scan::Progressive => ("progressive", &self.readouts.progressive),
            Scan::Monitoring => ("monitoring", &self.readouts.monitoring),
        };
        let steps = if fields.len() == scan.fields() {
            fields.iter().map(|edges| self.steps(edges, 1)).collect()
        } else {
            Err(format!("it needs the edges of {} fields, but has {}", scan.fields(), fields.len()))
        };
        steps.map_err(|fault| format!("drive.readouts.{key}: {fault}"))
    }

    /// The file's interlaced readouts, or else its mixed ones with only one pin pulsed in each field.
    /// The picture's first row is at `first_place` in the vertical register, whose odd places lie beside V1.
    pub(crate) fn unmixed_readouts(&self, first_place: usize) -> Result<Vec<Vec<Step>>, String> {
        if !self.readouts.interlaced.is_empty() {
            return self.readouts(Scan::Interlaced);
        }
        let mut fields = self.readouts(Scan::Mixed)?;
        for (place, steps) in (first_place..).zip(&mut fields) {
            for step in steps.iter_mut().filter(|step| step.pulsed != 0) {
                step.pulsed &= if place % 2 == 1 { 0b0001 } else { 0b0100 };
                if step.pulsed == 0 {
                    return Err("drive.readouts.mixed must pulse both V1 and V3".to_owned());
                }
            }
        }
        Ok(fields)
    }

    /// Follows `edges` from the idle levels, which they must come back to.
    fn steps(&self, edges: &str, pulses: usize) -> Result<Vec<Step>, String> {
        let idle = self.idle()?;
        let mut up = idle;
        let mut steps = Vec::new();
        for edge in edges.split_whitespace() {
            let (sign, names) = edge.split_at_checked(1).unwrap_or_default();
            if !["+", "-", "^"].contains(&sign) {
                return Err(format!("`{edge}` must start with + (up), - (down) or ^ (readout pulse)"));
            }
            let pins = self.outputs_named(names)?;
            match sign {
                "+" if up & pins != 0 => return Err(format!("at `{edge}` the pin is up already")),
                "-" | "^" if up & pins != pins => return Err(format!("at `{edge}` the pin is down")),
                "^" if pins & !THREE_LEVEL != 0 => {
                    return Err(format!("`{edge}` is on a driver output that has no readout level"));
                }
                "^" => {}
                _ => up ^= pins,
            }
            steps.push(Step { up, pulsed: if sign == "^" { pins } else { 0 } });
        }
        let found = steps.iter().filter(|step| step.pulsed != 0).count();
        if found != pulses {
            return Err(format!("it must have {pulses} readout pulses, but has {found}"));
        }
        if up != idle || !(1..=32).contains(&steps.len()) {
            return Err("it must have 1 to 32 edges, and end on the levels of drive.idle".to_owned());
        }
        Ok(steps)
    }

    /// `V2` also stands for `V2A` and `V2B` together.
    fn outputs_named(&self, names: &str) -> Result<Outputs, String> {
        let mut outputs = 0;
        for name in names.split([' ', ',']).filter(|name| !name.is_empty()) {
            let is_named = |pin: &str| {
                pin.eq_ignore_ascii_case(name)
                    || pin.trim_end_matches(char::is_alphabetic).eq_ignore_ascii_case(name)
            };
            match (0..4).filter(|&output| is_named(&self.outputs[output])).map(|output| 1 << output).sum() {
                0 => return Err(text::unknown("pin", name, self.outputs.iter().map(String::as_str))),
                named => outputs |= named,
            }
        }
        if outputs == 0 { Err("a pin's name is missing".to_owned()) } else { Ok(outputs) }
    }
}
