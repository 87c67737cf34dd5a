//! Far more light than the sensor can hold.

use ccdcam_sensors::Characteristic::{BloomingMargin, SaturationMv, SmearPercent};
use ccdcam_sensors::{Limit, TestLight, Tint};

use super::found::{COARSE_BLOCK, FINE_BLOCK, Found};
use crate::Shot;
use crate::image::{Image, Tile, mean};
use crate::outcome::{Bound, Plot, Reading, significant};
use crate::session::{Result, Session, require};

/// Noise hides any less, and a logarithm needs more than nothing.
const LEAST_SMEAR_MV: f32 = 0.01;
/// The only datasheet with a blooming test looks at this multiple.
const USUAL_BLOOMING_TIMES: f64 = 1000.0;
/// An automatic bench looks for the margin within this factor of the limit,
const BLOOMING_REACH: f32 = 8.0;
/// and narrows it down to this one.
const BLOOMING_STEP: f32 = 1.02;
/// Shielded lines bloom when they rise this far, and by this share, above their smear.
const BLOOM_MV: f32 = 5.0;
const BLOOM_SHARE: f32 = 0.1;

pub(super) fn saturation(session: &mut Session) -> Result<Found> {
    session
        .even_light(Tint::White, session.level_mv() * session.sensor.conditions.saturation_times as f32)?;
    let image = session.image(session.shot(session.period_s(), 2))?;
    let blocks = image.blocks(&session.zone(&image), FINE_BLOCK);
    let level = if image.layout.mosaic.is_bayer() { Tile::least } else { Tile::mean };
    let (least_mv, _) = blocks.extremes(level);
    let clipped = least_mv > 0.995 * image.top_mv;
    let reading =
        session.reading("least", least_mv, "mV", SaturationMv).bounded(clipped.then_some(Bound::AtLeast));
    Ok(match clipped {
        true => Found { note: Some("the ADC clips before the sensor does"), ..Found::new([reading]) },
        false => Found::new([reading]).with_map("Saturated signal, mV", &blocks, level),
    })
}

fn without_readout(session: &mut Session, pictures: usize) -> Result<Image> {
    session.image(Shot { readout_pulse: false, ..session.unhindered(0.0, pictures) })
}

pub(super) fn smear(session: &mut Session) -> Result<Found> {
    let (sensor, mode) = (session.sensor, session.mode);
    let light = session.even_light(Tint::White, session.level_mv() * sensor.conditions.smear_times as f32)?;
    let image = without_readout(session, 6)?;
    let blocks = image.blocks(&session.unhindered_zone(&image), COARSE_BLOCK);
    let (_, most_mv) = blocks.extremes(Tile::mean);
    // A mode that reads more rows than fit in the datasheet's period keeps each packet for longer.
    let packets = sensor.array.total()[1].div_ceil(mode.scan.fields()) as f64;
    let travel_s = mode.readout_period().as_secs_f64() * packets / mode.readout_lines;
    let longer = (travel_s as f32 / session.period_s()).max(1.0);
    // The datasheets state it for a light a tenth of the picture high.
    let percent = 100.0 * most_mv.max(LEAST_SMEAR_MV) / longer / light.mean() / 10.0;
    let limit = sensor.limit(SmearPercent);
    let reading = if sensor.conditions.smear_in_db {
        let db = |percent: f64| 20.0 * (percent / 100.0).log10();
        let [min, typ, max] = [limit.min, limit.typ, limit.max].map(|v| v.map(|v| significant(db(v), 3)));
        Reading::new("1/10 V", db(percent.into()) as f32, "dB", Limit { min, typ, max })
    } else {
        Reading::new("1/10 V", percent, "%", limit)
    };
    let bound = (most_mv > session.linear_mv(&image)).then_some(Bound::AtLeast);
    let points =
        blocks.columns.iter().zip(&blocks.tiles).map(|(x, tile)| [x.start as f32, tile.mean()]).collect();
    let plot = Plot::Curve { title: "Signal without the readout pulse, mV", x_title: "Column", points };
    Ok(Found::new([reading.bounded(bound)]).with_plot(plot))
}

/// Whether charge spills into the vertical register, where the shielded lines pick it up beside smear.
/// `smeared` was taken without the readout pulse, in a light that was `times` weaker.
fn blooms(session: &mut Session, smeared: &Image, times: f32) -> Result<bool> {
    let threshold = |smear_mv: f32| smear_mv * times * (1.0 + BLOOM_SHARE) + BLOOM_MV;
    require(threshold(smeared.smear_mv()) < session.linear_mv(smeared), || {
        "smear alone saturates the sensor".into()
    })?;
    let full = session.image(session.unhindered(session.period_s(), 1))?;
    let [full, smeared] = [&full, smeared]
        .map(|image| image.shielded_mv.chunks(COARSE_BLOCK[0]).map(|mv| mean(mv.iter().copied())));
    Ok(full.zip(smeared).any(|(mv, smear_mv)| mv > threshold(smear_mv)))
}

pub(super) fn blooming(session: &mut Session) -> Result<Found> {
    let sensor = session.sensor;
    require(sensor.layout(session.mode).black_lines > 0, || {
        format!("{} has no shielded lines", sensor.model)
    })?;
    let limit = sensor.limit(BloomingMargin).min.unwrap_or(USUAL_BLOOMING_TIMES) as f32;
    let times = session.even_light(Tint::White, session.level_mv() * limit)?.signal() / session.level_mv();
    let smeared = without_readout(session, 1)?;
    let blooming = blooms(session, &smeared, 1.0)?;
    let (times, bound) = if session.bench.is_automatic() {
        let (factor, bound) = search(session, &smeared, limit, blooming)?;
        (times * factor, bound)
    } else {
        // The datasheet's test is at the limit, and a light within tolerance of it counts as that.
        let times = if session.doubts.is_empty() { limit } else { times };
        (times, Some(if blooming { Bound::Below } else { Bound::AtLeast }))
    };
    Ok(Found::new([session.reading("margin", times, "times", BloomingMargin).bounded(bound)]))
}

/// Where blooming begins, as a factor on the light that stands, which is `limit` times the usual.
fn search(
    session: &mut Session,
    smeared: &Image,
    limit: f32,
    blooming: bool,
) -> Result<(f32, Option<Bound>)> {
    let level = session.level_mv() * limit / session.white_mv;
    let brightest =
        BLOOMING_REACH.min(0.8 * session.linear_mv(smeared) / smeared.smear_mv().max(1.0)).max(1.0);
    let mut blooms_at = |factor: f32| {
        session.light(TestLight::Uniform(Tint::White), level * factor, String::new())?;
        blooms(session, smeared, factor)
    };
    let (mut clean, mut spilling) = if blooming { (BLOOMING_REACH.recip(), 1.0) } else { (1.0, brightest) };
    if blooming && blooms_at(clean)? {
        return Ok((clean, Some(Bound::Below)));
    }
    if !blooming && !blooms_at(spilling)? {
        return Ok((spilling, Some(Bound::AtLeast)));
    }
    while spilling > clean * BLOOMING_STEP {
        let middle = (clean * spilling).sqrt();
        *(if blooms_at(middle)? { &mut spilling } else { &mut clean }) = middle;
    }
    Ok((spilling, None))
}
