//! Work that is shared among threads.

use ccdcam_isp::{Controls, Picture, PixelFormat, Roi, Rotation, Workers};
use ccdcam_sensors::Field;

use crate::fixtures::*;

#[test]
fn any_number_of_threads_draws_the_same_pictures_bit_for_bit() {
    let formats =
        [PixelFormat::Yuyv, PixelFormat::Nv12, PixelFormat::Yu12, PixelFormat::Rgb8, PixelFormat::Grey];
    for (scan, gain) in SCANS.into_iter().flat_map(|scan| [(scan, 1.0), (scan, 16.0)]) {
        let ccd = SmallCcd::new(scan);
        let field = |n: u64| {
            let scene =
                |x: usize, y| texture(if x < 64 { x } else { x + 3 * n as usize }, y).map(|v| v * 1.7);
            let mut field = ccd.expose(n, scene);
            field.info.gain = gain;
            add_noise(&mut field, 10.0 * gain.sqrt());
            field.samples.iter_mut().step_by(997).for_each(|code| *code = 4095);
            field
        };
        let fields: Vec<Field> = (0..10).map(field).collect();
        let pictures = |threads: Option<usize>| -> Vec<Picture> {
            let (mut pipeline, mut rng) = (ccd.pipeline(), fastrand::Rng::with_seed(gain as u64));
            threads.inspect(|&count| pipeline.set_workers(Workers::spawn(count).unwrap()));
            let picture = |(field, format): (&Field, &PixelFormat)| {
                let size = [1.0, 0.1 + 0.8 * rng.f32()][rng.usize(..2)];
                pipeline.set_controls(Controls {
                    white_balance: [1.3, 1.0, 0.8],
                    vflip: rng.bool(),
                    rotation: Rotation::from_degrees(90 * rng.u32(..4)).unwrap(),
                    roi: Roi { x: 0.05, y: 0.1 * rng.f32(), width: size, height: size },
                    ..Controls::default()
                });
                pipeline.push(field).unwrap();
                render(&mut pipeline, *format, 2 * rng.usize(8..90), rng.usize(16..150))
            };
            fields.iter().zip(formats.iter().cycle()).map(picture).collect()
        };
        let alone = pictures(None);
        for threads in [2, 3, 7] {
            assert!(pictures(Some(threads)) == alone, "{scan:?} at gain {gain} on {threads} threads");
        }
    }
}
