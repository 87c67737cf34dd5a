//! File names with `%d` or `%04d` in them.

use std::path::{Path, PathBuf};

#[derive(Clone, Copy)]
pub(crate) struct Numbered<'a> {
    path: &'a Path,
    before: &'a str,
    digits: usize,
    after: &'a str,
}

impl<'a> Numbered<'a> {
    pub(crate) fn parse(path: &'a Path) -> Option<Self> {
        let (before, rest) = path.file_name()?.to_str()?.rsplit_once('%')?;
        let (digits, after) = rest.split_once('d')?;
        let digits = if digits.is_empty() { 0 } else { digits.parse().ok().filter(|&digits| digits < 20)? };
        Some(Self { path, before, digits, after })
    }

    pub(crate) fn path(self, number: u64) -> PathBuf {
        let Self { path, before, digits, after } = self;
        path.with_file_name(format!("{before}{number:0digits$}{after}"))
    }

    pub(crate) fn folder(self) -> PathBuf {
        Path::new(".").join(self.path.parent().unwrap_or(self.path))
    }

    /// The highest number among the files that are there already.
    pub(crate) fn last(self) -> Option<u64> {
        let number =
            |name: &str| name.strip_prefix(self.before)?.strip_suffix(self.after)?.parse::<u32>().ok();
        let entries = self.folder().read_dir().ok()?.flatten();
        entries.filter_map(|entry| number(entry.file_name().to_str()?)).max().map(u64::from)
    }
}
