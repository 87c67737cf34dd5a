//! `set`, `get`, `forget`, `status`, and the socket beneath them.

use std::fs;
use std::io::Write;
use std::net::Shutdown;
use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::harness::{Sandbox, wait_until};

#[test]
fn set_returns_once_the_picture_has_the_value_and_prints_it() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--unpaced");
    assert_eq!(sandbox.ok("set shutter 1/1000"), "shutter = 1ms");
    assert_eq!(sandbox.status()["shutter_us"], 1000);
    // 6 dB is 171.4 of the AD9945's steps of 0.035 dB, and 171 of them are a gain of 1.992.
    assert_eq!(sandbox.ok("set gain 6dB"), "gain = 1.992");
    assert_eq!(sandbox.ok("set ev -1.5"), "ev = -1.5");
    assert_eq!(sandbox.ok("get EV"), "-1.5");
    assert!(sandbox.ok("get").contains("\nshutter = 1ms\n"));
    assert!(sandbox.ok("status").contains("exposure  1ms at gain 1.99"));
}

#[test]
fn sensor_and_mode_change_while_running() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--unpaced --mode frame");
    assert_eq!(sandbox.ok("set sensor ICX080AK"), "sensor = icx080ak");
    assert_eq!(sandbox.status()["mode"], "4:3");
    sandbox.ok("set mode 16:9");
    sandbox.ok("set sensor icx098bq");
    let status =
        sandbox.wait_for_status(|status| (status["readout_hz"].as_f64().unwrap() - 29.97).abs() < 0.01);
    assert_eq!((&status["sensor"], &status["mode"]), (&json!("icx098bq"), &json!("progressive")));
}

#[test]
fn a_refused_change_names_the_cause_and_changes_nothing() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--state-dir state");
    let before = sandbox.ok("get");
    sandbox.fails("set shuter 4ms", 2, "did you mean `shutter`?");
    sandbox.fails("set shutter 11min", 2, "to 600s");
    sandbox.fails("set sensor icx98bq", 2, "did you mean `icx098bq`?");
    sandbox.fails("set mode fram", 2, "did you mean `frame`?");
    sandbox.fails("set sensor missing.toml", 2, "cannot read the sensor file missing.toml");
    let unsafe_pulse =
        sandbox.ok("sensors icx086ak --toml").replace("min = 2.3, typ = 2.5", "min = 2.3, typ = 50.0");
    sandbox.write("unsafe.toml", unsafe_pulse);
    sandbox.fails("set sensor unsafe.toml", 1, "readout");
    assert_eq!(sandbox.ok("get"), before);
    assert_eq!(fs::read_dir(sandbox.path("state")).unwrap().count(), 0);
}

#[test]
fn a_flag_beats_a_saved_value_which_beats_the_configuration() {
    let sandbox = Sandbox::new();
    sandbox.write("config.toml", "contrast = 0.1\nsaturation = 0.1\nsharpness = 0.1\n");
    let flags = "--config config.toml --state-dir state";
    let values = || ["contrast", "saturation", "sharpness"].map(|name| sandbox.ok(&format!("get {name}")));
    {
        let _killed = sandbox.daemon(flags);
        sandbox.ok("set saturation 0.2");
        sandbox.ok("set sharpness 0.2");
    }
    let _daemon = sandbox.daemon(&format!("{flags} --sharpness 0.3"));
    assert_eq!(values(), ["0.1", "0.2", "0.3"]);
    sandbox.ok("set sharpness 0.4");
    assert_eq!(sandbox.ok("forget saturation"), "forgot saturation");
    assert_eq!(values(), ["0.1", "0.1", "0.4"]);
    assert_eq!(sandbox.ok("forget"), "forgot sharpness");
    assert_eq!(values(), ["0.1"; 3]);
}

#[test]
fn a_white_balance_flag_beats_stored_gains() {
    let sandbox = Sandbox::new();
    sandbox.write("config.toml", "awbgains = [2, 2]\n");
    sandbox.ok("run --config config.toml --awb daylight --frames 1 --report status.json");
    assert_eq!(sandbox.json("status.json")["white_balance"], serde_json::json!([1.0, 1.0, 1.0]));
}

#[test]
fn a_sensor_file_works_like_a_model_and_outlives_its_original() {
    let sandbox = Sandbox::new();
    sandbox.write("mine.toml", sandbox.ok("sensors icx086ak --toml").replace("\"icx086ak\"", "\"mine\""));
    {
        let _daemon = sandbox.daemon("--state-dir state");
        sandbox.ok("set sensor mine.toml");
        assert_eq!(sandbox.status()["sensor"], "mine");
    }
    fs::remove_file(sandbox.path("mine.toml")).unwrap();
    let _daemon = sandbox.daemon("--state-dir state");
    assert_eq!(sandbox.status()["sensor"], "mine");
}

#[test]
fn a_one_shot_white_balance_is_kept_as_gains_until_awb_is_set_again() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--unpaced");
    sandbox.ok("set awb once");
    assert!(sandbox.ok("get awbgains").contains(','));
    sandbox.ok("set awb daylight");
    assert_eq!(sandbox.ok("get awbgains"), "auto");
}

#[test]
fn a_new_format_is_saved_for_the_next_start() {
    let sandbox = Sandbox::new();
    {
        let _daemon = sandbox.daemon("--state-dir state");
        assert!(sandbox.run("set width 320").stderr.contains("at the next start"));
    }
    sandbox.ok("run --board sim --state-dir state --frames 1 -o out.y4m");
    assert!(fs::read(sandbox.path("out.y4m")).unwrap().starts_with(b"YUV4MPEG2 W320 H480"));
}

#[test]
fn saved_settings_of_version_1_open_whole() {
    let sandbox = Sandbox::new();
    let sample = include_str!("samples/settings-v1.toml");
    fs::create_dir(sandbox.path("state")).unwrap();
    sandbox.write("state/settings.toml", sample);
    let _daemon = sandbox.daemon("--state-dir state");
    let values = sandbox.ok("get");
    for line in sample.replace('"', "").lines().skip_while(|line| *line != "[settings]").skip(1) {
        assert!(values.lines().any(|value| value == line), "{line} is not in\n{values}");
    }
}

#[test]
fn without_a_daemon_a_command_says_how_to_start_one() {
    Sandbox::new().fails("status", 1, "start one with");
}

#[test]
fn the_socket_takes_the_place_of_nothing_else() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "precious");
    sandbox.fails("run --board sim --frames 1 --socket file", 1, "no socket is in the way");
    assert_eq!(fs::read(sandbox.path("file")).unwrap(), b"precious");
    let _daemon = sandbox.daemon("");
    sandbox.fails("run --board sim --frames 1", 1, "another ccdcam is using it");
    assert_eq!(fs::metadata(sandbox.path("socket")).unwrap().permissions().mode() & 0o007, 0);
}

#[test]
fn the_socket_refuses_bad_requests_and_goes_on() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("");
    let refusals = [
        (json!("hello"), "cannot understand"),
        (json!({ "command": "capture", "shot": { "pictures": 1 } }), "must follow `hold`"),
        (json!({ "command": "set", "name": "sensor", "value": "./mine.toml" }), "opens no file for a client"),
        (json!({ "command": "set", "name": "ev", "value": "1".repeat(100_000) }), "65536 bytes at most"),
    ];
    let mut socket = sandbox.connect();
    for (request, expected) in refusals {
        let reply = socket.call(request);
        assert!(reply["error"]["message"].as_str().unwrap().contains(expected), "{reply}");
    }
    // As `echo ... | socat` does it.
    let mut piped = sandbox.connect();
    write!(piped.0.get_mut(), r#"{{"command": "set", "name": "shutter", "value": "300ms"}}"#).unwrap();
    piped.0.get_mut().shutdown(Shutdown::Write).unwrap();
    assert_eq!(piped.reply()["ok"]["value"], "300ms");
}

#[test]
fn silent_clients_are_capped_and_then_dropped() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--shutter 1s --gain 1");
    let _silent: Vec<_> = (0..20).map(|_| sandbox.connect()).collect();
    sandbox.fails("status", 1, "16 clients already");
    wait_until("a free place", || (sandbox.run("status").code == Some(0)).then_some(()));
}

#[test]
fn a_client_that_hangs_up_in_a_long_capture_gives_the_camera_back() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--shutter 2ms --gain 1");
    let mut socket = sandbox.connect();
    socket.call(json!({ "command": "hold" }));
    let shot = json!({ "pictures": 1, "mode": "frame", "exposure": { "secs": 600, "nanos": 0 } });
    assert_eq!(socket.call(json!({ "command": "capture", "shot": shot }))["ok"]["fields"], 2);
    sandbox.fails("set sensor icx098bq", 1, "busy");
    drop(socket);
    sandbox.wait_for_status(|status| status["state"] == "streaming" && status["mode"] == "field");
    assert_eq!(sandbox.status()["shutter_us"], 2000);
}

#[test]
fn a_complaint_is_short_and_sends_no_escape_to_the_terminal_wherever_the_bad_value_came_from() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("");
    for bad in ["\x1b[31mred\x07\u{9b}".to_owned(), "x".repeat(50_000)] {
        sandbox.write("config.toml", format!("shutter = {}", json!(bad)));
        sandbox.write("key.toml", format!("{} = 1", json!(bad)));
        let sensor = sandbox.ok("sensors icx086ak --toml");
        sandbox.write(
            "mine.toml",
            sensor.replace("description = \"", &format!("description = {} #", json!(bad))),
        );
        let commands = [
            "set shutter BAD",
            "set BAD 1",
            "set mode BAD",
            "run --board sim --gain BAD",
            "run --board BAD",
            "run --config config.toml",
            "run --config key.toml",
            "develop BAD -o a.png",
            "snapshot -o BAD",
            "sensors BAD",
            "sensors mine.toml",
            "BAD",
        ];
        for command in commands {
            let outcome = sandbox.run(&command.replace("BAD", &bad));
            let said = outcome.stdout + &outcome.stderr;
            let is_plain = !said.contains(|c: char| c.is_control() && c != '\n');
            assert!(is_plain && said.lines().all(|line| line.len() <= 1200), "{command}: {}", said.len());
            assert!(outcome.stderr.len() <= 80 * 24, "{command}");
        }
    }
}
