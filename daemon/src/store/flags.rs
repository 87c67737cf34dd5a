//! Settings as command-line flags.

use std::ffi::{OsStr, OsString};

use ccdcam_camera::settings::{Group, Kind, Setting, TABLE, Values};
use clap::builder::{PossibleValue, StringValueParser, TypedValueParser};
use clap::{Arg, ArgMatches, Command};

/// Offers the settings' names to shell completion, but leaves refusing one to [`Setting::named`].
#[derive(Clone)]
pub(crate) struct SettingName;

impl TypedValueParser for SettingName {
    type Value = String;

    fn parse_ref(&self, command: &Command, arg: Option<&Arg>, value: &OsStr) -> Result<String, clap::Error> {
        StringValueParser::new().parse_ref(command, arg, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(TABLE.iter().map(|setting| PossibleValue::new(setting.name).help(setting.help))))
    }
}

/// Gives a switch its value where a file follows it, which would otherwise be taken for that.
pub(crate) fn with_switch_values(arguments: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let mut arguments = Vec::from_iter(arguments);
    for next in 1..arguments.len() {
        let name = arguments[next - 1].to_str().and_then(|flag| flag.strip_prefix("--"));
        let is_switch = TABLE.iter().any(|row| Some(row.name) == name && (row.kind)() == Kind::Switch);
        if is_switch && arguments[next].to_string_lossy().contains(['.', '/']) {
            arguments[next - 1].push("=on");
        }
    }
    arguments
}

/// One flag a setting: all of them, or only those that shape the picture from given raw fields.
#[derive(Clone, Debug, Default)]
pub(crate) struct Flags<const LIVE: bool>(pub(crate) Values);

impl<const LIVE: bool> Flags<LIVE> {
    fn settings() -> impl Iterator<Item = &'static Setting> {
        TABLE.iter().filter(|setting| LIVE || matches!(setting.group, Group::Picture | Group::Output))
    }
}

impl<const LIVE: bool> clap::Args for Flags<LIVE> {
    fn augment_args(command: Command) -> Command {
        command.args(Self::settings().map(|setting| {
            let kind = (setting.kind)();
            let flag = Arg::new(setting.name)
                .long(setting.name)
                .value_name("VALUE")
                .allow_hyphen_values(kind != Kind::Switch)
                .overrides_with(setting.name)
                .help_heading(format!("{:?} settings", setting.group))
                .help(format!("{} [{}; default {}]", setting.help, kind.summary(), setting.default))
                .value_parser(move |text: &str| setting.canonical(text));
            if kind == Kind::Switch { flag.num_args(0..=1).default_missing_value("on") } else { flag }
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const LIVE: bool> clap::FromArgMatches for Flags<LIVE> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |name: &str| Some((name.to_owned(), matches.get_one::<String>(name)?.clone()));
        Ok(Self(Self::settings().filter_map(|setting| given(setting.name)).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.extend(Self::from_arg_matches(matches)?.0);
        Ok(())
    }
}
