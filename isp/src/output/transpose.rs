//! Swaps a picture's lines and columns, which with a flip makes a quarter turn.

use crate::picture::PictureBand;
use crate::{Picture, PixelFormat};

/// The format to draw in before transposing to `format`. Planar 4:2:0 is the same either way round.
pub(super) fn upright_format(format: PixelFormat) -> PixelFormat {
    match format {
        PixelFormat::Yuyv | PixelFormat::Nv12 | PixelFormat::Yu12 => PixelFormat::Yu12,
        PixelFormat::Rgb8 | PixelFormat::Grey => format,
    }
}

/// Fills each line of `band` from the column of `upright` that has its number.
pub(super) fn transpose(upright: &Picture, mut band: PictureBand) {
    let (format, stride) = (band.format, upright.format().stride(upright.width()));
    let (first, chroma) = upright.data().split_at(stride * upright.height());
    let (blue, red) = chroma.split_at(chroma.len() / 2);
    for y in band.lines.clone() {
        let luma = || first.chunks_exact(stride).map(|line| line[y]);
        let [blue, red] =
            [blue, red].map(|plane| plane.chunks_exact(stride.div_ceil(2)).map(|line| line[y / 2]));
        let out = band.line_mut(0, y);
        match format {
            PixelFormat::Rgb8 => fill(out, first.chunks_exact(stride).map(|line| line.as_chunks::<3>().0[y])),
            PixelFormat::Yuyv => {
                let luma = first.chunks_exact(2 * stride).map(|lines| [lines[y], lines[stride + y]]);
                fill(
                    out,
                    luma.zip(blue.clone().zip(red.clone()))
                        .map(|([left, right], (blue, red))| [left, blue, right, red]),
                );
            }
            _ => fill(out, luma().map(|luma| [luma])),
        }
        if format == PixelFormat::Nv12 && y.is_multiple_of(2) {
            fill(band.line_mut(1, y), blue.zip(red).map(<[u8; 2]>::from));
        } else if format == PixelFormat::Yu12 && y.is_multiple_of(2) {
            fill(band.line_mut(1, y), blue.map(|blue| [blue]));
            fill(band.line_mut(2, y), red.map(|red| [red]));
        }
    }
}

fn fill<const BYTES: usize>(out: &mut [u8], groups: impl Iterator<Item = [u8; BYTES]>) {
    out.as_chunks_mut().0.iter_mut().zip(groups).for_each(|(out, group)| *out = group);
}
