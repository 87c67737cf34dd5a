//! When the sensor gets power, and when it does not.

use nix::sys::signal::Signal;
use serde_json::json;

use crate::harness::{Sandbox, wait_until};

#[test]
fn a_board_that_keeps_resetting_is_latched_off_until_the_user_retries() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.daemon("");
    let mut socket = sandbox.connect();
    let status = wait_until("the latch", || {
        socket.call(json!({ "command": "inject", "fault": "reset" }));
        let status = socket.call(json!({ "command": "status" }))["ok"].take();
        status["fault"].as_str().is_some_and(|fault| fault.contains("`ccdcam retry`")).then_some(status)
    });
    assert_eq!(status["link"]["power_ups"], 5);
    assert!(sandbox.ok("retry").starts_with("trying again"));
    assert_eq!(sandbox.wait_for_status(|status| status["state"] == "streaming")["link"]["power_ups"], 6);
}

#[test]
fn an_edit_to_the_sensor_file_waits_for_a_reload() {
    let sandbox = Sandbox::new();
    let text = sandbox.ok("sensors icx086ak --toml");
    sandbox.write("mine.toml", text.replace("\"icx086ak\"", "\"before\""));
    sandbox.write("config.toml", "sensor = 'mine.toml'");
    let daemon = sandbox.daemon("--config config.toml");
    for edit in ["half a file".to_owned(), text.replace("\"icx086ak\"", "\"after\"")] {
        sandbox.write("mine.toml", edit);
        sandbox.ok("set contrast 2");
        sandbox.ok("forget");
    }
    assert_eq!(daemon.log().matches("started").count(), 1);
    daemon.signal(Signal::SIGHUP);
    sandbox.wait_for_status(|status| status["sensor"] == "after");
}

#[test]
fn a_reload_takes_the_new_rails_with_the_new_sensor() {
    let sandbox = Sandbox::new();
    let config = |sensor: &str, low: f32| {
        let rails = format!("rails = {{ supply = 15, vertical_low = {low}, horizontal = 5 }}");
        format!("sensor = '{sensor}'\n[board]\n{rails}\nwiring.spi = 'no-spidev'\n")
    };
    sandbox.write("config.toml", config("icx086ak", -7.5));
    let daemon = sandbox.spawn(sandbox.command("run --config config.toml").env("NOTIFY_SOCKET", "nobody"));
    sandbox.write("config.toml", config("icx098bq", -5.5));
    daemon.signal(Signal::SIGHUP);
    wait_until("the reload", || daemon.log().contains(" configuration").then_some(()));
    assert_eq!(sandbox.status()["sensor"], "icx098bq", "{}", daemon.log());
}

#[test]
fn a_page_that_nobody_views_lets_the_camera_idle() {
    let sandbox = Sandbox::new();
    let daemon = sandbox.spawn(&mut sandbox.command("run --board sim --listen 127.0.0.1:0"));
    sandbox.wait_for_status(|status| status["state"] == "idle");
    assert!(daemon.log().contains("powered the sensor down"));
}

#[test]
fn clients_give_up_on_a_frozen_daemon_also_in_the_middle_of_an_exposure() {
    let sandbox = Sandbox::new();
    let daemon = sandbox.daemon("");
    let spawn = |arguments| sandbox.command(arguments).stderr(std::process::Stdio::piped()).spawn().unwrap();
    let mut clients = vec![spawn("set shutter 10min")];
    wait_until("the exposure", || (sandbox.ok("get shutter") == "600s").then_some(()));
    daemon.signal(Signal::SIGSTOP);
    clients.extend(["status", "set ev 1", "snapshot -o still.png"].map(spawn));
    for mut client in clients {
        wait_until("a client to give up", || client.try_wait().unwrap());
        let output = client.wait_with_output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("does not answer"), "{output:?}");
    }
}
