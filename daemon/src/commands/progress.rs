//! Standard output for commands whose work must not stop when their printing fails.

use std::io::{self, Write};

use anyhow::Result;

/// Takes everything, and keeps the first error for later.
pub(crate) struct Progress(io::Result<()>);

impl Write for Progress {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.is_ok() {
            self.0 = io::stdout().write_all(bytes);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.0.is_ok() {
            self.0 = io::stdout().flush();
        }
        Ok(())
    }
}

/// Runs `command` to its end, so that `| head` costs it no file and no verdict. Its own failure counts first.
pub(crate) fn run_to_end(command: impl FnOnce(&mut Progress) -> Result<()>) -> Result<()> {
    let mut out = Progress(Ok(()));
    command(&mut out)?;
    Ok(out.0?)
}
