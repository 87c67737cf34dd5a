//! Where the picture lies in the line. A wrong ADC latency brings optical black in at one of its edges.

use super::fault::{Fault, Finding, Untested};
use super::samples::{Level, Taken};

/// Columns are compared with those this far in. It is even, so that both have the same filters.
const INWARD: usize = 10;
/// Against that column, an unlit one is under the first share and a lit one is over the second. No lens
/// draws so sharp an edge.
const UNLIT: f64 = 0.04;
const LIT: f64 = 0.4;

pub(super) fn examine(lit: &Taken, stated: u8) -> Finding {
    let black = Level::of(lit.black());
    let columns: Vec<Level> =
        lit.layout.active_columns().map(|x| Level::of(lit.columns(x..x + 1)).less(black)).collect();
    let (left, right) = (unlit_columns(columns.iter()), unlit_columns(columns.iter().rev()));
    match (left, right) {
        (None, None) => Finding::Untested(Untested::TooDark),
        _ => match left.unwrap_or(0) - right.unwrap_or(0) {
            0 => Finding::Sound,
            shift => Finding::Fault(Fault::Latency { stated, found: i16::from(stated) + shift }),
        },
    }
}

/// Counts from an edge inwards. `None` if that side of the scene is too dark to tell.
fn unlit_columns<'a>(columns: impl Iterator<Item = &'a Level> + Clone) -> Option<i16> {
    for (count, (outer, inner)) in (0..).zip(columns.clone().zip(columns.skip(INWARD)).take(INWARD)) {
        if !inner.shows() {
            return None;
        }
        if outer.mean > UNLIT * inner.mean + 3.0 * outer.error {
            return Some(if outer.mean > LIT * inner.mean { count } else { 0 });
        }
    }
    Some(0)
}
