//! Holds the vector kernels, at every instruction set, to plain whole-picture statements of the same methods.

use ccdcam_isp::internals::{self, FITTED};
use ccdcam_isp::{Cadence, Controls, Picture, Pipeline, PixelFormat, Roi};
use ccdcam_sensors::{Field, Scan};

use crate::fixtures::*;
use crate::photosites::{Photosites, Rgb};

/// A value for each pixel. It wraps at the edges, which are never compared.
struct Grid<T>(Vec<T>);

impl<T: Copy> Grid<T> {
    fn new(value: impl Fn(i32, i32) -> T) -> Self {
        Self(places(WHOLE).map(|(x, y)| value(x as i32, y as i32)).collect())
    }

    fn at(&self, x: i32, y: i32) -> T {
        self.0[y.rem_euclid(HEIGHT as i32) as usize * WIDTH + x.rem_euclid(WIDTH as i32) as usize]
    }
}

const COMPARED: Area = (20..WIDTH - 20, 20..HEIGHT - 20);
const DIAGONALS: [(i32, i32); 4] = [(-1, -1), (1, -1), (-1, 1), (1, 1)];

fn sign(n: i32) -> f32 {
    if n % 2 == 0 { 1.0 } else { -1.0 }
}

/// Rows of R G and G B.
fn bayer(samples: &Grid<f32>) -> Grid<Rgb> {
    let (weights, pedestal) = (FITTED.bayer, 0.5 / 4095.0);
    let [least, diagonal, ahead] = weights.gradient.map(|root| root * root);
    let roots = Grid::new(|x, y| (samples.at(x, y) + pedestal).sqrt());
    let differences = [(1, 0), (0, 1)].map(|(dx, dy)| {
        Grid::new(|x, y| {
            let flanks = |reach: i32| {
                roots.at(x - reach * dx, y - reach * dy) + roots.at(x + reach * dx, y + reach * dy)
            };
            sign(x + y)
                * (flanks(1) / 2.0 - roots.at(x, y) - weights.curvature * (flanks(2) - 2.0 * roots.at(x, y)))
        })
    });
    let own = Grid::new(|x, y| {
        let estimates = [(1, 0), (-1, 0), (0, 1), (0, -1)].map(|(dx, dy): (i32, i32)| {
            let at = |on: i32, aside: i32| {
                differences[dy.unsigned_abs() as usize].at(x + on * dx + aside * dy, y + on * dy + aside * dx)
            };
            let rough = |on, aside| {
                (at(on - 1, aside) - at(on, aside)).abs() + (at(on + 1, aside) - at(on, aside)).abs()
            };
            let weight =
                (least + rough(0, 0) + diagonal * (rough(1, -1) + rough(1, 1)) + ahead * rough(2, 0))
                    .powi(-2);
            (weight, at(1, 0))
        });
        estimates.iter().map(|(weight, value)| weight * value).sum::<f32>()
            / estimates.iter().map(|(weight, _)| weight).sum::<f32>()
    });
    let lacking = Grid::new(|x, y| {
        let ring = |across: i32, down: i32| {
            DIAGONALS.iter().map(|(dx, dy)| own.at(x + across * dx, y + down * dy)).sum::<f32>()
        };
        ring(1, 1) / 4.0 + weights.further * (2.0 * ring(1, 1) - ring(3, 1) - ring(1, 3))
    });
    let green = Grid::new(|x, y| roots.at(x, y) + if (x + y) % 2 == 0 { own.at(x, y) } else { 0.0 });
    Grid::new(|x, y| {
        let [estimated, curvature] = weights.at_green;
        let at_green = |(dx, dy): (i32, i32)| {
            let flanks =
                |grid: &Grid<f32>, dx: i32, dy: i32| grid.at(x - dx, y - dy) + grid.at(x + dx, y + dy);
            let difference = (0.5 - estimated) * flanks(&own, dx, dy) + estimated * flanks(&lacking, dy, dx);
            green.at(x, y) - difference + curvature * (flanks(&green, dx, dy) - 2.0 * green.at(x, y))
        };
        let of_line_and_column = match (x + y) % 2 {
            0 => [roots.at(x, y), green.at(x, y) - lacking.at(x, y)],
            _ => [(1, 0), (0, 1)].map(at_green),
        };
        let [red, blue] = [y % 2, 1 - y % 2].map(|n| of_line_and_column[n as usize]);
        [red, green.at(x, y), blue].map(|root| root.max(0.0).powi(2) - pedestal)
    })
}

/// Lines of Cy+G Ye+Mg twice, then Cy+Mg Ye+G twice. Luma is (2R + 3G + 2B) / 8, and the colour differences
/// are (B - R) / 8 and (G - R - B) / 8. A block's values stand at its top left pixel.
fn cmyg(samples: &Grid<f32>) -> Grid<Rgb> {
    let weights = FITTED.cmyg;
    let (toe, grey) = (weights.toe.powi(2), -1.0 / 7.0);
    let lines = Grid::new(|x, y| {
        let [second, third] = weights.demodulate;
        let taps = [(0, 0.5 - second - third), (2, second), (-2, third)];
        let side = |from: i32, way: i32| {
            taps.iter().map(|(n, tap)| tap * samples.at(x + from + way * n, y)).sum::<f32>()
        };
        let (even, odd) = (side(0, 1), side(1, -1));
        (even + odd, even - odd - sign(y / 2) * grey * (even + odd))
    });
    let luma = Grid::new(|x, y| ((lines.at(x, y).0 + lines.at(x, y + 1).0) / 2.0).max(0.0) + toe);
    let rough = Grid::new(|x, y| {
        let [own, around] = [0, 1].map(|reach| [y - reach, y + 1 + reach].map(|y| lines.at(x, y)));
        let curvature = around[0].0 + around[1].0 - own[0].0 - own[1].0;
        let leak = sign(y / 2) * (1.0 - grey * grey) / 6.0 * curvature;
        let (own, around) = (
            own[0].1 + own[1].1 + leak * weights.leak[0],
            around[0].1 + around[1].1 - leak * weights.leak[1],
        );
        [own + around, sign(y / 2) * (own - around)].map(|difference| difference / 4.0 / luma.at(x, y))
    });
    let variance = Grid::new(|x, y| {
        let [least, unsteady, uneven] = weights.variance.map(|root| root * root);
        let slope = |x| (y..y + 2).map(|y| samples.at(x + 2, y) - samples.at(x, y)).sum::<f32>().abs();
        let detail =
            weights.slope * (slope(x) + slope(x - 1)) + (lines.at(x, y).1 - lines.at(x, y + 1).1).abs();
        let change = (0..2).map(|n| (rough.at(x + 2, y)[n] - rough.at(x - 2, y)[n]).powi(2)).sum::<f32>();
        least + unsteady * (detail / luma.at(x, y)).powi(2) + uneven * change
    });
    let smooth = Grid::new(|x, y| {
        let blocks =
            DIAGONALS.map(|(dx, dy)| (dx, dy, 1.0)).into_iter().chain([(0, 0, weights.centre.powi(2))]);
        let estimates = blocks.map(|(dx, dy, weight)| {
            let (there_x, there_y) = (x + 2 * dx, y + 2 * dy);
            let step = (luma.at(there_x, there_y) / luma.at(x, y)).ln();
            (weight / (variance.at(there_x, there_y) + step * step), rough.at(there_x, there_y))
        });
        let total: f32 = estimates.clone().map(|(weight, _)| weight).sum();
        [0, 1].map(|n| estimates.clone().map(|(weight, colour)| weight * colour[n]).sum::<f32>() / total)
    });
    let colour = Grid::new(|x, y| {
        let shares = |at: i32, share: f32| [(at & !1, 1.0 - share), ((at & !1) - 2 * sign(at) as i32, share)];
        let corners =
            shares(y, 0.25).map(|(y, down)| shares(x, 0.25).map(|(x, across)| (x, y, down * across)));
        [0, 1].map(|n| {
            corners.as_flattened().iter().map(|&(x, y, share)| share * smooth.at(x, y)[n]).sum::<f32>()
        })
    });
    let own = Grid::new(|x, y| {
        let ([first, second], smooth) = (colour.at(x, y), lines.at(x & !1, y).0);
        let carrier = sign(x) * (first + sign(y / 2) * second);
        let response = 1.0 + sign(x + y / 2) * grey + carrier;
        let least = weights.response.powi(2);
        let reciprocal = 1.0 + (1.0 + least - response).min(1.0).powi(2) - least * least;
        smooth + (samples.at(x, y) - smooth * response - carrier * toe) * reciprocal
    });
    Grid::new(|x, y| {
        let (inward, skew) = (sign(y) as i32, if (x + y / 2) % 2 == 0 { 1.0 / 3.0 } else { 0.0 });
        let bend = |y: i32, reach: i32| own.at(x - reach, y) + own.at(x + reach, y) - 2.0 * own.at(x, y);
        let mut luma = own.at(x, y) + weights.across[0] * bend(y, 1) + weights.across[1] * bend(y, 2);
        luma += weights.across[2] * bend(y - inward, 1);
        for (n, line) in [y + inward, y - inward].into_iter().enumerate() {
            let share = weights.down[n] + skew * weights.down[n + 2];
            luma += share * (own.at(x, line) - own.at(x, y));
        }
        let [first, second] = colour.at(x, y).map(|ratio| ratio * (luma.max(0.0) + toe));
        let second = second + grey * luma;
        let green = 1.6 * luma + 3.2 * second;
        [green / 2.0 - 4.0 * (second + first), green, green / 2.0 - 4.0 * (second - first)]
    })
}

fn root(sample: f32) -> f32 {
    128.0 * (4095.0 * sample + 0.5).sqrt()
}

fn square(root: f32) -> f32 {
    ((root.max(0.0) / 128.0).powi(2) - 0.5) / 4095.0
}

/// Fills in the odd lines.
fn from_field_a(light: &Grid<f32>) -> Grid<f32> {
    let samples = Grid::new(|x, y| root(light.at(x, y)));
    Grid::new(|x, y| {
        let ([share, curvature], beyond) = (FITTED.field.opposite, FITTED.field.beyond);
        let flanks = |(line, less): (i32, i32), reach: i32| {
            [-reach, reach]
                .iter()
                .map(|dx| samples.at(x + dx, y + line) - samples.at(x + dx, y + less))
                .sum::<f32>()
        };
        let (opposite, same, other) = ((1, -1), (3, -1), (-3, 1));
        // The step between the lines' mean squares, over the slope of the square.
        let mean = |y, power| [-1, 0, 0, 1].map(|dx| samples.at(x + dx, y).powi(power)).iter().sum::<f32>();
        let step = (mean(y + 1, 2) - mean(y - 1, 2)) / (mean(y + 1, 1) + mean(y - 1, 1));
        let luma = 4.0 * share * step + curvature * (flanks(opposite, 2) - flanks(opposite, 0));
        let further = [flanks(same, 0) / 2.0, flanks(same, 1), flanks(other, 0) / 2.0, flanks(other, 1)];
        match y % 2 {
            0 => light.at(x, y),
            _ => square(
                samples.at(x, y - 1) + luma + further.iter().zip(beyond).map(|(a, b)| a * b).sum::<f32>(),
            ),
        }
    })
}

/// Field A of the later frame, and between its lines the fields B around it as far as nothing moves.
fn woven(earlier: &Grid<f32>, later: &Grid<f32>) -> Grid<f32> {
    let change = Grid::new(|x, y| (root(later.at(x, y)) - root(earlier.at(x, y))).abs());
    let motion = Grid::new(|x, y| change.at(x, y).max((change.at(x, y - 1) + change.at(x, y + 1)) / 2.0));
    let guess = from_field_a(later);
    let share = Grid::new(|x, y| {
        ([-2, -1, 1, 2].map(|dx| motion.at(x + dx, y)).iter().sum::<f32>() / 4.0 / 24.0).min(1.0)
    });
    Grid::new(|x, y| {
        let is_faint = (0..16).all(|n| share.at(x / 16 * 16 + n, y) <= 0.25);
        let moving = if y % 2 == 0 { 1.0 } else { share.at(x, y) * f32::from(!is_faint) };
        let still = (root(earlier.at(x, y)) + root(later.at(x, y))) / 2.0;
        square(still + moving * (root(guess.at(x, y)) - still))
    })
}

/// The texture, with hard-edged patches of strong colour.
fn scene(x: usize, y: usize) -> Rgb {
    let patch = (x + y / 3) / 17 + y / 13;
    [0, 1, 2].map(|c| texture(x, y)[c] * if (patch >> c).is_multiple_of(2) { 1.0 } else { 0.3 })
}

/// The scene after `steps`: still on the left, moving at the top right and barely shimmering below that.
fn changing(steps: usize) -> impl Fn(usize, usize) -> Rgb {
    move |x, y| match (x < WIDTH / 2, y < HEIGHT / 2) {
        (true, _) => scene(x, y),
        (false, true) => scene(x + steps, y),
        (false, false) => scene(x, y).map(|light| light * (1.0 + 0.002 * (steps * (x / 3 % 2)) as f32)),
    }
}

fn at_every_level(mut pipeline: impl FnMut() -> Pipeline, check: impl Fn(&str, &mut Pipeline)) {
    for (name, level) in internals::levels() {
        let mut pipeline = pipeline();
        internals::set_level(&mut pipeline, level);
        check(name, &mut pipeline);
    }
}

/// One field or a pair, with white at 1.
fn frame(scan: Scan, fields: &[Field]) -> Grid<f32> {
    Grid::new(|x, y| {
        let (field, line) = (y as usize % scan.fields() % fields.len(), y as usize / scan.fields());
        f32::from(fields[field].samples[line * WIDTH + x as usize]) / 4095.0
    })
}

#[test]
fn the_demosaicers_and_the_curve_match_their_references() {
    type Reference = fn(&[Field]) -> Grid<Rgb>;
    let cases: [(Scan, u64, usize, Reference); 4] = [
        (Scan::Progressive, 1, 0, |fields| bayer(&frame(Scan::Progressive, fields))),
        (Scan::Mixed, 4, 0, |fields| cmyg(&frame(Scan::Mixed, fields))),
        (Scan::Mixed, 1, 0, |fields| cmyg(&from_field_a(&frame(Scan::Mixed, fields)))),
        (Scan::Mixed, 4, 3, |fields| {
            cmyg(&woven(&frame(Scan::Mixed, &fields[..2]), &frame(Scan::Mixed, &fields[2..])))
        }),
    ];
    for (scan, count, pace, reference) in cases {
        let photosites = Photosites::new(&sensor(scan), WIDTH, HEIGHT, true);
        let fields: Vec<Field> =
            (0..count).map(|n| photosites.expose(n, changing(pace * n as usize))).collect();
        let expected = reference(&fields);
        let neutral = || Pipeline::neutral(&photosites.layout, Cadence::Pair).unwrap();
        at_every_level(neutral, |level, pipeline| {
            let picture = run(pipeline, &fields).pop().unwrap();
            // Rounding to 8 bits alone gives 0.29, and with the curve's own error 0.36.
            let expected = |x, y| expected.at(x as i32, y as i32);
            // The deinterlacer's taps each round to a whole root.
            let most = if count == 1 && scan == Scan::Mixed || pace > 0 { (0.55, 9.0) } else { (0.42, 4.5) };
            assert_below(rms(&picture, COMPARED, expected), most.0, (level, scan, count, pace));
            assert_below(worst(&picture, COMPARED, expected), most.1, (level, scan, count, pace));
        });
    }
}

fn luma(picture: &Picture) -> Grid<f32> {
    Grid::new(|x, y| f32::from(picture.data()[y as usize * WIDTH + x as usize]))
}

/// Compares the luma under `controls` with what `reference` makes of the plain luma.
fn assert_luma_follows(controls: Controls, reference: impl Fn(&Grid<f32>, i32, i32) -> f32) {
    let ccd = SmallCcd::new(Scan::Progressive);
    at_every_level(
        || ccd.pipeline(),
        |level, pipeline| {
            // Two equal frames show that there is no noise.
            feed(pipeline, &[0, 1].map(|n| ccd.expose(n, scene)));
            let plain = luma(&render(pipeline, PixelFormat::Yu12, WIDTH, HEIGHT));
            pipeline.set_controls(controls);
            let seen = luma(&render(pipeline, PixelFormat::Yu12, WIDTH, HEIGHT));
            for (x, y) in places(COMPARED).map(|(x, y)| (x as i32, y as i32)) {
                assert_below((seen.at(x, y) - reference(&plain, x, y)).abs(), 2.0, (level, x, y));
            }
        },
    );
}

#[test]
fn the_scaler_matches_catmull_rom_interpolation() {
    let roi = Roi { x: 0.113, y: 0.207, width: 0.7, height: 0.7 };
    let spline = |t: f32, [a, b, c, d]: [f32; 4]| {
        b + t / 2.0 * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
    };
    assert_luma_follows(Controls { roi, ..Controls::NEUTRAL }, |plain, x, y| {
        let [x, y] = [(roi.x * WIDTH as f32, x), (roi.y * HEIGHT as f32, y)]
            .map(|(start, n)| start + 0.7 * (n as f32 + 0.5) - 0.5);
        let line = |dy| spline(x.fract(), [-1, 0, 1, 2].map(|dx| plain.at(x as i32 + dx, y as i32 + dy)));
        spline(y.fract(), [-1, 0, 1, 2].map(line))
    });
}

#[test]
fn the_sharpener_matches_a_cored_and_limited_unsharp_mask() {
    assert_luma_follows(Controls { sharpness: 1.0, ..Controls::NEUTRAL }, |plain, x, y| {
        let cross = [(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)].map(|(dx, dy)| plain.at(x + dx, y + dy));
        let detail = cross[0] - cross[1..].iter().sum::<f32>() / 4.0;
        let (low, high) = (cross.into_iter().fold(255.0, f32::min), cross.into_iter().fold(0.0, f32::max));
        (cross[0] + 0.75 * (detail - detail.clamp(-0.5, 0.5))).clamp(low - 3.0, high + 3.0)
    });
}

#[test]
fn with_everything_on_every_level_draws_what_the_plainest_does() {
    #[cfg(target_arch = "aarch64")]
    let level = fearless_simd::Level::fallback();
    #[cfg(not(target_arch = "aarch64"))]
    let level = fearless_simd::Level::baseline();
    for scan in SCANS {
        let ccd = SmallCcd::new(scan);
        let moving = |n: u64| {
            move |x: usize, y: usize| scene(if x < 64 { x } else { x + 3 * n as usize }, y).map(|v| v * 1.7)
        };
        let mut fields: Vec<Field> = (0..6).map(|n| ccd.expose(n, moving(n))).collect();
        for field in &mut fields {
            add_noise(field, 10.0);
            field.samples.iter_mut().step_by(997).for_each(|code| *code = 4095);
        }
        let pictures = |pipeline: &mut Pipeline| {
            pipeline.set_controls(Controls {
                white_balance: [1.3, 1.0, 0.8],
                denoise: 1.3,
                ..Controls::default()
            });
            feed(pipeline, &fields);
            [(PixelFormat::Yuyv, 160, 120), (PixelFormat::Nv12, 41, 30), (PixelFormat::Yu12, 120, 90)]
                .map(|(format, width, height)| render(pipeline, format, width, height))
        };
        let mut plainest = ccd.pipeline();
        internals::set_level(&mut plainest, level);
        let expected = pictures(&mut plainest);
        at_every_level(
            || ccd.pipeline(),
            |level, pipeline| {
                for (seen, expected) in pictures(pipeline).iter().zip(&expected) {
                    assert!(
                        greatest_difference(seen, expected) <= 2,
                        "{level}, {scan:?}, {:?}",
                        seen.format()
                    );
                }
            },
        );
    }
}
