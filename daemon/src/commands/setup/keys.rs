//! Changing keys of the configuration in place, so that its comments and layout stay.

use std::path::Path;

use anyhow::{Context, Result};
use ccdcam_sensors::text;
use toml_edit::{DocumentMut, InlineTable, Item, Value};

/// The path to a key through its tables.
pub(super) type Key = &'static [&'static str];

pub(super) const SENSOR: Key = &["sensor"];
pub(super) const OUTPUT: Key = &["output"];
pub(super) const BOARD_TYPE: Key = &["board", "type"];
pub(super) const RAILS: Key = &["board", "rails"];

/// The file as strict TOML, without the slips that reading it forgives.
pub(super) fn read(path: &Path) -> Result<String> {
    let origin = path.display().to_string();
    Ok(text::repaired(&origin, &text::read(path).with_context(|| format!("cannot read {origin}"))?)?)
}

/// `board = "sim"`, which is also the default, is short for a table with that type.
fn parse(text: &str) -> Result<DocumentMut> {
    let mut document: DocumentMut = text.parse()?;
    let board = spelling(document.as_item(), "board");
    if let Some(kind) = document.get(&board).map_or(Some("sim"), Item::as_str).map(Value::from) {
        document[&board] = InlineTable::from_iter([("type", kind)]).into();
    }
    Ok(document)
}

/// The file's own spelling of a key, since letter case is forgiven.
fn spelling(table: &Item, name: &str) -> String {
    let mut keys = table.as_table_like().into_iter().flat_map(|table| table.iter()).map(|(key, _)| key);
    keys.find(|key| key.eq_ignore_ascii_case(name)).unwrap_or(name).to_owned()
}

fn slot(document: &mut DocumentMut, key: Key) -> &mut Item {
    key.iter().fold(document.as_item_mut(), |table, name| {
        let name = spelling(table, name);
        &mut table[&name]
    })
}

/// `Item::None` if the key is not there.
fn get(text: &str, key: Key) -> Result<Item> {
    Ok(std::mem::take(slot(&mut parse(text)?, key)))
}

fn assigns(line: &str, key: Key) -> bool {
    line.split_once('=').is_some_and(|(name, _)| key.last() == Some(&name.trim()))
}

fn is_example(line: &str, key: Key) -> bool {
    line.strip_prefix('#').is_some_and(|line| assigns(line, key))
}

/// Each text that results from replacing one line. The parser then tells which line was the key's.
fn with_a_line_replaced(
    text: &str,
    replace: impl Fn(&str) -> Option<String>,
) -> impl Iterator<Item = String> {
    let lines = Vec::from_iter(text.split_inclusive('\n'));
    (0..lines.len())
        .filter_map(move |at| Some(lines[..at].concat() + &replace(lines[at])? + &lines[at + 1..].concat()))
}

/// A new key takes the place of its commented-out example, if the file has one.
pub(super) fn set(text: &str, key: Key, value: impl Into<Item>) -> Result<String> {
    let uncommented = with_a_line_replaced(text, |line| is_example(line, key).then(|| line[1..].to_owned()))
        .find(|text| get(text, key).is_ok_and(|item| !item.is_none()));
    let is_new = get(text, key)?.is_none();
    let mut document = parse(uncommented.as_deref().filter(|_| is_new).unwrap_or(text))?;
    let (slot, mut value) = (slot(&mut document, key), value.into());
    if let (Some(old), Some(new)) = (slot.as_value(), value.as_value_mut()) {
        *new.decor_mut() = old.decor().clone();
    }
    match (slot.as_table_mut(), value.as_inline_table()) {
        // A table under a header of its own stays one.
        (Some(old), Some(new)) => {
            old.clear();
            old.extend(new.iter().map(|(name, value)| (name, value.clone())));
        }
        _ => *slot = value,
    }
    Ok(document.to_string())
}

/// Gives a key the value that it has in `original`, or else its example line there.
pub(super) fn restore(text: &str, key: Key, original: &str) -> Result<String> {
    let (present, former) = (get(text, key)?, get(original, key)?);
    if present.to_string() == former.to_string() {
        return Ok(text.to_owned());
    }
    if !former.is_none() {
        return set(text, key, former);
    }
    let example = original.split_inclusive('\n').find(|line| is_example(line, key)).unwrap_or_default();
    let commented = with_a_line_replaced(text, |line| assigns(line, key).then(|| example.to_owned()))
        .find(|text| get(text, key).is_ok_and(|item| item.is_none()));
    commented.map_or_else(|| set(text, key, Item::None), Ok)
}
