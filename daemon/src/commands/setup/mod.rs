//! `ccdcam setup`: from an installed package to a working camera, and back.

mod boot;
mod choices;
mod edit;
mod keys;
mod saved;
mod video;

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};
use ccdcam_kernel_glue::probe::Host;
use ccdcam_sensors::{Rails, Sensor};
use toml_edit::{InlineTable, Value};

use self::boot::BootFiles;
use self::choices::Choices;
use self::edit::Edit;
use self::video::Module;
use super::doctor;
use crate::store::config::{BoardKind, Config, SYSTEM_PATH};

/// The service's, as its unit names it.
const STATE_DIR: &str = "/var/lib/ccdcam";

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    /// The sensor that is fitted: a model, or a sensor file. A carrier that identifies itself needs none
    #[arg(long, value_name = "MODEL")]
    sensor: Option<String>,
    /// The volts measured on the supply, vertical low and horizontal rails, like 15,-7.5,5
    #[arg(long, value_name = "VOLTS", value_parser = choices::parse_rails, allow_hyphen_values = true)]
    rails: Option<Rails>,
    /// The board; the simulated one needs no sensor, rails or boot files
    #[arg(long)]
    board: Option<BoardKind>,
    /// The kernel module that pictures leave by [default: loopback where it compiles, else driver]
    #[arg(long)]
    module: Option<Module>,
    /// Ask nothing, and keep what the configuration says of anything without a flag
    #[arg(short, long)]
    yes: bool,
    /// Show the changes to files, and make none
    #[arg(long)]
    dry_run: bool,
    /// Take out what setup has put in
    #[arg(long, conflicts_with_all = ["sensor", "rails", "board", "module"])]
    undo: bool,
    /// Change only the files of the system under this folder
    #[arg(long, value_name = "FOLDER", hide = true)]
    root: Option<PathBuf>,
}

pub(crate) fn run(args: &Args, out: &mut impl Write) -> Result<()> {
    let is_live = args.root.is_none() && !args.dry_run;
    if is_live && !nix::unistd::geteuid().is_root() {
        bail!("setup changes the system's files\n  run `sudo ccdcam setup`, or look first with --dry-run");
    }
    let host = Host::new(args.root.as_deref().unwrap_or(Path::new("/")));
    let config_path = host.path(SYSTEM_PATH);
    if !config_path.exists() {
        bail!("there is no {}\n  setup needs the ccdcam package; install that first", config_path.display());
    }
    let mut setup = Setup { args, is_live, host: &host, config_path, out };
    if args.undo { setup.undo() } else { setup.set_up() }
}

struct Setup<'a, W> {
    args: &'a Args,
    /// Whether modules and the service are dealt with, beside files.
    is_live: bool,
    host: &'a Host,
    config_path: PathBuf,
    out: &'a mut W,
}

impl<W: Write> Setup<'_, W> {
    fn set_up(&mut self) -> Result<()> {
        let args = self.args;
        let config = Config::find(Some(&self.config_path))?;
        let is_real = args.board.unwrap_or(config.board.kind) == BoardKind::Spi;
        let mut choices = Choices { sensor: args.sensor.clone(), rails: args.rails };
        if is_real && !args.yes {
            choices.complete(&config, self.out)?;
        }
        choices.check(&config)?;

        let boot_files = if is_real { BootFiles::find(self.host)? } else { None };
        let boot_edits = boot_files.map_or(Ok(Vec::new()), |files| files.edits(&config.board.wiring))?;
        self.confirm(&boot_edits)?;
        self.make(&boot_edits)?;

        let mut outputs = config.outputs.clone();
        if !video::has_camera(&outputs) {
            outputs.insert(0, "/dev/ccdcam".into());
        }
        let module = self.install_module(&outputs)?;
        let outputs = Vec::from_iter(outputs.iter().map(|output| module.output_for(output)));
        let edits = self.configuration_edits(&choices, &config, &outputs)?;
        edits.iter().try_for_each(|edit| edit.show(self.out))?;
        let state = self.host.path(config.state_dir.as_deref().unwrap_or(Path::new(STATE_DIR)));
        let forgets = choices.sensor.is_some() && !args.dry_run && saved::has_sensor(&state)?;
        if self.is_live && (forgets || !edits.is_empty()) {
            // It could otherwise save a setting, or restart, between two of the changes.
            systemctl(&["stop", "ccdcam"])?;
        }
        self.make(&edits)?;
        if forgets {
            writeln!(self.out, "Forget the sensor that `ccdcam set` saved, which would beat this one")?;
            saved::forget_sensor(&state)?;
        } else if boot_edits.is_empty() && edits.is_empty() {
            writeln!(self.out, "No file needs a change.")?;
        }
        if self.is_live { self.start(!boot_edits.is_empty()) } else { Ok(()) }
    }

    /// Shows `edits`, and at a terminal asks whether to go on.
    fn confirm(&mut self, edits: &[Edit]) -> Result<()> {
        edits.iter().try_for_each(|edit| edit.show(self.out))?;
        if edits.is_empty() || self.args.yes || self.args.dry_run || !io::stdin().is_terminal() {
            return Ok(());
        }
        match choices::ask("Make these changes? [Y/n]", self.out)?
            .map(|answer| answer.to_lowercase())
            .as_deref()
        {
            Some("" | "y" | "yes") => Ok(()),
            _ => bail!("nothing was changed"),
        }
    }

    fn make(&mut self, edits: &[Edit]) -> Result<()> {
        edits.iter().filter(|_| !self.args.dry_run).try_for_each(|edit| edit.make_with_backup(self.out))
    }

    /// A configuration that has the driver keeps it, so that its controls do not vanish.
    fn install_module(&mut self, outputs: &[String]) -> Result<Module> {
        let chosen = self.args.module.or(video::uses_driver(outputs).then_some(Module::Driver));
        let module = chosen.unwrap_or(Module::Loopback);
        if !self.is_live {
            return Ok(module);
        }
        match module.install(self.out) {
            Err(_) if chosen.is_none() => {
                writeln!(
                    self.out,
                    "v4l2loopback is not to be had for this kernel, so the driver takes its place."
                )?;
                Module::Driver.install(self.out).map(|()| Module::Driver)
            }
            outcome => outcome.map(|()| module),
        }
    }

    fn configuration_edits(
        &self,
        choices: &Choices,
        config: &Config,
        outputs: &[String],
    ) -> Result<Vec<Edit>> {
        let mut edits = Vec::new();
        let before = keys::read(&self.config_path)?;
        let mut after = before.clone();
        if let Some(name) = &choices.sensor {
            let mut value = Sensor::load(name)?.model;
            if Sensor::is_path(name) {
                // The service cannot see home folders.
                value = format!("sensors/{}", Path::new(name).file_name().unwrap_or_default().display());
                edits.push(Edit::of(&self.config_path.with_file_name(&value), |_| {
                    edit::read(Path::new(name))
                })?);
            }
            after = keys::set(&after, keys::SENSOR, value)?;
        }
        if let Some(kind) = self.args.board.filter(|&kind| kind != config.board.kind) {
            after = keys::set(&after, keys::BOARD_TYPE, if kind == BoardKind::Spi { "spi" } else { "sim" })?;
        }
        if let Some(rails) = choices.rails.filter(|&rails| Some(rails) != config.board.rails) {
            let Rails { supply, vertical_low, horizontal } = rails;
            let rails = [("supply", supply), ("vertical_low", vertical_low), ("horizontal", horizontal)];
            after = keys::set(&after, keys::RAILS, InlineTable::from_iter(rails))?;
        }
        if outputs != config.outputs {
            after = keys::set(&after, keys::OUTPUT, Value::from_iter(outputs))?;
        }
        if after != before {
            edits.push(Edit::of(&self.config_path, |_| Ok(after.into()))?);
        }
        Ok(edits.into_iter().flatten().collect())
    }

    fn start(&mut self, needs_reboot: bool) -> Result<()> {
        self.join_video_group()?;
        systemctl(&["reset-failed", "ccdcam"])?;
        // If it does not start, the doctor says why.
        systemctl(&["start", "ccdcam"])?;
        Command::new("udevadm").arg("settle").status().context("cannot run udevadm")?;
        writeln!(self.out)?;
        let findings = doctor::run(&doctor::Args::default(), self.out);
        if needs_reboot {
            writeln!(
                self.out,
                "\nThe boot files have changed. Run `sudo reboot`, and then `ccdcam doctor`."
            )?;
            return Ok(());
        }
        findings
    }

    /// For whoever ran sudo, since that group may read and control the camera.
    fn join_video_group(&mut self) -> Result<()> {
        let Some(user) = std::env::var("SUDO_USER").ok().filter(|user| user != "root") else { return Ok(()) };
        let is_outside =
            nix::unistd::Group::from_name("video")?.is_some_and(|group| !group.mem.contains(&user));
        if is_outside && Command::new("usermod").args(["-aG", "video", "--", &user]).status()?.success() {
            writeln!(self.out, "{user} is now in the group `video`, from the next login on.")?;
        }
        Ok(())
    }

    fn undo(&mut self) -> Result<()> {
        let boot_files = BootFiles::find(self.host)?;
        let mut edits = boot_files.as_ref().map_or(Ok(Vec::new()), BootFiles::undoing_edits)?;
        let needs_reboot = !edits.is_empty();
        if let Some(backup) = edit::original(&self.config_path) {
            let original = keys::read(&backup)?;
            let mut text = keys::read(&self.config_path)?;
            for key in [keys::SENSOR, keys::OUTPUT, keys::RAILS, keys::BOARD_TYPE] {
                text = keys::restore(&text, key, &original)?;
            }
            let restored = |_: &_| {
                if text.trim_end() == original.trim_end() { edit::read(&backup) } else { Ok(text.into()) }
            };
            edits.extend(Edit::of(&self.config_path, restored)?);
        }
        self.confirm(&edits)?;
        if edits.is_empty() {
            writeln!(self.out, "No file needs a change.")?;
        }
        if self.args.dry_run {
            return Ok(());
        }
        edits.iter().try_for_each(Edit::make)?;
        let paths = boot_files.iter().flat_map(BootFiles::paths).chain([&self.config_path]);
        paths.map(PathBuf::as_path).try_for_each(edit::remove_backups)?;
        if self.is_live && !edits.is_empty() {
            systemctl(&["stop", "ccdcam"])?;
            writeln!(self.out, "The camera is stopped.")?;
        }
        if self.is_live && !video::uses_driver(&Config::find(Some(&self.config_path))?.outputs) {
            video::remove_driver()?;
        }
        if needs_reboot {
            writeln!(self.out, "The boot files take effect at the next reboot.")?;
        }
        Ok(())
    }
}

/// Its failures show in the doctor's findings, in plainer words.
fn systemctl(arguments: &[&str]) -> Result<()> {
    Command::new("systemctl").args(arguments).output().map(drop).context("cannot run systemctl")
}
