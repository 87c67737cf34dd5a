//! The plane of colours in which lights are looked for.

use std::array::from_fn;
use std::sync::LazyLock;

use crate::colour::{Matrix, apply, invert};

/// From linear sRGB to three overlapping bands like a camera's own, with white at 1. Unlike sRGB's channels,
/// they stay positive for real surfaces under any lamp.
const TO_BANDS: Matrix = [[0.55, 0.40, 0.05], [0.05, 0.85, 0.10], [0.0, 0.2, 0.8]];
static FROM_BANDS: LazyLock<Matrix> = LazyLock::new(|| invert(TO_BANDS).expect("the bands are independent"));

/// The logarithms of the red and the blue band over the green one. A change of light moves every surface by
/// the same step. The default is D65.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Chroma {
    pub(super) red: f32,
    pub(super) blue: f32,
}

pub(super) fn bands(rgb: [f32; 3]) -> [f32; 3] {
    apply(TO_BANDS, rgb)
}

impl Chroma {
    /// `None` for linear sRGB that is no real colour.
    pub(super) fn of(rgb: [f32; 3]) -> Option<Self> {
        let [red, green, blue] = bands(rgb).map(f32::ln);
        (red + green + blue).is_finite().then_some(Self { red: red - green, blue: blue - green })
    }

    /// Linear sRGB whose green band is 1.
    pub(super) fn rgb(self) -> [f32; 3] {
        apply(*FROM_BANDS, [self.red.exp(), 1.0, self.blue.exp()])
    }

    pub(super) fn towards(self, other: Self, share: f32) -> Self {
        Self {
            red: self.red + share * (other.red - self.red),
            blue: self.blue + share * (other.blue - self.blue),
        }
    }

    pub(super) fn distance(self, other: Self) -> f32 {
        (self.red - other.red).hypot(self.blue - other.blue)
    }

    /// From 1 for the same colour to 0. `widths` are standard deviations in red and blue.
    pub(super) fn nearness(self, other: Self, widths: [f32; 2]) -> f32 {
        bell(self.red - other.red, widths[0]) * bell(self.blue - other.blue, widths[1])
    }

    pub(super) fn mean(weighted: impl Iterator<Item = (Self, f32)>) -> Option<Self> {
        let [red, blue, total] = weighted.fold([0.0; 3], |[red, blue, total], (chroma, weight)| {
            [red + chroma.red * weight, blue + chroma.blue * weight, total + weight]
        });
        (total > 0.0).then(|| Self { red: red / total, blue: blue / total })
    }
}

/// Close to a Gaussian of height 1, but cheaper, and exactly 0 from four `width`s on.
pub(super) fn bell(offset: f32, width: f32) -> f32 {
    (1.0 - offset * offset * (4.0 * width).powi(-2)).max(0.0).powi(8)
}

const ROWS: usize = 40;
const COLUMNS: usize = 48;
const FIRST: Chroma = Chroma { red: -0.36, blue: -1.944 };
const STEP: Chroma = Chroma { red: 0.036, blue: 0.054 };

/// A value for each candidate light. They reach past 2000 K and 20000 K, and past what infrared adds.
pub(super) struct Grid<T>([[T; COLUMNS]; ROWS]);

fn candidate(row: usize, column: usize) -> Chroma {
    Chroma { red: FIRST.red + row as f32 * STEP.red, blue: FIRST.blue + column as f32 * STEP.blue }
}

impl<T: Copy> Grid<T> {
    pub(super) fn from_fn(value: impl Fn(Chroma) -> T) -> Self {
        Self(from_fn(|row| from_fn(|column| value(candidate(row, column)))))
    }

    pub(super) fn values(&self) -> impl Iterator<Item = T> + Clone {
        self.0.as_flattened().iter().copied()
    }
}

impl Grid<f32> {
    /// The kernel density estimate of weighted colours: each candidate's sum of weight times nearness.
    pub(super) fn density(weighted: impl Iterator<Item = (Chroma, f32)>, widths: [f32; 2]) -> Self {
        let mut grid = [[0.0; COLUMNS]; ROWS];
        for (chroma, weight) in weighted {
            let across: [f32; COLUMNS] =
                from_fn(|column| bell(candidate(0, column).blue - chroma.blue, widths[1]));
            let row_at =
                |widths_away: f32| (chroma.red + widths_away * widths[0] - FIRST.red) / STEP.red + 1.0;
            for (row, sums) in
                grid.iter_mut().enumerate().take(row_at(3.0) as usize).skip(row_at(-3.0) as usize)
            {
                let down = weight * bell(candidate(row, 0).red - chroma.red, widths[0]);
                sums.iter_mut().zip(across).for_each(|(sum, across)| *sum += down * across);
            }
        }
        Self(grid)
    }
}
