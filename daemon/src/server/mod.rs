//! `ccdcam run`. It turns sockets, threads and time into the camera's events, and carries out its actions.

mod board;
mod capture_loop;
mod driver;
mod handle;
mod lighting;
mod outputs;
mod raw_line;
mod run;
mod socket;
mod systemd;
mod web;

pub(crate) use self::run::{Args, run};
