//! A still against the video that it was taken from.

use image::{RgbImage, imageops};

use crate::harness::{Sandbox, decode};

/// The mean difference, in 8-bit levels.
fn difference(a: &RgbImage, b: &RgbImage) -> f32 {
    assert_eq!(a.dimensions(), b.dimensions());
    a.iter().zip(b.iter()).map(|(a, b)| f32::from(a.abs_diff(*b))).sum::<f32>() / a.len() as f32
}

fn sandbox_with_squares() -> Sandbox {
    let sandbox = Sandbox::new();
    let squares =
        RgbImage::from_fn(800, 600, |x, y| image::Rgb([(40 + x / 50 % 3 * 60 + y / 70 % 2 * 50) as u8; 3]));
    squares.save(sandbox.path("scene.png")).unwrap();
    sandbox
}

#[test]
fn a_still_has_the_videos_framing_whether_the_daemon_or_the_command_gives_it() {
    let sandbox = sandbox_with_squares();
    let camera = "--sensor icx080ak --scene scene.png --shutter 4ms --gain 1 --awb daylight";
    let view = "--zoom 2 --pan 0.3 --tilt -0.9 --hflip on";
    sandbox.ok(&format!("run --board sim --unpaced {camera} {view} --frames 4 -o video.y4m"));
    let video = decode(&sandbox.path("video.y4m"), 640, 480).pop().unwrap();
    for (daemons, own) in [(view, ""), ("", view)] {
        let _daemon = sandbox.daemon(&format!("{camera} {daemons}"));
        sandbox.ok(&format!("snapshot -o still.png {own}"));
        let difference = difference(&image::open(sandbox.path("still.png")).unwrap().into_rgb8(), &video);
        assert!(difference < 4.0, "{difference}");
    }
}

#[test]
fn a_still_keeps_the_videos_size_when_another_is_saved_for_the_next_start() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--state-dir state");
    sandbox.ok("set width 320");
    sandbox.ok("snapshot -o still.png");
    assert_eq!(image::image_dimensions(sandbox.path("still.png")).unwrap(), (640, 480));
}

const STEADY: &str = "--scene scene.png --shutter 4ms --gain 1 --awb daylight";

fn last_picture(sandbox: &Sandbox, flags: &str, width: u32, height: u32) -> RgbImage {
    sandbox.ok(&format!("run --board sim --unpaced {STEADY} {flags} --frames 2 -o video.y4m"));
    decode(&sandbox.path("video.y4m"), width, height).pop().unwrap()
}

#[test]
fn a_quarter_turn_swaps_the_sides_of_video_and_stills_and_pan_still_moves_right() {
    let sandbox = sandbox_with_squares();
    // Turned clockwise, the viewer's right is the sensor's top.
    let turned = imageops::rotate90(&last_picture(&sandbox, "--zoom 2 --tilt 1", 640, 480));
    assert!(difference(&last_picture(&sandbox, "--zoom 2 --pan 1 --rotate 90", 480, 640), &turned) < 3.0);
    for (daemons, own) in [("--rotate 90", ""), ("", "--rotate 90")] {
        let _daemon = sandbox.daemon(&format!("{STEADY} --zoom 2 --pan 1 {daemons}"));
        sandbox.ok(&format!("snapshot -o still.png {own}"));
        assert!(difference(&image::open(sandbox.path("still.png")).unwrap().into_rgb8(), &turned) < 4.0);
    }
}

#[test]
fn a_caption_shows_the_time_in_the_corner_of_video_and_stills() {
    let sandbox = sandbox_with_squares();
    let date = std::process::Command::new("date").args(["-u", "+%Y"]).output().unwrap();
    let year = String::from_utf8(date.stdout).unwrap();
    let corner = |picture: &RgbImage| imageops::crop_imm(picture, 0, 460, 50, 20).to_image();
    let plain = last_picture(&sandbox, "", 640, 480);
    let typed = corner(&last_picture(&sandbox, &format!("--caption {year}"), 640, 480));
    assert!(difference(&typed, &corner(&plain)) > 20.0);
    assert!(difference(&typed, &corner(&last_picture(&sandbox, "--caption 1999", 640, 480))) > 5.0);
    for format in ["yuyv", "nv12", "yu12"] {
        let captioned = last_picture(&sandbox, &format!("--caption %Y --format {format}"), 640, 480);
        assert!(
            difference(&corner(&captioned), &typed) < 1.0 && difference(&captioned, &plain) < 2.0,
            "{format}"
        );
    }
    let _daemon = sandbox.daemon("--caption %Y");
    sandbox.ok("snapshot -o still.png");
    assert!(difference(&corner(&image::open(sandbox.path("still.png")).unwrap().into_rgb8()), &typed) < 2.0);
}
