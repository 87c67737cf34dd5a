//! The structures and ioctls of driver/ccdcam-feed.h, which documents them.
#![expect(unsafe_code, reason = "ioctls on C structures")]

use std::fs::File;
use std::os::fd::AsRawFd;

use v4l::v4l_sys::v4l2_control;

use super::Control;
use crate::Interval;

pub(super) type Name = [u8; 32];

#[derive(Default)]
#[repr(C)]
pub(super) struct Description {
    pub(super) name: Name,
    pub(super) size_count: u32,
    pub(super) interval_count: u32,
    pub(super) control_count: u32,
    pub(super) sizes: [[u32; 2]; 16],
    pub(super) intervals: [Interval; 16],
    pub(super) controls: [Control; 32],
    pub(super) patterns: [Name; 8],
    pub(super) biases: [i32; 32],
}

#[derive(Default)]
#[repr(C)]
pub(super) struct Format {
    pub(super) pixelformat: u32,
    pub(super) width: u32,
    pub(super) height: u32,
}

#[derive(Default)]
#[repr(C)]
pub(super) struct Demand {
    pub(super) format: Format,
    pub(super) interval: Interval,
    pub(super) changed: u32,
    pub(super) values: [i32; 32],
}

#[repr(C, align(8))]
struct Picture {
    data: u64,
    timestamp_ns: u64,
    format: Format,
    size: u32,
    dropped: u32,
    reserved: u32,
}

mod ioctl {
    const MAGIC: u8 = 0xcd;

    nix::ioctl_write_ptr!(attach, MAGIC, 0, super::Description);
    nix::ioctl_read!(get_demand, MAGIC, 1, super::Demand);
    nix::ioctl_write_ptr!(set_control, MAGIC, 2, super::v4l2_control);
    nix::ioctl_write_ptr!(put_picture, MAGIC, 3, super::Picture);
}

pub(super) fn attach(file: &File, description: &Description) -> nix::Result<i32> {
    // SAFETY: the ioctl only reads the structure.
    unsafe { ioctl::attach(file.as_raw_fd(), description) }
}

pub(super) fn get_demand(file: &File) -> nix::Result<Demand> {
    let mut demand = Demand::default();
    // SAFETY: the ioctl fills this structure, for which any bytes are valid.
    unsafe { ioctl::get_demand(file.as_raw_fd(), &mut demand) }?;
    Ok(demand)
}

pub(super) fn set_control(file: &File, id: u32, value: i32) -> nix::Result<()> {
    // SAFETY: the ioctl only reads the structure.
    unsafe { ioctl::set_control(file.as_raw_fd(), &v4l2_control { id, value }) }.map(drop)
}

pub(super) fn put_picture(
    file: &File,
    format: Format,
    bytes: &[u8],
    timestamp_ns: u64,
    dropped: u32,
) -> nix::Result<()> {
    let (data, size) = (bytes.as_ptr() as u64, bytes.len() as u32);
    let picture = Picture { data, timestamp_ns, format, size, dropped, reserved: 0 };
    // SAFETY: the ioctl only reads the structure, and at most `size` bytes of the slice.
    unsafe { ioctl::put_picture(file.as_raw_fd(), &picture) }.map(drop)
}
