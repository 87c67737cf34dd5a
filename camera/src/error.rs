//! The refusals that a caller treats differently from a failure, and how any error is shown.

/// The caller's wording is at fault, not the camera. A command exits with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Usage(String);

pub fn usage(message: impl ToString) -> anyhow::Error {
    Usage(message.to_string()).into()
}

/// Another client holds the camera.
#[derive(Debug, thiserror::Error)]
#[error("the camera is busy with a snapshot, recording or measurement; try again when it ends")]
pub struct Busy;

/// The most of a message that is shown: less than a screen.
const LONGEST_MESSAGE: usize = 1200;

/// A message that is safe for a terminal, whatever it quotes: control characters are written as escapes,
/// and the middle of a long one is left out.
pub fn printable(message: &str) -> String {
    let characters = message.chars().flat_map(|c| {
        let is_escaped = c.is_control() && c != '\n';
        is_escaped.then(|| c.escape_default()).into_iter().flatten().chain((!is_escaped).then_some(c))
    });
    let text: String = characters.collect();
    if text.len() <= LONGEST_MESSAGE {
        return text;
    }
    let boundary = |at: usize| (at..).find(|&at| text.is_char_boundary(at)).unwrap_or(at);
    let (start, end) = (boundary(LONGEST_MESSAGE / 3), boundary(text.len() - LONGEST_MESSAGE / 3));
    format!("{} [{} bytes left out] {}", &text[..start], end - start, &text[end..])
}
