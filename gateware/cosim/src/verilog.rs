//! gateware/rtl/board.v, as Verilator compiled it.
#![allow(unsafe_code, reason = "the design is C++")]

use std::ffi::c_void;

pub(crate) const CLK: u32 = 1 << 0;
pub(crate) const LOCKED: u32 = 1 << 1;
pub(crate) const SCK: u32 = 1 << 2;
pub(crate) const CS_N: u32 = 1 << 3;
pub(crate) const MOSI: u32 = 1 << 4;
pub(crate) const POSITIVE_REQUEST: u32 = 1 << 5;
pub(crate) const NEGATIVE_REQUEST: u32 = 1 << 6;
/// Five bits, each set where a strap grounds that identity input.
pub(crate) const STRAPS_SHIFT: u32 = 7;
pub(crate) const ADC_SHIFT: u32 = 16;

unsafe extern "C" {
    fn design_new(clock_id: u8) -> *mut c_void;
    fn design_delete(design: *mut c_void);
    fn design_evaluate(design: *mut c_void, inputs: u32) -> u32;
}

pub(crate) struct Design(*mut c_void);

// SAFETY: each design has a Verilator context of its own, and is reached only through `&mut self`.
unsafe impl Send for Design {}

impl Design {
    /// Its registers start at zero, as a newly configured iCE40's do.
    pub(crate) fn new(clock_id: u8) -> Self {
        // SAFETY: it only allocates.
        Self(unsafe { design_new(clock_id) })
    }

    /// The outputs as the bits of `Pins`. The second halves of the double-rate ones are 8 bits higher.
    pub(crate) fn evaluate(&mut self, inputs: u32) -> u32 {
        // SAFETY: the pointer came from `design_new`, and lives until the drop.
        unsafe { design_evaluate(self.0, inputs) }
    }
}

impl Drop for Design {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `design_new`, and is not used again.
        unsafe { design_delete(self.0) }
    }
}
