//! From the scene's light to each photosite's rate of charging.

use std::f64::consts::TAU;

use ccdcam_sensors::{ADC_SPAN_MV, Filter, Mosaic, SRGB_TO_XYZ, Scan, Sensor, TestLight, Tint};

use super::canvas::{Canvas, Point, Rgb, blend, dot};
use super::lamp::Lamp;
use super::noise::normal;
use super::{Conditions, Lighting, Subject, Traits, chart, spectral};

/// A 3200 K black body of luminance 1.
const HALOGEN: Rgb = [1.680, 0.866, 0.326];
/// At level 1, a scene's white fills this share of the range in this time.
const WHITE_SHARE: f32 = 0.8;
const WHITE_SECONDS: f32 = 1.0 / 250.0;
const MAINS_DEPTH: f64 = 0.5;
/// The share of what the overflow drain cannot take that reaches the vertical register.
const SPILL_SHARE: f32 = 0.1;
/// Motion blur is the mean of up to this many poses,
pub(super) const MOST_POSES: usize = 8;
/// about this many photosites apart.
const POSE_SPACING: f32 = 1.5;

type Tile = [[Rgb; 2]; 4];

/// Rates are in mV a second at light level 1, for the effective area.
pub(super) struct Optics {
    lighting: Lighting,
    pub conditions: Conditions,
    canvas: Canvas,
    /// The mosaic tile's rates for R, G and B, with the test source's luminance as 1.
    tile: Tile,
    /// Makes that tile for a lamp, with or without an infrared-cut filter.
    tile_under: Box<dyn Fn(Lamp, bool) -> Tile + Send>,
    /// A scene's white against that source.
    scene_light: f32,
    /// Shading, spread and dead photosites.
    gains: Vec<f32>,
    /// The rates of all that stands still.
    rates: Vec<f32>,
    /// The rate that the overflow drain can take away.
    drain_rate: f32,
    pub peak_rate: f32,
    pub column_rates: Vec<f32>,
    /// Each column's blooming at the present level. Empty if there is none.
    pub spill_rates: Vec<f32>,
}

impl Optics {
    pub(super) fn new(sensor: &Sensor, traits: &Traits, mosaic: Mosaic, lighting: Lighting) -> Self {
        let [width, height] = sensor.array.effective;
        let mode = sensor.default_mode();
        let down = 2.0 / mode.window[1] as f32;
        let across = down * sensor.array.cell_um[0] / sensor.array.cell_um[1];
        let canvas = Canvas::new(width, height, [across, down]);

        let rows_mixed = if mode.scan == Scan::Mixed { 2.0 } else { 1.0 };
        let rate_hz = sensor.conditions.sensitivity_rate_hz as f32;
        let (own, rate) = (traits.clone(), traits.sensitivity_mv * rate_hz / rows_mixed);
        let tile_under = Box::new(move |lamp, cuts_infrared| tile(mosaic, &own, rate, lamp, cuts_infrared));
        let tile = tile_under(Lamp::Daylight, true);
        let brightest = |light| tile.as_flattened().iter().map(|&site| dot(site, light)).fold(0.0, f32::max);
        let white_mv = brightest([1.0; 3]) * rows_mixed * WHITE_SECONDS;
        let test_level = sensor.conditions.level_mv as f32 / traits.sensitivity_mv;
        let mut optics = Self {
            conditions: lighting.conditions(),
            lighting,
            gains: gains(&canvas, mosaic, traits),
            canvas,
            tile,
            tile_under,
            scene_light: WHITE_SHARE * sensor.saturation_mv().min(ADC_SPAN_MV) / white_mv,
            rates: vec![0.0; width * height],
            drain_rate: brightest(HALOGEN) * test_level * traits.blooming_margin,
            peak_rate: 0.0,
            column_rates: vec![0.0; width],
            spill_rates: Vec::new(),
        };
        optics.draw();
        optics.find_spill();
        optics
    }

    /// Takes up the lighting's present conditions.
    pub(super) fn refresh(&mut self) {
        let before = std::mem::replace(&mut self.conditions, self.lighting.conditions());
        let drawn = |c: Conditions| (c.subject, c.lamp, c.without_infrared_cut, c.without_low_pass);
        if drawn(before) != drawn(self.conditions) {
            self.draw();
        }
        if before != self.conditions {
            self.find_spill();
        }
    }

    /// The light between two times, as seconds at level 1.
    pub(super) fn dose(&self, from: f64, to: f64) -> f32 {
        let omega = TAU * 2.0 * f64::from(self.conditions.mains_hz);
        let swing = if omega > 0.0 { ((omega * to).sin() - (omega * from).sin()) / omega } else { 0.0 };
        (to - from + MAINS_DEPTH * swing) as f32 * self.conditions.level
    }

    /// Where things are in the course of an exposure. One pose does for what hardly moves.
    pub(super) fn poses(&self, from: f64, to: f64) -> impl Iterator<Item = Pose> {
        let spread = move |count: usize| {
            (0..count).map(move |n| self.pose(from + (to - from) * (n as f64 + 0.5) / count as f64))
        };
        let step = |(a, b): (Pose, Pose)| {
            let ball = a.ball.zip(b.ball).map_or(0.0, |(a, b)| (a[0] - b[0]).abs() / self.canvas.cell[0]);
            ball + (a.shake[0] - b.shake[0]).hypot(a.shake[1] - b.shake[1])
        };
        let path: f32 = spread(MOST_POSES).zip(spread(MOST_POSES).skip(1)).map(step).sum();
        spread(((path / POSE_SPACING).ceil() as usize).clamp(1, MOST_POSES))
    }

    fn pose(&self, seconds: f64) -> Pose {
        // Sway and tremor, at rates that never fall into step.
        let wave = |hz: [f64; 3]| {
            let [slow, middle, fast] = hz.map(|hz| (TAU * hz * seconds).sin() as f32);
            self.conditions.shake * (0.6 * slow + 0.3 * middle + 0.1 * fast)
        };
        let shows_chart = self.conditions.subject == Subject::Scene && self.lighting.picture().is_none();
        Pose {
            shake: if self.conditions.subject == Subject::Scene {
                [wave([1.3, 3.1, 7.3]), wave([1.7, 2.9, 8.9])]
            } else {
                [0.0; 2]
            },
            ball: shows_chart.then(|| chart::ball_centre(seconds)),
        }
    }

    /// Adds the charge that one row gathers from `dose`.
    pub(super) fn add_row(
        &self,
        row: usize,
        poses: &[Pose],
        dose: f32,
        rng: &mut fastrand::Rng,
        mv: &mut [f32],
    ) {
        let rates = &self.rates[row * self.canvas.width..][..self.canvas.width];
        let dose_each = dose / poses.len() as f32;
        if self.conditions.subject == Subject::Noise {
            mv.iter_mut().zip(rates).for_each(|(mv, rate)| *mv += rate * dose * 2.0 * rng.f32());
        } else if poses.iter().all(|pose| pose.shake == [0.0; 2]) {
            mv.iter_mut().zip(rates).for_each(|(mv, rate)| *mv += rate * dose);
        } else {
            poses.iter().for_each(|pose| self.add_shaken_row(row, pose.shake, dose_each, mv));
        }
        poses.iter().for_each(|pose| self.add_ball(row, pose, dose_each, mv));
    }

    fn add_ball(&self, row: usize, pose: &Pose, dose: f32, mv: &mut [f32]) {
        let Some(centre) = pose.ball else { return };
        let centre = [0, 1].map(|axis| centre[axis] - pose.shake[axis] * self.canvas.cell[axis]);
        if !self.canvas.span(1, centre[1], chart::BALL_RADIUS).contains(&row) {
            return;
        }
        // The ball's edge is as soft as the low-pass filter makes every other.
        let softness = if self.conditions.without_low_pass { 1.0 } else { 2.0 };
        let behind = chart::LANE_COLOUR.map(|v| v * self.scene_light);
        for column in self.canvas.span(0, centre[0], chart::BALL_RADIUS) {
            let [x, y] = self.canvas.point(column as f32, row as f32);
            let (outside, colour) = chart::ball([x - centre[0], y - centre[1]]);
            let light =
                blend(behind, colour.map(|v| v * self.scene_light), self.canvas.coverage(outside / softness));
            let more = self.rate(column, row, light) - self.rate(column, row, behind);
            mv[column] += more * self.gains[row * self.canvas.width + column] * dose;
        }
    }

    /// Interpolates the canvas at an offset of `shake` photosites.
    fn add_shaken_row(&self, row: usize, shake: Point, dose: f32, mv: &mut [f32]) {
        let (whole, fraction) = (shake.map(|v| v.floor() as isize), shake.map(|v| v - v.floor()));
        let (width, last) = (self.canvas.width, self.canvas.width as isize - 1);
        let [above, below] = [0, 1].map(|next| self.canvas.row(row as isize + whole[1] + next));
        let light = |x: isize| {
            let x = x.clamp(0, last) as usize;
            blend(above[x], below[x], fraction[1])
        };
        let (filters, mut left) = (&self.tile[row % 4], light(whole[0]));
        for (x, (mv, gain)) in mv.iter_mut().zip(&self.gains[row * width..]).enumerate() {
            let right = light(x as isize + whole[0] + 1);
            *mv += dot(filters[x % 2], blend(left, right, fraction[0])).max(0.0) * gain * dose;
            left = right;
        }
    }

    fn rate(&self, column: usize, row: usize, light: Rgb) -> f32 {
        dot(self.tile[row % 4][column % 2], light).max(0.0)
    }

    fn draw(&mut self) {
        // The test lights are those of the datasheets, and come through both filters.
        let lit =
            if self.conditions.subject == Subject::Scene { self.conditions } else { Conditions::default() };
        self.tile = (self.tile_under)(lit.lamp, !lit.without_infrared_cut);
        let canvas = &mut self.canvas;
        let even_light = match self.conditions.subject {
            Subject::Scene => {
                match self.lighting.picture() {
                    Some(picture) => picture.paint(canvas),
                    None => chart::paint_test_chart(canvas),
                }
                None
            }
            Subject::Test(TestLight::Chart) => {
                chart::paint_colour_chart(canvas);
                None
            }
            Subject::Test(TestLight::RedCard) => {
                chart::paint_red_card(canvas);
                None
            }
            Subject::Noise => Some([0.5 * self.scene_light; 3]),
            Subject::Test(TestLight::Dark) => Some([0.0; 3]),
            Subject::Test(TestLight::Strobe) => Some(HALOGEN),
            Subject::Test(TestLight::Uniform(tint)) => Some(tinted(tint)),
        };
        if let Some(light) = even_light {
            canvas.pixels.fill(light);
        } else {
            canvas.pixels.as_flattened_mut().iter_mut().for_each(|v| *v *= self.scene_light);
            if !lit.without_low_pass {
                canvas.soften();
            }
        }

        let (width, height) = (canvas.width, canvas.height);
        self.column_rates.fill(0.0);
        self.peak_rate = 0.0;
        for row in 0..height {
            for column in 0..width {
                let site = row * width + column;
                let rate = self.rate(column, row, self.canvas.pixels[site]) * self.gains[site];
                self.rates[site] = rate;
                self.column_rates[column] += rate / height as f32;
                self.peak_rate = self.peak_rate.max(rate);
            }
        }
    }

    fn find_spill(&mut self) {
        self.spill_rates.clear();
        let level = self.conditions.level;
        if self.peak_rate * level > self.drain_rate {
            self.spill_rates.resize(self.canvas.width, 0.0);
            let share = SPILL_SHARE / self.canvas.height as f32;
            for row in self.rates.chunks(self.canvas.width) {
                for (spill, rate) in self.spill_rates.iter_mut().zip(row) {
                    *spill += (rate * level - self.drain_rate).max(0.0) * share;
                }
            }
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Pose {
    /// Photosites by which the camera points right and down.
    shake: Point,
    ball: Option<Point>,
}

/// The test source behind a colour filter, which leaks a little as real ones do.
fn tinted(tint: Tint) -> Rgb {
    let passed = match tint {
        Tint::White => [1.0; 3],
        Tint::Red => [0.9, 0.03, 0.03],
        Tint::Green => [0.03, 0.9, 0.03],
        Tint::Blue => [0.03, 0.03, 0.9],
    };
    std::array::from_fn(|c| HALOGEN[c] * passed[c])
}

/// Scales the filters so that the datasheet's signal (Y, or G of a Bayer mosaic) has `rate` a row.
fn tile(mosaic: Mosaic, traits: &Traits, rate: f32, lamp: Lamp, cuts_infrared: bool) -> Tile {
    let to_rgb = |filter: Filter| -> Rgb {
        let xyz = traits.filters.get(&filter).copied().unwrap_or_default();
        std::array::from_fn(|c| dot(xyz, SRGB_TO_XYZ.map(|row| row[c])))
    };
    let total = |chosen: &dyn Fn(Filter) -> bool| -> Rgb {
        let sites = mosaic.0.as_flattened().iter().filter(|&&filter| chosen(filter));
        sites.map(|&filter| to_rgb(filter)).fold([0.0; 3], |sum, v| std::array::from_fn(|c| sum[c] + v[c]))
    };
    // Line crawl is put on the green photosites and, in a CMYG mosaic, the magenta ones beside them.
    let crawls = |filter| matches!(filter, Filter::Green | Filter::Magenta);
    let (signal, sites) = if mosaic.is_bayer() { (total(&crawls), 4.0) } else { (total(&|_| true), 8.0) };
    let (scale, crawling) = (rate * sites / dot(signal, HALOGEN), total(&crawls));
    std::array::from_fn(|row| {
        let half = if (if mosaic.is_bayer() { row } else { row / 2 }) % 2 == 0 { 0.5 } else { -0.5 };
        mosaic.0[row].map(|filter| {
            let crawl = |c: usize| half * traits.line_crawl[c] * signal[c] / crawling[c];
            let gain = |c: usize| if crawls(filter) && crawling[c] != 0.0 { 1.0 + crawl(c) } else { 1.0 };
            let response = spectral::response(filter, to_rgb(filter), lamp, cuts_infrared);
            std::array::from_fn(|c| response[c] * scale * gain(c))
        })
    })
}

fn gains(canvas: &Canvas, mosaic: Mosaic, traits: &Traits) -> Vec<f32> {
    let mut rng = fastrand::Rng::with_seed(!traits.seed);
    let spread: Vec<f32> = (0..4096).map(|_| 1.0 + traits.response_spread * normal(&mut rng)).collect();
    let tilts = mosaic.0.map(|row| row.map(|filter| traits.filter_tilt.get(&filter).copied().unwrap_or(0.0)));
    let [left, top] = canvas.point(-0.5, -0.5);
    let mut gains = Vec::with_capacity(canvas.pixels.len());
    for row in 0..canvas.height {
        gains.extend((0..canvas.width).map(|column| {
            let [x, y] = canvas.point(column as f32, row as f32);
            let shading = 1.0 - traits.shading * (x * x + y * y) / (left * left + top * top);
            let tilt = 1.0 - tilts[row % 4][column % 2] * x / left / 2.0;
            shading * tilt * spread[rng.usize(..spread.len())]
        }));
    }
    for defect in traits.defects.iter().filter(|d| d.column < canvas.width && d.row < canvas.height) {
        gains[defect.row * canvas.width + defect.column] *= defect.response;
    }
    gains
}
