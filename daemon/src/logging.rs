//! Logs: to the journal under systemd, otherwise to standard error.

use std::os::fd::AsFd;
use std::{env, io};

use ccdcam_camera::printable;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::fmt::format::debug_fn;
use tracing_subscriber::prelude::*;

pub(crate) fn init() {
    let level = env::var("CCDCAM_LOG").ok().and_then(|level| level.parse().ok()).unwrap_or(LevelFilter::INFO);
    let journal = stderr_is_journal().then(|| tracing_journald::layer().ok()).flatten();
    let stderr = tracing_subscriber::fmt::layer().with_writer(io::stderr).with_target(false).without_time();
    let stderr =
        stderr.fmt_fields(debug_fn(|out, _, value| out.write_str(&printable(&format!("{value:?}")))));
    let stderr = journal.is_none().then_some(stderr.log_internal_errors(false));
    tracing_subscriber::registry().with(level).with(journal).with(stderr).init();
}

/// The variable alone proves nothing, since terminals started by systemd inherit it.
fn stderr_is_journal() -> bool {
    let identity =
        nix::sys::stat::fstat(io::stderr().as_fd()).map(|stat| format!("{}:{}", stat.st_dev, stat.st_ino));
    env::var("JOURNAL_STREAM").is_ok_and(|stream| Ok(stream) == identity)
}
