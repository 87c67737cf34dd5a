//! The identity of a sensor's carrier: which of the FPGA's `carrier_id` inputs it grounds.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Exactly two of the five inputs, so that one open or shorted strap never makes another carrier's identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<i64>", into = "Vec<i64>")]
pub struct Straps(u8);

impl Straps {
    pub const INPUTS: u8 = 5;

    /// Bit n of `grounded` is set if input n is low.
    pub fn from_bits(grounded: u8) -> Option<Self> {
        (grounded >> Self::INPUTS == 0 && grounded.count_ones() == 2).then_some(Self(grounded))
    }

    pub fn bits(self) -> u8 {
        self.0
    }
}

impl TryFrom<Vec<i64>> for Straps {
    type Error = &'static str;

    fn try_from(inputs: Vec<i64>) -> Result<Self, Self::Error> {
        let grounded = (0..Self::INPUTS).filter(|&input| inputs.contains(&input.into()));
        Self::from_bits(grounded.map(|input| 1 << input).sum())
            .filter(|_| inputs.len() == 2)
            .ok_or("carrier_straps must be two different numbers from 0 to 4")
    }
}

impl From<Straps> for Vec<i64> {
    fn from(straps: Straps) -> Self {
        (0..Straps::INPUTS).filter(|input| straps.0 >> input & 1 == 1).map(i64::from).collect()
    }
}

/// As a sensor file writes it.
impl fmt::Display for Straps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", Vec::from(*self))
    }
}
