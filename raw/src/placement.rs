//! From a picture in a file back to the fields that the sensor gave.

use ccdcam_sensors::{Field, FieldInfo, Mosaic, Parity, Sensor};

use crate::description::{Camera, ascii};
use crate::error::{Result, invalid};
use crate::filters;
use crate::plane::{Plane, picture_rows};
use crate::stored::{Area, Filters, Header};

/// What the user says of a file. It goes before what the file says.
#[derive(Clone, Copy, Default)]
pub struct Hints<'a> {
    pub sensor: Option<&'a Sensor>,
    pub mode: Option<&'a str>,
    /// From the top left of the picture on.
    pub mosaic: Option<Mosaic>,
}

/// What took a file's pictures, and where in them its woven lines lie.
#[derive(Clone, Debug, PartialEq)]
pub struct Placement {
    pub camera: Camera,
    /// The picture has the size of one of a sensor's modes.
    pub is_mode: bool,
    pub(crate) left: usize,
    pub(crate) top: usize,
    /// The file's mosaic, if the layout's only stands in for it.
    pub(crate) rearranged: Option<Mosaic>,
}

impl Placement {
    /// For our own files, which the readout fills.
    pub fn whole(camera: Camera) -> Self {
        Self { camera, is_mode: true, left: 0, top: 0, rearranged: None }
    }

    pub(crate) fn picture(&self) -> Area {
        let layout = &self.camera.layout;
        let (columns, rows) = (layout.active_columns(), picture_rows(layout));
        Area {
            columns: self.left + columns.start..self.left + columns.end,
            rows: self.top + rows.start..self.top + rows.end,
        }
    }

    /// The mosaic that the user or the header names, from the picture's corner on.
    pub(crate) fn named_mosaic(&self, header: &Header, hints: &Hints) -> Option<Mosaic> {
        let (Area { columns, rows }, (x, y)) = (self.picture(), header.mosaic_offset);
        match header.filters {
            Filters::Named(mosaic) => {
                hints.mosaic.or(Some(mosaic.shifted(columns.start + x, rows.start + y)))
            }
            _ => hints.mosaic,
        }
    }

    pub(crate) fn set_mosaic(&mut self, mosaic: Mosaic) -> Result<()> {
        let Camera { layout, sensor, .. } = &mut self.camera;
        if mosaic.kind() != layout.mosaic.kind() {
            let (named, own) = (mosaic.kind(), layout.mosaic.kind());
            return invalid(format!(
                "its mosaic is given as {named}, but that of {} is {own}",
                ascii(sensor)
            ));
        }
        layout.mosaic = mosaic;
        Ok(())
    }

    /// Fills `field` with one readout of `plane`, which is picture `picture` of the file that this
    /// placement is for. `index` counts the picture's fields in the order that they were read.
    /// A plane that is one readout and no more gives up its samples, which saves copying them.
    pub fn take_field(&self, plane: &mut Plane, picture: usize, index: usize, field: &mut Field) {
        let layout = &self.camera.layout;
        field.info = match &plane.description {
            Some(description) => description.fields[index],
            None => FieldInfo {
                sequence: (picture * layout.scan.fields() + index) as u64,
                parity: [Parity::A, Parity::B][index],
                lossless: true,
                ..FieldInfo::default()
            },
        };
        if (plane.width, plane.height) == (layout.stride(), layout.lines()) && self.rearranged.is_none() {
            return std::mem::swap(&mut plane.samples, &mut field.samples);
        }
        let Area { columns, rows } = self.picture();
        field.samples.clear();
        for line in 0..layout.lines() {
            let row = self.top + layout.picture_line(field.info.parity, line);
            // An odd height leaves one field a line short. Four rows up has the same filters.
            let row = if row < plane.height { row } else { row.saturating_sub(4) };
            field
                .samples
                .extend_from_slice(&plane.samples[row * plane.width + self.left..][..layout.stride()]);
            if let Some(stored) = self.rearranged.filter(|_| rows.contains(&row)) {
                let samples = &mut field.samples[line * layout.stride()..][layout.active_columns()];
                for (x, sample) in samples.iter_mut().enumerate() {
                    let (filter, column) = (layout.mosaic.at(x, row - rows.start), columns.start + x);
                    if filter != stored.at(column, row) {
                        *sample = filters::interpolate(plane, stored, filter, (column, row));
                    }
                }
            }
        }
    }
}
