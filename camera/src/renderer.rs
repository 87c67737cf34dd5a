//! Raw fields to pictures under the user's settings: the one path of live video, stills and `develop`.

use anyhow::Result;
use ccdcam_isp::control::{Framing, View, WhiteBalance};
use ccdcam_isp::{Cadence, Controls, Corrections, Picture, Pipeline, Roi, Source};
use ccdcam_sensors::{Field, FieldInfo, Layout};

use crate::caption::Caption;
use crate::settings::Settings;

pub struct Renderer {
    /// For statistics and cadence. Its controls are set here.
    pub pipeline: Pipeline,
    pub digital_gain: f32,
    pub(crate) white_balance: WhiteBalance,
    /// Keeps the white balance from following the fields.
    pub(crate) holds_balance: bool,
    framing: Framing,
    caption: Caption,
    settings: Settings,
    /// The sequence number of the field pushed last.
    newest: u64,
}

impl Renderer {
    /// It makes one picture of each pair of fields. `travel` is how far the board can move its window; a
    /// file has none.
    pub fn new(
        source: &Source,
        travel: (usize, usize),
        corrections: Option<Corrections>,
        settings: &Settings,
    ) -> Result<Self> {
        let mut pipeline = Pipeline::new(source, Cadence::Pair)?;
        corrections.map(|corrections| pipeline.set_corrections(corrections)).transpose()?;
        Ok(Self::around(pipeline, Framing::new(&source.layout, travel), settings))
    }

    /// For measuring: see [`Pipeline::neutral`].
    pub fn neutral(layout: &Layout) -> Result<Self> {
        let settings =
            Settings { awb_gains: Some([1.0; 2]), sharpness: 0.0, denoise: 0.0, ..Settings::default() };
        Ok(Self::around(Pipeline::neutral(layout, Cadence::Pair)?, Framing::new(layout, (0, 0)), &settings))
    }

    fn around(pipeline: Pipeline, framing: Framing, settings: &Settings) -> Self {
        let mut renderer = Self {
            pipeline,
            digital_gain: 1.0,
            white_balance: WhiteBalance::new(settings.white_balance()),
            holds_balance: false,
            framing,
            caption: Caption::default(),
            settings: settings.clone(),
            newest: 0,
        };
        renderer.prepare(None);
        renderer
    }

    pub(crate) fn configure(&mut self, settings: &Settings) {
        if settings.white_balance() != self.settings.white_balance() {
            self.white_balance.set_mode(settings.white_balance());
        }
        self.settings.clone_from(settings);
    }

    /// Takes in a field. Returns the field whose picture is now due, if any.
    pub fn push(&mut self, field: &Field) -> Result<Option<FieldInfo>> {
        let due = self.pipeline.push(field)?;
        self.newest = field.info.sequence;
        if self.settings.stabilise {
            self.framing.update(self.pipeline.statistics(), &self.settings.view());
        }
        Ok(due.inspect(|due| self.fall_due(due)))
    }

    /// Stops waiting for another field. Returns the field whose picture is now due, if any.
    pub fn flush(&mut self) -> Option<FieldInfo> {
        self.pipeline.flush().inspect(|due| self.fall_due(due))
    }

    /// White balance waits for this, since one field of unmixed rows has only two of the four filters.
    fn fall_due(&mut self, due: &FieldInfo) {
        if !self.holds_balance && self.white_balance.wants(self.newest) {
            // Later looks are averaged, so a part of the lines will do for them.
            self.white_balance.update(match self.white_balance.is_settled() {
                true => self.pipeline.sparse_statistics(),
                false => self.pipeline.statistics(),
            });
        }
        self.prepare(Some(due));
    }

    /// Draws the picture that is due, in `picture`'s own format and size.
    pub fn render(&mut self, picture: &mut Picture) {
        self.pipeline.render(picture);
        if let Some(pattern) = &self.settings.caption {
            self.caption.draw(pattern, picture);
        }
    }

    /// The window's origin to ask of the board for `view`, and the part of that window to show.
    pub(crate) fn aim(&self, view: &View) -> ((usize, usize), Roi) {
        let window = self.framing.window(view);
        let next = FieldInfo { window, sequence: u64::MAX, ..FieldInfo::default() };
        (window, self.framing.roi(&next, view))
    }

    /// Sets the controls for the picture that is `due`.
    pub(crate) fn prepare(&mut self, due: Option<&FieldInfo>) {
        let Settings { brightness, contrast, saturation, sharpness, denoise, hflip, vflip, .. } =
            self.settings;
        let view = self.settings.view();
        self.pipeline.set_controls(Controls {
            white_balance: self.white_balance.gains(),
            roi: due.map_or(view.roi, |due| self.framing.roi(due, &view)),
            brightness,
            contrast,
            saturation,
            sharpness,
            denoise,
            hflip,
            vflip,
            rotation: self.settings.rotation,
            digital_gain: self.digital_gain,
        });
    }
}
