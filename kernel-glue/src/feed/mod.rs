//! The daemon's side of our V4L2 capture driver.

mod abi;

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::PollFlags;
pub use v4l::v4l_sys as v4l2;

use crate::wait::wait_for;
use crate::{Error, Interval, PixelFormat, VideoFormat};

pub(crate) const FEED_NODE: &str = "/dev/ccdcam-feed";
pub(crate) const HOW_TO_LOAD: &str =
    "run `sudo ccdcam setup --module driver`, or install ccdcam-dkms and run `sudo modprobe ccdcam`";

/// A standard V4L2 control: an integer in steps of 1, a boolean or a menu of words or numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Control {
    pub id: u32,
    pub minimum: i32,
    pub maximum: i32,
    pub default: i32,
    /// Bit n hides a menu's item n.
    pub menu_skip_mask: u32,
    /// Zero or `V4L2_CTRL_FLAG_EXECUTE_ON_WRITE`.
    pub flags: u32,
}

/// What applications may choose from. The first size and interval are the defaults, and any interval
/// between those listed may be chosen too.
pub struct Offer<'a> {
    pub name: &'a str,
    pub sizes: &'a [[u32; 2]],
    pub intervals: &'a [Interval],
    pub controls: &'a [Control],
    /// The menu of the test pattern control.
    pub patterns: &'a [&'a str],
    /// The menu of the exposure bias control, in thousandths of a stop.
    pub biases: &'a [i32],
}

/// What applications want.
pub struct Demand {
    /// `None` while nobody streams.
    pub format: Option<VideoFormat>,
    /// The controls that they have set since the last call, with their values.
    pub changes: Vec<(u32, i32)>,
}

pub struct Feed {
    file: File,
    node: PathBuf,
    control_ids: Vec<u32>,
}

impl Feed {
    /// Creates the camera's node, or takes over the one that an earlier daemon left.
    pub fn attach(offer: &Offer) -> Result<Self, Error> {
        let path = Path::new(FEED_NODE);
        let file = File::options().read(true).write(true).open(path);
        let file = file.map_err(|cause| Error::opening(path, &cause, HOW_TO_LOAD))?;
        let description = describe(offer).ok_or(Errno::EINVAL);
        let number = description.and_then(|description| abi::attach(&file, &description));
        let number = number.map_err(|cause| refusal(offer.name, cause))?;
        let control_ids = offer.controls.iter().map(|control| control.id).collect();
        Ok(Self { file, node: format!("/dev/video{number}").into(), control_ids })
    }

    /// The capture node that applications open.
    pub fn node(&self) -> &Path {
        &self.node
    }

    /// What applications want now, if that has changed since the last call.
    pub fn new_demand(&self) -> io::Result<Option<Demand>> {
        if !wait_for(self.file.as_fd(), PollFlags::POLLIN, Duration::ZERO)? {
            return Ok(None);
        }
        let abi::Demand { format, interval, changed, values } = abi::get_demand(&self.file)?;
        let abi::Format { pixelformat, width, height } = format;
        let format = PixelFormat::from_fourcc(pixelformat).map(|pixels| VideoFormat {
            pixels,
            width,
            height,
            interval,
        });
        let controls = self.control_ids.iter().copied().zip(values).enumerate();
        let changes = controls.filter(|(bit, _)| changed >> bit & 1 == 1).map(|(_, change)| change).collect();
        Ok(Some(Demand { format, changes }))
    }

    /// Shows applications a control's value, with an event if it is new.
    pub fn show(&self, id: u32, value: i32) -> io::Result<()> {
        Ok(abi::set_control(&self.file, id, value)?)
    }

    /// Publishes a picture that was exposed from `timestamp` on, after `dropped` lost ones.
    ///
    /// One in a format that nobody wants any more is let go.
    pub fn write(
        &self,
        format: &VideoFormat,
        picture: &[u8],
        timestamp: Duration,
        dropped: u32,
    ) -> io::Result<()> {
        let format =
            abi::Format { pixelformat: format.pixels.fourcc(), width: format.width, height: format.height };
        match abi::put_picture(&self.file, format, picture, timestamp.as_nanos() as u64, dropped) {
            Ok(()) | Err(Errno::ESTALE) => Ok(()),
            Err(cause) => Err(cause.into()),
        }
    }
}

/// `None` if a list or a name is too long for the driver.
fn describe(offer: &Offer) -> Option<abi::Description> {
    let name = |text: &str| padded(text.as_bytes()).filter(|name: &abi::Name| name.ends_with(&[0]));
    let patterns: Option<Vec<_>> = offer.patterns.iter().copied().map(name).collect();
    Some(abi::Description {
        name: name(offer.name)?,
        size_count: offer.sizes.len() as u32,
        interval_count: offer.intervals.len() as u32,
        control_count: offer.controls.len() as u32,
        sizes: padded(offer.sizes)?,
        intervals: padded(offer.intervals)?,
        controls: padded(offer.controls)?,
        patterns: padded(&patterns?)?,
        biases: padded(offer.biases)?,
    })
}

fn padded<T: Copy + Default, const N: usize>(items: &[T]) -> Option<[T; N]> {
    let mut array = [T::default(); N];
    array.get_mut(..items.len())?.copy_from_slice(items);
    Some(array)
}

fn refusal(name: &str, cause: Errno) -> Error {
    let reload = "stop the camera's applications, then run `sudo modprobe -r ccdcam && sudo modprobe ccdcam`";
    match cause {
        Errno::EBUSY => Error::new(
            format!("another ccdcam is feeding the camera {name:?}"),
            "stop it, or give this one another name with `-o driver:NAME`",
        ),
        Errno::ENOTTY => Error::new(
            "the loaded ccdcam module is from another version",
            format!("{reload}\n  if ccdcam-dkms is installed, upgrade that first"),
        ),
        Errno::ENOSPC => Error::new(format!("the ccdcam module has no room for the camera {name:?}"), reload),
        _ => Error::new(
            format!("the ccdcam module refuses the camera {name:?}: {}", cause.desc()),
            "give it a name of 1 to 31 bytes, and an even width and height of at most 4096",
        ),
    }
}
