//! Who and what is active, by ratings and events together.

use std::iter::Peekable;
use std::sync::Arc;

use timely::dataflow::channels::pact::Pipeline;

use super::actions::{Actions, Diffs, Run};
use super::averages::Averages;
use super::dataflow::operators::{eagerly, summarise};
use super::dataflow::{Collection, Flow, Listing, Maintained, Snapshot, ViewTable};
use crate::domain::{HashMap, Id, Key, Value};
use crate::error::Result;

/// For each catalogue title that has any, the users with an event on it that weighs above 0.
pub(crate) struct Interest;

impl ViewTable for Interest {
    const NAME: &'static str = "interest";
    const COLUMNS: &'static [&'static str] = &["title_id", "users"];
    type Key = Id;
    type Row = i64;

    fn cells(title: &Id, users: &i64) -> Vec<Value> {
        vec![Value::id(title), Value::Int(*users)]
    }
}

impl Maintained for Interest {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Id, i64)> {
        flow.title_totals.clone().flat_map(|(_, summed)| {
            let title = summed.listing().filter(|_| summed.interested > 0)?;
            Some((title.id().clone(), summed.interested))
        })
    }
}

/// Gives each title's number of ratings and of interested users together.
pub(crate) fn popularity(snapshot: &Snapshot) -> Result<impl Fn(&Id) -> i64 + Sync> {
    let (averages, interest) = (snapshot.get::<Averages>()?, snapshot.get::<Interest>()?);
    Ok(|title: &Id| {
        averages.get(title).map_or(0, |(totals, _)| totals.count)
            + interest.get(title).unwrap_or(&0)
    })
}

/// As [`popularity`], for titles that come by id. Many of them cost one pass over the views, and no searches.
pub(crate) fn popularities(snapshot: &Snapshot) -> Result<impl Fn(&[&Listing]) -> Vec<i64> + Sync> {
    let (averages, interest, of_one) = (
        snapshot.get::<Averages>()?,
        snapshot.get::<Interest>()?,
        popularity(snapshot)?,
    );
    Ok(move |titles: &[&Listing]| {
        if titles.len() * 10 < averages.len() + interest.len() {
            return titles.iter().map(|title| of_one(title.id())).collect();
        }

        let mut rated = averages
            .iter()
            .map(|(id, (totals, _))| (id, totals.count))
            .peekable();
        let mut interested = interest.iter().map(|(id, count)| (id, *count)).peekable();
        let counts = titles
            .iter()
            .map(|title| skip_to(&mut rated, title.id()) + skip_to(&mut interested, title.id()));
        counts.collect()
    })
}

fn skip_to<'a>(counts: &mut Peekable<impl Iterator<Item = (&'a Id, i64)>>, title: &Id) -> i64 {
    while counts.next_if(|(id, _)| *id < title).is_some() {}
    counts
        .next_if(|(id, _)| *id == title)
        .map_or(0, |(_, count)| count)
}

/// One row, with the number of users who have a rating or an event. Stores a count a user.
pub(crate) struct ActiveUsers;

impl ActiveUsers {
    pub fn count(snapshot: &Snapshot) -> Result<i64> {
        Ok(snapshot.get::<Self>()?.get(&()).copied().unwrap_or(0))
    }
}

impl ViewTable for ActiveUsers {
    const NAME: &'static str = "active users";
    const COLUMNS: &'static [&'static str] = &["users"];
    type Key = ();
    type Row = i64;

    fn cells((): &(), users: &i64) -> Vec<Value> {
        vec![Value::Int(*users)]
    }
}

/// The change in how many actions or events each user has.
fn by_user<'s, S: Diffs>(actions: &Actions<'s, S>) -> Collection<'s, Key, i64> {
    eagerly(
        actions.runs.clone(),
        Pipeline,
        "UserCounts",
        |runs: Vec<Arc<Run<S>>>| {
            let users = runs.iter().flat_map(|run| run.by_user());
            users
                .map(|(user, slots)| (user, slots.iter().map(|slot| slot.action_diff()).sum()))
                .collect()
        },
    )
}

impl Maintained for ActiveUsers {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, ((), i64)> {
        let changes = by_user(&flow.inputs.actions).concat(by_user(&flow.inputs.events));

        // All of a user's rows are on one worker, so only the sum is exchanged.
        let mut counts = HashMap::<Key, u32>::default();
        let active = eagerly(changes.inner, Pipeline, "ActiveUsers", move |changes| {
            let before = counts.len() as i64;
            for (user, _, change) in changes {
                let count = counts.entry(user).or_default();
                *count = count.wrapping_add(change as u32);
                if *count == 0 {
                    counts.remove(&user);
                }
            }
            Some((((), ()), counts.len() as i64 - before))
                .into_iter()
                .filter(|(_, change)| *change != 0)
                .collect()
        });

        summarise(active, "ActiveUserCount", |(), sums| {
            Some(((), *sums.get(&())?))
        })
    }
}
