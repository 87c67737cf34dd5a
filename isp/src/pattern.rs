//! What each sample of the mosaic sees of a colour, and how to get the colour back.

use std::array::from_fn;

use ccdcam_sensors::{Filter, FilterResponse, Layout, SRGB_TO_XYZ, Scan};

use crate::Error;
use crate::colour::{Matrix, apply, dot, invert, transpose};

/// Something for each place in a tile of four lines by two columns.
pub(crate) type Tile<T> = [[T; 2]; 4];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Bayer,
    Cmyg,
    Monochrome,
}

/// A mosaic with its filters' response to linear sRGB, scaled so that the brightest sample reads 1 on white.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    pub(crate) family: Family,
    /// The picture line, 0 or -1, at which the demosaicer's pairs of lines start. In Bayer it has green in
    /// its odd columns. In CMYG its upper row is the Cy Ye one, so that a pair shares its G Mg row.
    pub(crate) origin: isize,
    pub(crate) samples: Tile<[f32; 3]>,
    /// Photosites, from row `origin` on.
    sites: Tile<[f32; 3]>,
    /// From linear sRGB to the demosaicer's three channels. The first is luma, or green.
    pub(crate) to_channels: Matrix,
    pub(crate) from_channels: Matrix,
}

impl Pattern {
    /// Without a response, the filters are the ideal ones of the datasheets' equations.
    pub(crate) fn new(layout: &Layout, response: Option<&FilterResponse>) -> Result<Self, Error> {
        if layout.mosaic.is_monochrome() {
            return Ok(Self::monochrome());
        }
        // Monitoring reads the same two rows of every tile.
        let period = if layout.scan == Scan::Monitoring { 2 } else { 4 };
        let filters: Tile<Filter> = from_fn(|row| layout.mosaic.0[row % period]);
        let (family, origin) = recognise(filters).ok_or(Error::Mosaic)?;
        let mixed = layout.scan == Scan::Mixed;
        if mixed && family == Family::Bayer {
            return Err(Error::ColourBlind);
        }

        let mut sites = filters.map(|row| row.map(Filter::ideal_rgb));
        if let Some(response) = response {
            for (site, filter) in sites.as_flattened_mut().iter_mut().zip(filters.as_flattened()) {
                let xyz = response.get(filter).ok_or(Error::MissingFilter(*filter))?;
                *site = apply(transpose(SRGB_TO_XYZ), *xyz);
            }
        }
        let samples = if mixed { mix_rows(sites) } else { sites };
        let whites = samples.as_flattened().iter().map(|rgb| rgb.iter().sum::<f32>());
        if !whites.clone().all(|white| white > 0.0) {
            return Err(Error::ColourBlind);
        }
        let white = whites.fold(0.0, f32::max);
        let scaled = |tile: Tile<[f32; 3]>| tile.map(|row| row.map(|rgb| rgb.map(|value| value / white)));
        let sites = scaled(from_fn(|row| sites[(row as isize + origin).rem_euclid(4) as usize]));

        let to_channels = match family {
            Family::Bayer => [sites[0][1], sites[0][0], sites[1][1]],
            // Luma, the difference between columns that all lines share, and the one that alternates.
            _ => {
                let [[a, b], _, [c, d], _] = mix_rows(sites);
                [[1.0, 1.0, 1.0, 1.0], [1.0, -1.0, 1.0, -1.0], [1.0, -1.0, -1.0, 1.0]]
                    .map(|s| from_fn(|n| (s[0] * a[n] + s[1] * b[n] + s[2] * c[n] + s[3] * d[n]) / 4.0))
            }
        };
        let from_channels = invert(to_channels).ok_or(Error::ColourBlind)?;
        Ok(Self { family, origin, samples: scaled(samples), sites, to_channels, from_channels })
    }

    /// Every sample sees the mean of red, green and blue, and the other two channels are always zero.
    fn monochrome() -> Self {
        let (tile, third) = ([[[1.0 / 3.0; 3]; 2]; 4], [1.0 / 3.0; 3]);
        let (to_channels, from_channels) = ([third, [0.0; 3], [0.0; 3]], [[1.0, 0.0, 0.0]; 3]);
        Self { family: Family::Monochrome, origin: 0, samples: tile, sites: tile, to_channels, from_channels }
    }

    /// What each CMYG line sees once its two rows are mixed, from line `origin` on.
    pub(crate) fn mixed_lines(&self) -> Tile<[f32; 3]> {
        mix_rows(self.sites)
    }

    /// What the most sensitive kind of sample sees of a white under `light`. It is the first to clip.
    pub(crate) fn peak(&self, light: [f32; 3]) -> f32 {
        self.samples.as_flattened().iter().map(|&rgb| dot(rgb, light)).fold(0.01, f32::max)
    }

    /// Lines of a field from a sample to the next of its colour.
    pub(crate) fn field_period(&self, layout: &Layout) -> usize {
        if self.family == Family::Cmyg && layout.scan.fields() == 1 { 4 } else { 2 }
    }

    /// What the mean of each kind of sample adds to the flat colour that best explains the `present` lines.
    pub(crate) fn decoder(&self, present: [bool; 4]) -> Tile<[f32; 3]> {
        let seen: Tile<_> = from_fn(|line| if present[line] { self.samples[line] } else { [[0.0; 3]; 2] });
        let normal: Matrix =
            from_fn(|row| from_fn(|c| seen.as_flattened().iter().map(|s| s[row] * s[c]).sum()));
        // A lone field of a frame readout has only two filters, so it is taken to be grey.
        let inverse = invert(normal).unwrap_or([[normal.as_flattened().iter().sum::<f32>().recip(); 3]; 3]);
        seen.map(|line| line.map(|rgb| apply(inverse, rgb)))
    }

    /// How far a CMYG sample's centre lies towards its Cy Ye row under `light`, from -1 to 1. Indexed by
    /// pair of lines, then column.
    pub(crate) fn skew(&self, light: [f32; 3]) -> [[f32; 2]; 2] {
        from_fn(|pair| {
            from_fn(|column| {
                let [outer, shared] =
                    [0, 1].map(|row| dot(self.sites[2 * pair + row][column], light).max(0.01));
                (outer - shared) / (outer + shared)
            })
        })
    }
}

fn mix_rows(sites: Tile<[f32; 3]>) -> Tile<[f32; 3]> {
    from_fn(|row| from_fn(|x| from_fn(|c| (sites[row][x][c] + sites[(row + 1) % 4][x][c]) / 2.0)))
}

fn recognise(filters: Tile<Filter>) -> Option<(Family, isize)> {
    [0, -1].into_iter().find_map(|origin: isize| {
        let [a, b, c, d] = from_fn(|row| filters[(row as isize + origin).rem_euclid(4) as usize]);
        match a == c {
            true if b == d && a[1] == b[0] => Some((Family::Bayer, origin)),
            true if b != d && b == [d[1], d[0]] => Some((Family::Cmyg, origin)),
            _ => None,
        }
    })
}
