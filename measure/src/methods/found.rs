//! What the methods share: their result, and the sizes of their blocks.

use crate::image::{Blocks, Tile};
use crate::outcome::{Plot, Reading};

/// Small enough to follow shading into the corners.
pub(super) const FINE_BLOCK: [usize; 2] = [8, 8];
/// Large enough to lift chroma and fractions of a mV out of the noise.
pub(super) const COARSE_BLOCK: [usize; 2] = [16, 32];

/// What a method hands back.
pub(super) struct Found {
    pub(super) readings: Vec<Reading>,
    pub(super) note: Option<&'static str>,
    pub(super) plot: Option<Plot>,
}

impl Found {
    pub(super) fn new(readings: impl Into<Vec<Reading>>) -> Self {
        Self { readings: readings.into(), note: None, plot: None }
    }

    pub(super) fn with_plot(self, plot: Plot) -> Self {
        Self { plot: Some(plot), ..self }
    }

    pub(super) fn with_map(
        self,
        title: &'static str,
        blocks: &Blocks,
        figure: impl Fn(&Tile) -> f32,
    ) -> Self {
        let values = blocks.tiles.iter().map(figure).collect();
        self.with_plot(Plot::Map { title, columns: blocks.columns.len(), values })
    }
}
