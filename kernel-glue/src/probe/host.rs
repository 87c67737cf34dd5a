//! The system that is checked, and what a check finds.

use std::fs;
use std::path::{Path, PathBuf};

use crate::Error;

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    /// What was found.
    Good(String),
    /// Why the check does not apply, or cannot be made.
    Skipped(String),
    /// The camera works, but not at its best.
    Warning(Error),
    /// The camera cannot work.
    Fault(Error),
}

impl From<Result<String, Error>> for Verdict {
    fn from(outcome: Result<String, Error>) -> Self {
        outcome.map_or_else(Self::Fault, Self::Good)
    }
}

/// A system whose `/sys`, `/dev` and `/boot` lie under one folder, which is `/` outside tests.
pub struct Host {
    pub(super) root: PathBuf,
}

impl Host {
    pub fn new(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into() }
    }

    /// Where the system's `path` is.
    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        let path = path.as_ref();
        self.root.join(path.strip_prefix("/").unwrap_or(path))
    }

    pub(super) fn has(&self, path: impl AsRef<Path>) -> bool {
        self.path(path).exists()
    }

    pub(super) fn text(&self, path: impl AsRef<Path>) -> Option<String> {
        Some(String::from_utf8_lossy(&fs::read(self.path(path)).ok()?).trim().to_owned())
    }

    pub(super) fn entries(&self, folder: impl AsRef<Path>) -> impl Iterator<Item = PathBuf> {
        fs::read_dir(self.path(folder)).into_iter().flatten().flatten().map(|entry| entry.path())
    }
}
