//! Each year's totals and top title, over the titles that one worker holds.

use serde::{Deserialize, Serialize};

use crate::domain::{HashMap, Id, Key};
use crate::math::{Leaf, Tournament};
use crate::views::dataflow::Listing;
use crate::views::dataflow::year_row::Top;

/// What is counted of a title.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum TitleFact {
    RatedIn(i16),
    ListedAs(Listing),
}

/// Titles rated and actions, or else a top title's multiplicity and 0.
pub(super) type YearChange = ((i16, Option<Top>), (i64, i64));

/// Facts may come in any order. A count can then be negative for a moment, and the changes for that cancel.
#[derive(Default)]
pub(super) struct YearTotals {
    /// Each title's counts, in the order of the years.
    counts: HashMap<Key, Vec<YearCount>>,
    listings: HashMap<Key, Listing>,
    /// The multiplicities of a title's listings, while those are not just one of one. Between ticks it is empty.
    unsettled: HashMap<Key, Vec<(Listing, i64)>>,
    years: Years,
}

/// A title's actions in a year. Most of those tie, and the id settles that without a read of the title.
type Rank = (i64, Id, Key);

struct YearCount {
    year: i16,
    actions: i64,
    leaf: Leaf,
}

#[derive(Default)]
struct Years {
    by_number: HashMap<i16, Year>,
    changed: Vec<i16>,
}

#[derive(Default)]
struct Year {
    /// The listed titles, by actions and then by id.
    titles: Tournament<Rank>,
    reported_top: Option<Top>,
    /// The change in titles rated and in actions, if anything has changed since the last report.
    unreported: Option<(i64, i64)>,
}

impl YearTotals {
    pub fn add(&mut self, key: Key, fact: TitleFact, diff: i64) {
        match fact {
            TitleFact::RatedIn(year) => self.add_actions(key, year, diff),
            TitleFact::ListedAs(listing) => self.add_listing(key, listing, diff),
        }
    }

    fn add_actions(&mut self, key: Key, year: i16, diff: i64) {
        let counts = self.counts.entry(key).or_default();
        let found = counts.binary_search_by_key(&year, |count| count.year);
        let actions = diff + found.map_or(0, |place| counts[place].actions);
        let titles = i64::from(actions != 0) - i64::from(found.is_ok());
        let ranking = self.years.change(year, titles, diff);
        let rank = self
            .listings
            .get(&key)
            .map(|title| (actions, title.id().clone(), key));

        match found {
            Ok(place) if actions == 0 => ranking.release(counts.remove(place).leaf),
            Ok(place) => {
                counts[place].actions = actions;
                ranking.set(counts[place].leaf, rank);
            }
            Err(_) if actions == 0 => {}
            Err(place) => {
                let leaf = ranking.reserve();
                counts.insert(
                    place,
                    YearCount {
                        year,
                        actions,
                        leaf,
                    },
                );
                ranking.set(leaf, rank);
            }
        }
        if counts.is_empty() {
            self.counts.remove(&key);
        }
    }

    fn add_listing(&mut self, key: Key, listing: Listing, diff: i64) {
        let settled = self.listings.remove(&key).map(|old| (old, 1));
        let mut all = self
            .unsettled
            .remove(&key)
            .unwrap_or_else(|| Vec::from_iter(settled));
        match all.iter_mut().find(|(known, _)| *known == listing) {
            Some((_, count)) => *count += diff,
            None => all.push((listing, diff)),
        }
        all.retain(|(_, count)| *count != 0);

        let current = all
            .iter()
            .find(|(_, count)| *count > 0)
            .map(|(title, _)| title);
        for count in self.counts.get(&key).into_iter().flatten() {
            let rank = current.map(|title| (count.actions, title.id().clone(), key));
            self.years.change(count.year, 0, 0).set(count.leaf, rank);
        }
        self.listings
            .extend(current.map(|title| (key, title.clone())));
        if !matches!(all[..], [] | [(_, 1)]) {
            self.unsettled.insert(key, all);
        }
    }

    /// What has changed since this was last called.
    pub fn report(&mut self) -> Vec<YearChange> {
        let mut changes = Vec::new();
        for number in self.years.changed.drain(..) {
            let year = self.years.by_number.entry(number).or_default();
            let sums = year.unreported.take().filter(|sums| *sums != (0, 0));
            changes.extend(sums.map(|sums| ((number, None), sums)));

            let top = year.titles.greatest().and_then(|(actions, _, key)| {
                let title = self.listings.get(key)?;
                Some(Top {
                    actions: *actions,
                    label: title.label.clone(),
                    genres: title.genres.clone(),
                })
            });
            if top != year.reported_top {
                let old = std::mem::replace(&mut year.reported_top, top.clone());
                changes.extend(old.map(|old| ((number, Some(old)), (-1, 0))));
                changes.extend(top.map(|top| ((number, Some(top)), (1, 0))));
            }
        }
        changes
    }
}

impl Years {
    /// Adds to a year's titles rated and actions, and lends its ranking.
    fn change(&mut self, number: i16, titles: i64, actions: i64) -> &mut Tournament<Rank> {
        let year = self.by_number.entry(number).or_default();
        let sums = year.unreported.get_or_insert_with(|| {
            self.changed.push(number);
            (0, 0)
        });
        *sums = (sums.0 + titles, sums.1 + actions);
        &mut year.titles
    }
}
