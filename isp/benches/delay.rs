//! The delay from a field's last line to its picture, with a simulated board in real time.
//!
//! It covers the last transfer, the decoder, the pipeline and the hand-overs between their threads. The
//! simulator shares the processor, so it needs a core to itself. It makes a transfer's lines at the start of
//! that transfer, so the figure errs on the long side.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use ccdcam_isp::{Cadence, Picture, Pipeline, PixelFormat, Source, Workers};
use ccdcam_link::{Board, Options};
use ccdcam_sensors::{Field, Sensor};
use ccdcam_simulator::ccd::{Lighting, Traits};
use ccdcam_simulator::{Pace, Simulator};

const CASES: [(&str, Cadence); 4] = [
    ("icx404ak", Cadence::Pair),
    ("icx404ak", Cadence::Field),
    ("icx098bq", Cadence::Pair),
    ("icx080ak", Cadence::Field),
];
/// The first pictures are left out, while the link settles.
const SETTLING: usize = 20;
const PICTURES: usize = 100;

/// In milliseconds and in order, from the last line of the field that completes each picture.
fn delays(sensor: &Sensor, cadence: Cadence, workers: Option<&Workers>) -> Result<Vec<f64>> {
    let (mode, traits) = (sensor.default_mode(), Traits::typical(sensor));
    let simulator = Simulator::new(sensor, mode, &traits, Lighting::new(None), Pace::WallClock)?;
    let (layout, (line_out, last_lines)) = (sensor.layout(mode), mpsc::channel());
    let last = layout.lines() - 1;
    simulator.tap(move |_, line, _| {
        if line == last {
            let _ = line_out.send(Instant::now());
        }
    });
    let options = Options { rails: Some(sensor.rails.typical()), ..Options::default() };
    let mut board = Board::open(Box::new(simulator), options);
    board.start(sensor, mode)?;

    let source = Source { layout, response: traits.filters, saturation_mv: sensor.saturation_mv() };
    let mut pipeline = Pipeline::new(&source, cadence)?;
    workers.inspect(|&workers| pipeline.set_workers(workers.clone()));
    let (mut field, mut picture) = (Field::default(), Picture::new(PixelFormat::Yuyv, 640, 480)?);
    let (mut delays, mut last_line) = (Vec::new(), None);
    while delays.len() < SETTLING + PICTURES {
        ensure!(board.next_field(&mut field, Duration::from_secs(5)), "the simulated board gave no field");
        last_line = last_lines.try_iter().last().or(last_line);
        let due = pipeline.push(&field)?;
        pipeline.sparse_statistics();
        if due.is_some() {
            pipeline.render(&mut picture);
            delays
                .push(last_line.context("a field came without its last line")?.elapsed().as_secs_f64() * 1e3);
        }
    }
    delays.drain(..SETTLING);
    delays.sort_by(f64::total_cmp);
    Ok(delays)
}

fn main() -> Result<()> {
    let workers = Workers::spawn(3)?;
    println!("From a field's last line to its picture, milliseconds: median and 95th percentile");
    println!("{:24}{:>16}{:>16}", "", "one thread", "three workers");
    for (model, cadence) in CASES {
        print!("{:24}", format!("{model} at {}", if cadence == Cadence::Field { 60 } else { 30 }));
        for workers in [None, Some(&workers)] {
            let delays = delays(&Sensor::load(model)?, cadence, workers)?;
            print!("{:10.1}{:6.1}", delays[PICTURES / 2], delays[PICTURES * 95 / 100]);
        }
        println!();
    }
    Ok(())
}
