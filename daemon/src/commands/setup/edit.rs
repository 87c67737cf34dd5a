//! A change to one file, which can be shown before it is made, and leaves a backup.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use similar::{ChangeTag, TextDiff};

use crate::store::files;

/// Empty contents stand for a file that is not there, in a backup too.
pub(super) struct Edit {
    path: PathBuf,
    before: Vec<u8>,
    after: Vec<u8>,
}

pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        other => other.with_context(|| format!("cannot read {}", path.display())),
    }
}

/// The names of a file's backups, oldest first.
fn backups(path: &Path) -> impl Iterator<Item = PathBuf> {
    (1..).map(move |number| {
        let suffix = if number == 1 { String::new() } else { format!("-{number}") };
        format!("{}.before-ccdcam{suffix}", path.display()).into()
    })
}

/// The backup of a file from before setup first changed it.
pub(super) fn original(path: &Path) -> Option<PathBuf> {
    backups(path).next().filter(|backup| backup.exists())
}

pub(super) fn remove_backups(path: &Path) -> Result<()> {
    backups(path).take_while(|backup| backup.exists()).try_for_each(|backup| remove(&backup))
}

fn remove(path: &Path) -> Result<()> {
    fs::remove_file(path).with_context(|| format!("cannot remove {}", path.display()))
}

impl Edit {
    /// `None` if `change` leaves the file as it is.
    pub(super) fn of(path: &Path, change: impl FnOnce(&[u8]) -> Result<Vec<u8>>) -> Result<Option<Self>> {
        let before = read(path)?;
        let after = change(&before)?;
        Ok((after != before).then(|| Self { path: path.into(), before, after }))
    }

    pub(super) fn show(&self, out: &mut impl Write) -> Result<()> {
        let verb = match (self.before.is_empty(), self.after.is_empty()) {
            (true, _) => "Create",
            (_, true) => "Remove",
            _ => "Change",
        };
        writeln!(out, "{verb} {}", self.path.display())?;
        let is_binary = self.before.contains(&0) || self.after.contains(&0);
        if is_binary {
            return Ok(());
        }
        let [before, after] = [&self.before, &self.after].map(|bytes| String::from_utf8_lossy(bytes));
        for line in TextDiff::from_lines(&*before, &*after).iter_all_changes() {
            if line.tag() != ChangeTag::Equal {
                writeln!(out, "  {} {}", line.tag(), line.value().trim_end())?;
            }
        }
        Ok(())
    }

    pub(super) fn make_with_backup(&self, out: &mut impl Write) -> Result<()> {
        let backup = backups(&self.path).find(|backup| !backup.exists()).context("too many backups")?;
        write(&backup, &self.before)?;
        if !self.before.is_empty() {
            writeln!(out, "The old file is kept as {}", backup.display())?;
        }
        self.make()
    }

    pub(super) fn make(&self) -> Result<()> {
        if self.after.is_empty() { remove(&self.path) } else { write(&self.path, &self.after) }
    }
}

fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let folder = path.parent().unwrap_or(Path::new("/"));
    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    files::write(path, bytes)
}
