//! What an output must do.

use std::io;

use ccdcam_camera::Format;
use ccdcam_isp::Picture;

/// What an output is for, which decides how it is paced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Read live: the newest picture at once, and a repeat when one is late by the wall clock.
    Device,
    /// Played later at a fixed rate: repeats fill the gaps in board time.
    Recording,
    /// Like a device, but its pictures do not count as the camera's.
    Preview,
}

/// A picture's place in an output's stream.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stamp {
    /// Skips where pictures were dropped.
    pub(crate) sequence: u64,
    /// Counts the camera's pictures, whichever output got them. `None` for a repeat or a card.
    pub(crate) shown: Option<u64>,
}

pub(crate) trait Output: Send {
    fn role(&self) -> Role;

    /// The format wanted now, or `None` while nobody is watching. Asked before each picture, and twenty
    /// times a second while idle.
    fn demand(&mut self) -> Option<Format>;

    /// `picture` is in the format last demanded. An error ends this output.
    fn write(&mut self, picture: &Picture, stamp: Stamp) -> io::Result<()>;

    /// What the status should say of it. Asked after each `demand`.
    fn note(&self) -> Option<String> {
        None
    }
}
