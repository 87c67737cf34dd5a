//! The steps of a calibration.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Phase,
    Mosaic,
    Dark,
    Flat,
    Colour,
}

impl Step {
    /// Each builds on those before it.
    pub const ALL: [(&'static str, Self); 5] = [
        ("phase", Self::Phase),
        ("mosaic", Self::Mosaic),
        ("dark", Self::Dark),
        ("flat", Self::Flat),
        ("colour", Self::Colour),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}
