//! Taking a probe's picture, and the regions of its samples.

use std::ops::Range;
use std::time::Duration;

use ccdcam_sensors::timing::{MIN_EXPOSURE, Sampling};
use ccdcam_sensors::{ADC_MAX, Field, Layout, Mode};

use crate::BenchError;

/// Enough to lift the sensor's own noise far above the ADC's, and little enough not to clip it at 0.
pub(super) const HIGH_GAIN: f32 = 32.0;
/// The mean code of a well exposed picture. Its samples then lie on both sides of a high bit's carry.
const AIM: f64 = 1024.0;
/// A difference of means counts from this many standard errors on.
const SIGNIFICANT: f64 = 6.0;

/// One lossless picture that is wanted of the camera.
#[derive(Clone, Copy, Debug)]
pub struct Probe<'a> {
    pub mode: &'a Mode,
    pub exposure: Duration,
    pub gain: f32,
    pub clamp_level: u8,
    pub readout_pulse: bool,
    /// `None` is the phase in use.
    pub sampling: Option<Sampling>,
}

/// Takes a probe's picture, exposed wholly after the call.
pub type Capture<'a> = dyn FnMut(&Probe) -> Result<(Layout, Vec<Field>), BenchError> + 'a;

pub(super) struct Camera<'a, 'b> {
    pub(super) capture: &'a mut Capture<'b>,
    /// No charge but smear, at the least gain.
    pub(super) blank: Probe<'a>,
    /// The longest exposure at the mode's own rate.
    pub(super) open: Duration,
    /// Puts SHP inside the reset pulse.
    pub(super) in_reset: Sampling,
}

/// A picture, with the probe that it was taken by.
pub(super) struct Taken<'a> {
    pub(super) probe: Probe<'a>,
    pub(super) layout: Layout,
    codes: Vec<u16>,
}

impl<'a> Camera<'a, '_> {
    /// Keeps the last field, by which the clamp has settled best.
    pub(super) fn take(&mut self, probe: Probe<'a>) -> Result<Taken<'a>, BenchError> {
        let (layout, mut fields) = (self.capture)(&probe)?;
        let whole = fields.pop().filter(|field| field.samples.len() == layout.lines() * layout.stride());
        Ok(Taken { probe, layout, codes: whole.ok_or("the camera sent no whole field")?.samples })
    }

    pub(super) fn expose(&mut self, exposure: Duration, gain: f32) -> Result<Taken<'a>, BenchError> {
        self.take(Probe { exposure, gain, readout_pulse: true, ..self.blank })
    }

    /// `times` as bright as `other`, by as much gain as can be, because noise shows the ADC's bits.
    pub(super) fn brighter(&mut self, other: &Taken, times: f64) -> Result<Taken<'a>, BenchError> {
        let seconds = other.probe.exposure.as_secs_f64() * f64::from(other.probe.gain) * times;
        let exposure = Duration::from_secs_f64(seconds / f64::from(HIGH_GAIN)).clamp(MIN_EXPOSURE, self.open);
        self.expose(exposure, ((seconds / exposure.as_secs_f64()) as f32).clamp(1.0, HIGH_GAIN))
    }

    /// A picture of mid level, or the nearest that the light allows.
    pub(super) fn well_exposed(&mut self) -> Result<Taken<'a>, BenchError> {
        let mut taken = self.expose(MIN_EXPOSURE, 4.0)?;
        for _ in 0..2 {
            let wanted = AIM - f64::from(self.blank.clamp_level);
            taken = self.brighter(&taken, wanted / taken.light().mean.max(1.0))?;
        }
        Ok(taken)
    }
}

/// A mean in codes, with its standard error.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    pub(super) mean: f64,
    pub(super) error: f64,
}

impl Level {
    pub(super) fn of(codes: impl Iterator<Item = u16>) -> Self {
        let [count, sum, squares] = codes
            .map(f64::from)
            .fold([0.0; 3], |[count, sum, squares], code| [count + 1.0, sum + code, squares + code * code]);
        let (count, mean) = (count.max(1.0), sum / count.max(1.0));
        Self { mean, error: ((squares / count - mean * mean).max(0.0) / count).sqrt() }
    }

    pub(super) fn less(self, other: Self) -> Self {
        Self { mean: self.mean - other.mean, error: self.error.hypot(other.error) }
    }

    /// Whether it is clearly above zero.
    pub(super) fn shows(self) -> bool {
        self.mean > SIGNIFICANT * self.error + 1.0
    }
}

impl Taken<'_> {
    fn region(&self, lines: Range<usize>, columns: Range<usize>) -> impl Iterator<Item = u16> {
        let lines = self.codes.chunks(self.layout.stride()).take(lines.end).skip(lines.start);
        lines.flat_map(move |line| line[columns.clone()].iter().copied())
    }

    /// These columns of a line, over the picture's lines but for the first quarter, where the clamp settles.
    pub(super) fn columns(&self, columns: Range<usize>) -> impl Iterator<Item = u16> {
        self.region(self.layout.lines() / 4..self.layout.lines(), columns)
    }

    pub(super) fn picture(&self) -> impl Iterator<Item = u16> {
        self.columns(self.layout.active_columns())
    }

    /// The optical black, less its first and last quarter, which a wrong latency fills with other samples.
    fn black_columns(&self) -> Range<usize> {
        let margin = self.layout.black_columns / 4;
        self.layout.active_columns().end + margin..self.layout.stride() - margin
    }

    pub(super) fn black(&self) -> impl Iterator<Item = u16> {
        self.columns(self.black_columns())
    }

    /// The picture above optical black: light, without dark current.
    pub(super) fn light(&self) -> Level {
        Level::of(self.picture()).less(Level::of(self.black()))
    }

    /// The same for the shielded lines ahead of the picture.
    pub(super) fn shielded_light(&self) -> Level {
        let shielded = |columns| Level::of(self.region(0..self.layout.black_lines, columns));
        shielded(self.layout.active_columns()).less(shielded(self.black_columns()))
    }

    /// The picture above the dummy samples: light and dark current.
    pub(super) fn charge(&self) -> Level {
        Level::of(self.picture()).less(Level::of(self.columns(0..self.layout.dummy_columns)))
    }
}

/// How often each code occurs.
pub(super) struct Histogram(pub(super) Vec<u32>);

impl Histogram {
    pub(super) fn of(codes: impl Iterator<Item = u16>) -> Self {
        let mut counts = vec![0; usize::from(ADC_MAX) + 1];
        codes.for_each(|code| counts[usize::from(code.min(ADC_MAX))] += 1);
        Self(counts)
    }

    /// Whether the two are clearly of different signals, by Kolmogorov and Smirnov's distance. Their cumulative
    /// shares differ by this much if one is twice as wide as the other, or is moved by half its width.
    pub(super) fn differs_from(&self, other: &Self) -> bool {
        let totals = [self, other].map(|histogram| f64::from(histogram.0.iter().sum::<u32>()));
        let mut lead = 0.0;
        self.0.iter().zip(&other.0).any(|(&own, &other)| {
            lead += f64::from(own) / totals[0] - f64::from(other) / totals[1];
            lead.abs() > 0.15
        })
    }
}
