//! YUV4MPEG2 video, to a file or a pipe.

use std::io::{self, Write};

use ccdcam_camera::Rate;
use ccdcam_isp::{Picture, PixelFormat};

/// Takes its size and chroma layout from the first picture.
pub(crate) struct Y4mWriter<W> {
    sink: W,
    rate: Rate,
    started: bool,
    planes: Vec<u8>,
}

impl<W: Write> Y4mWriter<W> {
    pub(crate) fn new(sink: W, rate: Rate) -> Self {
        Self { sink, rate, started: false, planes: Vec::new() }
    }

    pub(crate) fn write(&mut self, picture: &Picture) -> io::Result<()> {
        let (width, height, data) = (picture.width(), picture.height(), picture.data());
        if !std::mem::replace(&mut self.started, true) {
            let (pictures, seconds) = self.rate.fraction();
            let colour = match picture.format() {
                PixelFormat::Grey => "mono XCOLORRANGE=FULL",
                PixelFormat::Yuyv => "422 XCOLORRANGE=LIMITED",
                _ => "420jpeg XCOLORRANGE=LIMITED",
            };
            let header = format!("YUV4MPEG2 W{width} H{height} F{pictures}:{seconds} Ip A1:1 C{colour}\n");
            self.sink.write_all(header.as_bytes())?;
        }
        self.sink.write_all(b"FRAME\n")?;
        if matches!(picture.format(), PixelFormat::Yu12 | PixelFormat::Grey) {
            return self.sink.write_all(data);
        }
        self.planes.resize(data.len(), 0);
        let (luma, chroma) = self.planes.split_at_mut(width * height);
        let (blue, red) = chroma.split_at_mut(chroma.len() / 2);
        match picture.format() {
            PixelFormat::Yuyv => {
                gather::<2, 0>(data, luma);
                gather::<4, 1>(data, blue);
                gather::<4, 3>(data, red);
            }
            PixelFormat::Nv12 => {
                let (own_luma, own_chroma) = data.split_at(luma.len());
                luma.copy_from_slice(own_luma);
                gather::<2, 0>(own_chroma, blue);
                gather::<2, 1>(own_chroma, red);
            }
            _ => return Err(io::Error::other("Y4M holds no RGB")),
        }
        self.sink.write_all(&self.planes)
    }
}

/// Byte `AT` of every `STEP`. Reading each group as one word lets the compiler vectorise it.
fn gather<const STEP: usize, const AT: usize>(packed: &[u8], plane: &mut [u8]) {
    for (group, out) in packed.as_chunks::<STEP>().0.iter().zip(plane) {
        let mut word = [0; 4];
        word[..STEP].copy_from_slice(group);
        *out = (u32::from_le_bytes(word) >> (8 * AT)) as u8;
    }
}
