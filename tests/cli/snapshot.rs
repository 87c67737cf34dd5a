//! `ccdcam snapshot` and `ccdcam record` against a simulated camera.

use std::fs::{self, File};
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, SystemTime};

use ccdcam_raw::{Format, Placement, Plane, Reader, Writer};
use ccdcam_sensors::Field;
use nix::sys::signal::Signal;

use crate::harness::{Sandbox, colour_at, wait_until};

fn first_picture(sandbox: &Sandbox, name: &str) -> (Placement, Vec<Field>) {
    let (mut reader, mut plane) = (Reader::open(&sandbox.path(name)).unwrap(), Plane::default());
    assert!(reader.read(&mut plane).unwrap());
    let placement = Placement::whole(reader.camera().unwrap().clone());
    let mut fields = vec![Field::default(); placement.camera.layout.scan.fields()];
    fields
        .iter_mut()
        .enumerate()
        .for_each(|(index, field)| placement.take_field(&mut plane, 0, index, field));
    (placement, fields)
}

fn pictures_in(sandbox: &Sandbox, name: &str) -> usize {
    Reader::open(&sandbox.path(name)).unwrap().pictures()
}

#[test]
fn every_raw_format_develops_to_one_picture_which_the_png_snapshot_resembles() {
    for sensor in ["icx080ak", "icx098bq"] {
        let sandbox = Sandbox::new();
        let _daemon = sandbox.daemon(&format!("--sensor {sensor} --shutter 4ms --gain 1 --awbgains 1.3,0.7"));
        sandbox.ok("snapshot -o direct.png");
        sandbox.ok("snapshot -o taken.fits");
        sandbox.ok("develop taken.fits -o fits.png");
        let (Placement { camera, .. }, fields) = first_picture(&sandbox, "taken.fits");
        for name in ["same.pgm", "same.tiff", "same.dng"] {
            let path = sandbox.path(name);
            let mut writer =
                Writer::new(File::create(&path).unwrap(), Format::of(&path).unwrap(), camera.clone());
            writer.write(&fields, fields[0].info.started().unwrap()).unwrap();
            sandbox.ok(&format!("develop {name} --sensor {sensor} -o same.png"));
            assert!(
                fs::read(sandbox.path("same.png")).unwrap() == fs::read(sandbox.path("fits.png")).unwrap()
            );
        }
        sandbox.fails(
            "develop taken.fits --sensor icx404ak -o no.png",
            1,
            &format!("taken with sensor {sensor}"),
        );

        let [direct, developed] = ["direct.png", "fits.png"]
            .map(|name| colour_at(&image::open(sandbox.path(name)).unwrap().into_rgb8(), 60, 100));
        assert!(direct[0] > direct[2] + 15.0, "the grey backdrop has the video's warm balance: {direct:?}");
        assert!(direct.iter().zip(developed).all(|(a, b)| (a - b).abs() < 4.0), "{direct:?} {developed:?}");
    }
}

#[test]
fn a_snapshots_own_shutter_and_gain_are_lossless_and_leave_the_video_alone() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--shutter 4ms");
    sandbox.ok("snapshot -o a.DNG --shutter 1/1000 --gain 6dB");
    for Field { info, .. } in first_picture(&sandbox, "a.DNG").1 {
        assert!(
            info.lossless && info.exposure.as_micros().abs_diff(1000) < 5 && (info.gain - 2.0).abs() < 0.02
        );
    }
    assert_eq!(sandbox.ok("get shutter"), "4ms");
}

#[test]
fn a_cancelled_exposure_leaves_the_old_file_and_frees_the_camera() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("");
    sandbox.write("a.fits", "kept");
    let mut client = sandbox.spawn(&mut sandbox.command("snapshot -o a.fits --shutter 600s"));
    wait_until("the exposure", || client.log().contains("exposing").then_some(()));
    client.signal(Signal::SIGINT);
    assert_eq!(client.wait().code(), Some(1));
    assert!(
        client.log().contains("exposing for 600s") && client.log().contains("cancelled"),
        "{}",
        client.log()
    );
    assert_eq!(fs::read(sandbox.path("a.fits")).unwrap(), b"kept");
    assert!(sandbox.ok("set shutter 1/1000").starts_with("shutter = 1ms"));
    sandbox.ok("snapshot -o a.fits");
    assert_eq!(pictures_in(&sandbox, "a.fits"), 1);
}

#[test]
fn a_snapshot_does_not_wait_for_the_videos_long_exposure() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.spawn(&mut sandbox.command("run --board sim --shutter 600s"));
    sandbox.ok("snapshot -o a.fits --shutter 4ms");
    assert!(first_picture(&sandbox, "a.fits").1[0].info.exposure.as_millis() < 5);
}

#[test]
fn a_clip_ends_at_its_count_at_ctrl_c_or_with_the_daemon_and_keeps_its_pictures() {
    let sandbox = Sandbox::new();
    let daemon = sandbox.daemon("");
    sandbox.ok("record -o counted.tiff --frames 3");
    assert_eq!(pictures_in(&sandbox, "counted.tiff"), 3);
    for (name, signal, code) in [
        ("stopped.pgm", Signal::SIGTERM, 0),
        ("hung-up.pgm", Signal::SIGHUP, 0),
        ("orphaned.fits", Signal::SIGTERM, 1),
    ] {
        let mut client = sandbox.spawn(&mut sandbox.command(&format!("record -o {name}")));
        wait_until("two pictures", || {
            fs::metadata(sandbox.path(name)).ok().filter(|file| file.len() > 1_000_000)
        });
        if code == 0 { &client } else { &daemon }.signal(signal);
        assert_eq!(client.wait().code(), Some(code), "{}", client.log());
        assert!(client.log().contains(&format!("{name} holds {} pictures", pictures_in(&sandbox, name))));
    }
}

#[test]
fn a_wrong_name_or_flag_is_refused_before_the_camera_is_asked() {
    let sandbox = Sandbox::new();
    sandbox.fails("snapshot -o a.gif", 2, ".fits");
    sandbox.fails("snapshot -o - --encoding gif", 2, "png, jpg");
    sandbox.fails("snapshot -o a.jpg --timelapse 1s", 2, "%04d");
    sandbox.fails("snapshot -o %d.jpg --timelapse soon", 2, "30s");
    sandbox.fails("snapshot -o %d.jpg --timelapse 1s", 1, "no daemon is listening");
    sandbox.fails("record -o a.dng", 2, ".pgm");
    sandbox.fails("snapshot -o a.fits --zoom 2", 2, "leave out --zoom");
    sandbox.fails("snapshot -o a.png --shutter 250", 2, "ambiguous");
    sandbox.fails("snapshot -o nowhere/a.png", 1, "cannot write nowhere/a.png");
    sandbox.fails("snapshot -o a.png", 1, "no daemon is listening");
}

/// What exiftool reads of `tags` in a file, a line each, with times as seconds since 1970.
pub(crate) fn exiftool(sandbox: &Sandbox, name: &str, tags: &str) -> Vec<String> {
    let mut exiftool = Command::new("exiftool");
    let output =
        exiftool.args(["-a", "-s3", "-d", "%s%3f"]).args(tags.split(' ')).arg(sandbox.path(name)).output();
    String::from_utf8(output.expect("exiftool is installed").stdout)
        .unwrap()
        .lines()
        .map(Into::into)
        .collect()
}

fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64()
}

#[test]
fn developed_stills_have_valid_exif_in_the_local_time() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--shutter 1/250 --gain 2");
    let before = now();
    let piped = sandbox.command("snapshot -o -").env("TZ", "IST-5:30").output().unwrap();
    sandbox.write("piped.jpg", piped.stdout);
    sandbox.write("piped.fits", sandbox.command("snapshot -o - --encoding fits").output().unwrap().stdout);
    sandbox.ok("develop piped.fits -o developed.png");
    for name in ["piped.jpg", "developed.png"] {
        let tags =
            "-Validate -Warning -Model -ExposureTime -ISO -Orientation# -ImageSize -SubSecDateTimeOriginal";
        let read = exiftool(&sandbox, name, tags);
        assert_eq!(read[..6], ["OK", "icx404ak", "1/250", "200", "1", "640x480"], "{name}");
        assert!((before - 0.1..now()).contains(&read[6].parse().unwrap()), "{name}: {}", read[6]);
    }
    assert_eq!(exiftool(&sandbox, "piped.jpg", "-OffsetTimeOriginal"), ["+05:30"]);
}

#[test]
fn on_a_slow_link_a_file_is_dated_by_its_exposure_and_not_by_its_arrival() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--sensor icx098bq --shutter 4ms --spi-hz 2000000");
    sandbox.ok("snapshot -o a.tiff");
    let started: f64 = exiftool(&sandbox, "a.tiff", "-SubSecDateTimeOriginal")[0].parse().unwrap();
    let written = fs::metadata(sandbox.path("a.tiff")).unwrap().modified().unwrap();
    // A third of a million samples, at four bits or more each, take over 0.6 s at 2 MHz.
    let on_the_way = written.duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs_f64() - started;
    assert!(on_the_way > 0.5, "{on_the_way}");
}

#[test]
fn a_time_lapse_keeps_older_pictures_leaves_the_camera_free_and_outlasts_the_daemon() {
    let sandbox = Sandbox::new();
    let daemon = sandbox.daemon("--shutter 4ms");
    sandbox.write("07.jpg", "kept");
    let mut client = sandbox.spawn(&mut sandbox.command("snapshot -o %02d.jpg --timelapse 1s"));
    wait_until("two pictures", || sandbox.path("09.jpg").exists().then_some(()));
    wait_until("the camera", || (sandbox.run("snapshot -o between.png").code == Some(0)).then_some(()));
    drop(daemon);
    wait_until("a warning", || client.log().contains("trying again").then_some(()));
    let next = (8..).map(|n| sandbox.path(&format!("{n:02}.jpg"))).find(|path| !path.exists()).unwrap();
    sleep(Duration::from_millis(1600));
    let mut daemon = sandbox.command("run --board sim --shutter 4ms").stderr(Stdio::null()).spawn().unwrap();
    wait_until("a picture from the new daemon", || next.exists().then_some(()));
    client.signal(Signal::SIGINT);
    assert_eq!(client.wait().code(), Some(1));
    assert!(client.log().contains("could not be taken"), "{}", client.log());
    assert_eq!(fs::read(sandbox.path("07.jpg")).unwrap(), b"kept");
    daemon.kill().and_then(|()| daemon.wait()).unwrap();
}

#[test]
fn a_time_lapse_and_a_clip_end_at_their_timeout() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--shutter 4ms");
    let summary = sandbox.run("snapshot -o %Y/%d.pgm --timelapse 500 --timeout 1.5s");
    let year =
        fs::read_dir(sandbox.path(".")).unwrap().flatten().find(|entry| entry.path().is_dir()).unwrap();
    // On a busy host some have no time, and the summary counts those.
    let written = fs::read_dir(year.path()).unwrap().count();
    let expected =
        if written == 3 { "has 3 pictures\n".into() } else { format!("; {} had no time", 3 - written) };
    assert!(summary.code == Some(0) && summary.stderr.contains(&expected), "{summary:?}");

    sandbox.ok("record -o clip.ser --timeout 1s");
    assert!((1..=45).contains(&pictures_in(&sandbox, "clip.ser")));
    sandbox.ok("develop clip.ser -o clip.png");
}

#[test]
fn a_raw_file_states_how_the_video_was_turned_and_is_developed_so() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--shutter 4ms --rotate 90 --hflip");
    sandbox.ok("snapshot -o a.dng");
    assert_eq!(exiftool(&sandbox, "a.dng", "-Orientation"), ["Mirror horizontal and rotate 90 CW"]);
    let develop = |flags: &str| {
        sandbox.ok(&format!("develop a.dng {flags} -o a.png"));
        image::open(sandbox.path("a.png")).unwrap().into_rgb8()
    };
    assert!(develop("") == develop("--rotate 90 --hflip"));
    assert_eq!([develop("").dimensions(), develop("--rotate 0").dimensions()], [(480, 640), (640, 480)]);
}
