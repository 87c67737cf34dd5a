//! Finished pictures, and conversion between their formats.

use std::ops::Range;

use ccdcam_sensors::FieldInfo;

use crate::Error;
use crate::bands::{band_height, split};
use crate::colour::{RGB_TO_YCBCR, apply, invert};
use crate::plane::SIDES;

/// Steps of limited-range luma to one of [`PixelFormat::Grey`].
pub(crate) const LUMA_PER_GREY: f32 = 219.0 / 255.0;

/// The YUV formats are BT.601, limited range, with the sRGB curve. Lines have no padding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PixelFormat {
    Yuyv,
    Nv12,
    /// Planar 4:2:0 with centred chroma: Y4M's `C420jpeg`.
    Yu12,
    Rgb8,
    /// Luma alone, from 0 to 255.
    Grey,
}

impl PixelFormat {
    /// Bytes in one line of the first plane.
    pub fn stride(self, width: usize) -> usize {
        match self {
            Self::Yuyv => 2 * width,
            Self::Nv12 | Self::Yu12 | Self::Grey => width,
            Self::Rgb8 => 3 * width,
        }
    }

    /// Bytes in a whole picture.
    pub fn bytes(self, width: usize, height: usize) -> usize {
        let chroma = match self {
            Self::Nv12 | Self::Yu12 => 2 * width.div_ceil(2) * height.div_ceil(2),
            Self::Yuyv | Self::Rgb8 | Self::Grey => 0,
        };
        self.stride(width) * height + chroma
    }
}

/// A buffer of fixed format and size, to be drawn into again and again.
#[derive(Clone, Debug, PartialEq)]
pub struct Picture {
    format: PixelFormat,
    width: usize,
    height: usize,
    data: Vec<u8>,
    /// The field that the picture stands for.
    pub info: FieldInfo,
}

impl Picture {
    /// A black picture.
    pub fn new(format: PixelFormat, width: usize, height: usize) -> Result<Self, Error> {
        if !SIDES.contains(&width) || !SIDES.contains(&height) {
            return Err(Error::Size { width, height });
        }
        if format == PixelFormat::Yuyv && width % 2 == 1 {
            return Err(Error::OddWidth(width));
        }
        let mut data = vec![0; format.bytes(width, height)];
        match format {
            PixelFormat::Rgb8 | PixelFormat::Grey => {}
            PixelFormat::Yuyv => data.as_chunks_mut().0.fill([16, 128]),
            PixelFormat::Nv12 | PixelFormat::Yu12 => {
                let (luma, chroma) = data.split_at_mut(width * height);
                luma.fill(16);
                chroma.fill(128);
            }
        }
        Ok(Self { format, width, height, data, info: FieldInfo::default() })
    }

    pub fn format(&self) -> PixelFormat {
        self.format
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn height(&self) -> usize {
        self.height
    }

    pub fn data(&self) -> &[u8] {
        &self.data
    }

    pub fn data_mut(&mut self) -> &mut [u8] {
        &mut self.data
    }

    /// The picture in at most `count` bands, which can be written at once.
    pub(crate) fn bands_mut(&mut self, count: usize) -> impl Iterator<Item = PictureBand<'_>> {
        let (format, width, lines) = (self.format, self.width, band_height(self.height, count));
        let (first, chroma) = self.data.split_at_mut(format.stride(width) * self.height);
        let (second, third) =
            chroma.split_at_mut(chroma.len() / if format == PixelFormat::Yu12 { 2 } else { 1 });
        let chroma_stride = width.div_ceil(2) * if format == PixelFormat::Yu12 { 1 } else { 2 };
        let strides = [format.stride(width), chroma_stride, chroma_stride];
        let mut planes = [
            first.chunks_mut(lines * strides[0]),
            second.chunks_mut(lines / 2 * chroma_stride),
            third.chunks_mut(lines / 2 * chroma_stride),
        ];
        split(0..self.height, count).map(move |lines| {
            let planes = planes.each_mut().map(|plane| plane.next().unwrap_or_default());
            PictureBand { format, width, lines, planes, strides }
        })
    }

    /// The same picture in another format. Meant for stills and cards: it allocates and is not vectorised.
    pub fn converted(&self, format: PixelFormat) -> Result<Self, Error> {
        if format == self.format {
            return Ok(self.clone());
        }
        let mut out = Self { info: self.info, ..Self::new(format, self.width, self.height)? };
        let to_rgb = invert(RGB_TO_YCBCR).unwrap_or_default();
        let chroma_lines = if format == PixelFormat::Yuyv { 1 } else { 2 };
        for y in 0..self.height {
            for x in 0..self.width {
                let (at, pixel) = (out.offsets(x, y), self.ycbcr(x, y));
                if format == PixelFormat::Rgb8 {
                    for (at, value) in at.into_iter().zip(apply(to_rgb, pixel)) {
                        out.data[at] = (value * 255.0 + 0.5) as u8;
                    }
                    continue;
                }
                if format == PixelFormat::Grey {
                    out.data[at[0]] = (pixel[0] / LUMA_PER_GREY + 0.5) as u8;
                    continue;
                }
                out.data[at[0]] = (pixel[0] + 16.5) as u8;
                if x % 2 == 0 && y % chroma_lines == 0 {
                    let (right, below) =
                        ((x + 1).min(self.width - 1), (y + chroma_lines - 1).min(self.height - 1));
                    let block = [pixel, self.ycbcr(right, y), self.ycbcr(x, below), self.ycbcr(right, below)];
                    for c in 1..3 {
                        out.data[at[c]] = (block.iter().map(|p| p[c]).sum::<f32>() / 4.0 + 128.5) as u8;
                    }
                }
            }
        }
        Ok(out)
    }

    /// Where a pixel's three components lie in `data`.
    fn offsets(&self, x: usize, y: usize) -> [usize; 3] {
        let (pixel, luma) = (y * self.width + x, self.width * self.height);
        let chroma = y / 2 * self.width.div_ceil(2) + x / 2;
        match self.format {
            PixelFormat::Rgb8 => [3 * pixel, 3 * pixel + 1, 3 * pixel + 2],
            PixelFormat::Grey => [pixel; 3],
            PixelFormat::Yuyv => [2 * pixel, pixel / 2 * 4 + 1, pixel / 2 * 4 + 3],
            PixelFormat::Nv12 => [pixel, luma + 2 * chroma, luma + 2 * chroma + 1],
            PixelFormat::Yu12 => [pixel, luma + chroma, (luma + self.data.len()) / 2 + chroma],
        }
    }

    /// A pixel's Y, Cb and Cr, in 8-bit steps from black.
    fn ycbcr(&self, x: usize, y: usize) -> [f32; 3] {
        let [a, b, c] = self.offsets(x, y).map(|at| f32::from(self.data[at]));
        match self.format {
            PixelFormat::Rgb8 => apply(RGB_TO_YCBCR, [a, b, c].map(|value| value / 255.0)),
            PixelFormat::Grey => [a * LUMA_PER_GREY, 0.0, 0.0],
            _ => [a - 16.0, b - 128.0, c - 128.0],
        }
    }
}

/// Some lines of a [`Picture`], from an even one on.
pub(crate) struct PictureBand<'a> {
    pub(crate) format: PixelFormat,
    pub(crate) width: usize,
    pub(crate) lines: Range<usize>,
    planes: [&'a mut [u8]; 3],
    strides: [usize; 3],
}

impl PictureBand<'_> {
    /// The bytes of picture line `y` in one of the format's planes. Two lines share those of a chroma plane.
    pub(crate) fn line_mut(&mut self, plane: usize, y: usize) -> &mut [u8] {
        let (line, stride) = ((y - self.lines.start) >> plane.min(1), self.strides[plane]);
        &mut self.planes[plane][line * stride..][..stride]
    }
}
