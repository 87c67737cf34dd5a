//! Mosaics as other programs name them, and those that have to be rearranged to be developed.

use std::array::from_fn;

use ccdcam_sensors::Filter::{self, Blue, Cyan, Green, Magenta, Red, Yellow};
use ccdcam_sensors::{ADC_MAX, Mosaic, MosaicKind};

use crate::plane::Plane;

/// The complementary mosaic of interlaced CCDs, which is the one that can be developed.
const CMYG: Mosaic = Mosaic([[Cyan, Yellow], [Green, Magenta], [Cyan, Yellow], [Magenta, Green]]);
const BAYER: Mosaic = Mosaic([[Red, Green], [Green, Blue], [Red, Green], [Green, Blue]]);

/// Takes `mono`, or the filters row by row: `RGGB`, `CYGM`, `CYGMCYMG`, or the same as `Cy Ye, G Mg`.
pub fn parse_mosaic(text: &str) -> Option<Mosaic> {
    let text = text.trim().to_ascii_uppercase();
    if ["MONO", "MONOCHROME", "NONE"].contains(&text.as_str()) {
        return Some(Mosaic::MONOCHROME);
    }
    let words: Vec<_> = text.split([' ', ',', '/']).filter(|word| !word.is_empty()).collect();
    // With fewer words, `CY` is two filters and not Sony's name for cyan.
    let is_spelt_out = words.len() >= 4 && words.iter().any(|word| word.len() == 1);
    let letters = words.iter().flat_map(|word| word.chars().take(if is_spelt_out { 1 } else { 8 }));
    let filter = |letter| "RGBCMY".find(letter).map(|index| [Red, Green, Blue, Cyan, Magenta, Yellow][index]);
    let filters: Vec<Filter> = letters.map(filter).collect::<Option<_>>()?;
    if ![4, 8].contains(&filters.len()) {
        return None;
    }
    let mosaic = Mosaic(from_fn(|row| from_fn(|column| filters[(2 * row + column) % filters.len()])));
    let has = |filter| filters.contains(filter);
    let is_square_cmyg = mosaic == mosaic.shifted(0, 2) && [Cyan, Magenta, Yellow, Green].iter().all(has);
    (is_square_cmyg || BAYER.phases().chain(CMYG.phases()).any(|known| known == mosaic)).then_some(mosaic)
}

/// The first two rows of a Bayer mosaic, or the four of any other, as initials.
pub(crate) fn name(mosaic: Mosaic) -> String {
    let rows = if mosaic.kind() == MosaicKind::Bayer { 2 } else { 4 };
    mosaic.0[..rows].as_flattened().iter().map(|filter| filter.to_string().remove(0)).collect()
}

/// The mosaic of a picture of `height` rows, as seen from its other end.
pub(crate) fn upside_down(mosaic: Mosaic, height: usize) -> Mosaic {
    Mosaic(from_fn(|row| mosaic.0[(height + 3 - row) % 4]))
}

/// For a 2x2 CMYG mosaic, the developable one that agrees with it at the most photosites.
pub(crate) fn stand_in(mosaic: Mosaic) -> Option<Mosaic> {
    let agreeing =
        |other: &Mosaic| (0..8).filter(|n| other.at(n % 2, n / 2) == mosaic.at(n % 2, n / 2)).count();
    let is_square = mosaic.kind() == MosaicKind::Cmyg && mosaic == mosaic.shifted(0, 2);
    CMYG.phases().max_by_key(agreeing).filter(|_| is_square)
}

/// What `filter` would have read at (`x`, `y`) of a plane with the 2x2 `mosaic`: the mean of its nearest
/// samples, corrected by the curvature of the photosite's own (gradient-corrected linear interpolation).
pub(crate) fn interpolate(plane: &Plane, mosaic: Mosaic, filter: Filter, (x, y): (usize, usize)) -> u16 {
    let mut steps = [(0, 0), (1, 0), (0, 1), (1, 1)].into_iter();
    let (across, down) =
        steps.find(|(across, down)| mosaic.at(x + across, y + down) == filter).unwrap_or((0, 0));
    // Beyond an edge, the sample as far the other way has the same filter.
    let sides = |at: usize, step: usize, end: usize| {
        let (before, after) = (at.checked_sub(step), Some(at + step).filter(|&after| after < end));
        [before.or(after), after.or(before)].map(|side| side.unwrap_or(at))
    };
    let ring = |reach: usize| -> i32 {
        let columns = sides(x, reach * across, plane.width);
        let rows = sides(y, reach * down, plane.height);
        rows.iter()
            .flat_map(|row| columns.map(|column| i32::from(plane.samples[row * plane.width + column])))
            .sum()
    };
    ((2 * ring(1) + ring(0) - ring(2) + 4) / 8).clamp(0, ADC_MAX.into()) as u16
}
