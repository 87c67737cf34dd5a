//! `ccdcam develop` on files made here, by the datasheets' equations.

use std::fs;
use std::io::Write;
use std::process::Stdio;

use image::RgbImage;

use crate::harness::{Sandbox, colour_at, decode};

/// Linear light in the left and right halves, and the same in 8-bit sRGB.
const SCENE: [([f32; 3], [f32; 3]); 2] =
    [([0.5, 0.2, 0.05], [188.0, 124.0, 63.0]), ([0.05, 0.2, 0.5], [63.0, 124.0, 188.0])];

fn pgm(width: usize, height: usize, level: impl Fn(usize, usize, [f32; 3]) -> f32) -> Vec<u8> {
    let sample = |at: usize| {
        let (x, y) = (at % width, at / width);
        ((level(x, y, SCENE[2 * x / width].0) * 4095.0).round() as u16).to_be_bytes()
    };
    format!("P5\n{width} {height}\n4095\n").bytes().chain((0..width * height).flat_map(sample)).collect()
}

fn cmyg(x: usize, y: usize, [r, g, b]: [f32; 3]) -> f32 {
    [[g + b, r + g], [g, r + b], [g + b, r + g], [r + b, g]][y % 4][x % 2] / 2.0
}

fn mixed() -> Vec<u8> {
    pgm(510, 492, |x, y, light| (cmyg(x, y, light) + cmyg(x, y + 1, light)) / 2.0)
}

fn open(sandbox: &Sandbox, name: &str) -> RgbImage {
    image::open(sandbox.path(name)).unwrap().into_rgb8()
}

fn names(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(sandbox.path(folder)).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn neutral_gives_the_scenes_colours_on_the_photosite_grid() {
    let sandbox = Sandbox::new();
    let cases = [
        (mixed(), "--sensor ICX404AK", (510, 492)),
        (pgm(510, 492, cmyg), "--sensor icx404ak --mode frame", (510, 492)),
        (pgm(659, 494, |x, y, light| light[x % 2 + y % 2]), "--sensor icx098bq", (659, 494)),
    ];
    for (raw, sensor, size) in cases {
        sandbox.write("raw.pgm", raw);
        sandbox.ok(&format!("develop raw.pgm {sensor} --neutral -o out.png"));
        let picture = open(&sandbox, "out.png");
        assert_eq!(picture.dimensions(), size);
        for (x, (_, expected)) in [100, 400].into_iter().zip(SCENE) {
            let found = colour_at(&picture, x, 200);
            assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 2.0), "{sensor}: {found:?}");
        }
    }
}

#[test]
fn a_clip_gives_a_picture_for_each_pair_or_field() {
    let sandbox = Sandbox::new();
    sandbox.write("clip.pgm", mixed().repeat(3));
    let develop = "develop clip.pgm --sensor icx404ak --width 160 --height 120";
    sandbox.ok(&format!("{develop} -o pairs/%d.png"));
    assert_eq!(names(&sandbox, "pairs"), ["0.png", "1.png", "2.png"]);
    sandbox.ok(&format!("{develop} --framerate 60 -o fields/f%02d.jpg"));
    assert_eq!(names(&sandbox, "fields"), (0..6).map(|n| format!("f0{n}.jpg")).collect::<Vec<_>>());

    sandbox.ok(&format!("{develop} --framerate 60 -o clip.y4m"));
    assert_eq!(decode(&sandbox.path("clip.y4m"), 160, 120).len(), 6);
    let piped = sandbox.command(&format!("{develop} --framerate 60 -o -")).output().unwrap();
    assert!(piped.stdout == fs::read(sandbox.path("clip.y4m")).unwrap());

    assert!(sandbox.run(&format!("{develop} -o one.png")).stderr.contains("first of 3"));
    assert!(open(&sandbox, "one.png") == open(&sandbox, "pairs/0.png"));
}

#[test]
fn picture_flags_act_and_a_pipe_can_be_read() {
    let sandbox = Sandbox::new();
    let develop = |flags: &str| {
        let mut command =
            sandbox.command(&format!("develop --sensor icx404ak --saturation 0 {flags} /dev/stdin -o a.png"));
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(&mixed()).unwrap();
        assert!(child.wait().unwrap().success());
        open(&sandbox, "a.png")
    };
    let level = |picture: &RgbImage, x| colour_at(picture, x, 240)[1];
    let plain = develop("");
    assert_eq!(plain.dimensions(), (640, 480));
    assert!((level(&plain, 100) - level(&plain, 540)).abs() > 5.0);
    assert!((level(&develop("--hflip"), 540) - level(&plain, 100)).abs() < 1.0);
    assert!(level(&develop("--ev -1"), 100) < 0.85 * level(&plain, 100));
    // 510 cells of 9.6 um by 492 of 7.5.
    assert_eq!(develop("--height 492").dimensions(), (652, 492));
}

#[test]
fn a_bad_file_or_flag_is_named_and_leaves_no_output() {
    let sandbox = Sandbox::new();
    let (whole, mut wrong) = (mixed(), mixed().repeat(2));
    *wrong.iter_mut().nth_back(1).unwrap() = 0xff;
    sandbox.write("old.y4m", "kept");
    let files: [(&[u8], &str); 5] = [
        (b"", "empty"),
        (&whole.repeat(2)[..whole.len() + 99], "cut short"),
        (b"P5 2 2 255 abcd", "it is 2x2, but icx404ak gives 510x492"),
        (b"P5 60000 60000 4095 ", "60000x60000"),
        (&wrong, "above its own maximum"),
    ];
    for (raw, message) in files {
        sandbox.write("raw.pgm", raw);
        for output in ["%d.png", "old.y4m"] {
            sandbox.fails(&format!("develop raw.pgm --sensor icx404ak -o {output}"), 1, message);
        }
    }
    sandbox.write("raw.pgm", whole);
    sandbox.fails("develop none.pgm --sensor icx404ak -o a.png", 1, "none.pgm");
    sandbox.fails("develop raw.pgm --sensor icx404 -o a.png", 2, "did you mean `icx404ak`?");
    sandbox.fails("develop raw.pgm --sensor icx404ak --mode fram -o a.png", 2, "did you mean `frame`?");
    sandbox.fails("develop raw.pgm -o a.png", 2, "add --sensor");
    sandbox.fails("develop raw.pgm --sensor icx404ak -o a.gif", 2, "FILE.png");
    sandbox.fails("develop raw.pgm --sensor icx404ak --neutral --zoom 2 -o a.png", 2, "leave out --zoom");
    sandbox.fails("develop raw.pgm --sensor icx404ak -o nowhere/a.png", 1, "cannot write nowhere/a.png");
    sandbox.fails(
        "develop raw.pgm --sensor icx404ak --calibration raw.pgm -o a.png",
        1,
        "no usable calibration",
    );
    assert_eq!(names(&sandbox, "."), ["old.y4m", "raw.pgm"]);
    assert_eq!(fs::read(sandbox.path("old.y4m")).unwrap(), b"kept");
}

#[test]
fn flags_describe_a_file_of_any_size_that_does_not_describe_itself() {
    let sandbox = Sandbox::new();
    let square_cmyg = |x: usize, y: usize, light| cmyg(x + 1, y % 2 + 1, light);
    let cases = [
        (pgm(201, 67, |x, y, light| light[2 - x % 2 - y % 2]), "--mosaic BGGR", (201, 67)),
        (pgm(8192, 18, |x, y, light| light[x % 2 + y % 2]), "--mosaic rggb", (8192, 18)),
        (pgm(200, 66, square_cmyg), "--mosaic MGYC", (200, 66)),
        (
            pgm(200, 66, |x, y, light| 0.1 + cmyg(x, y, light) / 2.0),
            "--mosaic CYGMCYMG --black 410 --white 2457",
            (200, 66),
        ),
        (mixed(), "--mosaic CYGMCYMG --mode field", (510, 492)),
    ];
    for (raw, flags, size) in cases {
        sandbox.write("raw.pgm", raw);
        assert_eq!(sandbox.run(&format!("develop raw.pgm {flags} --neutral -o out.png")).stderr, "");
        let picture = open(&sandbox, "out.png");
        for (x, (_, expected)) in [size.0 / 4, size.0 * 3 / 4].into_iter().zip(SCENE) {
            let found = colour_at(&picture, x, size.1 / 2);
            assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 2.0), "{flags}: {found:?}");
        }
        sandbox.ok(&format!("develop raw.pgm {flags} -o out.png"));
        assert_eq!((picture.dimensions(), open(&sandbox, "out.png").dimensions()), (size, size));
    }
    sandbox.fails("develop raw.pgm --mosaic RGBG -o a.png", 2, "RGGB");
    sandbox.fails("develop raw.pgm --mosaic RGGB --sensor icx404ak -o a.png", 1, "that of icx404ak is CMYG");
    sandbox.fails("develop raw.pgm --mosaic RGGB --black 5000 -o a.png", 1, "not below its white");
}

#[test]
fn a_mosaic_that_the_samples_belie_is_warned_of_with_what_to_try() {
    let sandbox = Sandbox::new();
    let bayer = || pgm(659, 494, |x, y, light| light[x % 2 + y % 2]);
    for (raw, flags, advice) in [
        (pgm(510, 492, cmyg), "--sensor icx404ak", "try --mode frame"),
        (mixed(), "--sensor icx404ak --mode frame", "try --mode field"),
        (bayer(), "--mosaic GRBG", "try --mosaic BGGR or RGGB"),
        (pgm(510, 492, cmyg), "--sensor icx404ak --mode frame", ""),
        (mixed(), "--sensor icx404ak", ""),
        (bayer(), "--sensor icx098bq", ""),
    ] {
        sandbox.write("raw.pgm", raw);
        let outcome = sandbox.run(&format!("develop raw.pgm {flags} -o a.png"));
        let said = outcome.stderr;
        assert!(
            outcome.code == Some(0) && said.contains(advice) && said.is_empty() == advice.is_empty(),
            "{flags}: {said}"
        );
    }
}
