//! What first light can find, and what to tell the user.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Finding {
    Sound,
    Untested(Untested),
    Fault(Fault),
}

impl Finding {
    pub fn is_fault(self) -> bool {
        matches!(self, Self::Fault(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Untested {
    #[error("a check above has failed")]
    EarlierFault,
    #[error("charge arrives, but too little light to tell more; light the sensor and run this again")]
    TooDark,
    #[error("the light is too bright to tell; shade the sensor and run this again")]
    TooBright,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Every sample has this code.
    NoConversion(u16),
    NoSerialPort,
    StuckBit {
        bit: u8,
        high: bool,
    },
    SwappedBits(u8, u8),
    NoClamp,
    NoHorizontalClock,
    NoResetGate,
    NoVerticalClock,
    NoReadoutPulse,
    NoSubstratePulse,
    /// The ADC's pipeline in clocks, as the sensor file has it and as it is.
    Latency {
        stated: u8,
        found: i16,
    },
}

/// The FPGA's pins for the ADC's D0 to D11. A test holds every pin in this file to `pins.pcf`.
const ADC_PINS: [u8; 12] = [34, 33, 32, 31, 29, 28, 26, 25, 24, 23, 22, 19];

impl Fault {
    /// The FPGA's signals to probe, by their names in `pins.pcf`, with their pins.
    pub fn pins(self) -> Vec<(String, u8)> {
        let named = |pins: &[(&str, u8)]| pins.iter().map(|&(name, pin)| (name.to_owned(), pin)).collect();
        let data = |bit: u8| (format!("adc[{bit}]"), ADC_PINS[usize::from(bit)]);
        match self {
            Self::NoConversion(_) => {
                named(&[("dataclk", 10), ("afe_sl", 1), ("afe_sdata", 2), ("afe_sck", 3)])
            }
            Self::NoSerialPort => named(&[("afe_sl", 1), ("afe_sdata", 2), ("afe_sck", 3)]),
            Self::StuckBit { bit, .. } => vec![data(bit)],
            Self::SwappedBits(a, b) => vec![data(a), data(b)],
            Self::NoClamp => named(&[("clpob", 9)]),
            Self::NoHorizontalClock => named(&[("h1", 137), ("h2", 138)]),
            Self::NoResetGate => named(&[("rg", 139)]),
            Self::NoVerticalClock => named(&[("xv[1]", 114), ("xv[2]", 113), ("xv[3]", 116), ("xv[4]", 118)]),
            Self::NoReadoutPulse => named(&[("xsg[1]", 115), ("xsg[2]", 117)]),
            Self::NoSubstratePulse => named(&[("xsht", 112)]),
            Self::Latency { .. } => Vec::new(),
        }
    }

    fn problem(self) -> String {
        match self {
            Self::NoConversion(code) => {
                return format!("the AD9945 does not convert: every sample is {code}");
            }
            Self::NoSerialPort => {
                "no serial port to the AD9945: neither its gain nor its clamp level changes"
            }
            Self::StuckBit { bit, high } => {
                return format!("ADC bit D{bit} is stuck {}", if high { "high" } else { "low" });
            }
            Self::SwappedBits(a, b) => return format!("ADC bits D{a} and D{b} are swapped"),
            Self::NoClamp => "no clamp: the gain changes, but black does not follow the clamp level",
            Self::NoHorizontalClock => "no H clock: the output is reset, but no charge reaches it",
            Self::NoResetGate => "no RG clock: the sensor's output has neither charge nor a reset pulse",
            Self::NoVerticalClock => "no V clock: the shielded lines are as bright as the picture",
            Self::NoReadoutPulse => "no readout pulse: smear arrives, but nothing from the photosites",
            Self::NoSubstratePulse => "no substrate pulse: the shutter does not change the picture",
            Self::Latency { stated, found } => {
                let shift = found - i16::from(stated);
                let (side, columns) = (if shift > 0 { "right" } else { "left" }, shift.abs());
                let plural = if columns == 1 { "" } else { "s" };
                return format!(
                    "the picture is shifted {columns} column{plural} {side} by the ADC's latency"
                );
            }
        }
        .into()
    }

    /// What to look for at the far end of the pins.
    fn advice(self) -> String {
        match self {
            Self::NoConversion(_) => "follow them to the AD9945, and check its supplies",
            Self::NoSerialPort => "each should pulse at the AD9945's SL, SDATA and SCK when the gain is set",
            Self::StuckBit { .. } => "look for an open joint or a short on the way to the AD9945",
            Self::SwappedBits(..) => "each leads to the other's pin of the AD9945",
            Self::NoClamp => "the AD9945's CLPOB should go low at the end of each line",
            Self::NoHorizontalClock => {
                "the sensor's H1 and H2 should swing in opposite phase\n\
                 if they do, run this again in bright light: in dim light a missing readout pulse looks the same"
            }
            Self::NoResetGate => {
                "the sensor's RG should pulse once a pixel\n\
                 if it does, follow the sensor's VOUT to the AD9945's CCDIN, and check SHP and SHD"
            }
            Self::NoVerticalClock => {
                "the CXD1267AN's pins 14, 15, 12 and 11 should swing to the negative rail each line"
            }
            Self::NoReadoutPulse => {
                "the CXD1267AN's pins 14 and 12 should reach the positive rail once a field"
            }
            Self::NoSubstratePulse => {
                "the CXD1267AN's pin 17 and the sensor's SUB should pulse until the exposure begins"
            }
            Self::Latency { found, .. } => {
                return format!("set adc_latency = {found} under [drive] in a copy of the sensor file");
            }
        }
        .into()
    }
}

/// The problem on the first line, and what to do on those below.
impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{}", self.problem())?;
        let pins: Vec<_> = self.pins().iter().map(|(name, pin)| format!("{pin} ({name})")).collect();
        if !pins.is_empty() {
            writeln!(f, "probe FPGA pin{} {}", if pins.len() > 1 { "s" } else { "" }, pins.join(", "))?;
        }
        f.write_str(&self.advice())
    }
}
