//! `ccdcam doctor`, as far as it needs no device.

use serde_json::json;

use crate::harness::Sandbox;

const BOARD: &str =
    "output = 'clip.y4m'\n[board]\nwiring.spi = 'spidev0.0'\nwiring.gpio-chip = 'no such chip'\n";

/// A check's mark, text and fix, on one line with single spaces.
#[track_caller]
fn finding(report: &str, check: &str) -> String {
    let findings = report.replace("\n ", " ");
    let line =
        findings.lines().find(|line| line[9..].starts_with(check)).unwrap_or_else(|| panic!("{report}"));
    Vec::from_iter(line.split_whitespace()).join(" ")
}

#[test]
fn every_failure_is_listed_with_its_fix_and_the_status_is_1() {
    let sandbox = Sandbox::new();
    sandbox.write("config.toml", BOARD);
    let outcome = sandbox.run("doctor --config config.toml");
    assert_eq!(outcome.code, Some(1));
    assert!(outcome.stderr.contains("3 checks failed"), "{outcome:?}");
    let finding = |check| finding(&outcome.stdout, check);
    assert!(finding("daemon").starts_with("warning daemon no daemon is listening"));
    assert!(finding("spidev").starts_with("FAILED spidev spidev0.0 does not exist enable"));
    assert!(finding("rails").contains("set board.rails in config.toml"));
    assert!(finding("board ID").starts_with("skipped"));
}

#[test]
fn rails_that_would_harm_the_sensor_are_named() {
    let sandbox = Sandbox::new();
    let rails = "rails = { supply = 15.0, vertical_low = -7.5, horizontal = 5.0 }";
    sandbox.write("config.toml", format!("sensor = 'icx098bq'\n{BOARD}{rails}"));
    let rails = finding(&sandbox.run("doctor --config config.toml").stdout, "rails");
    assert!(rails.starts_with("FAILED") && rails.contains("-5.8") && rails.contains("-7.5"), "{rails}");
}

#[test]
fn a_broken_configuration_is_the_only_finding() {
    let sandbox = Sandbox::new();
    sandbox.write("config.toml", "\nshuter = '4ms'");
    let outcome = sandbox.run("doctor --config config.toml");
    assert_eq!(outcome.code, Some(1));
    let finding = finding(&outcome.stdout, "configuration");
    assert!(finding.contains("config.toml:2") && finding.contains("shutter"), "{finding}");
    assert!(!outcome.stdout.contains("daemon"));
}

#[test]
fn a_running_daemon_is_asked_and_its_fault_is_passed_on() {
    let sandbox = Sandbox::new();
    sandbox.write("config.toml", "board = 'sim'");
    let _daemon = sandbox.daemon("--config config.toml -o /dev/null");
    assert!(finding(&sandbox.ok("doctor --config config.toml"), "link").contains("no errors at"));

    sandbox.connect().call(json!({"command": "inject", "fault": "miso-low"}));
    sandbox.wait_for_status(|status| status["fault"].as_str().is_some_and(|fault| fault.contains("MISO")));
    let outcome = sandbox.run("doctor --config config.toml");
    assert_eq!(outcome.code, Some(1));
    assert!(finding(&outcome.stdout, "board ID").starts_with("FAILED board ID MISO is stuck low check"));
    assert!(!finding(&outcome.stdout, "rails").starts_with("FAILED"));
}

#[test]
fn a_wiring_fault_is_named_with_its_pin_and_the_video_gets_its_own_settings_back() {
    let sandbox = Sandbox::new();
    sandbox.write("config.toml", "board = 'sim'");
    let _daemon = sandbox.daemon("--config config.toml --shutter 4ms --gain 2 -o /dev/null");
    let report = sandbox.ok("doctor --config config.toml");
    for check in ["front end", "sensor clocks", "ADC latency"] {
        assert!(finding(&report, check).starts_with("ok"), "{report}");
    }

    sandbox.connect().call(json!({"command": "inject", "fault": "no-clamp"}));
    let outcome = sandbox.run("doctor --config config.toml");
    assert_eq!(outcome.code, Some(1));
    let found = finding(&outcome.stdout, "front end");
    assert!(found.starts_with("FAILED front end no clamp") && found.contains("pin 9 (clpob)"), "{found}");
    assert!(finding(&outcome.stdout, "sensor clocks").starts_with("skipped"));
    sandbox.wait_for_status(|status| status["gain"].as_f64().is_some_and(|gain| (gain - 2.0).abs() < 0.05));
}
