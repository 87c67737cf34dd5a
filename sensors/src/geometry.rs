//! The samples that a mode delivers, and where its window can lie.

use crate::{Layout, Mode, Scan, Sensor};

// Every sample costs link time, so the board sends only this much of what lies around the picture.
const DUMMY_COLUMNS_SENT: usize = 2;
const BLACK_COLUMNS_SENT: usize = 12;
const BLACK_LINES_SENT: usize = 4;

impl Sensor {
    /// The fields that the board delivers in `mode`.
    pub fn layout(&self, mode: &Mode) -> Layout {
        let array = &self.array;
        let [width, rows] = mode.window;
        let (height, rows_a_line) =
            if mode.scan == Scan::Monitoring { (rows / 4 * 2, 2.0) } else { (rows, 1.0) };
        let shielded_lines = match mode.scan {
            Scan::Progressive => array.black_rows.front,
            Scan::Monitoring => array.black_rows.front / 4 * 2,
            Scan::Mixed | Scan::Interlaced => array.black_rows.front / 2,
        };
        let spare_lines = mode.scan.spare_black_lines(self.window_travel(mode).1 > 0);
        Layout {
            scan: mode.scan,
            mosaic: self.colour.mosaic,
            width,
            height,
            pixel_aspect: array.cell_um[0] / array.cell_um[1] / rows_a_line,
            dummy_columns: array.dummy_columns.min(DUMMY_COLUMNS_SENT),
            black_columns: array.black_columns.rear.min(BLACK_COLUMNS_SENT),
            black_lines: shielded_lines.saturating_sub(spare_lines).min(BLACK_LINES_SENT),
            fields_swapped: self.colour.fields_swapped,
            dim_last_line: mode.scan == Scan::Mixed && rows == array.effective[1],
        }
    }

    /// The window's furthest origin. An origin is a whole number of mosaic tiles: 2 columns, 4 rows.
    pub fn window_travel(&self, mode: &Mode) -> (usize, usize) {
        let spare = |axis: usize| self.array.effective[axis] - mode.window[axis];
        (spare(0) / 2 * 2, spare(1) / 4 * 4)
    }

    /// The origin that puts the window nearest the middle of the sensor.
    pub fn centred_window(&self, mode: &Mode) -> (usize, usize) {
        let (columns, rows) = self.window_travel(mode);
        (columns / 4 * 2, rows / 8 * 4)
    }
}
