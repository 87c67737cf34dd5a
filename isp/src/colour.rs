//! Colour vectors and matrices, and the chromatic adaptation that white balance makes.

use std::array::from_fn;

pub(crate) type Matrix = [[f32; 3]; 3];

/// BT.601: R'G'B' from 0 to 1 gives Y above 16, and Cb and Cr about 128.
pub(crate) const RGB_TO_YCBCR: Matrix =
    [[65.481, 128.553, 24.966], [-37.797, -74.203, 112.0], [112.0, -93.786, -18.214]];

/// From linear sRGB to the sharpened cones of Finlayson and Süsstrunk (2000), with white at 1.
const TO_SHARP_CONES: Matrix = [[0.541, 0.394, 0.065], [0.037, 0.951, 0.012], [0.023, 0.099, 0.878]];
/// Keeps the adaptation finite for gains that stand for no real light.
const WEAKEST_CONE: f32 = 0.02;
/// Up to this, a white balance gain is the reciprocal of the light's linear sRGB. A very warm light lies
/// outside sRGB's gamut, where its blue is negative, so higher gains go on in a straight line,
const RECIPROCAL_GAINS: f32 = 16.0;
/// and each unit takes this much off the light.
const LIGHT_PER_GAIN: f32 = 0.01;

/// The linear sRGB of the light that white balance gains make grey.
pub(crate) fn light_of(gains: [f32; 3]) -> [f32; 3] {
    gains.map(|gain| gain.min(RECIPROCAL_GAINS).recip() - (gain - RECIPROCAL_GAINS).max(0.0) * LIGHT_PER_GAIN)
}

/// The inverse of [`light_of`].
pub(crate) fn gains_for(light: [f32; 3]) -> [f32; 3] {
    let least = RECIPROCAL_GAINS.recip();
    light.map(|level| level.max(least).recip() + (least - level).max(0.0) / LIGHT_PER_GAIN)
}

/// The von Kries transform, from and to linear sRGB, that takes `light` to white.
///
/// Scaling sRGB's own channels would get greys right too, but leaves colours further off under a lamp.
pub(crate) fn adaptation(light: [f32; 3]) -> Matrix {
    let cones = apply(TO_SHARP_CONES, light).map(|cone| cone.max(WEAKEST_CONE));
    let scaled = from_fn(|row| TO_SHARP_CONES[row].map(|value| value / cones[row]));
    multiply(invert(TO_SHARP_CONES).expect("the cones are independent"), scaled)
}

pub(crate) fn multiply(left: Matrix, right: Matrix) -> Matrix {
    left.map(|row| apply(transpose(right), row))
}

pub(crate) fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn apply(matrix: Matrix, vector: [f32; 3]) -> [f32; 3] {
    matrix.map(|row| dot(row, vector))
}

pub(crate) fn transpose(matrix: Matrix) -> Matrix {
    from_fn(|row| from_fn(|column| matrix[column][row]))
}

pub(crate) fn invert(m: Matrix) -> Option<Matrix> {
    let cofactor = |row: usize, column: usize| {
        let at = |down: usize, across: usize| m[(row + down) % 3][(column + across) % 3];
        at(1, 1) * at(2, 2) - at(1, 2) * at(2, 1)
    };
    let determinant = dot(m[0], from_fn(|column| cofactor(0, column)));
    let volume: f32 = m.iter().map(|&row| dot(row, row).sqrt()).product();
    (determinant.abs() > 1e-6 * volume)
        .then(|| from_fn(|row| from_fn(|column| cofactor(column, row) / determinant)))
}
