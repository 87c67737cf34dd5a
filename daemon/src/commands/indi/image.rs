//! From a picture's fields to the FITS that a client gets.

use std::time::SystemTime;

use ccdcam_raw::{Camera, Levels, Subframe};
use ccdcam_sensors::{Field, Layout, Mosaic, MosaicKind, Scan, frame};

/// Clients take a 16-bit picture to fill its range, and means keep their fractions in the low bits.
const SCALE: f32 = 16.0;
/// The AD9945's own clamp level on that scale. It leaves room for the noise below black.
const BLACK: u16 = 2048;

/// What a client has chosen for an exposure's picture.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    /// X, y, width and height, in unbinned pixels. It lies inside the picture and holds at least one bin.
    pub(super) region: [usize; 4],
    pub(super) binning: [usize; 2],
    pub(super) frame_type: &'static str,
}

pub(super) fn fits(camera: &Camera, fields: &[Field], started: SystemTime, cut: Cut) -> Vec<u8> {
    let Cut { region: [left, top, width, height], binning: [across, down], frame_type } = cut;
    let layout = &camera.layout;
    let mut signal = weave(layout, fields);
    let mosaic = match layout.mosaic.kind() {
        MosaicKind::Monochrome => layout.mosaic,
        MosaicKind::Bayer if cut.binning == [1, 1] => layout.mosaic.shifted(left, top),
        MosaicKind::Bayer | MosaicKind::Cmyg => {
            signal = luminance(layout, &signal);
            Mosaic::MONOCHROME
        }
    };
    let code = |signal: f32| (f32::from(BLACK) + signal * SCALE).round() as u16;
    let bin = |x: usize, y: usize| {
        let rows = signal.chunks(layout.width).skip(top + y * down).take(down);
        code(rows.flat_map(|row| &row[left + x * across..][..across]).sum::<f32>() / (across * down) as f32)
    };
    let (width, height) = (width / across, height / down);
    let samples: Vec<u16> = (0..width * height).map(|index| bin(index % width, index / width)).collect();
    let levels = Levels::measure(camera, fields);
    let levels =
        Levels { black: BLACK, saturation: code(levels.saturation.saturating_sub(levels.black).into()) };
    let infos: Vec<_> = fields.iter().map(|field| field.info).collect();
    Subframe {
        samples: &samples,
        width,
        origin: (left, top),
        binning: (across, down),
        mosaic,
        levels,
        frame_type,
    }
    .to_fits(camera, &infos, started)
}

/// The picture area, with each field above its own optical black.
fn weave(layout: &Layout, fields: &[Field]) -> Vec<f32> {
    let mut picture = vec![0.0; layout.width * layout.height];
    for field in fields {
        let black = frame::black_level(layout, field);
        for (index, line) in field.samples.chunks(layout.stride()).skip(layout.black_lines).enumerate() {
            let row = picture.chunks_mut(layout.width).nth(layout.picture_line(field.info.parity, index));
            for (value, &code) in row.into_iter().flatten().zip(&line[layout.active_columns()]) {
                *value = f32::from(code) - black;
            }
        }
    }
    if layout.dim_last_line {
        let last = picture.len() - layout.width;
        picture.copy_within(last - layout.width..last, last);
    }
    picture
}

/// The mean of each 2x2 photosites, which hold the same four filters wherever they lie. It weighs every
/// photosite alike, so a star's centroid moves as the star does.
fn luminance(layout: &Layout, samples: &[f32]) -> Vec<f32> {
    let (width, height) = (layout.width, layout.height);
    let rows = if layout.scan == Scan::Mixed { 1 } else { 2 };
    let mean = |index: usize| {
        let (x, y) = ((index % width).min(width - 2), (index / width).min(height - rows));
        (y..y + rows).flat_map(|y| &samples[y * width + x..][..2]).sum::<f32>() / (2 * rows) as f32
    };
    (0..samples.len()).map(mean).collect()
}
