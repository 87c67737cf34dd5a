//! CPU time of the pipeline for every instruction set, at ten times the pixels, and beside ffmpeg.

#[path = "../tests/isp/photosites.rs"]
#[expect(dead_code, reason = "it serves the tests too")]
mod photosites;

use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use ccdcam_isp::internals;
use ccdcam_isp::{Cadence, Picture, Pipeline, PixelFormat, Source};
use ccdcam_sensors::{ADC_SPAN_MV, Field, Scan, Sensor};
use fearless_simd::Level;
use nix::time::ClockId;
use photosites::{Photosites, Rgb};

const OUTPUT: (usize, usize) = (640, 480);
const CLIP_FIELDS: u64 = 4;
/// The quickest of this many passes over the clip counts, as other work only ever slows one.
const PASSES: usize = 25;

fn cpu_time() -> Duration {
    ClockId::CLOCK_THREAD_CPUTIME_ID.now().expect("Linux has this clock").into()
}

/// Coloured texture, of which the right half moves, with noise.
fn clip(photosites: &Photosites) -> Vec<Field> {
    let texture = |x: usize, y: usize| -> Rgb {
        let (x, y) = (x as f32, y as f32);
        let shade = 0.3 + 0.15 * (0.9 * x + 5.0 * (0.05 * y).sin()).sin() + 0.1 * (0.7 * y).cos();
        [0.011, 0.017, 0.023].map(|pace| shade * (1.0 + 0.6 * (pace * (x + y)).sin()))
    };
    let (half, mut rng) = (photosites.layout.width / 2, fastrand::Rng::with_seed(1));
    let mut field = |n: u64| {
        let mut field =
            photosites.expose(n, |x, y| texture(if x < half { x } else { x + 3 * n as usize }, y));
        field.samples.iter_mut().for_each(|code| *code += rng.u16(..16));
        field
    };
    (0..CLIP_FIELDS).map(&mut field).collect()
}

/// Nanoseconds an output pixel with default controls, at `scale` times the size each way.
fn measure(sensor: &Sensor, cadence: Cadence, scale: f32, level: Level) -> Result<f64> {
    let scaled = |side: usize| (side as f32 * scale / 2.0) as usize * 2;
    let [width, height] = sensor.default_mode().window.map(scaled);
    let photosites = Photosites::new(sensor, width, height, false);
    let (layout, response) = (photosites.layout.clone(), sensor.colour.response.clone());
    let mut pipeline = Pipeline::new(&Source { layout, response, saturation_mv: ADC_SPAN_MV }, cadence)?;
    let mut picture = Picture::new(PixelFormat::Yuyv, scaled(OUTPUT.0), scaled(OUTPUT.1))?;
    let (mut fields, mut sequence) = (clip(&photosites), 0);
    internals::set_level(&mut pipeline, level);
    let mut least = f64::MAX;
    for _ in 0..PASSES {
        let (start, mut pixels) = (cpu_time(), 0);
        for field in &mut fields {
            (field.info.sequence, sequence) = (sequence, sequence + 1);
            let due = pipeline.push(field)?;
            pipeline.sparse_statistics();
            if due.is_some() {
                pipeline.render(&mut picture);
                pixels += picture.width() * picture.height();
            }
        }
        least = least.min((cpu_time() - start).as_nanos() as f64 / pixels as f64);
    }
    Ok(least)
}

/// Nanoseconds a pixel for ffmpeg's black level, demosaic, colour matrix, tone curve and YUYV.
fn ffmpeg(sensor: &Sensor) -> Result<f64> {
    const FRAMES: usize = 200;
    let frame = &clip(&Photosites::new(sensor, OUTPUT.0, OUTPUT.1, false))[0];
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(
        &file,
        frame.samples.iter().flat_map(|code| (code << 4).to_le_bytes()).collect::<Vec<_>>(),
    )?;
    let chain = "colorlevels=rimin=0.01:gimin=0.01:bimin=0.01,\
        colorchannelmixer=1.2:-0.1:-0.1:0:-0.1:1.2:-0.1:0:-0.1:-0.1:1.2:0,\
        lutrgb=r=gammaval(0.45):g=gammaval(0.45):b=gammaval(0.45),format=yuyv422";
    let output = Command::new("ffmpeg")
        .args(
            "-nostdin -benchmark -filter_threads 1 -f rawvideo -pix_fmt bayer_rggb16le -stream_loop -1"
                .split(' '),
        )
        .args(["-s", &format!("{}x{}", OUTPUT.0, OUTPUT.1), "-i"])
        .arg(file.path())
        .args(["-vf", chain, "-frames:v", &FRAMES.to_string(), "-f", "null", "-"])
        .output()
        .context("cannot run ffmpeg")?;
    let log = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "ffmpeg failed: {log}");
    let seconds =
        log.split("utime=").nth(1).and_then(|rest| rest.split('s').next()).context("ffmpeg gave no time")?;
    Ok(seconds.parse::<f64>()? * 1e9 / (FRAMES * OUTPUT.0 * OUTPUT.1) as f64)
}

fn main() -> Result<()> {
    let with_scan = |scan| {
        let sensors = Sensor::built_in().iter().filter(|sensor| sensor.default_mode().scan == scan);
        sensors.min_by_key(|sensor| sensor.default_mode().window).context("no built-in sensor has that scan")
    };
    let (cmyg, bayer) = (with_scan(Scan::Mixed)?, with_scan(Scan::Progressive)?);
    let cases = [
        ("CMYG 29.97", cmyg, Cadence::Pair),
        ("CMYG 59.94", cmyg, Cadence::Field),
        ("Bayer", bayer, Cadence::Pair),
    ];
    let levels = internals::levels();
    let runs = levels.iter().map(|&(name, level)| (name, 1.0, level)).chain([(
        "10x pixels",
        10f32.sqrt(),
        levels[0].1,
    )]);

    println!("Picture pipeline to {}x{} YUYV, CPU nanoseconds an output pixel", OUTPUT.0, OUTPUT.1);
    println!("{:16}{}", "", cases.map(|(case, ..)| format!("{case:>12}")).concat());
    for (run, scale, level) in runs {
        print!("{run:16}");
        for (_, sensor, cadence) in cases {
            print!("{:12.2}", measure(sensor, cadence, scale, level)?);
        }
        println!();
    }
    println!("{:40}{:12.2}", "ffmpeg's filters", ffmpeg(bayer)?);
    Ok(())
}
