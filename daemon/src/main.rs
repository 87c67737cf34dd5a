//! A bare Sony CCD as an ordinary Linux camera.
//!
//! Imports point down this list only: `cli`, then `commands` and `server`, then `protocol` and `store`.
#![forbid(unsafe_code)]

mod cli;
mod commands;
mod logging;
mod protocol;
mod server;
mod store;

use std::io::{self, Write};
use std::process::ExitCode;

use ccdcam_camera::{Usage, printable};
use clap::Parser;

fn main() -> ExitCode {
    let cli = match cli::Cli::try_parse_from(store::flags::with_switch_values(std::env::args_os())) {
        Ok(cli) => cli,
        // These quote what was typed. The others are help texts.
        Err(error) if error.kind().as_str().is_some() => {
            write!(io::stderr(), "{}", printable(&error.to_string())).ok();
            return ExitCode::from(2);
        }
        Err(help) => help.exit(),
    };
    ccdcam_camera::set_time_zone(jiff::tz::TimeZone::system());
    logging::init();
    match cli.run() {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever read our output has seen enough.
        Err(error) if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe) => {
            ExitCode::SUCCESS
        }
        Err(error) => {
            writeln!(io::stderr(), "error: {}", printable(&format!("{error:#}"))).ok();
            ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
        }
    }
}
