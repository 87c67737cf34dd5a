//! Colour accuracy under lamps, with automatic white balance, the simulated sensors and the real link.
//!
//! The simulator integrates spectra, so no matrix of the pipeline's undoes what it does.

use std::time::Duration;

use ccdcam_isp::control::{Awb, WhiteBalance};
use ccdcam_isp::{Cadence, Controls, Pipeline, PixelFormat, Source};
use ccdcam_link::{Board, Options};
use ccdcam_sensors::{CHART_SRGB, Field, SRGB_TO_XYZ, Sensor, srgb_to_linear};
use ccdcam_simulator::ccd::{Conditions, Lamp, Lighting, Picture, Traits};
use ccdcam_simulator::{Pace, Simulator};

use crate::fixtures::{assert_below, pixel, places, render};
use crate::photosites::Rgb;

fn lab(rgb: Rgb) -> Rgb {
    let [x, y, z] =
        SRGB_TO_XYZ.map(|row| match (0..3).map(|c| row[c] * rgb[c]).sum::<f32>() / row.iter().sum::<f32>() {
            share if share > 0.008_856 => share.cbrt(),
            share => 7.787 * share + 16.0 / 116.0,
        });
    [116.0 * y - 16.0, 500.0 * (x - y), 200.0 * (y - z)]
}

/// CIE 142-2001.
fn ciede2000(first: Rgb, second: Rgb) -> f32 {
    let vivid = |chroma: f32| (chroma.powi(7) / (chroma.powi(7) + 25f32.powi(7))).sqrt();
    let stretch = 1.5 - vivid((first[1].hypot(first[2]) + second[1].hypot(second[2])) / 2.0) / 2.0;
    let [(l1, c1, h1), (l2, c2, h2)] =
        [first, second].map(|[l, a, b]| (l, b.hypot(a * stretch), b.atan2(a * stretch).to_degrees()));
    let turn = (h2 - h1 + 180.0).rem_euclid(360.0) - 180.0;
    let (grey, chroma, hue) =
        (((l1 + l2) / 2.0 - 50.0).powi(2), (c1 + c2) / 2.0, (h1 + turn / 2.0).rem_euclid(360.0));
    let cos = |times: f32, plus: f32| (times * hue + plus).to_radians().cos();
    let t =
        1.0 - 0.17 * cos(1.0, -30.0) + 0.24 * cos(2.0, 0.0) + 0.32 * cos(3.0, 6.0) - 0.2 * cos(4.0, -63.0);
    let l = (l2 - l1) / (1.0 + 0.015 * grey / (20.0 + grey).sqrt());
    let c = (c2 - c1) / (1.0 + 0.045 * chroma);
    let h = 2.0 * (c1 * c2).sqrt() * (turn / 2.0).to_radians().sin() / (1.0 + 0.015 * chroma * t);
    let rotation = -2.0 * vivid(chroma) * (60.0 * (-((hue - 275.0) / 25.0).powi(2)).exp()).to_radians().sin();
    (l * l + c * c + h * h + rotation * c * h).sqrt()
}

#[test]
fn the_colour_difference_matches_sharma_wu_and_dalals_test_data() {
    for (first, second, published) in [
        ([50.0, 2.6772, -79.7751], [50.0, 0.0, -82.7485], 2.0425),
        ([50.0, 2.5, 0.0], [73.0, 25.0, -18.0], 27.1492),
        ([60.2574, -34.0099, 36.2677], [60.4626, -34.1751, 39.4387], 1.2644),
    ] {
        assert_below((ciede2000(first, second) - published).abs(), 0.001, published);
    }
}

/// `--nocapture` shows the figures.
#[test]
fn under_lamps_the_chart_has_a_mean_ciede2000_of_5_or_less_on_every_sensor() {
    let scene =
        places((0..120, 0..90)).flat_map(|(x, y)| CHART_SRGB[y * 4 / 90 * 6 + x / 20]).collect::<Vec<_>>();
    let lamps = [Lamp::BlackBody(2300), Lamp::Fluorescent, Lamp::Led];
    for (sensor, lamp) in Sensor::built_in().iter().flat_map(|sensor| lamps.map(|lamp| (sensor, lamp))) {
        // A window would cut off the greys.
        let mode = sensor.modes.iter().rev().max_by_key(|mode| mode.window[0]).unwrap();
        let traits = Traits::typical(sensor);
        let lighting = Lighting::new(Some(Picture::from_rgb8(120, 90, &scene).unwrap()));
        lighting.set(Conditions { lamp, level: 0.6, ..Conditions::default() }).unwrap();
        let simulator = Simulator::new(sensor, mode, &traits, lighting, Pace::Free).unwrap();
        let options = Options { rails: Some(sensor.rails.typical()), ..Options::default() };
        let mut board = Board::open_unthreaded(Box::new(simulator), options);
        board.start(sensor, mode).unwrap();
        let layout = sensor.layout(mode);
        let shown = [0, 1].map(|axis| mode.window[axis] as f32 / sensor.array.effective[axis] as f32);
        let source = Source { layout, response: traits.filters, saturation_mv: sensor.saturation_mv() };
        let (mut pipeline, mut field) = (Pipeline::new(&source, Cadence::Field).unwrap(), Field::default());
        for _ in 0..4 {
            assert!(board.next_field(&mut field, Duration::from_secs(5)));
            pipeline.push(&field).unwrap();
        }
        let mut balance = WhiteBalance::new(Awb::Auto);
        balance.update(pipeline.statistics());

        let mut patches = |digital_gain| {
            pipeline.set_controls(Controls {
                digital_gain,
                white_balance: balance.gains(),
                ..Controls::default()
            });
            let picture =
                render(&mut pipeline, PixelFormat::Yuyv, 640, 480).converted(PixelFormat::Rgb8).unwrap();
            std::array::from_fn::<Rgb, 24, _>(|n| {
                let centre = |at: usize, of: f32, shown: f32, size: f32| {
                    ((((at as f32 + 0.5) / of - 0.5) / shown + 0.5) * size).clamp(6.0, size - 6.0) as usize
                };
                let (x, y) = (centre(n % 6, 6.0, shown[0], 640.0), centre(n / 6, 4.0, shown[1], 480.0));
                let area = places((x - 5..x + 5, y - 5..y + 5));
                [0, 1, 2].map(|c| {
                    area.clone().map(|(x, y)| srgb_to_linear(pixel(&picture, x, y)[c] as u8) / 100.0).sum()
                })
            })
        };
        // Exposure is set on the third grey.
        let gain = srgb_to_linear(CHART_SRGB[20][1]) / patches(1.0)[20][1];
        let pairs = patches(gain).into_iter().zip(CHART_SRGB);
        let mean =
            pairs.map(|(seen, truth)| ciede2000(lab(seen), lab(truth.map(srgb_to_linear)))).sum::<f32>()
                / 24.0;
        println!("{} under {lamp}: mean CIEDE2000 {mean:.2}", sensor.model);
        assert_below(mean, 5.0, (&sensor.model, lamp));
    }
}
