//! Differentially private averages, with the user as the unit.
//!
//! A user adds to at most `L` titles: one to each count, and to each sum a rating measured from the middle of
//! the scale. Half of epsilon goes to the counts and half to the sums, each with discrete Laplace noise.

use std::fmt;
use std::str::FromStr;

use prio::dp::Rational;
use prio::dp::distributions::DiscreteLaplace;
use rand::Rng;
use rand::distr::Distribution;
use serde::{Deserialize, Serialize};

use crate::domain::{Scale, Totals};
use crate::error::{Error, Result};

const MILLION: u64 = 1_000_000;

/// A privacy cost in millionths, so that costs add up exactly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Epsilon(pub(crate) u64);

impl Epsilon {
    /// The cost as a number.
    pub fn value(self) -> f64 {
        self.0 as f64 / MILLION as f64
    }
}

impl FromStr for Epsilon {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let millionths = text
            .trim()
            .parse::<f64>()
            .map(|value| (value * MILLION as f64 + 1e-3).floor());
        let valid = millionths
            .ok()
            .filter(|millionths| (1.0..=1e15).contains(millionths));
        valid
            .map(|millionths| Self(millionths as u64))
            .ok_or("expected a number from 0.000001 to 1000000000")
    }
}

impl fmt::Display for Epsilon {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(out)
    }
}

/// Noise for a quantity that one user can move by `sensitivity` in all.
struct Laplace {
    sampler: DiscreteLaplace,
    spread: f64,
}

impl Laplace {
    fn with_half_of(epsilon: Epsilon, sensitivity: u64) -> Result<Self> {
        let (above, below) = (
            u128::from(sensitivity) * 2 * u128::from(MILLION),
            u128::from(epsilon.0),
        );
        let sampler = Rational::from_unsigned(above, below).and_then(DiscreteLaplace::new);
        let sampler =
            sampler.map_err(|error| Error::usage(format!("epsilon {epsilon}: {error}")))?;
        Ok(Self {
            sampler,
            spread: above as f64 / below as f64,
        })
    }

    fn add_to(&self, exact: i64, random: &mut impl Rng) -> f64 {
        // The sum is formed exactly; rounding it afterwards reveals nothing more.
        i128::try_from(self.sampler.sample(random) + exact).map_or(0.0, |noisy| noisy as f64)
    }
}

pub(crate) struct Mechanism {
    scale: Scale,
    count: Laplace,
    sum: Laplace,
}

/// An average, and how far noise may have moved it, about 19 times in 20.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Noisy {
    pub average: f64,
    pub margin: f64,
}

impl Mechanism {
    pub fn new(epsilon: Epsilon, titles_per_user: u32, scale: Scale) -> Result<Self> {
        let (limit, width) = (
            u64::from(titles_per_user),
            u64::from(scale.high.0.abs_diff(scale.low.0)),
        );
        let (count, sum) = (
            Laplace::with_half_of(epsilon, limit)?,
            Laplace::with_half_of(epsilon, limit * width)?,
        );
        Ok(Self { scale, count, sum })
    }

    /// The noisy count, and the noisy sum from the middle in half-hundredths, which keeps it whole.
    fn perturb(&self, totals: Totals, random: &mut impl Rng) -> (f64, f64) {
        let ends = i64::from(self.scale.low.0) + i64::from(self.scale.high.0);
        (
            self.count.add_to(totals.count, random),
            self.sum
                .add_to(2 * totals.sum - ends * totals.count, random),
        )
    }

    /// `totals` must hold only ratings within the scale, and no more titles a user than the limit.
    pub fn release(&self, totals: Totals, random: &mut impl Rng) -> Noisy {
        let (count, sum) = self.perturb(totals, random);
        let (middle, half) = (
            self.scale.low().midpoint(self.scale.high()),
            self.scale.half_width(),
        );
        // A count that is mostly noise would throw the average to an end of the scale; this draws it inwards.
        let offset = (sum / 200.0 / count.max(3.0 * self.count.spread).max(1.0)).clamp(-half, half);
        let reach = 3.0 * (self.sum.spread / 200.0).hypot(offset * self.count.spread);
        let margin =
            (reach / (count - self.count.spread).max(f64::MIN_POSITIVE)).min(half + offset.abs());
        Noisy {
            average: middle + offset,
            margin,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::Rating;
    use crate::math::random::seeded;

    /// The log of how much likelier a telling outcome is with one more user than without.
    fn observed_loss(mechanism: &Mechanism) -> f64 {
        let without: Totals = [300; 20].map(Rating).into_iter().collect();
        let mut with = without;
        with.add(Rating(500), 1);
        let mut random = seeded([1]);
        let mut telling = |totals| {
            let draws = (0..20_000).map(|_| mechanism.perturb(totals, &mut random));
            draws
                .filter(|&(count, sum)| count >= 21.0 && sum >= 400.0)
                .count() as f64
        };
        (telling(with) / telling(without)).ln()
    }

    #[test]
    fn neighbouring_data_is_as_hard_to_tell_apart_as_stated_and_not_with_half_the_noise() {
        let with_epsilon = |epsilon| Mechanism::new(Epsilon(epsilon), 1, Scale::USUAL[0]).unwrap();
        let supports_epsilon_one = |mechanism| observed_loss(&mechanism) < 1.1;
        assert!(supports_epsilon_one(with_epsilon(MILLION)));
        assert!(!supports_epsilon_one(with_epsilon(2 * MILLION)));
        assert!(
            observed_loss(&with_epsilon(MILLION)) > 0.9,
            "the outcome must be the most telling one"
        );
    }

    #[test]
    fn the_margin_covers_the_noise_about_nineteen_times_in_twenty() {
        let mechanism = Mechanism::new(Epsilon(MILLION), 10, Scale::USUAL[0]).unwrap();
        let mut random = seeded([2]);
        for count in [5, 60, 1000] {
            let totals = Totals {
                count,
                sum: count * 420,
            };
            let releases = (0..1000).map(|_| mechanism.release(totals, &mut random));
            let covered = releases
                .filter(|noisy| (noisy.average - 4.2).abs() <= noisy.margin)
                .count();
            assert!(covered >= 925, "{covered} of 1000 at {count} ratings");
        }
    }
}
