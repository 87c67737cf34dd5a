//! Nothing is lost or destroyed, whatever an output is and however a command ends.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::process::Stdio;
use std::thread;

use ccdcam_raw::Reader;
use nix::sys::signal::Signal;
use nix::sys::stat::Mode;
use nix::unistd::mkfifo;

use crate::harness::{Sandbox, wait_until};

const DEVELOP: &str = "develop raw.pgm --mosaic RGGB -o";

fn with_raw_file() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("raw.pgm", [b"P5 32 32 255\n".as_slice(), &[100; 1024]].concat());
    sandbox
}

#[test]
fn a_named_pipe_gets_the_whole_file_and_stays_a_pipe() {
    let sandbox = with_raw_file();
    let _daemon = sandbox.daemon("--shutter 4ms");
    let commands: [(&str, &str, &[u8]); 8] = [
        ("snapshot -o", "a.jpg", b"\xff\xd8"),
        ("snapshot -o", "a.dng", b"II*"),
        ("record --frames 2 -o", "b.fits", b"SIMPLE"),
        ("record --frames 2 -o", "b.ser", b"LUCAM"),
        ("record --frames 2 -o", "b.tiff", b"II*"),
        (DEVELOP, "c.png", b"\x89PNG"),
        (DEVELOP, "c.y4m", b"YUV4MPEG2"),
        ("measure dark-signal --html", "d.html", b"<!"),
    ];
    for (command, name, magic) in commands {
        let path = sandbox.path(name);
        mkfifo(&path, Mode::S_IRWXU).unwrap();
        let reader = thread::spawn(move || fs::read(path).unwrap());
        sandbox.ok(&format!("{command} {name}"));
        assert!(fs::metadata(sandbox.path(name)).unwrap().file_type().is_fifo(), "{name}");
        let bytes = reader.join().unwrap();
        assert!(bytes.starts_with(magic), "{name}");
        if command.starts_with("record") {
            sandbox.write("copy", bytes);
            assert_eq!(Reader::open(&sandbox.path("copy")).unwrap().pictures(), 2, "{name}");
        }
    }
}

#[test]
fn links_and_modes_stay_as_they_are() {
    let sandbox = with_raw_file();
    let is_png = |name| fs::read(sandbox.path(name)).unwrap().starts_with(b"\x89PNG");
    for name in ["shared.png", "linked.png", "target.png"] {
        sandbox.write(name, "old");
    }
    fs::set_permissions(sandbox.path("shared.png"), Permissions::from_mode(0o662)).unwrap();
    fs::hard_link(sandbox.path("linked.png"), sandbox.path("twin")).unwrap();
    symlink("not-yet", sandbox.path("dangling.png")).unwrap();
    symlink("target.png", sandbox.path("0.png")).unwrap();
    for name in ["shared.png", "linked.png", "dangling.png", "%d.png"] {
        sandbox.ok(&format!("{DEVELOP} {name}"));
    }
    assert!(["shared.png", "twin", "not-yet", "target.png"].into_iter().all(is_png));
    assert!(sandbox.path("dangling.png").is_symlink() && sandbox.path("0.png").is_symlink());
    assert_eq!(fs::metadata(sandbox.path("shared.png")).unwrap().permissions().mode() & 0o777, 0o662);

    sandbox.write("log", "before ");
    let log = File::options().append(true).open(sandbox.path("log")).unwrap();
    assert!(sandbox.command(&format!("{DEVELOP} /dev/fd/1")).stdout(log).status().unwrap().success());
    assert!(fs::read(sandbox.path("log")).unwrap().starts_with(b"before YUV4MPEG2"));
}

#[test]
fn develop_does_not_write_over_its_raw_file() {
    let sandbox = Sandbox::new();
    image::GrayImage::new(32, 32).save(sandbox.path("0.png")).unwrap();
    for output in ["./0.png", "%d.png"] {
        sandbox.fails(&format!("develop 0.png --mosaic RGGB -o {output}"), 2, "the raw file itself");
    }
}

#[test]
fn a_killed_recording_leaves_its_pictures_and_nothing_else() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--shutter 4ms");
    for ending in ["pgm", "fits", "tiff", "ser"] {
        fs::create_dir(sandbox.path(ending)).unwrap();
        let name = format!("{ending}/clip.{ending}");
        let mut client = sandbox.spawn(&mut sandbox.command(&format!("record -o {name}")));
        wait_until("pictures", || {
            fs::metadata(sandbox.path(&name)).ok().filter(|file| file.len() > 1_600_000)
        });
        client.signal(Signal::SIGKILL);
        client.wait();
        assert!(Reader::open(&sandbox.path(&name)).unwrap().pictures() >= 2, "{name}");
        assert_eq!(fs::read_dir(sandbox.path(ending)).unwrap().count(), 1);
    }
}

#[test]
fn a_closed_standard_output_costs_no_file_and_fails_what_was_meant_for_it() {
    let sandbox = with_raw_file();
    let _daemon = sandbox.daemon("--shutter 4ms --state-dir state");
    let code = |arguments: &str| {
        let closed = || Stdio::from(std::io::pipe().unwrap().1);
        sandbox.command(arguments).stdout(closed()).stderr(closed()).status().unwrap().code()
    };
    for (command, name) in [
        ("measure dark-signal --html", "a.html"),
        ("calibrate dark --output", "a.json"),
        ("record --frames 2 -o", "a.pgm"),
        ("snapshot --shutter 1.1s -o", "a.png"),
        ("develop a.pgm -o", "b.png"),
    ] {
        assert_eq!(code(&format!("{command} {name}")), Some(0), "{command}");
        assert!(sandbox.path(name).exists(), "{command}");
    }
    for command in ["snapshot -o -", "snapshot -o - --timelapse 1s", "record --frames 2 -o -"] {
        assert_eq!(code(command), Some(1), "{command}");
    }
}
