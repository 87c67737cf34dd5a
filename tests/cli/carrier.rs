//! A carrier's identity straps, on the simulated board.

use serde_json::json;

use crate::harness::Sandbox;

#[test]
fn the_straps_choose_the_sensor_and_refuse_any_other() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--carrier icx098bq --state-dir state");
    let status = sandbox.status();
    assert_eq!((&status["sensor"], &status["carrier_straps"]), (&json!("icx098bq"), &json!([1, 3])));
    sandbox.fails("set sensor icx404ak", 1, "the fitted carrier is the icx098bq's, not the icx404ak's");
    assert!(!sandbox.path("state/settings.toml").exists());
    assert_eq!(
        (sandbox.ok("get sensor"), &sandbox.status()["link"]["power_ups"]),
        ("icx098bq".into(), &json!(1))
    );
}

#[test]
fn a_start_with_a_sensor_that_disagrees_fails() {
    let sandbox = Sandbox::new();
    let run = "run --board sim --unpaced --frames 1 --sensor icx086ak --carrier";
    sandbox.fails(&format!("{run} icx404ak"), 1, "the fitted carrier is the icx404ak's, not the icx086ak's");
    sandbox.fails(&format!("{run} icx404"), 2, "did you mean `icx404ak`?");
    sandbox.ok(&format!("{run} icx086ak"));
}

#[test]
fn a_recovery_powers_nothing_while_a_strap_is_open() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("--carrier icx404ak");
    let mut socket = sandbox.connect();
    let mut inject = |fault: &str| socket.call(json!({ "command": "inject", "fault": fault }));
    inject("straps=4");
    inject("reset");
    let is_open = |status: &serde_json::Value| {
        status["fault"].as_str().is_some_and(|fault| fault.contains("reads 11011"))
    };
    assert_eq!(sandbox.wait_for_status(is_open)["link"]["power_ups"], 1);
    inject("none");
    sandbox.wait_for_status(|status| status["state"] == "streaming");
}
