//! The camera's formats as V4L2 has them.

use anyhow::{Context, Result};
use ccdcam_camera::{Format, Rate};
use ccdcam_isp::PixelFormat;
use ccdcam_kernel_glue::{self as glue, Interval, VideoFormat};

fn pixels_of(pixels: glue::PixelFormat) -> PixelFormat {
    match pixels {
        glue::PixelFormat::Yuyv => PixelFormat::Yuyv,
        glue::PixelFormat::Nv12 => PixelFormat::Nv12,
        glue::PixelFormat::Yu12 => PixelFormat::Yu12,
        glue::PixelFormat::Grey => PixelFormat::Grey,
    }
}

pub(crate) fn interval(rate: Rate) -> Interval {
    let (denominator, numerator) = rate.fraction();
    Interval { numerator, denominator }
}

pub(crate) fn video_format(format: Format) -> Result<VideoFormat> {
    let pixels = glue::PixelFormat::ALL.into_iter().find(|&pixels| pixels_of(pixels) == format.pixels);
    Ok(VideoFormat {
        pixels: pixels.context("a video device takes no RGB")?,
        width: format.width as u32,
        height: format.height as u32,
        interval: interval(format.rate),
    })
}

pub(crate) fn format_of(video: VideoFormat) -> Format {
    Format {
        pixels: pixels_of(video.pixels),
        width: video.width as usize,
        height: video.height as usize,
        rate: Rate::new(video.interval.denominator, video.interval.numerator),
    }
}

/// For the status, while an application from before a restart keeps a device from its new format.
pub(crate) fn held_note(held: VideoFormat, wanted: VideoFormat) -> Option<String> {
    let [held, wanted] = [held, wanted].map(|format| format.to_string());
    (held != wanted)
        .then(|| format!("an application holds it at {held}; it becomes {wanted} when that has gone"))
}
