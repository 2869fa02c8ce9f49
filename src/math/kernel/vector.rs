//! Vector operations at the width that was chosen at run time.

use pulp::Simd;

#[inline(always)]
pub(super) fn vectors<S: Simd>(values: &[f32]) -> &[S::f32s] {
    S::as_simd_f32s(values).0
}

#[inline(always)]
pub(super) fn vectors_mut<S: Simd>(values: &mut [f32]) -> &mut [S::f32s] {
    S::as_mut_simd_f32s(values).0
}

#[inline(always)]
pub(super) fn dot<S: Simd>(simd: S, left: &[f32], right: &[f32]) -> f32 {
    let mut sum = simd.splat_f32s(0.0);
    for (&left, &right) in vectors::<S>(left).iter().zip(vectors::<S>(right)) {
        sum = simd.mul_add_e_f32s(left, right, sum);
    }
    simd.reduce_sum_f32s(sum)
}

/// `start + Σ weight(index, row) · row` for one vector of columns, in two chains to hide the latency.
#[inline(always)]
pub(super) fn weighted_sum<S: Simd>(
    simd: S,
    start: S::f32s,
    rows: &[f32],
    stride: usize,
    column: usize,
    weight: impl Fn(usize, &[f32]) -> f32,
) -> S::f32s {
    let (mut one, mut other) = (start, simd.splat_f32s(0.0));
    for (index, row) in rows.chunks_exact(stride).enumerate() {
        (one, other) = (
            other,
            simd.mul_add_e_f32s(
                simd.splat_f32s(weight(index, row)),
                vectors::<S>(row)[column],
                one,
            ),
        );
    }
    simd.add_f32s(one, other)
}
