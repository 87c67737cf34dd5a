//! Formats, geometry and the picture controls.

use ccdcam_isp::{Cadence, Controls, Picture, Pipeline, PixelFormat, Roi, Rotation};
use ccdcam_sensors::Scan;

use crate::fixtures::*;
use crate::photosites::{Photosites, Rgb};

const FORMATS: [PixelFormat; 4] =
    [PixelFormat::Yuyv, PixelFormat::Nv12, PixelFormat::Yu12, PixelFormat::Rgb8];

fn draw(
    ccd: &SmallCcd,
    scene: impl Fn(usize, usize) -> Rgb,
    controls: Controls,
    format: PixelFormat,
) -> Picture {
    let mut pipeline = ccd.pipeline();
    pipeline.set_controls(controls);
    feed(&mut pipeline, &ccd.still(scene));
    render(&mut pipeline, format, WIDTH, HEIGHT)
}

#[test]
fn the_red_colour_bar_has_its_bt601_codes_in_every_layout() {
    // 75 % red is Y 65, Cb 100 and Cr 212.
    let photosites = Photosites::new(&sensor(Scan::Progressive), WIDTH, HEIGHT, true);
    let mut pipeline = Pipeline::neutral(&photosites.layout, Cadence::Pair).unwrap();
    feed(&mut pipeline, &[photosites.expose(0, flat([0.5225, 0.0, 0.0]))]);
    let pixels = WIDTH * HEIGHT;
    let expected = [
        [65, 100, 65, 212].repeat(pixels / 2),
        [vec![65; pixels], [100, 212].repeat(pixels / 4)].concat(),
        [vec![65; pixels], vec![100; pixels / 4], vec![212; pixels / 4]].concat(),
        [191, 0, 0].repeat(pixels),
    ];
    let mut ideal = Picture::new(PixelFormat::Rgb8, WIDTH, HEIGHT).unwrap();
    ideal.data_mut().copy_from_slice(&expected[3]);
    for (format, expected) in FORMATS.into_iter().zip(expected) {
        let converted = ideal.converted(format).unwrap();
        assert!(converted.data() == expected, "{format:?}");
        assert!(
            greatest_difference(&converted.converted(PixelFormat::Rgb8).unwrap(), &ideal) <= 1,
            "{format:?}"
        );
        assert!(
            greatest_difference(&render(&mut pipeline, format, WIDTH, HEIGHT), &converted) <= 1,
            "{format:?}"
        );
    }
}

/// Linear in 8-bit values, so that any fair scaler reproduces it. Takes fractions of the picture.
fn gradient(across: f32, down: f32) -> Rgb {
    [70.0 + 100.0 * across, 80.0 + 100.0 * down, 170.0 - 50.0 * (across + down)]
        .map(|value| ((value / 255.0 + 0.055) / 1.055).powf(2.4))
}

#[test]
fn every_size_format_flip_and_region_shows_the_right_part_of_the_scene() {
    let mut ccd = SmallCcd::new(Scan::Progressive);
    ccd.source.layout.pixel_aspect = 1.25;
    let shape = 1.25 * WIDTH as f32 / HEIGHT as f32;
    let mut pipeline = ccd.pipeline();
    let place = |at: usize, count: usize| (at as f32 + 0.5) / count as f32;
    feed(&mut pipeline, &ccd.still(|x, y| gradient(place(x, WIDTH), place(y, HEIGHT))));
    let mut rng = fastrand::Rng::with_seed(5);
    for trial in 0..200 {
        let (format, most) = (FORMATS[trial % 4], [24, 80, 300][trial % 3]);
        let (width, height) = (rng.usize(16..most) & !usize::from(trial % 4 == 0), rng.usize(16..most));
        let size = [1.0, 0.05 + 0.9 * rng.f32()][trial / 4 % 2];
        let roi = Roi { x: rng.f32() * (1.0 - size), y: rng.f32() * (1.0 - size), width: size, height: size };
        let (hflip, vflip) = (rng.bool(), rng.bool());
        pipeline.set_controls(Controls { roi, hflip, vflip, ..Controls::NEUTRAL });
        let picture = render(&mut pipeline, format, width, height).converted(PixelFormat::Rgb8).unwrap();

        let wider = width as f32 / height as f32 / shape;
        let along = |start: f32, shown: f32, at: f32, flip: bool| {
            start + size / 2.0 + size * shown.min(1.0) * if flip { 0.5 - at } else { at - 0.5 }
        };
        let scene = |x, y| {
            gradient(
                along(roi.x, wider, place(x, width), hflip),
                along(roi.y, 1.0 / wider, place(y, height), vflip),
            )
        };
        // Shared chroma is half a pixel from each of its pixels.
        let slack =
            if format == PixelFormat::Rgb8 { 1.5 } else { 3.0 + 90.0 * size / width.min(height) as f32 };
        let inside = (2..width - 2, 2..height - 2);
        assert_below(worst(&picture, inside, scene), slack, (format, width, height, roi, hflip, vflip));
    }
}

#[test]
fn a_slight_reduction_is_a_crop_that_resamples_nothing() {
    let ccd = SmallCcd::new(Scan::Progressive);
    let mut pipeline = ccd.pipeline();
    feed(&mut pipeline, &ccd.still(texture));
    let whole = render(&mut pipeline, PixelFormat::Rgb8, WIDTH, HEIGHT);
    let (width, height) = (WIDTH - 4, HEIGHT - 3);
    for flip in [false, true] {
        pipeline.set_controls(Controls { hflip: flip, vflip: flip, ..Controls::NEUTRAL });
        let smaller = render(&mut pipeline, PixelFormat::Rgb8, width, height);
        for (x, y) in places((0..width, 0..height)) {
            let (column, line) = if flip { (width - 1 - x, height - 1 - y) } else { (x, y) };
            for (seen, expected) in pixel(&smaller, x, y).into_iter().zip(pixel(&whole, column + 2, line + 2))
            {
                assert_below((seen - expected).abs(), 1.5, (flip, x, y));
            }
        }
    }
}

#[test]
fn a_turn_is_clockwise_and_follows_the_flips() {
    let ccd = SmallCcd::new(Scan::Progressive);
    let mut pipeline = ccd.pipeline();
    feed(&mut pipeline, &ccd.still(|x, y| gradient(x as f32 / WIDTH as f32, y as f32 / HEIGHT as f32)));
    for (degrees, hflip, (width, height)) in
        [(90, false, (128, 96)), (90, true, (75, 50)), (180, true, (128, 96)), (270, false, (128, 96))]
    {
        let rotation = Rotation::from_degrees(degrees).unwrap();
        pipeline.set_controls(Controls { hflip, ..Controls::NEUTRAL });
        let plain = render(&mut pipeline, PixelFormat::Rgb8, width, height);
        let (across, down) = if rotation.swaps_sides() { (height, width) } else { (width, height) };
        let mut expected = Picture::new(PixelFormat::Rgb8, across, down).unwrap();
        for (x, y) in places((0..width, 0..height)) {
            let (column, line) = match degrees {
                90 => (height - 1 - y, x),
                180 => (width - 1 - x, height - 1 - y),
                _ => (y, width - 1 - x),
            };
            expected.data_mut().as_chunks_mut().0[line * across + column] =
                pixel(&plain, x, y).map(|value| value as u8);
        }
        pipeline.set_controls(Controls { hflip, rotation, ..Controls::NEUTRAL });
        for format in FORMATS.into_iter().chain([PixelFormat::Grey]) {
            let (seen, expected) =
                (render(&mut pipeline, format, across, down), expected.converted(format).unwrap());
            // Subsampled chroma differs with the filter that makes it.
            let most = if matches!(format, PixelFormat::Rgb8 | PixelFormat::Grey) { 1 } else { 2 };
            assert!(greatest_difference(&seen, &expected) <= most, "{degrees}, {format:?}");
        }
    }
}

#[test]
fn grey_spans_all_256_codes() {
    let ccd = SmallCcd::new(Scan::Mixed);
    for (light, code) in [(0.0, 0), (0.2159, 128), (1.0, 255)] {
        let picture = draw(&ccd, flat([light; 3]), Controls::NEUTRAL, PixelFormat::Grey);
        assert_eq!(picture.data(), [code; WIDTH * HEIGHT]);
    }
}

#[test]
fn the_controls_do_what_their_scales_say() {
    let (ccd, neutral) = (SmallCcd::new(Scan::Mixed), Controls::NEUTRAL);
    let seen = |colour: Rgb, controls| pixel(&draw(&ccd, flat(colour), controls, PixelFormat::Rgb8), 60, 40);
    let (grey, tan) = ([0.1; 3], [0.3, 0.2, 0.1]);
    let luma = 0.299 * srgb(0.3) + 0.587 * srgb(0.2) + 0.114 * srgb(0.1);
    for (colour, controls, expected) in [
        (grey, Controls { digital_gain: 4.0, ..neutral }, [srgb(0.4); 3]),
        (tan, Controls { white_balance: [1.0, 1.5, 3.0], ..neutral }, [srgb(0.3); 3]),
        (grey, Controls { brightness: 0.2, ..neutral }, [srgb(0.1) + 51.0; 3]),
        (grey, Controls { brightness: -1.0, ..neutral }, [0.0; 3]),
        (grey, Controls { contrast: 2.0, ..neutral }, [2.0 * srgb(0.1) - 127.5; 3]),
        (tan, Controls { contrast: 0.0, ..neutral }, [127.5; 3]),
        (tan, Controls { saturation: 0.0, ..neutral }, [luma; 3]),
        (tan, Controls { saturation: 2.0, ..neutral }, tan.map(|light| 2.0 * srgb(light) - luma)),
    ] {
        for (seen, expected) in seen(colour, controls).into_iter().zip(expected) {
            assert_below((seen - expected).abs(), 1.5, controls);
        }
    }
}

#[test]
fn sharpening_steepens_an_edge_with_little_halo() {
    let edge = |x: usize, _| [0.3 + 0.2 * ((x as f32 - 63.5) / 1.2).tanh(); 3];
    let [plain, sharp] = [0.0, 1.0].map(|sharpness| {
        let controls = Controls { sharpness, ..Controls::NEUTRAL };
        let picture = draw(&SmallCcd::new(Scan::Progressive), edge, controls, PixelFormat::Rgb8);
        (0..WIDTH).map(|x| pixel(&picture, x, 40)[1]).collect::<Vec<_>>()
    });
    assert_below(plain[65] - plain[62] + 2.5, sharp[65] - sharp[62], "the edge");
    assert!(sharp.iter().all(|value| (plain[0] - 4.0..=plain[WIDTH - 1] + 4.0).contains(value)));
}

#[test]
fn wild_fields_and_controls_give_legal_codes_at_any_size() {
    let mut rng = fastrand::Rng::with_seed(9);
    let wild = [f32::NAN, f32::INFINITY, -1e9, -1.0, 0.0, 1e-9, 0.3, 1.0, 4.0, 1e9];
    for trial in 0..120 {
        let scan = SCANS[trial % 4];
        let [width, height] = [(); 2].map(|()| [16, 17, 31, 32, 33, 70][rng.usize(..6)]);
        let ccd = SmallCcd::of(&sensor(scan), scan, if trial < 4 { 8192 } else { width }, height);
        let mut pipeline = ccd.pipeline();
        for sequence in 0..4 {
            let mut any = || wild[rng.usize(..wild.len())];
            let mut field = ccd.expose(sequence, flat([0.0; 3]));
            field.info.gain = any();
            pipeline.set_controls(Controls {
                white_balance: [any(), any(), any()],
                digital_gain: any(),
                brightness: any(),
                contrast: any(),
                saturation: any(),
                sharpness: any(),
                denoise: any(),
                hflip: any() > 0.0,
                vflip: any() > 0.0,
                rotation: Rotation::from_degrees(90 * (trial as u32 / 4 % 4)).unwrap(),
                roi: Roi { x: any(), y: any(), width: any(), height: any() },
            });
            field.samples.fill_with(|| rng.u16(..) >> rng.u32(..8));
            pipeline.push(&field).unwrap();
            assert_eq!(pipeline.statistics().info.sequence, sequence);
            let picture =
                render(&mut pipeline, PixelFormat::Nv12, [16, 17, 333][rng.usize(..3)], rng.usize(16..90));
            assert!(picture.data().iter().all(|code| (16..=240).contains(code)));
        }
    }
}
