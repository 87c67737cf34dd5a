//! How V4L2 describes pictures and time.

use std::fmt;
use std::time::Duration;

use nix::time::ClockId;

/// 8-bit BT.601 limited-range YUV, or full-range grey, in rows without padding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PixelFormat {
    Yuyv,
    Nv12,
    Yu12,
    Grey,
}

impl PixelFormat {
    pub const ALL: [Self; 4] = [Self::Yuyv, Self::Nv12, Self::Yu12, Self::Grey];

    fn name(self) -> &'static [u8; 4] {
        match self {
            Self::Yuyv => b"YUYV",
            Self::Nv12 => b"NV12",
            Self::Yu12 => b"YU12",
            Self::Grey => b"GREY",
        }
    }

    pub(crate) fn fourcc(self) -> u32 {
        u32::from_le_bytes(*self.name())
    }

    pub(crate) fn from_fourcc(fourcc: u32) -> Option<Self> {
        Self::ALL.into_iter().find(|pixels| pixels.fourcc() == fourcc)
    }
}

/// The time from one picture to the next, in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Interval {
    pub numerator: u32,
    pub denominator: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VideoFormat {
    pub pixels: PixelFormat,
    pub width: u32,
    pub height: u32,
    pub interval: Interval,
}

impl VideoFormat {
    pub(crate) fn row_bytes(&self) -> u32 {
        match self.pixels {
            PixelFormat::Yuyv => self.width * 2,
            PixelFormat::Nv12 | PixelFormat::Yu12 | PixelFormat::Grey => self.width,
        }
    }

    pub(crate) fn picture_bytes(&self) -> u32 {
        match self.pixels {
            PixelFormat::Yuyv => self.width * self.height * 2,
            PixelFormat::Nv12 | PixelFormat::Yu12 => self.width * self.height * 3 / 2,
            PixelFormat::Grey => self.width * self.height,
        }
    }
}

impl fmt::Display for VideoFormat {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}x{} {}", self.width, self.height, self.pixels.name().escape_ascii())
    }
}

/// `CLOCK_MONOTONIC`, the clock of V4L2's timestamps.
pub fn monotonic_now() -> Duration {
    ClockId::CLOCK_MONOTONIC.now().expect("Linux always has a monotonic clock").into()
}
