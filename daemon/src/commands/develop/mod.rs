//! `ccdcam develop`: a raw file through the live picture path.

mod target;

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ccdcam_camera::settings::{Group, Setting, Values};
use ccdcam_camera::{Rate, Renderer, recorded_settings, usage};
use ccdcam_isp::{Corrections, Picture, Source};
use ccdcam_measure::Calibration;
use ccdcam_raw::{Camera, Error, Exif, Hints, Placement, Plane, Reader};
use ccdcam_sensors::{Field, Layout, Mosaic, Sensor};

use self::target::{Sink, Target};
use super::take::describe_calibration;
use crate::store::flags::Flags;

/// The longest side of a picture.
const LONGEST_SIDE: f32 = 8192.0;
/// A file does not state its sensor's rate, but these lines tell a 625-line sensor.
const PAL_LINES: RangeInclusive<usize> = 560..=600;
const PAL_VIDEO: [(&str, &str); 3] = [("width", "768"), ("height", "576"), ("framerate", "25")];
/// More fields than a picture is ever due after.
const REMEMBERED_FIELDS: usize = 16;

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    /// A still or a clip of up to 8192 samples a side: FITS, SER, PGM, PNG, TIFF, or a DNG from ccdcam
    raw: PathBuf,
    /// FILE.png or FILE.jpg, DIR/%d.png for every picture, FILE.y4m, or - for Y4M on standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The sensor that took it, if the file does not say: a model, or a sensor file
    #[arg(long, value_name = "MODEL|FILE")]
    sensor: Option<String>,
    /// Its readout mode, such as `frame` for unmixed rows [default: the first that fits the size]
    #[arg(long)]
    mode: Option<String>,
    /// Its filters from the top left, if the file does not say: RGGB, BGGR, CYGM, CYGMCYMG, mono and so on
    #[arg(long, value_name = "PATTERN", value_parser = mosaic)]
    mosaic: Option<Mosaic>,
    /// The file's number for black [default: what it says, or 0]
    #[arg(long, value_name = "LEVEL", allow_negative_numbers = true, value_parser = level)]
    black: Option<f32>,
    /// The file's number for white [default: what it says, or its full scale]
    #[arg(long, value_name = "LEVEL", value_parser = level)]
    white: Option<f32>,
    /// A file from `ccdcam calibrate`, or the state folder that holds it
    #[arg(long, value_name = "PATH")]
    calibration: Option<PathBuf>,
    /// Stops to brighten or darken by
    #[arg(long, value_name = "STOPS", default_value = "0", allow_hyphen_values = true, value_parser = stops)]
    ev: f32,
    /// For measuring: no scaling, ideal filters, unit white balance, the sRGB curve and no enhancement
    #[arg(long, conflicts_with_all = ["calibration", "ev", "width", "height"])]
    neutral: bool,
    #[command(flatten)]
    flags: Flags<false>,
}

fn stops(text: &str) -> Result<f32, String> {
    text.parse().ok().filter(|stops| (-8.0..=8.0).contains(stops)).ok_or_else(|| "give -8 to 8".into())
}

fn mosaic(text: &str) -> Result<Mosaic, &'static str> {
    ccdcam_raw::parse_mosaic(text)
        .ok_or("give RGGB, GRBG, GBRG or BGGR, the letters CMYG in any order, CYGMCYMG in any phase, or mono")
}

fn level(text: &str) -> Result<f32, &'static str> {
    text.parse().ok().filter(|level: &f32| level.is_finite()).ok_or("give a number")
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let target = Target::named(&args.output, &args.raw)?;
    let is_picture = |name: &&String| Setting::named(name).is_ok_and(|s| s.group == Group::Picture);
    if let Some(name) = args.flags.0.keys().find(is_picture).filter(|_| args.neutral) {
        return Err(usage(format!("--neutral fixes every picture setting, so leave out --{name}")));
    }
    let sensor = args.sensor.as_deref().map(Sensor::load).transpose().map_err(usage)?;
    let failure = |error| {
        let error = if let Error::Hint(advice) = error { usage(advice) } else { error.into() };
        error.context(format!("cannot develop {}", args.raw.display()))
    };
    let mut reader = Reader::open(&args.raw).map_err(failure)?.with_levels(args.black, args.white);
    let mut plane = Plane::default();
    reader.read(&mut plane).map_err(failure)?;
    let hints = Hints { sensor: sensor.as_ref(), mode: args.mode.as_deref(), mosaic: args.mosaic };
    let mut placement = Placement::new(&reader, &plane, &hints).map_err(failure)?;
    let corrections = match &args.calibration {
        Some(path) => Some(calibrate(path, sensor, &mut placement.camera)?),
        None => None,
    };
    let mut job = Job::new(args, &target, &placement, corrections)?;
    job.renderer.pipeline.set_still(reader.pictures() == 1);
    if target.is_single() && reader.pictures() > 1 {
        tracing::warn!("developing the first of {} pictures; `-o DIR/%d.png` takes all", reader.pictures());
    }

    let mut field = Field::default();
    for picture in 0.. {
        for index in 0..placement.camera.layout.scan.fields() {
            placement.take_field(&mut plane, picture, index, &mut field);
            // For the caption, in files from before fields were dated and in other programs'.
            field.info.read_at =
                field.info.read_at.or(plane.exif.started.and_then(|at| at.checked_add(field.info.exposure)));
            job.push(&field, &plane.exif)?;
        }
        if target.is_single() || !reader.read(&mut plane).map_err(failure)? {
            break;
        }
    }
    job.finish()
}

/// From fields to the output.
struct Job<'a> {
    renderer: Renderer,
    picture: Picture,
    sink: Sink<'a>,
    /// Of the last fields, by their sequence numbers.
    exif: VecDeque<(u64, Exif)>,
}

impl<'a> Job<'a> {
    fn new(
        args: &Args,
        target: &Target<'a>,
        placement: &Placement,
        corrections: Option<Corrections>,
    ) -> Result<Self> {
        let Camera { layout, response, saturation_mv, white_balance, orientation, .. } =
            placement.camera.clone();
        let (mut flags, mut defaults) = (args.flags.0.clone(), Values::new());
        let is_given = |names: &[&str]| names.iter().any(|&name| args.flags.0.contains_key(name));
        if !is_given(&["hflip", "vflip", "rotate"]) {
            flags.insert("hflip".into(), orientation.mirrored.to_string());
            flags.insert("rotate".into(), orientation.degrees.to_string());
        }
        if placement.is_mode && layout.scan.fields() == 2 && PAL_LINES.contains(&layout.height) {
            defaults.extend(PAL_VIDEO.map(|(name, value)| (name.into(), value.into())));
        }
        let settings = recorded_settings(&layout, white_balance, defaults, &flags)?;
        let (width, height) = if args.neutral {
            (layout.width, layout.height)
        } else if placement.is_mode || is_given(&["width", "height"]) {
            (settings.width as usize, settings.height as usize)
        } else {
            let (width, height) = own_size(&layout);
            if settings.rotation.swaps_sides() { (height, width) } else { (width, height) }
        };
        let mut renderer = if args.neutral {
            Renderer::neutral(&layout)?
        } else {
            Renderer::new(&Source { layout, response, saturation_mv }, (0, 0), corrections, &settings)?
        };
        renderer.pipeline.set_cadence(settings.rate.cadence(Rate::NTSC_FIELDS.period()));
        renderer.digital_gain = args.ev.exp2();
        let picture =
            Picture::new(target.pixels(is_given(&["format"]).then_some(settings.pixels)), width, height)?;
        Ok(Self { renderer, picture, sink: target.open(settings.rate)?, exif: VecDeque::new() })
    }

    fn push(&mut self, field: &Field, exif: &Exif) -> Result<()> {
        self.exif.truncate(REMEMBERED_FIELDS);
        self.exif.push_front((field.info.sequence, exif.clone()));
        self.renderer.push(field)?.map_or(Ok(()), |due| self.write(due.sequence))
    }

    fn write(&mut self, sequence: u64) -> Result<()> {
        self.renderer.render(&mut self.picture);
        let (_, exif) = self.exif.iter().find(|(own, _)| *own == sequence).unwrap_or(&self.exif[0]);
        self.sink.write(&self.picture, exif)
    }

    fn finish(mut self) -> Result<()> {
        if let Some(due) = self.renderer.flush() {
            self.write(due.sequence)?;
        }
        self.sink.finish()
    }
}

/// A pixel for every sample, and more along one side where that makes them square.
fn own_size(layout: &Layout) -> (usize, usize) {
    let aspect = layout.pixel_aspect;
    let (width, height) = (layout.width as f32 * aspect.max(1.0), layout.height as f32 / aspect.min(1.0));
    let scale = (LONGEST_SIDE / width.max(height)).min(1.0);
    ((width * scale).round() as usize, (height * scale).round() as usize)
}

fn calibrate(path: &Path, sensor: Option<Sensor>, camera: &mut Camera) -> Result<Corrections> {
    let recorded = || Sensor::load(&camera.sensor).context("--calibration needs --sensor with this file");
    let sensor = sensor.map_or_else(recorded, Ok)?;
    let mode = sensor.mode(&camera.mode)?;
    let path = if path.is_dir() { Calibration::path(path, &sensor, mode) } else { path.into() };
    let calibration = Calibration::read(&path)?;
    calibration.check(&path.display().to_string(), &sensor, mode)?;
    describe_calibration(camera, &calibration);
    Ok(calibration.corrections())
}
