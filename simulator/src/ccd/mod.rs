//! The scene, the CCD and the analog front end, driven by physical operations in board time.
//!
//! Charge is counted in mV at the sensor's output. A pulse only notes its time: a packet's charge
//! is worked out when it reaches the horizontal register, so what is dumped costs nothing.

mod canvas;
mod chart;
mod error;
mod front_end;
mod lamp;
mod lighting;
mod noise;
mod optics;
mod picture;
mod spectral;
mod traits;
mod wiring;

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use ccdcam_sensors::timing::Gates;
use ccdcam_sensors::{Array, Filter, Mosaic, Scan, Sensor, TestLight};

pub use error::BadInput;
pub use front_end::FrontEnd;
use front_end::{Clamp, Converter};
pub use lamp::{Lamp, UnknownLamp};
pub use lighting::{Conditions, Lighting, Subject};
use noise::Noise;
use optics::{MOST_POSES, Optics, Pose};
pub use picture::Picture;
pub use traits::{Defect, Traits};
pub use wiring::WiringFault;

const DARK_DOUBLING_CELSIUS: f32 = 8.0;
/// The standard deviation of the photosites' dark current.
const DARK_SPREAD: f32 = 0.1;
/// The strobe flashes before one readout in this many, and so in either field by turns.
const STROBE_READOUTS: u64 = 7;

/// What the rows of one class (their number modulo 4) gathered before a readout pulse.
#[derive(Clone, Copy, Default)]
struct Gathered {
    /// Light, as seconds at level 1.
    dose: f32,
    seconds: f32,
}

/// The image that is on its way down the vertical register.
#[derive(Clone, Copy, Default)]
struct Image {
    gates: Gates,
    rows: [Gathered; 4],
    /// The longest exposure among the rows.
    seconds: f32,
    shifted: usize,
    packets: usize,
}

pub struct Ccd {
    array: Array,
    traits: Traits,
    mosaic: Mosaic,
    optics: Optics,
    noise: Noise,
    /// The exposure that the datasheet's signals belong to, in seconds.
    period: f32,
    /// Photosites in a sample of the default mode.
    rows_mixed: f32,
    /// A packet's smear for each second that it travels, against its column's mean rate.
    smear: f32,
    /// Each effective column's dark signal at 60 C, in mV a period for a sample of the default mode.
    dark_mv: Vec<f32>,

    /// When each class of rows was last emptied, and the dose that it held back from its last readout.
    emptied: [f64; 4],
    trapped: [f32; 4],
    readouts: u64,
    image: Image,
    /// Where things were during its exposure.
    poses: Vec<Pose>,
    /// When each packet entered the far end of the vertical register, the next one out first.
    entered: VecDeque<f64>,
    /// The horizontal register, dummy bits included, and the part of its charge that optical black shares.
    register: Vec<f32>,
    black_mv: f32,
    clamp: Clamp,
    pub wiring_fault: Option<WiringFault>,
}

impl Ccd {
    pub fn new(sensor: &Sensor, traits: &Traits, lighting: Lighting) -> Self {
        let [columns, rows] = sensor.array.total();
        let (width, mode) = (sensor.array.effective[0], sensor.default_mode());
        let mosaic = sensor.colour.mosaic.shifted(traits.mosaic_shift.0, traits.mosaic_shift.1);
        let packets = rows.div_ceil(mode.scan.fields());
        let period = 1.0 / sensor.conditions.sensitivity_rate_hz as f32;
        let rows_mixed = if mode.scan == Scan::Mixed { 2.0 } else { 1.0 };
        let travel = period * (packets as f32 / mode.readout_lines as f32).min(1.0);
        let dark_mv = |column| traits.dark_mv + traits.dark_shading_mv * (column as f32 + 0.5) / width as f32;
        let mut traits_by_row = traits.clone();
        traits_by_row.defects.retain(|defect| defect.column < width);
        traits_by_row.defects.sort_by_key(|defect| defect.row);
        Self {
            array: sensor.array.clone(),
            traits: traits_by_row,
            mosaic,
            optics: Optics::new(sensor, traits, mosaic, lighting),
            noise: Noise::new(traits.seed, sensor.array.dummy_columns + columns),
            period,
            rows_mixed,
            smear: 10.0 * traits.smear * rows_mixed * period / travel,
            dark_mv: (0..width).map(dark_mv).collect(),
            emptied: [0.0; 4],
            trapped: [0.0; 4],
            readouts: 0,
            image: Image::default(),
            poses: Vec::with_capacity(MOST_POSES),
            entered: vec![0.0; packets].into(),
            register: vec![0.0; sensor.array.dummy_columns + columns],
            black_mv: 0.0,
            clamp: Clamp::default(),
            wiring_fault: None,
        }
    }

    /// The electronic shutter: empties every photosite.
    pub fn substrate_pulse(&mut self, now: Duration) {
        if self.wiring_fault != Some(WiringFault::NoSubstratePulse) {
            self.emptied = [now.as_secs_f64(); 4];
            self.trapped = [0.0; 4];
        }
    }

    /// Moves the charge of the pulsed rows into the vertical register.
    pub fn readout_pulse(&mut self, now: Duration, gates: Gates) {
        self.optics.refresh();
        if self.wiring_fault == Some(WiringFault::NoReadoutPulse) {
            return;
        }
        let now = now.as_secs_f64();
        let gates = Gates { rows_per_packet: gates.rows_per_packet.max(1), ..gates };
        let packets = (self.array.total()[1] + gates.lead).div_ceil(gates.rows_per_packet);
        let mut image = Image { gates, packets, ..Image::default() };
        self.readouts += 1;
        for class in (0..4).filter(|&class| gates.rows[class]) {
            let since = std::mem::replace(&mut self.emptied[class], now).min(now);
            let dose = match self.optics.conditions.subject {
                Subject::Test(TestLight::Strobe) if !self.readouts.is_multiple_of(STROBE_READOUTS) => 0.0,
                Subject::Test(TestLight::Strobe) => self.period * self.optics.conditions.level,
                _ => self.optics.dose(since, now),
            };
            // What overflowed is gone, so it cannot lag.
            let held = dose.min(self.traits.saturation_mv / self.optics.peak_rate) * self.traits.lag;
            let lagging = std::mem::replace(&mut self.trapped[class], held);
            let seconds = (now - since) as f32;
            image.rows[class] = Gathered { dose: (dose + lagging) / (1.0 + self.traits.lag), seconds };
            image.seconds = image.seconds.max(seconds);
        }
        self.poses.clear();
        self.poses.extend(self.optics.poses(now - f64::from(image.seconds), now));
        self.image = image;
    }

    /// Moves one packet into the horizontal register, on top of what that holds.
    pub fn shift(&mut self, now: Duration) {
        let now = now.as_secs_f64();
        let entered = self.entered.pop_front().unwrap_or(now).min(now);
        self.entered.push_back(now);
        let effective = self.effective_columns();
        if self.image.shifted < self.image.packets {
            if self.wiring_fault == Some(WiringFault::NoVerticalClock) {
                // The register is full, so each column's new charge comes over its end, evenly through the field.
                let dose = self.image.rows.iter().map(|row| row.dose).sum::<f32>() / 4.0
                    * self.image.gates.rows_per_packet as f32;
                add_scaled(&mut self.register[effective.clone()], &self.optics.column_rates, dose);
            } else {
                self.add_photosites();
            }
            self.image.shifted += 1;
            add_scaled(&mut self.register[effective.clone()], &self.optics.spill_rates, self.image.seconds);
        } else {
            self.optics.refresh();
        }
        if self.optics.conditions.subject != Subject::Test(TestLight::Strobe) {
            let dose = self.optics.dose(entered, now) * self.smear;
            add_scaled(&mut self.register[effective], &self.optics.column_rates, dose);
        }
    }

    /// Shifts packets that nobody samples, and empties the horizontal register.
    pub fn dump(&mut self, now: Duration, packets: usize) {
        let renewed = packets.min(self.entered.len());
        self.entered.drain(..renewed);
        self.entered.extend(std::iter::repeat_n(now.as_secs_f64(), renewed));
        self.image.shifted = self.image.shifted.saturating_add(packets);
        self.empty_register();
    }

    /// Converts the horizontal register at these clocks, one range after another, and empties it.
    ///
    /// Clock 0 is the first dummy bit. Clocks past the register's end read as dummy bits do.
    pub fn read_line(&mut self, front_end: &FrontEnd, clocks: &[Range<usize>], codes: &mut [u16]) {
        let fault = self.wiring_fault;
        if matches!(fault, Some(WiringFault::NoHorizontalClock | WiringFault::NoResetGate)) {
            self.empty_register();
        }
        let converter = Converter::new(front_end, &self.traits, fault, self.black_mv, &mut self.clamp);
        let (effective, end) = (self.effective_columns(), self.register.len());
        self.register[self.array.dummy_columns..effective.start].fill(self.black_mv);
        self.register[effective.end..].fill(self.black_mv);
        if let Some(WiringFault::Latency(clocks)) = fault {
            // Dummy bits come round at the other end, where the idle output would read the same.
            self.register.rotate_right(isize::from(clocks).rem_euclid(end as isize) as usize);
            self.register[..usize::from(clocks.max(0).unsigned_abs())].fill(0.0);
        }
        let mut unread = &mut *codes;
        for range in clocks {
            let (part, rest) = unread.split_at_mut(range.len().min(unread.len()));
            let charge = &self.register[range.start.min(end)..range.end.clamp(range.start.min(end), end)];
            converter.convert(charge, &mut self.noise, part);
            for code in part.chunks_mut(1).skip(charge.len()) {
                converter.convert(&[0.0], &mut self.noise, code);
            }
            unread = rest;
        }
        if let Some(fault) = fault {
            codes.iter_mut().for_each(|code| *code = fault.on_the_bus(*code));
        }
        self.empty_register();
    }

    fn empty_register(&mut self) {
        self.register.fill(0.0);
        self.black_mv = 0.0;
    }

    fn effective_columns(&self) -> Range<usize> {
        let start = self.array.dummy_columns + self.array.black_columns.front;
        start..start + self.array.effective[0]
    }

    /// Adds the light and dark charge of the packet that is next out.
    fn add_photosites(&mut self) {
        let Image { gates, shifted, .. } = self.image;
        let places = shifted * gates.rows_per_packet..(shifted + 1) * gates.rows_per_packet;
        let rows = places.filter_map(|place| place.checked_sub(gates.lead)).filter(|row| gates.rows[row % 4]);
        let Some(first) = rows.clone().next() else { return };
        // A one-field scan has a packet for each row, and so no field order and no flicker.
        let paired = gates.rows_per_packet == 2;
        let odd = (first % 2 == 1) != (paired && self.traits.fields_swapped);
        let sign = if paired { if odd { -0.5 } else { 0.5 } } else { 0.0 };
        let moved = isize::from(odd) - (first % 2) as isize;
        let front = self.array.black_rows.front;
        for row in rows.clone() {
            let Gathered { dose, seconds } = self.image.rows[row % 4];
            let dose = dose * (1.0 + sign * self.traits.flicker);
            match row.checked_add_signed(moved) {
                Some(row) if row < self.array.total()[1] => {
                    self.add_row(row.checked_sub(front), dose, seconds)
                }
                _ => {}
            }
        }
        if rows.count() == 2 {
            self.flicker_chroma((first + 4 - front % 4).wrapping_add_signed(moved + 4), sign);
        }
    }

    /// `row` is of the effective area; the optical black before it is `None`.
    fn add_row(&mut self, row: Option<usize>, dose: f32, seconds: f32) {
        let warmth = ((self.optics.conditions.celsius - 60.0) / DARK_DOUBLING_CELSIUS).exp2();
        let periods = warmth * seconds / self.period / self.rows_mixed;
        self.black_mv += self.traits.dark_mv * periods;
        let effective = self.effective_columns();
        let charge = &mut self.register[effective];
        let Some(row) = row.filter(|&row| row < self.array.effective[1]) else {
            return add_scaled(charge, &self.dark_mv, periods);
        };
        for ((mv, dark), spread) in charge.iter_mut().zip(&self.dark_mv).zip(self.noise.fixed(row)) {
            *mv += dark * (periods + periods * DARK_SPREAD * spread);
        }
        let defects = &self.traits.defects[self.traits.defects.partition_point(|defect| defect.row < row)..];
        for defect in defects.iter().take_while(|defect| defect.row == row) {
            charge[defect.column] += defect.dark_mv * periods * self.rows_mixed;
        }
        self.optics.add_row(row, &self.poses, dose, &mut self.noise.rng, charge);
    }

    /// Scales the colour difference of the line that mixes effective rows `row` and `row + 1`.
    fn flicker_chroma(&mut self, row: usize, sign: f32) {
        let column = [self.mosaic.at(0, row), self.mosaic.at(0, row + 1)];
        let red_line = column.contains(&Filter::Magenta) == column.contains(&Filter::Yellow);
        let wanted = self.traits.chroma_flicker[usize::from(!red_line)];
        if wanted != self.traits.flicker {
            let change = (1.0 + sign * wanted) / (1.0 + sign * self.traits.flicker) - 1.0;
            let effective = self.effective_columns();
            for [left, right] in self.register[effective].as_chunks_mut().0 {
                let moved = (*right - *left) / 2.0 * change;
                (*left, *right) = (*left - moved, *right + moved);
            }
        }
    }
}

fn add_scaled(sums: &mut [f32], values: &[f32], scale: f32) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * scale);
}
