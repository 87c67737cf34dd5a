//! Mistakes in a board's wiring between the FPGA, the sensor and the AD9945.

const ADC_BITS: u8 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WiringFault {
    /// The AD9945's registers stay as they were at power-up.
    NoSerialPort,
    /// The clamp's offset stays as it was at power-up.
    NoClamp,
    /// No charge reaches the output.
    NoHorizontalClock,
    /// The output node fills once, and is never emptied.
    NoResetGate,
    /// The vertical register fills, and overflows into the horizontal one.
    NoVerticalClock,
    NoReadoutPulse,
    NoSubstratePulse,
    BitLow(u8),
    BitHigh(u8),
    BitsSwapped(u8, u8),
    /// The ADC's pipeline is this many clocks longer than the sensor file says.
    Latency(i8),
}

impl WiringFault {
    /// Takes `NAME` or `NAME=VALUE`, as docs/simulator.md lists them.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let bit = |text: &str| text.parse().ok().filter(|&bit| bit < ADC_BITS);
        Some(match text.split_once('=').unwrap_or((text, "")) {
            ("no-serial", "") => Self::NoSerialPort,
            ("no-clamp", "") => Self::NoClamp,
            ("no-h", "") => Self::NoHorizontalClock,
            ("no-rg", "") => Self::NoResetGate,
            ("no-v", "") => Self::NoVerticalClock,
            ("no-readout", "") => Self::NoReadoutPulse,
            ("no-substrate", "") => Self::NoSubstratePulse,
            ("bit-low", value) => Self::BitLow(bit(value)?),
            ("bit-high", value) => Self::BitHigh(bit(value)?),
            ("bits-swapped", value) => {
                value.split_once(',').and_then(|(a, b)| Some(Self::BitsSwapped(bit(a)?, bit(b)?)))?
            }
            ("latency", value) => {
                Self::Latency(value.parse().ok().filter(|clocks| (-9..=9).contains(clocks))?)
            }
            _ => return None,
        })
    }

    /// What the FPGA reads where the ADC gives `code`.
    pub(super) fn on_the_bus(self, code: u16) -> u16 {
        match self {
            Self::BitLow(bit) => code & !(1 << bit),
            Self::BitHigh(bit) => code | 1 << bit,
            Self::BitsSwapped(a, b) if (code >> a ^ code >> b) & 1 == 1 => code ^ (1 << a | 1 << b),
            _ => code,
        }
    }
}
