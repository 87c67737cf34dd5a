//! Which of a file's numbers are black and white, and from there to 12-bit samples.

use ccdcam_sensors::ADC_MAX;

use crate::error::{Error, Result, invalid};
use crate::plane::woven_size;
use crate::stored::{Area, Black, Header};

/// Where the board holds optical black. Files from before `BLKLEVEL` was written have it there.
const USUAL_BLACK: f32 = 128.0;
const TOP: f32 = ADC_MAX as f32;
/// What the board's codes are stretched by when its black level is taken off them.
pub(crate) const STRETCH: f32 = TOP / (TOP - USUAL_BLACK);

/// What the user says.
#[derive(Clone, Copy, Default)]
pub(crate) struct Given {
    pub(crate) black: Option<f32>,
    pub(crate) white: Option<f32>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Range {
    black: f32,
    white: f32,
}

impl Range {
    const ADC: Self = Self { black: 0.0, white: TOP };

    /// Scales in place. Words that are 12-bit codes already cost one quick pass.
    pub(crate) fn scale_words(header: &Header, given: Given, mut words: Vec<u16>) -> Result<Vec<u16>> {
        let white = header.white.unwrap_or(u16::MAX.into());
        let may_exceed = f32::from(words.iter().fold(0, |bits, word| bits | word)) > white;
        if may_exceed
            && given.white.is_none()
            && let Some(&value) = words.iter().find(|&&word| f32::from(word) > white)
        {
            return Err(Error::AboveWhite { value: value.into(), white: white as u16 });
        }
        let black = match header.black {
            Black::Level(level) => level,
            _ if is_trimmed(header) => USUAL_BLACK * white / TOP,
            _ => 0.0,
        };
        let range = Self { black, white }.overridden(given)?;
        if range != Self::ADC || may_exceed || white > TOP {
            words.iter_mut().for_each(|word| *word = range.code((*word).into()));
        }
        Ok(words)
    }

    pub(crate) fn scale(self, reals: &[f32]) -> Vec<u16> {
        reals.iter().map(|&value| self.code(value)).collect()
    }

    /// An undefined value is black.
    #[inline]
    fn code(self, value: f32) -> u16 {
        (((value - self.black) * (TOP / (self.white - self.black)) + 0.5) as u16).min(ADC_MAX)
    }

    fn overridden(self, given: Given) -> Result<Self> {
        let (black, white) = (given.black.unwrap_or(self.black), given.white.unwrap_or(self.white));
        if black < white {
            return Ok(Self { black, white });
        }
        invalid(format!(
            "its black level of {black} is not below its white of {white}\n  give --black and --white"
        ))
    }

    /// FITS has no required keyword for the range, so what the header leaves open is told from `reals`.
    pub(crate) fn of_reals(header: &Header, given: Given, reals: &[f32]) -> Result<Self> {
        let highest = reals.iter().copied().filter(|value| value.is_finite()).fold(0.0, f32::max);
        // Stacking programs scale 16 bits to 1, overshoot it a little, and keep the camera's cards.
        let is_unit = header.processed && highest < 2.0;
        let in_units = |level: f32| if is_unit && level.abs() >= 1.0 { level / 65535.0 } else { level };
        let usual_white = |shift: f32| {
            let holding =
                [TOP, 65535.0].into_iter().map(|white| white + shift).find(|&white| highest <= white);
            if is_unit { 1.0 } else { header.white.or(holding).unwrap_or(highest) }
        };
        let holds = |level: f32| darkest_patch(header, reals) >= 0.75 * level;

        let range = match (&header.description, &header.black) {
            (Some(_), black) => {
                // Flat-fielding lifts some samples a little past the ADC's top.
                let white = if is_unit {
                    1.0
                } else if highest > 4.0 * TOP {
                    65535.0
                } else {
                    TOP
                };
                let level = if let Black::Level(level) = *black { level } else { USUAL_BLACK } * white / TOP;
                if !is_trimmed(header) || given.black.is_some() {
                    Self { black: 0.0, white }
                } else if !header.processed && holds(level) {
                    tracing::warn!(
                        "its optical black was trimmed off, so black is taken as {level}; --black sets it"
                    );
                    Self { black: level, white }
                } else {
                    tracing::warn!(
                        "its optical black was trimmed off, so black is taken as 0; --black sets it"
                    );
                    Self { black: 0.0, white: if is_unit { white } else { white - level } }
                }
            }
            (None, Black::Zero) => Self { black: 0.0, white: usual_white(0.0) },
            (None, &Black::Level(level)) => Self { black: in_units(level), white: usual_white(0.0) },
            (None, Black::Overscan(area)) => {
                Self { black: median(area.rows_of(reals, header.size.0)), white: usual_white(0.0) }
            }
            (None, &Black::Pedestal(pedestal)) => {
                // MaxIm DL states what must be added, and Siril and PixInsight what was added.
                let pedestal = in_units(pedestal);
                let black = if pedestal > 0.0 && holds(pedestal) { pedestal } else { -pedestal };
                Self { black, white: usual_white(black) }
            }
        };
        range.overridden(given)
    }
}

/// It is one of ours, but has lost its optical black.
fn is_trimmed(header: &Header) -> bool {
    header.description.as_ref().is_some_and(|own| woven_size(&own.camera.layout) != header.size)
}

fn median<'a>(rows: impl Iterator<Item = &'a [f32]>) -> f32 {
    let mut values: Vec<f32> = rows.flatten().copied().filter(|value| value.is_finite()).collect();
    let middle = values.len() / 2;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(middle, f32::total_cmp).1 }
}

/// The least mean of any one filter over a patch that is large enough to average the noise out.
fn darkest_patch(header: &Header, reals: &[f32]) -> f32 {
    let picture = header.area.clone().unwrap_or(Area::whole(header.size));
    let mean = |patch: &Area, x: usize, y: usize| {
        let rows = patch.rows_of(reals, header.size.0).skip(y).step_by(2);
        let values = rows.flat_map(|row| row.iter().skip(x).step_by(2));
        let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
        sum / count
    };
    let means = picture.patches(16).flat_map(|patch| [0, 1, 2, 3].map(|n| mean(&patch, n % 2, n / 2)));
    means.fold(f32::INFINITY, f32::min)
}
