//! Solves a symmetric positive definite system.

use pulp::Simd;

use super::matrix::Matrix;
use super::vector::{dot, vectors, vectors_mut, weighted_sum};

/// Replaces the matrix by the upper triangular `U` with `UᵀU` equal to it, zero outside `size`.
#[inline(always)]
pub(super) fn factorise<S: Simd>(simd: S, gram: &mut Matrix, size: usize) {
    let stride = gram.stride();
    for pivot in 0..size {
        let (above, rest) = gram.values_mut().split_at_mut(pivot * stride);
        let row = &mut rest[..stride];
        let floor = row[pivot] * 1e-6 + 1e-12;
        let (mut column, sums) = (pivot / S::F32_LANES, vectors_mut::<S>(row));
        while let Some(four) = sums[column..].first_chunk_mut::<4>() {
            let mut held = *four;
            for row in above.chunks_exact(stride) {
                let weight = simd.splat_f32s(-row[pivot]);
                for (sum, &value) in held.iter_mut().zip(&vectors::<S>(row)[column..column + 4]) {
                    *sum = simd.mul_add_e_f32s(weight, value, *sum);
                }
            }
            (*four, column) = (held, column + 4);
        }
        for (column, sum) in sums.iter_mut().enumerate().skip(column) {
            *sum = weighted_sum(simd, *sum, above, stride, column, |_, row| -row[pivot]);
        }
        // Rounding, or no regularisation, can leave nothing on the diagonal.
        let diagonal = row[pivot].max(floor).sqrt();
        let kept = pivot as u32..size as u32;
        for (value, place) in row.iter_mut().zip(0..) {
            *value = if kept.contains(&place) {
                *value * diagonal.recip()
            } else {
                0.0
            };
        }
        row[pivot] = diagonal;
    }
}

#[inline(always)]
pub(super) fn substitute<S: Simd>(
    simd: S,
    upper: &Matrix,
    size: usize,
    side: &mut [f32],
    noise: Option<&[f32]>,
) {
    side[size..].fill(0.0);
    for pivot in 0..size {
        let row = upper.padded(pivot);
        let value = side[pivot] / row[pivot];
        add_scaled(simd, side, -value, row);
        side[pivot] = value + noise.map_or(0.0, |noise| noise[pivot]);
    }
    for pivot in (0..size).rev() {
        let (row, value) = (upper.padded(pivot), std::mem::take(&mut side[pivot]));
        side[pivot] = (value - dot(simd, row, side)) / row[pivot];
    }
}

#[inline(always)]
fn add_scaled<S: Simd>(simd: S, sums: &mut [f32], factor: f32, values: &[f32]) {
    let factor = simd.splat_f32s(factor);
    for (sum, &value) in vectors_mut::<S>(sums).iter_mut().zip(vectors::<S>(values)) {
        *sum = simd.mul_add_e_f32s(factor, value, *sum);
    }
}
