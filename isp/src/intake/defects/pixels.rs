//! Finds hot and dead pixels, alone or in pairs.
//!
//! A defect stands out from its surroundings. So does a glint or a star, but light has come through a lens,
//! and has a skirt: it lifts the samples next to it too.

use std::array::from_fn;
use std::ops::Range;

use ccdcam_sensors::Scan;
use fearless_simd::prelude::*;

use super::map::{Grid, Place, place};
use crate::clean::Clean;
use crate::pairs::{Wide, distance};
use crate::plane::MARGIN;
use crate::quantile::median;
use crate::taps::{Taps, any_above, get, steps};

/// The least that a defect stands out by, in roots: 100 codes at a level of 500. Noise adds to it.
const STANDS_OUT: f32 = 280.0;
const NOISE_MARGIN: f32 = 3.0;
/// In texture as rough as a tenth of its height, a defect stands out by this much more.
const IN_TEXTURE: f32 = 1600.0;
/// A defect's skirt as a share of its height: at most on smooth ground, what roughness adds, and at most.
const SKIRT: (f32, f32, f32) = (0.04, 1.5, 0.25);
/// Keeps ratios finite in the dark, with white at 1.
const TOE: f32 = 0.006;
/// The lines above and below a suspect that it is judged on.
const REACH: isize = 7;

/// A column and a line of a field, and 1 if the sample there is too bright or -1 if too dark.
pub(super) type Suspect = (usize, usize, f32);

pub(super) fn threshold(field: &Clean) -> f32 {
    STANDS_OUT + NOISE_MARGIN * field.noise
}

/// Whether a known defect, not yet corrected, still lies beyond most of the nearest samples of its colour.
pub(super) fn persists(grid: Grid, field: &Clean, x: usize, line: usize) -> bool {
    let ([above, own, below], x) = (grid.colour_lines(field, line), MARGIN + x);
    let mut nearest = [own[x - 2], own[x + 2], above[x], below[x]];
    nearest.sort_unstable();
    f32::from((own[x] - nearest[2]).max(nearest[1] - own[x])) > STANDS_OUT
}

/// Adds to `out` the samples of a line that are worth a closer look.
#[inline(always)]
pub(super) fn screen<S: Simd>(
    simd: S,
    width: usize,
    line: usize,
    lines: [&[i16]; 3],
    threshold: i16,
    out: &mut Vec<Suspect>,
) {
    let [above, own, below] = lines;
    for x in steps(width) {
        let taps = Taps::new(simd, own, x);
        let [bright, dark] =
            standing(taps.at(0), [taps.at(-2), taps.at(2)], [get(simd, above, x), get(simd, below, x)]);
        if !any_above(bright.max(dark), threshold) {
            continue;
        }
        // At least one of the samples beside it does not follow.
        let (above, below) = (Taps::new(simd, above, x), Taps::new(simd, below, x));
        let left = standing(taps.at(-1), [taps.at(-3), taps.at(1)], [above.at(-1), below.at(-1)]);
        let right = standing(taps.at(1), [taps.at(-1), taps.at(3)], [above.at(1), below.at(1)]);
        for (n, own, sign) in [(0, bright, 1.0), (1, dark, -1.0)] {
            let follows = left[n].min(right[n]).max(0);
            let mut suspects =
                own.saturating_sub(follows).saturating_sub(follows).simd_gt(threshold).to_bitmask();
            while suspects != 0 {
                let column = x - MARGIN + suspects.trailing_zeros() as usize;
                suspects &= suspects - 1;
                if column < width {
                    out.push((column, line, sign));
                }
            }
        }
    }
}

/// How far samples lie above and below their colour's neighbours, when one of each pair may be bad too.
#[inline(always)]
fn standing<S: Simd>(sample: Wide<S>, [left, right]: [Wide<S>; 2], [up, down]: [Wide<S>; 2]) -> [Wide<S>; 2] {
    let slope = distance(left, right).min(distance(up, down)) >> 1;
    [sample - left.min(right).max(up.min(down)) - slope, left.max(right).min(up.max(down)) - sample - slope]
}

/// The lines around one line of a field: woven with the other field's if there is one, or else its own.
pub(super) struct Surroundings<'a> {
    lines: [(&'a Clean, &'a [i16]); 2 * REACH as usize + 1],
    /// Whether they are next to each other on the sensor, and whether each is two rows mixed.
    adjacent: bool,
    mixed: bool,
    y: usize,
}

impl<'a> Surroundings<'a> {
    pub(super) fn new(grid: Grid, field: &'a Clean, opposite: Option<&'a Clean>, line: usize) -> Self {
        let (layout, y) = (grid.layout, grid.layout.picture_line(field.info.parity, line));
        let (centre, length) =
            if opposite.is_some() { (y, layout.height) } else { (line, layout.active_lines()) };
        let lines = from_fn(|n| {
            let (down, last) = (n as isize - REACH, length as isize - 1);
            let wanted = centre as isize + down;
            let alike = if wanted < 0 { wanted & 3 } else { wanted.min(last - ((last - wanted) & 3)) };
            let source = opposite.filter(|_| down % 2 != 0).unwrap_or(field);
            (source, source.roots.line(alike as usize >> usize::from(opposite.is_some())))
        });
        let adjacent = opposite.is_some() || layout.scan.fields() == 1;
        Self { lines, adjacent, mixed: adjacent && layout.scan == Scan::Mixed, y }
    }

    /// Gives `found` each sample of the defect at column `x`, if it is one. `sign` is 1 for a hot one.
    pub(super) fn examine(&self, x: usize, sign: f32, mut found: impl FnMut(Place)) {
        let (field, _) = self.lines[REACH as usize];
        let light = |right: isize, down: isize| {
            let (source, roots) = self.lines[(REACH + down) as usize];
            source.light(roots[(MARGIN + x).wrapping_add_signed(right)]).max(0.0) + TOE
        };
        let levels = kind_levels(light);
        // What each sample would read through the suspect's own filter.
        let at = |right: isize, down: isize| {
            sign * light(right, down) * levels[0][0] / levels[(down & 3) as usize][(right & 1) as usize]
        };

        let [columns, lines] = self.extent(at);
        let ring = |reach: isize| {
            let (left, right, top, bottom) =
                (columns.start - reach, columns.end - 1 + reach, lines.start - reach, lines.end - 1 + reach);
            [at(left, 0), at(right, 0), at(0, top), at(0, bottom)]
        };
        let (next, mut beyond) = (ring(1), ring(2));
        let ground = next.iter().sum::<f32>() / 4.0;
        let height = at(0, 0) - ground;
        let root = |light: f32| ((sign * light - TOE + field.offset).max(0.0) / field.scale).sqrt();
        let height_in_roots = sign * (root(at(0, 0)) - root(ground));
        if height_in_roots < threshold(field) || next.iter().any(|&next| next - ground > height / 2.0) {
            return;
        }

        let mut gradients: [_; 10] = from_fn(|n| match n as isize {
            n @ ..6 => (at(n % 2 * 7 - 3, n / 2 * 2 - 2) - at(n % 2 * 7 - 4, n / 2 * 2 - 2)).abs(),
            n => (at(n % 2 * 6 - 3, n / 8 * 3 - 1) - at(n % 2 * 6 - 3, n / 8 * 3 - 2)).abs(),
        });
        let roughness = median(&mut gradients).unwrap_or_default() / height;
        let texture = (10.0 * (roughness - field.noise / height_in_roots)).clamp(0.0, 1.0);
        beyond.sort_unstable_by(f32::total_cmp);
        let skirt = (ground - beyond[1].midpoint(beyond[2])) / height;
        if roughness < 1.0 / 3.0
            && height_in_roots > threshold(field) + IN_TEXTURE * texture
            && skirt < (SKIRT.0 + SKIRT.1 * roughness).min(SKIRT.2)
        {
            for (right, down) in lines.flat_map(|down| columns.clone().map(move |right| (right, down))) {
                if at(right, down) - ground > height / 3.0 {
                    found(place(
                        field.info.window,
                        x.wrapping_add_signed(right),
                        self.y.wrapping_add_signed(down),
                    ));
                }
            }
        }
    }

    /// The columns and lines that one or two bad photosites would cover, counted from the suspect.
    fn extent(&self, at: impl Fn(isize, isize) -> f32) -> [Range<isize>; 2] {
        let towards = |before: f32, after: f32| if after > before { 0..2 } else { -1..1 };
        let has_partner = |a: f32, b: f32| (a - b).abs() > (at(0, 0) - a.min(b)) / 2.0;
        let ([left, right], [up, down]) = ([at(-1, 0), at(1, 0)], [at(0, -1), at(0, 1)]);
        // Without the lines between, a star's skirt could lie unseen.
        if !self.adjacent {
            return [0..1, 0..1];
        }
        // A photosite is in two mixed lines.
        let one_row = if self.mixed { towards(up, down) } else { 0..1 };
        let beside = left.midpoint(right);
        match self.mixed {
            _ if has_partner(left, right) => [towards(left, right), one_row],
            true if up.min(down) - beside > (at(0, 0) - beside) / 3.0 => [0..1, -1..2],
            false if has_partner(up, down) => [0..1, towards(up, down)],
            _ => [0..1, one_row],
        }
    }
}

/// The level of each kind of sample to the sides of a suspect, by line and column. All have the same centre.
fn kind_levels(light: impl Fn(isize, isize) -> f32) -> [[f32; 2]; 4] {
    let mut levels = [[0.0; 2]; 4];
    for down in -REACH..=REACH {
        let (flanks, weight) =
            (|reach: isize| light(-reach, down) + light(reach, down), (REACH + 1 - down.abs()) as f32);
        let [even, odd] = &mut levels[(down & 3) as usize];
        *even += weight * (flanks(4) + flanks(6));
        *odd += weight * (flanks(5) + flanks(3).midpoint(flanks(7)));
    }
    levels
}
