//! Clients' messages, cut from the endless XML on standard input.
//!
//! INDI's messages never nest, so the start of one ends whatever was unfinished before it. That is how
//! reading goes on after bad input.

use std::io::{BufRead, Bytes};

use ccdcam_sensors::text::excerpt;
use serde::Deserialize;

/// A real message has a few hundred bytes.
const MOST_BYTES: usize = 64 << 10;
const MESSAGES: [&str; 6] =
    ["getProperties", "enableBLOB", "newTextVector", "newNumberVector", "newSwitchVector", "newBLOBVector"];

#[derive(Debug, Deserialize)]
pub(super) struct Message {
    #[serde(skip)]
    pub(super) tag: &'static str,
    #[serde(rename = "@device")]
    pub(super) device: Option<String>,
    #[serde(rename = "@name")]
    pub(super) property: Option<String>,
    #[serde(default, alias = "oneText", alias = "oneNumber", alias = "oneSwitch")]
    pub(super) items: Vec<NewValue>,
}

#[derive(Debug, Deserialize)]
pub(super) struct NewValue {
    #[serde(rename = "@name")]
    pub(super) name: String,
    #[serde(rename = "$text", default)]
    pub(super) value: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Between,
    Inside(&'static str),
    /// In something that has been refused.
    Skipping,
}

/// Gives each message, or why it was refused.
pub(super) struct Messages<R> {
    input: Bytes<R>,
    place: Place,
    text: Vec<u8>,
    /// Where the last tag of `text` starts.
    tag_start: Option<usize>,
    /// A message of one tag, which cut another short.
    waiting: Option<Result<Message, String>>,
}

impl<R: BufRead> Messages<R> {
    pub(super) fn new(input: R) -> Self {
        Self { input: input.bytes(), place: Place::Between, text: Vec::new(), tag_start: None, waiting: None }
    }

    fn push(&mut self, byte: u8) -> Option<Result<Message, String>> {
        if byte == b'<' {
            if !matches!(self.place, Place::Inside(_)) {
                self.text.clear();
            }
            self.tag_start = Some(self.text.len());
        }
        self.text.push(byte);
        if self.text.len() > MOST_BYTES {
            (self.text, self.tag_start) = (Vec::new(), None);
            return self.refuse(format!("it is over {} KiB", MOST_BYTES >> 10));
        }
        self.tag_start.take_if(|_| byte == b'>').and_then(|start| self.end_tag(start))
    }

    fn end_tag(&mut self, start: usize) -> Option<Result<Message, String>> {
        let tag = String::from_utf8_lossy(&self.text[start + 1..]).into_owned();
        let name = tag.split(|c: char| c.is_whitespace() || c == '>').next().unwrap_or_default();
        if let Some(opened) = MESSAGES.into_iter().find(|&message| message == name.trim_end_matches('/')) {
            let cut_short = matches!(self.place, Place::Inside(_));
            self.text.drain(..start);
            self.place = Place::Inside(opened);
            self.waiting = tag.ends_with("/>").then(|| self.parse(opened));
            return if cut_short { Some(Err("it has no end".into())) } else { self.waiting.take() };
        }
        match self.place {
            Place::Inside(opened) => (name.strip_prefix('/') == Some(opened)).then(|| self.parse(opened)),
            _ if name == "?xml" => None,
            _ => self.refuse(format!("<{}> is no message for a camera", excerpt(name))),
        }
    }

    fn parse(&mut self, tag: &'static str) -> Result<Message, String> {
        self.place = Place::Between;
        let text = String::from_utf8(std::mem::take(&mut self.text)).map_err(|_| "it is not UTF-8")?;
        let message = quick_xml::de::from_str(&text).map_err(|error| excerpt(&error.to_string()))?;
        Ok(Message { tag, ..message })
    }

    /// Says so once, however long the bad input goes on.
    fn refuse(&mut self, reason: String) -> Option<Result<Message, String>> {
        (std::mem::replace(&mut self.place, Place::Skipping) != Place::Skipping).then_some(Err(reason))
    }
}

impl<R: BufRead> Iterator for Messages<R> {
    type Item = Result<Message, String>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(message) = self.waiting.take() {
                return Some(message);
            }
            let byte = self.input.next()?.ok()?;
            if let Some(message) = self.push(byte) {
                return Some(message);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: &str = "<newTextVector device='ccdcam' name=\"A\">\n <oneText name='B'> x &amp; y > z </oneText>\
                        <oneText name='C'/></newTextVector >";

    fn read(text: &[u8]) -> Vec<Result<Message, String>> {
        Messages::new(text).collect()
    }

    #[test]
    fn messages_follow_each_other_with_no_document_around_them() {
        let messages = read(format!("<?xml version='1.0'?><getProperties version='1.7'/>{GOOD}").as_bytes());
        let [Ok(first), Ok(second)] = &messages[..] else { panic!("{messages:?}") };
        assert_eq!((first.tag, &first.device), ("getProperties", &None));
        let values: Vec<_> = second.items.iter().map(|item| (&*item.name, item.value.trim())).collect();
        assert_eq!(values, [("B", "x & y > z"), ("C", "")]);
    }

    #[test]
    fn bad_input_is_refused_once_and_the_next_message_is_read() {
        let bad = [
            "<newNumberVector name='A'><oneNumber name='B'>1".to_owned(),
            "<newNumberVector name='A'><oneNumber name='B'>1</oneText></newNumberVector>".to_owned(),
            "<newTextVector name='A'><oneText name='B'>&unknown;</oneText></newTextVector>".to_owned(),
            "<!DOCTYPE x [<!ENTITY a 'b'>]>".to_owned(),
            "<a>".repeat(100_000),
            format!("<newTextVector name='A'>{}</newTextVector>", "<a>".repeat(15_000)),
            format!(
                "<newTextVector name='A'><oneText name='B'>{}</oneText></newTextVector>",
                "x".repeat(1 << 20)
            ),
            format!("<newTextVector name='{}", "x".repeat(1 << 20)),
        ];
        for text in bad {
            let messages = read(format!("{text}{GOOD}").as_bytes());
            assert!(
                matches!(&messages[..], [Err(_), Ok(good)] if good.items.len() == 2),
                "{}",
                excerpt(&text)
            );
        }
    }
}
