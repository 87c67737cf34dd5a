//! Refusing a sensor file that parses but cannot be right.

use crate::{Characteristic, Colour, Scan, Sensor};

/// Above any sensor of this family, and low enough to bound every buffer.
const MAX_SIDE: usize = 2048;

/// A dotted key, and the rule that its value breaks.
pub(crate) struct Broken {
    pub(crate) key: String,
    pub(crate) rule: String,
}

fn require(holds: bool, key: &str, rule: &str) -> Result<(), Broken> {
    if holds { Ok(()) } else { Err(Broken { key: key.to_owned(), rule: rule.to_owned() }) }
}

impl Sensor {
    pub(crate) fn validate(&self) -> Result<(), Broken> {
        let plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        let is_name = (1..=32).contains(&self.model.len()) && self.model.chars().all(plain);
        require(is_name, "model", "must be 1 to 32 letters, digits, - or _")?;
        self.validate_array()?;
        let is_complete = self.check_limits_given().is_ok();
        for (key, _, window, typical) in self.rails.against(&self.rails.typical()) {
            let Some(window) = window else { continue };
            let key = format!("rails.{key}");
            require(
                window.min <= window.typ && window.typ <= window.max,
                &key,
                "must have min <= typ <= max",
            )?;
            let rule = format!("must allow the {typical} V that the typical rails give it");
            require(!is_complete || (window.min..=window.max).contains(&typical), &key, &rule)?;
        }
        let is_colour = !self.colour.is_monochrome() || self.colour == Colour::monochrome();
        require(is_colour, "colour.mosaic", "is empty; for a monochrome sensor, leave out all of [colour]")?;
        for filter in self.colour.mosaic.0.as_flattened() {
            let is_given =
                self.colour.response.get(filter).is_some_and(|row| row.iter().all(|v| v.is_finite()));
            require(
                is_given,
                "colour.response",
                &format!("needs three numbers for {filter}, which is in the mosaic"),
            )?;
        }
        let is_signal = |mv: Option<f64>| mv.is_some_and(|mv| (1.0..=1e5).contains(&mv));
        let (sensitivity, saturation) =
            (self.limit(Characteristic::SensitivityMv), self.limit(Characteristic::SaturationMv));
        require(is_signal(sensitivity.typ), "characteristics.sensitivity_mv", "needs a typ of 1 to 100000")?;
        require(is_signal(saturation.min), "characteristics.saturation_mv", "needs a min of 1 to 100000")?;
        self.validate_conditions()?;
        self.validate_modes()
    }

    fn validate_array(&self) -> Result<(), Broken> {
        let array = &self.array;
        let rule = format!("must be 32 to {MAX_SIDE} each way");
        require(array.effective.iter().all(|side| (32..=MAX_SIDE).contains(side)), "array.effective", &rule)?;
        let margins = [
            ("array.black_columns", array.black_columns.front.max(array.black_columns.rear)),
            ("array.black_rows", array.black_rows.front.max(array.black_rows.rear)),
            ("array.dummy_columns", array.dummy_columns),
            ("array.dummy_lines", array.dummy_lines),
        ];
        margins.iter().try_for_each(|(key, count)| require(*count <= 255, key, "must be 255 or fewer"))?;
        require(array.cell_um.iter().all(|um| (1.0..=50.0).contains(um)), "array.cell_um", "must be 1 to 50")
    }

    fn validate_conditions(&self) -> Result<(), Broken> {
        let conditions = &self.conditions;
        let amounts = [
            ("sensitivity_shutter_hz", conditions.sensitivity_shutter_hz),
            ("sensitivity_rate_hz", conditions.sensitivity_rate_hz),
            ("level_mv", conditions.level_mv),
            ("filtered_level_mv", conditions.filtered_level_mv),
            ("saturation_times", conditions.saturation_times),
            ("smear_times", conditions.smear_times),
        ];
        for (key, amount) in amounts {
            require((1.0..=1e4).contains(&amount), &format!("conditions.{key}"), "must be 1 to 10000")?;
        }
        let leaves_a_zone = (0..2).all(|axis| conditions.border[axis] <= self.array.effective[axis] * 2 / 5);
        require(leaves_a_zone, "conditions.border", "must be 0.4 of array.effective at most")?;
        let is_share = |share: &f64| (0.0..=0.4).contains(share);
        require(conditions.centre_margin.iter().all(is_share), "conditions.centre_margin", "must be 0 to 0.4")
    }

    fn validate_modes(&self) -> Result<(), Broken> {
        require(!self.modes.is_empty(), "modes", "must have at least one [[modes]] table")?;
        for (index, mode) in self.modes.iter().enumerate() {
            let check =
                |holds: bool, key: &str, rule: &str| require(holds, &format!("modes.{index}.{key}"), rule);
            let is_taken =
                self.modes[..index].iter().any(|earlier| earlier.name.eq_ignore_ascii_case(&mode.name));
            check(!is_taken, "name", "is taken by an earlier mode")?;
            let fits = (0..2).all(|axis| (32..=self.array.effective[axis]).contains(&mode.window[axis]));
            check(fits, "window", "must be at least 32 each way and fit array.effective")?;
            check((1_000_000..=40_000_000).contains(&mode.pixel_hz), "pixel_hz", "must be 1 to 40 MHz")?;
            for (key, count) in [("line_clocks", mode.line_clocks), ("readout_lines", mode.readout_lines)] {
                check((32.0..=4096.0).contains(&count), key, "must be 32 to 4096")?;
            }
            let mixes_bayer = mode.scan == Scan::Mixed && self.colour.mosaic.is_bayer();
            check(!mixes_bayer, "scan", "cannot be mixed: that loses a Bayer mosaic's colour")?;
        }
        Ok(())
    }
}
