//! Whole pictures of 16-bit values, laid out for vectors.

use std::ops::{Range, RangeInclusive};

use crate::bands::{band_height, split};

/// The widths and heights that a picture may have.
pub(crate) const SIDES: RangeInclusive<usize> = 16..=8192;
/// Columns on each side of a line. The demosaicers reach no further.
pub(crate) const MARGIN: usize = 16;
/// 16-bit values in the widest vector.
pub(crate) const VECTOR: usize = 32;

/// The length of a line of `width` with its margins, in whole vectors.
pub(crate) const fn padded(width: usize) -> usize {
    (width + 2 * MARGIN).next_multiple_of(VECTOR)
}

/// Lines of [`padded`] length, each starting on a cache line. Column 0 is at index [`MARGIN`].
pub(crate) struct Plane {
    values: Vec<i16>,
    start: usize,
    stride: usize,
}

impl Plane {
    pub(crate) fn new(width: usize, lines: usize) -> Self {
        let stride = padded(width);
        let values = vec![0; stride * lines + VECTOR];
        let start = values.as_ptr().align_offset(2 * VECTOR).min(VECTOR);
        Self { values, start, stride }
    }

    /// Lays it out for another width, up to the one that it was made with. Its values are lost.
    pub(crate) fn set_width(&mut self, width: usize) {
        self.stride = padded(width);
    }

    #[inline]
    pub(crate) fn line(&self, line: usize) -> &[i16] {
        &self.values[self.start + line * self.stride..][..self.stride]
    }

    #[inline]
    pub(crate) fn line_mut(&mut self, line: usize) -> &mut [i16] {
        &mut self.values[self.start + line * self.stride..][..self.stride]
    }

    /// `lines` in at most `count` bands, which can be written at once.
    pub(crate) fn bands_mut(
        &mut self,
        lines: Range<usize>,
        count: usize,
    ) -> impl Iterator<Item = BandMut<'_>> + use<'_> {
        let stride = self.stride;
        let values = self.values[self.start + lines.start * stride..]
            .chunks_mut(band_height(lines.len(), count) * stride);
        split(lines, count).zip(values).map(move |(lines, values)| BandMut { lines, values, stride })
    }
}

/// Some lines of a [`Plane`], known by their numbers in it.
pub(crate) struct BandMut<'a> {
    lines: Range<usize>,
    values: &'a mut [i16],
    stride: usize,
}

impl BandMut<'_> {
    pub(crate) fn lines(&self) -> Range<usize> {
        self.lines.clone()
    }

    #[inline]
    pub(crate) fn line_mut(&mut self, line: usize) -> &mut [i16] {
        &mut self.values[(line - self.lines.start) * self.stride..][..self.stride]
    }
}

/// Fills a line's margins with its end values.
#[inline]
pub(crate) fn extend(line: &mut [i16], width: usize) {
    let (first, last) = (line[MARGIN], line[MARGIN + width - 1]);
    line[..MARGIN].fill(first);
    line[MARGIN + width..][..MARGIN].fill(last);
}

/// Fills a line's margins with its reflection about the end samples, which keeps the mosaic's phase.
pub(crate) fn mirror(line: &mut [i16], width: usize) {
    let last = MARGIN + width - 1;
    if width <= MARGIN {
        // The reflections reach into each other.
        for reach in 1..=MARGIN {
            (line[MARGIN - reach], line[last + reach]) = (line[MARGIN + reach], line[last - reach]);
        }
        return;
    }
    for (margin, from) in [(0, MARGIN + 1), (last + 1, last - MARGIN)] {
        let source = &line[from..from + MARGIN];
        let reflection: [i16; MARGIN] = std::array::from_fn(|n| source[MARGIN - 1 - n]);
        line[margin..margin + MARGIN].copy_from_slice(&reflection);
    }
}
