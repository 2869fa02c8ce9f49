//! The history of a visitor, of whom only some liked titles are known.

use crate::domain::{HashSet, History, Id, IdHash, Interaction, Opinion, Rated, Time};
use crate::views::Snapshot;

/// The visitor is taken to be in the middle of a visit, at this many seconds a title.
const PACE: i64 = 30;

/// The oldest title comes first. One that is named twice stands where it was named last.
pub(crate) fn history(liked: Vec<Id>, at: Option<Time>, snapshot: &Snapshot) -> History {
    let (mut named, rating) = (HashSet::default(), snapshot.scale().high);
    let latest_first = liked
        .into_iter()
        .rev()
        .filter(|title| named.insert(title.clone()));
    let mut ratings: Vec<Rated> = latest_first
        .map(|title| Rated {
            time: None,
            title,
            rating,
        })
        .collect();

    let now = at
        .or_else(|| snapshot.live_counts().ok()?.latest())
        .map_or(0, Time::unix);
    let interactions = ratings.iter().zip(1..).map(|(rated, later)| Interaction {
        time: Time(now - later * PACE),
        title: IdHash::of(&rated.title),
        opinion: Opinion::Rated(rating),
    });
    let interactions = interactions.collect();

    ratings.reverse();
    History {
        interactions,
        ..History::new(Id::LEAST, ratings)
    }
}
