//! `ccdcam run`: starts the camera, its outputs and its servers, and stops them in order.

use std::collections::HashSet;
use std::net::SocketAddr;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, fs, io, path};

use anyhow::{Context, Result, bail};
use ccdcam_camera::settings::{Layer, Layers};
use ccdcam_camera::{BoardFacts, Change, Format, Setup, usage};
use ccdcam_sensors::Sensor;
use ccdcam_simulator::Pace;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::{self, JoinSet};
use tokio::time::timeout;
use tracing::{info, warn};

use super::board::BoardInUse;
use super::capture_loop::CaptureLoop;
use super::driver::Driver;
use super::handle::CameraHandle;
use super::lighting::LightingArgs;
use super::outputs::{Device, Discard, Output, Recording, Role};
use super::socket::Server;
use super::{systemd, web};
use crate::protocol::user_socket;
use crate::store::config::{self, BoardKind, Config};
use crate::store::flags::Flags;
use crate::store::state::StateDir;
use crate::store::{duration, files};

/// How long an output gets to finish its last pictures. A stalled pipe never does.
const DRAIN: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    /// The board to use [default: the configuration's, else sim]
    #[arg(long, ignore_case = true)]
    board: Option<BoardKind>,
    /// Where the video goes; may be given several times
    #[arg(short, long, value_name = "/dev/videoN|FILE.y4m|-|driver")]
    output: Vec<String>,
    /// A PNG or JPEG for the simulated sensor to look at, in place of the test chart
    #[arg(long, value_name = "PICTURE")]
    scene: Option<PathBuf>,
    #[command(flatten)]
    lighting: LightingArgs,
    /// Fit the simulated board with this sensor's carrier, whose straps then say which sensor it is
    #[arg(long, value_name = "MODEL|FILE")]
    carrier: Option<String>,
    /// Run the simulated board as fast as this computer and the output files allow, not in real time
    #[arg(long)]
    unpaced: bool,
    /// Stop after this many output pictures
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// Stop after this long, written like 500ms, 30s or 2h; 0 is never
    #[arg(short, long, value_name = "TIME", value_parser = duration::parse)]
    timeout: Option<Duration>,
    /// Write the last status there as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Serve the live page
    #[arg(long, value_name = "ADDR:PORT", value_parser = config::parse_address)]
    listen: Option<SocketAddr>,
    /// A name that the page may be reached by, or embedded from; may be given several times
    #[arg(long, value_name = "NAME", value_parser = config::parse_host_name, value_delimiter = ',')]
    allow_host: Vec<String>,
    /// The configuration [default: /etc/ccdcam/config.toml, unless --board is sim]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Where `set` and `calibrate` save; without it nothing is saved
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// The control socket to listen on
    #[arg(long, value_name = "PATH", env = "CCDCAM_SOCKET")]
    socket: Option<PathBuf>,
    #[command(flatten)]
    settings: Flags<true>,
}

impl Args {
    /// The configuration file, with the flags and the service's folders laid over it.
    fn config(&self) -> Result<Config> {
        let standalone = self.board == Some(BoardKind::Sim) && self.config.is_none();
        let mut config = if standalone { Config::default() } else { Config::find(self.config.as_deref())? };
        let folder = |variable| env::var_os(variable).filter(|_| systemd::is_service()).map(PathBuf::from);
        config.board.kind = self.board.unwrap_or(config.board.kind);
        config.scene = self.scene.clone().or(config.scene);
        config.listen = self.listen.or(config.listen);
        config.allowed_hosts.extend(self.allow_host.iter().cloned());
        config.state_dir = self.state_dir.clone().or(config.state_dir).or_else(|| folder("STATE_DIRECTORY"));
        let service_socket = folder("RUNTIME_DIRECTORY").map(|folder| folder.join("control.sock"));
        config.socket = self.socket.clone().or(config.socket).or(service_socket);
        if !self.output.is_empty() {
            config.outputs.clone_from(&self.output);
        }
        if (self.scene.is_some() || self.unpaced) && config.board.kind == BoardKind::Spi {
            return Err(usage("--scene and --unpaced are for the simulated board; add --board sim"));
        }
        if self.lighting.are_given() && config.board.kind == BoardKind::Spi {
            return Err(usage("the light and the filters are the simulated board's; add --board sim"));
        }
        if self.carrier.is_some() && config.board.kind == BoardKind::Spi {
            return Err(usage("--carrier is for the simulated board; a real one reports its own"));
        }
        let mut seen = HashSet::new();
        let place = |name: &&String| fs::canonicalize(name).or_else(|_| path::absolute(name)).ok();
        if let Some(twice) = config.outputs.iter().find(|name| !seen.insert(place(name))) {
            return Err(usage(format!("the output {twice} is given twice")));
        }
        Ok(config)
    }
}

pub(crate) fn run(args: &Args, is_under_nohup: bool) -> Result<()> {
    ccdcam_kernel_glue::release_large_buffers();
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(serve(args, is_under_nohup))
}

async fn serve(args: &Args, is_under_nohup: bool) -> Result<()> {
    let outlives_terminal = systemd::is_service() || is_under_nohup;
    // Caught from the first, since their default action would leave the rails up.
    let mut hangup = signal(SignalKind::hangup())?;
    let mut endings = JoinSet::new();
    for kind in [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::quit()] {
        let mut ending = signal(kind)?;
        endings.spawn(async move { ending.recv().await });
    }

    let config = args.config()?;
    if let Some(report) = &args.report {
        files::check_writable(report)?;
        if config.outputs.iter().any(|output| files::is_same_file(report, output.as_ref())) {
            return Err(usage(format!("the report would replace the video in {}", report.display())));
        }
    }
    let mut state = config.state_dir.as_deref().map(StateDir::open).transpose()?;
    let layers = Layers {
        config: config.layer()?,
        flags: Layer::new(args.settings.0.clone(), Sensor::load)?,
        saved: state.as_mut().map(StateDir::saved_settings).unwrap_or_default(),
        live: Layer::default(),
    };
    let calibrations = state.as_ref().map(StateDir::calibrations).unwrap_or_default();
    let mut board = BoardInUse::new(&config, if args.unpaced { Pace::Free } else { Pace::WallClock })?;
    board.lighting.iter().try_for_each(|lighting| lighting.set(args.lighting.conditions()))?;
    args.carrier.iter().try_for_each(|model| board.fit_carrier(model))?;
    let facts = BoardFacts { carrier: board.read_straps(), ..config.board_facts() };
    let setup = Setup::new(layers, facts, calibrations)?;
    setup.check_at_start()?;
    let format = setup.settings().format();
    // At a terminal, a sensor that may not be powered is an error. A service shows that on the fault card,
    // and so does any daemon whose sensor is in doubt, since only `ccdcam set` can mend that.
    if let Err(reason) = setup.plan()
        && setup.chosen().is_some()
        && !systemd::is_service()
    {
        bail!("{reason}");
    }
    let server = match &config.socket {
        Some(path) => Some(Server::bind(path)?),
        None => Server::bind(&user_socket()).inspect_err(|error| warn!("{error:#}")).ok(),
    };
    let site = match config.listen {
        Some(address) => Some(web::Site::bind(address, &config).await?),
        None => None,
    };
    let (mut capture_loop, camera) = CaptureLoop::new(setup, board, state.clone())?;

    let mut outputs = Vec::new();
    for name in &config.outputs {
        outputs.push((name.as_str(), open_output(name, format, &camera)?));
    }
    let duration = args.timeout.filter(|time| !time.is_zero());
    let is_endless = args.frames.is_none() && duration.is_none();
    let has_lasting_page = site.is_some() && is_endless;
    // This would keep a camera with only the page from ever idling.
    if outputs.is_empty() && !has_lasting_page {
        outputs.push(("nowhere", Box::new(Discard(format))));
    }
    let has_device = outputs.iter().any(|(_, output)| output.role() == Role::Device);
    let persistent = systemd::is_service() || (has_device && is_endless);
    let mut writers = JoinSet::new();
    for (name, output) in outputs {
        // A recording's duration is that of its video. A device may have no reader, so it goes by the clock.
        let (pictures, time) = match duration {
            Some(time) if output.role() == Role::Recording => {
                (time.div_duration_f64(format.rate.period()).round().max(1.0) as u64, Duration::MAX)
            }
            _ => (u64::MAX, duration.unwrap_or(Duration::MAX)),
        };
        let end = capture_loop.outputs.add(name, output, pictures.min(args.frames.unwrap_or(u64::MAX)))?;
        writers.spawn(async move { timeout(time, end).await.unwrap_or(Ok(Ok(()))) });
    }

    let guard = site.as_ref().map(web::Site::guard);
    if let Some(site) = site {
        capture_loop.outputs.add("live page", site.serve(camera.clone(), format), u64::MAX)?;
    }
    if let Some(server) = server {
        tokio::spawn(server.serve(camera.clone(), guard));
    }
    tokio::spawn(systemd::report(camera.clone()));
    let mut capture_thread = task::spawn_blocking(move || {
        // The name is only for `top` and profilers.
        let _ = nix::sys::prctl::set_name(c"capture");
        capture_loop.run(persistent)
    });
    systemd::ready();

    let mut written = Ok(());
    let status = loop {
        tokio::select! {
            status = &mut capture_thread => break status,
            Some(_) = endings.join_next() => camera.stop(),
            Some(end) = writers.join_next() => {
                let end = end.map_err(Into::into).and_then(|end| end.context("an output crashed")?);
                if writers.is_empty() && !has_lasting_page {
                    camera.stop();
                } else if let Err(error) = &end {
                    warn!("{error:#}; the other outputs go on");
                }
                written = written.and(unless_reader_left(end));
            }
            // At a terminal, a hang-up means that the terminal has gone.
            _ = hangup.recv() => if outlives_terminal || config.path.is_some() {
                reload(args, &config, state.as_ref(), &camera).await;
            } else {
                camera.stop();
            },
        }
    };
    systemd::stopping();
    for end in timeout(DRAIN, writers.join_all()).await.into_iter().flatten().flatten() {
        written = written.and(unless_reader_left(end));
    }
    let status = status.context("the capture loop crashed")??;
    if let Some(path) = &args.report {
        files::write(path, (serde_json::to_string_pretty(&status)? + "\n").as_bytes())?;
    }
    written
}

/// Opens what `-o` names.
fn open_output(name: &str, format: Format, camera: &CameraHandle) -> Result<Box<dyn Output>> {
    let path = Path::new(name);
    let is_pipe = path.metadata().is_ok_and(|metadata| metadata.file_type().is_fifo());
    let is_y4m = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("y4m"));
    if let Some(name) = config::driver_name(name) {
        Ok(Box::new(Driver::open(name, format, camera)?))
    } else if is_y4m || is_pipe || ["-", "/dev/stdout", "/dev/null"].contains(&name) {
        Ok(Box::new(Recording::new(name, format)?))
    } else if path.starts_with("/dev") {
        Ok(Box::new(Device::open(path, format)?))
    } else {
        Err(usage(format!("cannot tell what output `{name}` is: give /dev/videoN, FILE.y4m, - or driver")))
    }
}

/// A reader that closes its pipe has seen enough, which is no failure.
fn unless_reader_left(end: Result<()>) -> Result<()> {
    end.or_else(|error| match error.downcast_ref().map(io::Error::kind) {
        Some(io::ErrorKind::BrokenPipe) => Ok(()),
        _ => Err(error),
    })
}

async fn reload(args: &Args, running: &Config, state: Option<&StateDir>, camera: &CameraHandle) {
    systemd::reloading();
    let attempt = async {
        let mut config = args.config()?;
        let calibrations = state.map(StateDir::calibrations).unwrap_or_default();
        camera
            .change(Change::Reload { config: config.layer()?, rails: config.board.rails, calibrations })
            .await?;
        config.board.rails = running.board.rails;
        if (Config { settings: running.settings.clone(), ..config }) != *running {
            warn!(
                "only the settings and rails are reloaded; the wiring, outputs and addresses change at a restart"
            );
        }
        anyhow::Ok(())
    };
    match attempt.await {
        Ok(()) => info!("reloaded the configuration"),
        Err(error) => warn!("keeping the old configuration: {error:#}"),
    }
    systemd::ready();
}
