//! One line of samples to bits: prediction, then an adaptive Rice code.
//!
//! A line depends on no other, so a lost one costs only itself.

use std::ops::Range;

use ccdcam_sensors::Layout;

use super::compand::{BLACK, CODES, Step};

pub(super) const SAMPLE_BITS: u32 = 12;
/// This many zeros announce a residual in plain bits.
const ESCAPE_ZEROS: u32 = 8;
/// The predictor needs this many samples, so they go in plain bits.
pub(super) const PLAIN_SAMPLES: usize = 3;
pub(super) const FIRST_ACTIVITY: u32 = 16;

/// Where the picture lies in a line. The samples around it are black, and always exact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Columns {
    pub(crate) start: usize,
    pub(crate) end: usize,
    pub(crate) stride: usize,
}

impl Columns {
    pub fn of(layout: &Layout) -> Self {
        let picture = layout.active_columns();
        Self { start: picture.start, end: picture.end, stride: layout.stride() }
    }

    pub fn picture(self) -> Range<usize> {
        self.start..self.end
    }

    /// The most bytes that a coded line can take.
    pub fn worst_bytes(self) -> usize {
        self.stride * (ESCAPE_ZEROS + SAMPLE_BITS) as usize / 8
    }
}

/// The same colour two to the left, moved by half of what the other colour did meanwhile.
#[inline(always)]
fn predict([third, second, first]: [i32; 3]) -> i32 {
    second + (first - third) / 2
}

/// The difference modulo 4096, with 0, -1, 1, -2 ... numbered 0, 1, 2, 3 ...
fn fold(difference: i32) -> u32 {
    let signed = difference << 20 >> 20;
    ((signed << 1) ^ (signed >> 31)) as u32
}

/// Four times the running mean of the residuals.
#[derive(Clone, Copy)]
struct Activity(u32);

impl Activity {
    /// The Rice parameter, which is the mean's whole binary logarithm, and a mask of that many bits.
    #[inline(always)]
    fn low_bits(self) -> (u32, u32) {
        // A table, since baseline x86-64 counts leading zeros and makes masks slowly.
        static BY_MEAN: [(u16, u16); CODES] = {
            let mut table = [(0, 0); CODES];
            let mut mean = 1;
            while mean < CODES {
                table[mean] = (mean.ilog2() as u16, (1 << mean.ilog2()) - 1);
                mean += 1;
            }
            table
        };
        let (count, mask) = BY_MEAN[(self.0 >> 2) as usize % CODES];
        (count.into(), mask.into())
    }

    #[inline(always)]
    fn note(&mut self, residual: u32) {
        self.0 = self.0 - (self.0 >> 2) + residual;
    }
}

struct BitWriter<'a> {
    bytes: &'a mut Vec<u8>,
    held: u64,
    count: u32,
}

impl BitWriter<'_> {
    #[inline(always)]
    fn put(&mut self, bits: u32, count: u32) {
        self.held |= u64::from(bits) << self.count;
        self.count += count;
        if self.count >= 32 {
            self.bytes.extend_from_slice(&(self.held as u32).to_le_bytes());
            self.held >>= 32;
            self.count -= 32;
        }
    }

    #[inline(always)]
    fn residual(&mut self, residual: u32, activity: &mut Activity) {
        let (low_bits, mask) = activity.low_bits();
        let zeros = residual >> low_bits;
        if zeros < ESCAPE_ZEROS {
            self.put(((residual & mask) << 1 | 1) << zeros, zeros + 1 + low_bits);
        } else {
            self.put(residual << ESCAPE_ZEROS, ESCAPE_ZEROS + SAMPLE_BITS);
        }
        activity.note(residual);
    }

    fn encode_margin(&mut self, samples: &[u16]) {
        let mut activity = Activity(FIRST_ACTIVITY);
        for &sample in samples {
            self.residual(fold(i32::from(sample) - i32::from(BLACK)), &mut activity);
        }
    }
}

/// Appends the bits of `line`, which is `columns`' stride of 12-bit samples.
pub fn encode_line(line: &[u16], columns: Columns, step: Step, bytes: &mut Vec<u8>) {
    let mut writer = BitWriter { bytes, held: 0, count: 0 };
    writer.encode_margin(&line[..columns.start]);
    let (mut history, mut activity) = ([0; 3], Activity(FIRST_ACTIVITY));
    for (index, &sample) in line[columns.picture()].iter().enumerate() {
        let code = i32::from(step.compand(sample));
        if index < PLAIN_SAMPLES {
            writer.put(code as u32, SAMPLE_BITS);
        } else {
            writer.residual(fold(code - predict(history)), &mut activity);
        }
        history = [history[1], history[2], code];
    }
    writer.encode_margin(&line[columns.end..]);
    let BitWriter { bytes, held, count } = writer;
    bytes.extend_from_slice(&held.to_le_bytes()[..count.div_ceil(8) as usize]);
}
