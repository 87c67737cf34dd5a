//! CPU time that the simulated CCD takes for a sample, in each sensor's default mode.

use std::hint::black_box;
use std::time::Duration;

use ccdcam_sensors::Sensor;
use ccdcam_sensors::timing::Gates;
use ccdcam_simulator::ccd::{Ccd, Conditions, FrontEnd, Lighting, Traits};
use nix::time::ClockId;

const FIELDS: u32 = 200;

fn cpu_time() -> Duration {
    ClockId::CLOCK_THREAD_CPUTIME_ID.now().expect("Linux has this clock").into()
}

fn nanoseconds_a_sample(sensor: &Sensor, ccd: &mut Ccd) -> f64 {
    let mode = sensor.default_mode();
    let (period, rows_per_packet) = (mode.readout_period(), mode.scan.fields());
    let [columns, rows] = sensor.array.total();
    let (clocks, lines) = (0..sensor.array.dummy_columns + columns, rows / rows_per_packet);
    let mut codes = vec![0; clocks.len()];
    let start = cpu_time();
    for field in 1..=FIELDS {
        ccd.substrate_pulse(period * field - Duration::from_millis(4));
        let lead = field as usize % rows_per_packet;
        ccd.readout_pulse(period * field, Gates { rows: [true; 4], rows_per_packet, lead });
        for _ in 0..lines {
            ccd.shift(period * field);
            ccd.read_line(&FrontEnd::default(), std::slice::from_ref(&clocks), black_box(&mut codes));
        }
    }
    (cpu_time() - start).as_nanos() as f64 / (FIELDS as usize * lines * codes.len()) as f64
}

fn main() {
    println!("simulated CCD   start, ms   steady, ns a sample   with hand shake");
    for sensor in Sensor::built_in() {
        let (lighting, start) = (Lighting::default(), cpu_time());
        let traits = Traits::typical(sensor);
        let mut ccd = Ccd::new(sensor, &traits, lighting.clone());
        let start_ms = (cpu_time() - start).as_millis();
        let steady = nanoseconds_a_sample(sensor, &mut ccd);
        lighting.set(Conditions { shake: 10.0, ..Conditions::default() }).expect("within range");
        let shaken = nanoseconds_a_sample(sensor, &mut Ccd::new(sensor, &traits, lighting));
        println!("{:<15} {start_ms:>9} {steady:>21.1} {shaken:>17.1}", sensor.model);
    }
}
