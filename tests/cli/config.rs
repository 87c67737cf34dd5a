//! The configuration file, and what it lets a real board do.

use image::{Rgb, RgbImage};

use crate::harness::Sandbox;

const RUN: &str = "run --config config.toml --frames 1";

#[test]
fn a_configuration_of_version_1_opens_whole() {
    let sandbox = Sandbox::new();
    sandbox.write("config.toml", include_str!("samples/config-v1.toml"));
    RgbImage::from_pixel(64, 48, Rgb([128; 3])).save(sandbox.path("scene.png")).unwrap();
    let _daemon = sandbox.spawn(sandbox.command("run --config config.toml").env_remove("CCDCAM_SOCKET"));
    let values = ["sensor", "mode", "shutter", "gain", "hflip", "awbgains", "spi-hz"]
        .map(|name| sandbox.ok(&format!("get {name}")));
    assert_eq!(values, ["icx098bq", "monitoring", "2ms", "2", "on", "1.25,0.75", "33333334"]);
    assert!(sandbox.ok("status --url").starts_with("http://127.0.0.1:"));
    sandbox.wait_for_status(|_| {
        ["first.y4m", "second.y4m", "state"].iter().all(|name| sandbox.path(name).exists())
    });
}

#[test]
fn an_output_lies_beside_the_file_and_a_mode_that_the_sensor_lacks_is_mentioned() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("folder")).unwrap();
    sandbox.write("folder/config.toml", "output = 'a.y4m'\nmode = '16:9'\n");
    let mut daemon = sandbox.spawn(&mut sandbox.command("run --config folder/config.toml --frames 1"));
    assert!(daemon.wait().success() && daemon.log().contains("using mode field"), "{}", daemon.log());
    assert!(sandbox.path("folder/a.y4m").exists());
}

#[test]
fn a_configuration_works_as_editors_save_it() {
    let sandbox = Sandbox::new();
    let text = "\u{feff}board = \"SIM\"\r\nSensor = \"ICX098BQ\"\r\nmode = \"Monitoring\"\r\nflicker_period = \"50HZ\"\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let typed = "Version = \"1\"\nsensor = icx098bq\nmode = monitoring\nrotate = 90.0\n[Board]\nType = sim\n";
    for bytes in [text.as_bytes(), &utf16, typed.as_bytes()] {
        sandbox.write("config.toml", bytes);
        sandbox.ok(&format!("{RUN} --report report.json"));
        assert_eq!(sandbox.json("report.json")["mode"], "monitoring");
    }
}

#[test]
fn a_fault_gives_file_line_and_suggestion() {
    let sandbox = Sandbox::new();
    let cases = [
        ("\nshuter = \"4ms\"", "config.toml:2: unknown key `shuter`; did you mean `shutter`?"),
        ("\n\nawb = \"daylite\"", "config.toml:3: awb: unknown value `daylite`; did you mean `daylight`?"),
        ("sensor = \"icx404\"", "config.toml:1: unknown sensor `icx404`; did you mean `icx404ak`?"),
        ("\nmode = \"feild\"", "config.toml:2: unknown icx404ak mode `feild`; did you mean `field`?"),
        ("shutter = 250", "config.toml:1: shutter: `250` is ambiguous"),
        ("\nshutter = 1/250", "config.toml:2: "),
        ("mode = 16:9 # wide", "write it as mode = \"16:9\""),
        ("flicker period: 50Hz", "write it as flicker-period = \"50Hz\""),
        ("[board]\ntype = \"sim\"\nrail = 1", "config.toml:3: unknown key `rail`; did you mean `rails`?"),
        ("[board]\nrails = { supply = 15 }", "config.toml:2: the key `vertical_low` is missing"),
        ("[board]\n\nsensor = \"icx098bq\"", "config.toml:3: `sensor` belongs above the first [table]"),
        ("new-key = 1\nversion = 2", "config.toml:2: it has version 2"),
    ];
    for (text, message) in cases {
        sandbox.write("config.toml", text);
        sandbox.fails(RUN, 1, message);
    }
    sandbox.fails("run --config missing.toml", 1, "cannot read the configuration missing.toml");
}

#[test]
fn every_line_of_the_packaged_configuration_works_when_uncommented() {
    let sandbox = Sandbox::new();
    let template = sandbox.ok("generate config");
    let uncommented = template.lines().map(|line| {
        line.strip_prefix('#').filter(|rest| rest.starts_with(char::is_alphabetic)).unwrap_or(line)
    });
    sandbox.write("config.toml", uncommented.collect::<Vec<_>>().join("\n"));
    sandbox.ok(&format!("{RUN} --board sim -o /dev/null --listen 127.0.0.1:0"));
}

#[test]
fn a_real_board_is_not_touched_until_its_rails_suit_the_sensor() {
    let sandbox = Sandbox::new();
    let wiring = format!("[board.wiring]\nspi = {:?}\n", sandbox.path("spidev"));
    sandbox.write("config.toml", &wiring);
    sandbox.fails(RUN, 1, "rails are not stated, so nothing is powered");
    sandbox.write(
        "config.toml",
        format!("[board]\nrails = {{ supply = 15, vertical_low = -7.5, horizontal = 5 }}\n{wiring}"),
    );
    sandbox.fails(&format!("{RUN} --sensor icx098bq"), 1, "-5.8 to -5.2 V, but this board's is -7.5 V");
    sandbox.fails(&format!("{RUN} --sensor icx086ak -o out.y4m"), 1, "spidev");
    assert!(!sandbox.path("out.y4m").exists());
}
