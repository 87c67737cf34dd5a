//! Black level estimation, and what else the shielded photosites tell: read noise, and each column's smear.

use std::time::Duration;

use ccdcam_sensors::{Layout, Parity};

use super::raw::Raw;
use crate::clean::MEAN_DIFFERENCE;
use crate::quantile::median;

/// The share of a new reading that a steady black level takes up.
const FOLLOW: f32 = 0.125;
/// Smear gathers only during the readout. In a longer exposure the black lines show dark current instead.
const LONGEST_SMEARED: Duration = Duration::from_millis(50);
/// Read noise is measured on at least this many lines.
const NOISE_LINES: usize = 60;

pub(super) struct BlackLevel {
    /// By parity, in codes.
    levels: [Option<f32>; 2],
    noise: f32,
    line_means: Vec<f32>,
    /// Of each column's shielded lines.
    sums: Vec<u32>,
    highest: Vec<u16>,
    smear: Vec<i16>,
}

impl BlackLevel {
    pub(super) fn new(layout: &Layout) -> Self {
        let line_means = vec![0.0; layout.active_lines()];
        Self {
            levels: [None; 2],
            noise: 0.0,
            line_means,
            sums: vec![0; layout.width],
            highest: vec![0; layout.width],
            smear: vec![0; layout.width],
        }
    }

    /// The code of black. It is averaged over fields while it moves by no more than noise explains.
    pub(super) fn estimate(&mut self, raw: Raw, parity: Parity) -> f32 {
        let layout = raw.layout;
        if layout.black_columns == 0 {
            return 0.0;
        }
        for (line, mean) in self.line_means.iter_mut().enumerate() {
            let shielded = raw.shielded(line);
            *mean = shielded.iter().map(|&code| u32::from(code)).sum::<u32>() as f32 / shielded.len() as f32;
        }
        // The median is deaf to hot pixels, and to a bright light that leaks into some lines.
        let middle = median(&mut self.line_means).unwrap_or_default();
        self.line_means.iter_mut().for_each(|mean| *mean = (*mean - middle).abs());
        let spread = 1.48 * median(&mut self.line_means).unwrap_or_default();
        self.measure_noise(raw, spread);

        let explained =
            5.0 * spread / (self.line_means.len() as f32).sqrt() + 1.5 / layout.black_columns as f32;
        let level = &mut self.levels[usize::from(parity == Parity::B)];
        let steady = level.filter(|level| (middle - level).abs() < explained);
        *level.insert(steady.map_or(middle, |level| level + FOLLOW * (middle - level)))
    }

    /// From the differences between neighbours. `spread` is that of the lines' means, and bounds a hot pixel's part.
    fn measure_noise(&mut self, raw: Raw, spread: f32) {
        let (lines, columns) = (raw.layout.active_lines(), raw.layout.black_columns);
        let rough = spread * (columns as f32).sqrt();
        let (most, step) = ((6.0 * rough + 2.0) as u16, (lines / NOISE_LINES).max(1));
        let steps = |line| {
            raw.shielded(line)
                .windows(2)
                .map(|pair| u32::from(pair[0].abs_diff(pair[1]).min(most)))
                .sum::<u32>()
        };
        let (sum, count) =
            ((0..lines).step_by(step).map(steps).sum::<u32>(), lines.div_ceil(step) * (columns - 1));
        self.noise = if count > 0 { sum as f32 / count as f32 / MEAN_DIFFERENCE } else { rough };
    }

    /// The standard deviation of a shielded sample, in codes.
    pub(super) fn read_noise(&self) -> f32 {
        self.noise
    }

    /// Estimates each column's smear from the black lines.
    pub(super) fn find_smear(&mut self, raw: Raw, black: f32, white: f32) {
        let layout = raw.layout;
        if layout.black_lines < 2 || layout.black_columns == 0 || raw.field.info.exposure > LONGEST_SMEARED {
            return self.smear.fill(0);
        }
        let kept = (layout.black_lines - 1) as f32;
        // Subtracting noise would draw a stripe down every column.
        let floor = 1.0 + 3.0 * self.noise / kept.sqrt();
        // Leaves out each column's highest code, which may be a hot pixel.
        self.sums.fill(0);
        self.highest.fill(0);
        for line in 0..layout.black_lines {
            let codes = &raw.whole_line(line)[layout.active_columns()];
            for ((sum, highest), &code) in self.sums.iter_mut().zip(&mut self.highest).zip(codes) {
                (*sum, *highest) = (*sum + u32::from(code.min(*highest)), code.max(*highest));
            }
        }
        for (&sum, smear) in self.sums.iter().zip(&mut self.smear) {
            let excess = (sum as f32 / kept - black).min(white / 2.0);
            *smear = if excess > floor { (excess - floor * floor / excess + 0.5) as i16 } else { 0 };
        }
    }

    /// In codes.
    pub(super) fn smear(&self) -> &[i16] {
        &self.smear
    }
}
