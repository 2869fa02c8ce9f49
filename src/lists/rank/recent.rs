//! Ranks a user's own titles by when they last had them. The detail is that time.

use std::cmp::Reverse;

use crate::domain::{History, IdHash, Time};
use crate::error::Result;
use crate::lists::request::List;

/// It needs the history's interactions. Titles that the user only was shown, or that they dislike, are left out.
pub(crate) fn fill(list: &mut List<'_, '_, Time>, history: &History) -> Result<()> {
    let titles = &list.snapshot.live_counts()?.titles;
    let id_of = |title: IdHash| Some(&titles.description(title)?.id);

    let counting = history
        .interactions
        .iter()
        .filter(|interaction| interaction.opinion.counts());
    let mut latest_first: Vec<_> = counting
        .filter_map(|had| Some((Reverse(had.time), id_of(had.title)?)))
        .collect();
    latest_first.sort_unstable();
    list.offer(
        latest_first
            .into_iter()
            .map(|(Reverse(time), id)| (id, 0.0, time)),
    );
    Ok(())
}
