//! Correlation and Welch's t-test.

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;

use crate::domain::Rating;

/// Pearson's correlation, from exact sums. It is undefined if either side does not vary.
pub(crate) fn pearson(pairs: &[(Rating, Rating)]) -> Option<f64> {
    let sum = |term: fn(i128, i128) -> i128| -> i128 {
        pairs
            .iter()
            .map(|(left, right)| term(left.0.into(), right.0.into()))
            .sum()
    };
    let (count, left, right) = (
        pairs.len() as i128,
        sum(|left, _| left),
        sum(|_, right| right),
    );
    let covariance = count * sum(|left, right| left * right) - left * right;
    let left_spread = count * sum(|left, _| left * left) - left * left;
    let right_spread = count * sum(|_, right| right * right) - right * right;
    let spread = (left_spread as f64 * right_spread as f64).sqrt();
    (spread > 0.0).then(|| (covariance as f64 / spread).clamp(-1.0, 1.0))
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Welch {
    pub t: f64,
    /// Two-sided.
    pub p: f64,
}

/// Undefined for a sample of fewer than two, or if neither varies.
pub(crate) fn welch(left: &[f64], right: &[f64]) -> Option<Welch> {
    let errors =
        [left, right].map(|sample| (sample.variance() / sample.len() as f64, sample.len() as f64));
    let error: f64 = errors.iter().map(|(error, _)| error).sum();
    let freedom = error * error
        / errors
            .iter()
            .map(|(error, size)| error * error / (size - 1.0))
            .sum::<f64>();
    let t = (left.mean() - right.mean()) / error.sqrt();
    let distribution = StudentsT::new(0.0, 1.0, freedom)
        .ok()
        .filter(|_| t.is_finite())?;
    Some(Welch {
        t,
        p: 2.0 * distribution.sf(t.abs()),
    })
}

/// How many items two sorted sets have in common.
pub(crate) fn shared_count<T: Ord>(left: &[T], right: &[T]) -> usize {
    let (mut one, mut other, mut shared) = (0, 0, 0);
    while let (Some(a), Some(b)) = (left.get(one), right.get(other)) {
        (one, other, shared) = (
            one + usize::from(a <= b),
            other + usize::from(b <= a),
            shared + usize::from(a == b),
        );
    }
    shared
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The figures are those of `scipy.stats.ttest_ind(left, right, equal_var=False)`.
    #[test]
    fn welch_agrees_with_scipy() {
        let found = welch(
            &[0.61, 0.35, 0.82, 0.47, 0.9, 0.15],
            &[0.1, -0.3, 0.42, 0.05, 0.2, -0.12, 0.33, 0.0],
        );
        let found = found.unwrap();
        assert!(
            (found.t - 3.257438562628).abs() < 1e-9 && (found.p - 0.009077098442).abs() < 1e-9,
            "{found:?}"
        );
        assert!(welch(&[1.0], &[0.1, 0.2]).is_none() && welch(&[1.0, 1.0], &[0.0, 0.0]).is_none());
    }

    #[test]
    fn correlation_needs_both_sides_to_vary() {
        let of = |pairs: &[(i16, i16)]| {
            pearson(
                &pairs
                    .iter()
                    .map(|&(left, right)| (Rating(left), Rating(right)))
                    .collect::<Vec<_>>(),
            )
        };
        assert_eq!(of(&[(100, 100), (200, 300), (300, 200)]), Some(0.5));
        assert_eq!(of(&[(100, 400), (200, 400)]), None);
        assert_eq!(of(&[]), None);
    }
}
