//! Handles on the pipeline's insides, for its own tests, benchmark and fitting tool. Not a stable interface.

use fearless_simd::Level;

use crate::Pipeline;
use crate::colour::{RGB_TO_YCBCR, apply, invert};
pub use crate::demosaic::{FITTED, Weights};
use crate::developed::{MID_GREY, STEP};
use crate::plane::MARGIN;
pub use crate::simd::levels;

pub fn set_level(pipeline: &mut Pipeline, level: Level) {
    pipeline.level = level;
}

/// Stops the search for defects.
pub fn keep_defects(pipeline: &mut Pipeline) {
    pipeline.intake.searches = false;
}

pub fn set_weights(pipeline: &mut Pipeline, weights: Weights) {
    pipeline.weights = weights;
}

/// A line of the last RGB picture before it was enhanced, scaled and rounded, as R'G'B' from 0 to 255.
pub fn developed(pipeline: &Pipeline, y: usize) -> impl Iterator<Item = [f32; 3]> {
    let to_rgb = invert(RGB_TO_YCBCR).unwrap_or_default().map(|row| row.map(|value| value * 255.0 / STEP));
    let [luma, blue, red] = pipeline.developed.planes.each_ref().map(|plane| &plane.line(y)[MARGIN..]);
    (0..pipeline.developed.width).map(move |x| {
        apply(to_rgb, [f32::from(luma[x]) + MID_GREY * STEP, f32::from(blue[x]), f32::from(red[x])])
    })
}
