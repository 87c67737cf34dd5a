//! What may change from one picture to the next.

/// A part of the sensor's picture, in fractions of its width and height, before any flip.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Roi {
    pub x: f32,
    pub y: f32,
    pub width: f32,
    pub height: f32,
}

impl Roi {
    pub const FULL: Self = Self { x: 0.0, y: 0.0, width: 1.0, height: 1.0 };
}

/// A clockwise turn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rotation {
    #[default]
    None,
    Quarter,
    Half,
    ThreeQuarters,
}

impl Rotation {
    pub fn from_degrees(degrees: u32) -> Option<Self> {
        [Self::None, Self::Quarter, Self::Half, Self::ThreeQuarters]
            .into_iter()
            .find(|turn| turn.degrees() == degrees)
    }

    pub fn degrees(self) -> u32 {
        90 * self as u32
    }

    pub fn swaps_sides(self) -> bool {
        matches!(self, Self::Quarter | Self::ThreeQuarters)
    }
}

/// Picture controls, on the scales of rpicam-apps. Values out of range act as the nearest in range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Controls {
    /// Gains on the red, green and blue of [`Zone::rgb`](crate::Zone::rgb).
    pub white_balance: [f32; 3],
    /// Multiplies linear light, up to 256.
    pub digital_gain: f32,
    /// -1 is black, 0 leaves the picture alone, 1 is white.
    pub brightness: f32,
    /// 0 is flat grey, 1 leaves the picture alone; up to 4.
    pub contrast: f32,
    /// 0 is monochrome, 1 is true colour; up to 4.
    pub saturation: f32,
    /// 0 is none, 1 is normal; up to 4.
    pub sharpness: f32,
    /// Temporal noise reduction: 0 is none, 1 is normal; up to 4.
    pub denoise: f32,
    pub hflip: bool,
    pub vflip: bool,
    /// Comes after the flips. A picture that is drawn into has its size after the turn.
    pub rotation: Rotation,
    /// The part to show, placed to a fraction of a pixel. It is cropped about its centre to the
    /// output's shape.
    pub roi: Roi,
}

impl Controls {
    /// No enhancement.
    pub const NEUTRAL: Self = Self {
        white_balance: [1.0; 3],
        digital_gain: 1.0,
        brightness: 0.0,
        contrast: 1.0,
        saturation: 1.0,
        sharpness: 0.0,
        denoise: 0.0,
        hflip: false,
        vflip: false,
        rotation: Rotation::None,
        roi: Roi::FULL,
    };

    pub(crate) fn in_range(self) -> Self {
        let (width, height) = (within(self.roi.width, 0.01, 1.0), within(self.roi.height, 0.01, 1.0));
        let (x, y) = (within(self.roi.x, 0.0, 1.0 - width), within(self.roi.y, 0.0, 1.0 - height));
        Self {
            white_balance: self.white_balance.map(|gain| within(gain, 1.0 / 32.0, 32.0)),
            digital_gain: within(self.digital_gain, 1.0 / 256.0, 256.0),
            brightness: within(self.brightness, -1.0, 1.0),
            contrast: within(self.contrast, 0.0, 4.0),
            saturation: within(self.saturation, 0.0, 4.0),
            sharpness: within(self.sharpness, 0.0, 4.0),
            denoise: within(self.denoise, 0.0, 4.0),
            roi: Roi { x, y, width, height },
            ..self
        }
    }
}

impl Default for Controls {
    fn default() -> Self {
        Self { sharpness: 1.0, denoise: 1.0, ..Self::NEUTRAL }
    }
}

/// Unlike `clamp`, this lets no NaN through.
pub(crate) fn within(value: f32, low: f32, high: f32) -> f32 {
    if value >= low { value.min(high) } else { low }
}
