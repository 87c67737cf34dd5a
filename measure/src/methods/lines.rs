//! Differences between fields and between lines that should be alike.

use ccdcam_sensors::Characteristic::{
    FlickerChromaPercent, FlickerLumaPercent, LagPercent, LineCrawlPercent,
};
use ccdcam_sensors::{Field, Filter, Layout, Scan, TestLight, Tint};

use super::even;
use super::found::Found;
use crate::Shot;
use crate::image::{Image, Tile, mean};
use crate::outcome::Plot;
use crate::session::{FAINT_MV, Result, Session, require, tint_name};

const STROBE_FIELDS: usize = 24;
/// A busy host loses fields, and with them a flash or the field after it.
const STROBE_TRIES: usize = 5;

/// The signal through a colour filter, and the level that the datasheet divides by.
fn filtered(session: &mut Session, tint: Tint) -> Result<(Tile, f32)> {
    let conditions = &session.sensor.conditions;
    let target_mv = conditions.filtered_level_mv as f32;
    let level_mv = session
        .even_light(if conditions.level_after_filter { tint } else { Tint::White }, target_mv)?
        .signal();
    if !conditions.level_after_filter && tint != Tint::White {
        let instruction =
            format!("Put in a {} filter, and leave the light and the iris as they are.", tint_name(tint));
        session.light(TestLight::Uniform(tint), target_mv / session.white_mv, instruction)?;
    }
    let image = session.image(session.shot(session.period_s() * (1.2 * target_mv / level_mv).min(1.0), 4))?;
    Ok((image.tile(&session.zone(&image)), level_mv * image.exposure_s / session.period_s()))
}

pub(super) fn flicker(session: &mut Session) -> Result<Found> {
    require(session.mode.scan == Scan::Mixed, || {
        format!("{} has no fields to differ", session.sensor.model)
    })?;
    let (_, white) = even::at_level(session)?;
    let between_fields = (white.luma(0) + white.luma(2) - white.luma(1) - white.luma(3)) / 2.0;
    let mut readings =
        vec![session.reading("Y", 100.0 * between_fields.abs() / white.mean(), "%", FlickerLumaPercent)];
    if session.sensor.colour.is_monochrome() {
        return Ok(Found::new(readings));
    }
    for (name, tint, primary) in [("R-Y", Tint::Red, Filter::Red), ("B-Y", Tint::Blue, Filter::Blue)] {
        let [a, b] = filtered(session, tint)?.0.chroma(primary);
        readings.push(session.reading(
            name,
            100.0 * ((a - b) / mean([a, b])).abs(),
            "%",
            FlickerChromaPercent,
        ));
    }
    Ok(Found::new(readings))
}

pub(super) fn line_crawl(session: &mut Session) -> Result<Found> {
    let bayer = session.sensor.colour.mosaic.is_bayer();
    let lights = [("W", Tint::White), ("R", Tint::Red), ("G", Tint::Green), ("B", Tint::Blue)];
    let mut readings = Vec::new();
    for (name, tint) in lights.into_iter().skip(usize::from(bayer)) {
        let (tile, level_mv) = filtered(session, tint)?;
        let share = if bayer {
            (tile.green_beside(Filter::Red) - tile.green_beside(Filter::Blue)).abs()
                / tile.filter(Filter::Green)
        } else {
            let within_field = |first| (tile.luma(first) - tile.luma(first + 2)).abs();
            within_field(0).max(within_field(1)) / level_mv
        };
        readings.push(session.reading(name, 100.0 * share, "%", LineCrawlPercent));
    }
    Ok(Found::new(readings))
}

pub(super) fn lag(session: &mut Session) -> Result<Found> {
    let target_mv = session.level_mv();
    let instruction = format!(
        "In a dark room, fill the view with a strobe of four flashes a second. Set the iris for {target_mv:.0} mV a flash."
    );
    let (levels, shares) = session.adjust(TestLight::Strobe, target_mv, instruction, |session| {
        let pictures = STROBE_FIELDS / session.mode.scan.fields();
        // A substrate pulse would drain the very charge that lags.
        let shot = Shot { substrate_pulse: false, ..session.shot(0.0, pictures) };
        let mut tries = 1..STROBE_TRIES;
        loop {
            let (layout, fields) = session.fields(shot)?;
            let levels = above_ambient(&layout, &fields);
            let flash_mv = levels.iter().map(|&(_, mv)| mv).fold(0.0, f32::max);
            let shares = residues(&levels, flash_mv.max(FAINT_MV) / 2.0);
            if !shares.is_empty() || tries.next().is_none() {
                return Ok((flash_mv, (levels, shares)));
            }
        }
    })?;
    require(!shares.is_empty(), || "no flash was followed by a dark field; slow the strobe down".into())?;
    let points = levels.iter().map(|&(field, mv)| [field.saturating_sub(levels[0].0) as f32, mv]).collect();
    let reading = session.reading("residue", 100.0 * mean(shares), "%", LagPercent);
    Ok(Found::new([reading]).with_plot(Plot::Curve { title: "Signal, mV", x_title: "Field", points }))
}

/// For each field above `bright_mv` whose next is below it, the next one's share of it.
fn residues(levels: &[(u64, f32)], bright_mv: f32) -> Vec<f32> {
    let residue = |(&(flash, mv), &(next, next_mv)): (&(u64, f32), &(u64, f32))| {
        (next == flash + 1 && mv > bright_mv && next_mv < bright_mv).then_some(next_mv / mv)
    };
    levels.iter().zip(&levels[1..]).filter_map(residue).collect()
}

/// Each field's number, and its signal above that of the usual field, in which the strobe is dark.
fn above_ambient(layout: &Layout, fields: &[Field]) -> Vec<(u64, f32)> {
    let alone = Layout { scan: Scan::Progressive, height: layout.active_lines(), ..layout.clone() };
    let level = |field| {
        let image = Image::new(&alone, std::slice::from_ref(field));
        image.tile(&image.inside([alone.width / 4, alone.height / 4])).signal()
    };
    let levels: Vec<_> = fields.iter().map(|field| (field.info, level(field))).collect();
    // The link stretches some fields more than others, and the ambient light with them.
    let mut rates: Vec<f32> = levels.iter().map(|(info, mv)| mv / info.exposure.as_secs_f32()).collect();
    rates.sort_by(f32::total_cmp);
    let ambient = rates[rates.len() * 2 / 5];
    levels.iter().map(|(info, mv)| (info.sequence, mv - ambient * info.exposure.as_secs_f32())).collect()
}
