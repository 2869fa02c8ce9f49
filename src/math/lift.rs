//! How much better an arm of an experiment does than the control, with an interval that holds however often one looks.
//!
//! Three steps, in this order:
//!
//! 1. Each user's outcome and past are *capped*, so that one wholesale order cannot decide the result.
//! 2. Each arm's mean is *adjusted* for how much its users did in the past (CUPED; Deng and others, 2013).
//! 3. The interval is an asymptotic confidence sequence (Waudby-Smith and others, 2024), turned into one for the ratio
//!    of two means by Fieller's method.
//!
//! Everything is a function of [`Moments`], which are exact integers. So any order of summing gives the same answer.

use serde::{Deserialize, Serialize};
use statrs::distribution::{ChiSquared, ContinuousCDF};

/// The chance that an experiment whose arms are alike ever gives a verdict. The arms share it.
const ALPHA: f64 = 0.05;
/// The interval is narrowest, beside an ordinary one, at about eight times this many users.
const USERS_SCALE: f64 = 250.0;
/// With fewer users in an arm, its mean is too far from normal for an interval.
const LEAST_USERS: i64 = 100;
/// With fewer past buyers, the 99th percentile would be the largest.
const LEAST_BUYERS_FOR_CAP: i64 = 100;
/// Arms whose sizes are less likely than this do not fit their shares.
const MISMATCH_CHANCE: f64 = 0.001;
const MILLION: f64 = 1e6;

/// The most that a user's outcome or past counts as, in millionths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Cap(i128);

impl Cap {
    /// A billion. The squares of 100 million users' outcomes of that size still fit an `i128`.
    const LARGEST: i128 = 1_000_000_000_000_000;

    /// The 99th percentile of the past buyers' totals. Each total comes with its number of buyers, the largest first.
    pub fn of_buyers(buyers: i64, totals: impl IntoIterator<Item = (i128, i64)>) -> Self {
        let mut passed = 0;
        let percentile = totals.into_iter().find(|(_, count)| {
            passed += count;
            passed > buyers / 100
        });
        let percentile = percentile.filter(|_| buyers >= LEAST_BUYERS_FOR_CAP);
        Self(percentile.map_or(Self::LARGEST, |(total, _)| total.min(Self::LARGEST)))
    }
}

/// Sums over some users. Amounts are in millionths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Moments {
    pub users: i64,
    /// Those who were shown two arms. They are in no other sum.
    pub left_out: i64,
    uncapped: i128,
    outcome: i128,
    past: i128,
    outcome_squared: i128,
    past_squared: i128,
    outcome_by_past: i128,
}

impl Moments {
    pub fn of_user(uncapped: i128, past: i128, Cap(cap): Cap) -> Self {
        let (outcome, past) = (uncapped.min(cap), past.min(cap));
        Self {
            users: 1,
            left_out: 0,
            uncapped,
            outcome,
            past,
            outcome_squared: outcome * outcome,
            past_squared: past * past,
            outcome_by_past: outcome * past,
        }
    }

    pub fn of_user_left_out() -> Self {
        Self {
            left_out: 1,
            ..Self::default()
        }
    }

    /// Adds the other so many times.
    #[must_use]
    pub fn plus(self, other: &Self, times: i64) -> Self {
        let add = |own: i128, other: i128| own + other * i128::from(times);
        Self {
            users: self.users + other.users * times,
            left_out: self.left_out + other.left_out * times,
            uncapped: add(self.uncapped, other.uncapped),
            outcome: add(self.outcome, other.outcome),
            past: add(self.past, other.past),
            outcome_squared: add(self.outcome_squared, other.outcome_squared),
            past_squared: add(self.past_squared, other.past_squared),
            outcome_by_past: add(self.outcome_by_past, other.outcome_by_past),
        }
    }

    fn mean_of(&self, sum: i128) -> f64 {
        sum as f64 / MILLION / self.users as f64
    }

    /// The sum over the users of the product of two deviations from the mean.
    fn spread(&self, products: i128, [one, other]: [i128; 2]) -> f64 {
        let (products, expected) = (
            products as f64,
            one as f64 * other as f64 / self.users.max(1) as f64,
        );
        // What is left of two nearly equal floats is only their rounding.
        let is_rounding = (products - expected).abs() <= 1e-12 * products.abs();
        if is_rounding {
            0.0
        } else {
            (products - expected) / (MILLION * MILLION)
        }
    }

    /// How much more a user's outcome is for each unit of their past.
    fn slope(&self) -> f64 {
        let of_past = self.spread(self.past_squared, [self.past; 2]);
        if of_past > 0.0 {
            self.spread(self.outcome_by_past, [self.outcome, self.past]) / of_past
        } else {
            0.0
        }
    }

    /// The sum of the squared deviations of the adjusted outcomes.
    fn adjusted_spread(&self, slope: f64) -> f64 {
        let of_outcome = self.spread(self.outcome_squared, [self.outcome; 2]);
        let of_both = self.spread(self.outcome_by_past, [self.outcome, self.past]);
        let of_past = self.spread(self.past_squared, [self.past; 2]);
        (of_outcome - 2.0 * slope * of_both + slope * slope * of_past).max(0.0)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Verdict {
    #[default]
    Undecided,
    Better,
    Worse,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Undecided => "undecided",
            Self::Better => "better",
            Self::Worse => "worse",
        }
    }
}

/// One arm beside the control.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Comparison {
    /// With no cap and no adjustment.
    pub mean: Option<f64>,
    /// As a fraction of the control's mean, unless that is 0.
    pub lift: Option<f64>,
    pub low: Option<f64>,
    /// `None` also while the control's mean could be 0.
    pub high: Option<f64>,
    pub verdict: Verdict,
}

/// An arm's adjusted mean, and the variance of that mean.
#[derive(Clone, Copy)]
struct Estimate {
    mean: f64,
    variance: f64,
}

/// The first arm is the control.
pub(crate) fn compare(arms: &[Moments]) -> Vec<Comparison> {
    let all = arms
        .iter()
        .fold(Moments::default(), |all, arm| all.plus(arm, 1));
    let slope = all.slope();
    let pooled = arms
        .iter()
        .map(|arm| arm.adjusted_spread(slope))
        .sum::<f64>()
        / (all.users - arms.len() as i64).max(1) as f64;

    // A small arm that has met no large buyer yet has both a low mean and a low variance, and would be called worse.
    // So no arm's variance is taken to be below that of all together.
    let estimate = |arm: &Moments| Estimate {
        mean: arm.mean_of(arm.outcome) - slope * (arm.mean_of(arm.past) - all.mean_of(all.past)),
        variance: (arm.adjusted_spread(slope) / (arm.users - 1).max(1) as f64).max(pooled)
            / arm.users as f64,
    };

    let comparisons = arms.iter().enumerate().map(|(place, arm)| {
        let control = &arms[0];
        let mut comparison = Comparison {
            mean: (arm.users > 0).then(|| arm.mean_of(arm.uncapped)),
            ..Comparison::default()
        };
        if arm.users.min(control.users) <= 0 {
            return comparison;
        }

        let (own, base) = (estimate(arm), estimate(control));
        let has_base = control.outcome > 0 && base.mean > 0.0;
        comparison.lift = has_base.then(|| (own.mean / base.mean - 1.0).max(-1.0));
        if place > 0 && arm.users.min(control.users) >= LEAST_USERS {
            let critical =
                critical_square(arm.users + control.users, ALPHA / (arms.len() - 1) as f64);
            comparison.verdict = verdict(own, base, critical);
            if has_base {
                let (low, high) = ratio_interval(own, base, critical);
                (comparison.low, comparison.high) = (Some(low - 1.0), high.map(|high| high - 1.0));
            }
        }
        comparison
    });
    comparisons.collect()
}

/// The square of the interval's half-width in standard errors. For a single look it would be 1.96 squared.
fn critical_square(users: i64, alpha: f64) -> f64 {
    let scaled = users as f64 / USERS_SCALE;
    (scaled + 1.0) / scaled * 2.0 * ((scaled + 1.0).sqrt() / alpha).ln()
}

fn verdict(own: Estimate, base: Estimate, critical: f64) -> Verdict {
    // Equal means can differ by their rounding, which must not count where nothing varies.
    let margin = (critical * (own.variance + base.variance)).sqrt() + 1e-9 * base.mean.abs();
    match own.mean - base.mean {
        difference if difference > margin => Verdict::Better,
        difference if difference < -margin => Verdict::Worse,
        _ => Verdict::Undecided,
    }
}

/// The ratios `r` from 0 up for which `own - r * base` could be 0. Those are the ones between the roots of a quadratic.
fn ratio_interval(own: Estimate, base: Estimate, critical: f64) -> (f64, Option<f64>) {
    let of_square = base.mean * base.mean - critical * base.variance;
    let (middle, constant) = (
        base.mean * own.mean,
        own.mean * own.mean - critical * own.variance,
    );
    let root = (middle * middle - of_square * constant).max(0.0).sqrt();

    let low = if constant > 0.0 && own.mean > 0.0 {
        constant / (middle + root)
    } else {
        0.0
    };
    (
        low,
        (of_square > 0.0).then(|| ((middle + root) / of_square).max(0.0)),
    )
}

/// Whether arms of these sizes could well have come of these shares, by a chi-squared test.
pub(crate) fn sizes_fit_shares(sizes: &[i64], shares: &[u64]) -> bool {
    let (users, all_shares) = (
        sizes.iter().sum::<i64>() as f64,
        shares.iter().sum::<u64>() as f64,
    );
    let misses = sizes.iter().zip(shares).map(|(&size, &share)| {
        let expected = users * share as f64 / all_shares;
        // The test does not hold for an arm that should have under 5 users, so such an arm counts for less.
        (size as f64 - expected).powi(2) / expected.max(5.0)
    });
    let distribution = ChiSquared::new(sizes.len() as f64 - 1.0);
    distribution.is_ok_and(|distribution| distribution.sf(misses.sum()) >= MISMATCH_CHANCE)
}

#[cfg(test)]
mod tests {
    use super::*;

    const NO_CAP: Cap = Cap(Cap::LARGEST);

    /// So many users with each outcome and past, in whole units.
    fn arm(users: &[(i64, i128, i128)]) -> Moments {
        let add = |sum: Moments, &(count, outcome, past): &(i64, i128, i128)| {
            sum.plus(
                &Moments::of_user(outcome * 1_000_000, past * 1_000_000, NO_CAP),
                count,
            )
        };
        users.iter().fold(Moments::default(), add)
    }

    #[test]
    fn at_each_end_of_the_interval_the_difference_is_just_significant() {
        let found = compare(&[
            arm(&[(100, 1, 0), (900, 0, 0)]),
            arm(&[(200, 1, 0), (800, 0, 0)]),
        ])[1];
        assert_eq!(
            (found.mean, found.lift, found.verdict),
            (Some(0.2), Some(1.0), Verdict::Better)
        );

        // The control's own variance is below the pooled one, which stands in for it.
        let (critical, own, pooled) =
            (9.0 / 8.0 * 2.0 * 60_f64.ln(), 160.0 / 999.0, 250.0 / 1998.0);
        for ratio in [found.low, found.high].map(|end| end.unwrap() + 1.0) {
            let squared_errors =
                (0.2 - ratio * 0.1).powi(2) / ((own + ratio * ratio * pooled) / 1000.0);
            assert!((squared_errors - critical).abs() < 1e-9);
        }
    }

    #[test]
    fn an_arm_that_only_drew_better_customers_has_no_lift() {
        let found = compare(&[
            arm(&[(100, 10, 20), (400, 1, 2)]),
            arm(&[(400, 10, 20), (100, 1, 2)]),
        ]);
        assert_eq!(
            (found[0].mean, found[1].mean, found[1].verdict),
            (Some(2.8), Some(8.2), Verdict::Undecided)
        );
        assert!(found[1].lift.unwrap().abs() < 1e-9);
    }

    #[test]
    fn few_users_give_no_interval_and_an_idle_control_no_lift() {
        let few = compare(&[arm(&[(99, 1, 0)]), arm(&[(500, 9, 0)]), arm(&[])]);
        assert_eq!(
            (few[1].lift, few[1].low, few[1].verdict),
            (Some(8.0), None, Verdict::Undecided)
        );
        assert_eq!(few[2], Comparison::default());

        let idle = compare(&[arm(&[(500, 0, 0)]), arm(&[(100, 1, 0), (400, 0, 0)])])[1];
        assert_eq!(
            (idle.lift, idle.low, idle.verdict),
            (None, None, Verdict::Better)
        );
    }

    #[test]
    fn the_cap_is_the_99th_percentile_of_at_least_100_buyers() {
        let cap =
            |buyers: i64| Cap::of_buyers(buyers, (1..=buyers).rev().map(|total| (total.into(), 1)));
        assert_eq!(
            [99, 100, 150, 1000].map(cap),
            [NO_CAP, Cap(99), Cap(149), Cap(990)]
        );
    }

    #[test]
    fn sizes_are_held_against_the_shares() {
        assert!(sizes_fit_shares(&[0, 0], &[1, 1]) && sizes_fit_shares(&[910, 90], &[9, 1]));
        assert!(!sizes_fit_shares(&[560, 440], &[1, 1]));
    }
}
