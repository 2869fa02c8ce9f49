//! Regularised least squares for one row of a factor model: gather factors, form the Gram matrix, solve.
//!
//! The vector width is chosen at run time. Rows are padded with zeros to whole vectors of any width.

use bytemuck::{Pod, Zeroable};
use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

use crate::domain::pod_bytes;

const LINE: usize = 16;
/// Gathered rows are multiplied a tile at a time, which stays in the first-level cache.
const TILE_ROWS: usize = 64;

/// One cache line of factors.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line([f32; LINE]);

/// A dense matrix with padded rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Matrix {
    columns: usize,
    #[serde(with = "pod_bytes")]
    lines: Vec<Line>,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { columns, lines: bytemuck::zeroed_vec(rows * columns.div_ceil(LINE)) }
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn len(&self) -> usize {
        self.values().len() / self.stride()
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        self.columns.next_multiple_of(LINE)
    }

    #[inline(always)]
    pub fn values(&self) -> &[f32] {
        bytemuck::cast_slice(&self.lines)
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.lines)
    }

    #[inline(always)]
    fn padded(&self, row: usize) -> &[f32] {
        &self.values()[row * self.stride()..][..self.stride()]
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f32] {
        &self.padded(row)[..self.columns]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f32] {
        let (stride, columns) = (self.stride(), self.columns);
        &mut self.values_mut()[row * stride..][..columns]
    }

    /// Adds to each of `sums` the product of the next of `rows` and the first row of `vector`.
    pub fn add_products(&self, rows: impl Iterator<Item = usize>, vector: &Self, sums: &mut [f64]) {
        struct Products<'a, I>(&'a Matrix, I, &'a Matrix, &'a mut [f64]);
        impl<I: Iterator<Item = usize>> WithSimd for Products<'_, I> {
            type Output = ();
            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                for (row, sum) in self.1.zip(self.3) {
                    *sum += f64::from(dot(simd, self.0.padded(row), self.2.padded(0)));
                }
            }
        }
        Arch::new().dispatch(Products(self, rows, vector, sums));
    }
}

/// One observation: a row of the other side's factors, how much it weighs, and what it is multiplied by on the
/// right-hand side.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub row: u32,
    pub weight: f32,
    pub target: f32,
}

/// The equations `(start + Σ weight·y·yᵀ) x = Σ target·y`. Only the upper triangle means anything.
#[derive(Clone)]
pub(crate) struct Equations {
    arch: Arch,
    size: usize,
    pub gram: Matrix,
    /// One row: the right-hand side, and after solving the solution.
    pub side: Matrix,
    tile: Matrix,
}

impl Equations {
    /// Equations in the first `size` of `columns` factors.
    pub fn new(size: usize, columns: usize) -> Self {
        let matrix = |rows| Matrix::zeros(rows, columns);
        let gram = matrix(columns.next_multiple_of(LINE));
        Self { arch: Arch::new(), size, gram, side: matrix(1), tile: matrix(TILE_ROWS) }
    }

    /// Starts again from `start`, or from zero.
    pub fn reset(&mut self, start: Option<&Matrix>) {
        match start {
            Some(start) => self.gram.lines.copy_from_slice(&start.lines),
            None => self.gram.values_mut().fill(0.0),
        }
        self.side.values_mut().fill(0.0);
    }

    pub fn add_terms(&mut self, factors: &Matrix, terms: impl Iterator<Item = Term>) {
        struct Gather<'a, I>(&'a mut Equations, &'a Matrix, I);
        impl<I: Iterator<Item = Term>> WithSimd for Gather<'_, I> {
            type Output = ();
            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                gather(simd, self.0, self.1, self.2);
            }
        }
        self.arch.dispatch(Gather(self, factors, terms));
    }

    pub fn add_to_diagonal(&mut self, amount: impl Fn(usize) -> f32) {
        (0..self.size).for_each(|place| self.gram.row_mut(place)[place] += amount(place));
    }

    /// `xᵀAx - 2xᵀb` before solving: the weighted squared error of `x`, less that of zero.
    pub fn objective(&self, x: &[f32]) -> f32 {
        let of_row = |place: usize| {
            let row = &self.gram.row(place)[..self.size];
            let beyond: f32 = row[place + 1..].iter().zip(&x[place + 1..]).map(|(entry, x)| entry * x).sum();
            x[place] * (row[place] * x[place] + 2.0 * (beyond - self.side.row(0)[place]))
        };
        (0..self.size).map(of_row).sum()
    }

    /// Solves in place. With standard normal `noise`, draws instead from the normal distribution whose mean is
    /// the solution and whose precision is the matrix.
    pub fn solve(&mut self, noise: Option<&[f32]>) -> &[f32] {
        self.substitute(true, noise)
    }

    /// After [`Self::solve`], solves for another right-hand side.
    pub fn solve_again(&mut self, side: &[f32]) -> &[f32] {
        self.side.values_mut().fill(0.0);
        self.side.row_mut(0)[..self.size].copy_from_slice(&side[..self.size]);
        self.substitute(false, None)
    }

    fn substitute(&mut self, factorise: bool, noise: Option<&[f32]>) -> &[f32] {
        struct Solve<'a>(&'a mut Equations, bool, Option<&'a [f32]>);
        impl WithSimd for Solve<'_> {
            type Output = ();
            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                if self.1 {
                    cholesky(simd, &mut self.0.gram, self.0.size);
                }
                substitute(simd, &self.0.gram, self.0.size, self.0.side.values_mut(), self.2);
            }
        }
        self.arch.dispatch(Solve(self, factorise, noise));
        &self.side.row(0)[..self.size]
    }
}

#[inline(always)]
fn vectors<S: Simd>(values: &[f32]) -> &[S::f32s] {
    S::as_simd_f32s(values).0
}

#[inline(always)]
fn vectors_mut<S: Simd>(values: &mut [f32]) -> &mut [S::f32s] {
    S::as_mut_simd_f32s(values).0
}

#[inline(always)]
fn dot<S: Simd>(simd: S, left: &[f32], right: &[f32]) -> f32 {
    let mut sum = simd.splat_f32s(0.0);
    for (&left, &right) in vectors::<S>(left).iter().zip(vectors::<S>(right)) {
        sum = simd.mul_add_e_f32s(left, right, sum);
    }
    simd.reduce_sum_f32s(sum)
}

#[inline(always)]
fn add_scaled<S: Simd>(simd: S, sums: &mut [f32], factor: f32, values: &[f32]) {
    let factor = simd.splat_f32s(factor);
    for (sum, &value) in vectors_mut::<S>(sums).iter_mut().zip(vectors::<S>(values)) {
        *sum = simd.mul_add_e_f32s(factor, value, *sum);
    }
}

#[inline(always)]
fn gather<S: Simd>(
    simd: S,
    equations: &mut Equations,
    factors: &Matrix,
    mut terms: impl Iterator<Item = Term>,
) {
    let Equations { gram, side, tile, size, .. } = equations;
    let (stride, source, side) = (factors.stride(), factors.values(), side.values_mut());
    let mut targets = [0.0; TILE_ROWS];
    loop {
        let mut filled = 0;
        // Nothing here waits for the row before, so the cache misses of a whole tile overlap.
        for ((copy, target), term) in
            tile.values_mut().chunks_exact_mut(stride).zip(&mut targets).zip(&mut terms)
        {
            let root = term.weight.sqrt();
            let row = &source[term.row as usize * stride..][..stride];
            for (copy, &value) in vectors_mut::<S>(copy).iter_mut().zip(vectors::<S>(row)) {
                *copy = simd.mul_f32s(simd.splat_f32s(root), value);
            }
            *target = term.target / root;
            filled += 1;
        }
        let rows = &tile.values()[..filled * stride];
        for (column, sum) in vectors_mut::<S>(side).iter_mut().enumerate() {
            *sum = weighted_sum(simd, *sum, rows, stride, column, |row, _| targets[row % TILE_ROWS]);
        }
        add_outer_products(simd, gram.values_mut(), rows, stride, *size);
        if filled < TILE_ROWS {
            return;
        }
    }
}

/// `start + Σ weight(index, row) · row` for one vector of columns, in two chains to hide the latency.
#[inline(always)]
fn weighted_sum<S: Simd>(
    simd: S,
    start: S::f32s,
    rows: &[f32],
    stride: usize,
    column: usize,
    weight: impl Fn(usize, &[f32]) -> f32,
) -> S::f32s {
    let (mut one, mut other) = (start, simd.splat_f32s(0.0));
    for (index, row) in rows.chunks_exact(stride).enumerate() {
        (one, other) =
            (other, simd.mul_add_e_f32s(simd.splat_f32s(weight(index, row)), vectors::<S>(row)[column], one));
    }
    simd.add_f32s(one, other)
}

#[inline(always)]
fn add_outer_products<S: Simd>(simd: S, gram: &mut [f32], rows: &[f32], stride: usize, size: usize) {
    let width = stride / S::F32_LANES;
    if width == 1 && size <= 12 {
        return add_block::<S, 12, 1>(simd, gram, rows, stride, 0, 0);
    }
    for top in (0..size).step_by(8) {
        let mut column = top / S::F32_LANES;
        while column + 2 <= width {
            add_block::<S, 4, 2>(simd, gram, rows, stride, top, column);
            add_block::<S, 4, 2>(simd, gram, rows, stride, top + 4, column);
            column += 2;
        }
        if column < width {
            add_block::<S, 8, 1>(simd, gram, rows, stride, top, column);
        }
    }
}

/// Adds one block of the outer products, which is small enough to be summed in registers.
#[inline(always)]
fn add_block<S: Simd, const ROWS: usize, const VECTORS: usize>(
    simd: S,
    gram: &mut [f32],
    rows: &[f32],
    stride: usize,
    top: usize,
    column: usize,
) {
    let mut sums = [[simd.splat_f32s(0.0); VECTORS]; ROWS];
    for row in rows.chunks_exact(stride) {
        let (down, across) = (&row[top..top + ROWS], &vectors::<S>(row)[column..column + VECTORS]);
        for (sums, &value) in sums.iter_mut().zip(down) {
            for (sum, &across) in sums.iter_mut().zip(across) {
                *sum = simd.mul_add_e_f32s(simd.splat_f32s(value), across, *sum);
            }
        }
    }
    for (offset, sums) in sums.into_iter().enumerate() {
        let row = vectors_mut::<S>(&mut gram[(top + offset) * stride..][..stride]);
        for (total, sum) in row[column..column + VECTORS].iter_mut().zip(sums) {
            *total = simd.add_f32s(*total, sum);
        }
    }
}

/// Replaces the matrix by the upper triangular `U` with `UᵀU` equal to it, zero outside `size`.
#[inline(always)]
fn cholesky<S: Simd>(simd: S, gram: &mut Matrix, size: usize) {
    let stride = gram.stride();
    for pivot in 0..size {
        let (above, rest) = gram.values_mut().split_at_mut(pivot * stride);
        let row = &mut rest[..stride];
        let floor = row[pivot] * 1e-6 + 1e-12;
        for (column, value) in vectors_mut::<S>(row).iter_mut().enumerate().skip(pivot / S::F32_LANES) {
            *value = weighted_sum(simd, *value, above, stride, column, |_, row| -row[pivot]);
        }
        // Rounding, or no regularisation, can leave nothing on the diagonal.
        let diagonal = row[pivot].max(floor).sqrt();
        for (place, value) in row.iter_mut().enumerate() {
            *value = if place > pivot && place < size { *value * diagonal.recip() } else { 0.0 };
        }
        row[pivot] = diagonal;
    }
}

#[inline(always)]
fn substitute<S: Simd>(simd: S, upper: &Matrix, size: usize, side: &mut [f32], noise: Option<&[f32]>) {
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

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::math::random::seeded;

    #[test]
    fn the_vector_kernel_agrees_with_the_plain_one_and_solves_the_equations() {
        let mut random = seeded([7]);
        for (size, count) in [(1, 3), (10, 0), (10, 64), (13, 65), (16, 200), (33, 20), (64, 300)] {
            let mut factors = Matrix::zeros(count, size);
            (0..count).for_each(|row| factors.row_mut(row).fill_with(|| random.random_range(-1.0..1.0)));
            let term = |row| Term { row, weight: 1.0 + (row % 3) as f32, target: (row % 5) as f32 };
            let solve = |arch| {
                let mut equations = Equations { arch, ..Equations::new(size, size) };
                equations.add_terms(&factors, (0..count as u32).map(term));
                equations.add_to_diagonal(|_| 2.0);
                equations.solve(None).to_vec()
            };
            let (vector, plain) = (solve(Arch::new()), solve(Arch::Scalar));
            for place in 0..size {
                assert!((vector[place] - plain[place]).abs() < 1e-3, "size {size}");
                let pull = (0..count).map(|row| {
                    let (term, factors) = (term(row as u32), factors.row(row));
                    let fitted: f32 = factors.iter().zip(&vector).map(|(left, right)| left * right).sum();
                    factors[place] * (term.target - term.weight * fitted)
                });
                assert!((pull.sum::<f32>() - 2.0 * vector[place]).abs() < 1e-2, "size {size}");
            }
        }
    }
}
