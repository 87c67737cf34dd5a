//! Rate control: one companding step for a whole field, so that quality is even across the picture.
//!
//! The sizes of a field's lines tell how full the board's FIFO would have run at any other step.

use std::time::Duration;

use crate::Coding;
use crate::assembler::CodedField;
use crate::request::CompiledMode;
use crate::wire::{Columns, FIFO_BYTES, Step, line_reserve};

/// A finer step must fit with this much to spare, or noise alone would undo it.
const REFINING_MARGIN: f32 = 1.03;
/// It must have fitted this many fields in a row, so that the step does not pump.
const CALM_FIELDS: u32 = 12;
/// Longer gaps between transfers than this are the host's stalls, which no step absorbs.
const LONGEST_GAP: f32 = 400e-6;
/// What is left of the longest gap after each transfer, which forgets it in a few seconds.
const GAP_DECAY: f32 = 0.999;
/// 125 MHz, the highest clock of any Pi.
const MOST_BYTES_PER_SECOND: f32 = 125e6 / 8.0;
/// With fewer bits a sample than this, no step keeps the full rate on real scenes. Then the rate
/// gives way before the picture does, until the link is clearly better.
const STARVED_BITS: f32 = 2.5;
const RECOVERED_BITS: f32 = 2.7;
/// Stalls this long are made up in the vertical blanking.
const ABSORBED_LINES: f32 = 6.0;
/// A slowed readout is paced this much under what the link just manages.
const PACING_MARGIN: f32 = 1.03;

/// What the link carries, in the sensor's terms.
struct Budget {
    bytes_per_line: f32,
    lines_per_field: f32,
    fifo_bytes: f32,
}

impl Budget {
    /// For a field of lines of these sizes: the line times that sending it takes, and those that
    /// the sensor must wait.
    fn line_times(&self, sizes: impl Iterator<Item = f32>) -> (f32, f32) {
        let (mut total, mut backlog, mut peak) = (0.0, 0_f32, 0_f32);
        for size in sizes {
            total += size;
            backlog = (backlog + size - self.bytes_per_line).max(0.0);
            peak = peak.max(backlog);
        }
        (total / self.bytes_per_line, (peak - self.fifo_bytes).max(0.0) / self.bytes_per_line)
    }
}

pub(crate) struct RateControl {
    pub(crate) step: Step,
    /// Set while the link cannot keep the full rate. A readout that overran its period would make
    /// the board expose again, which costs more time than pacing does.
    pub(crate) period: Option<Duration>,
    coding: Coding,
    starved: bool,
    calm_fields: u32,
    /// The coarsest step that those fields needed.
    calm_step: Step,
}

impl Default for RateControl {
    fn default() -> Self {
        // The first field settles it.
        Self {
            step: Step::HIDDEN,
            period: None,
            coding: Coding::Rate,
            starved: false,
            calm_fields: CALM_FIELDS,
            calm_step: Step::FINEST,
        }
    }
}

impl RateControl {
    pub(crate) fn observe(&mut self, field: &CodedField, compiled: &CompiledMode, throughput: &Throughput) {
        let bytes_per_second = throughput.bytes_per_second();
        let (layout, line_time) = (&compiled.layout, compiled.line_time.as_secs_f32());
        let usable = (FIFO_BYTES - line_reserve(Columns::of(layout))) as f32;
        let budget = Budget {
            bytes_per_line: bytes_per_second * line_time,
            lines_per_field: compiled.period.as_secs_f32() / line_time,
            fifo_bytes: usable - bytes_per_second * throughput.gap_allowance(),
        };
        let coded = field.step();
        let width = layout.width as f32;
        let cost = |step: Step, margin: f32| {
            let growth = (coded.bits_saved() - step.bits_saved()) * width / 8.0;
            budget.line_times(field.lines.iter().flatten().map(|line| {
                let bytes = line.wire_bytes() as f32;
                // No code is shorter than a bit.
                margin * if line.step == Step::LOSSLESS { bytes } else { (bytes + growth).max(width / 8.0) }
            }))
        };

        if coded != Step::LOSSLESS {
            let bits = budget.bytes_per_line * 8.0 / width;
            self.starved = bits < if self.starved { RECOVERED_BITS } else { STARVED_BITS };
            let coarsest = self.coarsest();
            let finest_that_fits = |margin| {
                let fits = |(sending, waiting)| sending <= budget.lines_per_field && waiting == 0.0;
                coarsest.and_finer().find(|&step| fits(cost(step, margin))).unwrap_or(coarsest)
            };
            self.choose(finest_that_fits(1.0), finest_that_fits(REFINING_MARGIN));
        }

        let (sending, waiting) = cost(self.step, 1.0);
        let lines = sending.max(budget.lines_per_field + waiting - ABSORBED_LINES);
        let needed = compiled.line_time.mul_f32(lines);
        self.period = (lines > budget.lines_per_field).then(|| {
            let close = |period: &Duration| (needed..needed.mul_f32(PACING_MARGIN.powi(2))).contains(period);
            self.period.filter(close).unwrap_or(needed.mul_f32(PACING_MARGIN))
        });
    }

    fn coarsest(&self) -> Step {
        match self.coding {
            Coding::Quality => Step::FINE,
            _ if self.starved => Step::HIDDEN,
            _ => Step::COARSEST,
        }
    }

    pub(crate) fn set_coding(&mut self, coding: Coding) {
        self.coding = coding;
        self.step = self.step.min(self.coarsest());
        self.calm_step = self.calm_step.min(self.coarsest());
    }

    /// Coarser at once, finer only after a calm.
    fn choose(&mut self, needed: Step, comfortable: Step) {
        self.calm_step = self.calm_step.max(comfortable);
        if comfortable < self.step && self.calm_fields < CALM_FIELDS {
            self.calm_fields += 1;
            return;
        }
        self.step = if comfortable < self.step { self.calm_step } else { self.step.max(needed) };
        (self.calm_fields, self.calm_step) = (0, Step::FINEST);
    }
}

/// The link's speed, gaps and all, and the gaps between its transfers.
pub(crate) struct Throughput {
    bytes_per_second: Median,
    /// In seconds.
    gap: Median,
    longest_gap: f32,
}

impl Throughput {
    pub(crate) fn at(hz: u32) -> Self {
        Self {
            bytes_per_second: Median([hz as f32 / 8.0 * 0.95; _]),
            gap: Median([LONGEST_GAP / 2.0; _]),
            longest_gap: 0.0,
        }
    }

    /// `bytes` took `time`, with the gap before them, at a measured clock of `hz`.
    pub(crate) fn note(&mut self, bytes: usize, time: Duration, hz: u32) {
        let gap = (time.as_secs_f32() - 8.0 * bytes as f32 / hz as f32).clamp(0.0, LONGEST_GAP);
        // A stopped or coarse clock must not make the link seem infinitely fast.
        self.bytes_per_second.add((bytes as f32 / time.as_secs_f32()).min(MOST_BYTES_PER_SECOND));
        self.gap.add(gap);
        self.longest_gap = gap.max(self.longest_gap * GAP_DECAY);
    }

    pub(crate) fn bytes_per_second(&self) -> f32 {
        self.bytes_per_second.get()
    }

    /// The time that the FIFO is kept free for. Two of a field's gaps may be long ones, and a transfer
    /// of commands adds one.
    fn gap_allowance(&self) -> f32 {
        2.0 * self.longest_gap + self.gap.get()
    }
}

/// Of the last few values, since one stall says nothing of the next transfer.
struct Median([f32; 7]);

impl Median {
    fn add(&mut self, value: f32) {
        self.0.rotate_left(1);
        self.0[0] = value;
    }

    fn get(&self) -> f32 {
        let mut sorted = self.0;
        sorted.sort_unstable_by(f32::total_cmp);
        sorted[sorted.len() / 2]
    }
}
