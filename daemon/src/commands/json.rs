//! What `--json` prints.

use std::io::Write;

use anyhow::Result;
use serde::Serialize;

pub(super) fn print_json(out: &mut impl Write, value: &impl Serialize) -> Result<()> {
    Ok(writeln!(out, "{}", serde_json::to_string_pretty(value)?)?)
}
