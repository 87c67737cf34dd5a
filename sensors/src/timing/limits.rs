//! The datasheet's and the board's limits on a mode's pulses.

use super::Clock;
use super::pixel::{ADC_LATENCY_MAX, Pixel};
use crate::{Mode, Sensor};

/// Pulse widths are checked at the clock really made, and the board's timers keep the field rate.
const PIXEL_CLOCK_TOLERANCE: f64 = 0.02;
/// The interlock cuts a pulse at 512 ticks, which is this with a pixel to spare at the fastest clock.
const PULSE_MAX_US: f64 = 6.5;
/// The interlock's rest after a readout pulse, rounded up. It keeps the duty under the datasheets' 0.1 %.
pub(super) const READOUT_REST_MS: f64 = 7.5;
const TRAVEL_MAX: (usize, usize) = (1023, 255);

pub(super) fn check(sensor: &Sensor, mode: &Mode, clock: Clock, pixel: Pixel) -> Result<(), String> {
    let made_hz = clock.core_hz() / f64::from(pixel.ticks);
    if (made_hz / f64::from(mode.pixel_hz) - 1.0).abs() > PIXEL_CLOCK_TOLERANCE {
        return Err(format!(
            "pixel_hz is {}, but the nearest that the board makes is {made_hz:.0}",
            mode.pixel_hz
        ));
    }
    let (pulses, drive) = (&sensor.pulses, &sensor.drive);
    let (readout, substrate) = (pulses.readout(), pulses.substrate());
    let ranges = [
        ("pulses.readout_us.min", readout.min, 0.1, PULSE_MAX_US),
        ("pulses.readout_us.typ", readout.typ, readout.min, PULSE_MAX_US),
        ("pulses.substrate_us.min", substrate.min, 0.1, PULSE_MAX_US),
        ("pulses.substrate_us.typ", substrate.typ, substrate.min, PULSE_MAX_US),
        ("drive.step_ns", drive.step_ns, 100.0, 2000.0),
        ("drive.pixel.reset_falls", drive.pixel.reset_falls, 0.07, 0.5),
        ("drive.pixel.shp_rises", drive.pixel.shp_rises, 0.0, 1.0),
        ("drive.pixel.shd_rises", drive.pixel.shd_rises, 0.0, 1.0),
        ("drive.adc_latency", drive.adc_latency.into(), 1.0, ADC_LATENCY_MAX.into()),
    ];
    for (key, value, least, most) in ranges {
        if !(least..=most).contains(&value) {
            return Err(format!("{key} is {value}, but must be {least} to {most}"));
        }
    }
    let widths = [
        ("H1 and H2 high", pixel.ticks, "horizontal_high_min_ns", pulses.horizontal_high_min_ns),
        ("H1 and H2 low", pixel.ticks, "horizontal_low_min_ns", pulses.horizontal_low_min_ns),
        ("RG high", pixel.reset_slots, "reset_high_min_ns", pulses.reset_high_min_ns),
        ("RG low", 2 * pixel.ticks - pixel.reset_slots, "reset_low_min_ns", Some(pulses.reset_low_min_ns)),
    ];
    for (level, slots, key, least) in widths {
        let ns = f64::from(slots) * 0.5e9 / clock.core_hz();
        if let Some(least) = least.filter(|&least| !(least..).contains(&ns)) {
            return Err(format!("it holds {level} for {ns:.1} ns, but pulses.{key} is {least}"));
        }
    }
    let period_ms = mode.readout_period().as_secs_f64() * 1e3;
    if period_ms < READOUT_REST_MS {
        return Err(format!(
            "a readout every {period_ms:.1} ms breaks the readout pulse's duty limit; \
             raise readout_lines to give {READOUT_REST_MS} ms"
        ));
    }
    let travel = sensor.window_travel(mode);
    if travel.0 > TRAVEL_MAX.0 || travel.1 > TRAVEL_MAX.1 {
        return Err(format!(
            "the window leaves {} columns and {} rows spare, but the board moves it by {} and {} at most",
            travel.0, travel.1, TRAVEL_MAX.0, TRAVEL_MAX.1
        ));
    }
    Ok(())
}
