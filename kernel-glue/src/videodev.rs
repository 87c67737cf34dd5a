//! The few V4L2 calls that we make, on the `v4l` crate's bindings.
//!
//! The crate's own `Device` opens without `O_CLOEXEC`, and panics on a name that is not UTF-8.
#![expect(unsafe_code, reason = "ioctls on C structures")]

use std::ffi::CStr;
use std::fs::{File, OpenOptions};
use std::io;
use std::mem::zeroed;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use nix::libc;
use v4l::capability::Flags;
use v4l::v4l_sys as sys;

use crate::{Interval, PixelFormat, VideoFormat};

const OUTPUT: u32 = sys::v4l2_buf_type_V4L2_BUF_TYPE_VIDEO_OUTPUT;

mod ioctl {
    use super::sys;

    nix::ioctl_read!(querycap, b'V', 0, sys::v4l2_capability);
    nix::ioctl_readwrite!(s_fmt, b'V', 5, sys::v4l2_format);
    nix::ioctl_write_ptr!(streamon, b'V', 18, u32);
    nix::ioctl_readwrite!(s_parm, b'V', 22, sys::v4l2_streamparm);
    nix::ioctl_read!(dqevent, b'V', 89, sys::v4l2_event);
    nix::ioctl_write_ptr!(subscribe_event, b'V', 90, sys::v4l2_event_subscription);
}

pub(crate) fn open(path: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).write(true).custom_flags(libc::O_NONBLOCK).open(path)
}

pub(crate) struct Identity {
    pub(crate) driver: String,
    pub(crate) card: String,
    pub(crate) flags: Flags,
}

pub(crate) fn identity(file: &File) -> io::Result<Identity> {
    // SAFETY: all zeros is a valid structure, and it is the one that this ioctl fills.
    let device = unsafe {
        let mut device = zeroed();
        ioctl::querycap(file.as_raw_fd(), &mut device)?;
        device
    };
    let text = |bytes| CStr::from_bytes_until_nul(bytes).unwrap_or_default().to_string_lossy().into_owned();
    Ok(Identity { driver: text(&device.driver), card: text(&device.card), flags: device.device_caps.into() })
}

/// Returns the format that the device took, which may be another.
pub(crate) fn set_output_format(file: &File, format: &VideoFormat) -> io::Result<sys::v4l2_pix_format> {
    // SAFETY: all zeros is a valid structure, and `pix` is the member that `OUTPUT` selects.
    unsafe {
        let mut request = sys::v4l2_format { type_: OUTPUT, ..zeroed() };
        request.fmt.pix = sys::v4l2_pix_format {
            width: format.width,
            height: format.height,
            pixelformat: format.pixels.fourcc(),
            field: sys::v4l2_field_V4L2_FIELD_NONE,
            bytesperline: format.row_bytes(),
            sizeimage: format.picture_bytes(),
            // For YUV this implies the BT.601 matrix, limited range and the sRGB curve.
            colorspace: sys::v4l2_colorspace_V4L2_COLORSPACE_SRGB,
            quantization: match format.pixels {
                PixelFormat::Grey => sys::v4l2_quantization_V4L2_QUANTIZATION_FULL_RANGE,
                _ => sys::v4l2_quantization_V4L2_QUANTIZATION_DEFAULT,
            },
            ..zeroed()
        };
        ioctl::s_fmt(file.as_raw_fd(), &mut request)?;
        Ok(request.fmt.pix)
    }
}

pub(crate) fn set_output_interval(file: &File, interval: Interval) -> io::Result<()> {
    let Interval { numerator, denominator } = interval;
    // SAFETY: all zeros is a valid structure, and `output` is the member that `OUTPUT` selects.
    unsafe {
        let mut request = sys::v4l2_streamparm { type_: OUTPUT, ..zeroed() };
        request.parm.output.timeperframe = sys::v4l2_fract { numerator, denominator };
        ioctl::s_parm(file.as_raw_fd(), &mut request)?;
    }
    Ok(())
}

pub(crate) fn start_output(file: &File) -> nix::Result<()> {
    // SAFETY: the ioctl reads one integer.
    unsafe { ioctl::streamon(file.as_raw_fd(), &OUTPUT) }.map(drop)
}

/// Subscribes to an event, starting with one for the present state.
pub(crate) fn subscribe(file: &File, event: u32) -> nix::Result<()> {
    let flags = sys::V4L2_EVENT_SUB_FL_SEND_INITIAL;
    let request = sys::v4l2_event_subscription { type_: event, id: 0, flags, reserved: [0; 5] };
    // SAFETY: the ioctl only reads the structure.
    unsafe { ioctl::subscribe_event(file.as_raw_fd(), &request) }.map(drop)
}

/// The first word of the oldest waiting event's payload.
pub(crate) fn next_event(file: &File) -> Option<u32> {
    // SAFETY: all zeros is a valid structure, and any payload may be read as bytes.
    unsafe {
        let mut event: sys::v4l2_event = zeroed();
        ioctl::dqevent(file.as_raw_fd(), &mut event).ok()?;
        event.u.data.first_chunk().copied().map(u32::from_ne_bytes)
    }
}
