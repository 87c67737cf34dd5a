//! The demosaicers' free parameters. Whatever their values, a flat colour comes out exact.
//!
//! `examples/fit.rs` finds them. Those marked as roots are squared before use, to keep them positive.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weights {
    pub bayer: BayerWeights,
    pub cmyg: CmygWeights,
    pub field: FieldWeights,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BayerWeights {
    /// The share of a colour's curvature that the missing colour is given.
    pub curvature: f32,
    /// Roots. A direction's gradient: at least, from the two sites diagonally ahead, and from the one ahead.
    /// The last counts as at least 1, and as no less than the second.
    pub gradient: [f32; 3],
    /// The share of the eight further sites, for red at blue and blue at red.
    pub further: f32,
    /// At green: the share of the two estimated neighbours, and of green's curvature.
    pub at_green: [f32; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CmygWeights {
    /// The demodulator's second and third taps.
    pub demodulate: [f32; 2],
    /// What vertical detail leaks into the carriers of the block's lines, and of those around it.
    pub leak: [f32; 2],
    /// Root. Colour follows luma in proportion above this level, and stays as it is below.
    pub toe: f32,
    /// How much a slope in luma counts as detail, beside a difference between the block's two carriers.
    pub slope: f32,
    /// Roots. The variance of a colour: at least, from that detail, and from the colours to either side.
    pub variance: [f32; 3],
    /// Root. The weight of a block's own colour, where a neighbour's is 1.
    pub centre: f32,
    /// Root. The least response that a sample's departure is divided by.
    pub response: f32,
    /// Luma's curvature across: near and far on its own line, then on the line outside its pair.
    pub across: [f32; 3],
    /// The lines inside and outside the pair: their shares, then what skew adds to each.
    pub down: [f32; 4],
}

/// A missing line from the lines of one field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FieldWeights {
    /// The luma of the line on the other side: its share, and its curvature's.
    pub opposite: [f32; 2],
    /// The next line beyond that one, and the next beyond the partner: centre and flanks of each.
    pub beyond: [f32; 4],
}

impl Weights {
    /// Every parameter, by demosaicer.
    pub fn values(&mut self) -> [Vec<&mut f32>; 3] {
        let Self { bayer: b, cmyg: c, field: f } = self;
        let singles = [&mut b.curvature, &mut b.further].into_iter();
        let bayer = singles.chain(&mut b.gradient).chain(&mut b.at_green);
        let singles = [&mut c.toe, &mut c.slope, &mut c.centre, &mut c.response].into_iter();
        let lists = [&mut c.demodulate[..], &mut c.leak, &mut c.variance, &mut c.across, &mut c.down];
        let cmyg = singles.chain(lists.into_iter().flatten());
        [bayer.collect(), cmyg.collect(), f.opposite.iter_mut().chain(&mut f.beyond).collect()]
    }
}
