//! The register map. A test holds it equal to the Verilog's and the manual's.

use ccdcam_sensors::timing;

use super::coder::Columns;

macro_rules! registers {
    ($($name:ident = $address:literal,)*) => {
        $(pub const $name: u16 = $address;)*
        pub const MAP: &[(&str, u16)] = &[$((stringify!($name), $address)),*];
    };
}

registers! {
    ID = 0x000,
    VERSION = 0x001,
    STATUS = 0x002,
    CONTROL = 0x003,
    COLUMNS = 0x004,
    LINES = 0x005,
    STEP = 0x006,
    FRONT_END = 0x007,
    TABLE_SUM = 0x008,
    DRAIN = 0x009,
    EXPOSURE = 0x00A,
    OPTIONS = 0x00B,
    WINDOW = 0x00C,
    COMMIT = 0x00D,
    CARRIER = 0x00E,
    LAUNCH = 0x00F,
    TABLE = 0x100,
}

/// `CCDC` in ASCII.
pub const BOARD_ID: u32 = 0x4343_4443;
pub const PROTOCOL_VERSION: u8 = 1;

pub const CONTROL_RUN: u32 = 1 << 0;
pub const CONTROL_TRAIN: u32 = 1 << 1;

/// MISO changes on SCK's falling edge, not just after its rising one.
pub const LAUNCH_MODE_0: u32 = 1 << 0;

/// The low bits of the board's time.
pub const STATUS_TICKS: u32 = (1 << 24) - 1;
pub const STATUS_RUNNING: u32 = 1 << 24;
pub const STATUS_POWERED: u32 = 1 << 25;
pub const STATUS_TRIPPED: u32 = 1 << 26;

/// The pixel clocks in one unit of [`LINES`]' patience.
pub const PATIENCE_CLOCKS: u64 = 1024;

impl Columns {
    /// The value of [`COLUMNS`].
    pub fn to_register(self) -> u32 {
        (self.start | self.end << 8 | self.stride << 20) as u32
    }

    /// A picture that reaches outside the line is cut to it.
    pub fn from_register(value: u32) -> Self {
        let stride = value as usize >> 20;
        let end = (value as usize >> 8 & 0xFFF).min(stride);
        Self { start: (value as usize & 0xFF).min(end), end, stride }
    }
}

/// What changes together, on a field boundary.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub timing: timing::Registers,
    pub gain_code: u16,
    pub lossless: bool,
    pub test_pattern: bool,
    pub number: u16,
}

impl Settings {
    /// The values of the registers from [`DRAIN`] to [`COMMIT`].
    pub fn to_registers(self) -> [u32; 5] {
        let options = (self.timing.exposure >> 32) as u32
            | u32::from(self.timing.readout_enable) << 2
            | u32::from(self.lossless) << 3
            | u32::from(self.test_pattern) << 4
            | u32::from(self.timing.substrate_enable) << 5
            | u32::from(self.gain_code) << 16;
        let window = u32::from(self.timing.column) | u32::from(self.timing.row) << 16;
        [self.timing.drain, self.timing.exposure as u32, options, window, self.number.into()]
    }

    pub fn from_registers([drain, exposure, options, window, number]: [u32; 5]) -> Self {
        Self {
            timing: timing::Registers {
                drain: drain & 0x3FF_FFFF,
                exposure: u64::from(options & 3) << 32 | u64::from(exposure),
                readout_enable: options & 1 << 2 != 0,
                substrate_enable: options & 1 << 5 != 0,
                column: window as u16 & 0x3FF,
                row: (window >> 16) as u8,
            },
            lossless: options & 1 << 3 != 0,
            test_pattern: options & 1 << 4 != 0,
            gain_code: (options >> 16) as u16 & 0x3FF,
            number: number as u16,
        }
    }
}
