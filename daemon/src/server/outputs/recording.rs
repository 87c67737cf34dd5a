//! Y4M in a file or a pipe as an output.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use anyhow::Result;
use ccdcam_camera::Format;
use ccdcam_isp::Picture;

use super::output::{Output, Role, Stamp};
use crate::store::files;
use crate::store::y4m::Y4mWriter;

/// Opens its file at the first picture, so that a camera that fails to start overwrites nothing.
pub(crate) struct Recording {
    path: PathBuf,
    format: Format,
    writer: Option<Y4mWriter<File>>,
}

impl Recording {
    pub(crate) fn new(name: &str, format: Format) -> Result<Self> {
        let writer = match files::is_stdout(name.as_ref()) {
            true => Some(Y4mWriter::new(files::video_stdout()?, format.rate)),
            false => files::check_writable(name.as_ref()).map(|()| None)?,
        };
        Ok(Self { path: name.into(), format, writer })
    }
}

impl Output for Recording {
    fn role(&self) -> Role {
        Role::Recording
    }

    fn demand(&mut self) -> Option<Format> {
        Some(self.format)
    }

    fn write(&mut self, picture: &Picture, _: Stamp) -> io::Result<()> {
        let writer = match &mut self.writer {
            Some(writer) => writer,
            unopened => unopened.insert(Y4mWriter::new(File::create(&self.path)?, self.format.rate)),
        };
        writer.write(picture)
    }
}

/// Takes the place of an output for `--frames` to count.
pub(crate) struct Discard(pub(crate) Format);

impl Output for Discard {
    fn role(&self) -> Role {
        Role::Recording
    }

    fn demand(&mut self) -> Option<Format> {
        Some(self.0)
    }

    fn write(&mut self, _: &Picture, _: Stamp) -> io::Result<()> {
        Ok(())
    }
}
