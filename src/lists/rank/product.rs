//! Products of the network's small matrices. Sums run in one order at any vector width.

use pulp::{Arch, Simd, WithSimd};

pub(super) const WIDTH: usize = 32;
pub(super) type Hidden = [f32; WIDTH];

/// Adds `left × right` to `sums`. `ROWS` must be a multiple of four.
pub(super) fn add_product<const ROWS: usize, const INNER: usize>(
    arch: Arch,
    left: &[[f32; INNER]; ROWS],
    right: &[Hidden; INNER],
    sums: &mut [Hidden; ROWS],
) {
    arch.dispatch(Product::<_, ROWS, INNER, false> {
        left: AsGiven(left),
        right,
        sums,
    });
}

/// Sets `units` to `left × right`, with zeros in place of negative numbers.
pub(super) fn set_rectified_product<const ROWS: usize, const INNER: usize>(
    arch: Arch,
    left: &[[f32; INNER]; ROWS],
    right: &[Hidden; INNER],
    units: &mut [Hidden; ROWS],
) {
    arch.dispatch(Product::<_, ROWS, INNER, true> {
        left: AsGiven(left),
        right,
        sums: units,
    });
}

/// As [`add_product`], for the transpose of `left`.
pub(super) fn add_transposed_product<const ROWS: usize, const INNER: usize>(
    arch: Arch,
    left: &[[f32; ROWS]; INNER],
    right: &[Hidden; INNER],
    sums: &mut [Hidden; ROWS],
) {
    arch.dispatch(Product::<_, ROWS, INNER, false> {
        left: Transposed(left),
        right,
        sums,
    });
}

trait Factor {
    fn at(&self, row: usize, inner: usize) -> f32;
}

struct AsGiven<'a, const ROWS: usize, const INNER: usize>(&'a [[f32; INNER]; ROWS]);
struct Transposed<'a, const ROWS: usize, const INNER: usize>(&'a [[f32; ROWS]; INNER]);

impl<const ROWS: usize, const INNER: usize> Factor for AsGiven<'_, ROWS, INNER> {
    #[inline(always)]
    fn at(&self, row: usize, inner: usize) -> f32 {
        self.0[row][inner]
    }
}

impl<const ROWS: usize, const INNER: usize> Factor for Transposed<'_, ROWS, INNER> {
    #[inline(always)]
    fn at(&self, row: usize, inner: usize) -> f32 {
        self.0[inner][row]
    }
}

/// Every size is a constant, so no index is checked at run time.
struct Product<'a, F, const ROWS: usize, const INNER: usize, const RECTIFIES: bool> {
    left: F,
    right: &'a [Hidden; INNER],
    sums: &'a mut [Hidden; ROWS],
}

impl<F: Factor, const ROWS: usize, const INNER: usize, const RECTIFIES: bool> WithSimd
    for Product<'_, F, ROWS, INNER, RECTIFIES>
{
    type Output = ();

    /// Four rows by two vectors at a time, which stay in registers.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { left, right, sums } = self;
        let vectors = WIDTH / S::F32_LANES;
        let right = S::as_simd_f32s(right.as_flattened()).0;
        let sums = S::as_mut_simd_f32s(sums.as_flattened_mut()).0;
        let zero = simd.splat_f32s(0.0);

        for block in 0..ROWS / 4 {
            for pair in 0..vectors / 2 {
                let place = |row: usize| row * vectors + 2 * pair;
                macro_rules! for_rows {
                    ($($row:literal $one:ident $other:ident),*) => {
                        $(let (mut $one, mut $other) = if RECTIFIES {
                            (zero, zero)
                        } else {
                            (sums[place(4 * block + $row)], sums[place(4 * block + $row) + 1])
                        };)*
                        for inner in 0..INNER {
                            let (first, second) = (right[place(inner)], right[place(inner) + 1]);
                            $(let value = simd.splat_f32s(left.at(4 * block + $row, inner));
                            $one = simd.mul_add_e_f32s(value, first, $one);
                            $other = simd.mul_add_e_f32s(value, second, $other);)*
                        }
                        if RECTIFIES {
                            $(($one, $other) = (simd.max_f32s($one, zero), simd.max_f32s($other, zero));)*
                        }
                        $((sums[place(4 * block + $row)], sums[place(4 * block + $row) + 1]) = ($one, $other);)*
                    };
                }
                for_rows!(0 a0 b0, 1 a1 b1, 2 a2 b2, 3 a3 b3);
            }
        }
    }
}
