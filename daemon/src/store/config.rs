//! The configuration file.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ccdcam_camera::BoardFacts;
use ccdcam_camera::settings::{Layer, Setting, Settings, TABLE, Values};
use ccdcam_kernel_glue::Wiring;
use ccdcam_sensors::text::{self, TextError};
use ccdcam_sensors::{Rails, Sensor};
use serde::Deserialize;
use toml::{Spanned, Value};

pub(crate) const SYSTEM_PATH: &str = "/etc/ccdcam/config.toml";
const VERSION: u32 = 1;
const OWN_KEYS: [&str; 8] =
    ["version", "board", "output", "listen", "allow-host", "scene", "socket", "state-dir"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(try_from = "String")]
pub(crate) enum BoardKind {
    /// A real board, on spidev and GPIO
    Spi,
    /// The simulated board
    Sim,
}

impl TryFrom<String> for BoardKind {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        text::choose("board", &name, &[("spi", Self::Spi), ("sim", Self::Sim)])
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct BoardConfig {
    #[serde(rename = "type")]
    pub(crate) kind: BoardKind,
    pub(crate) rails: Option<Rails>,
    pub(crate) wiring: Wiring,
    /// The folder of the FPGA's bitstreams.
    pub(crate) bitstreams: PathBuf,
    /// The FPGA configures itself.
    pub(crate) flash: bool,
}

impl BoardConfig {
    /// Where the bitstreams are, if the daemon is to load them.
    pub(crate) fn bitstreams_to_load(&self) -> Option<PathBuf> {
        (!self.flash).then(|| self.bitstreams.clone())
    }
}

#[derive(Deserialize)]
struct BoardTable {
    #[serde(alias = "Board", alias = "BOARD")]
    board: BoardConfig,
}

impl Default for BoardConfig {
    /// Whoever writes a `[board]` table has built one.
    fn default() -> Self {
        Self {
            kind: BoardKind::Spi,
            rails: None,
            wiring: Wiring::default(),
            bitstreams: "/usr/share/ccdcam".into(),
            flash: false,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Config {
    /// The file that it came from.
    pub(crate) path: Option<PathBuf>,
    pub(crate) board: BoardConfig,
    pub(crate) outputs: Vec<String>,
    pub(crate) listen: Option<SocketAddr>,
    /// The names of proxies and dashboards that may use the live page.
    pub(crate) allowed_hosts: Vec<String>,
    pub(crate) scene: Option<PathBuf>,
    pub(crate) socket: Option<PathBuf>,
    pub(crate) state_dir: Option<PathBuf>,
    pub(crate) settings: Values,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            path: None,
            board: BoardConfig { kind: BoardKind::Sim, ..BoardConfig::default() },
            outputs: Vec::new(),
            listen: None,
            allowed_hosts: Vec::new(),
            scene: None,
            socket: None,
            state_dir: None,
            settings: Values::new(),
        }
    }
}

impl Config {
    /// The file named, or else the system's if there is one.
    pub(crate) fn find(path: Option<&Path>) -> Result<Self> {
        let system = Some(Path::new(SYSTEM_PATH)).filter(|path| path.exists());
        path.or(system).map_or_else(|| Ok(Self::default()), Self::read)
    }

    /// Its settings, with the sensor file that they name.
    pub(crate) fn layer(&self) -> Result<Layer> {
        Layer::new(self.settings.clone(), Sensor::load)
    }

    pub(crate) fn board_facts(&self) -> BoardFacts {
        BoardFacts {
            is_simulated: self.board.kind == BoardKind::Sim,
            rails: self.board.rails,
            config_path: self.path.as_deref().unwrap_or(Path::new(SYSTEM_PATH)).display().to_string(),
            ..BoardFacts::default()
        }
    }

    /// The board alone, so that a slip elsewhere in the file cannot keep the rails up.
    pub(crate) fn board_only(path: Option<&Path>) -> Result<BoardConfig> {
        Self::find(path).map(|config| config.board).or_else(|error| {
            let text = text::read(path.unwrap_or(Path::new(SYSTEM_PATH))).unwrap_or_default();
            text::parse("", &text).map(|file: BoardTable| file.board).or(Err(error))
        })
    }

    fn read(path: &Path) -> Result<Self> {
        let origin = path.display().to_string();
        let text = text::read(path).with_context(|| format!("cannot read the configuration {origin}"))?;
        let mut config = Self { path: Some(path.into()), ..Self::default() };
        let folder = path.parent().unwrap_or(Path::new(""));
        let entries: BTreeMap<Spanned<String>, Value> =
            text::parse(&origin, &text).map_err(|error| with_quoting_hint(error, &text))?;
        let mut entries = Vec::from_iter(entries);
        entries.sort_by_key(|(key, _)| (Setting::normal_name(key.get_ref()) != "version", key.span().start));
        let mut mode_at = None;
        for (key, value) in entries {
            if Setting::normal_name(key.get_ref()) == "mode" {
                mode_at = Some(key.span().start);
            }
            if Setting::normal_name(key.get_ref()) == "board" && value.is_table() {
                config.board = text::parse::<BoardTable>(&origin, &text).map_err(misplaced)?.board;
                config.board.bitstreams = folder.join(&config.board.bitstreams);
            } else {
                let fault = |message| TextError::at(&origin, &text, Some(key.span().start), message);
                config.take(key.get_ref(), &value, folder).map_err(fault)?;
            }
        }
        // A sensor from elsewhere may still make sense of the mode, if this file names none.
        if let Some(mode) = config.settings.get("mode").filter(|mode| *mode != "auto") {
            let named = config.settings.get("sensor");
            let sensor = Sensor::load(named.unwrap_or(&Settings::default().sensor))?;
            let elsewhere =
                named.is_none() && Sensor::built_in().iter().any(|sensor| sensor.mode(mode).is_ok());
            if let Some(error) = sensor.mode(mode).err().filter(|_| !elsewhere) {
                return Err(TextError::at(&origin, &text, mode_at, error.to_string()).into());
            }
        }
        Ok(config)
    }

    /// Paths are relative to `folder`, the file's own.
    fn take(&mut self, key: &str, value: &Value, folder: &Path) -> Result<(), String> {
        let key = Setting::normal_name(key);
        let path = || as_text(value).map(|path| Some(folder.join(path)));
        match key.as_str() {
            "version" if as_text(value)?.parse() == Ok(f64::from(VERSION)) => {}
            "version" => return Err(format!("it has version {value}, but this ccdcam reads {VERSION}")),
            "board" => self.board.kind = as_text(value)?.try_into()?,
            "output" => {
                let list = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
                let placed = |name: String| match name == "-" || driver_name(&name).is_some() {
                    true => name,
                    false => folder.join(name).display().to_string(),
                };
                self.outputs = list.iter().map(|item| as_text(item).map(placed)).collect::<Result<_, _>>()?;
            }
            "listen" => self.listen = Some(parse_address(&as_text(value)?)?),
            "allow-host" => {
                let names = as_text(value)?;
                let names = names.split(',').filter(|name| !name.is_empty());
                self.allowed_hosts = names.map(parse_host_name).collect::<Result<_, _>>()?;
            }
            "scene" => self.scene = path()?,
            "socket" => self.socket = path()?,
            "state-dir" => self.state_dir = path()?,
            _ => {
                let keys = TABLE.iter().map(|setting| setting.name).chain(OWN_KEYS);
                let setting = Setting::named(&key).map_err(|_| text::unknown("key", &key, keys))?;
                let mut text = as_text(value)
                    .and_then(|text| setting.canonical(&text))
                    .map_err(|e| format!("{key}: {e}"))?;
                if key == "sensor" {
                    if Sensor::is_path(&text) {
                        text = folder.join(&text).display().to_string();
                    }
                    Sensor::load(&text).map_err(|error| error.to_string())?;
                }
                if self.settings.insert(key.clone(), text).is_some() {
                    return Err(format!("`{key}` is given twice"));
                }
            }
        }
        Ok(())
    }
}

pub(crate) fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let port = text.strip_prefix("localhost:").and_then(|port| port.parse().ok());
    let address = port.map(|port| (Ipv4Addr::LOCALHOST, port).into()).or_else(|| text.parse().ok());
    address.ok_or_else(|| {
        format!("`{text}` is no address and port: write it like 127.0.0.1:8080 or 0.0.0.0:8080")
    })
}

/// The host in a name, an address or a URL, as browsers write it. A scheme, port or path is dropped.
pub(crate) fn parse_host_name(text: &str) -> Result<String, String> {
    let rest = text.split_once("://").map_or(text, |(_, rest)| rest).trim();
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let bracketed = authority.strip_prefix('[').and_then(|rest| Some(rest.split_once(']')?.0));
    if let Ok(address) = bracketed.unwrap_or(authority).parse::<Ipv6Addr>() {
        return Ok(format!("[{address}]"));
    }
    let (name, port) = authority.split_once(':').unwrap_or((authority, "0"));
    let is_label = |label: &str| {
        !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    let name = name.strip_suffix('.').unwrap_or(name).to_ascii_lowercase();
    // Browsers give the origin `null` to any page that has none.
    if name.split('.').all(is_label) && name != "null" && port.parse::<u16>().is_ok() {
        return Ok(name);
    }
    Err(format!("`{}` is no host name: write it like camera.example, with no wildcard", text::excerpt(text)))
}

/// The camera's name, if `output` is `driver` or `driver:NAME`.
pub(crate) fn driver_name(output: &str) -> Option<&str> {
    if output == "driver" { Some("ccdcam") } else { output.strip_prefix("driver:") }
}

/// Shows a line that is no TOML as it should be, if it begins with a key of ours.
fn with_quoting_hint(mut error: TextError, text: &str) -> TextError {
    let line = error.line.and_then(|number| text.lines().nth(number - 1)).unwrap_or_default();
    if let Some((key, value)) = line.split('#').next().and_then(|code| code.split_once(['=', ':'])) {
        let (key, value) =
            (Setting::normal_name(key).replace(' ', "-"), value.trim().trim_matches(['"', '\'', ';']));
        let is_read = |setting: &Setting| setting.canonical(value).is_ok();
        if Setting::named(&key).is_ok_and(is_read)
            || OWN_KEYS.contains(&key.as_str()) && !value.starts_with('[')
        {
            let meant = format!("{key} = \"{}\"", text::excerpt(value));
            if meant != line.trim() && !error.message.contains("duplicate") {
                error.message =
                    format!("{}\n  write it as {meant}", error.message.lines().next().unwrap_or_default());
            }
        }
    }
    error
}

/// TOML puts a setting that was added at the file's end into the last table.
fn misplaced(mut error: TextError) -> TextError {
    let key = error.message.strip_prefix("unknown key `").and_then(|rest| rest.split('`').next());
    if let Some(key) = key.filter(|key| Setting::named(key).is_ok() || OWN_KEYS.contains(key)) {
        error.message = format!("`{key}` belongs above the first [table]");
    }
    error
}

/// A value as it would be written after its flag.
pub(super) fn as_text(value: &Value) -> Result<String, String> {
    match value {
        Value::String(text) => Ok(text.trim().to_owned()),
        Value::Array(items) => Ok(items.iter().map(as_text).collect::<Result<Vec<_>, _>>()?.join(",")),
        Value::Table(_) => Err("it takes a value, not a table".to_owned()),
        Value::Float(number) => Ok(number.to_string()),
        other => Ok(other.to_string()),
    }
}

/// The file that the package installs: every key, commented out at its default.
pub(crate) fn template() -> String {
    let mut text = include_str!("config/head.toml").to_owned();
    for setting in TABLE {
        let help = format!("{} [{}]", setting.help, (setting.kind)().summary());
        let comment =
            textwrap::fill(&help, textwrap::Options::new(90).initial_indent("# ").subsequent_indent("# "));
        text += &format!("\n{comment}\n#{} = \"{}\"\n", setting.name, setting.default);
    }
    text += include_str!("config/board.toml");
    for line in toml::to_string(&Wiring::default()).unwrap_or_default().lines() {
        text += &format!("#{line}\n");
    }
    text
}
