//! How commands print what they have found.

use std::io::{self, Write};

use anyhow::Result;
use ccdcam_camera::printable;
use serde::Serialize;

pub(super) fn print_json(out: &mut impl Write, value: &impl Serialize) -> Result<()> {
    Ok(writeln!(out, "{}", serde_json::to_string_pretty(value)?)?)
}

/// Prints what `describe` writes, made safe for a terminal line by line, as it may quote a user's file.
pub(super) fn print_text<E: From<io::Error>>(
    out: &mut impl Write,
    describe: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
) -> Result<(), E> {
    let mut text = Vec::new();
    describe(&mut text)?;
    Ok(String::from_utf8_lossy(&text).lines().try_for_each(|line| writeln!(out, "{}", printable(line)))?)
}
