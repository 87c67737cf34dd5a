//! What took a file's pictures, by its header, the user's hints and the samples themselves.

mod foreign;
mod own;
mod plausibility;

use ccdcam_sensors::{ADC_SPAN_MV, MosaicKind, Scan};

use self::plausibility::Evidence;
use crate::error::Result;
use crate::filters;
use crate::placement::{Hints, Placement};
use crate::plane::Plane;
use crate::reader::Reader;
use crate::stored::Header;

impl Placement {
    /// Warns if `first`, which is the reader's first picture, does not look as it is said to.
    pub fn new(reader: &Reader, first: &Plane, hints: &Hints) -> Result<Self> {
        let header = &reader.first;
        let mut placement = match reader.camera() {
            Some(camera) => Self::own(reader, camera, hints)?,
            None => Self::foreign(header, hints)?,
        };
        if reader.given.white.is_some() {
            placement.camera.saturation_mv = ADC_SPAN_MV;
        }
        let (picture, layout) = (placement.picture(), &mut placement.camera.layout);
        if let Some(stand_in) = filters::stand_in(layout.mosaic) {
            placement.rearranged = Some(layout.mosaic.shifted(picture.columns.start, picture.rows.start));
            layout.mosaic = stand_in;
            layout.scan = if layout.scan == Scan::Mixed { Scan::Interlaced } else { layout.scan };
        } else if reader.camera().is_none() || !placement.is_mode {
            placement.check(&Evidence::gather(first, &picture), header, hints);
        }
        Ok(placement)
    }

    fn check(&mut self, evidence: &Evidence, header: &Header, hints: &Hints) {
        let layout = &mut self.camera.layout;
        let mixed = layout.scan == Scan::Mixed;
        match layout.mosaic.kind() {
            MosaicKind::Bayer if evidence.doubts_greens(layout.mosaic) => {
                let [down, across] = [(0, 1), (1, 0)].map(|(x, y)| layout.mosaic.shifted(x, y));
                let [said, first, second] = [layout.mosaic, down, across].map(filters::name);
                if header.row_order_unstated && header.size.1.is_multiple_of(2) {
                    tracing::warn!(
                        "it has no ROWORDER, and its greens show that its mosaic is {first} from the top"
                    );
                    layout.mosaic = down;
                } else {
                    tracing::warn!(
                        "its greens do not lie where {said} has them; try --mosaic {first} or {second}"
                    );
                }
            }
            MosaicKind::Cmyg if evidence.doubts_mixing(mixed) => {
                let (looks, taken, usual) =
                    if mixed { ("unmixed", "mixed", "frame") } else { ("mixed", "unmixed", "field") };
                let mut modes = hints.sensor.into_iter().flat_map(|sensor| &sensor.modes);
                let other = modes.find(|mode| (mode.scan == Scan::Mixed) != mixed);
                let advice = match (other, hints.sensor) {
                    (Some(mode), _) => format!("--mode {}", mode.name),
                    (None, None) => format!("--mode {usual}"),
                    (None, Some(_)) => {
                        format!("--mosaic {} --mode {usual}, without --sensor", filters::name(layout.mosaic))
                    }
                };
                tracing::warn!(
                    "its rows look {looks} but are developed as {taken}, so its colours will be wrong; try {advice}"
                );
            }
            _ => {}
        }
    }
}
