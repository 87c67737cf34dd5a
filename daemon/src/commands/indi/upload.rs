//! Saving pictures on the driver's own machine.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::store::files;

/// Saves under INDI's naming: `ISO8601` in the prefix stands for `time`, and `XXX` for a number that is
/// one above the folder's highest. A prefix with no `XXX` gets a number only if its name is taken.
pub(super) fn save(folder: &str, prefix: &str, time: &str, fits: &[u8]) -> Result<PathBuf> {
    ensure!(!prefix.contains('/'), "UPLOAD_PREFIX is a file's name, so it cannot hold a /");
    let folder = Path::new(if folder.is_empty() { "." } else { folder });
    let cannot = || format!("cannot save in {}", folder.display());
    fs::create_dir_all(folder).with_context(cannot)?;
    let name = prefix.replace("ISO8601", &time.replace(':', "-")) + ".fits";
    let mut path = folder.join(&name);
    if name.contains("XXX") || path.symlink_metadata().is_ok() {
        let pattern =
            if name.contains("XXX") { name } else { format!("{}_XXX.fits", &name[..name.len() - 5]) };
        let (before, after) = pattern.split_once("XXX").unwrap_or_default();
        let number = |entry: fs::DirEntry| -> Option<u32> {
            entry.file_name().to_str()?.strip_prefix(before)?.strip_suffix(after)?.parse().ok()
        };
        let highest = fs::read_dir(folder).with_context(cannot)?.flatten().filter_map(number).max();
        path = folder.join(format!("{before}{:03}{after}", u64::from(highest.unwrap_or(0)) + 1));
    }
    files::write(&path, fits)?;
    Ok(path)
}
