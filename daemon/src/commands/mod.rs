//! A file or folder for each subcommand but `run`. They reach a daemon through its client only.

pub(crate) mod calibrate;
pub(crate) mod control;
pub(crate) mod develop;
pub(crate) mod doctor;
pub(crate) mod indi;
pub(crate) mod interrupt;
pub(crate) mod measure;
mod print;
pub(crate) mod progress;
pub(crate) mod record;
pub(crate) mod sensors;
pub(crate) mod setup;
pub(crate) mod snapshot;
mod take;
