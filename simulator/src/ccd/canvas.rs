//! The image that the lens throws on the effective area, one value a photosite.

/// Linear sRGB. A light may lie outside 0 to 1.
pub(super) type Rgb = [f32; 3];
/// Right and down from the optical axis, in half heights of the default mode's picture.
pub(super) type Point = [f32; 2];

pub(super) fn dot(a: Rgb, b: Rgb) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(super) fn blend(from: Rgb, to: Rgb, share: f32) -> Rgb {
    std::array::from_fn(|c| from[c] + (to[c] - from[c]) * share)
}

pub(super) struct Canvas {
    pub width: usize,
    pub height: usize,
    /// The size of a photosite, in the units of [`Point`].
    pub cell: Point,
    pub pixels: Vec<Rgb>,
}

impl Canvas {
    pub(super) fn new(width: usize, height: usize, cell: Point) -> Self {
        Self { width, height, cell, pixels: vec![[0.0; 3]; width * height] }
    }

    pub(super) fn aspect(&self) -> f32 {
        self.width as f32 * self.cell[0] / (self.height as f32 * self.cell[1])
    }

    pub(super) fn point(&self, column: f32, row: f32) -> Point {
        [
            (column + 0.5 - self.width as f32 / 2.0) * self.cell[0],
            (row + 0.5 - self.height as f32 / 2.0) * self.cell[1],
        ]
    }

    /// The photosites along `axis` that come within `reach` of `centre`.
    pub(super) fn span(&self, axis: usize, centre: f32, reach: f32) -> std::ops::Range<usize> {
        let size = [self.width, self.height][axis];
        let index = |position: f32| position / self.cell[axis] + size as f32 / 2.0;
        ((index(centre - reach) - 2.0) as usize).min(size)..((index(centre + reach) + 3.0) as usize).min(size)
    }

    /// The share of a photosite that a shape covers, from its distance outside the shape's edge.
    pub(super) fn coverage(&self, outside: f32) -> f32 {
        (0.5 - outside / self.cell[1]).clamp(0.0, 1.0)
    }

    /// Paints within `reach` of `centre`. From a point relative to the centre, `shape` gives the
    /// distance outside the edge, and the colour.
    pub(super) fn paint(&mut self, centre: Point, reach: Point, shape: impl Fn(Point) -> (f32, Rgb)) {
        for row in self.span(1, centre[1], reach[1]) {
            for column in self.span(0, centre[0], reach[0]) {
                let [x, y] = self.point(column as f32, row as f32);
                let (outside, colour) = shape([x - centre[0], y - centre[1]]);
                let index = row * self.width + column;
                self.pixels[index] = blend(self.pixels[index], colour, self.coverage(outside));
            }
        }
    }

    /// The optical low-pass filter that a colour CCD is meant to be used behind.
    pub(super) fn soften(&mut self) {
        for row in 0..self.height {
            self.smooth(row * self.width, 1, self.width, 0.5);
        }
        for column in 0..self.width {
            self.smooth(column, self.width, self.height, 0.25);
        }
    }

    /// Replaces `share` of each pixel along one line by the mean of its two neighbours.
    fn smooth(&mut self, start: usize, step: usize, count: usize, share: f32) {
        let mut before = self.pixels[start];
        for i in 0..count {
            let after = self.pixels[start + (i + 1).min(count - 1) * step];
            let here = &mut self.pixels[start + i * step];
            before = std::mem::replace(here, blend(*here, blend(before, after, 0.5), share));
        }
    }

    /// Beyond the edges, the first and last rows repeat.
    pub(super) fn row(&self, row: isize) -> &[Rgb] {
        &self.pixels[row.clamp(0, self.height as isize - 1) as usize * self.width..][..self.width]
    }
}
