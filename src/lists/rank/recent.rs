//! Ranks a user's own titles by when they last had them. The detail is that time.

use std::cmp::Reverse;

use crate::domain::{History, IdHash, Opinion, Time};
use crate::error::Result;
use crate::lists::request::{List, score_of_place};

/// It needs the history's interactions. Titles that the user only was shown, or that they dislike, are left out.
pub(crate) fn fill(list: &mut List<'_, '_, Time>, history: &History) -> Result<()> {
    fill_with(list, history, |_| true)
}

/// The same without those that the user gave a low rating.
pub(crate) fn fill_with_liked(list: &mut List<'_, '_, Time>, history: &History) -> Result<()> {
    let liked = list.snapshot.scale().liked();
    fill_with(
        list,
        history,
        |opinion| !matches!(opinion, Opinion::Rated(rating) if rating < liked),
    )
}

fn fill_with(
    list: &mut List<'_, '_, Time>,
    history: &History,
    is_wanted: impl Fn(Opinion) -> bool,
) -> Result<()> {
    let titles = &list.snapshot.live_counts()?.titles;
    let id_of = |title: IdHash| Some(&titles.description(title)?.id);

    let counting = history
        .interactions
        .iter()
        .filter(|interaction| interaction.opinion.counts() && is_wanted(interaction.opinion));
    let mut latest_first: Vec<_> = counting
        .filter_map(|had| Some((Reverse(had.time), id_of(had.title)?)))
        .collect();
    latest_first.sort_unstable();
    list.offer(
        latest_first
            .into_iter()
            .enumerate()
            .map(|(place, (Reverse(time), id))| (id, score_of_place(place), time)),
    );
    Ok(())
}
