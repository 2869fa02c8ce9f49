//! Ratings, scales and exact averages.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::Error;

/// A rating, exact to hundredths, from -300 to 300.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Rating(pub(crate) i16);

impl Rating {
    /// The rating with this value.
    ///
    /// # Errors
    /// If the value is out of range, not finite, or finer than hundredths.
    pub fn new(value: f64) -> Result<Self, Error> {
        let hundredths = value * 100.0;
        if !hundredths.is_finite() {
            return Err(Error::usage(format!(
                "rating {value} is not a finite number"
            )));
        }
        if hundredths.abs() > 30_000.0 {
            return Err(Error::usage(format!(
                "rating {value:?} is outside the limit of -300 to 300"
            )));
        }
        // The slack admits 3.7 after a trip through a 32-bit float.
        if (hundredths - hundredths.round()).abs() > 0.002 {
            return Err(Error::usage(format!(
                "rating {value:?} has more than two decimals"
            )));
        }
        Ok(Self(hundredths.round() as i16))
    }

    /// The rating as a number.
    pub fn value(self) -> f64 {
        f64::from(self.0) / 100.0
    }
}

impl fmt::Display for Rating {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(out)
    }
}

/// The lowest and the highest rating. Parses from and prints as `0.5..5`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scale {
    pub(crate) low: Rating,
    pub(crate) high: Rating,
}

impl Scale {
    /// The scales that are recognised without being stated, narrowest first.
    pub(crate) const USUAL: [Self; 5] = [
        Self::of(100, 500),
        Self::of(50, 500),
        Self::of(0, 500),
        Self::of(100, 1000),
        Self::of(0, 1000),
    ];
    pub(crate) const WIDEST_USUAL: Self = Self::USUAL[4];

    /// Every rating there can be.
    pub(crate) const UNLIMITED: Self = Self::of(-30_000, 30_000);

    const fn of(low: i16, high: i16) -> Self {
        Self {
            low: Rating(low),
            high: Rating(high),
        }
    }

    /// The scale from `low` to `high`.
    ///
    /// # Errors
    /// Unless both are ratings and `low` is the lower.
    pub fn new(low: f64, high: f64) -> Result<Self, Error> {
        let (low, high) = (Rating::new(low)?, Rating::new(high)?);
        if low >= high {
            return Err(Error::usage(format!(
                "the scale {low}..{high} does not rise"
            )));
        }
        Ok(Self { low, high })
    }

    /// The lowest rating.
    pub fn low(self) -> f64 {
        self.low.value()
    }

    /// The highest rating.
    pub fn high(self) -> f64 {
        self.high.value()
    }

    pub(crate) fn half_width(self) -> f64 {
        (self.high() - self.low()) / 2.0
    }

    #[inline]
    pub(crate) fn holds(self, rating: Rating) -> bool {
        self.low <= rating && rating <= self.high
    }

    /// The least rating that counts as liking a title: 3 of 5, 6 of 10.
    pub(crate) fn liked(self) -> Rating {
        let floor = if self.low.0 > 100 || self.low.0 < 0 {
            i32::from(self.low.0)
        } else {
            0
        };
        Rating((floor + (i32::from(self.high.0) - floor) * 3 / 5) as i16)
    }
}

impl FromStr for Scale {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let ends = text.split_once("..");
        match ends.map(|(low, high)| (low.trim().parse(), high.trim().parse())) {
            Some((Ok(low), Ok(high))) => Self::new(low, high),
            _ => Err(Error::usage("a scale is written LOW..HIGH, as in 0.5..5")),
        }
    }
}

impl fmt::Display for Scale {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}..{}", self.low, self.high)
    }
}

/// How many ratings, and their sum in hundredths.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(crate) struct Totals {
    pub count: i64,
    pub sum: i64,
}

impl Totals {
    #[inline]
    pub fn add(&mut self, rating: Rating, times: i64) {
        self.count += times;
        self.sum += i64::from(rating.0) * times;
    }

    pub fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.sum += other.sum;
    }

    /// The average, or 0.0 of no ratings.
    pub fn average(self) -> f64 {
        if self.count == 0 {
            0.0
        } else {
            self.sum as f64 / (self.count * 100) as f64
        }
    }

    pub fn mean(self) -> Mean {
        Mean(Self {
            count: self.count.max(1),
            sum: self.sum,
        })
    }
}

impl FromIterator<Rating> for Totals {
    fn from_iter<I: IntoIterator<Item = Rating>>(ratings: I) -> Self {
        let mut totals = Self::default();
        ratings.into_iter().for_each(|rating| totals.add(rating, 1));
        totals
    }
}

/// An average that compares as an exact fraction, so that ties are real ties.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Mean(Totals);

impl Ord for Mean {
    fn cmp(&self, other: &Self) -> Ordering {
        let cross = |left: Totals, right: Totals| i128::from(left.sum) * i128::from(right.count);
        cross(self.0, other.0).cmp(&cross(other.0, self.0))
    }
}

impl PartialOrd for Mean {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Mean {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Mean {}
