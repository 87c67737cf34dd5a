//! A Raspberry Pi's boot partition, read as its firmware reads it.

use super::host::Host;
use crate::Wiring;

/// Stops a file that includes itself.
const MAX_INCLUDE_DEPTH: u32 = 4;
const DEVICE_TREE: &str = "/sys/firmware/devicetree/base";

struct Model {
    /// Part of the device tree's `compatible`.
    board: &'static str,
    /// The `[filters]` of config.txt that it passes. The first covers the models with its clocks.
    filters: &'static [&'static str],
    /// The defaults of `core_freq_min` and `core_freq`, where the SPI clock is derived from the core's.
    core_mhz: Option<[u32; 2]>,
}

const MODELS: [Model; 5] = [
    Model {
        board: "raspberrypi,model-zero-2",
        filters: &["pi02", "pi0", "pi0w"],
        core_mhz: Some([250, 400]),
    },
    Model { board: "-plus\0brcm,bcm2837", filters: &["pi3", "pi3+"], core_mhz: Some([250, 400]) },
    Model { board: "brcm,bcm2837", filters: &["pi3"], core_mhz: Some([250, 400]) },
    Model { board: "brcm,bcm2711", filters: &["pi4"], core_mhz: Some([200, 500]) },
    Model { board: "brcm,bcm2712", filters: &["pi5"], core_mhz: None },
];

/// The range over which the firmware moves the core clock with the load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CoreClock {
    pub idle_mhz: u32,
    pub busy_mhz: u32,
}

pub struct Firmware<'a> {
    host: &'a Host,
    model: &'static Model,
    /// The lines of config.txt that apply to this model, in order.
    settings: Vec<(String, String)>,
}

impl Host {
    /// `None` unless this is a Pi Zero 2 W, 3, 4 or 5.
    pub fn firmware(&self) -> Option<Firmware<'_>> {
        let compatible = self.text(format!("{DEVICE_TREE}/compatible"))?;
        let model = MODELS.iter().find(|model| compatible.contains(model.board))?;
        let firmware = Firmware { host: self, model, settings: Vec::new() };
        let config = self.text(firmware.config_path()).unwrap_or_default();
        Some(firmware.with_config(&config))
    }
}

impl Firmware<'_> {
    /// As it would be with this text in config.txt. Lines under other filters than models' are left out.
    pub fn with_config(&self, text: &str) -> Self {
        let mut applies = true;
        let mut settings = Vec::new();
        for line in self.lines(text, MAX_INCLUDE_DEPTH) {
            if let Some(filter) = line.strip_prefix('[').and_then(|line| line.strip_suffix(']')) {
                applies = filter == "all" || self.model.filters.contains(&filter);
            } else if let Some((key, value)) = line.split_once('=').filter(|_| applies) {
                settings.push((key.to_owned(), value.to_owned()));
            }
        }
        Self { settings, ..*self }
    }

    fn lines(&self, text: &str, depth: u32) -> Vec<String> {
        let lines = text.lines().filter_map(|line| line.split('#').next()).map(str::trim);
        lines
            .flat_map(|line| match line.strip_prefix("include ") {
                Some(file) if depth > 0 => {
                    let included = self.host.text(format!("{}/{}", self.folder(), file.trim()));
                    self.lines(&included.unwrap_or_default(), depth - 1)
                }
                _ => vec![line.to_owned()],
            })
            .collect()
    }

    fn value(&self, name: &str) -> Option<&str> {
        self.settings.iter().rfind(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    fn number(&self, name: &str) -> Option<u32> {
        self.value(name)?.parse().ok()
    }

    fn folder(&self) -> &'static str {
        if self.host.has("/boot/firmware") { "/boot/firmware" } else { "/boot" }
    }

    pub fn config_path(&self) -> String {
        format!("{}/config.txt", self.folder())
    }

    pub fn cmdline_path(&self) -> String {
        self.os_path(self.value("cmdline").unwrap_or("cmdline.txt"))
    }

    /// Where `dtoverlay=ccdcam` is looked for.
    pub fn overlay_path(&self) -> String {
        let prefix = self.value("overlay_prefix").unwrap_or("overlays/");
        // The firmware takes a README as the sign that overlays are under `os_prefix` too.
        match self.os_path(prefix) {
            own if self.host.has(format!("{own}README")) => format!("{own}ccdcam.dtbo"),
            _ => format!("{}/{prefix}ccdcam.dtbo", self.folder()),
        }
    }

    fn os_path(&self, file: &str) -> String {
        format!("{}/{}{file}", self.folder(), self.value("os_prefix").unwrap_or_default())
    }

    /// The filter under which this model's clocks belong.
    pub fn filter(&self) -> &'static str {
        self.model.filters[0]
    }

    /// `None` where the SPI clock does not depend on it.
    pub fn core_clock(&self) -> Option<CoreClock> {
        let [idle, busy] = self.model.core_mhz?;
        let boosted = (self.filter() == "pi4" && self.number("hdmi_enable_4kp60") == Some(1)).then_some(550);
        let busy_mhz = self.number("core_freq").or(self.number("gpu_freq")).or(boosted).unwrap_or(busy);
        let idle = self.number("core_freq_min").or(self.number("gpu_freq_min")).unwrap_or(idle);
        let idle_mhz = if self.number("force_turbo") == Some(1) { busy_mhz } else { idle.min(busy_mhz) };
        Some(CoreClock { idle_mhz, busy_mhz })
    }

    pub fn names_overlay(&self) -> bool {
        let is_ours = |value: &str| value.split([',', ':']).next() == Some("ccdcam");
        self.settings.iter().any(|(key, value)| key == "dtoverlay" && is_ours(value))
    }

    /// The packaged overlay that fits the running kernel's device tree, by the labels that each needs.
    ///
    /// `None` for upstream's tree of the Pi 5, which has no SPI controller on the header.
    pub fn packaged_overlay(&self) -> Option<&'static str> {
        let has_label = |label: &str| self.host.has(format!("{DEVICE_TREE}/__symbols__/{label}"));
        let is_upstream =
            if has_label("") { !has_label("spidev0") } else { self.number("upstream_kernel") == Some(1) };
        match (is_upstream, self.filter()) {
            (false, _) => Some("/usr/share/ccdcam/overlays/ccdcam.dtbo"),
            (true, "pi5") => None,
            (true, _) => Some("/usr/share/ccdcam/overlays/ccdcam-upstream.dtbo"),
        }
    }
}

impl Wiring {
    /// The overlay's parameters, in the order of its `brcm,pins`.
    pub(super) fn overlay_pins(&self) -> [(&'static str, u32); 5] {
        [
            ("reset", self.reset),
            ("done", self.done),
            ("ready", self.ready),
            ("positive_rail", self.positive_rail),
            ("negative_rail", self.negative_rail),
        ]
    }

    /// The line of config.txt that loads the overlay for this wiring.
    pub fn overlay_line(&self) -> String {
        let moved =
            self.overlay_pins().into_iter().filter(|pin| !Self::default().overlay_pins().contains(pin));
        moved.fold("dtoverlay=ccdcam".into(), |line, (name, pin)| format!("{line},{name}={pin}"))
    }
}
