//! Companding: ADC codes to fewer codes, spaced like the shot noise that hides the loss.

use ccdcam_sensors::ADC_MAX;

/// The code that the AD9945 clamps optical black to.
pub const BLACK: u16 = 128;

/// How coarsely picture samples are rounded. Four steps save one bit a sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Step(u8);

impl Step {
    pub const LOSSLESS: Self = Self(0);
    /// Like a 9-bit square root. It is exact near black.
    pub const FINEST: Self = Self(1);
    /// Like an 8-bit square root: well inside the noise.
    pub(crate) const FINE: Self = Self(5);
    /// Like a 7-bit square root: about the coarsest that noise still hides.
    pub const HIDDEN: Self = Self(9);
    /// Like a 5-bit square root.
    pub const COARSEST: Self = Self(17);

    pub fn new(number: u8) -> Option<Self> {
        (number <= Self::COARSEST.0).then_some(Self(number))
    }

    pub fn number(self) -> u8 {
        self.0
    }

    /// The lossy steps from the finest to `self`.
    pub fn and_finer(self) -> impl Iterator<Item = Self> {
        (Self::FINEST.0..=self.0).map(Self)
    }

    /// A multiplier and a right shift: one adder and one shifter in the FPGA.
    fn scale(self) -> (u32, u32) {
        let index = u32::from(self.0.saturating_sub(1));
        (8 - index % 4, 7 + index / 4)
    }

    /// Bits a sample that this step saves over the finest, where the picture is busy.
    pub(crate) fn bits_saved(self) -> f32 {
        let (multiplier, shift) = self.scale();
        (shift - 4) as f32 - (multiplier as f32).log2()
    }

    pub fn compand(self, sample: u16) -> u16 {
        if self == Self::LOSSLESS {
            return sample;
        }
        let (multiplier, shift) = self.scale();
        ((u32::from(root(sample)) * multiplier) >> shift) as u16
    }
}

/// Five straight lines along the square root of the signal above black. The slope halves at 32,
/// 128, 512 and 2048 codes above it.
fn root(x: u16) -> u16 {
    (16 * x).min(8 * x + 1280).min(4 * x + 2304).min(2 * x + 3584).min(x + 5760)
}

pub(super) const CODES: usize = ADC_MAX as usize + 1;

/// Every step's table from codes to samples, each made when it is first needed.
pub(super) struct Expansions {
    tables: Vec<u16>,
    made: [bool; STEPS],
}

const STEPS: usize = Step::COARSEST.0 as usize + 1;

impl Default for Expansions {
    fn default() -> Self {
        Self { tables: vec![0; STEPS * CODES + (1 << 16)], made: [false; STEPS] }
    }
}

impl Expansions {
    /// Its first [`CODES`] entries count. The rest only spare a look-up its bounds check.
    pub(super) fn of(&mut self, step: Step) -> &[u16; 1 << 16] {
        let table = &mut self.tables[usize::from(step.0) * CODES..];
        if !std::mem::replace(&mut self.made[usize::from(step.0)], true) {
            fill_expansion(step, &mut table[..CODES]);
        }
        table.first_chunk().expect("there is room after the last table")
    }
}

/// For each code, the middle of the samples that give it.
fn fill_expansion(step: Step, table: &mut [u16]) {
    table.fill(ADC_MAX);
    let samples: Vec<u16> = (0..=ADC_MAX).collect();
    for cell in samples.chunk_by(|&a, &b| step.compand(a) == step.compand(b)) {
        let code = step.compand(cell[0]);
        // A middle that falls between two samples goes up and down in turn, so that means hold.
        table[usize::from(code)] = cell[(cell.len() - usize::from(code % 2)) / 2];
    }
    // A clipped sample must still look clipped.
    table[usize::from(step.compand(ADC_MAX))] = ADC_MAX;
}
