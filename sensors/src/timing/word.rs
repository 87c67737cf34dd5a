//! The words of a timing program, as gateware/rtl/sequencer.v decodes them.
//!
//! ```text
//! 31..29  28        27..26  25..15  14..0
//! op      loop end  window  pins    operand
//! ```

use crate::drive::{Outputs, Step};

pub(super) const OPERAND_MAX: u32 = 0x7fff;

/// Every word drives the pins. It lasts one pixel clock unless its op says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Op {
    /// Lasts `operand` clocks.
    Hold,
    /// Marks the next word as the start of a loop of `operand` passes.
    Repeat,
    /// Starts a line. If the exposure is due to start within `operand` clocks, waits for that.
    Gate,
    /// A gate that also waits for room in the FIFO.
    Line,
    /// Goes on when the exposure is over; otherwise back to the mark after `operand` clocks.
    Idle,
    /// The readout pulse has ended. `operand` is the parity.
    Field,
    /// Goes to word `operand`.
    Jump,
}

/// What the window's origin does to the operand: its column to a hold, its row to a repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Window {
    Fixed,
    Added,
    Subtracted,
}

/// The pin bits, all active high. The low four say which vertical outputs are up.
pub(super) mod pin {
    pub(crate) const PULSE_V1: u32 = 1 << 4;
    pub(crate) const PULSE_V3: u32 = 1 << 5;
    /// Takes effect only on the lines where the shutter wants it.
    pub(crate) const SUBSTRATE: u32 = 1 << 6;
    pub(crate) const H_RUN: u32 = 1 << 7;
    pub(crate) const CLAMP: u32 = 1 << 8;
    pub(crate) const CAPTURE: u32 = 1 << 9;
    /// The last captured sample of a line.
    pub(crate) const LAST: u32 = 1 << 10;
}

pub(super) fn up(outputs: Outputs) -> u32 {
    u32::from(outputs)
}

pub(super) fn pulse(step: Step) -> u32 {
    let bit = |output: Outputs, bit: u32| if step.pulsed & output == 0 { 0 } else { bit };
    up(step.up) | bit(0b0001, pin::PULSE_V1) | bit(0b0100, pin::PULSE_V3)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Word {
    pub(super) op: Op,
    pub(super) loop_end: bool,
    pub(super) window: Window,
    pub(super) pins: u32,
    pub(super) operand: u32,
}

impl Word {
    pub(super) fn new(op: Op, pins: u32, operand: u32) -> Self {
        Self { op, loop_end: false, window: Window::Fixed, pins, operand }
    }

    pub(super) fn encode(self) -> u32 {
        (self.op as u32) << 29
            | u32::from(self.loop_end) << 28
            | (self.window as u32) << 26
            | self.pins << 15
            | self.operand
    }

    pub(super) fn decode(bits: u32) -> Self {
        let ops = [Op::Hold, Op::Repeat, Op::Gate, Op::Line, Op::Idle, Op::Field, Op::Jump, Op::Jump];
        let windows = [Window::Fixed, Window::Added, Window::Subtracted, Window::Subtracted];
        Self {
            op: ops[(bits >> 29) as usize],
            loop_end: bits >> 28 & 1 == 1,
            window: windows[(bits >> 26 & 3) as usize],
            pins: bits >> 15 & 0x7ff,
            operand: bits & OPERAND_MAX,
        }
    }
}
