//! Prints the tables of docs/link.md, each mode by SPI clock and by Pi, on a folder of pictures.
//!
//!     cargo run --release -p ccdcam-link --example rates FOLDER

use std::error::Error;
use std::sync::mpsc;
use std::time::Duration;

use ccdcam_link::{Board, Options};
use ccdcam_sensors::{ADC_MAX, Field, Mode, Sensor};
use ccdcam_simulator::ccd::{Lighting, Picture, Traits};
use ccdcam_simulator::{Pace, Simulator};

const CLOCKS_HZ: [u32; 3] = [50_000_000, 33_333_334, 25_000_000];
const PIS: [(&str, &str); 4] = [("Zero 2 W", "pi=zero2w"), ("3", "pi=3"), ("4", "pi=4"), ("5", "pi=5")];
const SETTLING_FIELDS: usize = 5;
/// Even, as fields may alternate in length.
const MEASURED_FIELDS: usize = 12;

/// One picture in one mode at one clock.
struct Outcome {
    readout_hz: f64,
    bits: f64,
    /// Mean squares, in ADC codes.
    error: f64,
    noise: f64,
}

fn mean_square_difference(a: &[u16], b: &[u16]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| f64::from(a.abs_diff(b)).powi(2)).sum::<f64>() / a.len() as f64
}

fn run(simulator: &Simulator, sensor: &Sensor, mode: &Mode, spi_hz: u32) -> Result<Outcome, Box<dyn Error>> {
    let (sender, tapped) = mpsc::channel();
    simulator.tap(move |_, _, samples| drop(sender.send(samples.to_vec())));
    let options = Options { spi_hz, rails: Some(sensor.rails.typical()), ..Options::default() };
    let mut board = Board::open_unthreaded(Box::new(simulator.clone()), options);
    board.start(sensor, mode)?;
    let (mut field, mut times) = (Field::default(), Vec::new());
    for _ in 0..=SETTLING_FIELDS + MEASURED_FIELDS {
        if !board.next_field(&mut field, Duration::from_secs(1)) {
            return Err(format!("no field came: {:?}", board.health()).into());
        }
        times.push(field.info.timestamp);
    }
    let samples: Vec<u16> = tapped.try_iter().flatten().collect();
    let exact: Vec<_> = samples.chunks(field.samples.len()).collect();
    let last = times.len() - 1;
    Ok(Outcome {
        readout_hz: MEASURED_FIELDS as f64 / (times[last] - times[SETTLING_FIELDS]).as_secs_f64(),
        bits: board.health().bits_per_sample,
        error: mean_square_difference(exact[last], &field.samples),
        // The scene is still, so two fields of one parity differ by their noise alone.
        noise: mean_square_difference(exact[last], exact[last - 2]) / 2.0,
    })
}

fn lowest_hz(outcomes: &[Outcome]) -> f64 {
    outcomes.iter().map(|outcome| outcome.readout_hz).fold(f64::INFINITY, f64::min)
}

fn cell(outcomes: &[Outcome]) -> String {
    let mean = |of: fn(&Outcome) -> f64| outcomes.iter().map(of).sum::<f64>() / outcomes.len() as f64;
    let (error, noise) = (mean(|outcome| outcome.error), mean(|outcome| outcome.noise));
    let psnr = 10.0 * (f64::from(ADC_MAX).powi(2) / error).log10();
    format!(
        "{:.2} / {:.1} / {psnr:.1} / {:.2}",
        lowest_hz(outcomes),
        mean(|outcome| outcome.bits),
        (error / noise).sqrt()
    )
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = std::env::args().nth(1).ok_or("give a folder of PNG or JPEG pictures")?;
    let mut scenes = Vec::new();
    for entry in std::fs::read_dir(&folder)? {
        if let Ok(picture) = image::open(entry?.path()).map(image::DynamicImage::into_rgb8) {
            let (width, height) = (picture.width() as usize, picture.height() as usize);
            scenes.push(Lighting::new(Some(Picture::from_rgb8(width, height, &picture)?)));
        }
    }
    if scenes.is_empty() {
        return Err(format!("{folder} holds no PNG or JPEG picture").into());
    }

    let head = |names: &[String]| {
        format!("| Sensor | Mode | {} |\n|---|---|{}", names.join(" | "), "---|".repeat(names.len()))
    };
    let mut by_clock = head(&CLOCKS_HZ.map(|hz| format!("{:.1} MHz", f64::from(hz) / 1e6)));
    let mut by_pi = head(&PIS.map(|(name, _)| format!("Pi {name}")));
    for sensor in Sensor::built_in() {
        let traits = Traits::typical(sensor);
        for mode in &sensor.modes {
            let (mut at_clocks, mut on_pis) = (CLOCKS_HZ.map(|_| Vec::new()), PIS.map(|_| Vec::new()));
            for lighting in &scenes {
                let simulator = Simulator::new(sensor, mode, &traits, lighting.clone(), Pace::Free)?;
                simulator.inject("pi=5".parse()?);
                for (outcomes, spi_hz) in at_clocks.iter_mut().zip(CLOCKS_HZ) {
                    outcomes.push(run(&simulator, sensor, mode, spi_hz)?);
                }
                simulator.inject("clean-below=40e6".parse()?);
                for (outcomes, (_, pi)) in on_pis.iter_mut().zip(PIS) {
                    simulator.inject(pi.parse()?);
                    outcomes.push(run(&simulator, sensor, mode, CLOCKS_HZ[0])?);
                }
            }
            let row =
                |cells: &[String]| format!("\n| {} | {} | {} |", sensor.model, mode.name, cells.join(" | "));
            by_clock += &row(&at_clocks.map(|outcomes| cell(&outcomes)));
            by_pi += &row(&on_pis.map(|outcomes| format!("{:.2}", lowest_hz(&outcomes))));
        }
    }
    println!(
        "{} pictures on a Pi 5. Lowest rate / bits a sample / PSNR, dB / coding error over noise",
        scenes.len()
    );
    println!("\n{by_clock}\n\nThe lowest rate with a board that is clean up to 40 MHz\n\n{by_pi}");
    Ok(())
}
