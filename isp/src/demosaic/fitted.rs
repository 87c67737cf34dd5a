//! Written by `examples/fit.rs`.

use super::weights::{BayerWeights, CmygWeights, FieldWeights, Weights};

pub const FITTED: Weights = Weights {
    bayer: BayerWeights {
        curvature: 0.1386,
        gradient: [0.1268, 1.138, 1.8589],
        further: 0.0639,
        at_green: [0.1853, 0.0506],
    },
    cmyg: CmygWeights {
        demodulate: [0.1666, 0.0417],
        leak: [-0.6481, 0.8315],
        toe: 0.0893,
        slope: 0.1449,
        variance: [0.1244, 0.6983, 3.2163],
        centre: 1.0477,
        response: 0.7226,
        across: [0.1311, -0.0304, -0.0248],
        down: [0.0563, 0.0242, 0.0822, -0.1986],
    },
    field: FieldWeights { opposite: [0.1816, 0.0106], beyond: [0.0626, -0.1028, -0.1999, 0.0775] },
};
