//! The state folder: damaged, moved, full, or from another version.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::harness::{Sandbox, wait_until};

const RUN: &str = "run --board sim --state-dir state";

fn own_sensor_file(sandbox: &Sandbox) -> String {
    sandbox.ok("sensors icx086ak --toml").replace("\"icx086ak\"", "\"mine\"")
}

/// With a state folder in which a sensor file of the user's own is chosen.
fn sandbox_with_own_sensor() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("mine.toml", own_sensor_file(&sandbox));
    let _daemon = sandbox.daemon("--state-dir state");
    sandbox.ok("set contrast 2");
    sandbox.ok("set sensor mine.toml");
    sandbox
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Option<Vec<u8>>> {
    fs::read_dir(folder).unwrap().flatten().map(|entry| (entry.path(), fs::read(entry.path()).ok())).collect()
}

#[test]
fn a_damaged_state_file_is_set_aside_with_a_warning() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("state")).unwrap();
    for (number, damaged) in
        (1..).zip(["version = 1\n[settings]\nshutter = \"4", "\0\0\0\0", "", "version = 99"])
    {
        sandbox.write("state/settings.toml", damaged);
        let outcome = sandbox.run("run --board sim --state-dir state --frames 1");
        assert!(outcome.code == Some(0) && outcome.stderr.contains("keeping it as"), "{outcome:?}");
        assert_eq!(
            fs::read(sandbox.path(&format!("state/settings.toml.damaged-{number}"))).unwrap(),
            damaged.as_bytes()
        );
    }
}

#[test]
fn a_saved_sensor_that_is_in_any_doubt_powers_nothing_until_the_user_names_it() {
    type Damage = fn(&str) -> Option<String>;
    let damages: [(&str, Damage); 6] = [
        ("sensor-mine.toml", |_| None),
        ("sensor-mine.toml", |text| Some(text[..text.len() / 2].into())),
        ("settings.toml", |_| None),
        ("settings.toml", |text| Some(text[..text.len() - 4].into())),
        ("settings.toml", |text| Some(text[..text.find("sensor =").unwrap()].into())),
        ("settings.toml", |text| Some(text.replace("sensor =", "sensr ="))),
    ];
    for (file, damage) in damages {
        let sandbox = sandbox_with_own_sensor();
        let path = sandbox.path("state").join(file);
        damage(&fs::read_to_string(&path).unwrap())
            .map_or_else(|| fs::remove_file(&path), |text| fs::write(&path, text))
            .unwrap();
        for is_last in [false, true] {
            let daemon = sandbox.spawn(&mut sandbox.command(RUN));
            let status = sandbox.wait_for_status(|status| status["state"] != "starting");
            assert!(
                status["fault"].as_str().is_some_and(|fault| fault.contains("ccdcam set sensor")),
                "{file}: {status}"
            );
            sandbox.ok("set ev 1");
            sandbox.ok("forget");
            assert!(!daemon.log().contains("started"), "{}", daemon.log());
            if is_last {
                sandbox.ok("set sensor icx098bq");
            }
        }
        let _daemon = sandbox.daemon("--state-dir state");
        assert_eq!(sandbox.status()["sensor"], "icx098bq");
    }
}

#[test]
fn an_unknown_key_or_value_costs_no_other_and_is_kept() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("state")).unwrap();
    let text = "version = 1\n[settings]\nhdr = \"on\"\nawb = \"moon\"\ngain = 2\nsensor = \"icx098bq\"\n";
    sandbox.write("state/settings.toml", text);
    let daemon = sandbox.daemon("--state-dir state");
    assert_eq!([sandbox.ok("get sensor"), sandbox.ok("get gain")], ["icx098bq", "2"]);
    assert!(daemon.log().contains("hdr") && daemon.log().contains("moon"), "{}", daemon.log());
    sandbox.ok("set ev 1");
    assert!(fs::read_to_string(sandbox.path("state/settings.toml")).unwrap().contains("hdr = \"on\""));
}

#[test]
fn a_state_folder_works_wherever_it_is_moved_also_with_an_absolute_path_in_it() {
    let sandbox = sandbox_with_own_sensor();
    fs::rename(sandbox.path("state"), sandbox.path("moved")).unwrap();
    for _ in 0..2 {
        sandbox.ok("run --board sim --state-dir moved --frames 1 --report status.json");
        assert_eq!(sandbox.json("status.json")["sensor"], "mine");
        sandbox.write(
            "moved/settings.toml",
            "version = 1\n[settings]\nsensor = \"/var/lib/gone/sensor-mine.toml\"",
        );
    }
}

#[test]
fn a_sensor_file_that_cannot_run_or_cannot_be_saved_changes_nothing() {
    let sandbox = sandbox_with_own_sensor();
    let is_response = |line: &str| ["Cy =", "Ye =", "G =", "Mg ="].iter().any(|key| line.starts_with(key));
    let equalise = |line: &str| match line.split_once('=').filter(|_| is_response(line)) {
        Some((filter, _)) => format!("{filter}= [0.3, 0.3, 0.3]\n"),
        None => format!("{line}\n"),
    };
    sandbox.write("blind.toml", own_sensor_file(&sandbox).lines().map(equalise).collect::<String>());
    sandbox.fails("sensors blind.toml", 1, "makes no picture");
    let _daemon = sandbox.daemon("--state-dir state");
    let before = (contents(&sandbox.path("state")), sandbox.ok("get"));
    sandbox.fails("set sensor blind.toml", 1, "makes no picture");
    assert!(before == (contents(&sandbox.path("state")), sandbox.ok("get")));

    fs::remove_file(sandbox.path("state/settings.toml")).unwrap();
    fs::create_dir(sandbox.path("state/settings.toml")).unwrap();
    let before = (contents(&sandbox.path("state")), sandbox.ok("get"));
    sandbox.write("edited.toml", own_sensor_file(&sandbox) + "\n# edited\n");
    sandbox.fails("set sensor edited.toml", 1, "cannot write");
    sandbox.fails("set contrast 3", 1, "cannot write");
    assert!(before == (contents(&sandbox.path("state")), sandbox.ok("get")));
}

#[test]
fn a_damaged_calibration_blocks_nothing_and_the_status_names_it() {
    let sandbox = Sandbox::new();
    let file = "state/calibration/icx404ak.field.json";
    fs::create_dir_all(sandbox.path("state/calibration")).unwrap();
    sandbox.write(file, "{\"version\": 1, \"sens");
    let _daemon = sandbox.daemon("--state-dir state");
    assert!(sandbox.ok("status").contains("icx404ak.field.json is no usable calibration"));
    sandbox.ok("snapshot -o still.png");
    sandbox.ok("calibrate forget");
    assert!(!sandbox.path(file).exists() && sandbox.status()["warning"].is_null());
}

#[test]
fn a_one_shot_white_balance_is_saved_though_its_client_has_gone() {
    let sandbox = Sandbox::new();
    let dim = image::RgbImage::from_pixel(64, 48, image::Rgb([9, 8, 6]));
    dim.save(sandbox.path("dim.png")).unwrap();
    let _daemon = sandbox.daemon("--state-dir state --shutter 400ms --gain 1 --scene dim.png");
    writeln!(
        sandbox.connect().0.get_mut(),
        "{}",
        json!({ "command": "set", "name": "awb", "value": "once" })
    )
    .unwrap();
    wait_until("the gains", || {
        let saved = fs::read_to_string(sandbox.path("state/settings.toml")).ok()?;
        saved.lines().any(|line| line.starts_with("awbgains") && line.contains(',')).then_some(())
    });
}
