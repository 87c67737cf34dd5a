//! The real driver on the Verilog, with a known picture on the CCD.

use std::time::Duration;

use ccdcam_cosim::{Cosim, Light, NS, Time};
use ccdcam_link::{Board, Coding, Request};
use ccdcam_sensors::{Field, Mode, Scan, Sensor};

/// The AD9945's clamp level.
pub(crate) const BLACK: u16 = 128;

pub(crate) fn lossless() -> Request {
    Request { coding: Coding::Lossless, exposure: Duration::from_millis(2), ..Request::default() }
}

pub(crate) fn time(duration: Duration) -> Time {
    duration.as_nanos() as Time * NS
}

/// Bright, and unlike every neighbour's, so that charge from a wrong place shows.
fn charge(column: usize, row: usize) -> u16 {
    let noise = ((column * 4096 + row) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15).swap_bytes() % 61;
    (400 + column / 2 + row) as u16 + noise as u16
}

pub(crate) struct PinLevelCamera {
    pub(crate) cosim: Cosim,
    pub(crate) board: Board,
    pub(crate) sensor: Sensor,
    pub(crate) mode: Mode,
    patience: Duration,
}

impl PinLevelCamera {
    pub(crate) fn dark(sensor: Sensor, mode: &str, request: Request) -> Self {
        let mode = sensor.mode(mode).unwrap().clone();
        let (cosim, board) = Cosim::start(&sensor, &mode, request).unwrap();
        Self { cosim, board, sensor, mode, patience: request.exposure + Duration::from_millis(400) }
    }

    /// The light is such that the request's exposure gathers the picture exactly.
    pub(crate) fn lit(sensor: Sensor, mode: &str, request: Request) -> Self {
        let camera = Self::dark(sensor, mode, request);
        camera.cosim.shine(Light { time: request.exposure, charge: Box::new(charge) });
        camera
    }

    pub(crate) fn field(&mut self) -> Field {
        let mut field = Field::default();
        assert!(self.board.next_field(&mut field, self.patience), "{:?}", self.board.health());
        field
    }

    /// The first field taken with `request`.
    pub(crate) fn field_with(&mut self, request: Request) -> Field {
        let settings = self.board.request(request).unwrap().settings;
        std::iter::repeat_with(|| self.field()).take(5).find(|field| field.info.settings == settings).unwrap()
    }

    /// The first sample that is not the picture's, with the charge times `scale`.
    pub(crate) fn first_wrong_sample(&self, field: &Field, scale: f64) -> Option<String> {
        self.first_sample_off_by(1, field, scale)
    }

    pub(crate) fn first_sample_off_by(&self, codes: u16, field: &Field, scale: f64) -> Option<String> {
        let layout = self.sensor.layout(&self.mode);
        assert_eq!(field.samples.len(), layout.lines() * layout.stride());
        let (left, top) = field.info.window;
        let expected = |line: usize, column: usize| {
            let line =
                line.checked_sub(layout.black_lines).filter(|_| layout.active_columns().contains(&column))?;
            let y = layout.picture_line(field.info.parity, line);
            let rows = match layout.scan {
                Scan::Mixed => y..=y + 1,
                Scan::Interlaced | Scan::Progressive => y..=y,
                Scan::Monitoring => y / 2 * 4 + y % 2..=y / 2 * 4 + y % 2,
            };
            let lit = rows.map(|row| top + row).filter(|&row| row < self.sensor.array.effective[1]);
            Some(lit.map(|row| charge(left + column - layout.dummy_columns, row)).sum::<u16>())
        };
        field.samples.iter().enumerate().find_map(|(index, &sample)| {
            let (line, column) = (index / layout.stride(), index % layout.stride());
            let expected = BLACK + (f64::from(expected(line, column).unwrap_or(0)) * scale).round() as u16;
            (sample.abs_diff(expected) >= codes)
                .then(|| format!("line {line}, column {column}: {sample}, not {expected}"))
        })
    }
}

impl Drop for PinLevelCamera {
    fn drop(&mut self) {
        self.cosim.unplug();
    }
}

pub(crate) fn sensor(model: &str) -> Sensor {
    Sensor::load(model).unwrap()
}
