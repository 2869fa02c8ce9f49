//! Each year's totals and top title, over the titles that one worker holds.

use serde::{Deserialize, Serialize};

use crate::domain::{HashMap, Key};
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
    titles: HashMap<Key, TitleCounts>,
    years: Years,
}

#[derive(Default)]
struct TitleCounts {
    /// With their multiplicities. Between ticks there is at most one.
    listings: Vec<(Listing, i64)>,
    /// In order.
    years: Vec<YearCount>,
}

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
    titles: Tournament<(i64, Listing)>,
    reported_top: Option<Top>,
    /// The change in titles rated and in actions, if anything has changed since the last report.
    unreported: Option<(i64, i64)>,
}

impl YearTotals {
    pub fn add(&mut self, key: Key, fact: TitleFact, diff: i64) {
        let title = self.titles.entry(key).or_default();
        match fact {
            TitleFact::RatedIn(year) => title.add_actions(year, diff, &mut self.years),
            TitleFact::ListedAs(listing) => title.add_listing(listing, diff, &mut self.years),
        }

        if title.listings.is_empty() && title.years.is_empty() {
            self.titles.remove(&key);
        }
    }

    /// What has changed since this was last called.
    pub fn report(&mut self) -> Vec<YearChange> {
        let mut changes = Vec::new();
        for number in self.years.changed.drain(..) {
            let year = self.years.by_number.entry(number).or_default();
            let sums = year.unreported.take().filter(|sums| *sums != (0, 0));
            changes.extend(sums.map(|sums| ((number, None), sums)));

            let top = year.titles.greatest().map(|(actions, title)| Top {
                actions: *actions,
                label: title.label.clone(),
                genres: title.genres.clone(),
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
    fn change(
        &mut self,
        number: i16,
        titles: i64,
        actions: i64,
    ) -> &mut Tournament<(i64, Listing)> {
        let year = self.by_number.entry(number).or_default();
        let sums = year.unreported.get_or_insert_with(|| {
            self.changed.push(number);
            (0, 0)
        });
        *sums = (sums.0 + titles, sums.1 + actions);
        &mut year.titles
    }
}

impl TitleCounts {
    fn rank(&self, actions: i64) -> Option<(i64, Listing)> {
        let (listing, _) = self.listings.iter().find(|(_, count)| *count > 0)?;
        Some((actions, listing.clone()))
    }

    fn add_actions(&mut self, year: i16, diff: i64, years: &mut Years) {
        let found = self.years.binary_search_by_key(&year, |count| count.year);
        let actions = diff + found.map_or(0, |place| self.years[place].actions);
        let ranking = years.change(
            year,
            i64::from(actions != 0) - i64::from(found.is_ok()),
            diff,
        );

        match found {
            Ok(place) if actions == 0 => ranking.release(self.years.remove(place).leaf),
            Ok(place) => {
                self.years[place].actions = actions;
                ranking.set(self.years[place].leaf, self.rank(actions));
            }
            Err(_) if actions == 0 => {}
            Err(place) => {
                let leaf = ranking.reserve();
                self.years.insert(
                    place,
                    YearCount {
                        year,
                        actions,
                        leaf,
                    },
                );
                ranking.set(leaf, self.rank(actions));
            }
        }
    }

    fn add_listing(&mut self, listing: Listing, diff: i64, years: &mut Years) {
        match self
            .listings
            .iter_mut()
            .find(|(known, _)| *known == listing)
        {
            Some((_, count)) => *count += diff,
            None => self.listings.push((listing, diff)),
        }
        self.listings.retain(|(_, count)| *count != 0);

        for count in &self.years {
            years
                .change(count.year, 0, 0)
                .set(count.leaf, self.rank(count.actions));
        }
    }
}
