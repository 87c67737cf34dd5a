//! The eight ways in which stored rows and columns can lie in the picture as it is shown.

use serde::{Deserialize, Serialize};

/// To show the picture, mirror it left to right if `mirrored`, then turn it clockwise.
/// It is stored as the number that TIFF and Exif give it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "u16", into = "u16")]
pub struct Orientation {
    pub mirrored: bool,
    pub degrees: u16,
}

/// By `mirrored`, then by quarter turns.
const CODES: [[u16; 4]; 2] = [[1, 6, 3, 8], [2, 7, 4, 5]];

impl Orientation {
    /// The flips come before the turn.
    pub fn new(hflip: bool, vflip: bool, degrees: u16) -> Self {
        Self { mirrored: hflip != vflip, degrees: (degrees + 180 * u16::from(vflip)) % 360 }
    }

    pub fn is_upright(&self) -> bool {
        *self == Self::default()
    }
}

impl From<Orientation> for u16 {
    fn from(Orientation { mirrored, degrees }: Orientation) -> Self {
        CODES[usize::from(mirrored)][usize::from(degrees / 90 % 4)]
    }
}

impl From<u16> for Orientation {
    /// A number that means nothing is taken as upright, as viewers take it.
    fn from(code: u16) -> Self {
        let index = CODES.as_flattened().iter().position(|&known| known == code).unwrap_or(0);
        Self { mirrored: index >= 4, degrees: index as u16 % 4 * 90 }
    }
}
