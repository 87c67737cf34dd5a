//! The sensor without light.

use ccdcam_sensors::Characteristic::{DarkShadingMv, DarkSignalMv};

use super::found::{COARSE_BLOCK, Found};
use crate::image::{Blocks, Tile, mean};
use crate::session::{Result, Session, require, require_dark};

/// Blocks of mV in one period, above the idle horizontal register.
fn dark_blocks(session: &mut Session) -> Result<Blocks> {
    session.darkness()?;
    let image = session.image(session.shot(session.period_s(), 12))?;
    require(image.layout.dummy_columns > 0, || {
        format!("{} has no dummy bits to refer to", session.sensor.model)
    })?;
    require_dark(&image)?;
    let mut blocks = image.blocks(&session.zone(&image), COARSE_BLOCK);
    let scale = session.period_s() / image.exposure_s;
    blocks.tiles.iter_mut().for_each(|tile| *tile = tile.map(|mv| (mv + image.black_mv) * scale));
    Ok(blocks)
}

pub(super) fn signal(session: &mut Session) -> Result<Found> {
    let mv = mean(dark_blocks(session)?.tiles.iter().map(Tile::mean));
    Ok(Found::new([session.reading("mean", mv, "mV", DarkSignalMv)]))
}

pub(super) fn shading(session: &mut Session) -> Result<Found> {
    let blocks = dark_blocks(session)?;
    let reading = session.reading("range", blocks.range(Tile::mean), "mV", DarkShadingMv);
    Ok(Found::new([reading]).with_map("Dark signal, mV", &blocks, Tile::mean))
}
