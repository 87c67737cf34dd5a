//! `ccdcam doctor`: checks each link from the boot files to the video device, and prints the fix.

mod board;
mod first_light;
mod verdict;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use ccdcam_camera::State;
use ccdcam_kernel_glue::Error;
use ccdcam_kernel_glue::probe::{Host, Verdict};

use self::verdict::{explain, fault};
use crate::protocol::{Client, Request, SocketArg, Status};
use crate::store::config::{BoardKind, Config, SYSTEM_PATH, driver_name};

/// Straight after a restart, the daemon gets this long to find the board.
const STARTING: Duration = Duration::from_secs(30);

#[derive(Default, clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    /// The configuration [default: /etc/ccdcam/config.toml]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    socket: SocketArg,
}

pub(crate) fn run(args: &Args, out: &mut impl Write) -> Result<()> {
    let mut report = Report { out, faults: 0 };
    let config = match Config::find(args.config.as_deref()) {
        Ok(config) => config,
        Err(error) => {
            report.add("configuration", fault(error))?;
            bail!("the other checks depend on the configuration");
        }
    };
    let origin = config.path.as_ref().map(|path| Verdict::Good(path.display().to_string()));
    let no_file = || Verdict::Skipped(format!("there is no {SYSTEM_PATH}, so the default wiring is assumed"));
    report.add("configuration", origin.unwrap_or_else(no_file))?;

    let (verdict, daemon) = ask_daemon(&args.socket);
    let is_silent = matches!(verdict, Verdict::Fault(_));
    report.add("daemon", verdict)?;

    let host = Host::new("/");
    let asks_for_simulator = config.path.is_some() && config.board.kind == BoardKind::Sim;
    let simulated = daemon.as_ref().map_or(asks_for_simulator, |status| status.camera.simulated);
    let wiring = Some(&config.board.wiring).filter(|_| !simulated);
    let mut can_probe = !is_silent;
    if let Some(wiring) = wiring {
        report.add("overlay", host.overlay(wiring))?;
        can_probe &= report.add("spidev", host.spidev(wiring))?;
        report.add("bufsiz", host.bufsiz())?;
        report.add("DMA", host.dma(wiring))?;
        report.add("core clock", host.core_clock())?;
        can_probe &= report.add("GPIO", host.gpio(wiring))?;
    }
    let findings = match &daemon {
        Some(status) => board::ask(&config, status),
        None if simulated => board::skip("the configuration asks for the simulated board"),
        None => board::probe(&config, can_probe),
    };
    for (check, verdict) in ["rails", "board ID", "link"].into_iter().zip(findings) {
        report.add(check, verdict)?;
    }
    for (check, verdict) in first_light::check(&args.socket, daemon.as_ref()) {
        report.add(check, verdict)?;
    }

    let running = daemon.iter().flat_map(|status| &status.outputs).map(|output| output.name.as_str());
    let outputs: Vec<&str> = if daemon.is_some() {
        running.collect()
    } else {
        config.outputs.iter().map(String::as_str).collect()
    };
    let devices = check_outputs(&host, &outputs, &mut report)?;
    report.add("permissions", host.permissions(wiring, &devices))?;

    match report.faults {
        0 => Ok(()),
        1 => bail!("1 check failed"),
        faults => bail!("{faults} checks failed; start with the first, which may cause the others"),
    }
}

/// Returns the devices that the daemon opens for these outputs.
fn check_outputs<'a>(
    host: &Host,
    outputs: &[&'a str],
    report: &mut Report<impl Write>,
) -> Result<Vec<&'a Path>> {
    let is_video = |name: &&&str| name.starts_with("/dev/") && !["/dev/null", "/dev/stdout"].contains(name);
    let mut devices: Vec<&Path> = outputs.iter().filter(is_video).map(|&name| Path::new(name)).collect();
    // With no output named yet, the user will want a loopback device.
    if (outputs.is_empty() || !devices.is_empty()) && report.add("v4l2loopback", host.loopback_module())? {
        for device in &devices {
            report.add("video device", host.loopback_device(device))?;
        }
    }
    if outputs.iter().any(|name| driver_name(name).is_some()) {
        report.add("driver", host.driver_module())?;
        devices.push(Host::feed_node());
    }
    Ok(devices)
}

fn ask_daemon(socket: &SocketArg) -> (Verdict, Option<Status>) {
    let ask = || Client::connect(socket)?.call::<Status>(&Request::Status);
    let (start, mut answer) = (Instant::now(), ask());
    while start.elapsed() < STARTING
        && answer.as_ref().is_ok_and(|status| status.camera.state == State::Starting)
    {
        thread::sleep(Duration::from_millis(100));
        answer = ask();
    }
    match answer {
        Ok(status) => (
            Verdict::Good(format!("running with {} in {} mode", status.camera.sensor, status.camera.mode)),
            Some(status),
        ),
        Err(error) if error.to_string().starts_with("no daemon is listening") => {
            (Verdict::Warning(explain(error)), None)
        }
        Err(error) => (fault(error), None),
    }
}

struct Report<'a, W> {
    out: &'a mut W,
    faults: usize,
}

impl<W: Write> Report<'_, W> {
    /// Prints a finding. False if it stops the camera.
    fn add(&mut self, check: &str, verdict: Verdict) -> Result<bool> {
        let (mark, text, fix) = match &verdict {
            Verdict::Good(text) => ("ok", text, ""),
            Verdict::Skipped(text) => ("skipped", text, ""),
            Verdict::Warning(Error { problem, fix }) => ("warning", problem, fix.as_str()),
            Verdict::Fault(Error { problem, fix }) => ("FAILED", problem, fix.as_str()),
        };
        writeln!(self.out, "{mark:<8} {check:<14} {text}")?;
        for line in fix.lines() {
            writeln!(self.out, "{:26}{}", "", line.trim_start())?;
        }
        let failed = matches!(verdict, Verdict::Fault(_));
        self.faults += usize::from(failed);
        Ok(!failed)
    }
}
