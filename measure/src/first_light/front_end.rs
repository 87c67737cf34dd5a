//! The AD9945: its serial port, its data lines and its clamp.

use ccdcam_sensors::ADC_MAX;

use super::fault::{Fault, Finding};
use super::samples::{Camera, HIGH_GAIN, Histogram, Level, Probe, Taken};
use crate::BenchError;

const BITS: u8 = 12;
const LOW_CLAMP_LEVEL: u8 = 72;
/// Samples that make a pattern no accident.
const MANY: u32 = 200;
/// A swap is named if undoing it makes the histograms this many times smoother, all multiplied together.
/// An ADC's uneven steps cannot fake that.
const SMOOTHER: f64 = 2.0;

pub(super) fn examine(camera: &mut Camera, lit: &Taken) -> Result<Finding, BenchError> {
    let blank = camera.blank;
    let low = camera.take(Probe { clamp_level: LOW_CLAMP_LEVEL, ..blank })?;
    let high = camera.take(blank)?;
    let amplified = camera.take(Probe { gain: HIGH_GAIN, ..blank })?;
    // Noise of several widths shows the low bits, and brighter pictures show the high ones.
    let mut others = vec![camera.take(Probe { gain: 4.0, ..blank })?];
    for times in [1.5, 2.2, 3.5, 12.0] {
        others.push(camera.brighter(lit, times)?);
    }
    let all = [&low, &high, &amplified, lit].into_iter().chain(&others);
    let histograms: Vec<_> = all.clone().map(|taken| Histogram::of(taken.picture())).collect();
    let every_code = Histogram::of(all.flat_map(|taken| taken.picture().chain(taken.black())));

    let mut seen = (0..=ADC_MAX).filter(|&code| every_code.0[usize::from(code)] > 0);
    let followed = Level::of(high.black()).mean - Level::of(low.black()).mean;
    let fault = if let (Some(only), None) = (seen.next(), seen.next()) {
        Some(Fault::NoConversion(only))
    } else if !Histogram::of(low.black()).differs_from(&Histogram::of(amplified.black())) {
        Some(Fault::NoSerialPort)
    } else {
        let asked = f64::from(blank.clamp_level - LOW_CLAMP_LEVEL);
        let no_clamp = (followed < asked / 2.0).then_some(Fault::NoClamp);
        stuck_bit(&every_code).or_else(|| swapped_bits(&histograms)).or(no_clamp)
    };
    Ok(fault.map_or(Finding::Sound, Finding::Fault))
}

/// A bit that never changes, although the codes reach far enough that it must.
fn stuck_bit(histogram: &Histogram) -> Option<Fault> {
    let count = |chosen: &dyn Fn(usize) -> bool| -> u32 {
        histogram.0.iter().enumerate().filter(|&(code, _)| chosen(code)).map(|(_, count)| count).sum()
    };
    (0..BITS).find_map(|bit| {
        let [low, high] = [0, 1].map(|level| count(&|code| code >> bit & 1 == level));
        // The top bit has none above it, but without it clipped samples pile up at half scale.
        let beyond = count(&|code| code >> bit > 1 || code == usize::from(ADC_MAX) & !(1 << bit));
        let piled_up = bit < BITS - 1 || beyond > 10 * histogram.0[usize::from(ADC_MAX / 2) - 1];
        (low == 0 || (high == 0 && beyond > MANY && piled_up))
            .then_some(Fault::StuckBit { bit, high: low == 0 })
    })
}

/// Noise makes every true histogram smooth, and a swap cuts it into pieces and shuffles them.
fn swapped_bits(histograms: &[Histogram]) -> Option<Fault> {
    let smoothing = |(a, b): (u8, u8)| -> f64 {
        // High bits make few cuts, which stand out of the counts' own noise only in wider bins.
        let dropped = a.min(4);
        let (a, b) = (a - dropped, b - dropped);
        let swap = |bin: usize| if (bin >> a ^ bin >> b) & 1 == 1 { bin ^ (1 << a | 1 << b) } else { bin };
        let ratio = |histogram: &Histogram| {
            let bins =
                histogram.0.chunks(1 << dropped).map(|counts| f64::from(counts.iter().sum::<u32>()).sqrt());
            let roots: Vec<f64> = bins.collect();
            roughness(&roots, |bin| bin) / roughness(&roots, swap)
        };
        histograms.iter().map(ratio).product()
    };
    let pairs = (0..BITS).flat_map(|a| (a + 1..BITS).map(move |b| (a, b)));
    let (most, (a, b)) = pairs.map(|pair| (smoothing(pair), pair)).max_by(|x, y| x.0.total_cmp(&y.0))?;
    (most > SMOOTHER).then_some(Fault::SwappedBits(a, b))
}

/// The squared steps between bins in this `order`, but for the ends, where clipped samples pile up.
fn roughness(roots: &[f64], order: impl Fn(usize) -> usize) -> f64 {
    let steps = (2..roots.len() - 1).map(|bin| (roots[order(bin)] - roots[order(bin - 1)]).powi(2));
    steps.sum::<f64>() + f64::from(MANY)
}
