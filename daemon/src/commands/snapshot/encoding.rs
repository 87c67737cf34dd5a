//! Which format a still is to have.

use std::path::Path;

use anyhow::Result;
use ccdcam_camera::usage;
use ccdcam_raw::Format;
use ccdcam_sensors::text::excerpt;

use crate::store::files;
use crate::store::still::StillFormat;

#[derive(Clone, Copy)]
pub(super) enum Encoding {
    Developed(StillFormat),
    Raw(Format),
}

impl Encoding {
    /// As the flag says, or else the name's ending. A stream with neither gets a JPEG.
    pub(super) fn choose(path: &Path, flag: Option<&str>) -> Result<Self> {
        let named = |ending: &str| {
            StillFormat::named(ending).map(Self::Developed).or(Format::named(ending).map(Self::Raw))
        };
        if let Some(flag) = flag {
            let choices = "png, jpg, fits, tiff, pgm or dng";
            return named(flag)
                .ok_or_else(|| usage(format!("--encoding is {choices}, not `{}`", excerpt(flag))));
        }
        let usual = files::is_stream(path).then_some(Self::Developed(StillFormat::FINE_JPEG));
        path.extension().and_then(|ending| named(ending.to_str()?)).or(usual).ok_or_else(|| {
            let (name, endings) =
                (excerpt(&path.to_string_lossy()), ".png, .jpg, .fits, .tiff, .pgm or .dng");
            usage(format!("cannot tell what format `{name}` is: end its name in {endings}"))
        })
    }
}
