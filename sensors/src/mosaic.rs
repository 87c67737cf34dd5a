//! Colour filters and the pattern that they lie in.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{SRGB_TO_XYZ, text};

/// One colour filter, named as in Sony's datasheets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Filter {
    Red,
    Green,
    Blue,
    Cyan,
    Magenta,
    Yellow,
    /// No filter, as on every photosite of a monochrome sensor.
    Clear,
}

impl Filter {
    const NAMES: [(&str, Self); 7] = [
        ("R", Self::Red),
        ("G", Self::Green),
        ("B", Self::Blue),
        ("Cy", Self::Cyan),
        ("Mg", Self::Magenta),
        ("Ye", Self::Yellow),
        ("W", Self::Clear),
    ];

    /// The response to linear R, G and B that the datasheets' equations assume.
    pub fn ideal_rgb(self) -> [f32; 3] {
        match self {
            Self::Red => [1.0, 0.0, 0.0],
            Self::Green => [0.0, 1.0, 0.0],
            Self::Blue => [0.0, 0.0, 1.0],
            Self::Cyan => [0.0, 1.0, 1.0],
            Self::Magenta => [1.0, 0.0, 1.0],
            Self::Yellow => [1.0, 1.0, 0.0],
            Self::Clear => SRGB_TO_XYZ[1],
        }
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].0)
    }
}

impl TryFrom<String> for Filter {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        text::choose("filter", &name, &Self::NAMES)
    }
}

impl From<Filter> for String {
    fn from(filter: Filter) -> Self {
        filter.to_string()
    }
}

/// Each filter's response to CIE X, Y and Z, on one common scale.
pub type FilterResponse = BTreeMap<Filter, [f32; 3]>;

/// The families of mosaic, each of which is developed and measured in its own way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MosaicKind {
    Monochrome,
    Bayer,
    Cmyg,
}

impl fmt::Display for MosaicKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Monochrome => "mono",
            Self::Bayer => "Bayer",
            Self::Cmyg => "CMYG",
        })
    }
}

/// A tile of two columns by four photosite rows. A Bayer tile holds its pattern twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<String>", into = "Vec<String>")]
pub struct Mosaic(pub [[Filter; 2]; 4]);

impl Mosaic {
    /// No colour filters. It is stored as a list of no rows.
    pub const MONOCHROME: Self = Self([[Filter::Clear; 2]; 4]);

    pub fn at(&self, column: usize, row: usize) -> Filter {
        self.0[row % 4][column % 2]
    }

    /// The same pattern as seen from the photosite at (`column`, `row`).
    pub fn shifted(&self, column: usize, row: usize) -> Self {
        Self(std::array::from_fn(|y| std::array::from_fn(|x| self.at(x + column, y + row))))
    }

    /// The mosaic as it is seen from each photosite of its tile.
    pub fn phases(self) -> impl Iterator<Item = Self> {
        (0..8).map(move |phase| self.shifted(phase % 2, phase / 2))
    }

    pub fn kind(&self) -> MosaicKind {
        match self.0.as_flattened() {
            [Filter::Clear, ..] => MosaicKind::Monochrome,
            filters if filters.contains(&Filter::Red) => MosaicKind::Bayer,
            _ => MosaicKind::Cmyg,
        }
    }

    pub fn is_bayer(&self) -> bool {
        self.kind() == MosaicKind::Bayer
    }

    pub fn is_monochrome(&self) -> bool {
        self.kind() == MosaicKind::Monochrome
    }
}

impl TryFrom<Vec<String>> for Mosaic {
    type Error = String;

    /// Takes rows such as "Cy Ye", and only the patterns that can be decoded.
    fn try_from(rows: Vec<String>) -> Result<Self, String> {
        use Filter::{Blue, Cyan, Green, Magenta, Red, Yellow};
        const PATTERNS: [Mosaic; 2] = [
            Mosaic([[Red, Green], [Green, Blue], [Red, Green], [Green, Blue]]),
            Mosaic([[Cyan, Yellow], [Green, Magenta], [Cyan, Yellow], [Magenta, Green]]),
        ];
        if rows.is_empty() {
            return Ok(Self::MONOCHROME);
        }
        let names = rows.iter().flat_map(|row| row.split([' ', '\t', ',']).filter(|name| !name.is_empty()));
        let filters: Vec<Filter> = names.map(|name| name.to_owned().try_into()).collect::<Result<_, _>>()?;
        let tile = if filters.len() == 4 { filters.repeat(2) } else { filters };
        PATTERNS.into_iter().flat_map(Self::phases).find(|mosaic| mosaic.0.as_flattened() == tile).ok_or_else(
            || r#"a mosaic is ["R G", "G B"] or ["Cy Ye", "G Mg", "Cy Ye", "Mg G"], in any phase"#.to_owned(),
        )
    }
}

impl fmt::Display for Mosaic {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&if self.is_monochrome() { "monochrome".into() } else { Vec::from(*self).join(" / ") })
    }
}

impl From<Mosaic> for Vec<String> {
    fn from(mosaic: Mosaic) -> Self {
        let rows = match mosaic.kind() {
            MosaicKind::Monochrome => 0,
            MosaicKind::Bayer => 2,
            MosaicKind::Cmyg => 4,
        };
        mosaic.0[..rows].iter().map(|[left, right]| format!("{left} {right}")).collect()
    }
}
