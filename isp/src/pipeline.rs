//! The stages in order, and which field is shown when.

use ccdcam_sensors::{ADC_SPAN_MV, Field, FieldInfo, FilterResponse, Layout, Parity, Scan};
use fearless_simd::Level;

use crate::bands::{Bands, Workers};
use crate::clean::Clean;
use crate::colour::light_of;
use crate::demosaic::{Demosaicer, FITTED, Job, Moment, Weights};
use crate::denoise::{Task, filter_still_chroma, video_chroma_filter};
use crate::developed::Developed;
use crate::intake::Intake;
use crate::meter::{Coverage, Meter};
use crate::output::{Output, Tone};
use crate::pattern::{Family, Pattern};
use crate::plane::SIDES;
use crate::{Controls, Corrections, Error, Picture, Statistics, simd};

/// The datasheets allow 3 % of line crawl.
const LARGEST_CRAWL: f32 = 0.04;

/// The sensor, as far as the picture depends on it.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    pub layout: Layout,
    pub response: FilterResponse,
    /// White is this signal at gain 1, or the ADC's top if that is lower. For a file from elsewhere, give
    /// [`ADC_SPAN_MV`].
    pub saturation_mv: f32,
}

/// How often an interlaced sensor gives a picture. A progressive one gives one a readout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cadence {
    /// One a field, due when the field after it has arrived.
    Field,
    /// One a pair. It stands for field A, and is due when field B has arrived.
    Pair,
}

/// Turns one sensor mode's fields into pictures.
///
/// [`push`](Self::push) every field, and [`render`](Self::render) whenever it says that a picture is due.
pub struct Pipeline {
    layout: Layout,
    cadence: Cadence,
    /// The sensor's own. A neutral pipeline has none.
    response: Option<FilterResponse>,
    pattern: Pattern,
    controls: Controls,
    still: bool,
    pub(crate) level: Level,
    bands: Bands,
    pub(crate) weights: Weights,
    /// [`Clean::number`]s: of the field that waits for the next, and of the one whose picture is due.
    waiting: Option<u64>,
    due: Option<u64>,
    pub(crate) intake: Intake,
    meter: Meter,
    /// One for each band.
    demosaicers: Vec<Demosaicer>,
    pub(crate) developed: Developed,
    output: Output,
}

impl Pipeline {
    pub fn new(source: &Source, cadence: Cadence) -> Result<Self, Error> {
        if source.saturation_mv.is_nan() || source.saturation_mv < 50.0 {
            return Err(Error::Saturation(source.saturation_mv));
        }
        Self::build(&source.layout, Some(source.response.clone()), source.saturation_mv, cadence)
    }

    /// For measuring: ideal filters, white at the ADC's top, [`Controls::NEUTRAL`] and no repairs. It takes
    /// photosites to be square, so a picture of the layout's width and height is not scaled.
    pub fn neutral(layout: &Layout, cadence: Cadence) -> Result<Self, Error> {
        let layout = Layout { pixel_aspect: 1.0, ..layout.clone() };
        Self::build(&layout, None, ADC_SPAN_MV, cadence)
    }

    fn build(
        layout: &Layout,
        response: Option<FilterResponse>,
        saturation_mv: f32,
        cadence: Cadence,
    ) -> Result<Self, Error> {
        let Layout { width, height, pixel_aspect, .. } = *layout;
        if !SIDES.contains(&width) || !SIDES.contains(&height) {
            return Err(Error::Size { width, height });
        }
        if !(0.1..=10.0).contains(&pixel_aspect) {
            return Err(Error::PixelAspect(pixel_aspect));
        }
        let pattern = Pattern::new(layout, response.as_ref())?;
        Ok(Self {
            layout: layout.clone(),
            cadence,
            controls: if response.is_some() { Controls::default() } else { Controls::NEUTRAL },
            level: simd::chosen(),
            bands: Bands::default(),
            weights: FITTED,
            still: false,
            waiting: None,
            due: None,
            intake: Intake::new(layout, saturation_mv, response.is_some()),
            meter: Meter::new(layout),
            demosaicers: Vec::new(),
            developed: Developed::new(layout),
            output: Output::default(),
            response,
            pattern,
        })
    }

    /// Takes effect at the next `render`, and `denoise` at the next `push`.
    pub fn set_controls(&mut self, controls: Controls) {
        self.controls = controls.in_range();
        if self.pattern.family == Family::Monochrome {
            self.controls.white_balance = [1.0; 3];
        }
    }

    /// Shares the work among `workers` from now on.
    pub fn set_workers(&mut self, workers: Workers) {
        self.bands = Bands::new(workers);
    }

    /// For a still, noise and false colour are reduced by slower and better methods.
    pub fn set_still(&mut self, still: bool) {
        self.still = still;
    }

    pub fn set_cadence(&mut self, cadence: Cadence) {
        self.cadence = cadence;
    }

    /// Takes effect at the next `push`. On an error nothing changes.
    pub fn set_corrections(&mut self, corrections: Corrections) -> Result<(), Error> {
        corrections.check(&self.layout)?;
        let response = self.response.as_ref().map(|own| corrections.response.as_ref().unwrap_or(own));
        self.pattern = Pattern::new(&self.layout, response)?;
        self.intake.set_corrections(corrections);
        Ok(())
    }

    /// Takes in a field. Returns the field whose picture is now due, if any.
    pub fn push(&mut self, field: &Field) -> Result<Option<FieldInfo>, Error> {
        let (found, expected) = (field.samples.len(), self.layout.stride() * self.layout.lines());
        if found != expected {
            return Err(Error::FieldLength { found, expected });
        }
        let task = Task {
            level: self.level,
            bands: &self.bands,
            layout: &self.layout,
            pattern: &self.pattern,
            controls: &self.controls,
            still: self.still,
        };
        let number = self.intake.push(&task, field).number;
        self.due = None;
        if self.layout.scan.fields() == 1 {
            self.waiting = Some(number);
            return Ok(self.flush());
        }
        let due = self.flush();
        // A field B stands for its pair if field A was lost.
        let stands = self.cadence == Cadence::Field || field.info.parity == Parity::A || due.is_none();
        self.waiting = stands.then_some(number);
        Ok(due)
    }

    /// Stops waiting for another field: at the end of a clip, or in a long exposure. Returns the field
    /// whose picture is now due, if any. Pushing may go on afterwards.
    pub fn flush(&mut self) -> Option<FieldInfo> {
        let number = self.waiting.take()?;
        let info = moment(&self.intake, self.layout.scan, number)?.field.info;
        self.due = Some(number);
        Some(info)
    }

    /// Draws the picture that is due, in `picture`'s own format and size. It may be skipped, or repeated
    /// with other controls and other pictures, until the next `push`. If none is due, it draws nothing.
    pub fn render(&mut self, picture: &mut Picture) {
        let Self { layout, pattern, controls, weights, bands, demosaicers, developed, output, .. } = self;
        let Some(moment) = self.due.and_then(|number| moment(&self.intake, layout.scan, number)) else {
            return;
        };
        let (level, field, repair) = (self.level, moment.field, self.response.is_some());
        let light = light_of(controls.white_balance);
        let crawl = if repair { LARGEST_CRAWL } else { 0.0 };
        let job = Job { level, layout, pattern, weights, moment, light, crawl, repair };
        let tone = Tone::new(pattern, controls, light, repair.then_some(field.clip), Demosaicer::units(&job));

        let has_colour = pattern.family != Family::Monochrome;
        let video_chroma =
            video_chroma_filter(controls, field, pattern.family).filter(|_| has_colour && !self.still);
        output.prepare(layout, controls, field.noise, video_chroma, picture, developed);
        let (width, paired) = (developed.width, developed.paired);
        demosaicers.resize_with(bands.count(), || Demosaicer::new(pattern.family));
        bands.run(
            developed.bands_mut(bands.count()).zip(demosaicers),
            |([mut luma, mut blue, mut red], demosaicer)| {
                demosaicer.run(&job, luma.lines(), &mut |y, channels| {
                    tone.develop(
                        level,
                        channels,
                        width,
                        paired,
                        [luma.line_mut(y), blue.line_mut(y), red.line_mut(y)],
                    );
                });
            },
        );
        if has_colour && self.still && controls.denoise > 0.0 {
            filter_still_chroma(developed, pattern, controls, field.noise);
        }
        output.draw(level, bands, developed, picture);
        picture.info = field.info;
    }

    /// Measures every line of the field pushed last. It costs nothing unless called.
    pub fn statistics(&mut self) -> &Statistics {
        self.meter.measure(self.level, &self.layout, &self.pattern, &self.intake, Coverage::Full)
    }

    /// Measures only the zones, from one line in five. That is enough to follow the light.
    pub fn sparse_statistics(&mut self) -> &Statistics {
        self.meter.measure(self.level, &self.layout, &self.pattern, &self.intake, Coverage::Sparse)
    }
}

/// The fields that can help field `number`. A frame readout has no colour without the other parity.
fn moment(intake: &Intake, scan: Scan, number: u64) -> Option<Moment<'_>> {
    let field = intake.fields().find(|field| field.number == number)?;
    let at = |step: i64| {
        intake.fields().find(|other| {
            other.number == number.wrapping_add_signed(step)
                && other.info.sequence == field.info.sequence.wrapping_add_signed(step)
                && (other.info.parity == field.info.parity) == (step % 2 == 0)
        })
    };
    let others = match scan {
        Scan::Progressive | Scan::Monitoring => None,
        Scan::Interlaced => Some([intake.opposite(field)?; 2]),
        Scan::Mixed => {
            let alike = |other: &&Clean| other.info.window == field.info.window;
            let (before, after) = (at(-1).filter(alike), at(1).filter(alike));
            before.or(after).zip(after.or(before)).map(<[_; 2]>::from)
        }
    };
    Some(Moment::new(field, others, at(-2)))
}
