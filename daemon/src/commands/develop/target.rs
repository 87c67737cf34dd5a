//! Where developed pictures go. No file appears until all of them are done.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use ccdcam_camera::{Rate, usage};
use ccdcam_isp::{Picture, PixelFormat};
use ccdcam_raw::Exif;
use ccdcam_sensors::text::excerpt;
use tempfile::TempDir;

use crate::commands::interrupt::Interrupt;
use crate::store::files::{self, NewFile, cannot_write};
use crate::store::numbered::Numbered;
use crate::store::still::StillFormat;
use crate::store::y4m::Y4mWriter;

pub(super) struct Target<'a> {
    path: &'a Path,
    raw: &'a Path,
    kind: Kind<'a>,
}

#[derive(Clone, Copy)]
enum Kind<'a> {
    Still(StillFormat),
    Numbered(StillFormat, Numbered<'a>),
    Video,
    /// Y4M to standard output, a pipe or a device.
    Stream,
}

fn check_spares(raw: &Path, output: &Path) -> Result<()> {
    if files::is_same_file(raw, output) {
        return Err(usage(format!(
            "{} is the raw file itself\n  give the output another name",
            output.display()
        )));
    }
    Ok(())
}

impl<'a> Target<'a> {
    /// `raw` is the file being developed.
    pub(super) fn named(path: &'a Path, raw: &'a Path) -> Result<Self> {
        let kind = match (StillFormat::of(path), Numbered::parse(path)) {
            (Some(format), Some(pattern)) => Kind::Numbered(format, pattern),
            (Some(format), None) => Kind::Still(format),
            _ if files::is_stream(path) => Kind::Stream,
            _ if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("y4m")) => Kind::Video,
            _ => {
                let (name, choices) =
                    (excerpt(&path.to_string_lossy()), "FILE.png, FILE.jpg, DIR/%d.png, FILE.y4m or -");
                return Err(usage(format!("cannot tell what output `{name}` is: give {choices}")));
            }
        };
        check_spares(raw, path)?;
        Ok(Self { path, raw, kind })
    }

    pub(super) fn is_single(&self) -> bool {
        matches!(self.kind, Kind::Still(_))
    }

    /// `video` is the user's choice, if any. Y4M holds YU12 as it is.
    pub(super) fn pixels(&self, video: Option<PixelFormat>) -> PixelFormat {
        match self.kind {
            Kind::Still(_) | Kind::Numbered(..) => PixelFormat::Rgb8,
            Kind::Video | Kind::Stream => video.unwrap_or(PixelFormat::Yu12),
        }
    }

    pub(super) fn open(&self, rate: Rate) -> Result<Sink<'a>> {
        let path = self.path;
        if !matches!(self.kind, Kind::Numbered(..)) {
            files::check_writable_binary(path)?;
        }
        // A stream leaves nothing to clear up.
        let interrupt = (!files::is_stream(path)).then(Interrupt::catch).transpose()?;
        let state = match self.kind {
            Kind::Still(format) => State::Still { format, bytes: None },
            Kind::Numbered(format, pattern) => {
                let folder = pattern.folder();
                let stage = fs::create_dir_all(&folder)
                    .and_then(|()| TempDir::with_prefix_in(files::UNFINISHED, &folder));
                let stage = stage.map_err(|cause| cannot_write(path, cause))?;
                State::Numbered { format, pattern, stage, staged: Vec::new() }
            }
            Kind::Video => {
                let mut new = NewFile::create(path)?;
                State::Video { writer: Y4mWriter::new(new.file().try_clone()?, rate), new: Some(new) }
            }
            Kind::Stream => {
                State::Video { writer: Y4mWriter::new(files::open_in_place(path)?, rate), new: None }
            }
        };
        Ok(Sink { path, raw: self.raw, state, interrupt })
    }
}

pub(super) struct Sink<'a> {
    path: &'a Path,
    raw: &'a Path,
    state: State<'a>,
    interrupt: Option<Interrupt>,
}

enum State<'a> {
    Still {
        format: StillFormat,
        bytes: Option<Vec<u8>>,
    },
    /// `staged` has each file's place in the `stage`, and its own.
    Numbered {
        format: StillFormat,
        pattern: Numbered<'a>,
        stage: TempDir,
        staged: Vec<[PathBuf; 2]>,
    },
    Video {
        writer: Y4mWriter<File>,
        new: Option<NewFile>,
    },
}

impl Sink<'_> {
    pub(super) fn write(&mut self, picture: &Picture, exif: &Exif) -> Result<()> {
        if self.interrupt.as_ref().is_some_and(Interrupt::came) {
            bail!("interrupted; nothing was written");
        }
        match &mut self.state {
            State::Still { bytes: Some(_), .. } => Ok(()),
            State::Still { format, bytes } => {
                *bytes = Some(format.encode(picture, exif)?);
                Ok(())
            }
            State::Numbered { format, pattern, stage, staged } => {
                let own = pattern.path(staged.len() as u64);
                check_spares(self.raw, &own).and_then(|()| files::check_writable(&own))?;
                let place = stage.path().join(own.file_name().unwrap_or_default());
                let written = fs::write(&place, format.encode(picture, exif)?);
                staged.push([place, own]);
                written
            }
            State::Video { writer, .. } => writer.write(picture),
        }
        // A player that is closed before the video's end is no failure, which `main` tells by this cause.
        .with_context(|| format!("cannot write {}", self.path.display()))
    }

    pub(super) fn finish(self) -> Result<()> {
        match self.state {
            State::Still { bytes, .. } => {
                files::write(self.path, &bytes.context("the file gave no picture")?)
            }
            State::Numbered { staged, stage: _stage, .. } => staged.iter().try_for_each(|[place, own]| {
                if own.symlink_metadata().is_ok() {
                    files::write(own, &fs::read(place)?)
                } else {
                    fs::rename(place, own).map_err(|cause| cannot_write(own, cause))
                }
            }),
            State::Video { new, .. } => new.map_or(Ok(()), NewFile::commit),
        }
    }
}
