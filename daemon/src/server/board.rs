//! The board in use, real or simulated.

use std::path::Path;
use std::sync::Once;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use ccdcam_camera::{Carrier, Plan, usage};
use ccdcam_kernel_glue::{LinuxBus, raise_thread_priority};
use ccdcam_link::{Board, Bus, Health, Options, Request};
use ccdcam_sensors::{Field, Layout, Mode, Sensor};
use ccdcam_simulator::ccd::{Lighting, Picture, Traits};
use ccdcam_simulator::{Pace, Simulator};
use tracing::info;

use crate::store::config::{BoardConfig, BoardKind, Config};

/// No injected fault worth waiting out is longer, and timestamps need not span a night's idling.
const LONGEST_SIMULATED_REST: Duration = Duration::from_secs(10);

pub(super) struct BoardInUse {
    config: BoardConfig,
    /// What the simulated sensor looks at; `None` for a real board.
    pub(super) lighting: Option<Lighting>,
    pub(super) pace: Pace,
    simulator: Option<Simulator>,
    /// Opened when it is first needed, or at the first try after that which succeeds.
    link: Option<Board>,
    /// `None` while the sensor runs.
    off_since: Option<Instant>,
}

impl BoardInUse {
    /// Touches no hardware.
    pub(super) fn new(config: &Config, pace: Pace) -> Result<Self> {
        let lighting = match config.board.kind {
            BoardKind::Sim => Some(Lighting::new(config.scene.as_deref().map(load_scene).transpose()?)),
            BoardKind::Spi => None,
        };
        let config = config.board.clone();
        Ok(Self { config, lighting, pace, simulator: None, link: None, off_since: Some(Instant::now()) })
    }

    /// Gives the simulated board the strapped carrier of a model, or of a sensor file.
    pub(super) fn fit_carrier(&mut self, model: &str) -> Result<()> {
        let sensor = Sensor::load(model).map_err(usage)?;
        let straps = sensor.carrier_straps.ok_or_else(|| usage(format!("{model} has no carrier_straps")))?;
        self.link = Some(self.open_simulated(&sensor, sensor.default_mode())?);
        self.simulator.iter().for_each(|simulator| simulator.set_straps(Some(straps)));
        Ok(())
    }

    /// The sensor must be off, and stays so.
    pub(super) fn read_straps(&mut self) -> Carrier {
        if self.lighting.is_some() && self.link.is_none() {
            return Carrier::Unstrapped;
        }
        let link = self.link.take().map_or_else(|| self.open_real(), Ok);
        Carrier::of(link.and_then(|link| Ok(self.link.insert(link).identify_carrier()?)))
    }

    pub(super) fn power_up(&mut self, plan: &Plan, number: u64, request: Request) -> Result<()> {
        let Plan { sensor, mode, .. } = plan;
        // The simulated board's time passes only when it is told to.
        if let Some((simulator, since)) = self.simulator.as_mut().zip(self.off_since) {
            simulator.delay(since.elapsed().min(LONGEST_SIMULATED_REST));
            simulator.fit(sensor, mode, &Traits::typical(sensor))?;
        }
        let link = match self.link.take() {
            Some(link) => link,
            None if self.lighting.is_some() => self.open_simulated(sensor, mode)?,
            None => self.open_real()?,
        };
        let link = self.link.insert(link);
        link.set_rails(plan.rails);
        link.set_spi_hz(plan.settings.spi_hz);
        // A stopped board says so, but keeps the request for its start.
        link.request_as(number, request).ok();
        let started = link.start(sensor, mode);
        self.off_since = started.is_err().then(Instant::now);
        started?;
        info!("started {} in {} mode", sensor.model, mode.name);
        Ok(())
    }

    pub(super) fn power_down(&mut self) {
        if self.is_running() {
            self.link.iter_mut().for_each(Board::stop);
            self.off_since = Some(Instant::now());
            info!("powered the sensor down");
        }
    }

    pub(super) fn is_running(&self) -> bool {
        self.off_since.is_none()
    }

    pub(super) fn steer(&mut self, number: u64, request: Request) {
        self.link.as_mut().and_then(|link| link.request_as(number, request).ok());
    }

    /// False if none came within `timeout`.
    pub(super) fn next_field(&mut self, field: &mut Field, timeout: Duration) -> bool {
        self.link.as_mut().is_some_and(|link| link.next_field(field, timeout))
    }

    /// That of the fields, while the sensor runs.
    pub(super) fn layout(&self) -> Option<&Layout> {
        self.link.as_ref().filter(|_| self.is_running())?.layout()
    }

    pub(super) fn health(&self) -> Health {
        self.link.as_ref().map(Board::health).unwrap_or_default()
    }

    pub(super) fn inject(&self, fault: &str) -> Result<()> {
        self.lighting.as_ref().context("only the simulated board takes faults")?;
        let simulator = self.simulator.as_ref().context("the simulated board has yet to start")?;
        fault.parse().map(|fault| simulator.inject(fault)).map_err(usage)
    }

    fn open_simulated(&mut self, sensor: &Sensor, mode: &Mode) -> Result<Board> {
        let lighting = self.lighting.clone().context("the board is not simulated")?;
        let simulator = Simulator::new(sensor, mode, &Traits::typical(sensor), lighting, self.pace)?;
        let bus = Box::new(self.simulator.insert(simulator).clone());
        let open = if self.pace == Pace::Free { Board::open_unthreaded } else { Board::open };
        Ok(open(bus, Options::default()))
    }

    fn open_real(&self) -> Result<Board> {
        let options = Options {
            bitstreams: self.config.bitstreams_to_load(),
            on_spi_thread: Some(ask_for_priority),
            ..Options::default()
        };
        Ok(Board::open(Box::new(LinuxBus::open(&self.config.wiring)?), options))
    }
}

fn ask_for_priority() {
    static SAID: Once = Once::new();
    if let Err(error) = raise_thread_priority() {
        SAID.call_once(|| info!("{error}"));
    }
}

/// The longest side kept of a scene: about twice any sensor's, which bounds the simulator's memory.
const SCENE_SIDE: u32 = 2048;

fn load_scene(path: &Path) -> Result<Picture> {
    use image::ImageDecoder;
    let load = || -> Result<Picture> {
        let mut decoder = image::ImageReader::open(path)?.with_guessed_format()?.into_decoder()?;
        image::Limits::default().reserve(decoder.total_bytes())?;
        let orientation = decoder.orientation()?;
        let mut photo = image::DynamicImage::from_decoder(decoder)?;
        if photo.width().max(photo.height()) > SCENE_SIDE {
            photo = photo.thumbnail(SCENE_SIDE, SCENE_SIDE);
        }
        photo.apply_orientation(orientation);
        let rgb = photo.into_rgb8();
        Ok(Picture::from_rgb8(rgb.width() as usize, rgb.height() as usize, &rgb)?)
    };
    load().with_context(|| format!("cannot read the scene {} as PNG or JPEG", path.display()))
}
