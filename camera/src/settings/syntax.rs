//! How each kind of setting is written, read and described.

use std::time::{Duration, SystemTime};

use ccdcam_sensors::text;
use serde::Serialize;

use crate::caption::fill_in;
use crate::format::Rate;

/// What a front end needs to draw a control.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Kind {
    Number {
        min: f64,
        max: f64,
        step: f64,
    },
    /// In seconds.
    Time {
        min: f64,
        max: f64,
    },
    Gain {
        min: f64,
        max: f64,
    },
    Switch,
    Choice {
        choices: Vec<&'static str>,
    },
    Text {
        example: &'static str,
    },
    /// A word such as `auto`, or else a value.
    Or {
        word: &'static str,
        value: Box<Kind>,
    },
}

impl Kind {
    /// The values allowed, for help texts.
    pub fn summary(&self) -> String {
        match self {
            Self::Number { min, max, .. } => format!("{min} to {max}"),
            Self::Time { min, max } => {
                let [min, max] = [min, max].map(|seconds| show_time(Duration::from_secs_f64(*seconds)));
                format!("{min} to {max}")
            }
            Self::Gain { min, max } => format!("{min} to {max}, or in dB"),
            Self::Switch => "on, off".to_owned(),
            Self::Choice { choices } => choices.join(", "),
            Self::Text { example } => format!("such as {example}"),
            Self::Or { word, value } => format!("{word}, or {}", value.summary()),
        }
    }
}

pub(super) trait Syntax {
    type Value;
    fn kind(&self) -> Kind;
    fn parse(&self, text: &str) -> Result<Self::Value, String>;
    /// Text that parses back to `value`.
    fn show(&self, value: &Self::Value) -> String;

    /// `value`, read from `text`, if it lies within `min..=max`.
    fn bounded(&self, text: &str, value: f64, min: f64, max: f64) -> Result<f64, String> {
        let fault = || format!("`{text}` is out of range: it takes {}", self.kind().summary());
        (min..=max).contains(&value).then_some(value).ok_or_else(fault)
    }
}

fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|value: &f64| value.is_finite())
}

/// A number followed by one of `units`, times that unit's factor.
fn with_unit(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let text = text.to_lowercase();
    units.iter().find_map(|(unit, factor)| Some(number(text.strip_suffix(unit)?)? * factor))
}

/// Least, most, and a slider's step.
pub(super) struct Number(pub(super) f64, pub(super) f64, pub(super) f64);

impl Syntax for Number {
    type Value = f32;

    fn kind(&self) -> Kind {
        Kind::Number { min: self.0, max: self.1, step: self.2 }
    }

    fn parse(&self, text: &str) -> Result<f32, String> {
        let value = number(text)
            .ok_or_else(|| format!("`{text}` is no number: it takes {}", self.kind().summary()))?;
        Ok(self.bounded(text, value, self.0, self.1)? as f32)
    }

    fn show(&self, value: &f32) -> String {
        value.to_string()
    }
}

/// Least, most, and what it must be a multiple of.
pub(super) struct Whole(pub(super) u32, pub(super) u32, pub(super) u32);

impl Syntax for Whole {
    type Value = u32;

    fn kind(&self) -> Kind {
        Kind::Number { min: self.0.into(), max: self.1.into(), step: self.2.into() }
    }

    fn parse(&self, text: &str) -> Result<u32, String> {
        let value = number(&text.replace('_', "")).filter(|value| value.fract() == 0.0);
        let value = value
            .ok_or_else(|| format!("`{text}` is no whole number: it takes {}", self.kind().summary()))?;
        let value = self.bounded(text, value, self.0.into(), self.1.into())? as u32;
        match value % self.2 {
            0 => Ok(value),
            over => Err(format!("{value} is no multiple of {}; did you mean {}?", self.2, value - over)),
        }
    }

    fn show(&self, value: &u32) -> String {
        value.to_string()
    }
}

pub(super) struct Switch;

impl Syntax for Switch {
    type Value = bool;

    fn kind(&self) -> Kind {
        Kind::Switch
    }

    fn parse(&self, text: &str) -> Result<bool, String> {
        match text.to_lowercase().as_str() {
            "true" | "yes" | "1" => Ok(true),
            "false" | "no" | "0" => Ok(false),
            _ => text::choose("value", text, &[("on", true), ("off", false)]),
        }
    }

    fn show(&self, value: &bool) -> String {
        if *value { "on" } else { "off" }.to_owned()
    }
}

/// A later name for the same value is an alias: accepted, but not offered.
pub(super) struct Choice<T: 'static>(pub(super) &'static [(&'static str, T)]);

impl<T: PartialEq> Choice<T> {
    fn name(&self, value: &T) -> &'static str {
        self.0.iter().find(|choice| choice.1 == *value).map_or("", |choice| choice.0)
    }
}

impl<T: Clone + PartialEq> Syntax for Choice<T> {
    type Value = T;

    fn kind(&self) -> Kind {
        let offered = self.0.iter().filter(|(name, value)| self.name(value) == *name);
        Kind::Choice { choices: offered.map(|choice| choice.0).collect() }
    }

    fn parse(&self, text: &str) -> Result<T, String> {
        text::choose("value", text, self.0)
    }

    fn show(&self, value: &T) -> String {
        self.name(value).to_owned()
    }
}

/// A word that stands for `None`, or else the other syntax.
pub(super) struct Or<S>(pub(super) &'static str, pub(super) S);

impl<S: Syntax> Syntax for Or<S> {
    type Value = Option<S::Value>;

    fn kind(&self) -> Kind {
        Kind::Or { word: self.0, value: Box::new(self.1.kind()) }
    }

    fn parse(&self, text: &str) -> Result<Self::Value, String> {
        let is_off =
            self.0 == "off" && ["", "false", "no", "none"].iter().any(|word| text.eq_ignore_ascii_case(word));
        if is_off || text.eq_ignore_ascii_case(self.0) {
            return Ok(None);
        }
        self.1.parse(text).map(Some).map_err(|error| format!("{error}, or `{}`", self.0))
    }

    fn show(&self, value: &Self::Value) -> String {
        value.as_ref().map_or_else(|| self.0.to_owned(), |value| self.1.show(value))
    }
}

/// Least and most, in seconds.
pub(super) struct Time(pub(super) f64, pub(super) f64);

impl Syntax for Time {
    type Value = Duration;

    fn kind(&self) -> Kind {
        Kind::Time { min: self.0, max: self.1 }
    }

    fn parse(&self, text: &str) -> Result<Duration, String> {
        const UNITS: [(&str, f64); 6] =
            [("us", 1e-6), ("µs", 1e-6), ("μs", 1e-6), ("ms", 1e-3), ("s", 1.0), ("min", 60.0)];
        if number(text).is_some() {
            return Err(format!(
                "`{text}` is ambiguous without a unit: write 1/{text}, {text}us, {text}ms or {text}s"
            ));
        }
        let seconds = match text.split_once('/') {
            Some((above, below)) => {
                number(above).zip(number(below.trim_end_matches(['s', 'S']))).map(|(a, b)| a / b)
            }
            None => with_unit(text, &UNITS),
        };
        let seconds =
            seconds.ok_or_else(|| format!("`{text}` is no time: write it like 1/250, 4ms, 4000us or 2s"))?;
        // Whole nanoseconds, so that a limit is within range however it is written.
        Ok(Duration::from_secs_f64(self.bounded(text, (seconds * 1e9).round() / 1e9, self.0, self.1)?))
    }

    fn show(&self, value: &Duration) -> String {
        let reciprocal = (1.0 / value.as_secs_f64()).round();
        let is_fraction = (1e9 / reciprocal - value.as_nanos() as f64).abs() < 1.0;
        if is_fraction && !value.as_nanos().is_multiple_of(1000) {
            format!("1/{reciprocal}")
        } else {
            show_time(*value)
        }
    }
}

pub fn show_time(time: Duration) -> String {
    let nanoseconds = time.as_nanos() as f64;
    match time.as_micros() {
        ..1000 => format!("{}us", nanoseconds / 1e3),
        1000..1_000_000 => format!("{}ms", nanoseconds / 1e6),
        _ => format!("{}s", nanoseconds / 1e9),
    }
}

/// The greatest multiplier.
pub(super) struct Gain(pub(super) f64);

impl Syntax for Gain {
    type Value = f32;

    fn kind(&self) -> Kind {
        Kind::Gain { min: 1.0, max: self.0 }
    }

    fn parse(&self, text: &str) -> Result<f32, String> {
        let from_decibels = with_unit(text, &[("db", 1.0)]).map(|decibels| 10f64.powf(decibels / 20.0));
        let gain = from_decibels.or_else(|| with_unit(text, &[("", 1.0), ("x", 1.0)]));
        let gain = gain.ok_or_else(|| format!("`{text}` is no gain: write it like 2 or 6dB"))?;
        Ok(self.bounded(text, gain, 1.0, self.0)? as f32)
    }

    fn show(&self, value: &f32) -> String {
        value.to_string()
    }
}

/// `N` numbers between commas: their range, and an example.
pub(super) struct List<const N: usize>(pub(super) Number, pub(super) &'static str);

impl<const N: usize> Syntax for List<N> {
    type Value = [f32; N];

    fn kind(&self) -> Kind {
        Kind::Text { example: self.1 }
    }

    fn parse(&self, text: &str) -> Result<[f32; N], String> {
        let numbers: Vec<f32> =
            text.split(',').map(|part| self.0.parse(part.trim())).collect::<Result<_, _>>()?;
        numbers.try_into().map_err(|_| format!("`{text}` is not {N} numbers: write it like {}", self.1))
    }

    fn show(&self, value: &[f32; N]) -> String {
        value.map(|number| number.to_string()).join(",")
    }
}

/// Left, top, width and height, as fractions of the picture.
pub(super) struct Region;

impl Region {
    const LIST: List<4> = List(Number(0.0, 1.0, 0.01), "0.25,0.25,0.5,0.5");
    const LEAST_SIDE: f32 = 0.05;
}

impl Syntax for Region {
    type Value = [f32; 4];

    fn kind(&self) -> Kind {
        Self::LIST.kind()
    }

    fn parse(&self, text: &str) -> Result<[f32; 4], String> {
        match Self::LIST.parse(text)? {
            // As rpicam-apps has it.
            [0.0, 0.0, 0.0, 0.0] => Ok([0.0, 0.0, 1.0, 1.0]),
            [_, _, width, height] if width.min(height) < Self::LEAST_SIDE => {
                Err(format!("`{text}` is too small: width and height take {} to 1", Self::LEAST_SIDE))
            }
            [x, y, width, height] if (x + width).max(y + height) > 1.0001 => {
                Err(format!("`{text}` leaves the picture: x + width and y + height may be 1 at most"))
            }
            region => Ok(region),
        }
    }

    fn show(&self, value: &[f32; 4]) -> String {
        Self::LIST.show(value)
    }
}

/// A name that only the sensor files can check, and an example.
pub(super) struct Name(pub(super) &'static str);

impl Syntax for Name {
    type Value = String;

    fn kind(&self) -> Kind {
        Kind::Text { example: self.0 }
    }

    fn parse(&self, text: &str) -> Result<String, String> {
        Ok(text.to_owned())
    }

    fn show(&self, value: &String) -> String {
        value.clone()
    }
}

/// The period of flickering light, or the mains frequency: lamps flicker twice a cycle.
pub(super) struct Flicker;

impl Flicker {
    const TIME: Time = Time(0.001, 0.05);
}

impl Syntax for Flicker {
    type Value = Duration;

    fn kind(&self) -> Kind {
        Self::TIME.kind()
    }

    fn parse(&self, text: &str) -> Result<Duration, String> {
        match with_unit(text, &[("hz", 2.0)]) {
            Some(flashes) => Self::TIME.parse(&format!("1/{flashes}")),
            None => Self::TIME.parse(text),
        }
    }

    fn show(&self, value: &Duration) -> String {
        Self::TIME.show(value)
    }
}

/// A number, which rpicam-apps' words for none and normal may stand for.
pub(super) struct Strength(pub(super) Number);

impl Syntax for Strength {
    type Value = f32;

    fn kind(&self) -> Kind {
        self.0.kind()
    }

    fn parse(&self, text: &str) -> Result<f32, String> {
        text::choose("", text, &[("off", 0.0), ("auto", 1.0), ("on", 1.0)]).or_else(|_| self.0.parse(text))
    }

    fn show(&self, value: &f32) -> String {
        self.0.show(value)
    }
}

/// Pictures a second, to three decimals. As in television, 30 and 60 stand for NTSC's rates.
pub(super) struct FrameRate;

impl Syntax for FrameRate {
    type Value = Rate;

    fn kind(&self) -> Kind {
        Kind::Number { min: 1.0, max: 60.0, step: 1.0 }
    }

    fn parse(&self, text: &str) -> Result<Rate, String> {
        let value = match text.split_once('/') {
            Some((above, below)) => number(above).zip(number(below)).map(|(a, b)| a / b),
            None => with_unit(text, &[("", 1.0), ("fps", 1.0), ("hz", 1.0)]),
        };
        let value =
            value.ok_or_else(|| format!("`{text}` is no rate: it takes {}", self.kind().summary()))?;
        Ok(match (self.bounded(text, value, 1.0, 60.0)? * 1000.0).round() as u32 {
            23_976 => Rate::new(24_000, 1001),
            29_970 | 30_000 => Rate::NTSC_FRAMES,
            59_940 | 60_000 => Rate::NTSC_FIELDS,
            thousandths => Rate::new(thousandths, 1000),
        })
    }

    fn show(&self, value: &Rate) -> String {
        let (pictures, seconds) = value.fraction();
        let scale = if [Rate::NTSC_FRAMES, Rate::NTSC_FIELDS].contains(value) { 1.0 } else { 1000.0 };
        ((f64::from(pictures) / f64::from(seconds) * scale).round() / scale).to_string()
    }
}

/// A line with strftime codes in it.
pub(super) struct CaptionText;

impl Syntax for CaptionText {
    type Value = String;

    fn kind(&self) -> Kind {
        Kind::Text { example: "Garden %F %T" }
    }

    fn parse(&self, text: &str) -> Result<String, String> {
        match Switch.parse(text) {
            Ok(true) if text != "1" => Ok("%F %T".to_owned()),
            _ => fill_in(text, SystemTime::UNIX_EPOCH).map(|_| text.to_owned()).map_err(|_| {
                format!("`{text}` has a % that starts no strftime code: write %% for a per cent sign")
            }),
        }
    }

    fn show(&self, value: &String) -> String {
        value.clone()
    }
}
