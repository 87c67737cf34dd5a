//! Exposure, white balance, framing and frame rate against the simulated board.
//!
//! `--nocapture` shows the figures that docs/exposure.md gives.

use std::time::Duration;

use ccdcam_isp::Picture;
use ccdcam_simulator::ccd::Conditions;

use crate::simulated::SimulatedCamera;

fn lit(level: f32) -> Conditions {
    Conditions { level, ..Conditions::default() }
}

/// The highest over the lowest, less one.
fn spread(values: &[f32]) -> f32 {
    values.iter().copied().fold(0.0, f32::max) / values.iter().copied().fold(f32::MAX, f32::min) - 1.0
}

#[test]
fn after_a_sixteenfold_step_exposure_is_within_a_tenth_in_fifteen_pictures_and_stays() {
    let cases = [("icx404ak", "30", 0), ("icx404ak", "60", 0), ("icx098bq", "30", 0), ("icx086ak", "30", 6)];
    for (model, rate, late_fields) in cases {
        // The dim level needs gain, so the step crosses from shutter to gain and back.
        let mut simulated = SimulatedCamera::new(model, &[("framerate", rate)], lit(0.08), late_fields);
        let settled = simulated.levels(16)[15];
        for level in [1.28, 0.08] {
            simulated.lighting.set(lit(level)).unwrap();
            let levels = simulated.levels(26);
            let last_off = levels.iter().rposition(|level| (level / settled - 1.0).abs() > 0.1).unwrap();
            println!("{model} at {rate}, {late_fields} fields late, to {level}: picture {}", last_off + 2);
            assert!(last_off + 1 < 15, "{model}: {levels:?} for {settled}");
            assert!(spread(&levels[18..]) < 0.02, "{model} hunts: {levels:?}");
            assert_eq!(simulated.field.info.gain > 1.0, level < 1.0, "gain is for dim light only");
        }
    }
}

#[test]
fn a_flicker_period_steadies_the_picture_and_without_one_the_exposure_does_not_chase_the_flicker() {
    let conditions = Conditions { mains_hz: 50.0, ..lit(0.25) };
    let mut simulated = SimulatedCamera::new("icx404ak", &[("flicker-period", "50Hz")], conditions, 0);
    let steady = spread(&simulated.levels(20)[10..]);

    let mut simulated = SimulatedCamera::new("icx404ak", &[], Conditions { level: 1.0, ..conditions }, 0);
    simulated.levels(14);
    let (levels, shutters): (Vec<_>, Vec<_>) =
        (0..12).map(|_| (simulated.picture(), simulated.field.info.exposure.as_secs_f32())).unzip();
    println!("flicker: {steady:.3} avoided, {:.3} not; shutter {:.3}", spread(&levels), spread(&shutters));
    assert!(steady < 0.01 && spread(&levels) > 0.3 && spread(&shutters) < 0.02);
}

/// How far the chart's patches lie from where they are in `first`, in pixels. It compares the finished
/// pictures in two dimensions, so it shares nothing with the stabiliser's own measure.
fn displacement(first: &Picture, picture: &Picture) -> [f32; 2] {
    let mismatch = |[across, down]: [isize; 2]| -> f32 {
        let line = |y: isize| {
            let at = |picture: &Picture, x: isize, y: isize| 3 * (y as usize * picture.width() + x as usize);
            let moved = &picture.data()[at(picture, 110 + across, y + down)..];
            let pairs = first.data()[at(first, 110, y)..][..300].iter().zip(moved);
            pairs.map(|(&a, &b)| u32::from(a.abs_diff(b)).pow(2)).sum::<u32>() as f32
        };
        (80..140).map(line).sum()
    };
    let shifts = (-14..=14).flat_map(|down| (-14..=14).map(move |across| [across, down]));
    let (least, best) =
        shifts.map(|shift| (mismatch(shift), shift)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    [0, 1].map(|axis| {
        let [before, after] =
            [-1, 1].map(|step| mismatch(std::array::from_fn(|i| best[i] + if i == axis { step } else { 0 })));
        best[axis] as f32 + (before - after) / (2.0 * (before + after - 2.0 * least))
    })
}

/// How far the picture strays over two seconds: root mean square, in pixels.
fn shake_left(stabilise: &str, shake: f32) -> f32 {
    let settings =
        [("stabilise", stabilise), ("zoom", "1.137"), ("awb", "daylight"), ("shutter", "4ms"), ("gain", "1")];
    let mut simulated = SimulatedCamera::new("icx080ak", &settings, Conditions { shake, ..lit(1.0) }, 0);
    simulated.levels(3);
    let first = simulated.render();
    let places: Vec<_> =
        (0..60).map(|_| (simulated.picture(), displacement(&first, &simulated.render())).1).collect();
    let variance = |axis: usize| {
        let mean = places.iter().map(|place| place[axis]).sum::<f32>() / 60.0;
        places.iter().map(|place| (place[axis] - mean).powi(2)).sum::<f32>() / 60.0
    };
    (variance(0) + variance(1)).sqrt()
}

#[test]
fn the_stabiliser_removes_nine_tenths_of_hand_shake() {
    // What is not stabilised is in proportion to the shake.
    let unstabilised = shake_left("off", 10.0) / 10.0;
    // The larger is more than the crop alone could follow, so it needs the window to move.
    for shake in [8.0, 40.0] {
        let removed = 1.0 - shake_left("on", shake) / (unstabilised * shake);
        println!("shake of {shake} photosites: {:.1} % removed", 100.0 * removed);
        assert!(removed > 0.9);
    }
}

#[test]
fn pan_and_tilt_move_the_window_as_far_as_the_sensors_corner() {
    let view = |settings: &[(&str, &str)]| {
        let mut simulated = SimulatedCamera::new("icx080ak", settings, lit(1.0), 0);
        simulated.levels(4);
        (simulated.field.info.window, simulated.render())
    };
    let (window, centred) = view(&[]);
    assert_eq!(window, (124, 84));
    assert_eq!(view(&[("pan", "1"), ("tilt", "-1")]).0, (250, 168));
    // 26 of 711 columns right and 16 of 485 rows up move the scene left and down.
    let (window, panned) = view(&[("pan", "0.2"), ("tilt", "0.2")]);
    assert_eq!(window, (150, 68));
    let moved = displacement(&centred, &panned);
    assert!(
        (moved[0] + 26.0 * 320.0 / 711.0).abs() < 1.0 && (moved[1] - 16.0 * 240.0 / 485.0).abs() < 1.0,
        "{moved:?}"
    );
}

#[test]
fn white_balance_leaves_the_chart_under_daylight_alone() {
    for model in ["icx404ak", "icx098bq"] {
        let mut simulated = SimulatedCamera::new(model, &[], lit(1.0), 0);
        simulated.levels(20);
        let gains = simulated.camera.status().white_balance;
        assert!(gains.iter().all(|gain| (gain - 1.0).abs() < 0.04), "{model}: {gains:?}");
    }
}

#[test]
fn the_first_picture_is_well_exposed_within_a_second_whatever_the_light_or_the_shutter() {
    let brightness = |simulated: &mut SimulatedCamera| {
        let picture = simulated.render();
        picture.data().iter().map(|&value| f32::from(value)).sum::<f32>() / picture.data().len() as f32
    };
    let cameras = [("icx404ak", "30"), ("icx404ak", "60"), ("icx404ak", "1"), ("icx098bq", "30")];
    for (model, rate) in cameras {
        // A late request makes the exposure change within a pair of fields, and not between two pairs.
        for (level, late_fields) in [(0.012, 0), (0.012, 1), (1.0, 0), (30.0, 0), (30.0, 1)] {
            let mut simulated = SimulatedCamera::new(model, &[("framerate", rate)], lit(level), late_fields);
            simulated.picture();
            let (first, time) = (brightness(&mut simulated), simulated.now());
            simulated.levels(8);
            let settled = brightness(&mut simulated);
            assert!(
                (first / settled - 1.0).abs() < 0.12 && time < Duration::from_secs(1),
                "{model} at {rate} in {level}, {late_fields} late: {first} for {settled} after {time:?}"
            );
        }
    }
    let mut simulated = SimulatedCamera::new("icx404ak", &[("shutter", "30s"), ("gain", "1")], lit(1.0), 0);
    assert!((200.0..1000.0).contains(&simulated.picture()) && simulated.now() < Duration::from_secs(1));
    assert!((0..6).any(|_| (simulated.picture(), simulated.field.info.exposure).1.as_secs_f32() > 29.9));
}

#[test]
fn pictures_come_evenly_at_any_frame_rate_and_a_slow_one_lets_the_shutter_grow() {
    for (model, rate, fields) in
        [("icx404ak", 25.0, 2.0), ("icx404ak", 50.0, 1.0), ("icx404ak", 7.5, 2.0), ("icx098bq", 5.0, 1.0)]
    {
        let mut simulated = SimulatedCamera::new(model, &[("framerate", &rate.to_string())], lit(0.004), 0);
        simulated.levels(8);
        let shown = Vec::from_iter((0..6).map(|_| (simulated.picture(), simulated.shown.unwrap()).1));
        for pair in shown.windows(2) {
            let gap = (pair[1].timestamp - pair[0].timestamp).as_secs_f64();
            assert!((gap * rate - 1.0).abs() < 1e-4, "{model} at {rate}: {gap}");
        }
        assert!(shown[5].exposure.as_secs_f64() * rate * fields > 0.98, "{model} at {rate}: {:?}", shown[5]);
    }
}
