//! Whether the daemon may open its devices.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nix::unistd::{AccessFlags, access};

use super::host::{Host, Verdict};
use crate::{Error, Wiring, gpio};

const SERVICE_USER: &str = "ccdcam";
/// Its unit gives the service these, whatever /etc/group says.
const SERVICE_GROUPS: [&str; 3] = ["video", "spi", "gpio"];
const REAPPLY_UDEV_RULES: &str = "sudo udevadm control --reload && sudo udevadm trigger";

/// A line of /etc/passwd or /etc/group.
struct Account {
    name: String,
    id: u32,
    /// A user's own group, or a group's members.
    detail: String,
}

impl Host {
    /// For the service's user where the package is installed, and else for the caller.
    pub fn permissions(&self, wiring: Option<&Wiring>, outputs: &[&Path]) -> Verdict {
        let mut devices: Vec<PathBuf> = outputs.iter().map(|&path| path.into()).collect();
        if let Some(wiring) = wiring {
            devices.push(wiring.spi.clone());
            devices.extend(gpio::find_chip(&self.root, wiring).map(|chip| chip.path().into()));
        }
        devices.retain(|device| self.has(device));
        if devices.is_empty() {
            return Verdict::Skipped("there is no device to open".into());
        }
        let service = self.accounts("/etc/passwd").into_iter().find(|user| user.name == SERVICE_USER);
        let checked = devices.iter().try_for_each(|device| match &service {
            Some(user) => self.check_service_access(user, device),
            None => access(&self.path(device), AccessFlags::R_OK | AccessFlags::W_OK)
                .map_err(|cause| Error::opening(device, &cause.into(), REAPPLY_UDEV_RULES)),
        });
        let who = if service.is_some() { "the service" } else { "this user" };
        checked.map(|()| format!("{who} may open its devices")).into()
    }

    fn check_service_access(&self, user: &Account, device: &Path) -> Result<(), Error> {
        let node = fs::metadata(self.path(device))
            .map_err(|cause| Error::opening(device, &cause, REAPPLY_UDEV_RULES))?;
        let allows = |shift: u32| node.mode() >> shift & 0o6 == 0o6;
        if allows(0) || (allows(6) && node.uid() == user.id) {
            return Ok(());
        }
        let is_member = |group: &Account| {
            SERVICE_GROUPS.contains(&group.name.as_str())
                || user.detail == group.id.to_string()
                || group.detail.split(',').any(|name| name == user.name)
        };
        let fix =
            match self.accounts("/etc/group").into_iter().find(|group| allows(3) && group.id == node.gid()) {
                Some(group) if is_member(&group) => return Ok(()),
                Some(group) if group.name != "root" => {
                    format!("sudo usermod -aG {} {SERVICE_USER} && sudo systemctl restart ccdcam", group.name)
                }
                _ => REAPPLY_UDEV_RULES.into(),
            };
        Err(Error::new(format!("the service may not open {}", device.display()), fix))
    }

    fn accounts(&self, file: &str) -> Vec<Account> {
        let account = |line: &str| match line.split(':').collect::<Vec<_>>()[..] {
            [name, _, id, detail, ..] => {
                Some(Account { name: name.into(), id: id.parse().ok()?, detail: detail.into() })
            }
            _ => None,
        };
        self.text(file).unwrap_or_default().lines().filter_map(account).collect()
    }
}
