//! Header cards: 80 columns of `KEYWORD = value / comment`.

use std::collections::HashMap;
use std::fmt::Display;
use std::io::Read;

use crate::description::ascii;
use crate::error::{Result, invalid};

/// Headers and data are both padded to this many bytes.
pub(super) const BLOCK: usize = 2880;
/// The keyword of our own description.
pub(super) const DESCRIPTION: &str = "CCDCAM";
const CARD: usize = 80;
/// Room for 36,000 cards. A file with more has lost its END card.
const MAX_BLOCKS: usize = 1000;

/// Values by keyword. Strings are unquoted, and joined across CONTINUE cards.
#[derive(Clone, Default)]
pub(super) struct Keywords(HashMap<String, String>);

impl Keywords {
    pub(super) fn read(source: &mut impl Read) -> Result<Self> {
        let mut values = HashMap::<String, String>::new();
        let mut last = String::new();
        let mut block = [0; BLOCK];
        for _ in 0..MAX_BLOCKS {
            source.read_exact(&mut block)?;
            for card in block.chunks(CARD) {
                let keyword = String::from_utf8_lossy(&card[..8]).trim().to_ascii_uppercase();
                let rest = String::from_utf8_lossy(&card[8..]);
                if keyword == "END" {
                    return Ok(Self(values));
                } else if keyword == "CONTINUE" {
                    if let Some(text) = values.get_mut(&last).filter(|text| text.ends_with('&')) {
                        text.pop();
                        text.push_str(&value(&rest));
                    }
                } else if let Some(rest) = rest.strip_prefix('=') {
                    values.insert(keyword.clone(), value(rest));
                    last = keyword;
                }
            }
        }
        invalid("its header has no END card")
    }

    /// Takes over the keywords of `primary` that it does not have itself.
    pub(super) fn inherit(&mut self, primary: &Self) {
        for (keyword, value) in &primary.0 {
            self.0.entry(keyword.clone()).or_insert_with(|| value.clone());
        }
    }

    pub(super) fn text(&self, keyword: &str) -> Option<&str> {
        self.0.get(keyword).map(String::as_str).filter(|text| !text.is_empty())
    }

    pub(super) fn number(&self, keyword: &str) -> Result<Option<f64>> {
        let Some(text) = self.text(keyword) else { return Ok(None) };
        match text.replace(['D', 'd'], "E").parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(Some(number)),
            _ => refuse(keyword, text, "a number"),
        }
    }

    pub(super) fn count(&self, keyword: &str) -> Result<u64> {
        let Some(text) = self.text(keyword) else { return invalid(format!("its header lacks {keyword}")) };
        text.parse().or_else(|_| refuse(keyword, text, "a whole number"))
    }
}

pub(super) fn refuse<T>(keyword: &str, text: &str, wanted: &str) -> Result<T> {
    invalid(format!("its {keyword} is {}, but must be {wanted}", ascii(text)))
}

fn value(text: &str) -> String {
    let Some(quoted) = text.trim_start().strip_prefix('\'') else {
        return text.split('/').next().unwrap_or_default().trim().to_owned();
    };
    let mut characters = quoted.chars().peekable();
    let mut string = String::new();
    while let Some(character) = characters.next() {
        if character == '\'' && characters.next_if_eq(&'\'').is_none() {
            break;
        }
        string.push(character);
    }
    string.trim_end().to_owned()
}

/// A header being written. All text must be ASCII.
#[derive(Default)]
pub(super) struct Cards(String);

impl Cards {
    fn push(&mut self, card: &str) {
        self.0.push_str(&format!("{card:CARD$.CARD$}"));
    }

    pub(super) fn value(&mut self, keyword: &str, value: impl Display, comment: &str) {
        self.push(&format!("{keyword:8}= {value:>20} / {comment}"));
    }

    pub(super) fn real(&mut self, keyword: &str, value: f64, comment: &str) {
        self.value(keyword, format!("{value:.6E}"), comment);
    }

    pub(super) fn text(&mut self, keyword: &str, text: &str, comment: &str) {
        let quoted = format!("'{:8}'", text.replace('\'', "''"));
        self.push(&format!("{keyword:8}= {quoted:20} / {comment}"));
    }

    pub(super) fn long_text(&mut self, keyword: &str, text: &str) {
        let mut card = format!("{keyword:8}= '");
        for character in text.chars() {
            // Leaves room for a doubled quote and the closing `&'`.
            if card.len() + 4 > CARD {
                self.push(&(card + "&'"));
                card = "CONTINUE  '".to_owned();
            }
            card.extend(std::iter::repeat_n(character, if character == '\'' { 2 } else { 1 }));
        }
        self.push(&(card + "'"));
    }

    pub(super) fn finish(mut self) -> Vec<u8> {
        self.push("END");
        let mut bytes = self.0.into_bytes();
        bytes.resize(bytes.len().next_multiple_of(BLOCK), b' ');
        bytes
    }
}
