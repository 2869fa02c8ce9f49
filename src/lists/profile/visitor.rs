//! Puts titles that a request names into a history, without storing anything.

use crate::domain::{HashMap, History, Id, IdHash, Interaction, Opinion, Rated, Time};
use crate::views::Snapshot;

/// The user is taken to be in the middle of a visit, at this many seconds a title.
const PACE: i64 = 30;

fn now(at: Option<Time>, snapshot: &Snapshot) -> i64 {
    at.or_else(|| snapshot.live_counts().ok()?.present())
        .map_or(0, Time::unix)
}

/// Adds titles that the user is looking at now, the oldest first. One that the history has already is repeated.
pub(crate) fn add_liked(
    history: &mut History,
    liked: &[Id],
    at: Option<Time>,
    snapshot: &Snapshot,
) {
    let last = history
        .interactions
        .iter()
        .map(|interaction| interaction.time.unix())
        .max();
    let first = now(at, snapshot) - PACE * liked.len() as i64;
    let first = last.map_or(first, |last| first.max(last + 1));
    add(
        history,
        liked,
        |place| Time(first + PACE * place as i64),
        snapshot,
    );
}

/// The history of somebody who has nothing but one order, which they are placing now.
pub(in crate::lists) fn basket(
    mut titles: Vec<Id>,
    at: Option<Time>,
    snapshot: &Snapshot,
) -> History {
    // Models without times read a history in order, which must not be the caller's.
    titles.sort_unstable();
    let (mut history, time) = (History::new(Id::LEAST, Vec::new()), Time(now(at, snapshot)));
    add(&mut history, &titles, |_| time, snapshot);
    history
}

fn add(history: &mut History, titles: &[Id], time_of: impl Fn(usize) -> Time, snapshot: &Snapshot) {
    if titles.is_empty() {
        return;
    }
    let rating = snapshot.scale().high;
    let mut known: HashMap<IdHash, Interaction> = history
        .interactions
        .drain(..)
        .map(|old| (old.title, old))
        .collect();
    for (place, id) in titles.iter().enumerate() {
        let (title, time) = (IdHash::of(id), time_of(place));
        let old = known.insert(
            title,
            Interaction {
                time,
                title,
                opinion: Opinion::Rated(rating),
                returns: 0,
            },
        );
        history.earlier.extend(
            old.filter(|old| old.time < time)
                .map(|old| (title, old.time)),
        );
    }
    history.interactions.extend(known.into_values());
    history.earlier.sort_unstable();

    // For the models of ratings, a title that is named twice stands where it was named last.
    let last_places: HashMap<&Id, usize> = titles.iter().zip(0..).collect();
    history
        .ratings
        .retain(|rated| !last_places.contains_key(&rated.title));
    let distinct = titles
        .iter()
        .zip(0..)
        .filter(|(title, place)| last_places[title] == *place);
    history.ratings.extend(distinct.map(|(title, _)| Rated {
        time: None,
        title: title.clone(),
        rating,
    }));
}
