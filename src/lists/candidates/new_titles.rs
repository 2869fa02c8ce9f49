//! The newest titles, and those that have no interaction yet, as far as their keywords suit the user.

use super::Search;
use crate::domain::IdHash;
use crate::lists::profile::taste::prefetch_keywords;

/// Of each kind, so many are compared with the user's taste, and so many of those are taken.
const COMPARED: usize = 60;
const COUNT: usize = 10;

pub(super) fn find(search: &Search<'_>, found: &mut Vec<IdHash>) {
    let (newest, added) = (
        search.live.by_mean_time.titles(),
        search.live.inactive_by_added.titles(),
    );
    add_most_similar(search, search.first_of(added, COMPARED).collect(), found);
    if !search.taste.has_keywords() {
        return found.extend(search.first_of(newest, COUNT));
    }

    let released = search
        .live
        .inactive_by_year
        .titles_from(search.now.date().year().into());
    add_most_similar(search, search.first_of(newest, COMPARED).collect(), found);
    add_most_similar(search, search.first_of(released, COMPARED).collect(), found);
}

/// Titles that are equally similar keep their order.
fn add_most_similar(search: &Search<'_>, titles: Vec<IdHash>, found: &mut Vec<IdHash>) {
    let states: Vec<_> = titles
        .iter()
        .map(|&title| search.live.titles.get(title))
        .collect();
    prefetch_keywords(states.iter().flatten().copied());

    let cosines = states
        .into_iter()
        .map(|state| state.map_or(0.0, |state| search.taste.cosines(state)[2]));
    // The few that are taken are kept in order. Most titles lose to the last of them at once.
    let (count, mut best) = (search.breadth * COUNT, Vec::<(f32, IdHash)>::new());
    for (cosine, title) in cosines.zip(titles) {
        if best.get(count - 1).is_none_or(|(least, _)| cosine > *least) {
            best.truncate(count - 1);
            best.insert(
                best.partition_point(|(other, _)| *other >= cosine),
                (cosine, title),
            );
        }
    }
    found.extend(best.into_iter().map(|(_, title)| title));
}
