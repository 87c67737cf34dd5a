//! From demosaiced lines to the caller's picture: colour and tone, then sharpening, scaling and packing.

mod axis;
mod geometry;
mod highlights;
mod pack;
mod scale;
mod sharpen;
mod tone;
mod transpose;

use std::ops::Range;

use ccdcam_sensors::Layout;
use fearless_simd::Level;

use crate::bands::Bands;
use crate::denoise::ChromaFilter;
use crate::developed::Developed;
use crate::picture::PictureBand;
use crate::{Controls, Picture, PixelFormat};
use pack::Packer;
use scale::{Input, RecentLines, Scaler};
use sharpen::Sharpener;
pub(crate) use tone::Tone;
use transpose::{transpose, upright_format};

/// The lines developed beyond those that are shown. The sharpener needs no more, and the chroma filter makes do
/// with repeating the last.
const REACH: usize = 1;

/// Draws a developed picture at the caller's size and format.
#[derive(Default)]
pub(crate) struct Output {
    plan: Plan,
    /// One for each band.
    scratches: Vec<Scratch>,
    /// For a quarter turn, the picture before it is transposed.
    upright: Option<Picture>,
}

/// What all bands share.
#[derive(Default)]
struct Plan {
    sharpener: Option<Sharpener>,
    chroma_filter: Option<ChromaFilter>,
    luma: Scaler<4>,
    chroma: Scaler<2>,
    packer: Packer,
    /// The enhanced lines that must be at hand at once.
    window: usize,
    /// Whether the last output line comes from the first of them.
    flipped: bool,
    /// 1 where two output lines share their chroma.
    chroma_shift: u32,
}

struct Scratch {
    enhanced: [RecentLines; 3],
    /// For luma, and for both chroma planes.
    scaled: (scale::Scratch<1>, scale::Scratch<2>),
    bytes: Vec<u8>,
}

impl Output {
    /// Plans `picture`, and tells `developed` what it must hold for that. `noise` is in roots.
    pub(crate) fn prepare(
        &mut self,
        layout: &Layout,
        controls: &Controls,
        noise: f32,
        chroma_filter: Option<ChromaFilter>,
        picture: &Picture,
        developed: &mut Developed,
    ) {
        if controls.rotation.swaps_sides() {
            let (format, width, height) =
                (upright_format(picture.format()), picture.height(), picture.width());
            let fits = |old: &Picture| (old.format(), old.width(), old.height()) == (format, width, height);
            self.upright =
                self.upright.take().filter(fits).or_else(|| Picture::new(format, width, height).ok());
        } else {
            self.upright = None;
        }
        let (picture, plan) = (self.upright.as_ref().unwrap_or(picture), &mut self.plan);
        let [luma, chroma] = geometry::axes(layout, controls, picture);
        plan.luma.prepare(luma);
        plan.chroma.prepare(chroma);
        plan.sharpener = Sharpener::new(controls.sharpness, noise * controls.digital_gain.sqrt());
        plan.chroma_filter = chroma_filter;
        plan.packer = Packer::new(controls, picture.format());
        if plan.window != luma[1].window() {
            self.scratches.clear();
        }
        (plan.window, plan.flipped) = (luma[1].window(), luma[1].step < 0.0);
        plan.chroma_shift = u32::from(chroma[1] != luma[1]);

        let lines = plan.inputs_of(0..picture.height());
        developed.lines = lines.start.saturating_sub(REACH)..(lines.end + REACH).min(layout.height);
        developed.set_paired(picture.format() != PixelFormat::Rgb8);
    }

    /// Draws the picture that was prepared.
    pub(crate) fn draw(&mut self, level: Level, bands: &Bands, developed: &Developed, picture: &mut Picture) {
        let Self { plan, scratches, upright } = self;
        scratches.resize_with(bands.count(), || Scratch {
            enhanced: std::array::from_fn(|_| RecentLines::new(developed.width, plan.window)),
            scaled: (scale::Scratch::EMPTY, scale::Scratch::EMPTY),
            bytes: Vec::new(),
        });
        let first = upright.as_mut().unwrap_or(picture).bands_mut(bands.count());
        bands.run(first.zip(scratches), |(band, scratch)| plan.draw(level, developed, scratch, band));
        if let Some(upright) = upright {
            bands.run(picture.bands_mut(bands.count()), |band| transpose(upright, band));
        }
    }
}

impl Plan {
    /// Each line goes through all stages at once, so that nothing leaves the cache.
    fn draw(&self, level: Level, developed: &Developed, scratch: &mut Scratch, mut band: PictureBand) {
        let Scratch { enhanced: [luma, blue, red], scaled, bytes } = scratch;
        let [plain_luma, plain_chroma @ ..] = developed.planes.each_ref().map(Input::whole);
        let (mut lines, mut next) = (band.lines.clone(), self.inputs_of(band.lines.clone()).start);
        while let Some(y) = if self.flipped { lines.next_back() } else { lines.next() } {
            let end = self.inputs(y).end;
            while next < end {
                if let Some(sharpener) = self.sharpener {
                    sharpener.line(level, developed, next, luma.line_mut(next));
                }
                if let Some(filter) = self.chroma_filter {
                    filter.line(level, developed, next, [blue.line_mut(next), red.line_mut(next)]);
                }
                next += 1;
            }
            let luma = self.sharpener.map_or(plain_luma, |_| luma.input());
            let chroma = self.chroma_filter.map_or(plain_chroma, |_| [blue.input(), red.input()]);
            let [luma] = self.luma.lines(level, [luma], y, &mut scaled.0);
            let [blue, red] = match Packer::has_chroma(band.format, y) {
                true => self.chroma.lines(level, chroma, y >> self.chroma_shift, &mut scaled.1),
                false => [&[][..]; 2],
            };
            self.packer.line(level, [luma, blue, red], y, bytes, &mut band);
        }
    }

    /// The picture lines that output line `y` and its chroma are made from.
    fn inputs(&self, y: usize) -> Range<usize> {
        cover(self.luma.inputs(y), self.chroma.inputs(y >> self.chroma_shift))
    }

    fn inputs_of(&self, lines: Range<usize>) -> Range<usize> {
        cover(self.inputs(lines.start), self.inputs(lines.end - 1))
    }
}

fn cover(a: Range<usize>, b: Range<usize>) -> Range<usize> {
    a.start.min(b.start)..a.end.max(b.end)
}
