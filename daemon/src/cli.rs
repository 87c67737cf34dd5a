//! The command line.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand, ValueEnum};
use clap_complete::Shell;

use crate::commands::progress::run_to_end;
use crate::commands::{
    calibrate, control, develop, doctor, indi, interrupt, measure, record, sensors, setup, snapshot,
};
use crate::protocol::SocketArg;
use crate::server;
use crate::store::config::{self, BoardKind, Config};
use crate::store::flags::SettingName;

/// A bare Sony CCD as an ordinary Linux camera
#[derive(Parser)]
#[command(name = "ccdcam", version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the camera
    Run(server::Args),
    /// Change a setting, and wait for a picture that has it
    Set {
        #[arg(value_parser = SettingName, hide_possible_values = true, help = "A setting; `ccdcam run --help` describes them")]
        name: String,
        #[arg(allow_hyphen_values = true)]
        value: String,
        #[command(flatten)]
        socket: SocketArg,
    },
    /// Print one setting, or all
    Get {
        #[arg(value_parser = SettingName, hide_possible_values = true)]
        name: Option<String>,
        #[command(flatten)]
        socket: SocketArg,
    },
    /// Forget what `set` saved, for one setting or all
    Forget {
        #[arg(value_parser = SettingName, hide_possible_values = true)]
        name: Option<String>,
        #[command(flatten)]
        socket: SocketArg,
    },
    /// Power the sensor again, after repeated failures have latched it off
    Retry {
        #[command(flatten)]
        socket: SocketArg,
    },
    /// Show how the camera is doing
    Status(control::StatusArgs),
    /// Give the live page new tokens, so that its old addresses stop working
    RenewTokens {
        #[command(flatten)]
        socket: SocketArg,
    },
    /// List the sensors, or describe one
    Sensors(sensors::Args),
    /// Save one picture or a time-lapse, developed or raw
    Snapshot(snapshot::Args),
    /// Save a raw clip
    Record(record::Args),
    /// Turn a raw still or clip into pictures
    Develop(develop::Args),
    /// Be an INDI camera driver on standard input and output, for indiserver to start
    Indi(indi::Args),
    /// Measure the sensor by its datasheet's methods
    Measure(measure::Args),
    /// Learn this sensor's defects, shading, colours and timing
    Calibrate(calibrate::Args),
    /// Go from the installed package to a working camera
    Setup(setup::Args),
    /// Check everything from the boot files to the video device, and print the fixes
    Doctor(doctor::Args),
    /// Take the rails down in order, after a daemon was killed
    PowerOff {
        /// The configuration [default: /etc/ccdcam/config.toml]
        #[arg(long, value_name = "FILE")]
        config: Option<PathBuf>,
    },
    /// Print a file that the package installs
    #[command(hide = true)]
    Generate { file: Generated },
}

#[derive(Clone, Copy, ValueEnum)]
enum Generated {
    Man,
    Bash,
    Zsh,
    Fish,
    Config,
}

impl Cli {
    pub(crate) fn run(self) -> Result<()> {
        let out = &mut io::stdout();
        match self.command {
            Command::Run(args) => server::run(&args, interrupt::is_under_nohup()),
            Command::Set { name, value, socket } => control::set(&socket, &name, &value, out),
            Command::Get { name, socket } => control::get(&socket, name.as_deref(), out),
            Command::Forget { name, socket } => control::forget(&socket, name, out),
            Command::Retry { socket } => control::retry(&socket, out),
            Command::RenewTokens { socket } => control::renew_tokens(&socket, out),
            Command::Status(args) => control::status(&args, out),
            Command::PowerOff { config } => match Config::board_only(config.as_deref())? {
                board if board.kind == BoardKind::Spi => Ok(ccdcam_kernel_glue::power_off(&board.wiring)?),
                _ => Ok(()),
            },
            Command::Sensors(args) => sensors::run(&args, out),
            Command::Snapshot(args) => snapshot::run(&args),
            Command::Record(args) => record::run(&args),
            Command::Setup(args) => run_to_end(|out| setup::run(&args, out)),
            Command::Doctor(args) => run_to_end(|out| doctor::run(&args, out)),
            Command::Develop(args) => develop::run(&args),
            Command::Indi(args) => indi::run(&args, out),
            Command::Measure(args) => run_to_end(|out| measure::run(&args, out)),
            Command::Calibrate(args) => run_to_end(|out| calibrate::run(&args, out)),
            Command::Generate { file } => generate(file, out),
        }
    }
}

fn generate(file: Generated, out: &mut impl Write) -> Result<()> {
    let mut text = Vec::new();
    let mut completions = |shell| clap_complete::generate(shell, &mut Cli::command(), "ccdcam", &mut text);
    match file {
        Generated::Bash => completions(Shell::Bash),
        Generated::Zsh => completions(Shell::Zsh),
        Generated::Fish => completions(Shell::Fish),
        Generated::Config => text = config::template().into(),
        Generated::Man => man_page(&mut text)?,
    }
    Ok(out.write_all(&text)?)
}

/// One page, with a section for each command.
fn man_page(out: &mut Vec<u8>) -> io::Result<()> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    let page = clap_mangen::Man::new(command.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    for subcommand in command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()) {
        let page = clap_mangen::Man::new(subcommand.clone());
        let mut body = Vec::new();
        page.render_synopsis_section(&mut body)?;
        page.render_description_section(&mut body)?;
        page.render_options_section(&mut body)?;
        writeln!(out, ".SH \"CCDCAM {}\"", subcommand.get_name().to_uppercase())?;
        out.extend(String::from_utf8_lossy(&body).replace("\n.SH ", "\n.SS ").bytes());
    }
    writeln!(
        out,
        ".SH FILES\n{}\n.SH \"EXIT STATUS\"\n0 done, 2 wrong usage, 1 anything else.",
        config::SYSTEM_PATH
    )
}
