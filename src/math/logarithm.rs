//! A logarithm for features. It is right to 0.0001, the same on every machine, and several times as fast as a library's.

/// The value must be positive.
#[inline]
pub(crate) fn ln(value: f32) -> f32 {
    let bits = value.to_bits();
    let exponent = (bits >> 23) as i32 - 127;
    let fraction = f32::from_bits(bits & 0x007F_FFFF | 0x3F80_0000);

    // The series of 2·artanh, whose argument here is at most a third.
    let ratio = (fraction - 1.0) / (fraction + 1.0);
    let square = ratio * ratio;
    exponent as f32 * std::f32::consts::LN_2 + ratio * (2.0 + square * (2.0 / 3.0 + square * 0.43))
}

/// The logarithm of one more than the value, which must not be negative.
#[inline]
pub(crate) fn ln_1p(value: f32) -> f32 {
    ln(1.0 + value)
}

/// As [`ln_1p`] of the size of the value, with its sign.
#[inline]
pub(crate) fn signed_ln_1p(value: f32) -> f32 {
    ln_1p(value.abs()).copysign(value)
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_is_close_to_the_true_one() {
        for value in (-2000..2000).map(|step| 1.013_f32.powi(step)) {
            assert!((super::ln(value) - value.ln()).abs() < 1e-4, "{value}");
        }
    }
}
