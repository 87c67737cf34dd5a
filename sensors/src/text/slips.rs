//! Slips of typing and pasting. Each is repaired only where the parser stopped, and within its line.

use std::ops::Range;

/// The ASCII character that a word processor or an East Asian keyboard replaced.
pub(super) fn plain(c: char) -> char {
    match c {
        '\u{2018}' | '\u{2019}' => '\'',
        '\u{201c}'..='\u{201e}' => '"',
        '\u{2010}'..='\u{2014}' | '\u{2212}' => '-',
        '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{3000}' => ' ',
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(c) - 0xfee0) as u8),
        _ => c,
    }
}

fn line_at(text: &str, offset: usize) -> Option<Range<usize>> {
    let (before, after) = text.split_at_checked(offset)?;
    Some(before.rfind('\n').map_or(0, |end| end + 1)..offset + after.find('\n').unwrap_or(after.len()))
}

/// The text without the fault that the parser reported at `span`, if there is no doubt what was meant.
pub(super) fn repair(text: &str, span: Range<usize>, message: &str) -> Option<String> {
    let line = line_at(text, span.start)?;
    let typed = &text[line.clone()];
    let (place, meant) = if typed.trim_start().starts_with("```") {
        (line, String::new())
    } else if typed.chars().any(|c| plain(c) != c) {
        (line, typed.chars().map(plain).collect())
    } else if message.starts_with("invalid mantissa") && text[span.start..].starts_with('.') {
        (span.start..span.start, "0".into())
    } else {
        (span.clone(), word(text.get(span.clone())?, message).filter(|meant| *meant != text[span])?)
    };
    Some([&text[..place.start], &meant, &text[place.end..]].concat())
}

/// What a key or a value should have been, by what the parser expected.
fn word(typed: &str, message: &str) -> Option<String> {
    let bare = typed.trim_matches(['"', '\'']).trim();
    let expected = message.rsplit_once(", expected ").map_or("", |(_, expected)| expected);
    let number = bare.replace('_', "").parse::<f64>().ok().filter(|number| number.is_finite());
    if message.starts_with("unknown field") || message.starts_with("unknown variant") {
        let spelling = |key: &str| key.to_lowercase().replace('-', "_").replace("color", "colour");
        return expected
            .split('`')
            .skip(1)
            .step_by(2)
            .find(|key| spelling(key) == spelling(bare))
            .map(Into::into);
    }
    match (expected, number) {
        ("f32" | "f64", Some(number)) => Some(format!("{number:?}")),
        ("u8" | "u16" | "u32" | "u64" | "usize", Some(number)) if number.fract() == 0.0 => {
            Some(number.to_string())
        }
        ("a boolean", _) => match bare.to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Some("true".into()),
            "false" | "no" | "off" | "0" => Some("false".into()),
            _ => None,
        },
        // A word without its quotes. The parser takes some of those for a misspelt `true` or `nan`.
        _ if is_word(typed) && !message.starts_with("invalid type") && is_about_a_value(message) => {
            Some(format!("\"{typed}\""))
        }
        _ => None,
    }
}

fn is_word(typed: &str) -> bool {
    typed.starts_with(char::is_alphabetic) && typed.chars().all(|c| c.is_alphanumeric() || "-_".contains(c))
}

fn is_about_a_value(message: &str) -> bool {
    ["must be quoted", "invalid boolean", "invalid float"].iter().any(|fault| message.contains(fault))
}

/// Advice on a fault at `offset` that cannot be repaired without a guess.
pub(super) fn hint(text: &str, offset: usize) -> Option<&'static str> {
    let code = text[line_at(text, offset)?].split('#').next()?.as_bytes();
    let has_comma = code.windows(3).any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit());
    has_comma.then_some("\n  a number takes a decimal point, and no comma")
}
