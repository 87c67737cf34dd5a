//! What calibration knows about one particular sensor.

use std::time::Duration;

use ccdcam_sensors::{FieldInfo, FilterResponse, Layout};

use crate::Error;

/// Fewer defects than this above one another are not a bad column.
const SHORTEST_COLUMN: usize = 8;

/// Positions are a column and a picture line (both fields woven) of a readout taken at `window`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Corrections {
    /// [`FieldInfo::window`](ccdcam_sensors::FieldInfo::window) during calibration.
    pub window: (usize, usize),
    /// Samples to replace from their neighbours. A photosite of a mixed scan spoils two lines, and a
    /// bad column is listed sample by sample.
    pub defects: Vec<(usize, usize)>,
    pub dark: Option<DarkFrame>,
    pub flat: Option<FlatField>,
    /// Replaces the sensor's own filter response.
    pub response: Option<FilterResponse>,
}

/// Signal without light. It is scaled by each field's exposure and gain, where both are known.
#[derive(Clone, Debug, PartialEq)]
pub struct DarkFrame {
    pub exposure: Duration,
    pub gain: f32,
    /// ADC codes above the optical black columns: the layout's `height` lines of `width`.
    pub codes: Vec<i16>,
}

/// Gains that undo shading, from 0 to 8, interpolated between the nodes of a grid.
#[derive(Clone, Debug, PartialEq)]
pub struct FlatField {
    /// At least 2. The first and last nodes lie on the picture's first and last samples.
    pub columns: usize,
    pub rows: usize,
    /// Row by row.
    pub gains: Vec<f32>,
}

impl Corrections {
    /// The columns that [`defects`](Self::defects) fill from some line to the last of `height`, each with that line.
    pub fn bad_columns(&self, height: usize) -> Vec<(usize, usize)> {
        let mut defects: Vec<_> = self.defects.iter().copied().filter(|&(_, y)| y < height).collect();
        defects.sort_unstable();
        defects.dedup();
        let start = |column: &[(usize, usize)]| {
            let fills = |n: usize| 20 * (column.len() - n) >= 19 * (height - column[n].1);
            (0..column.len().saturating_sub(SHORTEST_COLUMN - 1)).find(|&n| fills(n)).map(|n| column[n])
        };
        defects.chunk_by(|a, b| a.0 == b.0).filter_map(start).collect()
    }

    /// The [`defects`](Self::defects) that lie in none of the [`bad_columns`](Self::bad_columns).
    pub fn lone_defects(&self, bad_columns: &[(usize, usize)]) -> impl Iterator<Item = &(usize, usize)> {
        self.defects
            .iter()
            .filter(|&&(x, y)| !bad_columns.iter().any(|&(column, first)| x == column && y >= first))
    }

    /// How far right and down a field's window lies from the calibration's.
    pub(crate) fn moved(&self, info: &FieldInfo) -> (isize, isize) {
        let apart = |now: usize, then: usize| isize::from(now.wrapping_sub(then) as i16);
        (apart(info.window.0, self.window.0), apart(info.window.1, self.window.1))
    }

    pub(crate) fn check(&self, layout: &Layout) -> Result<(), Error> {
        let check = |what, found, expected| match found == expected {
            true => Ok(()),
            false => Err(Error::CorrectionLength { what, found, expected }),
        };
        if let Some(dark) = &self.dark {
            check("dark frame", dark.codes.len(), layout.width * layout.height)?;
        }
        if let Some(flat) = &self.flat {
            check("flat field", flat.gains.len(), flat.columns.max(2).saturating_mul(flat.rows.max(2)))?;
            check("flat field", flat.columns.saturating_mul(flat.rows), flat.gains.len())?;
        }
        Ok(())
    }
}
