//! Whether a picture's samples bear out the mosaic that it is about to be developed with.
//!
//! Two places in the mosaic's tile that have the same filters read alike in any scene, once they are
//! averaged over a patch. Each arrangement has its own such pairs.

use std::array::from_fn;

use ccdcam_sensors::{Filter, Mosaic};

use crate::plane::Plane;
use crate::stored::Area;

const PATCH: usize = 32;
/// Pairs that differ by less than this share of the signal prove nothing.
const LEAST_MISMATCH: f32 = 0.04;
/// How much worse than its rival an arrangement must fit to be doubted.
const MARGIN: f32 = 3.0;

/// Row and column in the tile.
type Pair = [(usize, usize); 2];

/// For each patch of a picture, the sum of the samples at each place in the tile.
pub(super) struct Evidence(Vec<[[f32; 2]; 4]>);

impl Evidence {
    pub(super) fn gather(plane: &Plane, picture: &Area) -> Self {
        let sums = |patch: Area| {
            let mut sums = [[0; 2]; 4];
            for (y, row) in patch.rows_of(&plane.samples, plane.width).enumerate() {
                for &[left, right] in row.as_chunks().0 {
                    sums[y % 4] = [sums[y % 4][0] + u32::from(left), sums[y % 4][1] + u32::from(right)];
                }
            }
            sums.map(|row| row.map(|sum| sum as f32))
        };
        Self(picture.patches(PATCH).filter(|patch| patch.size() == (PATCH, PATCH)).map(sums).collect())
    }

    /// The mean difference within `pairs`, as a share of the mean signal.
    fn mismatch(&self, pairs: [Pair; 4]) -> f32 {
        let difference =
            |tile: &[[f32; 2]; 4]| pairs.map(|[(y, x), (v, u)]| (tile[y % 4][x] - tile[v % 4][u]).abs());
        let signal: f32 = self.0.as_flattened().as_flattened().iter().sum();
        2.0 * self.0.iter().flat_map(difference).sum::<f32>() / signal.max(1.0)
    }

    /// The greens of this Bayer mosaic clearly lie on the other diagonal.
    pub(super) fn doubts_greens(&self, mosaic: Mosaic) -> bool {
        let diagonal = |x: usize| self.mismatch(from_fn(|y| [(y, (x + y) % 2), (y + 1, (x + y + 1) % 2)]));
        let green = usize::from(mosaic.at(1, 0) == Filter::Green);
        doubts(diagonal(green), diagonal(1 - green))
    }

    /// These CMYG rows clearly were mixed although `mixed` is false, or the reverse.
    pub(super) fn doubts_mixing(&self, mixed: bool) -> bool {
        // Two mixed lines that share their G Mg row are alike.
        let as_mixed =
            |y: usize| self.mismatch(from_fn(|n| [(y + n / 2 * 2, n % 2), (y + n / 2 * 2 + 1, n % 2)]));
        // Unmixed, the Cy Ye rows are alike, and the rows between them are each other's mirror image.
        let as_unmixed =
            |y: usize| self.mismatch(from_fn(|n| [(y + n / 2, n % 2), (y + n / 2 + 2, (n + n / 2) % 2)]));
        let (as_mixed, as_unmixed) = (as_mixed(0).min(as_mixed(1)), as_unmixed(0).min(as_unmixed(1)));
        if mixed { doubts(as_mixed, as_unmixed) } else { doubts(as_unmixed, as_mixed) }
    }
}

fn doubts(mismatch: f32, rival: f32) -> bool {
    mismatch > LEAST_MISMATCH && mismatch > MARGIN * rival
}
