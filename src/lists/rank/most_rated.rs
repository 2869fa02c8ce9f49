//! The titles with the most ratings and interested users, which fill up a list that a model leaves short.

use std::cmp::Reverse;
use std::sync::OnceLock;

use crate::error::Result;
use crate::lists::rules::Filter;
use crate::views::{Listing, Snapshot, activity};

/// So many are put in order at first. Few lists need the rest.
const SORTED_FIRST: usize = 256;

/// Gives a count for each of some titles, which come by id.
type Counter<'a> = Box<dyn Fn(&[&Listing]) -> Vec<i64> + Sync + 'a>;

/// A title's count, and its place among those that the filter admits.
type Counted = (Reverse<i64>, usize);

/// The titles that a filter admits. It keeps the order that it has worked out, for the lists of other users.
pub(in crate::lists) struct MostRated<'a> {
    filter: Filter<'a>,
    counter: Counter<'a>,
    /// Every title. Only the first are in order.
    all: OnceLock<Vec<Counted>>,
    rest_in_order: OnceLock<Vec<Counted>>,
}

impl<'a> MostRated<'a> {
    pub fn of(filter: &Filter<'a>, snapshot: &'a Snapshot) -> Result<Self> {
        Ok(Self::by(
            filter,
            Box::new(activity::popularities(snapshot)?),
        ))
    }

    pub fn by(filter: &Filter<'a>, counter: Counter<'a>) -> Self {
        Self {
            filter: filter.clone(),
            counter,
            all: OnceLock::new(),
            rest_in_order: OnceLock::new(),
        }
    }

    /// Each title comes with its count.
    pub fn titles(&self) -> impl Iterator<Item = (&'a Listing, i64)> {
        let admitted = self.filter.all_admitted();
        let first = SORTED_FIRST.min(admitted.len());
        let all = self.all.get_or_init(|| {
            let mut all: Vec<_> = (self.counter)(admitted)
                .into_iter()
                .map(Reverse)
                .zip(0..)
                .collect();
            if all.len() > first {
                all.select_nth_unstable(first);
            }
            all[..first].sort_unstable();
            all
        });

        let rest = std::iter::once(&all[first..]).flat_map(|rest| {
            self.rest_in_order.get_or_init(|| {
                let mut rest = rest.to_vec();
                rest.sort_unstable();
                rest
            })
        });
        all[..first]
            .iter()
            .chain(rest)
            .map(|&(Reverse(count), place)| (admitted[place], count))
    }
}
