//! Sums the outer products of gathered rows into a Gram matrix.

use pulp::Simd;

use super::matrix::{LINE, Line, Matrix, Term};
use super::vector::{vectors, vectors_mut, weighted_sum};

/// The parts of the equations that terms are added to.
pub(super) struct Sums<'a> {
    pub size: usize,
    pub gram: &'a mut Matrix,
    pub side: &'a mut Matrix,
    pub copies: &'a mut Matrix,
}

/// Gathered rows are multiplied a tile at a time, which stays in the first-level cache.
pub(super) const TILE_ROWS: usize = 64;

/// The terms of one tile.
struct Tile {
    terms: [Term; TILE_ROWS],
    len: usize,
}

impl Tile {
    #[inline(always)]
    fn refill(&mut self, terms: &mut impl Iterator<Item = Term>) {
        self.len = self
            .terms
            .iter_mut()
            .zip(terms)
            .map(|(slot, term)| *slot = term)
            .count();
    }

    /// Copies the rows, each times the root of its weight. If they have a spare column, the targets go there, and
    /// the right-hand side comes out of the products for nothing.
    #[inline(always)]
    fn copy<S: Simd>(
        &self,
        simd: S,
        source: &[Line],
        copies: &mut [Line],
        lines: usize,
        size: usize,
        targets: &mut [f32],
    ) {
        for ((copy, target), term) in copies
            .chunks_exact_mut(lines)
            .zip(targets)
            .zip(&self.terms[..self.len])
        {
            let root = term.weight.sqrt();
            for (copy, line) in copy
                .iter_mut()
                .zip(&source[term.row as usize * lines..][..lines])
            {
                for (copy, &value) in vectors_mut::<S>(&mut copy.0)
                    .iter_mut()
                    .zip(vectors::<S>(&line.0))
                {
                    *copy = simd.mul_f32s(simd.splat_f32s(root), value);
                }
            }
            *bytemuck::cast_slice_mut(copy)
                .get_mut(size)
                .unwrap_or(target) = term.target / root;
        }
    }
}

/// Asks for the rows of the next tile while this one is multiplied, so that memory and arithmetic overlap.
struct Ahead<'a> {
    factors: &'a Matrix,
    tile: &'a Tile,
    /// Which cache line of each row is asked for. Each block of the product takes the next.
    line: usize,
}

impl Ahead<'_> {
    #[inline(always)]
    fn fetch(&self, index: usize) {
        let line = self.tile.terms[index % TILE_ROWS].row as usize * (self.factors.stride() / LINE)
            + self.line;
        prefetch(self.factors.lines.as_ptr().wrapping_add(line));
    }
}

#[inline(always)]
fn prefetch(_line: *const Line) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_line.cast());
    }
}

#[inline(always)]
pub(super) fn gather<S: Simd>(
    simd: S,
    sums: Sums<'_>,
    factors: &Matrix,
    mut terms: impl Iterator<Item = Term>,
) {
    let Sums {
        gram,
        side,
        copies,
        size,
    } = sums;
    let (stride, side) = (factors.stride(), side.values_mut());
    let mut tile = Tile {
        terms: [Term {
            row: 0,
            weight: 0.0,
            target: 0.0,
        }; TILE_ROWS],
        len: 0,
    };
    let mut targets = [0.0; TILE_ROWS];
    tile.refill(&mut terms);
    for line in 0..stride / LINE {
        (0..tile.len).for_each(|index| {
            Ahead {
                factors,
                tile: &tile,
                line,
            }
            .fetch(index)
        });
    }
    while tile.len > 0 {
        // For a row of one line, the loop over lines would cost as much as the copying.
        match stride / LINE {
            1 => tile.copy(
                simd,
                &factors.lines,
                &mut copies.lines,
                1,
                size,
                &mut targets,
            ),
            lines => tile.copy(
                simd,
                &factors.lines,
                &mut copies.lines,
                lines,
                size,
                &mut targets,
            ),
        }
        let rows = &copies.values()[..tile.len * stride];
        if size == stride {
            for (column, sum) in vectors_mut::<S>(side).iter_mut().enumerate() {
                *sum = weighted_sum(simd, *sum, rows, stride, column, |row, _| {
                    targets[row % TILE_ROWS]
                });
            }
        }
        tile.refill(&mut terms);
        add_outer_products(
            simd,
            gram.values_mut(),
            rows,
            size,
            &mut Ahead {
                factors,
                tile: &tile,
                line: 0,
            },
        );
    }
    if size < stride {
        for (side, row) in side[..size]
            .iter_mut()
            .zip(gram.values_mut().chunks_exact_mut(stride))
        {
            *side += std::mem::take(&mut row[size]);
        }
    }
}

#[inline(always)]
fn add_outer_products<S: Simd>(
    simd: S,
    gram: &mut [f32],
    rows: &[f32],
    size: usize,
    ahead: &mut Ahead<'_>,
) {
    if size <= 10 {
        for column in 0..=size / S::F32_LANES {
            if size.min((column + 1) * S::F32_LANES) <= 8 {
                add_block::<S, 8, 1>(simd, gram, rows, (0, column), ahead);
            } else {
                add_block::<S, 10, 1>(simd, gram, rows, (0, column), ahead);
            }
        }
        return;
    }
    let width = ahead.factors.stride() / S::F32_LANES;
    for top in (0..size).step_by(8) {
        let mut column = top / S::F32_LANES;
        while column + 2 <= width {
            add_block::<S, 4, 2>(simd, gram, rows, (top, column), ahead);
            add_block::<S, 4, 2>(simd, gram, rows, (top + 4, column), ahead);
            column += 2;
        }
        if column < width {
            add_block::<S, 8, 1>(simd, gram, rows, (top, column), ahead);
        }
    }
}

/// Adds one block of the outer products, which is small enough to be summed in registers.
#[inline(always)]
fn add_block<S: Simd, const ROWS: usize, const VECTORS: usize>(
    simd: S,
    gram: &mut [f32],
    rows: &[f32],
    (top, column): (usize, usize),
    ahead: &mut Ahead<'_>,
) {
    let stride = ahead.factors.stride();
    let mut sums = [[simd.splat_f32s(0.0); VECTORS]; ROWS];
    let wanted = if ahead.line * LINE < stride {
        ahead.tile.len
    } else {
        0
    };
    for (index, row) in rows.chunks_exact(stride).enumerate() {
        if index < wanted {
            ahead.fetch(index);
        }
        let (down, across) = (
            &row[top..top + ROWS],
            &vectors::<S>(row)[column..column + VECTORS],
        );
        for (sums, &value) in sums.iter_mut().zip(down) {
            for (sum, &across) in sums.iter_mut().zip(across) {
                *sum = simd.mul_add_e_f32s(simd.splat_f32s(value), across, *sum);
            }
        }
    }
    ahead.line += 1;
    for (offset, sums) in sums.into_iter().enumerate() {
        let row = vectors_mut::<S>(&mut gram[(top + offset) * stride..][..stride]);
        for (total, sum) in row[column..column + VECTORS].iter_mut().zip(sums) {
            *total = simd.add_f32s(*total, sum);
        }
    }
}
