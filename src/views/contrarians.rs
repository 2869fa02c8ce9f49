//! What do people love who dislike what everyone loves?
//!
//! Stores a sum for each user who rated a loved title, and the ratings of the chosen users. A rating touches a
//! few records, unless it changes which titles are loved: then their ratings are read from the arrangement.

use std::cmp::Reverse;
use std::sync::Arc;

use differential_dataflow::operators::CountTotal;
use serde::{Deserialize, Serialize};

use super::actions::Side;
use super::operators::{tally, top_k};
use super::{Collection, Flow, Listing, Maintained};
use crate::domain::{Id, Key, Mean, Time, Totals, Value};

/// The settings of the contrarians view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contrarians {
    pub(crate) top_titles: usize,
    pub(crate) min_raters: u64,
    pub(crate) users: usize,
}

/// 5 titles with at least 50 raters, and 25 users.
impl Default for Contrarians {
    fn default() -> Self {
        Self { top_titles: 5, min_raters: 50, users: 25 }
    }
}

impl Contrarians {
    /// How many of the best-rated titles count as loved by everyone.
    #[must_use]
    pub fn top_titles(self, top_titles: usize) -> Self {
        Self { top_titles, ..self }
    }

    /// How many ratings such a title needs.
    #[must_use]
    pub fn min_raters(self, min_raters: u64) -> Self {
        Self { min_raters, ..self }
    }

    /// How many users to list.
    #[must_use]
    pub fn users(self, users: usize) -> Self {
        Self { users, ..self }
    }
}

/// The newest title first, and one with no year last; then by name; then by id.
type TieBreak = (Reverse<Option<i16>>, Arc<str>, Id);

fn tie_break(title: &Listing) -> TieBreak {
    (Reverse(title.year), title.label.name.clone(), title.id().clone())
}

/// Step 1: the titles that everyone loves, best first.
pub(crate) struct LovedTitles;

type Loved = (Reverse<Mean>, TieBreak, Totals);

fn loved<'s>(flow: &Flow<'s>) -> Collection<'s, (Loved, Key)> {
    let rule = flow.plan.contrarians;
    let ranked = flow.standings.clone().flat_map(move |(key, standing)| {
        let totals = standing.totals;
        let title = standing.title.filter(|_| totals.count as u64 >= rule.min_raters.max(1))?;
        Some(((), ((Reverse(totals.mean()), tie_break(&title), totals), key)))
    });
    top_k(ranked, rule.top_titles, "Loved").map(|((), loved)| loved)
}

impl Maintained for LovedTitles {
    const NAME: &'static str = "loved titles";
    const COLUMNS: &'static [&'static str] = &["title_id", "title", "average", "ratings"];
    type Key = Loved;
    type Row = Key;

    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Loved, Key)> {
        loved(flow)
    }

    fn cells((_, (_, name, id), totals): &Loved, _: &Key) -> Vec<Value> {
        vec![
            Value::id(id),
            Value::Text(name.clone()),
            Value::Float(totals.average()),
            Value::Int(totals.count),
        ]
    }
}

pub(crate) struct ContrarianFavourites;

/// Users are compared over the same titles, so the lowest sum is the lowest mean.
type Coldness = (i64, Id);

/// Step 2: of the users who rated all the loved titles, those who liked them least.
fn contrarians<'s>(flow: &Flow<'s>) -> Collection<'s, (Key, Coldness)> {
    let loved = loved(flow).map(|(_, key)| key).consolidate_stream();
    let ratings = flow.actions.ratings_of(Side::Titles, loved.clone());
    let sums = tally(ratings.inner, "LovedSums", |((user, _, rating, _), _, diff), sums| {
        Totals::add(sums.entry(user).or_default(), rating, diff as i64);
    });
    let dictionary = flow.dictionary.clone();
    let by_count = sums
        .count_total()
        .map(move |(user, totals)| (totals.count, ((totals.sum, dictionary.borrow().id(user)), user)));
    let how_many = loved.map(|_| ()).count_total().map(|((), count)| count as i64);
    let coldest = top_k(by_count, flow.plan.contrarians.users, "Coldest");
    coldest.semijoin(how_many).map(|(_, (coldness, user))| (user, coldness))
}

impl Maintained for ContrarianFavourites {
    const NAME: &'static str = "contrarians";
    const COLUMNS: &'static [&'static str] = &["user_id", "title", "year", "date"];
    type Key = Coldness;
    type Row = (Arc<str>, Option<i16>, Option<Time>);

    /// Step 3: each one's favourite.
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Coldness, Self::Row)> {
        let users = contrarians(flow);
        let ratings = flow.actions.ratings_of(Side::Users, users.clone().map(|(user, _)| user));
        let by_title = ratings.map(|(user, title, rating, time)| (title, (user, rating, time)));
        let ranked = by_title.join_core(flow.arranged_titles(), |_, &(user, rating, time), title| {
            Some((user, (Reverse(rating), tie_break(title), time)))
        });
        top_k(ranked, 1, "Favourite").join_map(users, |_, (_, (Reverse(year), name, _), time), coldness| {
            (coldness.clone(), (name.clone(), *year, time.map(|time| Time::start_of(time.date()))))
        })
    }

    fn cells((_, user): &Coldness, (name, year, day): &Self::Row) -> Vec<Value> {
        let date = day.map_or(Value::Null, |day| Value::text(day.date()));
        vec![Value::id(user), Value::Text(name.clone()), Value::year(*year), date]
    }
}
