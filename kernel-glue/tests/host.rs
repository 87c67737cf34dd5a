//! The probes on made-up systems, and the refusals that need no device. The guests test the rest.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use ccdcam_kernel_glue::probe::{Host, Verdict};
use ccdcam_kernel_glue::{Error, Interval, LinuxBus, Loopback, PixelFormat, VideoFormat, Wiring, power_off};
use tempfile::TempDir;

const ZERO_2_W: &str = "raspberrypi,model-zero-2-w\0brcm,bcm2837\0";
const PI_3_PLUS: &str = "raspberrypi,3-model-b-plus\0brcm,bcm2837\0";
const PI_4: &str = "raspberrypi,4-model-b\0brcm,bcm2711\0";
const PI_5: &str = "raspberrypi,5-model-b\0brcm,bcm2712\0";
const CONFIG: &str = "boot/firmware/config.txt";
const UPSTREAM_LABEL: &str = "sys/firmware/devicetree/base/__symbols__/spi";
const SET_UP: &str = "sudo ccdcam setup\n  sudo reboot";
const PINS: &str = "sys/bus/gpio/devices/gpiochip0/of_node/ccdcam_pins/brcm,pins";

struct Machine(TempDir);

impl Machine {
    fn new(compatible: &str) -> Self {
        let machine = Self(TempDir::new().unwrap());
        machine.write("sys/firmware/devicetree/base/compatible", compatible);
        machine.write(CONFIG, "");
        machine
    }

    fn write(&self, path: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    fn host(&self) -> Host {
        Host::new(self.0.path())
    }
}

#[track_caller]
fn warning(verdict: Verdict) -> Error {
    let Verdict::Warning(error) = verdict else { panic!("{verdict:?} is no warning") };
    error
}

#[track_caller]
fn fault(verdict: Verdict) -> Error {
    let Verdict::Fault(error) = verdict else { panic!("{verdict:?} is no fault") };
    error
}

fn is_good(verdict: Verdict) -> bool {
    matches!(verdict, Verdict::Good(_))
}

#[test]
fn a_missing_overlay_gets_only_the_steps_that_are_left() {
    let pi = Machine::new(PI_4);
    let steps = || warning(pi.host().overlay(&Wiring::default())).fix;
    assert_eq!(steps(), SET_UP);
    pi.write("usr/share/ccdcam/overlays/ccdcam.dtbo", "for Raspberry Pi's trees");
    pi.write("usr/share/ccdcam/overlays/ccdcam-upstream.dtbo", "for upstream's");
    pi.write("boot/firmware/overlays/ccdcam.dtbo", "for Raspberry Pi's trees");
    pi.write(CONFIG, "#dtoverlay=ccdcam\n[pi5]\ndtoverlay=ccdcam\n");
    assert_eq!(steps(), SET_UP);
    pi.write(CONFIG, "[pi5]\n[all]\ndtoverlay=ccdcam\n");
    assert_eq!(steps(), "sudo reboot");
    // No reboot would make that overlay apply to Debian's tree.
    pi.write(UPSTREAM_LABEL, "/soc/spi@7e204000");
    assert_eq!(steps(), SET_UP);
}

#[test]
fn upstreams_tree_for_the_pi_5_is_known_to_have_no_spi() {
    let pi = Machine::new(PI_5);
    pi.write("sys/firmware/devicetree/base/__symbols__/gio_aon", "");
    assert!(warning(pi.host().overlay(&Wiring::default())).fix.contains("use Raspberry Pi's kernel"));
}

#[test]
fn the_overlay_has_the_default_wiring_and_a_parameter_for_each_line() {
    let source = include_str!("../overlays/ccdcam-pins.dtsi");
    let pins = source.split_once("brcm,pins = <").unwrap().1.split_once('>').unwrap().0;
    let cells: Vec<u8> = pins.split(' ').flat_map(|pin| pin.parse::<u32>().unwrap().to_be_bytes()).collect();
    let pi = Machine::new(PI_5);
    pi.write(PINS, cells);
    assert!(is_good(pi.host().overlay(&Wiring::default())));

    let moved = Wiring { ready: 5, negative_rail: 17, ..Wiring::default() };
    assert!(warning(pi.host().overlay(&moved)).fix.contains("`dtoverlay=ccdcam,ready=5,negative_rail=17`"));
    assert!(source.contains(r#"ready = <&ccdcam_pins>, "brcm,pins:8""#));
    assert!(source.contains(r#"negative_rail = <&ccdcam_pins>, "brcm,pins:16""#));
}

#[test]
fn the_core_clock_falls_as_far_as_raspberry_pis_table_of_defaults_says() {
    for (model, config, fall) in [
        (ZERO_2_W, "", "400 to 250"),
        (PI_3_PLUS, "", "400 to 250"),
        (PI_3_PLUS, "core_freq=400", "400 to 250"),
        (PI_4, "", "500 to 200"),
        (PI_4, "core_freq=250", "250 to 200"),
        (PI_4, "core_freq_min=500\nhdmi_enable_4kp60=1", "550 to 500"),
        (PI_4, "core_freq_min=500\ngpu_freq=600", "600 to 500"),
    ] {
        let pi = Machine::new(model);
        pi.write(CONFIG, config);
        let problem = warning(pi.host().core_clock()).problem;
        assert!(problem.contains(fall), "{config}: {problem}");
    }
    assert!(is_good(Machine::new(PI_5).host().core_clock()));
}

#[test]
fn config_txt_is_read_with_its_filters_comments_and_includes() {
    for (config, pinned) in [
        ("core_freq=250\r\ncore_freq_min=250 # for SPI\r\n", true),
        ("core_freq_min=400", true),
        ("core_freq=250", true),
        ("core_freq=300\ncore_freq_min=400", true),
        ("force_turbo=1", true),
        ("core_freq_min=400\ncore_freq=500", false),
        ("#core_freq_min=400", false),
        ("[pi4]\ncore_freq_min=400", false),
        ("[pi3+]\ncore_freq_min=400", true),
        ("include config.txt\ninclude clocks.txt", true),
    ] {
        let pi = Machine::new(PI_3_PLUS);
        pi.write(CONFIG, config);
        pi.write("boot/firmware/clocks.txt", "core_freq_min=400");
        assert_eq!(is_good(pi.host().core_clock()), pinned, "{config}");
    }
}

#[test]
fn another_kind_of_computer_gets_no_advice_meant_for_a_pi() {
    let (other, wiring) = (Machine::new("pine64,rockpro64\0rockchip,rk3399\0"), Wiring::default());
    let host = other.host();
    for verdict in [host.overlay(&wiring), host.core_clock(), host.dma(&wiring)] {
        assert!(matches!(verdict, Verdict::Skipped(_)), "{verdict:?}");
    }
    assert!(fault(host.spidev(&wiring)).fix.starts_with("enable that SPI controller"));
}

#[test]
fn a_missing_spidev_is_traced_to_the_overlay_the_module_or_another_driver() {
    let pi = Machine::new(PI_4);
    let spidev = || pi.host().spidev(&Wiring::default());
    assert!(fault(spidev()).fix.contains("ccdcam overlay"));
    let modalias = pi.write("sys/bus/spi/devices/spi0.0/modalias", "");
    assert_eq!(fault(spidev()).fix, "sudo modprobe spidev");
    symlink("../../drivers/mcp251x", modalias.with_file_name("driver")).unwrap();
    assert!(fault(spidev()).fix.contains("the mcp251x driver"));
    pi.write("dev/spidev0.0", "");
    assert!(is_good(spidev()));
}

#[test]
fn the_default_bufsiz_is_a_warning() {
    let pi = Machine::new(PI_4);
    pi.write("sys/module/spidev/parameters/bufsiz", "4096\n");
    assert_eq!(warning(pi.host().bufsiz()).fix, SET_UP);
    pi.write("sys/module/spidev/parameters/bufsiz", "65536\n");
    assert!(is_good(pi.host().bufsiz()));
}

#[test]
fn dma_is_looked_for_on_the_controller_that_the_board_uses() {
    let pi = Machine::new(PI_4);
    pi.write("sys/class/spi_master/spi0/device/dma:rx", "");
    pi.write("sys/class/spi_master/spi1/device/modalias", "");
    assert!(is_good(pi.host().dma(&Wiring::default())));
    let node = pi.write("dev/spidev1.0", "");
    symlink(&node, node.with_file_name("board")).unwrap();
    let second = Wiring { spi: "/dev/board".into(), ..Wiring::default() };
    assert!(warning(pi.host().dma(&second)).problem.starts_with("SPI1 has no DMA"));
}

#[test]
fn a_link_to_a_gpio_chip_is_not_taken_for_a_chip() {
    let pi = Machine::new(PI_5);
    let other = pi.write("dev/other", "");
    symlink(&other, other.with_file_name("gpiochip4")).unwrap();
    assert!(fault(pi.host().gpio(&Wiring::default())).problem.starts_with("no GPIO chip is labelled"));
}

#[test]
fn a_module_that_is_not_built_is_told_from_one_that_is_not_loaded() {
    let pi = Machine::new(PI_4);
    pi.write("proc/sys/kernel/osrelease", "6.12.25+rpt-rpi-v8\n");
    let fix = || fault(pi.host().loopback_module()).fix;
    assert!(fix().starts_with("sudo apt install linux-headers-6.12.25+rpt-rpi-v8 v4l2loopback-dkms"));
    assert!(fix().contains("install ccdcam-dkms"));
    let packaged = pi.write("usr/libexec/ccdcam/loopback", "");
    assert_eq!(fix(), "sudo ccdcam setup");
    fs::remove_file(packaged).unwrap();
    pi.write(
        "lib/modules/6.12.25+rpt-rpi-v8/modules.dep",
        "updates/dkms/v4l2loopback.ko.xz: videodev.ko.xz\n",
    );
    assert!(fix().starts_with("sudo modprobe v4l2loopback exclusive_caps=1"));
    pi.write("sys/module/v4l2loopback/version", "0.15.0\n");
    assert_eq!(pi.host().loopback_module(), Verdict::Good("version 0.15.0".into()));
}

#[test]
fn the_service_needs_a_devices_group_and_the_group_needs_access() {
    let pi = Machine::new(PI_4);
    let node = pi.write("dev/spidev0.0", "");
    let (uid, gid) = node.metadata().map(|node| (node.uid(), node.gid())).unwrap();
    pi.write("etc/passwd", format!("ccdcam:x:{}:{}::/:/usr/sbin/nologin\n", uid + 1, gid + 1));
    let check = |mode, group: &str, members: &str| {
        fs::set_permissions(&node, fs::Permissions::from_mode(mode)).unwrap();
        pi.write("etc/group", format!("{group}:x:{gid}:{members}\n"));
        pi.host().permissions(Some(&Wiring::default()), &[])
    };
    assert!(is_good(check(0o660, "spi", "pi")));
    assert!(is_good(check(0o660, "dialout", "pi,ccdcam")));
    assert!(fault(check(0o660, "dialout", "pi")).fix.starts_with("sudo usermod -aG dialout ccdcam"));
    assert!(fault(check(0o640, "spi", "pi")).fix.contains("udevadm trigger"));
}

#[test]
fn a_missing_spi_device_and_a_plain_file_are_refused_by_name() {
    let machine = Machine::new(PI_4);
    let refusal = |spi| LinuxBus::open(&Wiring { spi, ..Wiring::default() }).err().unwrap().problem;
    assert!(refusal(machine.0.path().join("spidev0.0")).ends_with("spidev0.0 does not exist"));
    assert!(refusal(machine.write("notes", "")).contains("notes does not take SPI mode 0"));
}

#[test]
fn two_signals_on_one_line_are_refused_before_any_line_is_touched() {
    let error = power_off(&Wiring { ready: 22, ..Wiring::default() }).unwrap_err();
    assert_eq!(error.problem, "positive-rail and ready are both wired to GPIO 22");
}

#[test]
fn a_file_that_is_no_video_device_is_left_untouched() {
    let machine = Machine::new(PI_4);
    let file = machine.write("video0", "precious");
    let interval = Interval { numerator: 1001, denominator: 30_000 };
    let format = VideoFormat { pixels: PixelFormat::Yuyv, width: 640, height: 480, interval };
    assert!(Loopback::open(&file, &format).err().unwrap().problem.ends_with("video0 is not a video device"));
    assert!(
        fault(machine.host().loopback_device(Path::new("/video0"))).problem.contains("not a video device")
    );
    assert_eq!(fs::read(file).unwrap(), b"precious");
}
