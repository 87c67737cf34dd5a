//! What a demosaicer is asked to do.

use std::ops::Range;

use ccdcam_sensors::Layout;
use fearless_simd::Level;

use super::weights::Weights;
use crate::clean::{Clean, Rescaling};
use crate::colour::apply;
use crate::pairs::Line;
use crate::pattern::{Family, Pattern};

/// The demosaicers keep light up to this many times the level at which samples clip.
pub(super) const HEADROOM: f32 = 1.25;

/// A picture line as three linear channels, in the demosaicer's own units: brightness, and two colour
/// differences that are zero for a grey under the scene's light.
pub(crate) type Channels = [Line; 3];

/// The field that a picture stands for, and the ones that help it.
#[derive(Clone, Copy)]
pub(crate) struct Moment<'a> {
    pub(crate) field: &'a Clean,
    /// Of the other parity. Where the two differ they lie before and after `field`.
    pub(crate) others: Option<[&'a Clean; 2]>,
    /// The last field of the same parity.
    pub(crate) earlier: Option<&'a Clean>,
    /// For each of those three, its [`Clean::number`] and what makes its roots comparable with `field`'s.
    rescalings: [Option<(u64, Rescaling)>; 3],
}

impl<'a> Moment<'a> {
    pub(crate) fn new(field: &'a Clean, others: Option<[&'a Clean; 2]>, earlier: Option<&'a Clean>) -> Self {
        let helpers = [others.map(|[before, _]| before), others.map(|[_, after]| after), earlier];
        let rescaling =
            |helper: &Clean| Some((helper.number, Rescaling::between(helper.encoding(), field.encoding())?));
        Self { field, others, earlier, rescalings: helpers.map(|helper| rescaling(helper?)) }
    }

    /// What one of its fields needs to be comparable with `field`, if anything.
    pub(super) fn rescaling(&self, source: &Clean) -> Option<Rescaling> {
        self.rescalings
            .iter()
            .flatten()
            .find(|(number, _)| *number == source.number)
            .map(|&(_, rescaling)| rescaling)
    }
}

/// One picture's work.
pub(crate) struct Job<'a> {
    pub(crate) level: Level,
    pub(crate) layout: &'a Layout,
    pub(crate) pattern: &'a Pattern,
    pub(crate) weights: &'a Weights,
    pub(crate) moment: Moment<'a>,
    /// The linear sRGB that white balance turns to white.
    pub(crate) light: [f32; 3],
    /// The most by which two kinds of line are taken to differ in sensitivity, as a share.
    pub(crate) crawl: f32,
    /// Off when measuring.
    pub(crate) repair: bool,
}

impl Job<'_> {
    /// The channels of a white under the scene's light.
    pub(super) fn white(&self) -> [f32; 3] {
        apply(self.pattern.to_channels, self.light)
    }

    /// The highest root that is kept.
    pub(super) fn top_root(&self) -> f32 {
        let field = self.moment.field;
        ((HEADROOM * field.clip + field.offset) / field.scale).max(1.0).sqrt()
    }

    /// The picture line that serves as the demosaicer's line `y`, which counts from the pattern's origin.
    /// Beyond the top and bottom, it is the nearest with the same filters.
    #[inline]
    pub(super) fn picture_line(&self, y: isize) -> usize {
        let phase = if self.pattern.family == Family::Cmyg { 3 } else { 1 };
        let last = self.layout.height as isize - 1 - isize::from(self.layout.dim_last_line);
        let y = y + self.pattern.origin;
        (if y < 0 { y & phase } else { y.min(last - ((last - y) & phase)) }) as usize
    }

    /// Where line `y` is in a field that has it.
    #[inline]
    pub(super) fn field_line(&self, y: isize) -> usize {
        self.picture_line(y) >> (self.layout.scan.fields() - 1)
    }

    #[inline]
    pub(super) fn is_own(&self, y: isize) -> bool {
        self.layout.picture_line(self.moment.field.info.parity, self.field_line(y)) == self.picture_line(y)
    }

    #[inline]
    pub(super) fn roots<'a>(&self, field: &'a Clean, y: isize) -> &'a [i16] {
        field.roots.line(self.field_line(y))
    }

    /// Whichever field has line `y`, for scans that are simply woven.
    pub(super) fn holder(&self, y: isize) -> &Clean {
        self.moment.others.filter(|_| !self.is_own(y)).map_or(self.moment.field, |[_, after]| after)
    }

    /// Picture lines, counted from the pattern's origin.
    pub(super) fn span(&self, lines: Range<usize>) -> Range<isize> {
        lines.start as isize - self.pattern.origin..lines.end as isize - self.pattern.origin
    }
}
