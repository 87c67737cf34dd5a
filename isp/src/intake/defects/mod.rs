//! Defect correction: of the pixels and columns that calibration lists, and of those found in the picture.
//!
//! Defects stay where they are, so each field is searched only in part, and what is found is remembered.

mod columns;
mod map;
mod pixels;

use std::ops::Range;
use std::time::Duration;

use ccdcam_sensors::{Layout, Parity};
use fearless_simd::{Level, dispatch};

use crate::Corrections;
use crate::clean::Clean;
use crate::plane::padded;
pub(super) use map::Grid;
use map::{DefectMap, Place, place};
use pixels::{Surroundings, Suspect};

/// The lines of a field that are searched at a time, and the suspects in them that are examined in video.
const STRIP: usize = 24;
const EXAMINED_PIXELS: usize = 24;
const EXAMINED_COLUMNS: usize = 2;
/// From this exposure on there is time to search every field whole, and more defects show.
const LONG: Duration = Duration::from_millis(250);
/// No more are remembered.
const MOST_PIXELS: usize = 8192;
const MOST_COLUMNS: usize = 16;
/// A defect is forgotten when it has not shown in this many searches, less those in which it has.
const PATIENCE: u8 = 4;

pub(super) struct DefectCorrector {
    listed: DefectMap,
    found: DefectMap,
    /// For each of the pixels and of the columns found, what is left of [`PATIENCE`].
    patience: [Vec<u8>; 2],
    /// By parity, the strips that have been searched.
    searches: [usize; 2],
    suspects: Vec<Suspect>,
    column_sums: Vec<i16>,
    scratch: Vec<f32>,
}

impl DefectCorrector {
    pub(super) fn new(layout: &Layout) -> Self {
        Self {
            listed: DefectMap::default(),
            found: DefectMap {
                pixels: Vec::with_capacity(MOST_PIXELS),
                columns: Vec::with_capacity(MOST_COLUMNS),
            },
            patience: [MOST_PIXELS, MOST_COLUMNS].map(Vec::with_capacity),
            searches: [0; 2],
            suspects: Vec::with_capacity(STRIP * layout.width),
            column_sums: vec![0; padded(layout.width)],
            scratch: Vec::with_capacity(layout.active_lines()),
        }
    }

    pub(super) fn list(&mut self, corrections: &Corrections, layout: &Layout) {
        self.listed = DefectMap::listed(corrections, layout);
    }

    /// Corrects the known defects of a new field, and forgets those that have gone.
    pub(super) fn correct(&mut self, grid: Grid, field: &mut Clean) {
        self.listed.correct(grid, field);
        let (lines, searched) = (grid.layout.active_lines(), self.searched_lines(grid, field));
        review(&mut self.found.pixels, &mut self.patience[0], |place| {
            let (x, line) = grid.locate(field, place).filter(|(_, line)| searched.contains(line))?;
            Some(pixels::persists(grid, field, x, line))
        });
        if searched.end == lines {
            review(&mut self.found.columns, &mut self.patience[1], |start| {
                let (x, first) = grid.locate_column(field, start)?;
                Some(columns::examine(field, lines, x, first.min(lines)..lines, &mut self.scratch).is_some())
            });
        }
        self.found.correct(grid, field);
    }

    /// Looks for more defects, and corrects them. It is best done after noise reduction.
    pub(super) fn search(
        &mut self,
        level: Level,
        grid: Grid,
        field: &mut Clean,
        opposite: Option<&mut Clean>,
    ) {
        let opposite = opposite.filter(|other| other.number > 0 && other.info.window == field.info.window);
        let (lines, known) =
            (self.searched_lines(grid, field), [self.found.pixels.len(), self.found.columns.len()]);
        let whole = lines.len() == grid.layout.active_lines();
        let searches = &mut self.searches[usize::from(field.info.parity == Parity::B)];
        *searches += 1;
        let turn = (!whole).then_some(*searches / grid.layout.active_lines().div_ceil(STRIP));
        let strips = lines.clone().step_by(STRIP).map(|first| first..lines.end.min(first + STRIP));

        for strip in strips.clone() {
            self.search_columns(level, grid, field, strip.end.saturating_sub(STRIP)..strip.end, turn);
        }
        if self.found.columns.len() > known[1] {
            self.found.correct(grid, field);
        }
        for strip in strips {
            self.search_pixels(level, grid, field, opposite.as_deref(), strip, turn);
        }
        if known != [self.found.pixels.len(), self.found.columns.len()] {
            [Some(field), opposite].into_iter().flatten().for_each(|field| self.found.correct(grid, field));
        }
    }

    /// The first field of each parity is searched whole, which covers stills.
    fn searched_lines(&self, grid: Grid, field: &Clean) -> Range<usize> {
        let (lines, searches) =
            (grid.layout.active_lines(), self.searches[usize::from(field.info.parity == Parity::B)]);
        let first = searches % lines.div_ceil(STRIP) * STRIP;
        if searches == 0 || field.info.exposure >= LONG { 0..lines } else { first..lines.min(first + STRIP) }
    }

    fn search_columns(
        &mut self,
        level: Level,
        grid: Grid,
        field: &Clean,
        strip: Range<usize>,
        turn: Option<usize>,
    ) {
        let (layout, sums) = (grid.layout, &mut self.column_sums);
        sums.fill(0);
        for line in strip.clone() {
            dispatch!(level, simd => columns::accumulate(simd, layout.width, field.roots.line(line), sums));
        }
        self.suspects.clear();
        self.suspects
            .extend(columns::suspects(sums, layout.width, strip.len(), field.noise).map(|x| (x, 0, 0.0)));
        for &(x, ..) in sample(&self.suspects, EXAMINED_COLUMNS, turn) {
            let Some(first) =
                columns::examine(field, layout.active_lines(), x, strip.clone(), &mut self.scratch)
            else {
                continue;
            };
            // It may start in the other field's line above.
            let y = (layout.picture_line(field.info.parity, first) + 1).saturating_sub(layout.scan.fields());
            let (start, columns) = (place(field.info.window, x, y), &mut self.found.columns);
            match columns.iter().position(|known| known.0 == start.0) {
                Some(known) => columns[known].1 = columns[known].1.min(start.1),
                None => remember(columns, &mut self.patience[1], start),
            }
        }
    }

    fn search_pixels(
        &mut self,
        level: Level,
        grid: Grid,
        field: &Clean,
        opposite: Option<&Clean>,
        strip: Range<usize>,
        turn: Option<usize>,
    ) {
        let (width, threshold) = (grid.layout.width, pixels::threshold(field) as i16);
        self.suspects.clear();
        for line in strip {
            let lines = grid.colour_lines(field, line);
            dispatch!(level, simd => pixels::screen(simd, width, line, lines, threshold, &mut self.suspects));
        }
        for &(x, line, sign) in sample(&self.suspects, EXAMINED_PIXELS, turn) {
            Surroundings::new(grid, field, opposite, line).examine(x, sign, |place| {
                if !self.found.pixels.contains(&place) {
                    remember(&mut self.found.pixels, &mut self.patience[0], place);
                }
            });
        }
    }
}

/// Up to `most` of the suspects, and others in each `turn`. Without turns, all of them.
fn sample<T>(suspects: &[T], most: usize, turn: Option<usize>) -> impl Iterator<Item = &T> {
    let step = turn.map_or(1, |_| suspects.len().div_ceil(most).max(1));
    suspects.iter().skip(turn.unwrap_or(0) % step).step_by(step)
}

fn remember(places: &mut Vec<Place>, patience: &mut Vec<u8>, place: Place) {
    if places.len() < places.capacity() {
        places.push(place);
        patience.push(PATIENCE / 2);
    }
}

/// `shows` tells whether a defect is still there, if it can.
fn review(places: &mut Vec<Place>, patience: &mut Vec<u8>, mut shows: impl FnMut(Place) -> Option<bool>) {
    for n in (0..places.len()).rev() {
        match shows(places[n]) {
            Some(true) => patience[n] = PATIENCE.min(patience[n] + 1),
            Some(false) if patience[n] > 1 => patience[n] -= 1,
            Some(false) => _ = (places.swap_remove(n), patience.swap_remove(n)),
            None => {}
        }
    }
}
