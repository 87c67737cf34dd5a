//! Bayesian estimation of the light's colour.
//!
//! Each candidate light is weighed by its [prior](super::locus), by how near it lies to the scene's mean
//! (grey world), and by the zones that it would make grey. It can be believed in two ways:
//!
//! - as a real light, for which loose evidence is enough;
//! - as a cast from infrared or unknown filters. That takes a tight cluster of bright zones in a scene of
//!   several colours, because a scene of one colour is more likely a painted wall.
//!
//! Strong infrared drowns both, and gives everything the colour of a red wall. It is told from one by its
//! variety, and by there being nothing in the scene that is not pink. The scene's mean is then the light.
//!
//! The constants were tuned on synthetic rooms and relit photographs, not on a colour constancy benchmark.

use super::chroma::{Chroma, Grid, bands};
use super::locus::{PRIORS, Prior};
use crate::{Statistics, ZONE_COLUMNS, ZONE_ROWS, Zone};

// Widths are standard deviations of chroma, in red and in blue.

/// Wood, skin, earth and leaves make the mean of a scene yellower than its light by this.
const WORLD_TINT: Chroma = Chroma { red: 0.05, blue: -0.15 };
/// How far the mean strays, across and along the line from blue to yellow,
const WORLD_WIDTHS: [f32; 2] = [0.135, 0.3];
/// and the red that is lost for each step of blue along that line.
const WORLD_SLOPE: f32 = 0.35;
/// Zones within these widths support a real light, which also has this much support for free.
const LOOSE: ([f32; 2], f32) = ([0.08, 0.4], 0.03);
/// Zones within these widths support a cast.
const TIGHT: [f32; 2] = [0.025, 0.0375];
/// A cast's odds for its share of the bright zones, and for that share's fourth power: only true greys,
/// such as a card or a chart's, agree so well.
const CAST_ODDS: [f32; 2] = [0.08, 12.0];
/// Zones within these widths are of one colour.
const ALIKE: [f32; 2] = [0.04, 0.08];
/// The numbers of colours in a scene between which a cast becomes believable.
const VARIED: [f32; 2] = [1.3, 2.5];
/// Infrared tints every surface. So a cast may be pinker than the scene's least pink zones only by this,
const PINKER: f32 = 0.4;
/// unless it is no pinker than this, which unknown filters can explain. Past that its odds fade over this.
const MILD_PINK: (f32, f32) = (0.4, 0.15);
/// A scene is drowned in infrared as its least pink zones pass through these,
const DROWNED_PINK: [f32; 2] = [0.35, 0.55];
/// its number of colours through these,
const DROWNED_COLOURS: [f32; 2] = [2.0, 3.5];
/// its mean blue through these, as infrared passes every filter alike while most red paints absorb blue,
const DROWNED_BLUE: [f32; 2] = [-0.5, -0.35];
/// and the best candidate's weight through these.
const UNEXPLAINED: [f32; 2] = [0.06, 0.02];
/// Zones within these widths are taken for true greys, against this weight for the light as it was found.
const GREY: ([f32; 2], f32) = ([0.03, 0.045], 0.1);
/// The best candidate's weights between which confidence rises from none to full.
const EVIDENCE: [f32; 2] = [2e-4, 1.5e-3];
const DARKEST: f32 = 0.002;
const MOST_CLIPPED: f32 = 0.05;

/// What one field says of the light.
pub(super) struct Look {
    pub(super) light: Chroma,
    /// From 0, where nothing in the scene could be grey, to 1.
    pub(super) confidence: f32,
}

/// A zone that is neither too dark nor too clipped to have a colour.
#[derive(Clone, Copy, Default)]
struct Surface {
    rgb: [f32; 3],
    chroma: Chroma,
    /// The green band, which tells the brightest surfaces under any light.
    brightness: f32,
}

impl Surface {
    fn of(zone: &Zone) -> Option<Self> {
        let levels = bands(zone.rgb);
        let usable = levels.iter().all(|&level| level > DARKEST) && zone.clipped <= MOST_CLIPPED;
        Some(Self { rgb: zone.rgb, chroma: Chroma::of(zone.rgb).filter(|_| usable)?, brightness: levels[1] })
    }
}

/// The surfaces' colours, with weights that go as a power of their brightness and sum to 1.
fn weighted(surfaces: &[Surface], power: i32) -> impl Iterator<Item = (Chroma, f32)> + Clone {
    let total: f32 = surfaces.iter().map(|surface| surface.brightness.powi(power)).sum();
    surfaces.iter().map(move |surface| (surface.chroma, surface.brightness.powi(power) / total))
}

fn ramp(value: f32, [from, to]: [f32; 2]) -> f32 {
    ((value - from) / (to - from)).clamp(0.0, 1.0)
}

/// The effective number of colours: one over the chance that two zones are alike.
fn colours(surfaces: &[Surface]) -> f32 {
    // A third of the zones is sample enough, and three shares no factor with the zones in a row.
    let sample = surfaces.iter().step_by(3);
    let alike =
        |one: &Surface| surfaces.iter().map(|other| one.chroma.nearness(other.chroma, ALIKE)).sum::<f32>();
    (sample.len() * surfaces.len()) as f32 / sample.map(alike).sum::<f32>()
}

/// How far a colour lies off the line from blue to yellow. Green is negative.
fn pinkness(chroma: Chroma) -> f32 {
    chroma.red + WORLD_SLOPE * chroma.blue
}

/// The pinkness of the least pink zones. A few are passed over, as a screen gives off no infrared.
fn least_pinkness(surfaces: &mut [Surface]) -> f32 {
    let by_pinkness = |a: &Surface, b: &Surface| pinkness(a.chroma).total_cmp(&pinkness(b.chroma));
    let (_, least, _) = surfaces.select_nth_unstable_by(surfaces.len() / 20, by_pinkness);
    pinkness(least.chroma)
}

/// The likelihood of a light for a scene of this `mean` colour. Its tails are heavy, as some scenes are far
/// from grey.
fn grey_world(light: Chroma, mean: Chroma) -> f32 {
    let (red, blue) = (light.red + WORLD_TINT.red - mean.red, light.blue + WORLD_TINT.blue - mean.blue);
    let (across, along) = ((red + WORLD_SLOPE * blue) / WORLD_WIDTHS[0], blue / WORLD_WIDTHS[1]);
    (1.0 + across * across + along * along).powi(-2)
}

/// The posterior mean. `None` when no zone has a colour.
///
/// A cast that is `established` stays believable in a scene of one colour, such as a white wall.
pub(super) fn estimate(statistics: &Statistics, established: Option<Chroma>) -> Option<Look> {
    let (mut surfaces, mut count) = ([Surface::default(); ZONE_ROWS * ZONE_COLUMNS], 0);
    for surface in statistics.zones.as_flattened().iter().filter_map(Surface::of) {
        surfaces[count] = surface;
        count += 1;
    }
    let surfaces = &mut surfaces[..count];
    let mean =
        Chroma::of([0, 1, 2].map(|channel| surfaces.iter().map(|surface| surface.rgb[channel]).sum()))?;
    let (colours, least_pink) = (colours(surfaces), least_pinkness(surfaces));
    let (varied, pinkest) = (ramp(colours, VARIED), (least_pink + PINKER).max(MILD_PINK.0));
    let bright = weighted(surfaces, 3);
    let (loose, tight) =
        (Grid::density(weighted(surfaces, 1), LOOSE.0), Grid::density(bright.clone(), TIGHT));

    let mut best = 0.0_f32;
    let candidates = PRIORS.values().zip(loose.values().zip(tight.values()));
    let posterior = candidates.map(|(Prior { light, real, cast }, (loose, tight))| {
        let believable = established.map_or(0.0, |known| light.nearness(known, TIGHT)).max(varied)
            * ramp(pinkness(light), [pinkest + MILD_PINK.1, pinkest]);
        let as_cast = cast * believable * (CAST_ODDS[0] * tight + CAST_ODDS[1] * tight.powi(4));
        let weight = (real * (LOOSE.1 + loose) + as_cast) * grey_world(light, mean);
        best = best.max(weight);
        // Between the mean and the mode: the best light leads, but a near tie cannot make the colour jump.
        (light, weight.powi(3))
    });
    let likeliest = Chroma::mean(posterior).unwrap_or(mean);

    let is_known = established.map_or(0.0, |known| mean.nearness(known, ALIKE));
    let drowned = ramp(least_pink, DROWNED_PINK)
        * ramp(mean.blue, DROWNED_BLUE)
        * ramp(colours, DROWNED_COLOURS).max(is_known)
        * ramp(best, UNEXPLAINED);
    let confidence = drowned + (1.0 - drowned) * ramp(best.ln(), EVIDENCE.map(f32::ln));
    let coarse = likeliest.towards(mean, drowned / confidence.max(f32::MIN_POSITIVE));
    // Mean shift onto the greys, if there are any, with a kernel that narrows.
    let light = [4.0, 3.0, 2.0, 1.4, 1.0, 1.0].into_iter().try_fold(coarse, |light, scale| {
        let widths = GREY.0.map(|width| width * scale);
        let greys = bright.clone().map(|(chroma, weight)| (chroma, weight * chroma.nearness(light, widths)));
        Chroma::mean(greys.chain([(coarse, GREY.1)]))
    })?;
    Some(Look { light, confidence })
}

/// The colour of the middle half of the picture, whatever it is.
pub(super) fn of_card(statistics: &Statistics) -> Option<Look> {
    fn middle<T>(all: &[T]) -> &[T] {
        &all[all.len() / 4..all.len() * 3 / 4]
    }
    let surfaces = middle(&statistics.zones).iter().flat_map(|row| middle(row)).filter_map(Surface::of);
    let light = Chroma::mean(surfaces.map(|surface| (surface.chroma, surface.brightness.powi(3))))?;
    Some(Look { light, confidence: 1.0 })
}
