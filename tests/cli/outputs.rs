//! Outputs that fail, stall or wait.

use std::io::Read;
use std::thread::sleep;
use std::time::Duration;

use nix::sys::signal::Signal;

use crate::harness::{Sandbox, decode};

const SMALL: &str = "--width 160 --height 120";

#[test]
fn an_output_that_fails_leaves_the_others_whole_and_the_exit_status_tells() {
    let sandbox = Sandbox::new();
    std::os::unix::fs::symlink("/dev/full", sandbox.path("full.y4m")).unwrap();
    let run =
        format!("run --board sim --unpaced {SMALL} --frames 30 -o full.y4m -o good.y4m --report status.json");
    sandbox.fails(&run, 1, "cannot write to full.y4m");
    assert_eq!(decode(&sandbox.path("good.y4m"), 160, 120).len(), 30);
    assert!(sandbox.json("status.json")["outputs"][0]["note"].as_str().unwrap().contains("No space"));
}

#[test]
fn a_reader_that_leaves_does_not_end_the_other_outputs() {
    let sandbox = Sandbox::new();
    let run = format!("run --board sim --unpaced {SMALL} --frames 30 -o - -o good.y4m");
    let mut daemon = sandbox.spawn(&mut sandbox.command(&run));
    drop(daemon.child.stdout.take());
    assert!(daemon.wait().success(), "{}", daemon.log());
    assert_eq!(decode(&sandbox.path("good.y4m"), 160, 120).len(), 30);
}

#[test]
fn an_unpaced_run_on_a_host_that_stalls_repeats_nothing() {
    let sandbox = Sandbox::new();
    let daemon = sandbox.daemon("--unpaced -o /dev/null");
    for _ in 0..3 {
        daemon.signal(Signal::SIGSTOP);
        sleep(Duration::from_millis(600));
        daemon.signal(Signal::SIGCONT);
        let frames = sandbox.status()["frames"].as_u64();
        sandbox.wait_for_status(|status| status["frames"].as_u64() > frames);
    }
    assert_eq!(sandbox.status()["outputs"][0]["frames_repeated"], 0);
}

#[test]
fn a_reader_that_stalled_gets_a_repeat_for_each_picture_that_it_missed() {
    let sandbox = Sandbox::new();
    let mut daemon = sandbox.daemon(&format!("{SMALL} -o -"));
    let count = |status: &serde_json::Value, key: &str| status["outputs"][0][key].as_u64().unwrap();
    sandbox.wait_for_status(|status| count(status, "frames_dropped") >= 40);
    let mut stream = daemon.child.stdout.take().unwrap();
    stream.read_exact(&mut vec![0; 60 * 160 * 120 * 2]).unwrap();
    sandbox.wait_for_status(|status| count(status, "frames") >= 59);
    assert!(count(&sandbox.status(), "frames_repeated") >= 40);
}

#[test]
fn a_timeout_gives_a_clip_of_that_length_at_an_exact_rate() {
    let sandbox = Sandbox::new();
    for (flags, header, pictures) in [
        ("--framerate 25 -t 400", "F25:1", 10),
        ("--framerate 2.5 --timeout 2s", "F5:2", 5),
        ("--framerate 50 -t 0.2s", "F50:1", 10),
    ] {
        sandbox.ok(&format!("run --board sim --unpaced {SMALL} {flags} -o clip.y4m --report status.json"));
        let clip = std::fs::read(sandbox.path("clip.y4m")).unwrap();
        assert!(clip.starts_with(format!("YUV4MPEG2 W160 H120 {header} ").as_bytes()));
        assert_eq!(decode(&sandbox.path("clip.y4m"), 160, 120).len(), pictures);
        assert_eq!(sandbox.json("status.json")["outputs"][0]["frames_repeated"], 0, "{flags}");
    }
    sandbox.fails("run --board sim --frames 1 -o clip.y4m --report ./clip.y4m", 2, "would replace the video");
}
