//! Files with a description of ours.

use ccdcam_sensors::Layout;

use crate::description::{Camera, ascii};
use crate::error::{Result, invalid};
use crate::placement::{Hints, Placement};
use crate::plane::{bare, woven_size};
use crate::range::STRETCH;
use crate::reader::Reader;
use crate::stored::Area;

impl Placement {
    /// Another program may have cropped it, and kept the description.
    pub(super) fn own(reader: &Reader, camera: &Camera, hints: &Hints) -> Result<Self> {
        let (header, layout) = (&reader.first, &camera.layout);
        let model = hints.sensor.map(|sensor| sensor.model.as_str());
        for (flag, given, recorded) in [("sensor", model, &camera.sensor), ("mode", hints.mode, &camera.mode)]
        {
            if let Some(given) = given.filter(|given| !given.eq_ignore_ascii_case(recorded)) {
                let (given, recorded) = (ascii(given), ascii(recorded));
                return invalid(format!(
                    "it was taken with {flag} {recorded}, not {given}\n  leave out --{flag}"
                ));
            }
        }
        let mut placement = Self::whole(camera.clone());
        let (Area { columns, rows }, whole) = (placement.picture(), woven_size(layout));
        let (width, height) = header.size;
        let mut mosaic = placement.named_mosaic(header, hints);
        if header.size == whole && reader.given.black.is_none() {
            // The optical black stays, to be measured in each field.
        } else if width > whole.0 || height > whole.1 {
            let recorded = format!("{}x{}", whole.0, whole.1);
            return invalid(format!(
                "it is {width}x{height}, but was recorded as {recorded}\n  use the original"
            ));
        } else {
            placement.camera.saturation_mv *= STRETCH;
            placement.camera.layout = bare(layout);
            if header.size == whole {
                (placement.left, placement.top) = (columns.start, rows.start);
            } else if header.size == (layout.width, layout.height) && header.cut_off.is_none() {
                mosaic = hints.mosaic;
            } else {
                if header.cut_off.is_none() && hints.mosaic.is_none() && !layout.mosaic.is_monochrome() {
                    tracing::warn!(
                        "it was cropped and does not say where; if its colours are wrong, give --mosaic"
                    );
                }
                let (x, y) = header.cut_off.unwrap_or_default();
                let from_corner = layout.mosaic.shifted(x + columns.start, y + 3 * rows.start);
                placement.camera.layout = Layout { width, height, dim_last_line: false, ..bare(layout) };
                placement.is_mode = (width, height) == (layout.width, layout.height);
                let named = placement.named_mosaic(header, hints).filter(|_| header.cut_off.is_none());
                mosaic = hints.mosaic.or(named).or(Some(from_corner));
            }
        }
        mosaic.map_or(Ok(()), |mosaic| placement.set_mosaic(mosaic)).map(|()| placement)
    }
}
