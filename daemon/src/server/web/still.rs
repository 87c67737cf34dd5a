//! The page's still: taken losslessly, as `ccdcam snapshot` takes it.

use anyhow::{Context, Result, bail};
use ccdcam_camera::settings::Values;
use ccdcam_camera::{CaptureRequest, Command, Reply, Still};
use ccdcam_raw::Exif;

use crate::server::handle::{CameraHandle, MISMATCH};
use crate::store::still::StillFormat;

pub(super) async fn take(camera: &CameraHandle) -> Result<Vec<u8>> {
    let (held, hold) = camera.hold().await?;
    let Reply::Calibration(calibration) = camera.ask(Command::Calibration(held.info.mode.clone())).await?
    else {
        bail!(MISMATCH)
    };
    let pictures = Still::pictures(&held.info, None)?;
    let (info, mut capture) = hold.capture(CaptureRequest { pictures, ..CaptureRequest::default() }).await?;
    let mut fields = Vec::new();
    for _ in 0..pictures {
        fields.extend(capture.next().await?.context("the capture gave no picture")?);
    }
    drop(hold);
    let develop = move || {
        let still = Still::new(&held.info, &info, calibration.as_deref(), &Values::new())?;
        let exif = Exif::new(&held.info.sensor.model, &fields[0].info, fields[0].info.started());
        StillFormat::Png.encode(&still.develop(&fields)?, &exif)
    };
    tokio::task::spawn_blocking(develop).await?
}
