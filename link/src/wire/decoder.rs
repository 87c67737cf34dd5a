//! Coded lines back to samples. Lines depend on no other, so each takes one lane of a SIMD vector.
//!
//! Kernels and all that they call are `#[inline(always)]`: only code inlined into `dispatch!` is
//! compiled for the chosen instruction set.

use ccdcam_sensors::ADC_MAX;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use super::coder::{Columns, FIRST_ACTIVITY, PLAIN_SAMPLES, SAMPLE_BITS};
use super::compand::{BLACK, Expansions, Step};
use super::packet::FIFO_BYTES;

/// One value for each line.
type Lanes<S> = <S as Simd>::u16s;

/// Holds a line's bytes. Any 16-bit position lies within it, so reading needs no bounds check. The
/// excess keeps the slots from sharing sets of the cache.
type Slot = [u8; FIFO_BYTES + 5 * 64];

/// What a 64-bit load holds after it is shifted to a position within its first byte.
const LOADED_BITS: u16 = 64 - 7;

/// Turns coded lines back into samples.
pub struct LineDecoder {
    level: Level,
    slots: Vec<Slot>,
    /// A vector for each column.
    codes: Vec<u16>,
    expansions: Expansions,
    whole: Vec<bool>,
}

impl Default for LineDecoder {
    fn default() -> Self {
        Self::at_level(Level::new())
    }
}

impl LineDecoder {
    /// With a given instruction set. All give the same samples.
    pub fn at_level(level: Level) -> Self {
        let lanes = dispatch!(level, simd => lane_count(simd));
        let slots = vec![[0; size_of::<Slot>()]; lanes];
        Self { level, slots, codes: Vec::new(), expansions: Expansions::default(), whole: Vec::new() }
    }

    /// Fills `samples` with one line of `columns`' stride for each of `lines`. Returns whether each
    /// one's bytes held just that line; if not, its samples are 12-bit nonsense.
    #[must_use]
    pub fn decode<'a>(
        &mut self,
        lines: impl Iterator<Item = (Step, &'a [u8])> + Clone,
        columns: Columns,
        samples: &mut [u16],
    ) -> &[bool] {
        let (lanes, stride) = (self.slots.len(), columns.stride);
        let (mut ahead, mut lines) = (lines.clone(), lines);
        self.codes.resize(lanes * (stride + 1), 0);
        self.whole.clear();
        for batch in samples.chunks_mut(lanes * stride.max(1)) {
            for (slot, (_, bytes)) in self.slots.iter_mut().zip(&mut ahead) {
                let length = bytes.len().min(slot.len());
                slot[..length].copy_from_slice(&bytes[..length]);
            }
            self.decode_slots(columns);
            for (lane, (line, (step, bytes))) in batch.chunks_exact_mut(stride).zip(&mut lines).enumerate() {
                self.expand(lane, columns, step, line);
                self.whole.push(usize::from(self.codes[lanes * stride + lane]).div_ceil(8) == bytes.len());
            }
        }
        &self.whole
    }

    /// Fills `codes`, and after them the bits that each line took.
    #[inline(never)]
    fn decode_slots(&mut self, columns: Columns) {
        dispatch!(self.level, simd => decode_slots(simd, &self.slots, columns, &mut self.codes));
    }

    #[inline(never)]
    fn expand(&mut self, lane: usize, columns: Columns, step: Step, line: &mut [u16]) {
        let table = self.expansions.of(step);
        dispatch!(self.level, simd => expand(simd, &self.codes[lane..], columns, table, line));
    }
}

fn lane_count<S: Simd>(_: S) -> usize {
    Lanes::<S>::LEN
}

/// Takes one lane's codes out of their vectors. The look-up is scalar, and cheaper than working out
/// the same samples in vectors.
#[inline(always)]
fn expand<S: Simd>(_: S, codes: &[u16], columns: Columns, table: &[u16; 1 << 16], line: &mut [u16]) {
    const RUN: usize = 32;
    let (lanes, Columns { start, end, stride }) = (Lanes::<S>::LEN, columns);
    // Whole runs, which the compiler unrolls, reach past the picture if there is room.
    let runs_end = end.next_multiple_of(RUN).min(stride / RUN * RUN);
    for (run, codes) in line[..runs_end].chunks_exact_mut(RUN).zip(codes.chunks_exact(RUN * lanes)) {
        for column in 0..RUN {
            run[column] = table[usize::from(codes[column * lanes])];
        }
    }
    for column in runs_end..end {
        line[column] = table[usize::from(codes[column * lanes])];
    }
    for margin in [0..start, end..stride] {
        for (sample, codes) in
            line[margin.clone()].iter_mut().zip(codes[margin.start * lanes..].chunks_exact(lanes))
        {
            *sample = codes[0];
        }
    }
}

#[inline(always)]
fn decode_slots<S: Simd>(simd: S, slots: &[Slot], columns: Columns, codes: &mut [u16]) {
    let lanes = Lanes::<S>::LEN;
    let mut reader = Reader { simd, slots: &slots[..lanes], position: Lanes::<S>::splat(simd, 0) };
    let (before, rest) = codes.split_at_mut(columns.start * lanes);
    let (picture, rest) = rest.split_at_mut(columns.picture().len() * lanes);
    let (after, ends) = rest.split_at_mut((columns.stride - columns.end) * lanes);
    let (plain, predicted) = picture.split_at_mut(picture.len().min(PLAIN_SAMPLES * lanes));

    reader.residuals(before);
    let mut history = [reader.position; PLAIN_SAMPLES];
    for (codes, code) in plain.chunks_exact_mut(lanes).zip(&mut history) {
        *code = reader.load().window().low_half() & ADC_MAX;
        reader.position += SAMPLE_BITS as u16;
        code.store_slice(codes);
    }
    reader.residuals(predicted);
    reader.residuals(after);
    reader.position.store_slice(ends);

    for margin in before.chunks_exact_mut(lanes).chain(after.chunks_exact_mut(lanes)) {
        ((unfold::<S>(Lanes::<S>::from_slice(simd, margin)) + BLACK) & ADC_MAX).store_slice(margin);
    }
    // In runs, so that the history passes through registers without being moved.
    let mut runs = predicted.chunks_exact_mut(2 * PLAIN_SAMPLES * lanes);
    for run in &mut runs {
        add_predictions(simd, run, &mut history);
    }
    add_predictions(simd, runs.into_remainder(), &mut history);
}

/// Turns residuals into codes. `history` has the last three, oldest first.
#[inline(always)]
fn add_predictions<S: Simd>(simd: S, columns: &mut [u16], history: &mut [Lanes<S>; PLAIN_SAMPLES]) {
    for column in columns.chunks_exact_mut(Lanes::<S>::LEN) {
        let [third, second, first] = *history;
        let change = first - third;
        // Adding the sign bit makes the shift round towards zero.
        let prediction = second + ((change + (change >> 15)) >> 1);
        let code = (prediction + unfold::<S>(Lanes::<S>::from_slice(simd, column))) & ADC_MAX;
        code.store_slice(column);
        *history = [second, first, code];
    }
}

/// Residuals 0, 1, 2, 3 ... stand for 0, -1, 1, -2 ..., modulo 4096.
#[inline(always)]
fn unfold<S: Simd>(residual: Lanes<S>) -> Lanes<S> {
    (residual & 1).simd_eq(0).select(residual, !residual) >> 1
}

struct Reader<'a, S: Simd> {
    simd: S,
    slots: &'a [Slot],
    /// In bits.
    position: Lanes<S>,
}

impl<S: Simd> Reader<'_, S> {
    /// Reads the residuals of a part of the lines, over which one activity runs.
    #[inline(always)]
    fn residuals(&mut self, mut columns: &mut [u16]) {
        let lanes = Lanes::<S>::LEN;
        let mut activity = Lanes::<S>::splat(self.simd, FIRST_ACTIVITY as u16);
        while !columns.is_empty() {
            while columns.len() >= 4 * lanes && self.four(&mut columns[..4 * lanes], &mut activity) {
                columns = &mut columns[4 * lanes..];
            }
            if let Some(column) = columns.split_off_mut(..lanes) {
                self.position += self.load().window().residual(self.simd, column, &mut activity);
            }
        }
    }

    /// Reads four columns from one load. False if some line's codes are too long for that, which is rare.
    #[inline(always)]
    fn four(&mut self, columns: &mut [u16], activity: &mut Lanes<S>) -> bool {
        let (loaded, mut after) = (self.load(), *activity);
        let (left, right) = columns.split_at_mut(2 * Lanes::<S>::LEN);
        let first = loaded.window().pair(self.simd, left, &mut after);
        let second = loaded.skip(first).window().pair(self.simd, right, &mut after);
        let both = first + second;
        let fits = first.max(second).max(both.saturating_sub(LOADED_BITS - 32)).reduce_max() <= 32;
        if fits {
            (self.position, *activity) = (self.position + both, after);
        }
        fits
    }

    #[inline(always)]
    fn load(&self) -> Loaded<S> {
        let mut words = [S::u64s::splat(self.simd, 0); 4];
        for lane in 0..Lanes::<S>::LEN {
            let bytes = &self.slots[lane][usize::from(self.position[lane] >> 3)..];
            words[lane / S::u64s::LEN][lane % S::u64s::LEN] =
                bytes.first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes));
        }
        Loaded(words).skip(self.position & 7)
    }
}

/// The next [`LOADED_BITS`] of each line, or more.
#[derive(Clone, Copy)]
struct Loaded<S: Simd>([S::u64s; 4]);

impl<S: Simd> Loaded<S> {
    #[inline(always)]
    fn skip(self, bits: Lanes<S>) -> Self {
        let (low, high) = bits.widen();
        let ((a, b), (c, d)) = (low.widen(), high.widen());
        Self([self.0[0] >> a, self.0[1] >> b, self.0[2] >> c, self.0[3] >> d])
    }

    #[inline(always)]
    fn window(self) -> Window<S> {
        Window([self.0[0].narrow(self.0[1]), self.0[2].narrow(self.0[3])])
    }
}

/// The next 32 bits of each line.
#[derive(Clone, Copy)]
struct Window<S: Simd>([S::u32s; 2]);

impl<S: Simd> Window<S> {
    #[inline(always)]
    fn skip(self, bits: Lanes<S>) -> Self {
        let (low, high) = bits.widen();
        Self([self.0[0] >> low, self.0[1] >> high])
    }

    #[inline(always)]
    fn low_half(self) -> Lanes<S> {
        self.0[0].narrow(self.0[1])
    }

    /// Reads two columns, and returns their codes' length. They are right if that is 32 bits or less.
    #[inline(always)]
    fn pair(self, simd: S, columns: &mut [u16], activity: &mut Lanes<S>) -> Lanes<S> {
        let (left, right) = columns.split_at_mut(Lanes::<S>::LEN);
        let length = self.residual(simd, left, activity);
        length + self.skip(length).residual(simd, right, activity)
    }

    /// Reads one Rice code into `column`, and returns its length.
    #[inline(always)]
    fn residual(self, simd: S, column: &mut [u16], activity: &mut Lanes<S>) -> Lanes<S> {
        let (bits, splat) = (self.low_half(), |value: u16| Lanes::<S>::splat(simd, value));
        // The zeros and the one that ends them, or else the escape's zeros, which fill the low byte.
        let prefix: Lanes<S> = ((bits ^ (bits - 1)) & 0xFF).bitcast::<S::u8s>().count_ones().bitcast();
        let low_bits =
            (bits & 0xFF).simd_eq(0).select(splat(SAMPLE_BITS as u16), rice_parameter::<S>(simd, *activity));
        // Setting the bits above the low ones takes one unit off, for the one in the prefix. An escape's
        // zeros add units beyond the twelve bits.
        let minus_unit = splat(u16::MAX) << low_bits;
        let residual = ((self.skip(prefix).low_half() | minus_unit) - prefix * minus_unit) & ADC_MAX;
        *activity = *activity - (*activity >> 2) + residual;
        residual.store_slice(column);
        prefix + low_bits
    }
}

/// The whole binary logarithm of a quarter of `activity`, or zero.
#[inline(always)]
fn rice_parameter<S: Simd>(simd: S, mut activity: Lanes<S>) -> Lanes<S> {
    // The compiler makes vector instructions of this loop.
    for value in activity.as_mut_slice() {
        *value = value.leading_zeros() as u16;
    }
    Lanes::<S>::splat(simd, 13).saturating_sub(activity)
}
