//! Matrices of factors.

use bytemuck::{Pod, Zeroable};
use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

use super::vector::dot;
use crate::domain::pod_bytes;

pub(super) const LINE: usize = 16;

/// One cache line of factors.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Line(pub [f32; LINE]);

/// A dense matrix with padded rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Matrix {
    pub(super) columns: usize,
    #[serde(with = "pod_bytes")]
    pub(super) lines: Vec<Line>,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self {
            columns,
            lines: bytemuck::zeroed_vec(rows * columns.div_ceil(LINE)),
        }
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn len(&self) -> usize {
        self.values().len() / self.stride()
    }

    #[inline(always)]
    pub(super) fn stride(&self) -> usize {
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
    pub(super) fn padded(&self, row: usize) -> &[f32] {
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
