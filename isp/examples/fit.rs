//! Fits the demosaicers' weights to a folder of photographs, by running the pipeline itself.
//!
//!     cargo run --release -p ccdcam-isp --example fit -- PICTURES isp/src/demosaic/fitted.rs
//!
//! It raises the pictures' mean PSNR by Levenberg-Marquardt steps from the present weights. Each is taken
//! as it is and behind an optical low-pass filter, and by a flawless sensor and by one with real filters and
//! noise. Give it sharp, losslessly stored pictures.

#[path = "../tests/isp/photosites.rs"]
mod photosites;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use ccdcam_isp::internals::{self, FITTED, Weights};
use ccdcam_isp::{Cadence, Controls, Picture, Pipeline, PixelFormat, Source};
use ccdcam_sensors::{ADC_SPAN_MV, Layout, Scan, Sensor, srgb_to_linear};
use photosites::{Photosites, Rgb, srgb};

/// Each picture gives this many square crops, and their borders are not scored.
const CROPS: usize = 8;
const SIDE: usize = 96;
const BORDER: usize = 12;
/// The real sensor's exposure, which keeps white from fading as a highlight, and its electrons a code.
const EXPOSURE: f32 = 0.8;
const ELECTRONS: f32 = 7.0;
const ROUNDS: usize = 30;
/// The step of the numerical derivative, large enough to stand clear of rounding.
const NUDGE: f32 = 0.01;

/// In the order of [`Weights::values`]: what is fitted, the scan, and how many fields it is given.
const CASES: [(&str, Scan, u64); 3] =
    [("Bayer", Scan::Progressive, 1), ("CMYG", Scan::Mixed, 2), ("CMYG from one field", Scan::Mixed, 1)];

/// Linear light at the photosites of one crop.
type Scene = Vec<[Rgb; SIDE]>;

/// Two sets of crops for each picture: sharp and soft.
fn scenes(folder: &Path) -> Result<Vec<Vec<Scene>>> {
    let listing = folder.read_dir().with_context(|| format!("cannot list {}", folder.display()))?;
    let mut paths = listing.map(|entry| Ok(entry?.path())).collect::<Result<Vec<PathBuf>>>()?;
    paths.retain(|path| image::ImageFormat::from_path(path).is_ok());
    paths.sort();
    ensure!(!paths.is_empty(), "{} holds no PNG or JPEG pictures", folder.display());
    let (mut rng, mut sets) = (fastrand::Rng::with_seed(0), Vec::new());
    for path in paths {
        let picture =
            image::open(&path).with_context(|| format!("cannot read {}", path.display()))?.into_rgb8();
        let (width, height, least) = (picture.width() as usize, picture.height() as usize, SIDE + 4);
        ensure!(width.min(height) > least, "{} must be over {least} pixels each way", path.display());
        let corners = [(); CROPS].map(|()| (rng.usize(..width - least), rng.usize(..height - least)));
        let sharp = [[0.0, 1.0, 0.0]; 2];
        for [across, down] in [sharp, [[0.25, 0.5, 0.25], [0.125, 0.75, 0.125]]] {
            let light = |x: usize, y: usize, c: usize| -> f32 {
                let pixel = |n: usize| picture[((x + n % 3) as u32, (y + n / 3) as u32)][c];
                (0..9).map(|n| across[n % 3] * down[n / 3] * srgb_to_linear(pixel(n))).sum()
            };
            let row = |left, y| std::array::from_fn(|x| [0, 1, 2].map(|c| light(left + x, y, c)));
            sets.push(corners.map(|(left, top)| (top..=top + SIDE).map(|y| row(left, y)).collect()).into());
        }
    }
    Ok(sets)
}

/// A crop that has been through the sensor, and what should come out.
struct Trial {
    pipeline: Pipeline,
    truth: Vec<f32>,
}

impl Trial {
    fn new(sensor: &Sensor, real: bool, fields: u64, scene: &Scene, rng: &mut fastrand::Rng) -> Result<Self> {
        let photosites = Photosites::new(sensor, SIDE, SIDE, !real);
        let layout = Layout { pixel_aspect: 1.0, ..photosites.layout.clone() };
        let source = Source { layout, response: sensor.colour.response.clone(), saturation_mv: ADC_SPAN_MV };
        let (mut pipeline, exposure) = match real {
            true => (Pipeline::new(&source, Cadence::Pair)?, EXPOSURE),
            false => (Pipeline::neutral(&source.layout, Cadence::Pair)?, 1.0),
        };
        pipeline.set_controls(Controls::NEUTRAL);
        let mut due = None;
        for sequence in 0..fields {
            let mut field = photosites.expose(sequence, |x, y| scene[y][x].map(|light| light * exposure));
            for code in field.samples.iter_mut().filter(|_| real) {
                let normal = 2.0 * (rng.f32() + rng.f32() + rng.f32() - 1.5);
                *code = (f32::from(*code) + normal * (f32::from(*code) / ELECTRONS).sqrt()).round() as u16;
            }
            due = pipeline.push(&field)?;
        }
        due.or_else(|| pipeline.flush()).context("no picture is due")?;
        let below = usize::from(photosites.layout.scan == Scan::Mixed);
        let inside = || BORDER..SIDE - BORDER;
        let places = inside().flat_map(|y| inside().flat_map(move |x| [0, 1, 2].map(|c| (x, y, c))));
        let truth = places.map(|(x, y, c)| srgb(exposure * scene[y][x][c].midpoint(scene[y + below][x][c])));
        Ok(Self { pipeline, truth: truth.collect() })
    }

    fn errors(&mut self, weights: Weights, picture: &mut Picture) -> Vec<f32> {
        internals::set_weights(&mut self.pipeline, weights);
        self.pipeline.render(picture);
        let mut errors = Vec::with_capacity(self.truth.len());
        for y in BORDER..SIDE - BORDER {
            errors.extend(internals::developed(&self.pipeline, y).take(SIDE - BORDER).skip(BORDER).flatten());
        }
        errors.iter_mut().zip(&self.truth).for_each(|(value, truth)| *value -= truth);
        errors
    }
}

fn dot(a: &[f32], b: &[f32]) -> f64 {
    let mut sums = [0.0; 16];
    for (a, b) in a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0) {
        sums = std::array::from_fn(|n| sums[n] + a[n] * b[n]);
    }
    sums.into_iter().map(f64::from).sum()
}

/// Solves equations whose last column is their right-hand side. They are positive definite, so need no pivot.
fn solve(mut rows: Vec<Vec<f64>>) -> Vec<f64> {
    for n in 0..rows.len() {
        let pivot: Vec<f64> = rows[n].iter().map(|value| value / rows[n][n]).collect();
        for row in &mut rows {
            let times = row[n];
            row.iter_mut().zip(&pivot).for_each(|(value, pivot)| *value -= times * pivot);
        }
        rows[n] = pivot;
    }
    rows.iter().map(|row| row[rows.len()]).collect()
}

struct Fit {
    case: usize,
    sets: Vec<Vec<Trial>>,
    picture: Picture,
}

impl Fit {
    /// The mean squared error of each set, with what rounding to 8 bits would add.
    fn mean_squares(&mut self, weights: Weights) -> Vec<f64> {
        let mut of_trial = |trial: &mut Trial| {
            let errors = trial.errors(weights, &mut self.picture);
            dot(&errors, &errors) / errors.len() as f64 + 1.0 / 6.0
        };
        self.sets
            .iter_mut()
            .map(|set| set.iter_mut().map(&mut of_trial).sum::<f64>() / CROPS as f64)
            .collect()
    }

    fn psnr(&mut self, weights: Weights) -> f64 {
        let each = self.mean_squares(weights).into_iter().map(|mean| 10.0 * (255.0 * 255.0 / mean).log10());
        each.sum::<f64>() / self.sets.len() as f64
    }

    /// The normal equations of a step that would lower each set's error in proportion.
    fn equations(&mut self, mut weights: Weights) -> Vec<Vec<f64>> {
        let count = weights.values()[self.case].len();
        let mut rows = vec![vec![0.0; count + 1]; count];
        for (mean, set) in self.mean_squares(weights).into_iter().zip(&mut self.sets) {
            for trial in set {
                let errors = trial.errors(weights, &mut self.picture);
                let slope = |n: usize| {
                    let mut nudged = weights;
                    *nudged.values()[self.case][n] += NUDGE;
                    let after = trial.errors(nudged, &mut self.picture);
                    after.iter().zip(&errors).map(|(after, before)| (after - before) / NUDGE).collect()
                };
                let slopes: Vec<Vec<f32>> = (0..count).map(slope).collect();
                for (row, slope) in rows.iter_mut().zip(&slopes) {
                    for (sum, other) in row.iter_mut().zip(slopes.iter().chain([&errors])) {
                        *sum += dot(slope, other) / mean / errors.len() as f64;
                    }
                }
            }
        }
        rows
    }

    fn improve(&mut self, mut weights: Weights) -> Weights {
        let (mut best, mut damping) = (self.psnr(weights), 10.0);
        for _ in 0..ROUNDS {
            let (rows, before) = (self.equations(weights), best);
            while best == before && damping < 1e6 {
                let (mut rows, mut tried) = (rows.clone(), weights);
                rows.iter_mut().enumerate().for_each(|(n, row)| row[n] += damping);
                for (value, step) in tried.values()[self.case].iter_mut().zip(solve(rows)) {
                    **value = ((f64::from(**value) - step) * 1e4).round() as f32 / 1e4;
                }
                match self.psnr(tried) {
                    psnr if psnr > best => (weights, best, damping) = (tried, psnr, damping / 3.0),
                    _ => damping *= 5.0,
                }
            }
            if best - before < 0.001 {
                break;
            }
        }
        weights
    }
}

fn main() -> Result<()> {
    let arguments: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [folder, output] = &arguments[..] else { bail!("usage: fit PICTURES_FOLDER OUTPUT.rs") };
    let (scenes, mut weights, mut rng) = (scenes(folder)?, FITTED, fastrand::Rng::with_seed(1));
    for (case, (name, scan, fields)) in CASES.into_iter().enumerate() {
        let sensor = Sensor::built_in().iter().find(|sensor| sensor.default_mode().scan == scan);
        let sensor = sensor.context("no built-in sensor has that scan")?;
        let mut sets = Vec::new();
        for (set, real) in scenes.iter().flat_map(|set| [(set, false), (set, true)]) {
            sets.push(
                set.iter()
                    .map(|scene| Trial::new(sensor, real, fields, scene, &mut rng))
                    .collect::<Result<_>>()?,
            );
        }
        let mut fit = Fit { case, sets, picture: Picture::new(PixelFormat::Rgb8, SIDE, SIDE)? };
        let before = fit.psnr(weights);
        weights = fit.improve(weights);
        println!("{name}: {before:.2} dB before, {:.2} dB after", fit.psnr(weights));
    }
    let uses = "use super::weights::{BayerWeights, CmygWeights, FieldWeights, Weights};";
    let text =
        format!("//! Written by `examples/fit.rs`.\n\n{uses}\n\npub const FITTED: Weights = {weights:#?};\n");
    std::fs::write(output, text).with_context(|| format!("cannot write {}", output.display()))?;
    println!("wrote {}: now run cargo fmt", output.display());
    Ok(())
}
