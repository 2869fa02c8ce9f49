//! What do people love who dislike what everyone loves?
//!
//! Stores a sum for each user who rated a loved title, and the ratings of the chosen users. A rating touches a
//! few records, unless it changes which titles are loved: then their ratings are read from the arrangement.

use std::cmp::Reverse;

use differential_dataflow::AsCollection;
use differential_dataflow::consolidation::consolidate;
use differential_dataflow::difference::IsZero;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::vec::Broadcast;

use super::actions::Side;
use super::dataflow::operators::{eagerly, top_k};
use super::dataflow::{Collection, Flow, Listing, Maintained, ViewTable};
use crate::domain::{HashMap, Id, Key, Mean, Rating, Time, Totals, Value};
use arcstr::ArcStr;

/// The newest title first, and one with no year last; then by name; then by id.
type TieBreak = (Reverse<Option<i16>>, ArcStr, Id);

fn tie_break(title: &Listing) -> TieBreak {
    (
        Reverse(title.year),
        title.label.name.clone(),
        title.id().clone(),
    )
}

/// Step 1: the titles that everyone loves, best first.
pub(crate) struct LovedTitles;

type Loved = (Reverse<Mean>, TieBreak, Totals);

fn loved<'s>(flow: &Flow<'s>) -> Collection<'s, (Loved, Key)> {
    let rule = flow.settings.contrarians;
    let ranked = flow.title_totals.clone().flat_map(move |(key, summed)| {
        let totals = summed.totals;
        let title = summed
            .title()
            .filter(|_| totals.count as u64 >= rule.min_raters.max(1))?;
        Some((
            (),
            ((Reverse(totals.mean()), tie_break(title), totals), key),
        ))
    });
    top_k(ranked, rule.top_titles, "Loved").map(|((), loved)| loved)
}

impl ViewTable for LovedTitles {
    const NAME: &'static str = "loved titles";
    const COLUMNS: &'static [&'static str] = &["title_id", "title", "average", "ratings"];
    type Key = Loved;
    type Row = Key;

    fn cells((_, (_, name, id), totals): &Loved, _: &Key) -> Vec<Value> {
        vec![
            Value::id(id),
            Value::text(name),
            Value::Float(totals.average()),
            Value::Int(totals.count),
        ]
    }
}

impl Maintained for LovedTitles {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Loved, Key)> {
        loved(flow)
    }
}

pub(crate) struct ContrarianFavourites;

/// Users are compared over the same titles, so the lowest sum is the lowest mean.
type LovedSum = (i64, Id);

#[derive(Clone)]
enum Change {
    LovedTitle,
    RatingOfOne(Key, Rating),
}

/// Each user who rated all the loved titles, with the sum of those ratings.
///
/// A user's ratings are all on one worker, so the many who rated only some are neither exchanged nor ranked.
fn raters_of_all<'s>(flow: &Flow<'s>) -> Collection<'s, (Key, i64)> {
    let loved = loved(flow).map(|(_, key)| key).consolidate_stream();
    let ratings = flow.inputs.actions.ratings_of(Side::Titles, loved.clone());
    let titles = loved
        .map(|_| ())
        .consolidate_stream()
        .inner
        .broadcast()
        .as_collection();
    let changes = ratings.map(|(user, _, rating, _)| Change::RatingOfOne(user, rating));
    let changes = changes.concat(titles.map(|()| Change::LovedTitle));
    let (mut by_user, mut loved_titles) = (HashMap::<Key, Totals>::default(), 0);
    eagerly(changes.inner, Pipeline, "RatersOfAll", move |arrived| {
        let mut sums = Vec::new();
        let mut give = |user, totals: Totals, loved_titles, diff| {
            sums.extend(
                (loved_titles > 0 && totals.count == loved_titles)
                    .then_some(((user, totals.sum), diff)),
            );
        };
        for (change, _, diff) in arrived {
            match change {
                Change::LovedTitle => {
                    for (&user, &totals) in &by_user {
                        give(user, totals, loved_titles, -1);
                        give(user, totals, loved_titles + diff as i64, 1);
                    }
                    loved_titles += diff as i64;
                }
                Change::RatingOfOne(user, rating) => {
                    let totals = by_user.entry(user).or_default();
                    give(user, *totals, loved_titles, -1);
                    totals.add(rating, diff as i64);
                    give(user, *totals, loved_titles, 1);
                    if totals.is_zero() {
                        by_user.remove(&user);
                    }
                }
            }
        }
        consolidate(&mut sums);
        sums
    })
}

/// Step 2: of the users who rated all the loved titles, those who liked them least.
fn contrarians<'s>(flow: &Flow<'s>) -> Collection<'s, (Key, LovedSum)> {
    let names = flow.inputs.names.clone();
    let ranked =
        raters_of_all(flow).map(move |(user, sum)| ((), ((sum, names.borrow().id(user)), user)));
    top_k(ranked, flow.settings.contrarians.users, "Contrarians")
        .map(|((), (loved_sum, user))| (user, loved_sum))
}

impl ViewTable for ContrarianFavourites {
    const NAME: &'static str = "contrarians";
    const COLUMNS: &'static [&'static str] = &["user_id", "title", "year", "date"];
    type Key = LovedSum;
    type Row = (ArcStr, Option<i16>, Option<Time>);

    fn cells((_, user): &LovedSum, (name, year, day): &Self::Row) -> Vec<Value> {
        let date = day.map_or(Value::Null, |day| Value::text(day.date()));
        vec![Value::id(user), Value::text(name), Value::year(*year), date]
    }
}

impl Maintained for ContrarianFavourites {
    /// Step 3: each one's favourite.
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (LovedSum, Self::Row)> {
        let users = contrarians(flow);
        let ratings = flow
            .inputs
            .actions
            .ratings_of(Side::Users, users.clone().map(|(user, _)| user));
        let by_title = ratings.map(|(user, title, rating, time)| (title, (user, rating, time)));
        let ranked =
            by_title.join_core(flow.arranged_titles(), |_, &(user, rating, time), title| {
                Some((user, (Reverse(rating), tie_break(title), time)))
            });
        top_k(ranked, 1, "Favourite").join_map(
            users,
            |_, (_, (Reverse(year), name, _), time), loved_sum| {
                (
                    loved_sum.clone(),
                    (
                        name.clone(),
                        *year,
                        time.map(|time| Time::start_of(time.date())),
                    ),
                )
            },
        )
    }
}
