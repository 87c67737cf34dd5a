//! Choosing the kernel module that pictures leave by, and getting it built.

use std::io::Write;
use std::process::Command;

use anyhow::{Context, Result, bail};

use crate::store::config::driver_name;

/// The package's script that deals with apt and DKMS.
const MODULES: &str = "/usr/libexec/ccdcam/modules";

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Module {
    /// v4l2loopback
    Loopback,
    /// ccdcam's own driver, which also passes controls
    Driver,
}

/// The NAME of an output that applications find as /dev/NAME, through either module.
fn camera_name(output: &str) -> Option<&str> {
    let name = driver_name(output).or(output.strip_prefix("/dev/"))?;
    (name == "ccdcam" || name.starts_with("ccdcam-")).then_some(name)
}

pub(super) fn uses_driver(outputs: &[String]) -> bool {
    outputs.iter().any(|output| driver_name(output).is_some())
}

pub(super) fn has_camera(outputs: &[String]) -> bool {
    outputs.iter().any(|output| output.starts_with("/dev/video") || camera_name(output).is_some())
        || uses_driver(outputs)
}

impl Module {
    /// The output through this module that gives applications the same device as `output` did.
    pub(super) fn output_for(self, output: &str) -> String {
        match (self, camera_name(output)) {
            (_, None) => output.to_owned(),
            (Self::Loopback, Some(name)) => format!("/dev/{name}"),
            (Self::Driver, Some("ccdcam")) => "driver".to_owned(),
            (Self::Driver, Some(name)) => format!("driver:{name}"),
        }
    }

    pub(super) fn install(self, out: &mut impl Write) -> Result<()> {
        let (name, order) = match self {
            Self::Loopback => ("v4l2loopback", "install-loopback"),
            Self::Driver => ("ccdcam's driver", "install-driver"),
        };
        writeln!(out, "Making {name} ready for this kernel. Compiling it can take a few minutes.")?;
        if !modules(order)? {
            bail!("{name} could not be built for this kernel; the messages above say why");
        }
        Ok(())
    }
}

pub(super) fn remove_driver() -> Result<()> {
    if !modules("remove-driver")? {
        bail!("the driver could not be removed; the messages above say why");
    }
    Ok(())
}

fn modules(order: &str) -> Result<bool> {
    let status = Command::new(MODULES).arg(order).status();
    Ok(status.with_context(|| format!("cannot run {MODULES}, which the package installs"))?.success())
}
