//! What can be made to go wrong between host and board.

use std::str::FromStr;
use std::time::Duration;

use fastrand::Rng;

use crate::ccd::WiringFault;
use crate::pi::{PIS, Pi};

/// The bit error rate of a clock that is just too fast for the wires, and of one that is
/// [`OVERCLOCKED`] times their limit or more. Between the two it rises exponentially.
const MARGINAL_FLIPS: f64 = 1e-7;
const OVERCLOCKED_FLIPS: f64 = 1e-4;
const OVERCLOCKED: f64 = 1.05;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Effect {
    Flips(f64),
    LostBytes(f64),
    LastByte,
    Miso(u8),
    ReadyLow,
    Eio,
    Timeout,
    Clock(f64),
    Bufsiz(usize),
    CleanBelow(f64),
    LateSample,
    Pi(&'static Pi),
    Straps(u8),
    FirstBitstream,
    Wiring(WiringFault),
    Stall,
    Reset,
    None,
}

/// Written as `NAME[=VALUE][:DURATION]`, such as `flips=1e-5:200ms`. docs/link.md lists them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fault {
    pub(crate) effect: Effect,
    pub(crate) duration: Option<Duration>,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "`{0}` is no fault\n  use flips=RATE, lost-bytes=RATE, last-byte, miso-low, miso-high, ready-low, eio, timeout, \
     clock=FACTOR, bufsiz=BYTES, clean-below=HZ, late-sample, pi=zero2w|3|4|5, straps=BITS or first-bitstream, \
     each with an optional duration such as :200ms; \
     or stall:DURATION, reset or none\n  \
     for the sensor's wiring, use no-serial, no-clamp, no-h, no-rg, no-v, no-readout, no-substrate, \
     bit-low=BIT, bit-high=BIT, bits-swapped=BIT,BIT or latency=CLOCKS"
)]
pub struct UnknownFault(String);

fn parse_duration(text: &str) -> Option<Duration> {
    let number = text.strip_suffix('s')?;
    let (number, unit) = number.strip_suffix('m').map_or((number, 1.0), |number| (number, 1e-3));
    number
        .parse()
        .ok()
        .filter(|&number: &f64| (0.0..1e6).contains(&number))
        .map(|n| Duration::from_secs_f64(n * unit))
}

fn parse(text: &str) -> Option<Fault> {
    let (text, duration) = match text.split_once(':') {
        Some((text, duration)) => (text, Some(parse_duration(duration)?)),
        None => (text, None),
    };
    if let Some(fault) = WiringFault::parse(text) {
        return Some(Fault { effect: Effect::Wiring(fault), duration });
    }
    let (name, value) = match text.split_once('=') {
        Some(("pi", name)) => {
            return PIS
                .iter()
                .find(|pi| pi.name == name)
                .map(|pi| Fault { effect: Effect::Pi(pi), duration });
        }
        Some((name, value)) => (name, Some(value.parse::<f64>().ok()?)),
        None => (text, None),
    };
    let effect = match (name, value) {
        ("flips", Some(rate @ 0.0..=0.5)) => Effect::Flips(rate),
        ("lost-bytes", Some(rate @ 0.0..=0.5)) => Effect::LostBytes(rate),
        ("last-byte", None) => Effect::LastByte,
        ("miso-low", None) => Effect::Miso(0x00),
        ("miso-high", None) => Effect::Miso(0xFF),
        ("ready-low", None) => Effect::ReadyLow,
        ("eio", None) => Effect::Eio,
        ("timeout", None) => Effect::Timeout,
        ("clock", Some(factor @ 0.01..=10.0)) => Effect::Clock(factor),
        ("bufsiz", Some(bytes @ 1.0..=1e6)) => Effect::Bufsiz(bytes as usize),
        ("clean-below", Some(hz @ 0.0..)) => Effect::CleanBelow(hz),
        ("late-sample", None) => Effect::LateSample,
        ("straps", Some(bits @ 0.0..32.0)) if bits.fract() == 0.0 => Effect::Straps(bits as u8),
        ("first-bitstream", None) => Effect::FirstBitstream,
        ("stall", None) if duration.is_some() => Effect::Stall,
        ("reset", None) => Effect::Reset,
        ("none", None) => Effect::None,
        _ => return None,
    };
    Some(Fault { effect, duration })
}

impl FromStr for Fault {
    type Err = UnknownFault;

    fn from_str(text: &str) -> Result<Self, UnknownFault> {
        parse(text.trim()).ok_or_else(|| UnknownFault(text.into()))
    }
}

/// The lasting faults, each with the board time at which it ends.
#[derive(Default)]
pub(crate) struct Faults(Vec<(Effect, Duration)>);

/// The state of the link for one transfer.
pub(crate) struct Wires {
    pub(crate) hz: f64,
    pub(crate) max_transfer: usize,
    pub(crate) ready_low: bool,
    pub(crate) eio: bool,
    pub(crate) timeout: bool,
    pub(crate) pi: Option<&'static Pi>,
    /// In place of the carrier's own.
    pub(crate) straps: Option<u8>,
    pub(crate) first_bitstream: bool,
    late_sample: bool,
    clean_below: f64,
    flips: f64,
    lost_bytes: f64,
    last_byte: bool,
    miso: Option<u8>,
}

impl Faults {
    /// Replaces any other of its kind.
    pub(crate) fn add(&mut self, fault: Fault, now: Duration) {
        self.0.retain(|(other, _)| std::mem::discriminant(other) != std::mem::discriminant(&fault.effect));
        self.0.push((fault.effect, fault.duration.map_or(Duration::MAX, |duration| now + duration)));
    }

    pub(crate) fn wiring(&self, now: Duration) -> Option<WiringFault> {
        self.0.iter().find_map(|&(effect, end)| match effect {
            Effect::Wiring(fault) if now < end => Some(fault),
            _ => None,
        })
    }

    pub(crate) fn wires(&self, asked_hz: u32, now: Duration) -> Wires {
        let mut wires = Wires {
            hz: asked_hz.max(1).into(),
            // The most that Linux takes with spidev.bufsiz=65536.
            max_transfer: 65_408,
            ready_low: false,
            eio: false,
            timeout: false,
            pi: None,
            straps: None,
            first_bitstream: false,
            late_sample: false,
            clean_below: f64::INFINITY,
            flips: 0.0,
            lost_bytes: 0.0,
            last_byte: false,
            miso: None,
        };
        let mut clock_factor = 1.0;
        for &(effect, _) in self.0.iter().filter(|(_, end)| now < *end) {
            match effect {
                Effect::Flips(rate) => wires.flips = rate,
                Effect::LostBytes(rate) => wires.lost_bytes = rate,
                Effect::LastByte => wires.last_byte = true,
                Effect::Miso(level) => wires.miso = Some(level),
                Effect::ReadyLow => wires.ready_low = true,
                Effect::Eio => wires.eio = true,
                Effect::Timeout => wires.timeout = true,
                Effect::Clock(factor) => clock_factor = factor,
                Effect::Bufsiz(bytes) => wires.max_transfer = bytes,
                Effect::CleanBelow(hz) => wires.clean_below = hz,
                Effect::LateSample => wires.late_sample = true,
                Effect::Pi(pi) => (wires.pi, wires.hz) = (Some(pi), pi.clock_hz(asked_hz.max(1))),
                Effect::Straps(bits) => wires.straps = Some(bits),
                Effect::FirstBitstream => wires.first_bitstream = true,
                Effect::Wiring(_) | Effect::Stall | Effect::Reset | Effect::None => {}
            }
        }
        wires.hz *= clock_factor;
        wires
    }
}

/// The places below `count` that are hit, when each is with probability `rate`.
fn hits(rng: &mut Rng, rate: f64, count: usize) -> impl Iterator<Item = usize> {
    let mut next = 0_usize;
    std::iter::from_fn(move || {
        let spared = if rate > 0.0 { ((1.0 - rng.f64()).ln() / (-rate).ln_1p()) as usize } else { count };
        next = next.saturating_add(spared).saturating_add(1);
        (next <= count).then_some(next - 1)
    })
}

fn flip(bytes: &mut [u8], rate: f64, rng: &mut Rng) {
    for bit in hits(rng, rate, bytes.len() * 8) {
        bytes[bit / 8] ^= 1 << (bit % 8);
    }
}

impl Wires {
    /// `mode_0` leaves MISO half a period for its round trip, where it otherwise has a whole one.
    fn flip_rate(&self, mode_0: bool) -> f64 {
        let speed = self.hz * if mode_0 { 2.0 } else { 1.0 } / self.clean_below;
        let excess = ((speed - 1.0) / (OVERCLOCKED - 1.0)).min(1.0);
        let overclocked = MARGINAL_FLIPS * (OVERCLOCKED_FLIPS / MARGINAL_FLIPS).powf(excess);
        self.flips.max(if excess > 0.0 { overclocked } else { 0.0 })
    }

    pub(crate) fn spoil_mosi(&self, bytes: &mut [u8], rng: &mut Rng) {
        flip(bytes, self.flip_rate(false), rng);
    }

    /// Where bytes go missing from a transfer that delivers `count`.
    pub(crate) fn losses(&self, count: usize, rng: &mut Rng) -> Vec<usize> {
        hits(rng, self.lost_bytes, count).collect()
    }

    pub(crate) fn spoil_miso(&self, bytes: &mut [u8], mode_0: bool, rng: &mut Rng) {
        if self.late_sample && !mode_0 {
            // MISO has already moved on to the next bit.
            let mut next = 0;
            for byte in bytes.iter_mut().rev() {
                (*byte, next) = (*byte << 1 | next, *byte >> 7);
            }
        }
        flip(bytes, self.flip_rate(mode_0), rng);
        if let Some(last) = bytes.last_mut().filter(|_| self.last_byte) {
            *last ^= rng.u8(1..);
        }
        if let Some(level) = self.miso {
            bytes.fill(level);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fault_ends_after_its_duration() {
        let mut faults = Faults::default();
        faults.add(" clock=0.4:1.5s ".parse().unwrap(), Duration::from_secs(1));
        let hz = |milliseconds| faults.wires(1000, Duration::from_millis(milliseconds)).hz;
        assert_eq!([hz(2499), hz(2500)], [400.0, 1000.0]);
    }

    #[test]
    fn nonsense_is_refused_with_the_list_of_faults() {
        for text in [
            "",
            "flip=1e-5",
            "flips",
            "flips=2",
            "flips=nan",
            "eio=1",
            "eio:5",
            "eio:-1s",
            "eio:1e99s",
            "stall",
            "pi=2",
            "straps=32",
            "straps=1.5",
        ] {
            assert!(text.parse::<Fault>().unwrap_err().to_string().contains("lost-bytes=RATE"), "{text}");
        }
    }

    #[test]
    fn bits_flip_at_the_rate_given() {
        let flips = hits(&mut Rng::with_seed(1), 1e-3, 10_000_000).count();
        assert!(flips.abs_diff(10_000) < 300, "{flips}");
    }
}
