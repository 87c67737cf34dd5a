//! Even white light: how much the sensor gives, and how evenly.

use ccdcam_sensors::Characteristic::{
    RatioBG, RatioMgG, RatioRG, RatioYeCy, SensitivityMv, ShadingCentrePercent, ShadingPercent,
    UniformityPercent,
};
use ccdcam_sensors::Filter::{Blue, Cyan, Green, Magenta, Red, Yellow};
use ccdcam_sensors::{Scan, TestLight, Tint};

use super::found::{COARSE_BLOCK, FINE_BLOCK, Found};
use crate::Shot;
use crate::image::{Image, Tile, mean};
use crate::outcome::Bound;
use crate::session::{Error, FAINT_MV, Result, Session, require};

/// The centre in standard imaging condition I, at the datasheet's shutter, and whether it clipped.
fn standard_centre(session: &mut Session) -> Result<(Tile, bool)> {
    let instruction =
        "Fill the view with a 3200 K pattern box of 706 cd/m2, through an infrared-cut filter, at F5.6.";
    session.light(TestLight::Uniform(Tint::White), 1.0, instruction.into())?;
    let image =
        session.image(session.shot(1.0 / session.sensor.conditions.sensitivity_shutter_hz as f32, 2))?;
    let tile = image.tile(&image.centre());
    require(tile.mean() > FAINT_MV / 10.0, || "the sensor sees no light".into())?;
    // Saturation leaves every colour at one level, which no white light does.
    let saturated = match image.layout.mosaic.is_monochrome() {
        true => tile.greatest() > session.sensor.saturation_mv(),
        false => tile.least() > 0.98 * tile.greatest(),
    };
    let clipped = saturated || tile.greatest() > 0.98 * image.top_mv;
    Ok((session.per_period(&image, tile), clipped))
}

pub(super) fn sensitivity(session: &mut Session) -> Result<Found> {
    let (tile, clipped) = standard_centre(session)?;
    let (name, mv) =
        if session.sensor.colour.mosaic.is_bayer() { ("G", tile.filter(Green)) } else { ("Y", tile.mean()) };
    let reading = session.reading(name, mv, "mV", SensitivityMv).bounded(clipped.then_some(Bound::AtLeast));
    Ok(Found { note: clipped.then_some("the signal clipped"), ..Found::new([reading]) })
}

pub(super) fn ratios(session: &mut Session) -> Result<Found> {
    let sensor = session.sensor;
    let (tile, rows) = if sensor.colour.mosaic.is_bayer() {
        let (tile, clipped) = standard_centre(session)?;
        require(!clipped, || "the signal clipped; close the iris".into())?;
        (tile, [("R/G", Red, Green, RatioRG), ("B/G", Blue, Green, RatioBG)])
    } else {
        let mode = sensor.modes.iter().find(|mode| mode.scan == Scan::Interlaced);
        let mode =
            mode.ok_or_else(|| Error::Unusable(format!("{} has no mode with unmixed rows", sensor.model)))?;
        session.even_light(Tint::White, session.level_mv())?;
        let image = session.image(Shot { mode, ..session.shot(session.period_s(), 2) })?;
        let tile = session.per_period(&image, image.tile(&image.centre()));
        (tile, [("Mg/G", Magenta, Green, RatioMgG), ("Ye/Cy", Yellow, Cyan, RatioYeCy)])
    };
    Ok(Found::new(
        rows.map(|(name, a, b, row)| session.reading(name, tile.filter(a) / tile.filter(b), "", row)),
    ))
}

/// Pictures at the datasheet's level, and the signal of their zones 0 to II'.
pub(super) fn at_level(session: &mut Session) -> Result<(Image, Tile)> {
    let level_mv = session.even_light(Tint::White, session.level_mv())?.signal();
    // A light that had to stay too strong is brought into range with the shutter.
    let exposure_s = session.period_s() * (1.2 * session.level_mv() / level_mv).min(1.0);
    let image = session.image(session.shot(exposure_s, 8))?;
    let tile = image.tile(&session.zone(&image));
    Ok((image, tile))
}

pub(super) fn shading(session: &mut Session) -> Result<Found> {
    let (image, level) = at_level(session)?;
    let [across, down] = session.sensor.conditions.centre_margin;
    let margin = [image.layout.width as f64 * across, image.layout.height as f64 * down];
    let centre = image.blocks(&image.inside(margin.map(|samples| samples as usize)), FINE_BLOCK);
    let all = image.blocks(&session.zone(&image), FINE_BLOCK);
    let percent = |tile: &Tile| 100.0 * tile.signal() / level.signal();
    let readings = [
        session.reading("zones 0 to II'", all.range(percent), "%", ShadingPercent),
        session.reading("zones 0 and I", centre.range(percent), "%", ShadingCentrePercent),
    ];
    Ok(Found::new(readings).with_map("Signal, % of its mean", &all, percent))
}

pub(super) fn uniformity(session: &mut Session) -> Result<Found> {
    let (image, level) = at_level(session)?;
    let blocks = image.blocks(&session.zone(&image), COARSE_BLOCK);
    let bayer = image.layout.mosaic.is_bayer();
    let percent = |tile: &Tile, primary| {
        100.0 * (if bayer { tile.filter(primary) } else { mean(tile.chroma(primary)) }) / level.signal()
    };
    let names = if bayer { [("R", Red), ("B", Blue)] } else { [("R-Y", Red), ("B-Y", Blue)] };
    let readings = names.map(|(name, primary)| {
        session.reading(name, blocks.range(|tile| percent(tile, primary)), "%", UniformityPercent)
    });
    Ok(Found::new(readings).with_map("Red channel, % of the signal", &blocks, |tile| percent(tile, Red)))
}
