//! The modules and devices that pictures leave by.

use std::path::Path;

use v4l::capability::Flags;

use super::host::{Host, Verdict};
use crate::feed::FEED_NODE;
use crate::{Error, loopback, videodev};

impl Host {
    pub fn loopback_module(&self) -> Verdict {
        self.module("v4l2loopback", loopback::load_command(&self.root), Some(loopback::OR_THE_DRIVER))
    }

    pub fn driver_module(&self) -> Verdict {
        self.module("ccdcam", "sudo modprobe ccdcam", None)
    }

    /// The node through which the daemon feeds our driver.
    pub fn feed_node() -> &'static Path {
        Path::new(FEED_NODE)
    }

    /// Whether `device` is a loopback device that browsers accept.
    pub fn loopback_device(&self, device: &Path) -> Verdict {
        let flags = videodev::open(&self.path(device))
            .map_err(|cause| Error::opening(device, &cause, &loopback::how_to_create()))
            .and_then(|file| loopback::identify(device, &file));
        let device = device.display();
        match flags {
            Err(error) => Verdict::Fault(error),
            Ok(flags) if flags.contains(Flags::VIDEO_CAPTURE | Flags::VIDEO_OUTPUT) => {
                Verdict::Warning(Error::new(
                    format!("{device} lacks exclusive_caps, so Chromium will not list it"),
                    format!(
                        "close all that use it\n  sudo modprobe -r v4l2loopback\n  {}",
                        loopback::load_command(&self.root)
                    ),
                ))
            }
            Ok(_) => Verdict::Good(format!("{device} has exclusive_caps")),
        }
    }

    /// `instead` is the way round a module that cannot be built.
    fn module(&self, name: &str, load: &str, instead: Option<&str>) -> Verdict {
        if self.has(format!("/sys/module/{name}")) {
            let version = self.text(format!("/sys/module/{name}/version"));
            return Verdict::Good(version.map_or("loaded".into(), |version| format!("version {version}")));
        }
        let release = self.text("/proc/sys/kernel/osrelease").unwrap_or_default();
        let index = self.text(format!("/lib/modules/{release}/modules.dep")).unwrap_or_default();
        Verdict::Fault(if index.contains(&format!("/{name}.ko")) {
            Error::new(format!("{name} is not loaded"), load)
        } else if self.has(loopback::DEVICE_MAKER) {
            Error::new(format!("{name} is not built for Linux {release}"), "sudo ccdcam setup")
        } else {
            let install = format!("sudo apt install linux-headers-{release} {name}-dkms");
            let steps = Vec::from_iter([&install, "sudo dkms autoinstall", load].into_iter().chain(instead));
            Error::new(format!("{name} is not built for Linux {release}"), steps.join("\n  "))
        })
    }
}
