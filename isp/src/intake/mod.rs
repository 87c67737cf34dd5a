//! From a raw field to a clean one: black level, smear, flicker, flat field, defects and noise.

mod black_level;
mod clipping;
mod correction;
mod defects;
mod flicker;
mod raw;

use ccdcam_sensors::{ADC_MAX, ADC_SPAN_MV, Field, FieldInfo, Layout, Parity, Scan};

use crate::Corrections;
use crate::clean::{Clean, MEAN_DIFFERENCE, ROOT_SCALE, known_gain};
use crate::denoise::{Denoiser, NoiseModel, Task, likely_gain};
use black_level::BlackLevel;
use clipping::Clipping;
use correction::{Corrector, Levels};
use defects::{DefectCorrector, Grid};
use flicker::Flicker;
use raw::Raw;

/// Without optical black nothing lies below black, and a small pedestal demosaics better. In codes.
const BARE_PEDESTAL: f32 = 0.5;

pub(crate) struct Intake {
    layout: Layout,
    /// The sensor's saturation in codes at gain 1.
    saturation: f32,
    /// Off when measuring.
    repair: bool,
    /// Whether defects are looked for.
    pub(crate) searches: bool,
    corrections: Corrections,
    /// Newest first, the last two fields of each parity.
    history: Vec<[Clean; 2]>,
    pushed: u64,
    black_level: BlackLevel,
    clipping: Clipping,
    flicker: Flicker,
    corrector: Corrector,
    defects: DefectCorrector,
    noise_model: NoiseModel,
    denoiser: Denoiser,
}

impl Intake {
    pub(crate) fn new(layout: &Layout, saturation_mv: f32, repair: bool) -> Self {
        let empty = |_| Clean::empty(layout);
        Self {
            layout: layout.clone(),
            saturation: saturation_mv / ADC_SPAN_MV * f32::from(ADC_MAX),
            repair,
            searches: repair,
            corrections: Corrections::default(),
            history: (0..layout.scan.fields()).map(|_| std::array::from_fn(empty)).collect(),
            pushed: 0,
            black_level: BlackLevel::new(layout),
            clipping: Clipping::new(),
            flicker: Flicker::new(layout),
            corrector: Corrector::new(layout.width),
            defects: DefectCorrector::new(layout),
            noise_model: NoiseModel::new(),
            denoiser: Denoiser::default(),
        }
    }

    /// The fields still held, in no order.
    pub(crate) fn fields(&self) -> impl Iterator<Item = &Clean> + Clone {
        self.history.as_flattened().iter().filter(|field| field.number > 0)
    }

    /// The newest field of the parity that `field` does not have.
    pub(crate) fn opposite(&self, field: &Clean) -> Option<&Clean> {
        let others = self.fields().filter(|other| other.info.parity != field.info.parity);
        others.max_by_key(|other| other.number)
    }

    pub(crate) fn set_corrections(&mut self, corrections: Corrections) {
        self.defects.list(&corrections, &self.layout);
        self.corrections = corrections;
    }

    /// `field` has the layout's length.
    pub(crate) fn push(&mut self, task: &Task, field: &Field) -> &Clean {
        let Task { level, pattern, .. } = *task;
        let layout = &self.layout;
        let raw = Raw { layout, field };
        let parity = if layout.scan.fields() == 2 { field.info.parity } else { Parity::A };
        let info = FieldInfo { parity, ..field.info };

        let black = self.black_level.estimate(raw, parity);
        let span = (f32::from(ADC_MAX) - black).max(256.0);
        let (white, mut clip) = (self.saturation.min(span), (self.saturation * known_gain(&info)).min(span));
        let mut gain = 1.0;
        if self.repair {
            self.black_level.find_smear(raw, black, white);
            clip = self.clipping.level(raw, pattern, black, clip);
            if layout.scan == Scan::Mixed {
                gain = self.flicker.gain(level, raw, black, clip);
            }
        }
        let pedestal = match layout.black_columns {
            0 => BARE_PEDESTAL,
            _ => {
                task.pedestal_share(known_gain(&info))
                    * self.noise_model.pedestal(self.black_level.read_noise(), known_gain(&info))
            }
        };

        let (first, second) = self.history.split_at_mut(1);
        let (own, other) = if parity == Parity::A { (first, second) } else { (second, first) };
        own[0].swap(0, 1);
        let clean = &mut own[0][0];
        self.pushed += 1;
        (clean.info, clean.number, clean.clip) = (info, self.pushed, clip / white);
        (clean.scale, clean.offset) = (1.0 / (ROOT_SCALE * ROOT_SCALE * white), pedestal / white);
        let levels = Levels { black, clip, gain, pedestal, smear: self.black_level.smear() };
        self.corrector.run(level, raw, &levels, &self.corrections, &mut clean.roots);

        let grid = Grid { layout, period: pattern.field_period(layout) };
        let deviation = self.noise_model.deviation(layout, grid.period, clean);
        (clean.noise, clean.gain) = (MEAN_DIFFERENCE * deviation, likely_gain(&info, deviation));
        self.defects.correct(grid, clean);
        self.denoiser.run(task, deviation, clean);
        if self.searches {
            self.defects.search(level, grid, clean, other.first_mut().map(|[newest, _]| newest));
        }
        clean
    }
}
