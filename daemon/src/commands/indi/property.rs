//! INDI's properties: named vectors of numbers, switches or texts, and the XML that announces them.

use std::fmt::Write;
use std::ops::RangeInclusive;

use base64::prelude::{BASE64_STANDARD, Engine};
use ccdcam_sensors::text::{excerpt, unknown};

use super::xml::Message;

pub(super) const DEVICE: &str = "ccdcam";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum State {
    Idle,
    Ok,
    Busy,
    Alert,
}

#[derive(Clone, Debug, PartialEq)]
enum Value {
    /// A step of 1 allows only whole numbers.
    Number {
        value: f64,
        range: RangeInclusive<f64>,
        step: f64,
    },
    Switch(bool),
    Text(String),
    Blob,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Item {
    name: &'static str,
    label: &'static str,
    value: Value,
}

impl Item {
    pub(super) fn real(
        name: &'static str,
        label: &'static str,
        value: f64,
        range: RangeInclusive<f64>,
    ) -> Self {
        Self { name, label, value: Value::Number { value, range, step: 0.1 } }
    }

    pub(super) fn whole(
        name: &'static str,
        label: &'static str,
        value: usize,
        range: RangeInclusive<usize>,
    ) -> Self {
        let range = *range.start() as f64..=*range.end() as f64;
        Self { name, label, value: Value::Number { value: value as f64, range, step: 1.0 } }
    }

    pub(super) fn switch(name: &'static str, label: &'static str, on: bool) -> Self {
        Self { name, label, value: Value::Switch(on) }
    }

    pub(super) fn text(name: &'static str, label: &'static str, text: impl Into<String>) -> Self {
        Self { name, label, value: Value::Text(text.into()) }
    }

    pub(super) fn blob(name: &'static str, label: &'static str) -> Self {
        Self { name, label, value: Value::Blob }
    }

    fn parse(&mut self, text: &str) -> Result<(), String> {
        let refusal = |rule: &str| Err(format!("{} must be {rule}, not `{}`", self.name, excerpt(text)));
        match &mut self.value {
            Value::Number { value, range, step } => match text.parse::<f64>() {
                Ok(new) if range.contains(&new) && (*step != 1.0 || new.fract() == 0.0) => *value = new,
                _ => {
                    let kind = if *step == 1.0 { "whole number" } else { "number" };
                    return refusal(&format!("a {kind} from {} to {}", range.start(), range.end()));
                }
            },
            Value::Switch(on) if ["On", "Off"].contains(&text) => *on = text == "On",
            Value::Switch(_) => return refusal("On or Off"),
            Value::Text(old) if text.len() < 4096 && !text.contains(char::is_control) => *old = text.into(),
            Value::Text(_) | Value::Blob => return refusal("one line of text"),
        }
        Ok(())
    }

    fn content(&self) -> String {
        match &self.value {
            Value::Number { value, .. } => value.to_string(),
            Value::Switch(on) => if *on { "On" } else { "Off" }.into(),
            Value::Text(text) => escape(text),
            Value::Blob => String::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Property {
    pub(super) name: &'static str,
    label: &'static str,
    group: &'static str,
    writable: bool,
    pub(super) state: State,
    items: Vec<Item>,
}

impl Property {
    /// The items are of one kind. One switch alone is a button, and several are a choice.
    pub(super) fn new(
        group: &'static str,
        name: &'static str,
        label: &'static str,
        items: Vec<Item>,
    ) -> Self {
        Self { name, label, group, writable: true, state: State::Idle, items }
    }

    pub(super) fn read_only(self) -> Self {
        Self { writable: false, ..self }
    }

    fn kind(&self) -> &'static str {
        match self.items[0].value {
            Value::Number { .. } => "Number",
            Value::Switch(_) => "Switch",
            Value::Text(_) => "Text",
            Value::Blob => "BLOB",
        }
    }

    pub(super) fn numbers<const N: usize>(&self) -> [f64; N] {
        std::array::from_fn(|index| match self.items[index].value {
            Value::Number { value, .. } => value,
            _ => 0.0,
        })
    }

    pub(super) fn texts<const N: usize>(&self) -> [&str; N] {
        std::array::from_fn(|index| match &self.items[index].value {
            Value::Text(text) => text.as_str(),
            _ => "",
        })
    }

    /// The name of the switch that is on.
    pub(super) fn chosen(&self) -> Option<&'static str> {
        self.items.iter().find(|item| item.value == Value::Switch(true)).map(|item| item.name)
    }

    pub(super) fn choose(&mut self, name: Option<&str>) {
        self.items.iter_mut().for_each(|item| item.value = Value::Switch(Some(item.name) == name));
    }

    /// Sets the first item.
    pub(super) fn set_number(&mut self, new: f64) {
        if let Value::Number { value, .. } = &mut self.items[0].value {
            *value = new;
        }
    }

    /// Sets the first item.
    pub(super) fn set_text(&mut self, new: String) {
        self.items[0].value = Value::Text(new);
    }

    /// The property with all of a client's values, or why it takes none of them.
    pub(super) fn changed(&self, message: &Message) -> Result<Self, String> {
        if !self.writable {
            return Err(format!("{} is read-only", self.name));
        }
        if message.tag != format!("new{}Vector", self.kind()) || message.items.is_empty() {
            return Err(format!("{} takes a new{}Vector with a value", self.name, self.kind()));
        }
        let mut new = self.clone();
        let is_switch = self.kind() == "Switch";
        if is_switch {
            new.choose(None);
        }
        for given in &message.items {
            let item = new.items.iter_mut().find(|item| item.name == given.name);
            let names = self.items.iter().map(|item| item.name);
            item.ok_or_else(|| unknown("item", &given.name, names))?.parse(given.value.trim())?;
        }
        let on = new.items.iter().filter(|item| item.value == Value::Switch(true)).count();
        match (on, &self.items[..]) {
            _ if !is_switch => {}
            (1, _) | (0, [_]) => {}
            // Of two, turning one off chooses the other.
            (0, [first, second]) if message.items.len() == 1 => {
                new.choose(Some(if first.name == message.items[0].name { second.name } else { first.name }));
            }
            _ => return Err(format!("{} needs exactly one switch on", self.name)),
        }
        Ok(new)
    }

    fn opening(&self, verb: &str) -> String {
        let (kind, name, state) = (self.kind(), self.name, self.state);
        format!(r#"<{verb}{kind}Vector {} name="{name}" state="{state:?}" timeout="60""#, origin())
    }

    pub(super) fn definition(&self) -> String {
        let (kind, perm) = (self.kind(), if self.writable { "rw" } else { "ro" });
        let mut xml = self.opening("def");
        write!(xml, r#" label="{}" group="{}" perm="{perm}""#, self.label, self.group).ok();
        if kind == "Switch" {
            write!(xml, r#" rule="{}""#, if self.items.len() == 1 { "AtMostOne" } else { "OneOfMany" }).ok();
        }
        xml += ">\n";
        for item in &self.items {
            write!(xml, r#"  <def{kind} name="{}" label="{}""#, item.name, item.label).ok();
            if let Value::Number { range, step, .. } = &item.value {
                write!(xml, r#" format="%g" min="{}" max="{}" step="{step}""#, range.start(), range.end())
                    .ok();
            }
            writeln!(xml, ">{}</def{kind}>", item.content()).ok();
        }
        xml + &format!("</def{kind}Vector>\n")
    }

    pub(super) fn update(&self, note: Option<&str>) -> String {
        let kind = self.kind();
        let mut xml = self.opening("set");
        xml += &note.map(|note| format!(r#" message="{}""#, escape(note))).unwrap_or_default();
        xml += ">\n";
        for item in self.items.iter().filter(|item| item.value != Value::Blob) {
            writeln!(xml, r#"  <one{kind} name="{}">{}</one{kind}>"#, item.name, item.content()).ok();
        }
        xml + &format!("</set{kind}Vector>\n")
    }

    /// It has no `enclen`: with that, indiserver 1.9.9 never passed the picture on.
    pub(super) fn update_with_fits(&self, fits: &[u8]) -> String {
        let (name, size, encoded) = (self.items[0].name, fits.len(), BASE64_STANDARD.encode(fits));
        format!(
            "{}>\n  <oneBLOB name=\"{name}\" size=\"{size}\" format=\".fits\">\n{encoded}\n  \
             </oneBLOB>\n</setBLOBVector>\n",
            self.opening("set")
        )
    }

    pub(super) fn deletion(&self) -> String {
        format!("<delProperty {} name=\"{}\"/>\n", origin(), self.name)
    }
}

/// A line for the clients' logs.
pub(super) fn log_line(text: &str) -> String {
    format!("<message {} message=\"{}\"/>\n", origin(), escape(text))
}

/// UTC, as INDI writes it.
pub(super) fn timestamp() -> String {
    format!("{:.0}", jiff::Timestamp::now()).replace('Z', "")
}

fn origin() -> String {
    format!(r#"device="{DEVICE}" timestamp="{}""#, timestamp())
}

/// An error's advice is on lines of its own, which an attribute cannot hold.
fn escape(text: &str) -> String {
    let line = text.lines().map(str::trim).collect::<Vec<_>>().join("; ").replace(char::is_control, " ");
    quick_xml::escape::escape(&line).into_owned()
}
