//! Where black and saturation lie in a picture that the board took.

use std::ops::Range;

use ccdcam_sensors::{ADC_MAX, ADC_SPAN_MV, Field};

use crate::description::Camera;

/// In ADC codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Levels {
    pub black: u16,
    /// Samples from here up may be clipped, by the ADC or by a full photosite.
    pub saturation: u16,
}

impl Levels {
    /// From the shielded samples of one picture's fields, and the datasheet's least saturation signal.
    pub fn measure(camera: &Camera, fields: &[Field]) -> Self {
        let layout = &camera.layout;
        // Hot pixels cannot move a median.
        let median = |columns: Range<usize>| {
            let lines = fields.iter().flat_map(|field| field.samples.chunks_exact(layout.stride()));
            let mut codes: Vec<u16> = lines.flat_map(|line| &line[columns.clone()]).copied().collect();
            let middle = codes.len() / 2;
            (!codes.is_empty()).then(|| *codes.select_nth_unstable(middle).1)
        };
        let black = median(layout.active_columns().end..layout.stride()).unwrap_or(0);
        // Dark current takes up part of the well, so it is counted from the dummy samples, which have none.
        let empty = median(0..layout.dummy_columns).map_or(black, |dummy| dummy.min(black));
        let gain = fields.first().map_or(1.0, |field| field.info.gain.max(1.0));
        let well = camera.saturation_mv * gain / ADC_SPAN_MV * f32::from(ADC_MAX);
        Self { black, saturation: empty.saturating_add(well as u16).min(ADC_MAX) }
    }
}
