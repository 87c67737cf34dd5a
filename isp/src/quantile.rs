//! Order statistics. They reorder the values that they are given.

pub(crate) fn median(values: &mut [f32]) -> Option<f32> {
    quantile(values, 0.5)
}

pub(crate) fn quantile(values: &mut [f32], share: f32) -> Option<f32> {
    let rank = (values.len() as f32 * share) as usize;
    (rank < values.len()).then(|| *values.select_nth_unstable_by(rank, f32::total_cmp).1)
}
