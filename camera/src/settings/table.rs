//! Every setting, declared once. The flags, the configuration file, the socket, the V4L2 controls and the
//! web page all derive from this table.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use ccdcam_isp::control::{Awb, ExposureSettings, Metering, View};
use ccdcam_isp::{PixelFormat, Roi, Rotation};
use ccdcam_link::{Coding, EXPOSURE_RANGE};
use ccdcam_sensors::{Mode, Mosaic, text};
use serde::Serialize;

use super::syntax::{
    CaptionText, Choice, Flicker, FrameRate, Gain, Kind, List, Name, Number, Or, Region, Strength, Switch,
    Syntax, Time, Whole,
};
use crate::error::usage;
use crate::format::{Format, Rate};

/// As long as a path may be.
const LONGEST_VALUE: usize = 4096;
/// PAL's 576 lines, in square pixels.
const PAL_SIZE: (u32, u32) = (768, 576);

/// Values by name, as they are written.
pub type Values = BTreeMap<String, String>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Group {
    Camera,
    Exposure,
    Picture,
    Link,
    /// Fixed while the daemon runs, since applications pin the format.
    Output,
}

pub struct Setting {
    pub name: &'static str,
    pub help: &'static str,
    pub group: Group,
    pub default: &'static str,
    pub kind: fn() -> Kind,
    pub get: fn(&Settings) -> String,
    set: fn(&mut Settings, &str) -> Result<(), String>,
}

macro_rules! settings {
    ($($group:ident { $(#[doc = $help:literal] $field:ident $name:literal: $type:ty = $default:literal, $syntax:expr;)* })*) => {
        #[derive(Clone, Debug, PartialEq)]
        pub struct Settings {
            $($(pub $field: $type,)*)*
        }

        impl Default for Settings {
            fn default() -> Self {
                Self { $($($field: $syntax.parse($default).expect("a test parses every default"),)*)* }
            }
        }

        pub static TABLE: &[Setting] = &[$($(Setting {
            name: $name,
            help: $help.trim_ascii(),
            group: Group::$group,
            default: $default,
            kind: || $syntax.kind(),
            get: |settings| $syntax.show(&settings.$field),
            set: |settings, text| $syntax.parse(text).map(|value| settings.$field = value),
        },)*)*];
    };
}

settings! {
    Camera {
        /// The sensor that is fitted: a model, or a sensor file
        sensor "sensor": String = "icx404ak", Name("icx098bq");
        /// The readout mode; `ccdcam sensors MODEL` lists them, and `auto` is the first
        mode "mode": Option<String> = "auto", Or("auto", Name("frame"));
    }
    Exposure {
        /// Exposure time, written like 1/250, 4ms, 4000us or 2s
        shutter "shutter": Option<Duration> = "auto", Or("auto", Time(EXPOSURE_RANGE.start().as_secs_f64(), EXPOSURE_RANGE.end().as_secs_f64()));
        /// Analog gain, as a multiplier
        gain "gain": Option<f32> = "auto", Or("auto", Gain(60.0));
        /// Stops brighter or darker than automatic exposure would choose
        ev "ev": f32 = "0", Number(-4.0, 4.0, 0.1);
        /// The part of the picture that automatic exposure looks at
        metering "metering": Metering = "centre", Choice(&Metering::NAMES);
        /// The period of flickering light: 10ms on 50 Hz mains, 8.333ms on 60 Hz
        flicker_period "flicker-period": Option<Duration> = "off", Or("off", Flicker);
        /// The longest automatic exposure in dim light, at the cost of the picture rate
        slow_shutter "slow-shutter": Option<Duration> = "off", Or("off", Time(0.02, 10.0));
    }
    Picture {
        /// White balance; `once` makes the middle of the picture grey and holds it
        awb "awb": Awb = "auto", Choice(&Awb::NAMES);
        /// Red and blue gains, in place of `awb`
        awb_gains "awbgains": Option<[f32; 2]> = "auto", Or("auto", List::<2>(Number(0.05, 32.0, 0.01), "1.2,0.9"));
        /// Lightens or darkens the finished picture
        brightness "brightness": f32 = "0", Number(-1.0, 1.0, 0.01);
        /// Contrast; 0 is flat grey
        contrast "contrast": f32 = "1", Number(0.0, 4.0, 0.01);
        /// Colourfulness; 0 is monochrome
        saturation "saturation": f32 = "1", Number(0.0, 4.0, 0.01);
        /// Sharpening; 0 is none
        sharpness "sharpness": f32 = "1", Number(0.0, 4.0, 0.01);
        /// Temporal noise reduction; 0 is none
        denoise "denoise": f32 = "1", Strength(Number(0.0, 4.0, 0.01));
        /// Mirrors the picture left to right
        hflip "hflip": bool = "off", Switch;
        /// Mirrors the picture top to bottom
        vflip "vflip": bool = "off", Switch;
        /// Turns the picture clockwise, after the flips; a quarter turn swaps the default width and height
        rotation "rotate": Rotation = "0",
            Choice(&[("0", Rotation::None), ("90", Rotation::Quarter), ("180", Rotation::Half), ("270", Rotation::ThreeQuarters)]);
        /// Text in the lower left corner, with strftime codes for the time; `on` is the date and time
        caption "caption": Option<String> = "off", Or("off", CaptionText);
        /// The part to show: left, top, width and height, as fractions
        roi "roi": [f32; 4] = "0,0,1,1", Region;
        /// Electronic zoom
        zoom "zoom": f32 = "1", Number(1.0, 8.0, 0.01);
        /// Moves the view right, over the margin that the sensor and the zoom leave
        pan "pan": f32 = "0", Number(-1.0, 1.0, 0.01);
        /// Moves the view up, likewise
        tilt "tilt": f32 = "0", Number(-1.0, 1.0, 0.01);
        /// Uses that margin to take out hand shake
        stabilise "stabilise": bool = "off", Switch;
    }
    Link {
        /// What a slow link keeps: the picture `rate`, the `quality` of a fine step, or every bit (`lossless`)
        coding "coding": Coding = "rate",
            Choice(&[("rate", Coding::Rate), ("quality", Coding::Quality), ("lossless", Coding::Lossless)]);
        /// The highest SPI clock that training may choose
        spi_hz "spi-hz": u32 = "50000000", Whole(1_000_000, 50_000_000, 1);
        /// Shows the board's own pattern in place of the sensor's picture
        test_pattern "test-pattern": bool = "off", Switch;
    }
    Output {
        /// Pictures a second; 30 and 60 mean 29.97 and 59.94. A PAL sensor's default is 25
        rate "framerate": Rate = "30", FrameRate;
        /// Picture width in pixels
        width "width": u32 = "640", Whole(64, 1920, 2);
        /// Picture height in pixels
        height "height": u32 = "480", Whole(48, 1440, 2);
        /// Pixel format
        pixels "format": PixelFormat = "yuyv", Choice(&[("yuyv", PixelFormat::Yuyv), ("nv12", PixelFormat::Nv12), ("yu12", PixelFormat::Yu12), ("grey", PixelFormat::Grey)]);
    }
}

impl Setting {
    /// Forgives letter case, and `_` for `-`.
    pub fn normal_name(name: &str) -> String {
        name.trim().to_lowercase().replace('_', "-")
    }

    pub fn named(name: &str) -> Result<&'static Self> {
        let names: Vec<_> = TABLE.iter().map(|setting| (setting.name, setting)).collect();
        text::choose("setting", &Self::normal_name(name), &names).map_err(usage)
    }

    fn apply(&self, settings: &mut Settings, value: &str) -> Result<(), String> {
        let (value, excerpt) = (value.trim(), text::excerpt(value.trim()));
        if value.len() > LONGEST_VALUE || value.contains(char::is_control) {
            return Err(format!("`{excerpt}` is no value: it takes {}", (self.kind)().summary()));
        }
        (self.set)(settings, value).map_err(|error| error.replace(value, &excerpt))
    }

    /// Whether it has no effect on a monochrome sensor.
    pub fn is_for_colour(&self) -> bool {
        ["awb", "awbgains", "saturation"].contains(&self.name)
    }

    /// Checks a value, and writes it as `get` would.
    pub fn canonical(&self, text: &str) -> Result<String, String> {
        let mut settings = Settings::default();
        self.apply(&mut settings, text)?;
        Ok((self.get)(&settings))
    }

    /// The same, with an error that names the setting.
    pub fn checked(&self, text: &str) -> Result<String> {
        self.canonical(text).map_err(|error| usage(format!("{}: {error}", self.name)))
    }
}

/// Says which of `values` do not apply, if the sensor has no colour.
pub(crate) fn warn_of_colour_settings(mosaic: &Mosaic, values: &Values) {
    let given = TABLE.iter().filter(|setting| setting.is_for_colour() && values.contains_key(setting.name));
    for setting in given.filter(|_| mosaic.is_monochrome()) {
        tracing::warn!("{} does not apply to a monochrome sensor", setting.name);
    }
}

impl Settings {
    /// The defaults, changed by `values`.
    pub fn from_values(values: &Values) -> Result<Self> {
        let mut settings = Self::default();
        for (name, text) in values {
            Setting::named(name)?
                .apply(&mut settings, text)
                .map_err(|error| usage(format!("{name}: {error}")))?;
        }
        Ok(settings)
    }

    pub fn values(&self) -> Values {
        TABLE.iter().map(|setting| (setting.name.to_owned(), (setting.get)(self))).collect()
    }

    /// Gives the output's size and rate their defaults for `mode` and the rotation, where `given` does not name them.
    pub(crate) fn suit_output_to(&mut self, mode: &Mode, given: &Values) {
        let readout_hz = mode.readout_period().as_secs_f64().recip();
        let is_pal = [25.0, 50.0].iter().any(|pal| (readout_hz / pal - 1.0).abs() < 0.01);
        if is_pal && !given.contains_key("framerate") {
            self.rate = Rate::new(25, 1);
        }
        let Self { width, height, .. } = Self::default();
        let (width, height) = if is_pal { PAL_SIZE } else { (width, height) };
        let (width, height) = if self.rotation.swaps_sides() { (height, width) } else { (width, height) };
        for (name, side, default) in [("width", &mut self.width, width), ("height", &mut self.height, height)]
        {
            if !given.contains_key(name) {
                *side = default;
            }
        }
    }

    pub fn format(&self) -> Format {
        Format {
            pixels: self.pixels,
            width: self.width as usize,
            height: self.height as usize,
            rate: self.rate,
        }
    }

    pub(crate) fn exposure(&self) -> ExposureSettings {
        let Self { shutter, gain, ev, metering, flicker_period, slow_shutter, .. } = *self;
        ExposureSettings { shutter, gain, ev, metering, flicker_period, slow_shutter }
    }

    pub(crate) fn white_balance(&self) -> Awb {
        self.awb_gains.map_or(self.awb, Awb::Manual)
    }

    pub(crate) fn view(&self) -> View {
        let Self { zoom, stabilise, hflip, vflip, roi: [x, y, width, height], .. } = *self;
        // Right and up are the viewer's, who sees the picture turned.
        let turn_back = |(right, up): (f32, f32), _| (-up, right);
        let (pan, tilt) = (0..self.rotation.degrees() / 90).fold((self.pan, self.tilt), turn_back);
        View { pan, tilt, zoom, stabilise, hflip, vflip, roi: Roi { x, y, width, height } }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(name: &str, text: &str) -> Result<String, String> {
        Setting::named(name).unwrap().canonical(text)
    }

    #[test]
    fn every_default_is_written_as_get_would_write_it() {
        for setting in TABLE {
            assert_eq!(
                setting.canonical(setting.default).as_deref(),
                Ok(setting.default),
                "{}",
                setting.name
            );
        }
    }

    #[test]
    fn values_are_read_as_people_write_them() {
        let cases = [
            ("shutter", "1/250", "4ms"),
            ("shutter", "4000us", "4ms"),
            ("shutter", "4 MS", "4ms"),
            ("shutter", "1/60s", "1/60"),
            ("shutter", "1/10000", "100us"),
            ("shutter", "10min", "600s"),
            ("shutter", "AUTO", "auto"),
            ("gain", "20dB", "10"),
            ("gain", "2x", "2"),
            ("flicker_period", "50Hz", "10ms"),
            ("denoise", "off", "0"),
            ("hflip", "True", "on"),
            ("framerate", "59.94", "60"),
            ("framerate", "30000/1001", "30"),
            ("framerate", "25.0", "25"),
            ("framerate", "7.5 fps", "7.5"),
            ("roi", "0, 0, 0, 0", "0,0,1,1"),
        ];
        for (name, text, expected) in cases {
            assert_eq!(read(name, text).as_deref(), Ok(expected), "{name} {text}");
        }
    }

    #[test]
    fn a_bad_value_says_what_would_do() {
        let cases = [
            ("shutter", "250", "ambiguous"),
            ("shutter", "1/0", "to 600s"),
            ("shutter", "-4ms", "to 600s"),
            ("shutter", "0/0", "to 600s"),
            ("gain", "-3dB", "1 to 60"),
            ("gain", "nan", "no gain"),
            ("awb", "daylite", "did you mean `daylight`?"),
            ("awbgains", "1.5", "not 2 numbers"),
            ("roi", "0.6,0,0.6,1", "leaves the picture"),
            ("framerate", "0.5", "1 to 60"),
            ("caption", "100% sure", "write %% for"),
            ("shutter", "\x1b[31m", "`\\u{1b}[31m` is no value"),
            ("width", "641", "did you mean 640?"),
        ];
        for (name, text, expected) in cases {
            let error = read(name, text).unwrap_err();
            assert!(error.contains(expected), "{name} {text}: {error}");
        }
    }
}
