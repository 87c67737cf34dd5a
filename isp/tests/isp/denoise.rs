//! Noise and false colour, judged against the scene itself.

use ccdcam_isp::internals::{levels, set_level};
use ccdcam_isp::{Controls, Picture, Pipeline};
use ccdcam_sensors::{ADC_MAX, Colour, Field, Scan};

use crate::fixtures::*;
use crate::photosites::Rgb;

const BLACK: u16 = 128;

/// A sensor with optical black, 30,000 electrons across the ADC at gain 1, and a read noise of 12.
struct Noisy {
    ccd: SmallCcd,
    fields: Vec<Field>,
}

impl Noisy {
    /// `scene` gives the light at a time, a column and a row, and `gain` each field's gain.
    fn film(
        mut ccd: SmallCcd,
        count: u64,
        gain: impl Fn(u64) -> f32,
        scene: impl Fn(u64, usize, usize) -> Rgb,
    ) -> Self {
        let span = f32::from(ADC_MAX - BLACK) / f32::from(ADC_MAX);
        let expose = |n| ccd.expose(n, |x, y| scene(n, x, y).map(|light| light * span));
        let mut fields: Vec<Field> = (0..count).map(expose).collect();
        shield(&mut ccd, &mut fields, BLACK, |_| 0);
        for field in &mut fields {
            field.info.gain = gain(field.info.sequence);
            let (step, mut rng) =
                (field.info.gain * 4095.0 / 30_000.0, fastrand::Rng::with_seed(field.info.sequence));
            for code in &mut field.samples {
                let deviation = (f32::from(code.saturating_sub(BLACK)) * step + (12.0 * step).powi(2)).sqrt();
                let normal =
                    (-2.0 * (1.0 - rng.f32()).ln()).sqrt() * (std::f32::consts::TAU * rng.f32()).cos();
                *code = ((f32::from(*code) + deviation * normal).round() as u16).min(ADC_MAX);
            }
        }
        Self { ccd, fields }
    }

    fn resting(scan: Scan, count: u64, gain: f32, scene: impl Fn(usize, usize) -> Rgb) -> Self {
        Self::film(SmallCcd::new(scan), count, |_| gain, |_, x, y| scene(x, y))
    }

    fn pipeline(&self, denoise: f32) -> Pipeline {
        let mut pipeline = self.ccd.pipeline();
        pipeline.set_controls(Controls { denoise, ..Controls::NEUTRAL });
        pipeline
    }

    fn pictures(&self, denoise: f32) -> Vec<Picture> {
        run(&mut self.pipeline(denoise), &self.fields)
    }
}

fn mean(values: impl Iterator<Item = f32> + Clone) -> f32 {
    values.clone().sum::<f32>() / values.count() as f32
}

/// The deviations of green, and of red less blue, within a picture.
fn deviations(picture: &Picture) -> [f32; 2] {
    [|[_, green, _]: Rgb| green, |[red, _, blue]: Rgb| red - blue].map(|channel| {
        let values = places(INSIDE).map(|(x, y)| channel(pixel(picture, x, y)));
        let middle = mean(values.clone());
        mean(values.map(|value| (value - middle).powi(2))).sqrt()
    })
}

#[test]
fn noise_falls_in_every_scan_at_every_level_in_luma_and_colour() {
    for (scan, light) in SCANS.into_iter().flat_map(|scan| [(scan, 0.03), (scan, 0.5)]) {
        let clip = Noisy::resting(scan, 24, 16.0, flat([light; 3]));
        let (off, on) = (clip.pictures(0.0), clip.pictures(1.0));
        let left =
            |n: usize| [0, 1].map(|channel| deviations(&on[n])[channel] / deviations(&off[n])[channel]);
        assert_below(left(1)[0], 0.45, (scan, light, "in space alone"));
        assert_below(left(1)[1], 0.3, (scan, light, "colour"));
        assert_below(left(22)[0], 0.25, (scan, light, "in time too"));
    }
}

#[test]
fn a_sensor_without_filters_is_denoised_too() {
    let mut sensor = sensor(Scan::Mixed);
    sensor.colour = Colour::monochrome();
    let clip = Noisy::film(SmallCcd::of(&sensor, Scan::Mixed, WIDTH, HEIGHT), 16, |_| 16.0, |_, _, _| GREY);
    assert_below(
        deviations(&clip.pictures(1.0)[14])[0],
        0.25 * deviations(&clip.pictures(0.0)[14])[0],
        "grey",
    );
}

#[test]
fn detail_and_the_colour_of_shadows_come_through() {
    for scan in BOTH {
        let clip = Noisy::resting(scan, 24, 30.0, texture);
        let quiet = Noisy::resting(scan, 4, 1.0, texture).pictures(0.0).swap_remove(2);
        let errors = [0.0, 1.0].map(|denoise| {
            let picture = clip.pictures(denoise).swap_remove(22);
            mean(places(INSIDE).map(|(x, y)| (pixel(&picture, x, y)[1] - pixel(&quiet, x, y)[1]).abs()))
        });
        assert_below(errors[1], 0.45 * errors[0], scan);

        let picture = Noisy::resting(scan, 24, 30.0, flat([0.005; 3])).pictures(1.0).swap_remove(22);
        for channel in 0..3 {
            let level = mean(places(INSIDE).map(|(x, y)| pixel(&picture, x, y)[channel]));
            assert_below((level - srgb(0.005)).abs(), 5.0, (scan, channel));
        }
    }
}

#[test]
fn neither_a_faint_shadow_nor_a_bright_subject_leaves_a_trail() {
    for (scan, before) in BOTH.into_iter().flat_map(|scan| [(scan, 0.17), (scan, 0.6)]) {
        let scene = |n, x, _| if n < 20 && x >= 64 { [before; 3] } else { GREY };
        let picture = Noisy::film(SmallCcd::new(scan), 24, |_| 16.0, scene).pictures(1.0).swap_remove(20);
        let level = mean(places((72..120, 8..88)).map(|(x, y)| pixel(&picture, x, y)[1]));
        assert_below((level - srgb(0.2)).abs(), 2.0, (scan, before));
    }
}

#[test]
fn the_picture_stays_as_clean_while_the_gain_creeps() {
    let gain = |n: u64| 16.0 * 1.02f32.powi(n.saturating_sub(24) as i32);
    let scene = |n: u64, x, y| texture(x, y).map(|light| 0.5 * light * gain(n) / 16.0);
    let pictures = Noisy::film(SmallCcd::new(Scan::Progressive), 44, gain, scene).pictures(1.0);
    let error = |n: usize| rms(&pictures[n], INSIDE, |x, y| scene(n as u64, x, y));
    assert_below(1.2 * error(24), error(0), "a fresh start would show");
    (24..43).for_each(|n| assert_below(error(n + 1), 1.1 * error(n), n));
}

#[test]
fn in_good_light_video_is_left_alone_and_a_little_more_strength_filters_only_chroma() {
    for scan in BOTH {
        let clip = Noisy::resting(scan, 8, 1.0, texture);
        let [off, usual, more] = [0.0, 1.0, 1.3].map(|denoise| {
            let mut pipeline = clip.pipeline(denoise);
            feed(&mut pipeline, &clip.fields);
            render(&mut pipeline, ccdcam_isp::PixelFormat::Nv12, WIDTH, HEIGHT)
        });
        assert!(off == usual && off != more, "{scan:?}");
        assert!(off.data()[..WIDTH * HEIGHT] == more.data()[..WIDTH * HEIGHT], "{scan:?}");
    }
}

#[test]
fn the_chroma_filter_brings_cmyg_colour_detail_closer_to_the_scene() {
    let stripes = |x: usize, _| {
        let swing = 0.1 * (std::f32::consts::TAU * x as f32 / 12.0).sin();
        [0.3 + swing, 0.3 - 0.2 * swing, 0.3 - swing]
    };
    // At this gain it is the only filter that runs.
    let clip = Noisy::resting(Scan::Mixed, 8, 1.35, stripes);
    let [plain, filtered] = [0.0, 1.0].map(|denoise| rms(&clip.pictures(denoise)[6], INSIDE, stripes));
    assert_below(filtered, 0.95 * plain, "error");
}

#[test]
fn texture_in_a_lone_picture_of_unknown_gain_is_not_taken_for_noise() {
    let foliage =
        |x: usize, y: usize| [0.2 + 0.04 * fastrand::Rng::with_seed((y * WIDTH + x) as u64).f32(); 3];
    let mut clip = Noisy::resting(Scan::Mixed, 2, 1.0, foliage);
    clip.fields.iter_mut().for_each(|field| field.info.gain = 0.0);
    let [off, on] = [0.0, 1.0].map(|denoise| deviations(&clip.pictures(denoise)[0])[0]);
    assert_below(0.75 * off, on, "contrast of the texture");
}

#[test]
fn a_still_is_cleaner_than_a_first_picture_of_video() {
    for scan in BOTH {
        let clip = Noisy::resting(scan, scan.fields() as u64, 30.0, flat(GREY));
        let mut pipeline = clip.pipeline(1.0);
        pipeline.set_still(true);
        let (still, video) = (run(&mut pipeline, &clip.fields), clip.pictures(1.0));
        assert_below(rms(&still[0], INSIDE, flat(GREY)), 0.97 * rms(&video[0], INSIDE, flat(GREY)), scan);
    }
}

#[test]
fn grey_detail_that_no_filter_has_softened_gets_less_false_colour_and_a_colour_edge_stays() {
    let scene = |x: usize, y: usize| match x {
        ..80 => [0.25 + 0.1 * fastrand::Rng::with_seed((y / 2 * WIDTH + x) as u64).f32(); 3],
        80..104 => [0.5, 0.05, 0.05],
        _ => [0.05, 0.4, 0.6],
    };
    for (scan, still, most) in BOTH.into_iter().flat_map(|scan| [(scan, false, 0.95), (scan, true, 0.8)]) {
        let clip = Noisy::resting(scan, 4, 1.0, scene);
        let [off, on] = [0.0, if still { 1.0 } else { 1.3 }].map(|denoise| {
            let mut pipeline = clip.pipeline(denoise);
            pipeline.set_still(still);
            run(&mut pipeline, &clip.fields).swap_remove(2)
        });
        let colour = |picture| {
            mean(places((8..70, 8..88)).map(|(x, y)| pixel(picture, x, y)).map(|[r, _, b]| (r - b).abs()))
        };
        assert_below(colour(&on), most * colour(&off), (scan, still));
        let edge = |picture| rms(picture, (96..112, 8..88), scene);
        assert_below(edge(&on), 1.25 * edge(&off), (scan, still));
    }
}

#[test]
fn every_instruction_set_denoises_alike() {
    for scan in BOTH {
        let clip =
            Noisy::film(SmallCcd::new(scan), 6, |_| 16.0, |n, x, y| texture(x + x / 64 * n as usize, y));
        let at = |level| {
            let mut pipeline = clip.pipeline(1.0);
            set_level(&mut pipeline, level);
            run(&mut pipeline, &clip.fields).swap_remove(4)
        };
        let best = at(levels()[0].1);
        for (name, level) in levels() {
            // The demosaicers' reciprocals differ a little.
            assert_below(greatest_difference(&at(level), &best).into(), 4.0, (scan, name));
        }
    }
}
