//! The output amplifier's noise and the AD9945: double sampling, gain, clamp and conversion.

use ccdcam_sensors::{ADC_MAX, ADC_SPAN_MV};

use super::noise::Noise;
use super::traits::Traits;
use super::wiring::WiringFault;

const DB_PER_GAIN_CODE: f32 = 0.035;
/// The converter's own noise, which gain does not raise.
const ADC_NOISE_CODES: f32 = 0.6;
/// Reset noise against read noise, where SHP misses the reference level and so cannot cancel it.
const RESET_NOISE_RATIO: f32 = 6.0;
/// A sampling edge this many pixel periods from its place still finds a settled level.
const SETTLED: f32 = 0.1;
/// At this distance it samples another part of the waveform altogether.
const LOST: f32 = 0.35;
/// The time constant of the black level clamp's loop, in lines. Assumed.
const CLAMP_LINES: f32 = 8.0;
/// Where black lies without the clamp: the sampler's offset, which is amplified, over the ADC's. Assumed.
const UNCLAMPED: (f32, f32) = (1.5, 90.0);

/// The AD9945's registers and the phases of its sampling clocks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FrontEnd {
    pub gain_code: u16,
    /// The code that optical black is held at.
    pub clamp_level: u8,
    /// How late the reference sample is against its nominal place, in pixel periods.
    pub shp: f32,
    /// The same for the data sample.
    pub shd: f32,
}

impl Default for FrontEnd {
    fn default() -> Self {
        Self { gain_code: 0, clamp_level: 128, shp: 0.0, shd: 0.0 }
    }
}

/// The black level clamp: a first-order loop that adds an offset, and corrects it once a line.
#[derive(Default)]
pub(super) struct Clamp {
    /// In codes. It is taken to have settled by the first line that is read.
    offset: Option<f32>,
}

impl Clamp {
    /// Returns this line's offset. The optical black that corrects it comes at the line's end.
    fn follow(&mut self, wanted: f32) -> f32 {
        let offset = self.offset.unwrap_or(wanted);
        self.offset = Some(offset + (wanted - offset) / CLAMP_LINES);
        offset
    }
}

/// Turns one line's charge into codes.
pub(super) struct Converter {
    codes_per_mv: f32,
    offset: f32,
    /// Variances in codes squared: for each mV of signal, and with none.
    shot: f32,
    floor: f32,
    capacity_mv: f32,
}

impl Converter {
    /// `black_mv` is the charge of the optical black, which the clamp takes away.
    pub(super) fn new(
        front_end: &FrontEnd,
        traits: &Traits,
        fault: Option<WiringFault>,
        black_mv: f32,
        clamp: &mut Clamp,
    ) -> Self {
        let front_end = match fault {
            Some(WiringFault::NoSerialPort) => {
                FrontEnd { shp: front_end.shp, shd: front_end.shd, ..FrontEnd::default() }
            }
            _ => *front_end,
        };
        let [reference, data] =
            [front_end.shp, front_end.shd].map(|phase| settled(phase - traits.sample_delay));
        let gain = 10f32.powf(f32::from(front_end.gain_code) * DB_PER_GAIN_CODE / 20.0);
        let full = gain * (f32::from(ADC_MAX) + 1.0) / ADC_SPAN_MV;
        let codes_per_mv = full * data * (0.5 + 0.5 * reference);
        let read_noise = traits.read_noise_electrons / traits.electrons_per_mv * full;
        let uncancelled = if fault == Some(WiringFault::NoResetGate) { 0.0 } else { 1.0 - reference };
        let reset_noise = read_noise * RESET_NOISE_RATIO * uncancelled;
        let offset = match fault {
            Some(WiringFault::NoClamp) => UNCLAMPED.0 * full + UNCLAMPED.1,
            _ => clamp
                .follow(f32::from(front_end.clamp_level) - black_mv.min(traits.saturation_mv) * codes_per_mv),
        };
        Self {
            codes_per_mv,
            offset,
            shot: codes_per_mv * codes_per_mv / traits.electrons_per_mv,
            floor: read_noise.powi(2) + reset_noise.powi(2) + ADC_NOISE_CODES.powi(2),
            capacity_mv: traits.saturation_mv,
        }
    }

    pub(super) fn convert(&self, charge_mv: &[f32], noise: &mut Noise, codes: &mut [u16]) {
        // Adding 2^23 rounds to a whole number in the low bits, and vectorises where `as u16` does not.
        const ROUND: f32 = 8_388_608.0;
        let lesser = |a: f32, b: f32| if a < b { a } else { b };
        let greater = |a: f32, b: f32| if a > b { a } else { b };
        for ((code, &mv), normal) in codes.iter_mut().zip(charge_mv).zip(noise.fresh(charge_mv.len())) {
            // A full packet has lost its shot noise with the charge that overflowed.
            let random_mv = if mv < self.capacity_mv { greater(mv, 0.0) } else { 0.0 };
            let spread = (random_mv * self.shot + self.floor).sqrt();
            let level = lesser(mv, self.capacity_mv) * self.codes_per_mv + self.offset + spread * normal;
            *code = (lesser(greater(level, 0.0), f32::from(ADC_MAX)) + ROUND).to_bits() as u16;
        }
    }
}

/// 1 where an edge that is `late` pixel periods off samples a settled level, falling to 0.
fn settled(late: f32) -> f32 {
    let distance = (late - late.round()).abs();
    let lost = ((distance - SETTLED) / (LOST - SETTLED)).clamp(0.0, 1.0);
    1.0 - lost * lost * (3.0 - 2.0 * lost)
}
