//! Ranks by the average rating, then by the number of ratings, then by id. The detail is that number.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::error::Result;
use crate::lists::request::List;
use crate::views::averages::Averages;
use crate::views::popular::Popular;

/// From the maintained view, which must reach far enough.
pub(crate) fn fill_from_view(list: &mut List<'_, '_, i64>) -> Result<()> {
    let ranks = list.snapshot.get::<Popular>()?.keys();
    list.offer(
        ranks.map(|(Reverse((_, totals)), label)| (&label.id, totals.average(), totals.count)),
    );
    Ok(())
}

/// It costs a pass over the catalogue.
pub(crate) fn fill(list: &mut List<'_, '_, i64>, min_ratings: u64) -> Result<()> {
    let averages = list.snapshot.get::<Averages>()?.iter();
    let enough = averages.filter(|(_, (totals, _))| totals.count as u64 >= min_ratings);
    let mut unsorted: BinaryHeap<_> = enough
        .map(|(id, (totals, _))| (totals.mean(), *totals, Reverse(id)))
        .collect();

    let sorted = std::iter::from_fn(|| unsorted.pop());
    list.offer(sorted.map(|(_, totals, Reverse(id))| (id, totals.average(), totals.count)));
    Ok(())
}
