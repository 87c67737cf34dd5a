//! What the tests share: small sensors, scenes, and ways to look at a picture.

use std::ops::Range;
use std::time::Duration;

use ccdcam_isp::{Cadence, Controls, Picture, Pipeline, PixelFormat, Source};
use ccdcam_sensors::{ADC_MAX, ADC_SPAN_MV, Field, FieldInfo, Layout, Scan, Sensor};

pub(crate) use crate::photosites::srgb;
use crate::photosites::{Photosites, Rgb};

pub(crate) const WIDTH: usize = 128;
pub(crate) const HEIGHT: usize = 96;
pub(crate) const SCANS: [Scan; 4] = [Scan::Mixed, Scan::Interlaced, Scan::Progressive, Scan::Monitoring];
pub(crate) const BOTH: [Scan; 2] = [Scan::Mixed, Scan::Progressive];
pub(crate) const GREY: Rgb = [0.2; 3];

/// A small sensor with real filters and square pixels.
pub(crate) struct SmallCcd {
    pub(crate) photosites: Photosites,
    pub(crate) source: Source,
}

pub(crate) fn sensor(scan: Scan) -> Sensor {
    Sensor::load(if scan.fields() == 2 { "icx404ak" } else { "icx098bq" }).unwrap()
}

impl SmallCcd {
    pub(crate) fn new(scan: Scan) -> Self {
        Self::of(&sensor(scan), scan, WIDTH, HEIGHT)
    }

    pub(crate) fn of(sensor: &Sensor, scan: Scan, width: usize, height: usize) -> Self {
        let mut photosites = Photosites::new(sensor, width, height, false);
        photosites.layout = Layout { scan, pixel_aspect: 1.0, ..photosites.layout };
        let (layout, response) = (photosites.layout.clone(), sensor.colour.response.clone());
        Self { photosites, source: Source { layout, response, saturation_mv: ADC_SPAN_MV } }
    }

    /// One picture a field, without sharpening or noise reduction.
    pub(crate) fn pipeline(&self) -> Pipeline {
        let mut pipeline = Pipeline::new(&self.source, Cadence::Field).unwrap();
        pipeline.set_controls(Controls::NEUTRAL);
        pipeline
    }

    /// A field taken in 4 ms at gain 1.
    pub(crate) fn expose(&self, sequence: u64, scene: impl Fn(usize, usize) -> Rgb) -> Field {
        let field = self.photosites.expose(sequence, scene);
        Field { info: FieldInfo { exposure: Duration::from_millis(4), gain: 1.0, ..field.info }, ..field }
    }

    /// The fields of one whole picture.
    pub(crate) fn still(&self, scene: impl Fn(usize, usize) -> Rgb) -> Vec<Field> {
        (0..self.source.layout.scan.fields() as u64).map(|sequence| self.expose(sequence, &scene)).collect()
    }

    /// The first picture of `fields`.
    pub(crate) fn develop(&self, fields: &[Field]) -> Picture {
        run(&mut self.pipeline(), fields).swap_remove(0)
    }
}

pub(crate) fn render(pipeline: &mut Pipeline, format: PixelFormat, width: usize, height: usize) -> Picture {
    let mut picture = Picture::new(format, width, height).unwrap();
    pipeline.render(&mut picture);
    picture
}

/// Every picture of a clip, as RGB at the CCD's size.
pub(crate) fn run(pipeline: &mut Pipeline, fields: &[Field]) -> Vec<Picture> {
    let step = |field: Option<&Field>| {
        match field {
            Some(field) => pipeline.push(field).unwrap(),
            None => pipeline.flush(),
        }?;
        Some(render(pipeline, PixelFormat::Rgb8, WIDTH, HEIGHT))
    };
    fields.iter().map(Some).chain([None]).filter_map(step).collect()
}

/// Pushes `fields`, and leaves the last picture due.
pub(crate) fn feed(pipeline: &mut Pipeline, fields: &[Field]) {
    for field in fields {
        pipeline.push(field).unwrap();
    }
    pipeline.flush();
}

pub(crate) fn flat(colour: Rgb) -> impl Fn(usize, usize) -> Rgb + Copy {
    move |_, _| colour
}

/// Fine detail in every direction under slowly changing colour, as a lens might draw it.
pub(crate) fn texture(x: usize, y: usize) -> Rgb {
    let (x, y) = (x as f32, y as f32);
    let shade = 0.3 + 0.12 * (0.9 * x + 4.0 * (0.08 * y).sin()).sin() + 0.1 * (1.1 * y + 0.002 * x * x).cos();
    [0.031, 0.047, 0.023].map(|pace| shade * (1.0 + 0.5 * (pace * (x + 1.5 * y)).sin()))
}

/// Adds noise with a standard deviation of about `codes`.
pub(crate) fn add_noise(field: &mut Field, codes: f32) {
    let mut rng = fastrand::Rng::with_seed(field.info.sequence);
    for sample in &mut field.samples {
        *sample =
            (f32::from(*sample) + 2.0 * codes * (rng.f32() + rng.f32() + rng.f32() - 1.5)).round() as u16;
    }
}

pub(crate) fn pixel(picture: &Picture, x: usize, y: usize) -> Rgb {
    picture.data().as_chunks::<3>().0[y * picture.width() + x].map(f32::from)
}

/// Columns and lines.
pub(crate) type Area = (Range<usize>, Range<usize>);

pub(crate) const WHOLE: Area = (0..WIDTH, 0..HEIGHT);
pub(crate) const INSIDE: Area = (8..WIDTH - 8, 8..HEIGHT - 8);

pub(crate) fn places((columns, lines): Area) -> impl Iterator<Item = (usize, usize)> + Clone {
    lines.flat_map(move |y| columns.clone().map(move |x| (x, y)))
}

fn errors(picture: &Picture, area: Area, scene: impl Fn(usize, usize) -> Rgb) -> Vec<f32> {
    let errors = |(x, y)| [0, 1, 2].map(|c| (pixel(picture, x, y)[c] - srgb(scene(x, y)[c])).abs());
    places(area).flat_map(errors).collect()
}

/// The greatest error against a scene, in 8-bit steps.
pub(crate) fn worst(picture: &Picture, area: Area, scene: impl Fn(usize, usize) -> Rgb) -> f32 {
    errors(picture, area, scene).into_iter().fold(0.0, f32::max)
}

pub(crate) fn rms(picture: &Picture, area: Area, scene: impl Fn(usize, usize) -> Rgb) -> f32 {
    let errors = errors(picture, area, scene);
    (errors.iter().map(|error| error * error).sum::<f32>() / errors.len() as f32).sqrt()
}

pub(crate) fn greatest_difference(a: &Picture, b: &Picture) -> u8 {
    a.data().iter().zip(b.data()).map(|(a, b)| a.abs_diff(*b)).max().unwrap()
}

/// What a mixed scan can show of a scene: each line is two rows.
pub(crate) fn mixed(scene: impl Fn(usize, usize) -> Rgb) -> impl Fn(usize, usize) -> Rgb {
    move |x, y| [0, 1, 2].map(|c| (scene(x, y)[c] + scene(x, y + 1)[c]) / 2.0)
}

#[track_caller]
pub(crate) fn assert_below(value: f32, limit: f32, what: impl std::fmt::Debug) {
    assert!(value < limit, "{what:?}: {value} is not below {limit}");
}

/// Changes each sample, given its column and picture line.
pub(crate) fn alter(layout: &Layout, fields: &mut [Field], change: impl Fn(f32, usize, usize) -> f32) {
    for field in fields {
        for (index, code) in field.samples.iter_mut().enumerate() {
            let y = layout.picture_line(field.info.parity, index / layout.width);
            *code = (change(f32::from(*code), index % layout.width, y).round() as u16).min(ADC_MAX);
        }
    }
}

/// Gives the CCD optical black, and its fields a black level and a signal in each column that is not light.
pub(crate) fn shield(ccd: &mut SmallCcd, fields: &mut [Field], black: u16, smear: impl Fn(usize) -> u16) {
    let layout = &mut ccd.source.layout;
    (layout.dummy_columns, layout.black_columns, layout.black_lines) = (4, 12, 4);
    for field in fields {
        let picture = [vec![0; 4 * WIDTH], std::mem::take(&mut field.samples)].concat();
        for line in picture.chunks(WIDTH) {
            field.samples.extend([black / 2; 4]);
            field.samples.extend(line.iter().enumerate().map(|(x, code)| code + black + smear(x)));
            field.samples.extend([black; 12]);
        }
    }
}
