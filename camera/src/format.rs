//! The size and rate of the pictures that outputs take.

use std::time::Duration;

use ccdcam_isp::{Cadence, Picture, PixelFormat};
use ccdcam_sensors::Mode;

/// Periods this close count as equal. It is above a crystal's error, and below NTSC's one part in 1001.
const TOLERANCE: f64 = 5e-4;

/// Pictures a second, as a fraction in lowest terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    pictures: u32,
    seconds: u32,
}

impl Rate {
    pub const NTSC_FRAMES: Self = Self::new(30_000, 1001);
    pub const NTSC_FIELDS: Self = Self::new(60_000, 1001);

    /// Neither number may be zero.
    pub const fn new(pictures: u32, seconds: u32) -> Self {
        let (mut divisor, mut rest) = (pictures, seconds);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Self { pictures: pictures / divisor, seconds: seconds / divisor }
    }

    /// Numerator and denominator.
    pub fn fraction(self) -> (u32, u32) {
        (self.pictures, self.seconds)
    }

    pub fn period(self) -> Duration {
        Duration::from_secs(self.seconds.into()) / self.pictures
    }

    /// Whether a picture takes the time of one of `mode`'s readouts, or of two.
    pub fn cadence(self, mode_period: Duration) -> Cadence {
        if self.period().div_duration_f64(mode_period) < 2.0 - TOLERANCE {
            Cadence::Field
        } else {
            Cadence::Pair
        }
    }

    /// The readout period that spaces pictures evenly at this rate, if it is longer than the mode's own.
    pub(crate) fn slowed_period(self, mode: &Mode) -> Option<Duration> {
        let readouts = self.period().div_duration_f64(mode.readout_period());
        let is_native = readouts < 1.0 + TOLERANCE || (readouts - 2.0).abs() < TOLERANCE;
        let fields = if readouts < 2.0 { 1 } else { mode.scan.fields() as u32 };
        (!is_native).then(|| self.period() / fields)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub pixels: PixelFormat,
    pub width: usize,
    pub height: usize,
    pub rate: Rate,
}

impl Format {
    pub fn black(&self) -> Result<Picture, ccdcam_isp::Error> {
        Picture::new(self.pixels, self.width, self.height)
    }

    pub fn fits(&self, picture: &Picture) -> bool {
        (self.pixels, self.width, self.height) == (picture.format(), picture.width(), picture.height())
    }
}

/// Those who read the video now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Audience {
    /// The highest that any of them wants.
    pub rate: Rate,
    /// One of them is an application that gives up if its first picture is seconds late.
    pub is_impatient: bool,
}
