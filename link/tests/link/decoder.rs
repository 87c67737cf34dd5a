//! The decoder's lanes, at every SIMD level, against a plain reading of docs/protocol.md.

use ccdcam_link::wire::{Columns, LineDecoder, Step, encode_line};
use fastrand::Rng;
use fearless_simd::Level;

use crate::wire::{awkward_line, columns};

fn levels() -> Vec<Level> {
    let best = Level::new();
    #[cfg(target_arch = "x86_64")]
    let lower = [best.as_sse4_2().map(Level::Sse4_2), best.as_avx2().map(Level::Avx2)];
    #[cfg(not(target_arch = "x86_64"))]
    let lower: [Option<Level>; 0] = [];
    [Level::baseline(), best].into_iter().chain(lower.into_iter().flatten()).collect()
}

/// A line's codes, read a bit at a time.
fn plain_codes(bytes: &[u8], columns: Columns, stride: usize) -> Vec<i32> {
    let mut bits = bytes.iter().flat_map(|byte| (0..8).map(move |n| i32::from(byte >> n & 1)));
    let mut take = |count| (0..count).map(|n| bits.next().unwrap() << n).sum::<i32>();
    let (picture, mut codes, mut activity) = (columns.picture(), Vec::<i32>::new(), 16_i32);
    for n in 0..stride {
        if n == picture.start || n == picture.end {
            activity = 16;
        }
        if picture.contains(&n) && n < picture.start + 3 {
            codes.push(take(12));
            continue;
        }
        let k = (activity >> 2).max(1).ilog2();
        let residual = match (0..8).find(|_| take(1) == 1) {
            Some(zeros) => zeros << k | take(k),
            None => take(12),
        };
        activity += residual - (activity >> 2);
        let prediction =
            if picture.contains(&n) { codes[n - 2] + (codes[n - 1] - codes[n - 3]) / 2 } else { 128 };
        let difference = if residual % 2 == 0 { residual / 2 } else { -(residual + 1) / 2 };
        codes.push((prediction + difference).rem_euclid(4096));
    }
    codes
}

#[test]
fn every_lane_at_every_level_gives_the_manuals_codes_and_a_spoiled_line_harms_no_other() {
    let mut rng = Rng::with_seed(2);
    for level in levels() {
        let mut decoder = LineDecoder::at_level(level);
        for _ in 0..60 {
            let (start, width, trail) = (rng.usize(..7), rng.usize(..150), rng.usize(1..14));
            let (columns, stride) = (columns(start, width, trail), start + width + trail);
            let (mut lines, mut whole) = (Vec::new(), Vec::new());
            for _ in 0..rng.usize(1..80) {
                let (step, mut bytes) = (Step::new(rng.u8(..=17)).unwrap(), Vec::new());
                encode_line(&awkward_line(&mut rng, stride), columns, step, &mut bytes);
                let length =
                    [bytes.len(), 0, bytes.len() - 1, bytes.len() + 1][rng.usize(..30).saturating_sub(26)];
                whole.push(length == bytes.len());
                bytes.resize(length, 0);
                lines.push((step, bytes));
            }
            let mut samples = vec![u16::MAX; lines.len() * stride];
            let coded = lines.iter().map(|(step, bytes)| (*step, &bytes[..]));
            assert_eq!(decoder.decode(coded, columns, &mut samples), whole, "{level:?}");
            for (((step, bytes), line), _) in
                lines.iter().zip(samples.chunks(stride)).zip(whole).filter(|(_, whole)| *whole)
            {
                let step_at =
                    |column| if columns.picture().contains(&column) { *step } else { Step::LOSSLESS };
                let codes =
                    line.iter().enumerate().map(|(column, &sample)| step_at(column).compand(sample).into());
                assert_eq!(codes.collect::<Vec<i32>>(), plain_codes(bytes, columns, stride), "{level:?}");
            }
        }
    }
}

/// The CRC is Python's, of the same ramp rounded by ccdcam 0.1.0's rule.
#[test]
fn each_steps_samples_are_those_of_the_first_release() {
    let (ramp, columns): (Vec<u16>, _) = ((1..4096).collect(), columns(0, 4095, 0));
    let (mut crc, mut samples) = (crc32fast::Hasher::new(), ramp.clone());
    for step in Step::COARSEST.and_finer() {
        let mut bytes = Vec::new();
        encode_line(&ramp, columns, step, &mut bytes);
        assert_eq!(
            LineDecoder::default().decode([(step, &bytes[..])].into_iter(), columns, &mut samples),
            [true]
        );
        samples.iter().for_each(|sample| crc.update(&sample.to_le_bytes()));
    }
    assert_eq!(crc.finalize(), 0x352A_2837);
}
