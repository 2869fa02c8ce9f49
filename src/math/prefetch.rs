//! Brings scattered memory into the cache ahead of its use.

/// Reads a `field` in each cache line of the rows. No read waits for another, so their misses overlap.
#[inline]
pub(crate) fn prefetch<'a, T: 'a>(
    rows: impl IntoIterator<Item = &'a [T]>,
    field: impl Fn(&T) -> u64,
) {
    let (step, mut sum) = ((64 / size_of::<T>()).max(1), 0);
    for row in rows {
        sum ^= row.last().map_or(0, &field);
        sum = row
            .iter()
            .step_by(step)
            .fold(sum, |sum, item| sum ^ field(item));
    }
    std::hint::black_box(sum);
}
