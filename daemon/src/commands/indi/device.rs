//! What the camera does when a client changes a property, and when the daemon answers.

use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Result, anyhow, ensure};
use ccdcam_camera::CaptureRequest;
use ccdcam_link::EXPOSURE_RANGE;
use ccdcam_raw::Camera;
use ccdcam_sensors::Field;
use ccdcam_sensors::text::excerpt;

use super::image::{self, Cut};
use super::job::{Event, Job, Progress};
use super::property::{DEVICE, Property, State, log_line, timestamp};
use super::standard::{
    self, ABORT, BINNING, CFA, CONNECTION, EXPOSURE, FAST, FAST_COUNT, FILE_PATH, FRAME, FRAME_RESET,
    FRAME_TYPE, GAIN, IMAGE, INFO, UPLOAD_MODE, UPLOAD_SETTINGS,
};
use super::upload;
use super::xml::Message;
use crate::protocol::SocketArg;

/// The job under way.
struct Task {
    job: Job,
    /// `None` while connecting.
    exposure: Option<Exposure>,
    since: Instant,
}

#[derive(Clone, Copy)]
struct Exposure {
    time: Duration,
    cut: Cut,
    pictures_left: usize,
}

pub(super) struct Device {
    socket: SocketArg,
    events: SyncSender<Event>,
    /// Those that clients know of.
    properties: Vec<Property>,
    /// `Some` while connected.
    camera: Option<Camera>,
    task: Option<Task>,
    jobs: u64,
    output: String,
}

impl Device {
    pub(super) fn new(socket: SocketArg, events: SyncSender<Event>) -> Self {
        let properties = standard::of_driver();
        Self { socket, events, properties, camera: None, task: None, jobs: 0, output: String::new() }
    }

    /// The XML for the clients since the last call.
    pub(super) fn take_output(&mut self) -> String {
        std::mem::take(&mut self.output)
    }

    pub(super) fn obey(&mut self, message: Result<Message, String>) {
        let message = match message {
            Ok(message) if message.device.as_ref().is_some_and(|device| device != DEVICE) => return,
            Ok(message) => message,
            Err(reason) => return self.output += &log_line(&format!("[ERROR] refused some XML: {reason}")),
        };
        let name = message.property.as_deref();
        match (message.tag, self.properties.iter().find(|property| Some(property.name) == name)) {
            ("getProperties", _) => {
                let asked = self.properties.iter().filter(|p| name.is_none_or(|name| name == p.name));
                self.output.extend(asked.map(Property::definition));
            }
            // That is for the server.
            ("enableBLOB", _) => {}
            (_, None) => {
                let advice = if self.camera.is_none() { "; connect first" } else { "" };
                let name = excerpt(name.unwrap_or_default());
                self.output += &log_line(&format!("[ERROR] there is no property `{name}`{advice}"));
            }
            (_, Some(old)) => {
                let (name, new) = (old.name, old.changed(&message).map_err(anyhow::Error::msg));
                if let Err(error) = new.and_then(|new| self.change(new)) {
                    self.alert(name, &error);
                }
            }
        }
    }

    fn change(&mut self, new: Property) -> Result<()> {
        match new.name {
            CONNECTION if new.chosen() == Some("DISCONNECT") => self.disconnect(),
            CONNECTION if self.camera.is_some() => self.announce(CONNECTION, State::Ok),
            CONNECTION => {
                self.begin(None, None)?;
                self.announce(CONNECTION, State::Busy);
            }
            EXPOSURE => self.expose(new.numbers::<1>()[0])?,
            ABORT => {
                if new.chosen().is_some() {
                    self.task = None;
                    self.count_down(0.0, State::Idle);
                }
                self.announce(ABORT, State::Ok);
            }
            FRAME => self.set_frame(new.numbers().map(|pixels| pixels as usize))?,
            FRAME_RESET => {
                if new.chosen().is_some() {
                    self.set_frame([0, 0, usize::MAX, usize::MAX])?;
                    self.replace(standard::binning());
                }
                self.announce(FRAME_RESET, State::Ok);
            }
            _ => self.replace(new),
        }
        Ok(())
    }

    fn disconnect(&mut self) {
        (self.task, self.camera) = (None, None);
        self.output.extend(self.properties.drain(standard::of_driver().len()..).map(|p| p.deletion()));
        self.property(CONNECTION).choose(Some("DISCONNECT"));
        self.announce(CONNECTION, State::Idle);
    }

    /// A frame that reaches past the picture is cut to it, as clients send its parts one at a time.
    fn set_frame(&mut self, [x, y, width, height]: [usize; 4]) -> Result<()> {
        let camera = self.camera.clone().ok_or_else(|| anyhow!("connect first"))?;
        let (layout, mosaic) = (&camera.layout, camera.layout.mosaic.shifted(x, y));
        self.replace(standard::frame(
            &camera,
            [x, y, width.min(layout.width - x), height.min(layout.height - y)],
        ));
        if mosaic.is_bayer() {
            self.replace(standard::cfa(mosaic));
        }
        Ok(())
    }

    fn cut(&mut self) -> Result<Cut> {
        let region = self.property(FRAME).numbers().map(|pixels| pixels as usize);
        let binning = self.property(BINNING).numbers().map(|pixels| pixels as usize);
        ensure!(region[2] >= binning[0] && region[3] >= binning[1], "the frame is smaller than one bin");
        let frame_type = match self.property(FRAME_TYPE).chosen() {
            Some("FRAME_BIAS") => "Bias Frame",
            Some("FRAME_DARK") => "Dark Frame",
            Some("FRAME_FLAT") => "Flat Frame",
            _ => "Light Frame",
        };
        Ok(Cut { region, binning, frame_type })
    }

    /// Gives up any exposure that is under way.
    fn expose(&mut self, seconds: f64) -> Result<()> {
        let cut = self.cut()?;
        let is_bias = self.property(FRAME_TYPE).chosen() == Some("FRAME_BIAS");
        let time = Duration::from_secs_f64(if is_bias { 0.0 } else { seconds }).max(*EXPOSURE_RANGE.start());
        let is_fast = self.property(FAST).chosen() == Some("INDI_ENABLED");
        let pictures =
            if is_fast { (self.property(FAST_COUNT).numbers::<1>()[0] as usize).max(1) } else { 1 };
        let gain = Some(self.property(GAIN).numbers::<1>()[0] as f32);
        let capture = CaptureRequest {
            exposure: Some(time),
            gain,
            pictures,
            unmixed: true,
            ..CaptureRequest::default()
        };
        self.begin(Some(capture), Some(Exposure { time, cut, pictures_left: pictures }))?;
        self.count_down(time.as_secs_f64(), State::Busy);
        Ok(())
    }

    fn begin(&mut self, capture: Option<CaptureRequest>, exposure: Option<Exposure>) -> Result<()> {
        (self.task, self.jobs) = (None, self.jobs + 1);
        let job = Job::start(&self.socket, self.jobs, capture, self.events.clone())?;
        self.task = Some(Task { job, exposure, since: Instant::now() });
        Ok(())
    }

    pub(super) fn follow(&mut self, job: u64, progress: Result<Progress>) {
        let Some(task) = self.task.as_mut().filter(|task| task.job.number == job) else { return };
        task.since = Instant::now();
        let outcome = match (progress, task.exposure) {
            (Ok(Progress::Started(camera)), None) => {
                self.task = None;
                self.connect(*camera);
                Ok(())
            }
            (Ok(Progress::Started(camera)), Some(_)) => self.take_camera(*camera),
            (Ok(Progress::Picture { fields, started }), _) => self.deliver(&fields, started),
            (Err(error), _) => Err(error),
        };
        if let Err(error) = outcome {
            self.fail(&error);
        }
    }

    fn connect(&mut self, camera: Camera) {
        self.property(CONNECTION).choose(Some("CONNECT"));
        self.announce(CONNECTION, State::Ok);
        self.describe(&camera);
        standard::of_any_camera().into_iter().for_each(|property| self.define(property));
        self.camera = Some(camera);
    }

    /// Defines what depends on the sensor, anew if need be.
    fn describe(&mut self, camera: &Camera) {
        let old = self.properties.extract_if(.., |property| [INFO, FRAME, CFA].contains(&property.name));
        self.output.extend(old.map(|property| property.deletion()));
        self.define(standard::info(camera));
        self.define(standard::frame(camera, [0, 0, camera.layout.width, camera.layout.height]));
        if camera.layout.mosaic.is_bayer() {
            self.define(standard::cfa(camera.layout.mosaic));
        }
    }

    /// The daemon may have another sensor or mode than at the last exposure. Then the whole of it is sent.
    fn take_camera(&mut self, camera: Camera) -> Result<()> {
        let described = |camera: &Camera| (standard::info(camera), camera.layout.mosaic);
        if self.camera.as_ref().map(described) != Some(described(&camera)) {
            self.output +=
                &log_line(&format!("[WARNING] the camera is now {} in mode {}", camera.sensor, camera.mode));
            self.describe(&camera);
            let cut = self.cut()?;
            self.task.iter_mut().flat_map(|task| &mut task.exposure).for_each(|exposure| exposure.cut = cut);
        }
        self.camera = Some(camera);
        Ok(())
    }

    fn deliver(&mut self, fields: &[Field], started: SystemTime) -> Result<()> {
        let exposure = self.task.as_mut().and_then(|task| task.exposure.as_mut());
        let Some((exposure, camera)) = exposure.zip(self.camera.as_ref()) else { return Ok(()) };
        exposure.pictures_left -= 1;
        let Exposure { time, cut, pictures_left } = *exposure;
        let fits = image::fits(camera, fields, started, cut);
        self.task.take_if(|_| pictures_left == 0);
        self.upload(&fits)?;
        self.count_down(0.0, State::Ok);
        if self.property(FAST).chosen() == Some("INDI_ENABLED") {
            self.property(FAST_COUNT).set_number(pictures_left.max(1) as f64);
            self.announce(FAST_COUNT, if pictures_left == 0 { State::Idle } else { State::Busy });
        }
        if pictures_left > 0 {
            self.count_down(time.as_secs_f64(), State::Busy);
        }
        Ok(())
    }

    /// A picture that cannot be saved goes to the client instead.
    fn upload(&mut self, fits: &[u8]) -> Result<()> {
        let mode = self.property(UPLOAD_MODE).chosen();
        let [folder, prefix] = self.property(UPLOAD_SETTINGS).texts();
        let saved = (mode != Some("UPLOAD_CLIENT")).then(|| upload::save(folder, prefix, &timestamp(), fits));
        if mode != Some("UPLOAD_LOCAL") || matches!(saved, Some(Err(_))) {
            self.property(IMAGE).state = State::Ok;
            let xml = self.property(IMAGE).update_with_fits(fits);
            self.output += &xml;
        }
        if let Some(path) = saved.transpose()? {
            self.property(FILE_PATH).set_text(path.display().to_string());
            self.announce(FILE_PATH, State::Ok);
        }
        Ok(())
    }

    /// Counts an exposure down by whole seconds.
    pub(super) fn tick(&mut self) {
        let Some(task) = &self.task else { return };
        let (waited, time) = (task.since.elapsed(), task.exposure.map(|exposure| exposure.time));
        let left = time.map(|time| time.saturating_sub(waited).as_secs_f64().ceil());
        if let Some(left) = left.filter(|&left| left < self.property(EXPOSURE).numbers::<1>()[0]) {
            self.count_down(left, State::Busy);
        }
    }

    fn count_down(&mut self, seconds: f64, state: State) {
        self.property(EXPOSURE).set_number(seconds);
        self.announce(EXPOSURE, state);
    }

    fn fail(&mut self, error: &anyhow::Error) {
        self.task = None;
        self.alert(if self.camera.is_some() { EXPOSURE } else { CONNECTION }, error);
    }

    /// The camera's own properties are reached only while it is connected.
    fn property(&mut self, name: &str) -> &mut Property {
        self.properties.iter_mut().find(|property| property.name == name).expect("the property is defined")
    }

    fn define(&mut self, property: Property) {
        self.output += &property.definition();
        self.properties.push(property);
    }

    fn replace(&mut self, new: Property) {
        let name = new.name;
        *self.property(name) = new;
        self.announce(name, State::Ok);
    }

    fn announce(&mut self, name: &str, state: State) {
        self.property(name).state = state;
        let xml = self.property(name).update(None);
        self.output += &xml;
    }

    fn alert(&mut self, name: &str, error: &anyhow::Error) {
        self.property(name).state = State::Alert;
        let xml = self.property(name).update(Some(&format!("[ERROR] {error:#}")));
        self.output += &xml;
    }
}
