//! Writing files so that none is ever seen half done, and nothing but its contents changes.
//!
//! A name is treated as the shell's `>` treats it: a link is followed, a pipe or device is written to, and
//! a file keeps its mode, owner and other names.

use std::fs::{self, File, Metadata};
use std::io::{self, IsTerminal, Seek, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use ccdcam_camera::usage;
use nix::fcntl::{AT_FDCWD, AtFlags, OFlag};
use nix::unistd::{AccessFlags, access, linkat};
use tempfile::TempPath;

/// Begins the name of anything unfinished, which is left in plain sight if we are killed.
pub(crate) const UNFINISHED: &str = "ccdcam-unfinished-";
/// As many as the kernel follows.
const MOST_LINKS: usize = 40;

/// It hides the cause's type, so that `main` does not take a broken pipe for a reader that has seen enough.
pub(crate) fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> anyhow::Error {
    let name = if is_stdout(path) { "to standard output".into() } else { path.display().to_string() };
    anyhow!("cannot write {name}: {cause}")
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

/// `path`, then what each symbolic link leads to. The last need not exist.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let next = |link: &PathBuf| Some(folder_of(link).join(link.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MOST_LINKS)
}

fn resolved(path: &Path) -> PathBuf {
    links(path).last().unwrap_or_else(|| path.into())
}

pub(crate) fn is_stdout(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdout")
}

/// Standard output, a pipe, a device or an open descriptor: something to write into and never to replace.
pub(crate) fn is_stream(path: &Path) -> bool {
    let is_descriptor =
        |link: PathBuf| folder_of(&link).canonicalize().is_ok_and(|at| at.starts_with("/proc"));
    is_stdout(path)
        || path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
        || links(path).any(is_descriptor)
}

pub(crate) fn is_same_file(one: &Path, other: &Path) -> bool {
    let [one, other] = [one, other].map(|path| path.metadata().ok().filter(Metadata::is_file));
    one.zip(other).is_some_and(|(one, other)| (one.dev(), one.ino()) == (other.dev(), other.ino()))
}

/// Fails now if writing `path` later would.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    let allowed = match path.metadata() {
        _ if is_stdout(path) => Ok(()),
        Ok(metadata) if metadata.is_dir() => Err(nix::Error::EISDIR.into()),
        Ok(_) => access(path, AccessFlags::W_OK).map_err(io::Error::from),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        Err(_) => access(folder_of(&resolved(path)), AccessFlags::W_OK).map_err(io::Error::from),
    };
    allowed.map_err(|cause| cannot_write(path, cause))
}

/// The same for pictures, which a terminal has no use for.
pub(crate) fn check_writable_binary(path: &Path) -> Result<()> {
    if is_stdout(path) && io::stdout().is_terminal() {
        return Err(usage("`-o -` writes pictures, not text\n  pipe it to a program, such as `ffplay -`"));
    }
    check_writable(path)
}

/// Opens `path` itself, for what must be there while it grows. A named pipe waits for its reader.
pub(crate) fn open_in_place(path: &Path) -> Result<File> {
    let opened = if is_stdout(path) {
        // Rust's own standard output would search every picture for line ends.
        io::stdout().as_fd().try_clone_to_owned().map(File::from)
    } else if is_stream(path) {
        File::options().append(path.is_file()).write(true).custom_flags(OFlag::O_NOCTTY.bits()).open(path)
    } else {
        File::create(path)
    };
    opened.map_err(|cause| cannot_write(path, cause))
}

/// Standard output for video.
pub(crate) fn video_stdout() -> Result<File> {
    let path = Path::new("-");
    check_writable_binary(path).and_then(|()| open_in_place(path))
}

/// Makes a file and its name outlast a power cut.
pub(crate) fn sync(file: &File, path: &Path) -> io::Result<()> {
    if !file.metadata()?.is_file() {
        return Ok(());
    }
    file.sync_all()?;
    // Not every folder can be opened, and not every file system syncs one.
    File::open(folder_of(&resolved(path))).and_then(|folder| folder.sync_all()).ok();
    Ok(())
}

/// Takes the place of `path` at [`NewFile::commit`]. Dropped before that, it leaves no trace.
pub(crate) struct NewFile {
    file: File,
    path: PathBuf,
    stage: Stage,
}

enum Stage {
    /// In the folder already, but without a name, so that not even a kill leaves it behind.
    Nameless,
    /// On a file system that has no nameless files, such as FAT.
    Named(TempPath),
    /// To be copied into what is there, since a new file could not stand in for that.
    Elsewhere,
}

impl NewFile {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        check_writable(path)?;
        let old = path.metadata().ok();
        let can_be_replaced = !is_stream(path) && old.as_ref().is_none_or(|old| old.nlink() == 1);
        let staged = match can_be_replaced.then(|| stage_beside(&resolved(path), old.as_ref())) {
            Some(Ok(staged)) => Ok(staged),
            Some(Err(error)) if old.is_none() || error.kind() != io::ErrorKind::PermissionDenied => {
                Err(error)
            }
            _ => tempfile::tempfile().map(|file| (file, Stage::Elsewhere)),
        };
        let (file, stage) = staged.map_err(|cause| cannot_write(path, cause))?;
        Ok(Self { file, path: path.into(), stage })
    }

    pub(crate) fn holding(path: &Path, bytes: &[u8]) -> Result<Self> {
        let mut new = Self::create(path)?;
        new.file.write_all(bytes).map_err(|cause| cannot_write(path, cause))?;
        Ok(new)
    }

    pub(crate) fn file(&mut self) -> &mut File {
        &mut self.file
    }

    /// After a power cut, a file that could be replaced holds all that was written or what it held before.
    pub(crate) fn commit(self) -> Result<()> {
        let Self { mut file, path, stage } = self;
        let (target, failed) = (resolved(&path), |cause| cannot_write(&path, cause));
        let name = match stage {
            Stage::Nameless => file.sync_all().map(|()| give_name(&file, folder_of(&target)).ok()),
            Stage::Named(name) => file.sync_all().map(|()| Some(name)),
            Stage::Elsewhere => Ok(None),
        };
        // Renaming fails where the file is a mount point, as in a container.
        if name.map_err(failed)?.is_some_and(|name| name.persist(&target).is_ok()) {
            return sync(&file, &path).map_err(failed);
        }
        let mut there = open_in_place(&path)?;
        file.rewind()
            .and_then(|()| io::copy(&mut file, &mut there))
            .and_then(|_| sync(&there, &path))
            .map_err(failed)
    }
}

/// An empty file in the folder of `target`, with the owner and mode of the `old` one.
fn stage_beside(target: &Path, old: Option<&Metadata>) -> io::Result<(File, Stage)> {
    let (folder, flags) = (folder_of(target), OFlag::O_TMPFILE.bits());
    let (file, stage) = match File::options().read(true).write(true).custom_flags(flags).open(folder) {
        Ok(file) => (file, Stage::Nameless),
        Err(_) => {
            let mode = fs::Permissions::from_mode(0o666);
            let named = tempfile::Builder::new().prefix(UNFINISHED).permissions(mode).tempfile_in(folder)?;
            let (file, name) = named.into_parts();
            (file, Stage::Named(name))
        }
    };
    if let Some(old) = old {
        let new = file.metadata()?;
        if (new.uid(), new.gid()) != (old.uid(), old.gid()) {
            fchown(&file, Some(old.uid()), Some(old.gid()))?;
        }
        if new.mode() != old.mode() {
            file.set_permissions(old.permissions())?;
        }
    }
    Ok((file, stage))
}

/// A link cannot replace a file, so the nameless one first gets a name of its own.
fn give_name(file: &File, folder: &Path) -> io::Result<TempPath> {
    let descriptor = format!("/proc/self/fd/{}", file.as_raw_fd());
    let link = |name: &Path| Ok(linkat(AT_FDCWD, &*descriptor, AT_FDCWD, name, AtFlags::AT_SYMLINK_FOLLOW)?);
    Ok(tempfile::Builder::new().prefix(UNFINISHED).make_in(folder, link)?.into_temp_path())
}

pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    if is_stream(path) {
        return open_in_place(path)?.write_all(bytes).map_err(|cause| cannot_write(path, cause));
    }
    NewFile::holding(path, bytes)?.commit()
}
