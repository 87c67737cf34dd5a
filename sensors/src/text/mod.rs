//! Reading the TOML files that users edit, and saying where they are wrong.

mod slips;

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use serde::de::{Deserialize, DeserializeOwned, Deserializer, Error};
use toml::de::{DeTable, DeValue};

/// Far above any real file, so that a wrong path such as /dev/zero fails quickly.
const MAX_BYTES: u64 = 1 << 20;
/// Each repair parses the text again. A sensor file with every key and number amiss needs about 300.
const MAX_REPAIRS: usize = 500;

/// A fault in a text file, with its place.
#[derive(Debug, thiserror::Error)]
#[error("{origin}{}: {message}", line.map_or(String::new(), |line| format!(":{line}")))]
pub struct TextError {
    pub origin: String,
    pub line: Option<usize>,
    pub message: String,
}

impl TextError {
    /// A fault at byte `offset` of `text`.
    pub fn at(origin: &str, text: &str, offset: Option<usize>, message: impl Into<String>) -> Self {
        let line = offset.map(|offset| 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count());
        Self { origin: origin.to_owned(), line, message: message.into() }
    }
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and makes every line end in `\n`.
pub fn read(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(io::Error::other("it is over 1 MiB, so it cannot be the right file"));
    }
    decode(&bytes).map_err(io::Error::other)
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
        String::from_utf16(&units).map_err(|_| "it is damaged UTF-16; save it as UTF-8".to_owned())
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes)?,
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    // Text pasted from a web page brings no-break spaces, and DOS tools end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
    // A legacy code page cannot be told from its bytes, but does no harm in a comment.
    let has_comment =
        |start: &str| start.split(['"', '\'']).step_by(2).any(|unquoted| unquoted.contains('#'));
    let is_garbled = |line: &str| line.split_once('\u{fffd}').is_some_and(|(start, _)| !has_comment(start));
    match text.lines().position(is_garbled) {
        Some(index) => Err(format!("line {} is not UTF-8; save the file as UTF-8", index + 1)),
        None => Ok(text),
    }
}

/// Reads a list of exactly `N` values. The TOML crate would drop any further ones, and so misread decimal commas.
pub(crate) fn exactly<'de, D: Deserializer<'de>, T: Deserialize<'de>, const N: usize>(
    deserializer: D,
) -> Result<[T; N], D::Error> {
    Vec::deserialize(deserializer)?.try_into().map_err(|list: Vec<T>| {
        D::Error::custom(format!("this list must have {N} values, but has {}", list.len()))
    })
}

/// Where the value of a dotted key such as `modes.1.window` begins, or else the nearest table around it.
pub(crate) fn locate(text: &str, key: &str) -> Option<usize> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let found = key.split('.').scan(&root, |within, part| {
        let value = part.parse::<usize>().map_or_else(|_| within.get(part), |index| within.get(index))?;
        *within = value.get_ref();
        Some(value.span().start)
    });
    found.last()
}

/// Parses TOML, forgiving the slips of typing that have only one meaning. `origin` names the text in errors.
pub fn parse<T: DeserializeOwned>(origin: &str, text: &str) -> Result<T, TextError> {
    parse_with_repairs(origin, text).map(|(value, _)| value)
}

/// The text with its slips of syntax repaired, for a program that edits it.
pub fn repaired(origin: &str, text: &str) -> Result<String, TextError> {
    parse_with_repairs::<toml::Table>(origin, text).map(|(_, text)| text.into_owned())
}

fn parse_with_repairs<'a, T: DeserializeOwned>(
    origin: &str,
    text: &'a str,
) -> Result<(T, Cow<'a, str>), TextError> {
    let mut text = Cow::from(text);
    let mut repairs = 0;
    loop {
        let error = match toml::from_str(&text) {
            Ok(value) => return Ok((value, text)),
            Err(error) => error,
        };
        let repaired = error.span().and_then(|span| slips::repair(&text, span, error.message()));
        let Some(repaired) = repaired.filter(|_| repairs < MAX_REPAIRS) else {
            let offset = error.span().map(|span| span.start);
            let hint = offset.and_then(|offset| slips::hint(&text, offset)).unwrap_or_default();
            return Err(TextError::at(origin, &text, offset, explain(error.message()) + hint));
        };
        (text, repairs) = (repaired.into(), repairs + 1);
    }
}

/// The start of a user's text, safe to show on a terminal.
pub fn excerpt(text: &str) -> String {
    shown(text, 60)
}

fn shown(text: &str, most: usize) -> String {
    let escaped = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    let start: String = text.chars().take(most).map(escaped).collect();
    start + if text.chars().nth(most).is_some() { "..." } else { "" }
}

/// Rewrites serde's "unknown field `x`, expected one of `a`, `b`" to name the nearest key.
fn explain(message: &str) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    match quoted.next() {
        Some(key) if message.starts_with("unknown field") || message.starts_with("unknown variant") => {
            unknown("key", key, quoted)
        }
        Some(key) if message.starts_with("missing field") => format!("the key `{key}` is missing"),
        _ => message.trim_end().lines().take(3).map(|line| shown(line, 200)).collect::<Vec<_>>().join("\n"),
    }
}

/// Says that `word` is no known `what`, with the nearest choice, and all of them if they are few.
pub fn unknown<'a>(what: &str, word: &str, choices: impl IntoIterator<Item = &'a str>) -> String {
    let choices: Vec<&str> = choices.into_iter().collect();
    let word = excerpt(word);
    let lower = word.to_lowercase();
    let likeness = |choice: &str| strsim::jaro_winkler(&lower, &choice.to_lowercase());
    let mut message = format!("unknown {what} `{word}`");
    if let Some(nearest) = choices.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        message += &format!("; did you mean `{nearest}`?");
    }
    if (2..=10).contains(&choices.len()) {
        message += &format!("\n  the choices are {}", choices.join(", "));
    }
    message
}

/// Finds `word` among named values, in any letter case.
pub fn choose<T: Clone>(what: &str, word: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let typed: String = word.trim().chars().take(256).map(slips::plain).collect();
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&typed));
    found.map(|(_, value)| value.clone()).ok_or_else(|| unknown(what, word, choices.iter().map(|c| c.0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_reads_the_same_however_an_editor_saved_it() {
        let dos = "\u{feff}a = \"µ\"\r\nb = 2\r\n";
        let little: Vec<u8> = dos.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = dos.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [dos.as_bytes(), &little, &big, &little[2..], &big[2..]] {
            assert_eq!(decode(bytes).unwrap(), "a = \"µ\"\nb = 2\n");
        }
    }

    #[test]
    fn a_legacy_code_page_passes_in_a_comment_and_is_refused_by_line_elsewhere() {
        assert!(decode(b"a = 'x' # it's 5 \xb5m\n").is_ok());
        assert!(decode(b"a = 1\nb = '#5 \xb5m'\n").unwrap_err().starts_with("line 2 is not UTF-8"));
    }
}
