//! What differs from photosite to photosite: dark signal, shading and defects.

use std::ops::Range;

use ccdcam_sensors::{ADC_MAX, ADC_SPAN_MV};

use super::columns::in_bad_columns;
use super::file::{Dark, Flat, MOST_FLAT_GAIN};
use super::{Calibration, Calibrator};
use crate::Shot;
use crate::image::{Blocks, Image, Tile, trimmed_mean};
use crate::session::{Result, require, require_dark};

const BLOCK: [usize; 2] = [16, 16];
/// Gives the dark frame sixteenths of a mV.
const DARK_GAIN: f32 = 4.0;
/// A sample is hot if it gathers this much more than its surroundings, and stands clear of their spread.
const HOT_MV_PER_S: f32 = 5.0;
const CLEAR_SPREADS: f32 = 6.0;
/// A sample is dead if it is this far off its surroundings. One dead photosite of a mixed pair costs a third.
const DEAD_SHARE: f32 = 0.2;
/// The eye finds a column far sooner than a sample, so less makes one bad.
const HOT_COLUMN_MV: f32 = 1.0;
const DIM_COLUMN_SHARE: f32 = 0.04;
/// More defects than this share of the samples means that the light was wrong.
const MOST_DEFECTS: f32 = 0.01;
const MOST_IN_COLUMNS: f32 = 0.05;
const FLAT_NODES: [usize; 2] = [33, 25];

impl Calibrator<'_> {
    pub(super) fn dark(&mut self) -> Result<()> {
        self.session.darkness()?;
        let shot = Shot { gain: DARK_GAIN, ..self.session.shot(self.dark_exposure.as_secs_f32(), 4) };
        let (layout, fields) = self.fields(shot)?;
        let image = Image::new(&layout, &fields);
        require_dark(&image)?;
        self.calibration.check_window(&image, self.calibration.flat.is_some())?;
        let (zone, halves) = (image.whole(), fields.split_at(fields.len() / 2));
        let noise =
            Image::new(&layout, halves.0).temporal_variance(&Image::new(&layout, halves.1), &zone) / 2.0;

        let blocks = image.blocks(&zone, BLOCK);
        let smooth = surroundings(&image, &blocks, |tile, _, _| tile.mean());
        let excess: Vec<f32> = image.mv.iter().zip(&smooth).map(|(mv, smooth)| mv - smooth).collect();
        let spread = spread(&excess);
        let hot_mv = (HOT_MV_PER_S * image.exposure_s).min(image.top_mv / 2.0).max(CLEAR_SPREADS * spread);
        let columns = in_bad_columns(&image, HOT_COLUMN_MV.max(2.0 * spread), |index| excess[index]);
        let hot = defects(&image, &columns, |index| excess[index] > hot_mv)?;

        // The frame's own noise would be added to every picture, so only the part of the pattern
        // that stands out of it is kept.
        let real_share = (1.0 - noise / spread.powi(2)).max(0.0);
        let codes_per_mv = image.gain * (f32::from(ADC_MAX) + 1.0) / ADC_SPAN_MV;
        let code = |(smooth, &excess): (&f32, &f32)| {
            let kept = if excess > CLEAR_SPREADS * spread { excess } else { excess * real_share };
            ((smooth + kept) * codes_per_mv).round() as i16
        };
        let codes = smooth.iter().zip(&excess).map(code).collect();
        let exposure_us = (image.exposure_s * 1e6).round() as u64;
        self.calibration.dark = Some(Dark { exposure_us, gain: image.gain, codes });
        (self.calibration.hot, self.calibration.window) = (hot, image.window);
        Ok(())
    }

    pub(super) fn flat(&mut self) -> Result<()> {
        self.even_light()?;
        let image = self.exposed_image(8)?;
        self.calibration.check_window(&image, self.calibration.dark.is_some())?;
        let (blocks, smear_mv) = (image.blocks(&image.whole(), BLOCK), image.smear_mv());
        let usual = surroundings(&image, &blocks, |tile, x, y| tile.mv[y % 4][x % 2]);
        let share = |index: usize| image.mv[index] / usual[index] - 1.0;
        let columns = in_bad_columns(&image, DIM_COLUMN_SHARE, share);
        let dead = defects(&image, &columns, |index| share(index).abs() > DEAD_SHARE)?;

        let [columns, rows] = FLAT_NODES;
        let place = |node: usize, nodes: usize, size: usize| (node * (size - 1)) as f32 / (nodes - 1) as f32;
        let level = |node: usize| {
            let x = between(&blocks.columns, place(node % columns, columns, image.layout.width));
            let y = between(&blocks.lines, place(node / columns, rows, image.layout.height));
            interpolate(&blocks, x, y, Tile::mean) - smear_mv
        };
        let levels: Vec<f32> = (0..columns * rows).map(level).collect();
        let [least, most] = [f32::min, f32::max].map(|pick| levels.iter().copied().fold(levels[0], pick));
        require(least * MOST_FLAT_GAIN > most, || {
            format!(
                "part of the picture gets under 1/{MOST_FLAT_GAIN} of the light; is the view even and filled?"
            )
        })?;
        let gains = levels.iter().map(|level| (most / level * 1e4).round() / 1e4).collect();
        self.calibration.flat = Some(Flat { columns, rows, gains });
        (self.calibration.dead, self.calibration.window) = (dead, image.window);
        Ok(())
    }
}

impl Calibration {
    /// The dark frame and the flat field share one window.
    fn check_window(&self, image: &Image, other_is_kept: bool) -> Result<()> {
        require(!other_is_kept || self.window == image.window, || {
            "the readout window has moved since the last calibration; put pan and tilt back, \
             or start again with `ccdcam calibrate forget`"
                .into()
        })
    }

    /// The flat field's gain at a point, given as shares of the picture's width and height.
    pub(super) fn flat_gain(&self, across: f32, down: f32) -> f32 {
        let Some(Flat { columns, rows, gains }) = &self.flat else { return 1.0 };
        let [(x, right), (y, below)] = [(across, columns), (down, rows)].map(|(share, &nodes)| {
            let place = share.clamp(0.0, 1.0) * (nodes - 1) as f32;
            let node = (place as usize).min(nodes - 2);
            (node, place - node as f32)
        });
        let along = |y: usize| lerp(gains[y * columns + x], gains[y * columns + x + 1], right);
        lerp(along(y), along(y + 1), below)
    }
}

fn lerp(from: f32, to: f32, share: f32) -> f32 {
    from + (to - from) * share
}

/// Two neighbouring blocks, and how far from the first's centre to the second's a sample lies.
/// Near the picture's edges that is outside 0 to 1.
type Between = ([usize; 2], f32);

fn between(blocks: &[Range<usize>], sample: f32) -> Between {
    let centre = |block: &Range<usize>| (block.start + block.end - 1) as f32 / 2.0;
    let second = blocks.partition_point(|block| centre(block) < sample).max(1).min(blocks.len() - 1);
    let first = second.saturating_sub(1);
    let (from, to) = (centre(&blocks[first]), centre(&blocks[second]));
    ([first, second], (sample - from) / (to - from).max(1.0))
}

fn interpolate(blocks: &Blocks, x: Between, y: Between, figure: impl Fn(&Tile) -> f32) -> f32 {
    let [above, below] = y.0.map(|row| {
        let [left, right] = x.0.map(|column| figure(&blocks.tiles[row * blocks.columns.len() + column]));
        lerp(left, right, x.1)
    });
    lerp(above, below, y.1)
}

/// What the blocks around each sample say that it should be.
fn surroundings(image: &Image, blocks: &Blocks, figure: impl Fn(&Tile, usize, usize) -> f32) -> Vec<f32> {
    let across: Vec<_> = (0..image.layout.width).map(|x| between(&blocks.columns, x as f32)).collect();
    let mut usual = Vec::with_capacity(image.mv.len());
    for y in 0..image.layout.height {
        let down = between(&blocks.lines, y as f32);
        usual.extend(
            across.iter().enumerate().map(|(x, &at)| interpolate(blocks, at, down, |t| figure(t, x, y))),
        );
    }
    usual
}

/// The standard deviation of normal values about zero, unmoved by a few wild ones.
fn spread(values: &[f32]) -> f32 {
    /// The trimmed mean of the sizes of values with a standard deviation of 1.
    const UNIT: f32 = 0.7228;
    trimmed_mean(&mut values.iter().map(|value| value.abs()).collect::<Vec<_>>()) / UNIT
}

/// The samples that are in bad `columns`, or are defects by themselves.
fn defects(
    image: &Image,
    columns: &[bool],
    is_defect: impl Fn(usize) -> bool,
) -> Result<Vec<(usize, usize)>> {
    let width = image.layout.width;
    let lit = image.whole().lines.end * width;
    let is_bad = |&index: &usize| columns[index] || index < lit && is_defect(index);
    let found: Vec<_> = (0..image.mv.len()).filter(is_bad).map(|i| (i % width, i / width)).collect();
    let in_columns = columns.iter().filter(|&&bad| bad).count();
    let few = |count: usize, most: f32| (count as f32) < most * image.mv.len() as f32;
    require(few(found.len() - in_columns, MOST_DEFECTS) && few(in_columns, MOST_IN_COLUMNS), || {
        format!(
            "{} samples stand out, which is more than defects explain; the view must show no detail",
            found.len()
        )
    })?;
    Ok(found)
}
