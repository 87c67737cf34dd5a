//! Gathers a field's statistics.

use std::array::from_fn;
use std::ops::Range;

use ccdcam_sensors::{Layout, Scan};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use crate::clean::Clean;
use crate::intake::Intake;
use crate::lanes::{Line, Row, across, unzip};
use crate::pattern::Pattern;
use crate::plane::{MARGIN, padded};
use crate::{Statistics, ZONE_COLUMNS, ZONE_ROWS, Zone};

/// A sample this close to clipping counts as clipped.
const NEARLY: f32 = 0.97;
/// Sparse metering reads one pair of lines in about this many lines. A pair has every filter.
const SPARSE_STEP: usize = 10;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Coverage {
    /// Leaves the profiles out of date.
    Sparse,
    Full,
}

impl Coverage {
    /// Those of a band's `lines` that are read.
    fn lines(self, lines: Range<usize>) -> impl Iterator<Item = usize> {
        let step = lines.len() / (lines.len() / SPARSE_STEP).max(1);
        let first = lines.start + step / 2 - 1;
        lines.filter(move |&line| self == Self::Full || (line >= first && (line - first) % step < 2))
    }
}

/// Sums down the columns of one row of zones.
#[derive(Default)]
struct Band {
    /// By picture line of the mosaic's tile.
    light: [Line; 4],
    lines: [f32; 4],
    clipped: Row,
    /// What `light` comes to.
    rgb: [Row; 3],
}

pub(crate) struct Meter {
    statistics: Statistics,
    /// The [`Clean::number`] that they are of, and how well.
    measured: (u64, Coverage),
    band: Box<Band>,
    /// The sum of the bands' means.
    columns: Box<Line>,
    /// 1 for the picture's columns, 0 for the margins.
    inside: Box<Row>,
}

impl Meter {
    pub(crate) fn new(layout: &Layout) -> Self {
        let (column_profile, row_profile) = (vec![0.0; layout.width], vec![0.0; layout.active_lines()]);
        let mut inside = Box::<Row>::default();
        inside.values_mut()[MARGIN / 2..][..layout.width / 2].fill(1.0);
        let statistics = Statistics { column_profile, row_profile, ..Statistics::default() };
        Self {
            statistics,
            measured: (0, Coverage::Full),
            band: Box::default(),
            columns: Box::default(),
            inside,
        }
    }

    pub(crate) fn measure(
        &mut self,
        level: Level,
        layout: &Layout,
        pattern: &Pattern,
        intake: &Intake,
        coverage: Coverage,
    ) -> &Statistics {
        let Some(field) = intake
            .fields()
            .max_by_key(|field| field.number)
            .filter(|field| (field.number, coverage) > self.measured)
        else {
            return &self.statistics;
        };
        (self.measured, self.statistics.info) = ((field.number, coverage), field.info);
        // A field of a frame readout has only two of the four filters.
        let other = intake.opposite(field).filter(|_| layout.scan == Scan::Interlaced);
        let lines = layout.active_lines();
        let white_of = |field: &Clean| {
            let lines = [0, 1].map(|line| pattern.samples[layout.picture_line(field.info.parity, line) % 4]);
            lines.as_flattened().as_flattened().iter().sum::<f32>() / 4.0
        };
        let (white, band_white) =
            (white_of(field), white_of(field).midpoint(white_of(other.unwrap_or(field))));

        self.columns.iter_mut().for_each(|row| row.values_mut()[..padded(layout.width) / 2].fill(0.0));
        for row in 0..ZONE_ROWS {
            self.sum_band(level, layout, field, other, share(row, ZONE_ROWS, lines, 2), coverage);
            dispatch!(level, simd => self.band.reduce(simd, padded(layout.width) / 2, pattern, &mut self.columns));
            self.statistics.zones[row] =
                from_fn(|column| self.band.zone(share(column, ZONE_COLUMNS, layout.width / 2, 1)));
        }
        if coverage == Coverage::Sparse {
            return &self.statistics;
        }
        let Statistics { column_profile, row_profile, .. } = &mut self.statistics;
        row_profile.iter_mut().for_each(|sum| *sum /= (layout.width / 2 * 2) as f32 * white);
        for (x, mean) in column_profile.iter_mut().enumerate() {
            *mean = self.columns[x % 2].values()[(MARGIN + x) / 2] / (ZONE_ROWS as f32 * band_white);
        }
        smooth(column_profile);
        smooth(row_profile);
        &self.statistics
    }

    /// Fills the band from `lines` of the fields, and the row profile from those of `field`.
    fn sum_band(
        &mut self,
        level: Level,
        layout: &Layout,
        field: &Clean,
        other: Option<&Clean>,
        lines: Range<usize>,
        coverage: Coverage,
    ) {
        let (band, pairs) = (&mut *self.band, padded(layout.width) / 2);
        band.lines = [0.0; 4];
        for row in band.light.as_flattened_mut().iter_mut().chain([&mut band.clipped]) {
            row.values_mut()[..pairs].fill(0.0);
        }
        for source in other.into_iter().chain([field]) {
            let ratio = field.exposure_over(source);
            let levels = [source.scale, source.offset, NEARLY * source.clip].map(|level| level * ratio);
            for line in coverage.lines(lines.clone()) {
                let place = layout.picture_line(source.info.parity, line) % 4;
                band.lines[place] += 1.0;
                let (roots, sums) = (source.roots.line(line), (&mut band.light[place], &mut band.clipped));
                self.statistics.row_profile[line] =
                    dispatch!(level, simd => add_line(simd, roots, levels, &self.inside, sums));
            }
        }
    }
}

impl Band {
    /// Decodes the colour of each pair of columns, and adds each column's mean to `columns`.
    #[inline(always)]
    fn reduce<S: Simd>(&mut self, simd: S, pairs: usize, pattern: &Pattern, columns: &mut Line) {
        let decoder = pattern.decoder(self.lines.map(|lines| lines > 0.0));
        let (per_line, per_all) =
            (self.lines.map(|lines| lines.max(1.0).recip()), self.lines.iter().sum::<f32>().recip());
        for at in across(simd, pairs) {
            let mut rgb = [at.splat(0.0); 3];
            for (column, total) in columns.iter_mut().enumerate() {
                for line in 0..4 {
                    let sum = at.get(&self.light[line][column]);
                    at.put(total, sum.mul_add(per_all, at.get(total)));
                    for (light, weight) in rgb.iter_mut().zip(decoder[line][column]) {
                        *light = sum.mul_add(weight * per_line[line], *light);
                    }
                }
            }
            for (row, light) in self.rgb.iter_mut().zip(rgb) {
                at.put(row, light);
            }
        }
    }

    fn zone(&self, pairs: Range<usize>) -> Zone {
        let mean =
            |row: &Row| row.values()[MARGIN / 2..][pairs.clone()].iter().sum::<f32>() / pairs.len() as f32;
        let samples = 2.0 * self.lines.iter().sum::<f32>();
        Zone { rgb: self.rgb.each_ref().map(mean), clipped: mean(&self.clipped) / samples }
    }
}

/// Part `index` of `parts` of `length`. In a tiny picture they overlap, so as to be `least` long.
fn share(index: usize, parts: usize, length: usize, least: usize) -> Range<usize> {
    let end = ((index + 1) * length / parts).max(least);
    (index * length / parts).min(end - least)..end
}

/// Filters by 1 2 1, which has no trace of the mosaic's period of two.
fn smooth(values: &mut [f32]) {
    let mut before = values[1];
    for index in 0..values.len() {
        let after = values.get(index + 1).copied().unwrap_or(before);
        (values[index], before) = ((before + 2.0 * values[index] + after) / 4.0, values[index]);
    }
}

/// Returns the line's own sum.
#[inline(always)]
fn add_line<S: Simd>(
    simd: S,
    roots: &[i16],
    [scale, offset, clip]: [f32; 3],
    inside: &Row,
    (sums, clipped): (&mut Line, &mut Row),
) -> f32 {
    let mut total = S::f32s::splat(simd, 0.0);
    for at in across(simd, roots.len() / 2) {
        let mut count = at.get(clipped);
        for (root, sums) in unzip::<S>(at.shorts(roots)).into_iter().zip(&mut *sums) {
            let light = (root * root).mul_add(scale, -offset);
            at.put(sums, at.get(sums) + light);
            count += light.simd_ge(clip).select(at.splat(1.0), at.splat(0.0));
            total = light.mul_add(at.get(inside), total);
        }
        at.put(clipped, count);
    }
    total.reduce_sum()
}
