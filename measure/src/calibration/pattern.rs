//! The mosaic's phase and the order of the fields, from a red card.
//!
//! The card's colour tells the phase. Colour alone cannot tell the field order, as swapping the
//! fields looks like another phase, so that comes from the card's upper and lower edges.

use ccdcam_sensors::{Layout, Mosaic, Scan, TestLight};

use super::Calibrator;
use super::file::Pattern;
use crate::image::{Image, mean};
use crate::session::{Result, require};

/// Any red thing is near enough to this in linear RGB.
const RED: [f32; 3] = [1.0, 0.1, 0.1];

impl Calibrator<'_> {
    pub(super) fn pattern(&mut self) -> Result<Option<String>> {
        let card = if self.session.sensor.colour.is_monochrome() { "dark" } else { "strongly red" };
        let instruction = format!(
            "Hold a {card} card still over the middle of the picture, in focus, \
             with its upper and lower edges in view against something white."
        );
        self.session.light(TestLight::RedCard, 1.0, instruction)?;
        let shot = self.expose(self.session.shot(self.session.period_s(), 4))?;
        let (mut layout, fields) = self.fields(shot)?;
        let before = Pattern { mosaic: layout.mosaic, fields_swapped: layout.fields_swapped };
        if layout.scan.fields() == 2 {
            let order = order_evidence(&Image::new(&layout, &fields));
            require(order.abs() > 0.1, || {
                "no level edge shows the field order; focus on the card's edges".into()
            })?;
            layout.fields_swapped ^= order < 0.0;
        }
        let mosaic = match layout.mosaic.is_monochrome() {
            true => layout.mosaic,
            false => mosaic_seen(&Image::new(&layout, &fields))?,
        };
        let found = Pattern { mosaic, fields_swapped: layout.fields_swapped };
        let kept = &mut self.calibration;
        kept.pattern = Some(found);
        if found == before || (kept.dark.is_none() && kept.flat.is_none() && kept.response.is_none()) {
            return Ok(None);
        }
        (kept.dark, kept.flat, kept.response) = (None, None, None);
        (kept.hot, kept.dead) = (Vec::new(), Vec::new());
        Ok(Some("dark, flat and colour were made with the old pattern, so calibrate them again".into()))
    }
}

/// The phase that best explains the red card's colour.
fn mosaic_seen(image: &Image) -> Result<Mosaic> {
    let layout = &image.layout;
    let seen = image.tile(&image.centre()).mv;
    let phases = layout.mosaic.phases();
    let scored = phases.map(|mosaic| (correlation(seen.as_flattened(), &expected(layout, mosaic)), mosaic));
    let (likeness, mosaic) = scored.fold((0.0, layout.mosaic), |a, b| if b.0 > a.0 { b } else { a });
    let [least, most] =
        [f32::min, f32::max].map(|pick| seen.as_flattened().iter().copied().fold(seen[0][0], pick));
    require(likeness > 0.85 && most > 2.0 * least, || {
        "the middle of the picture is not a strong red".into()
    })?;
    Ok(mosaic)
}

/// What ideal filters in this phase would give for red, at the tile's eight places.
fn expected(layout: &Layout, mosaic: Mosaic) -> [f32; 8] {
    let rows = if layout.scan == Scan::Mixed { 2 } else { 1 };
    std::array::from_fn(|place| {
        let filters = (0..rows).map(|next| mosaic.at(place % 2, place / 2 + next).ideal_rgb());
        filters.flat_map(|rgb| rgb.into_iter().zip(RED)).map(|(passed, light)| passed * light).sum()
    })
}

pub(super) fn correlation(a: &[f32], b: &[f32]) -> f32 {
    let [mean_a, mean_b] = [a, b].map(|values| values.iter().sum::<f32>() / values.len() as f32);
    let (mut ab, mut aa, mut bb) = (0.0, 0.0, 0.0);
    for (a, b) in a.iter().zip(b).map(|(a, b)| (a - mean_a, b - mean_b)) {
        (ab, aa, bb) = (ab + a * b, aa + a * a, bb + b * b);
    }
    ab / (aa * bb).sqrt().max(f32::MIN_POSITIVE)
}

/// Towards 1 if the odd lines lie below the even ones, as woven, and towards -1 if above.
///
/// A step within one field is compared with the other field's, one line on and three lines back.
/// Whichever is truly the neighbour sees the same edge.
fn order_evidence(image: &Image) -> f32 {
    let (width, height) = (image.layout.width, image.whole().lines.end);
    let (mut woven, mut swapped, mut energy) = (0.0, 0.0, 0.0);
    for left in (0..width - 15).step_by(16) {
        let luma: Vec<f32> =
            (0..height).map(|y| mean(image.mv[y * width + left..][..16].iter().copied())).collect();
        let step = |y: usize| luma[y + 2] - luma[y];
        for even in (0..height - 5).step_by(2) {
            woven += step(even + 1) * step(even + 2);
            swapped += step(even) * step(even + 3);
            energy += (step(even).powi(2) + step(even + 1).powi(2)) / 2.0;
        }
    }
    (woven - swapped) / energy.max(f32::MIN_POSITIVE)
}
