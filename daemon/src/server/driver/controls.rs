//! Which standard V4L2 control stands for which setting. Ranges and defaults come from the table.

use ccdcam_camera::settings::{Kind, Setting, Settings};
use ccdcam_kernel_glue::feed::{Control, v4l2::*};

/// The menu of the test pattern control.
pub(super) const PATTERNS: [&str; 2] = ["Disabled", "Board pattern"];

/// The word of a menu's item that stands for the setting's sliders.
const MANUAL: &str = "manual";
const SWITCH: &[(i32, &str)] = &[(0, "off"), (1, "on")];
const AUTOMATIC: &[(i32, &str)] = &[(1, "auto"), (0, MANUAL)];
/// Browsers and scripts made for USB cameras ask for "aperture priority" (3), others for "auto" (0).
const EXPOSURE_MODES: &[(i32, &str)] = &[(3, "auto"), (0, "auto"), (1, MANUAL)];
/// Light flickers at twice the mains frequency.
const MAINS: &[(i32, &str)] = &[(0, "off"), (1, "1/100"), (2, "1/120"), (2, "8333us")];
/// V4L2 has one item for all filament lamps.
const PRESETS: &[(i32, &str)] = &[
    (1, "auto"),
    (0, MANUAL),
    (2, "incandescent"),
    (2, "tungsten"),
    (2, "indoor"),
    (3, "fluorescent"),
    (6, "daylight"),
    (8, "cloudy"),
];

/// V4L2 counts exposure in 100 us.
const PER_SECOND: f64 = 10_000.0;
const HUNDREDTHS: f64 = 100.0;
/// Exposure bias is a menu of numbers, whose items count thirds of a stop from the lowest.
const THIRDS: f64 = 3.0;
/// The table gives `awbgains` as text, so a test holds this to it.
const BALANCE_RANGE: (f64, f64) = (0.05, 32.0);

#[derive(Clone, Copy)]
enum Form {
    /// A menu or a switch: its values, and the setting's word for each.
    Menu(&'static [(i32, &'static str)]),
    /// A number, which is `None` while the setting is automatic.
    Slider(fn(&Settings) -> Option<f32>),
}

struct Binding {
    id: u32,
    setting: &'static str,
    form: Form,
}

const fn menu(id: u32, setting: &'static str, items: &'static [(i32, &'static str)]) -> Binding {
    Binding { id, setting, form: Form::Menu(items) }
}

const fn slider(id: u32, setting: &'static str, read: fn(&Settings) -> Option<f32>) -> Binding {
    Binding { id, setting, form: Form::Slider(read) }
}

const BIAS: Binding = slider(V4L2_CID_AUTO_EXPOSURE_BIAS, "ev", |s| Some(s.ev));

/// The controls of one setting stand together.
static BINDINGS: [Binding; 20] = [
    menu(V4L2_CID_EXPOSURE_AUTO, "shutter", EXPOSURE_MODES),
    slider(V4L2_CID_EXPOSURE_ABSOLUTE, "shutter", |s| s.shutter.map(|time| time.as_secs_f32())),
    menu(V4L2_CID_AUTOGAIN, "gain", AUTOMATIC),
    slider(V4L2_CID_GAIN, "gain", |s| s.gain),
    BIAS,
    menu(V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE, "awbgains", PRESETS),
    menu(V4L2_CID_AUTO_WHITE_BALANCE, "awbgains", AUTOMATIC),
    slider(V4L2_CID_RED_BALANCE, "awbgains", |s| s.awb_gains.map(|[red, _]| red)),
    slider(V4L2_CID_BLUE_BALANCE, "awbgains", |s| s.awb_gains.map(|[_, blue]| blue)),
    slider(V4L2_CID_BRIGHTNESS, "brightness", |s| Some(s.brightness)),
    slider(V4L2_CID_CONTRAST, "contrast", |s| Some(s.contrast)),
    slider(V4L2_CID_SATURATION, "saturation", |s| Some(s.saturation)),
    slider(V4L2_CID_SHARPNESS, "sharpness", |s| Some(s.sharpness)),
    menu(V4L2_CID_HFLIP, "hflip", SWITCH),
    menu(V4L2_CID_VFLIP, "vflip", SWITCH),
    menu(V4L2_CID_POWER_LINE_FREQUENCY, "flicker-period", MAINS),
    menu(V4L2_CID_TEST_PATTERN, "test-pattern", SWITCH),
    slider(V4L2_CID_PAN_ABSOLUTE, "pan", |s| Some(s.pan)),
    slider(V4L2_CID_TILT_ABSOLUTE, "tilt", |s| Some(s.tilt)),
    slider(V4L2_CID_ZOOM_ABSOLUTE, "zoom", |s| Some(s.zoom)),
];

fn row(setting: &str) -> &'static Setting {
    Setting::named(setting).expect("a test finds every binding in the table")
}

impl Binding {
    fn row(&self) -> &'static Setting {
        row(self.setting)
    }

    /// A slider's least and most, its steps to one unit of the setting, and that unit.
    fn scale(&self) -> (f64, f64, f64, &'static str) {
        let kind = match (self.row().kind)() {
            Kind::Or { value, .. } => *value,
            kind => kind,
        };
        match kind {
            Kind::Time { min, max } => (min, max, PER_SECOND, "s"),
            Kind::Number { min, max, .. } if self.id == BIAS.id => (min, max, THIRDS, ""),
            Kind::Number { min, max, .. } | Kind::Gain { min, max } => (min, max, HUNDREDTHS, ""),
            _ => (BALANCE_RANGE.0, BALANCE_RANGE.1, HUNDREDTHS, ""),
        }
    }

    /// The position of the number 0.
    fn zero(&self) -> i32 {
        let (min, _, steps, _) = self.scale();
        if self.id == BIAS.id { -(min * steps).ceil() as i32 } else { 0 }
    }

    fn position(&self, number: f64) -> i32 {
        let (min, max, steps, _) = self.scale();
        (number * steps).round().clamp((min * steps).ceil(), (max * steps).floor()) as i32 + self.zero()
    }

    fn text(&self, position: i32) -> String {
        let (.., steps, unit) = self.scale();
        // No step is finer than this, and a third needs no more.
        format!("{}{unit}", (f64::from(position - self.zero()) / steps * 1e4).round() / 1e4)
    }

    /// The values that show `settings`, the usual one first. There is none for an automatic slider.
    fn values(&self, settings: &Settings) -> Vec<i32> {
        let items = match self.form {
            Form::Slider(read) => {
                return Vec::from_iter(read(settings).map(|number| self.position(number.into())));
            }
            Form::Menu(items) => items,
        };
        // While `awbgains` is `auto`, `awb` says how white is balanced.
        let defers = self.setting == "awbgains" && settings.awb_gains.is_none();
        let row = if defers { row("awb") } else { self.row() };
        let text = (row.get)(settings);
        let shows = |word: &str| row.canonical(word).is_ok_and(|word| word == text);
        let any_shows = items.iter().any(|(_, word)| shows(word));
        let fits = |word| if any_shows { shows(word) } else { word == MANUAL };
        items.iter().filter(|(_, word)| fits(word)).map(|&(value, _)| value).collect()
    }

    fn describe(&self) -> Control {
        let (minimum, maximum, menu_skip_mask) = match self.form {
            Form::Slider(_) => (self.position(f64::MIN), self.position(f64::MAX), 0),
            Form::Menu(items) => {
                let offered = items.iter().fold(0_u32, |mask, (value, _)| mask | 1 << value);
                (0, offered.ilog2() as i32, !offered & ((1 << offered.ilog2()) - 1))
            }
        };
        let manual_defaults = Settings {
            shutter: Some(std::time::Duration::from_millis(10)),
            gain: Some(1.0),
            awb_gains: Some([1.0; 2]),
            ..Settings::default()
        };
        let default = [self.values(&Settings::default()), self.values(&manual_defaults)].concat()[0];
        // Writing a slider ends the automatic, also with the value that it already has.
        let flags = if self.row().default == "auto" { V4L2_CTRL_FLAG_EXECUTE_ON_WRITE } else { 0 };
        Control { id: self.id, minimum, maximum, default, menu_skip_mask, flags }
    }
}

pub(super) fn describe() -> Vec<Control> {
    BINDINGS.iter().map(Binding::describe).collect()
}

/// The menu of the exposure bias control, in thousandths of a stop.
pub(super) fn biases() -> Vec<i32> {
    let bias = |item| (f64::from(item - BIAS.zero()) * 1000.0 / THIRDS).round() as i32;
    (0..=BIAS.describe().maximum).map(bias).collect()
}

/// Each control, with the values that would show `settings`.
pub(super) fn values(settings: &Settings) -> impl Iterator<Item = (u32, Vec<i32>)> {
    BINDINGS.iter().map(|binding| (binding.id, binding.values(settings)))
}

/// The `set` commands for controls that were written together. Sliders that were not keep their value
/// in `present`, which has the automatics' latest choices in place of `auto`.
pub(super) fn commands(written: &[(u32, i32)], present: &Settings) -> Vec<(&'static str, String)> {
    // The menu of presets repeats the switch in its first two items, and there gives way to it.
    let has_switch = written.iter().any(|(id, _)| *id == V4L2_CID_AUTO_WHITE_BALANCE);
    let repeats_switch = |id, value| has_switch && id == V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE && value <= 1;
    let value = |binding: &Binding| {
        written
            .iter()
            .find(|&&(id, value)| id == binding.id && !repeats_switch(id, value))
            .map(|write| write.1)
    };
    let mut commands = Vec::new();
    for group in BINDINGS.chunk_by(|a, b| a.setting == b.setting) {
        if group.iter().all(|binding| value(binding).is_none()) {
            continue;
        }
        // OBS writes every control when its dialog opens, so `auto` beats a slider written with it.
        let word = group.iter().find_map(|binding| match binding.form {
            Form::Menu(items) => items.iter().find(|item| Some(item.0) == value(binding) && item.1 != MANUAL),
            Form::Slider(_) => None,
        });
        let sliders = group.iter().filter(|binding| matches!(binding.form, Form::Slider(_)));
        let numbers =
            sliders.filter_map(|slider| Some(slider.text(value(slider).or(slider.values(present).pop())?)));
        let text = word.map_or_else(|| Vec::from_iter(numbers).join(","), |(_, word)| (*word).to_owned());
        match group[0].setting {
            "awbgains" if word.is_some() => commands.extend([("awbgains", "auto".to_owned()), ("awb", text)]),
            setting => commands.push((setting, text)),
        }
    }
    commands
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settings<T: AsRef<str>>(values: &[(&str, T)]) -> Settings {
        let values = values.iter().map(|(name, text)| ((*name).to_owned(), text.as_ref().to_owned()));
        Settings::from_values(&values.collect()).unwrap()
    }

    fn write(written: &[(u32, i32)]) -> Settings {
        let present = settings(&[("shutter", "7ms"), ("gain", "2.5"), ("awbgains", "1.3,0.8")]);
        settings(&commands(written, &present))
    }

    fn shown(id: u32, settings: &Settings) -> Vec<i32> {
        values(settings).find(|(other, _)| *other == id).unwrap().1
    }

    #[test]
    fn the_ends_and_the_default_of_every_control_are_accepted_and_read_back() {
        for Control { id, minimum, maximum, default, .. } in describe() {
            for value in [minimum, default, maximum] {
                assert!(shown(id, &write(&[(id, value)])).contains(&value), "{id:#x} = {value}");
            }
        }
    }

    #[test]
    fn no_slider_stops_short_of_its_settings_range() {
        for binding in BINDINGS.iter().filter(|binding| matches!(binding.form, Form::Slider(_))) {
            let Control { id, minimum, maximum, .. } = binding.describe();
            for beyond in [minimum - 1, maximum + 1] {
                let (_, text) = &commands(&[(id, beyond)], &settings(&[("awbgains", "1,1")]))[0];
                assert!(binding.row().canonical(text).is_err(), "{} takes {text}", binding.setting);
            }
        }
    }

    #[test]
    fn units_are_those_of_the_v4l2_specification() {
        assert_eq!(write(&[(V4L2_CID_EXPOSURE_ABSOLUTE, 40)]), settings(&[("shutter", "4ms")]));
        assert_eq!(shown(V4L2_CID_EXPOSURE_ABSOLUTE, &settings(&[("shutter", "1s")])), [10_000]);
        assert_eq!(shown(V4L2_CID_POWER_LINE_FREQUENCY, &settings(&[("flicker-period", "50Hz")])), [1]);
        assert_eq!(shown(V4L2_CID_POWER_LINE_FREQUENCY, &settings(&[("flicker-period", "8333us")])), [2]);
        // V4L2_EXPOSURE_SHUTTER_PRIORITY needs an iris.
        assert_eq!(describe()[0].menu_skip_mask, 1 << 2);
    }

    #[test]
    fn exposure_bias_is_a_menu_in_thousandths_of_a_stop() {
        let menu = biases();
        assert_eq!((menu[0], &menu[11..16], menu.len()), (-4000, &[-333, 0, 333, 667, 1000][..], 25));
        assert_eq!(write(&[(V4L2_CID_AUTO_EXPOSURE_BIAS, 9)]), settings(&[("ev", "-1")]));
        assert_eq!(shown(V4L2_CID_AUTO_EXPOSURE_BIAS, &settings(&[("ev", "0.7")])), [14]);
    }

    #[test]
    fn presets_have_the_numbers_of_the_v4l2_specification() {
        for (item, awb) in [
            (v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_AUTO, "auto"),
            (v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_INCANDESCENT, "incandescent"),
            (v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_FLUORESCENT, "fluorescent"),
            (v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_DAYLIGHT, "daylight"),
            (v4l2_auto_n_preset_white_balance_V4L2_WHITE_BALANCE_CLOUDY, "cloudy"),
        ] {
            let chosen = write(&[(V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE, item as i32)]);
            assert_eq!(chosen, settings(&[("awb", awb)]));
            assert_eq!(shown(V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE, &chosen), [item as i32]);
        }
    }

    #[test]
    fn an_application_that_writes_every_white_balance_control_gets_the_one_that_it_changed() {
        let all = |preset, switch| {
            let menus =
                [(V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE, preset), (V4L2_CID_AUTO_WHITE_BALANCE, switch)];
            write(&[menus, [(V4L2_CID_RED_BALANCE, 150), (V4L2_CID_BLUE_BALANCE, 50)]].concat())
        };
        assert_eq!(all(8, 1), settings(&[("awb", "cloudy")]));
        assert_eq!(all(1, 0), settings(&[("awbgains", "1.5,0.5")]));
    }

    #[test]
    fn leaving_an_automatic_keeps_what_it_had_chosen() {
        assert_eq!(write(&[(V4L2_CID_EXPOSURE_AUTO, 1)]), settings(&[("shutter", "7ms")]));
        assert_eq!(write(&[(V4L2_CID_BLUE_BALANCE, 200)]), settings(&[("awbgains", "1.3,2")]));
        assert_eq!(write(&[(V4L2_CID_AUTOGAIN, 0), (V4L2_CID_GAIN, 100)]), settings(&[("gain", "1")]));
    }

    #[test]
    fn an_application_that_writes_every_default_changes_nothing() {
        let defaults = Vec::from_iter(describe().iter().map(|control| (control.id, control.default)));
        assert_eq!(write(&defaults), Settings::default());
    }

    #[test]
    fn a_preset_shows_as_manual_white_balance_and_the_switch_ends_it() {
        let daylight = settings(&[("awb", "daylight")]);
        assert_eq!(shown(V4L2_CID_AUTO_WHITE_BALANCE, &daylight), [0]);
        assert!(commands(&[(V4L2_CID_AUTO_WHITE_BALANCE, 1)], &daylight).contains(&("awb", "auto".into())));
    }
}
