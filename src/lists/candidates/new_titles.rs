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
    let mut titles: Vec<_> = cosines.zip(titles).collect();
    titles.sort_by(|left, right| right.0.total_cmp(&left.0));
    found.extend(
        titles
            .into_iter()
            .take(search.breadth * COUNT)
            .map(|(_, title)| title),
    );
}
