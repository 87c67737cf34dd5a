//! `ccdcam setup` on scratch roots: its files. The guests test its modules and the service.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::harness::Sandbox;

const PI_3: &str = "raspberrypi,3-model-b\0brcm,bcm2837\0";
const PI_4: &str = "raspberrypi,4-model-b\0brcm,bcm2711\0";
const PI_5: &str = "raspberrypi,5-model-b\0brcm,bcm2712\0";
const CONFIG_TXT: &str = "boot/firmware/config.txt";
const CMDLINE: &str = "boot/firmware/cmdline.txt";
const OVERLAY: &str = "boot/firmware/overlays/ccdcam.dtbo";
const CONFIG: &str = "etc/ccdcam/config.toml";
const SAVED: &str = "var/lib/ccdcam/settings.toml";
const SETUP: &str = "setup --root root";
const FLAGS: &str = "--sensor icx404ak --rails 15,-7.5,5";

struct System(Sandbox);

impl System {
    /// Raspberry Pi OS with the package installed. Its config.txt ends under another model's filter.
    fn new(model: &str) -> Self {
        let system = Self(Sandbox::new());
        system.write("sys/firmware/devicetree/base/compatible", model);
        system.write(CONFIG_TXT, "dtparam=audio=on\n\n[cm4]\notg_mode=1\n");
        system.write(CMDLINE, "console=tty1 root=PARTUUID=1234-02 rootwait\n");
        system.write("usr/share/ccdcam/overlays/ccdcam.dtbo", "\0for Raspberry Pi's trees");
        system.write("usr/share/ccdcam/overlays/ccdcam-upstream.dtbo", "\0for upstream's");
        system.write(CONFIG, system.0.run("generate config").stdout);
        system
    }

    fn write(&self, path: &str, contents: impl AsRef<[u8]>) {
        let path = self.0.path("root").join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    fn text(&self, path: &str) -> String {
        fs::read_to_string(self.0.path("root").join(path)).unwrap()
    }

    fn configuration(&self) -> toml::Table {
        self.text(CONFIG).parse().unwrap()
    }

    #[track_caller]
    fn setup(&self, flags: &str) -> String {
        self.0.ok(&format!("{SETUP} {flags}"))
    }

    fn files(&self) -> BTreeMap<PathBuf, String> {
        fn under(path: &Path) -> BTreeMap<PathBuf, String> {
            match fs::read_dir(path) {
                Ok(entries) => entries.flat_map(|entry| under(&entry.unwrap().path())).collect(),
                Err(_) => [(path.into(), fs::read(path).unwrap().escape_ascii().to_string())].into(),
            }
        }
        under(&self.0.path("root"))
    }
}

#[test]
fn each_change_is_shown_and_made_with_a_backup() {
    let pi = System::new(PI_4);
    let originals = [CONFIG_TXT, CMDLINE, CONFIG].map(|path| (path, pi.text(path)));
    let untouched = pi.files();
    let preview = pi.setup(&format!("{FLAGS} --dry-run"));
    assert_eq!(pi.files(), untouched);

    let shown = pi.setup(FLAGS);
    for line in ["+ dtoverlay=ccdcam", "+ core_freq_min=500", "rootwait spidev.bufsiz=65536", "+ sensor = "] {
        assert!(shown.contains(line) && preview.contains(line), "{line} is not in:\n{shown}");
    }
    let added = "[all]\ndtoverlay=ccdcam\n[pi4]\ncore_freq=500\ncore_freq_min=500\n[all]\n";
    assert!(pi.text(CONFIG_TXT).starts_with(&originals[0].1) && pi.text(CONFIG_TXT).contains(added));
    assert_eq!(pi.text(CMDLINE), "console=tty1 root=PARTUUID=1234-02 rootwait spidev.bufsiz=65536\n");
    assert_eq!(pi.text(OVERLAY), "\0for Raspberry Pi's trees");
    assert_eq!(pi.configuration()["sensor"].as_str(), Some("icx404ak"));
    assert_eq!(pi.configuration()["board"]["rails"]["vertical_low"].as_float(), Some(-7.5));
    assert_eq!(pi.text(CONFIG).lines().count(), originals[2].1.lines().count());
    for (path, original) in originals {
        assert_eq!(pi.text(&format!("{path}.before-ccdcam")), original);
    }
}

#[test]
fn a_second_run_changes_nothing_and_undoing_restores_every_byte() {
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let tables =
        "Sensor = 'icx086ak' # mine\n[board.rails]\nsupply = 15\nvertical_low = -7.4\nhorizontal = 5\n";
    let oddities: [(&str, &[u8]); 11] = [
        (CONFIG_TXT, b"arm_64bit=1"),
        (CONFIG_TXT, b"# Gr\xfc\xdfe\r\narm_64bit=1\r\n"),
        (CONFIG_TXT, b"dtoverlay=ccdcam\nforce_turbo=1\n"),
        (CMDLINE, b"root=/dev/mmcblk0p2 rootwait"),
        (CMDLINE, b"spidev.bufsiz=4096  root=/dev/mmcblk0p2 \r\n# not read\r\n"),
        (OVERLAY, b"\0an older one"),
        (CONFIG, b"board.type = 'spi'\noutput = [\n  '/dev/ccdcam', # live\n]\n"),
        (CONFIG, b"board = { type = 'spi' }"),
        (CONFIG, "sensor = “icx086ak”\n[board]\ntype = spi\n".as_bytes()),
        (CONFIG, tables.as_bytes()),
        (CONFIG, &utf16("\u{feff}version = 1\r\n[board]\r\n")),
    ];
    for (path, contents) in oddities {
        let pi = System::new(PI_4);
        pi.write(path, contents);
        let untouched = pi.files();
        pi.setup(&format!("{FLAGS} --module driver"));
        assert_eq!(pi.configuration()["output"], toml::Value::from(vec!["driver"]));
        let set_up = pi.files();
        for again in [FLAGS, ""] {
            assert!(pi.setup(again).ends_with("No file needs a change."));
            assert_eq!(pi.files(), set_up);
        }
        for _ in 0..2 {
            pi.setup("--undo");
            assert_eq!(pi.files(), untouched, "{}", contents.escape_ascii());
        }
    }
}

#[test]
fn undoing_keeps_what_the_user_has_changed_since() {
    let pi = System::new(PI_4);
    let [config_txt, config] = [CONFIG_TXT, CONFIG].map(|path| pi.text(path));
    pi.setup(FLAGS);
    pi.setup("--sensor icx086ak --yes");
    pi.write(CONFIG_TXT, (pi.text(CONFIG_TXT) + "gpu_mem=16\n").replace('\n', "\r\n"));
    pi.write(CMDLINE, pi.text(CMDLINE).replace("1234", "5678").replace('\n', " quiet\n"));
    pi.write(CONFIG, format!("hflip = true\n{}", pi.text(CONFIG)));
    pi.setup("--undo");
    assert_eq!(pi.text(CONFIG_TXT), (config_txt + "gpu_mem=16\n").replace('\n', "\r\n"));
    assert_eq!(pi.text(CMDLINE), "console=tty1 root=PARTUUID=5678-02 rootwait quiet\n");
    assert_eq!(pi.text(CONFIG), format!("hflip = true\n{config}"));
}

#[test]
fn only_what_the_model_and_its_files_lack_is_added() {
    for (model, config_txt, added) in [
        (PI_5, "", "dtoverlay=ccdcam,ready=5"),
        (PI_3, "dtoverlay=ccdcam,ready=5\n", "[pi3] core_freq=400 core_freq_min=400 [all]"),
        (PI_3, "core_freq=250\n", "dtoverlay=ccdcam,ready=5"),
        (PI_4, "core_freq=550\n", "dtoverlay=ccdcam,ready=5 [pi4] core_freq=550 core_freq_min=550 [all]"),
    ] {
        let pi = System::new(model);
        pi.write(CONFIG_TXT, config_txt);
        pi.write(CMDLINE, "spidev.bufsiz=131072 rootwait\n");
        pi.write(CONFIG, "[board.wiring]\nready = 5\n");
        pi.setup(FLAGS);
        let text = pi.text(CONFIG_TXT);
        let lines = text[config_txt.len()..].lines().filter(|line| !line.starts_with('#'));
        assert_eq!(Vec::from_iter(lines).join(" "), format!(" [all] {added}"));
        assert_eq!(pi.text(CMDLINE), "spidev.bufsiz=131072 rootwait\n");
    }
}

#[test]
fn debian_gets_the_upstream_overlay_and_changes_that_outlast_a_kernel_upgrade() {
    let pi = System::new(PI_4);
    let generated = "# See /etc/default/raspi-firmware-custom\nupstream_kernel=1\n";
    pi.write(CONFIG_TXT, generated);
    let untouched = pi.files();
    pi.setup(FLAGS);
    assert_eq!(pi.text(OVERLAY), "\0for upstream's");
    assert_eq!(pi.text("etc/default/raspi-extra-cmdline"), "spidev.bufsiz=65536");
    assert_eq!(generated.to_owned() + &pi.text("etc/default/raspi-firmware-custom"), pi.text(CONFIG_TXT));
    pi.setup("--undo");
    assert_eq!(pi.files(), untouched);
}

#[test]
fn it_asks_again_after_a_wrong_answer_and_takes_none_for_a_carrier() {
    let answer = |pi: &System, answers: &str| {
        pi.0.write("answers", answers);
        let output = pi.0.command(SETUP).stdin(File::open(pi.0.path("answers")).unwrap()).output().unwrap();
        (output.status.code(), String::from_utf8(output.stdout).unwrap())
    };
    let pi = System::new(PI_4);
    let untouched = pi.files();
    assert_eq!(answer(&pi, "icx098bq\n15 -7.5 5\n").0, Some(2));
    assert_eq!(pi.files(), untouched);

    let (code, dialogue) = answer(&pi, "icx98bq\nICX098BQ\n15 -7.5 5\n15 V, -5.5 V, 5 V\n");
    assert!(code == Some(0) && dialogue.contains("did you mean") && dialogue.contains("-5.8"), "{dialogue}");
    assert_eq!(pi.configuration()["sensor"].as_str(), Some("icx098bq"));
    assert_eq!(pi.configuration()["board"]["rails"]["vertical_low"].as_float(), Some(-5.5));

    let pi = System::new(PI_4);
    let config = pi.text(CONFIG);
    assert_eq!(answer(&pi, "\n").0, Some(0));
    assert_eq!(pi.text(CONFIG), config);
    assert!(pi.text(CONFIG_TXT).contains("dtoverlay=ccdcam"));
}

#[test]
fn a_refusal_changes_nothing() {
    let pi = System::new(PI_4);
    pi.setup(FLAGS);
    fs::remove_file(pi.0.path("root").join(CONFIG_TXT)).unwrap();
    let before = pi.files();
    for (flags, code, message) in [
        ("--sensor icx098bq", 2, "-5.8"),
        ("--sensor icx999", 2, "icx999"),
        ("--rails 15,7.5,5", 2, "vertical low"),
        ("--rails 15,-7.5", 2, "like 15,-7.5,5"),
        ("--sensor icx086ak", 1, "mount the boot partition"),
    ] {
        pi.0.fails(&format!("{SETUP} --yes {flags}"), code, message);
        assert_eq!(pi.files(), before, "{flags}");
    }
}

#[test]
fn the_chosen_sensor_is_the_one_that_the_service_drives() {
    let pi = System::new(PI_4);
    pi.write(SAVED, "version = 1\n[settings]\nsensor = 'icx098bq'\nmode = 'monitoring'\nhflip = 'on'\n");
    pi.0.write("mine.toml", pi.0.ok("sensors icx086ak --toml"));
    pi.setup("--board sim --sensor ./mine.toml");
    fs::remove_file(pi.0.path("mine.toml")).unwrap();
    assert!(!pi.text(CONFIG_TXT).contains("ccdcam"));

    let _daemon =
        pi.0.daemon(&format!("--config root/{CONFIG} --state-dir root/var/lib/ccdcam -o /dev/null"));
    assert_eq!(pi.0.status()["sensor"], "icx086ak");
    assert_eq!(pi.0.ok("get hflip"), "on");
}

#[test]
fn every_camera_keeps_its_name_when_the_module_changes_and_other_outputs_stay() {
    let pc = System::new("");
    let loopback = ["/dev/ccdcam", "/dev/ccdcam-obs", "/srv/clip.y4m"];
    pc.write(CONFIG, format!("output = {loopback:?}\n[board]\n"));
    for (module, outputs) in
        [("driver", ["driver", "driver:ccdcam-obs", "/srv/clip.y4m"]), ("loopback", loopback)]
    {
        pc.setup(&format!("--yes --module {module}"));
        assert_eq!(pc.configuration()["output"], toml::Value::from(outputs.to_vec()));
    }
    assert!(!pc.text(CONFIG_TXT).contains("ccdcam"));
}
