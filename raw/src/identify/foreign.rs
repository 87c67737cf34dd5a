//! Files without a description of ours.

use ccdcam_sensors::{
    ADC_SPAN_MV, Colour, Filter, FilterResponse, Layout, Mode, Mosaic, MosaicKind, Scan, Sensor,
};

use crate::description::Camera;
use crate::error::{Error, Result, invalid};
use crate::placement::{Hints, Placement};
use crate::plane::{bare, woven_size};
use crate::range::STRETCH;
use crate::stored::{Area, Filters, Header};

/// Filters that pass exactly the sRGB primaries: the rows of IEC 61966-2-1's matrix from XYZ.
const PRIMARIES: [(Filter, [f32; 3]); 3] = [
    (Filter::Red, [3.2406, -1.5372, -0.4986]),
    (Filter::Green, [-0.9689, 1.8758, 0.0415]),
    (Filter::Blue, [0.0557, -0.2040, 1.0570]),
];

impl Placement {
    pub(super) fn foreign(header: &Header, hints: &Hints) -> Result<Self> {
        let recorded = header.taken_with.as_ref();
        let built_in =
            recorded.and_then(|(model, _)| Sensor::built_in().iter().find(|own| own.model == *model));
        let sensor = hints.sensor.or(built_in);
        let mosaic = match (hints.mosaic, &header.filters) {
            (Some(mosaic), _) | (None, &Filters::Named(mosaic)) => Some(mosaic),
            (None, Filters::Unknown(name)) => {
                return invalid(format!(
                    "its mosaic is {name}, which cannot be developed\n  if that is wrong, give --mosaic"
                ));
            }
            (None, Filters::None) if sensor.is_none() => {
                tracing::warn!(
                    "it names no mosaic, so it is taken as monochrome; for colour, give --mosaic or --sensor"
                );
                Some(Mosaic::MONOCHROME)
            }
            (None, _) => None,
        };
        let area = header.area.clone().unwrap_or(Area::whole(header.size));
        let mut placement = match (sensor, mosaic) {
            (Some(sensor), _) => {
                let name = hints
                    .mode
                    .or(recorded.filter(|(model, _)| *model == sensor.model).map(|(_, mode)| &**mode));
                let mode = name.map(|name| sensor.mode(name)).transpose();
                let mode = mode.map_err(|error| Error::Hint(error.to_string()))?;
                match Self::find(sensor, mode, area.size()) {
                    // Once the mosaic's phase is known, any part of the sensor will do.
                    Err(_) if mosaic.is_some() || sensor.colour.is_monochrome() => {
                        Self::part(Camera::new(sensor, mode.unwrap_or(sensor.default_mode())), area.size())
                    }
                    found => found?,
                }
            }
            (None, Some(mosaic)) => Self::part(unknown_camera(mosaic, header, hints.mode)?, area.size()),
            (None, None) => {
                let advice = "add --sensor, which `ccdcam sensors` lists, or --mosaic";
                return Err(Error::Hint(format!("it does not say what took it\n  {advice}")));
            }
        };
        (placement.left, placement.top) =
            (placement.left + area.columns.start, placement.top + area.rows.start);
        let (x, y) = header.mosaic_offset;
        let mosaic =
            placement.named_mosaic(header, hints).unwrap_or(placement.camera.layout.mosaic.shifted(x, y));
        placement.set_mosaic(mosaic)?;
        placement.camera.orientation = header.orientation;
        if let (Some(sensor), Some(gain), true) = (sensor, header.exif.gain, recorded.is_some()) {
            placement.camera.saturation_mv = (sensor.saturation_mv() * gain * STRETCH).min(ADC_SPAN_MV);
        }
        Ok(placement)
    }

    /// A picture of any size, with nothing around it.
    fn part(camera: Camera, (width, height): (usize, usize)) -> Self {
        let layout = Layout { width, height, dim_last_line: false, ..bare(&camera.layout) };
        Self { is_mode: false, ..Self::whole(Camera { layout, saturation_mv: ADC_SPAN_MV, ..camera }) }
    }

    /// `mode`, or else the sensor's first mode, that gives pictures of `size`.
    pub fn find(sensor: &Sensor, mode: Option<&Mode>, size: (usize, usize)) -> Result<Self> {
        let mut known = Vec::new();
        for mode in mode.map_or(&sensor.modes[..], std::slice::from_ref) {
            let shapes = Self::shapes(sensor, mode);
            let sizes: Vec<_> =
                shapes.iter().map(|((width, height), _)| format!("{width}x{height}")).collect();
            if let Some((_, placement)) = shapes.into_iter().find(|(shape, _)| *shape == size) {
                return Ok(placement);
            }
            known.push(format!("{} in mode {}", sizes.join(" or "), mode.name));
        }
        invalid(format!(
            "it is {}x{}, but {} gives {}\n  name the right --sensor, or give --mosaic for a picture of any size",
            size.0,
            size.1,
            sensor.model,
            known.join("; ")
        ))
    }

    /// The picture alone, the board's readout, and the datasheet's total pixels.
    fn shapes(sensor: &Sensor, mode: &Mode) -> Vec<((usize, usize), Self)> {
        // The gain is unknown, so the file's own full scale is white.
        let camera = Camera { saturation_mv: ADC_SPAN_MV, ..Camera::new(sensor, mode) };
        let with = |layout| Self::whole(Camera { layout, ..camera.clone() });
        let bare = Layout { dim_last_line: false, ..bare(&camera.layout) };
        let mut shapes = vec![
            ((bare.width, bare.height), with(bare.clone())),
            (woven_size(&camera.layout), with(camera.layout.clone())),
        ];
        let array = &sensor.array;
        if mode.window == array.effective && mode.scan != Scan::Monitoring {
            let black_lines = camera.layout.black_lines.min(array.black_rows.front / mode.scan.fields());
            let top = array.black_rows.front - black_lines * mode.scan.fields();
            let total = with(Layout { black_columns: array.black_columns.rear, black_lines, ..bare });
            shapes.push((array.total().into(), Self { left: array.black_columns.front, top, ..total }));
        }
        shapes
    }
}

/// A camera of which only the mosaic is known. Its size is left to be filled in.
fn unknown_camera(mosaic: Mosaic, header: &Header, mode: Option<&str>) -> Result<Camera> {
    let scan = match mode.map(str::to_ascii_lowercase).as_deref() {
        None | Some("frame") => Scan::Progressive,
        Some("field") if mosaic.kind() == MosaicKind::Cmyg => Scan::Mixed,
        Some(_) => {
            let modes = "`frame`, or `field` for CMYG rows that were mixed";
            return Err(Error::Hint(format!("without --sensor, --mode is {modes}")));
        }
    };
    let response = match mosaic.kind() {
        MosaicKind::Monochrome => Colour::monochrome().response,
        MosaicKind::Bayer => PRIMARIES.into(),
        // Real complementary dyes are far from ideal ones, and much like each other.
        MosaicKind::Cmyg => {
            let mut colours = Sensor::built_in().iter().map(|sensor| &sensor.colour);
            let alike = colours.find(|colour| colour.mosaic.kind() == MosaicKind::Cmyg);
            alike.map_or_else(FilterResponse::new, |colour| colour.response.clone())
        }
    };
    let layout = Layout {
        scan,
        mosaic,
        width: 0,
        height: 0,
        pixel_aspect: header.pixel_aspect.unwrap_or(1.0),
        dummy_columns: 0,
        black_columns: 0,
        black_lines: 0,
        fields_swapped: false,
        dim_last_line: false,
    };
    Ok(Camera {
        sensor: "an unknown sensor".into(),
        mode: String::new(),
        layout,
        pitch_um: 0.0,
        response,
        saturation_mv: ADC_SPAN_MV,
        white_balance: None,
        orientation: header.orientation,
    })
}
