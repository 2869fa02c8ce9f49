//! Asks the workers for twins, and checks whether twins really rate alike.

use rand::RngExt;
use statrs::statistics::Statistics;

use super::tasks::TwinsAround;
use super::{Extent, Leader};
use crate::domain::{HashMap, History, Id, Table, Value};
use crate::error::{Error, Result};
use crate::math::random::seeded;
use crate::math::stats::{Welch, pearson, welch};
use crate::models::twins::{TwinPair, Twins};

/// Random pairs often share too few titles to have a correlation, so at least this many are drawn.
const LEAST_RANDOM_PAIRS: usize = 1000;
pub(crate) const BINS: usize = 10;

/// The correlations on co-rated titles of one group of pairs.
pub(crate) struct Correlations {
    pub defined: Vec<f64>,
    pub undefined: usize,
}

impl Correlations {
    pub fn mean(&self) -> Option<f64> {
        Some(self.defined.as_slice().mean()).filter(|mean| mean.is_finite())
    }

    /// Counts in equal bins from -1 to 1.
    pub fn histogram(&self) -> [usize; BINS] {
        let mut bins = [0; BINS];
        self.defined
            .iter()
            .for_each(|value| bins[(((value + 1.0) / 2.0 * BINS as f64) as usize).min(BINS - 1)] += 1);
        bins
    }

    pub fn bin_name(bin: usize) -> String {
        let edge = |edge: usize| (2 * edge) as f64 / BINS as f64 - 1.0;
        format!("{:.1}..{:.1}", edge(bin), edge(bin + 1))
    }
}

pub(crate) struct Validation {
    pub twins: Correlations,
    pub random: Correlations,
    pub test: Option<Welch>,
}

impl Validation {
    /// The figures, and then the bins of the histograms.
    pub fn table(&self) -> Table {
        let number = |number: Option<f64>| number.map_or(Value::Null, Value::Float);
        let both = |name: &str, of: &dyn Fn(&Correlations) -> Value| {
            vec![Value::text(name), of(&self.twins), of(&self.random)]
        };
        let mut rows = vec![
            both("pairs", &|group| Value::count(group.defined.len() + group.undefined)),
            both("undefined", &|group| Value::count(group.undefined)),
            both("mean_correlation", &|group| number(group.mean())),
            vec![Value::text("welch_t"), number(self.test.map(|test| test.t)), Value::Null],
            vec![Value::text("welch_p"), number(self.test.map(|test| test.p)), Value::Null],
        ];
        rows.extend((0..BINS).map(|bin| {
            both(&format!("bin {}", Correlations::bin_name(bin)), &|group| {
                Value::count(group.histogram()[bin])
            })
        }));
        Table::new(&["statistic", "twins", "random"], rows)
    }
}

fn correlation(one: &History, other: &History) -> Option<f64> {
    let ratings: HashMap<_, _> = one.ratings.iter().map(|rated| (&rated.title, rated.rating)).collect();
    let shared = other.ratings.iter().filter_map(|rated| Some((*ratings.get(&rated.title)?, rated.rating)));
    pearson(&shared.collect::<Vec<_>>())
}

impl Leader {
    pub fn twins(&mut self, request: &Twins) -> Result<Vec<TwinPair>> {
        let Some(user) = &request.user else {
            return if request.limit == 0 { Ok(Vec::new()) } else { self.perform(request) };
        };
        let history = self.history(user)?;
        if history.is_empty() {
            return Err(Error::NotFound(format!("user {user} has no ratings")));
        }
        if history.len() < request.min_ratings {
            return Ok(Vec::new());
        }
        let titles =
            history.iter().filter_map(|rated| self.site.dictionary.borrow().find(&rated.title)).collect();
        self.perform(&TwinsAround { request: request.clone(), user: user.clone(), titles })
    }

    /// Compares these pairs with seeded random pairs of users who have enough ratings.
    pub fn validate_twins(&mut self, request: &Twins, pairs: &[TwinPair]) -> Result<Validation> {
        let users = self.users(request.min_ratings)?;
        let mut random = seeded([request.seed]);
        let draws = if users.len() < 2 { 0 } else { pairs.len().max(LEAST_RANDOM_PAIRS) };
        let drawn = (0..draws).flat_map(|_| {
            let one = random.random_range(0..users.len());
            [one, (one + random.random_range(1..users.len())) % users.len()].map(|place| users[place].clone())
        });
        let random = self.correlations(&drawn.collect::<Vec<_>>())?;
        let twins =
            self.correlations(&pairs.iter().flat_map(|pair| pair.users.clone()).collect::<Vec<_>>())?;
        Ok(Validation { test: welch(&twins.defined, &random.defined), twins, random })
    }

    /// Of the first user with the second, the third with the fourth, and so on.
    fn correlations(&mut self, users: &[Id]) -> Result<Correlations> {
        let mut defined = Vec::new();
        self.page_through(users, Extent::Current, "correlating", |page| {
            defined.extend(page.as_chunks().0.iter().filter_map(|[one, other]| correlation(one, other)));
            Ok(())
        })?;
        Ok(Correlations { undefined: users.len() / 2 - defined.len(), defined })
    }
}
