//! The normal equations of one row.

use pulp::{Arch, Simd, WithSimd};

use super::gram::{Sums, TILE_ROWS};
use super::matrix::{LINE, Matrix, Term};
use super::{cholesky, gram};

/// The equations `(start + Σ weight·y·yᵀ) x = Σ target·y`. Only the upper triangle means anything.
#[derive(Clone)]
pub(crate) struct Equations {
    arch: Arch,
    size: usize,
    pub gram: Matrix,
    /// One row: the right-hand side, and after solving the solution.
    pub side: Matrix,
    copies: Matrix,
}

impl Equations {
    /// Equations in the first `size` of `columns` factors.
    pub fn new(size: usize, columns: usize) -> Self {
        let matrix = |rows| Matrix::zeros(rows, columns);
        let gram = matrix(columns.next_multiple_of(LINE));
        Self {
            arch: Arch::new(),
            size,
            gram,
            side: matrix(1),
            copies: matrix(TILE_ROWS),
        }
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
                let Equations {
                    size,
                    gram,
                    side,
                    copies,
                    ..
                } = self.0;
                gram::gather(
                    simd,
                    Sums {
                        size: *size,
                        gram,
                        side,
                        copies,
                    },
                    self.1,
                    self.2,
                );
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
            let beyond: f32 = row[place + 1..]
                .iter()
                .zip(&x[place + 1..])
                .map(|(entry, x)| entry * x)
                .sum();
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
                    cholesky::factorise(simd, &mut self.0.gram, self.0.size);
                }
                cholesky::substitute(
                    simd,
                    &self.0.gram,
                    self.0.size,
                    self.0.side.values_mut(),
                    self.2,
                );
            }
        }
        self.arch.dispatch(Solve(self, factorise, noise));
        &self.side.row(0)[..self.size]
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
        for (size, count) in [
            (1, 3),
            (8, 70),
            (10, 0),
            (10, 64),
            (13, 65),
            (16, 200),
            (24, 128),
            (33, 20),
            (64, 300),
        ] {
            let mut factors = Matrix::zeros(count, size);
            (0..count).for_each(|row| {
                factors
                    .row_mut(row)
                    .fill_with(|| random.random_range(-1.0..1.0))
            });
            let term = |row| Term {
                row,
                weight: 1.0 + (row % 3) as f32,
                target: (row % 5) as f32,
            };
            let solve = |arch| {
                let mut equations = Equations {
                    arch,
                    ..Equations::new(size, size)
                };
                equations.add_terms(&factors, (0..count as u32).map(term));
                equations.add_to_diagonal(|_| 2.0);
                equations.solve(None).to_vec()
            };
            let (vector, plain) = (solve(Arch::new()), solve(Arch::Scalar));
            for place in 0..size {
                assert!((vector[place] - plain[place]).abs() < 1e-3, "size {size}");
                let pull = (0..count).map(|row| {
                    let (term, factors) = (term(row as u32), factors.row(row));
                    let fitted: f32 = factors
                        .iter()
                        .zip(&vector)
                        .map(|(left, right)| left * right)
                        .sum();
                    factors[place] * (term.target - term.weight * fitted)
                });
                assert!(
                    (pull.sum::<f32>() - 2.0 * vector[place]).abs() < 1e-2,
                    "size {size}"
                );
            }
        }
    }
}
