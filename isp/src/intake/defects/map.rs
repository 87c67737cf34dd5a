//! Where the defects are, and their correction by interpolation.

use ccdcam_sensors::Layout;

use crate::Corrections;
use crate::clean::Clean;
use crate::plane::{MARGIN, mirror};

/// The share of the other colours' curvature that a sample in a bad column is given.
const CURVATURE: f32 = 0.6;
/// Keeps noise from choosing a direction, in roots.
const LEAST_GRADIENT: f32 = 100.0;

/// A column and a picture line, counted from the sensor's corner rather than the window's.
pub(super) type Place = (usize, usize);

#[derive(Default)]
pub(super) struct DefectMap {
    pub(super) pixels: Vec<Place>,
    /// Where each bad column starts. It goes on to the last line.
    pub(super) columns: Vec<Place>,
}

/// Where column `x` of picture line `y` is on the sensor.
pub(super) fn place(window: (usize, usize), x: usize, y: usize) -> Place {
    (x.wrapping_add(window.0), y.wrapping_add(window.1))
}

/// The lines of a field, and which of them share their filters.
#[derive(Clone, Copy)]
pub(crate) struct Grid<'a> {
    pub(crate) layout: &'a Layout,
    /// Lines of the field from a sample to the next of its colour.
    pub(crate) period: usize,
}

impl Grid<'_> {
    /// The column and the line of `field` that hold `place`, if it has them.
    pub(super) fn locate(self, field: &Clean, place: Place) -> Option<(usize, usize)> {
        let (x, y) = (place.0.wrapping_sub(field.info.window.0), place.1.wrapping_sub(field.info.window.1));
        let (inside, line) = (x < self.layout.width && y < self.layout.height, y / self.layout.scan.fields());
        (inside && self.layout.picture_line(field.info.parity, line) == y).then_some((x, line))
    }

    /// The column of `field` that is bad from `start` on, and the first of its lines that is.
    pub(super) fn locate_column(self, field: &Clean, start: Place) -> Option<(usize, usize)> {
        let (x, y) = (start.0.wrapping_sub(field.info.window.0), start.1.saturating_sub(field.info.window.1));
        let line = y
            .saturating_sub(self.layout.picture_line(field.info.parity, 0))
            .div_ceil(self.layout.scan.fields());
        (x < self.layout.width).then_some((x, line))
    }

    /// A line between the nearest two with its filters. At the top and bottom, one stands for both.
    #[inline(always)]
    pub(super) fn colour_lines(self, field: &Clean, line: usize) -> [&[i16]; 3] {
        let above = line.checked_sub(self.period).unwrap_or(line + self.period);
        let below = if line + self.period < self.layout.active_lines() { line + self.period } else { above };
        [field.roots.line(above), field.roots.line(line), field.roots.line(below)]
    }

    fn set(self, field: &mut Clean, x: usize, line: usize, root: f32) {
        let (line, width) = (field.roots.line_mut(line), self.layout.width);
        line[MARGIN + x] = (root.max(0.0) + 0.5) as i16;
        if x <= MARGIN || x + MARGIN + 1 >= width {
            mirror(line, width);
        }
    }
}

impl DefectMap {
    pub(super) fn listed(corrections: &Corrections, layout: &Layout) -> Self {
        let columns = corrections.bad_columns(layout.height);
        let on_sensor = |&(x, y): &Place| place(corrections.window, x, y);
        Self {
            pixels: corrections.lone_defects(&columns).map(on_sensor).collect(),
            columns: columns.iter().map(on_sensor).collect(),
        }
    }

    pub(super) fn correct(&self, grid: Grid, field: &mut Clean) {
        for &start in &self.columns {
            if let Some((x, first)) = grid.locate_column(field, start) {
                let is_good = |right: isize| {
                    self.columns.iter().all(|other| other.0 != start.0.wrapping_add_signed(right))
                };
                correct_column(grid, field, x, first, is_good);
            }
        }
        for &place in &self.pixels {
            if let Some((x, line)) = grid.locate(field, place) {
                correct_pixel(grid, field, x, line);
            }
        }
    }
}

/// Estimates across and down, weighted by inverse gradient, which also leaves out a neighbour that is bad.
fn correct_pixel(grid: Grid, field: &mut Clean, x: usize, line: usize) {
    let ([above, own, below], at) = (grid.colour_lines(field, line), MARGIN + x);
    let (mut sum, mut weights) = (0.0, 0.0);
    for (a, b, distance) in
        [(own[at - 2], own[at + 2], 2), (above[at], below[at], grid.period * grid.layout.scan.fields())]
    {
        let (a, b) = (f32::from(a), f32::from(b));
        let weight = ((a - b).abs() + LEAST_GRADIENT * distance as f32 / 2.0).powi(-3);
        (sum, weights) = (sum + weight * (a + b) / 2.0, weights + weight);
    }
    grid.set(field, x, line, sum / weights);
}

/// Interpolates between the nearest good columns of the same colour. Those between give the curvature.
fn correct_column(grid: Grid, field: &mut Clean, x: usize, first: usize, is_good: impl Fn(isize) -> bool) {
    let [left, right] = [-2, 2].map(|step| (1..8).map(|n| n * step).find(|&n| is_good(n)).unwrap_or(step));
    let share = left as f32 / (left - right) as f32;
    let curvature = if [-3, -1, 1, 3].into_iter().all(is_good) { CURVATURE / 2.0 } else { 0.0 };
    for line in first..grid.layout.active_lines() {
        let roots = field.roots.line(line);
        let at = |right: isize| f32::from(roots[(MARGIN + x).wrapping_add_signed(right)]);
        // At the picture's sides, the margin mirrors the bad column itself.
        let bend = if x < 2 || x + 2 >= grid.layout.width { 0.0 } else { at(-1) + at(1) - at(-3) - at(3) };
        let [a, b] = [left, right].map(|side| {
            if x.checked_add_signed(side).is_some_and(|x| x < grid.layout.width) {
                at(side)
            } else {
                at(left + right - side)
            }
        });
        grid.set(field, x, line, a + share * (b - a) + curvature * bend);
    }
}
