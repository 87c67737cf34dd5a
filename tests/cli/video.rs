//! From a scene to the video that ffmpeg reads.

use std::fs;
use std::io::Read;

use image::{Rgb, RgbImage};
use nix::sys::signal::Signal;
use serde_json::json;

use crate::harness::{Sandbox, colour_at, decode};

/// A white disc on grey, with red above it to the left, green above to the right and blue below to the left.
fn sandbox_with_scene() -> Sandbox {
    let scene = RgbImage::from_fn(800, 600, |x, y| {
        let (x, y) = (x as i32 - 400, y as i32 - 300);
        let in_patch = (70..190).contains(&x.abs()) && (70..190).contains(&y.abs());
        Rgb(match (x < 0, y < 0) {
            _ if x * x + y * y < 70 * 70 => [230, 230, 230],
            (true, true) if in_patch => [190, 50, 50],
            (false, true) if in_patch => [50, 160, 50],
            (true, false) if in_patch => [50, 50, 190],
            _ => [110, 110, 110],
        })
    });
    let sandbox = Sandbox::new();
    scene.save(sandbox.path("scene.png")).unwrap();
    sandbox
}

/// The strong channel of the patches at top left, top right, bottom left and bottom right.
fn patches(picture: &RgbImage) -> [Option<usize>; 4] {
    [(200, 120), (440, 120), (200, 360), (440, 360)].map(|(x, y)| {
        let colour = colour_at(picture, x, y);
        (0..3).find(|&c| (1..3).all(|step| colour[c] > colour[(c + step) % 3] + 60.0))
    })
}

const UPRIGHT: [Option<usize>; 4] = [Some(0), Some(1), Some(2), None];

#[test]
fn every_mode_shows_the_scene_upright_in_its_colours_with_round_circles() {
    let sandbox = sandbox_with_scene();
    let modes = [
        ("icx026cka", &["field", "frame"][..]),
        ("icx086ak", &["field", "frame"]),
        ("icx404ak", &["field", "frame"]),
        ("icx080ak", &["4:3", "16:9", "16:9-5fsc", "full"]),
        ("icx098bq", &["progressive", "monitoring"]),
    ];
    for (sensor, mode) in
        modes.iter().flat_map(|(sensor, modes)| modes.iter().map(move |mode| (sensor, mode)))
    {
        let flags = "--board sim --unpaced --scene scene.png --frames 12 -o out.y4m --report report.json";
        sandbox.ok(&format!("run --sensor {sensor} --mode {mode} {flags}"));
        let pictures = decode(&sandbox.path("out.y4m"), 640, 480);
        assert_eq!(pictures.len(), 12);
        let picture = &pictures[11];
        assert_eq!(patches(picture), UPRIGHT, "{sensor} {mode}");

        let [grey, white] = [(440, 360), (320, 240)].map(|(x, y)| colour_at(picture, x, y));
        assert!((0..3).all(|c| (grey[c] - grey[1]).abs() < 10.0), "{sensor} {mode}: grey is {grey:?}");
        let is_disc = |at: (u32, u32)| f32::from(picture[at][1]) > (grey[1] + white[1]) / 2.0;
        let across = (0..640).filter(|&x| is_disc((x, 240))).count();
        let down = (0..480).filter(|&y| is_disc((320, y))).count();
        assert!(across > 100 && across.abs_diff(down) <= 4, "{sensor} {mode}: the disc is {across}x{down}");

        let report = sandbox.json("report.json");
        let counts = ["frames", "frames_dropped", "crc_errors"].map(|key| report[key].as_u64().unwrap());
        assert_eq!((&report["sensor"], &report["mode"], counts), (&json!(sensor), &json!(mode), [12, 0, 0]));
    }
}

#[test]
fn size_format_rate_and_flips_reach_the_output() {
    let sandbox = sandbox_with_scene();
    let run = "run --board sim --unpaced --scene scene.png --frames 6 -o out.y4m";
    for format in ["yuyv", "nv12", "yu12"] {
        sandbox.ok(&format!("{run} --format {format} --hflip --vflip"));
        assert_eq!(
            patches(&decode(&sandbox.path("out.y4m"), 640, 480)[5]),
            [None, Some(2), Some(1), Some(0)]
        );
    }
    sandbox.ok(&format!("{run} --width 320 --height 180 --framerate 60"));
    assert!(
        fs::read(sandbox.path("out.y4m")).unwrap().starts_with(b"YUV4MPEG2 W320 H180 F60000:1001 Ip A1:1")
    );
    assert_eq!(decode(&sandbox.path("out.y4m"), 320, 180).len(), 6);
}

#[test]
fn doubling_the_shutter_doubles_the_signal_above_black() {
    let sandbox = sandbox_with_scene();
    let _daemon = sandbox.daemon("--unpaced --scene scene.png --gain 1 --shutter 1ms");
    for sensor in ["icx026cka", "icx086ak", "icx404ak", "icx080ak", "icx098bq"] {
        sandbox.ok(&format!("set sensor {sensor}"));
        let [short, long] = ["1ms", "2ms"].map(|shutter| {
            sandbox.ok(&format!("set shutter {shutter}"));
            let mut socket = sandbox.connect();
            socket.call(json!({ "command": "hold" }));
            let layout =
                socket.call(json!({ "command": "capture", "shot": { "pictures": 1 } }))["ok"]["layout"]
                    .take();
            let [dummy, width, black] =
                ["dummy_columns", "width", "black_columns"].map(|key| layout[key].as_u64().unwrap() as usize);
            let mean =
                |samples: &[u16]| samples.iter().map(|&s| f64::from(s)).sum::<f64>() / samples.len() as f64;
            let samples = socket.samples();
            let lines = samples.chunks(dummy + width + black).skip(20).take(200);
            lines.map(|line| mean(&line[dummy..][..width]) - mean(&line[dummy + width..])).sum::<f64>()
        });
        assert!((long / short - 2.0).abs() < 0.04, "{sensor}: {long} / {short}");
    }
}

#[test]
fn a_recording_keeps_real_time_when_the_sensor_is_slower() {
    let sandbox = Sandbox::new();
    sandbox.ok("run --board sim --unpaced --sensor icx098bq --shutter 200ms --gain 1 --frames 60 --report report.json");
    // Two seconds of video hold ten exposures.
    let repeated = sandbox.json("report.json")["outputs"][0]["frames_repeated"].as_u64().unwrap();
    assert!((49..=51).contains(&repeated), "{repeated}");
}

#[test]
fn the_last_picture_repeats_through_a_long_exposure() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("");
    let mut waiting = sandbox.command("set shutter 10min").spawn().unwrap();
    let before = sandbox.wait_for_status(|_| sandbox.ok("get shutter") == "600s")["frames"].as_u64().unwrap();
    sandbox.wait_for_status(|status| status["frames"].as_u64().unwrap() > before + 20);
    assert_eq!(waiting.try_wait().unwrap(), None);
    assert_eq!(sandbox.ok("set shutter 1/500"), "shutter = 2ms");
    assert!(waiting.wait().unwrap().success());
}

#[test]
fn a_stalled_output_drops_its_own_pictures_and_cannot_hold_up_the_exit() {
    let sandbox = Sandbox::new();
    let mut daemon = sandbox.daemon("-o - -o /dev/null");
    let status =
        sandbox.wait_for_status(|status| status["outputs"][0]["frames_dropped"].as_u64().unwrap() > 10);
    assert_eq!(status["outputs"][0]["frames"], 0);
    assert!(status["outputs"][1]["frames"].as_u64().unwrap() > 10);
    daemon.signal(Signal::SIGTERM);
    assert!(daemon.wait().success());
    assert!(!sandbox.path("socket").exists());
}

#[test]
fn a_reader_that_closes_the_pipe_ends_the_run_quietly() {
    let sandbox = Sandbox::new();
    let mut daemon = sandbox.daemon("-o -");
    let mut start = [0; 9];
    daemon.child.stdout.take().unwrap().read_exact(&mut start).unwrap();
    assert_eq!(&start, b"YUV4MPEG2");
    assert!(daemon.wait().success(), "{}", daemon.log());
}

#[test]
fn a_run_that_cannot_start_says_why_and_overwrites_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("old.y4m", "precious");
    sandbox.write("scene.png", "not a picture");
    let cases = [
        ("--sensor icx404", 2, "did you mean `icx404ak`?"),
        ("--mode progressive", 2, "the choices are field, frame"),
        ("--shutter 250", 2, "ambiguous"),
        ("--scene scene.png", 1, "cannot read the scene scene.png"),
        ("-o clip.mp4", 2, "give /dev/videoN, FILE.y4m"),
        ("-o ./old.y4m", 2, "given twice"),
        ("-o missing/clip.y4m", 1, "cannot write missing/clip.y4m"),
        ("--report missing/report.json", 1, "cannot write missing/report.json"),
    ];
    for (flags, code, message) in cases {
        sandbox.fails(&format!("run --board sim --frames 1 -o old.y4m {flags}"), code, message);
    }
    assert_eq!(fs::read(sandbox.path("old.y4m")).unwrap(), b"precious");
}

#[test]
fn a_dim_lamp_raises_the_gain_and_white_balance_keeps_grey_grey() {
    let sandbox = sandbox_with_scene();
    let run = "run --board sim --unpaced --scene scene.png --frames 12 -o dim.y4m --report status.json";
    sandbox.ok(&format!("{run} --light incandescent --light-level 0.03"));
    let status = sandbox.json("status.json");
    assert!(
        status["gain"].as_f64() > Some(4.0) && status["white_balance"][2].as_f64() > Some(2.5),
        "{status}"
    );
    let [red, green, blue] = colour_at(&decode(&sandbox.path("dim.y4m"), 640, 480)[11], 60, 240);
    assert!((red - green).abs() < 12.0 && (blue - green).abs() < 12.0, "{red} {green} {blue}");

    sandbox.fails("run --board sim --light candle", 2, "use daylight, incandescent");
    sandbox.fails("run --board sim --light-level -1", 2, "from 0 to");
    sandbox.fails("run --board spi --no-low-pass", 2, "add --board sim");
}
