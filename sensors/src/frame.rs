//! Makes a picture's two fields of a [`FrameReadout`](crate::FrameReadout) fit for use.

use crate::{ADC_MAX, ADC_SPAN_MV, Field, Layout, Scan};

/// The same picture with its rows unmixed.
pub fn unmixed(layout: &Layout) -> Layout {
    let scan = if layout.scan == Scan::Mixed { Scan::Interlaced } else { layout.scan };
    Layout { scan, dim_last_line: false, ..layout.clone() }
}

/// The mean of the optical black, without the extremes that hot photosites make.
pub fn black_level(layout: &Layout, field: &Field) -> f32 {
    let lines = field.samples.chunks(layout.stride());
    let mut codes: Vec<u16> = lines.flat_map(|line| &line[layout.active_columns().end..]).copied().collect();
    codes.sort_unstable();
    let kept = &codes[codes.len() / 64..codes.len() - codes.len() / 64];
    kept.iter().map(|&code| u64::from(code)).sum::<u64>() as f32 / kept.len().max(1) as f32
}

/// Scales field B's signal down to field A's exposure. Samples that may have saturated stay as they are,
/// so that blown highlights have no stripes.
pub fn equalise(layout: &Layout, saturation_mv: f32, [first, second]: &mut [Field; 2]) {
    if second.info.exposure <= first.info.exposure {
        return;
    }
    let scale = first.info.exposure.div_duration_f32(second.info.exposure);
    let black = black_level(layout, second);
    let full_well = saturation_mv * second.info.gain / ADC_SPAN_MV * f32::from(ADC_MAX);
    let saturated = (black + full_well).min(ADC_MAX.into());
    // Plain rounding would undo a small correction of a faint sky, so each error is carried on.
    let mut error = 0.0;
    for sample in second.samples.iter_mut().filter(|sample| f32::from(**sample) < saturated) {
        let exact = black + (f32::from(*sample) - black) * scale + error;
        *sample = exact.round() as u16;
        error = exact - exact.round();
    }
    second.info.exposure = first.info.exposure;
}

/// Adds each row to the next, as the vertical register does in a mixed scan.
pub fn mix_rows(layout: &Layout, fields: &[Field; 2]) -> [Field; 2] {
    let blacks = [0, 1].map(|index| black_level(layout, &fields[index]));
    std::array::from_fn(|index| {
        let (mut mixed, other) = (fields[index].clone(), &fields[1 - index]);
        let black = blacks[1 - index].round() as u16;
        let holds_odd_rows = layout.picture_line(mixed.info.parity, 0) == 1;
        let other_line = |line: usize| other.samples.chunks(layout.stride()).nth(line);
        for (line, sums) in mixed.samples.chunks_mut(layout.stride()).enumerate() {
            // The row after an odd one is in the other field's next line. The very last has none.
            let next = other_line(line + usize::from(holds_odd_rows && line >= layout.black_lines));
            let Some(next) = next.or(other_line(line).filter(|_| !layout.dim_last_line)) else { continue };
            for (sum, sample) in sums.iter_mut().zip(next) {
                *sum = (*sum + sample).saturating_sub(black).min(ADC_MAX);
            }
        }
        mixed
    })
}
