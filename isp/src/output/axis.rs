//! Where a scaler's outputs lie among its inputs, and the shapes that it weighs them with.

use std::ops::Range;

#[derive(Clone, Copy)]
pub(super) enum Kernel {
    /// Catmull-Rom.
    Cubic,
    Tent,
}

impl Kernel {
    pub(super) fn radius(self) -> f64 {
        match self {
            Self::Cubic => 2.0,
            Self::Tent => 1.0,
        }
    }

    pub(super) fn at(self, distance: f64) -> f32 {
        let x = distance.abs() as f32;
        match self {
            Self::Tent => (1.0 - x).max(0.0),
            Self::Cubic if x < 1.0 => (1.5 * x - 2.5) * x * x + 1.0,
            Self::Cubic if x < 2.0 => ((2.5 - 0.5 * x) * x - 4.0) * x + 2.0,
            Self::Cubic => 0.0,
        }
    }
}

/// Where `count` outputs lie along `length` inputs, each of which covers one unit.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Axis {
    pub(super) length: usize,
    /// The first output's outer edge.
    edge: f64,
    /// Negative when flipped.
    pub(super) step: f64,
    pub(super) count: usize,
}

impl Axis {
    /// `centre` is a share of `length`.
    pub(super) fn new(length: usize, centre: f64, step: f64, count: usize, flip: bool) -> Self {
        let step = if flip { -step } else { step };
        Self { length, edge: centre * length as f64 - step * count as f64 / 2.0, step, count }
    }

    /// Moves centred outputs that are as far apart as the inputs onto them. Pairs stay whole.
    pub(super) fn aligned(self) -> Self {
        let first = (self.length.saturating_sub(self.count) + 1) / 4 * 2;
        let edge = (if self.step > 0.0 { first } else { first + self.count }) as f64;
        if self.step.abs() == 1.0 { Self { edge, ..self } } else { self }
    }

    /// The first output's input, if the outputs are simply a run of the inputs.
    pub(super) fn first_of_run(self) -> Option<usize> {
        let first = self.edge as usize;
        (self.step == 1.0 && first as f64 == self.edge).then_some(first)
    }

    /// Half as many outputs.
    pub(super) fn halved(self) -> Self {
        Self { step: 2.0 * self.step, count: self.count.div_ceil(2), ..self }
    }

    /// Half as many outputs, from half as many inputs.
    pub(super) fn paired(self) -> Self {
        Self { length: self.length.div_ceil(2), edge: self.edge / 2.0, count: self.count.div_ceil(2), ..self }
    }

    /// The inputs under the kernel of one output.
    pub(super) fn inputs(self, kernel: Kernel, output: usize) -> Range<usize> {
        let (place, radius) = (self.place(output), kernel.radius() * self.stretch());
        (place - radius + 1.0) as usize..((place + radius) as usize + 1).min(self.length)
    }

    /// How many inputs must be at hand at once, at any zoom: the widest kernel, and chroma that lies a step aside.
    pub(super) fn window(self) -> usize {
        let longest_step = self.length.div_ceil(self.count);
        ((2 * Kernel::Cubic.radius() as usize + 2) * longest_step + 3).min(self.length).next_power_of_two()
    }

    /// An output's centre, as an index into the inputs.
    pub(super) fn place(self, output: usize) -> f64 {
        (self.edge + (output as f64 + 0.5) * self.step - 0.5).clamp(-0.5, self.length as f64 - 0.5)
    }

    /// How much a kernel is widened against aliasing. A slight reduction is not worth the taps.
    pub(super) fn stretch(self) -> f64 {
        if self.step.abs() > 1.25 { self.step.abs() } else { 1.0 }
    }
}
