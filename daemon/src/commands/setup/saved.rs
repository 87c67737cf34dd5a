//! The sensor that `ccdcam set` has saved, which beats the configuration's.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::Result;
use ccdcam_camera::Save;
use nix::unistd::{getegid, geteuid, setegid, seteuid};

use crate::store::state::StateDir;

/// Also true if the saved choice is damaged, since the daemon then powers no sensor.
pub(super) fn has_sensor(folder: &Path) -> Result<bool> {
    Ok(folder.exists() && as_owner(folder, |state| Ok(state.saved_settings().sensor.is_some()))?)
}

pub(super) fn forget_sensor(folder: &Path) -> Result<()> {
    as_owner(folder, |state| {
        let mut saved = state.saved_settings();
        saved.sensor = None;
        saved.values.retain(|name, _| name != "sensor" && name != "mode");
        state.save(&Save::Settings { saved, sensor_file: None })
    })
}

/// So that the files stay the service's, and root follows no link that the service has left.
fn as_owner<T>(folder: &Path, work: impl FnOnce(&mut StateDir) -> Result<T>) -> Result<T> {
    let (owner, user, group) = (folder.metadata()?, geteuid(), getegid());
    setegid(owner.gid().into())?;
    seteuid(owner.uid().into())?;
    let outcome = StateDir::open(folder).and_then(|mut state| work(&mut state));
    seteuid(user)?;
    setegid(group)?;
    outcome
}
