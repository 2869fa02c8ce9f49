//! Applies the rules that change the order of a list: boosts, then `distinct`, then diversity, and last the pins.
//!
//! A ranker gives only the top of its ranking, and these rules may need more of it than the page is long. So it is asked
//! again for more, until nothing further down could change the page. The result is the start of one order that is the same
//! for every length, which is why pages neither overlap nor skip.

use std::sync::Arc;

use super::boost::Boosts;
use super::distinct::Quotas;
use super::diversity::Diversity;
use super::filter::Filter;
use super::scope::TitleTest;
use crate::error::Result;
use crate::lists::request::Item;
use crate::views::Snapshot;

/// Each time a ranker is asked again, it is for this many times as much.
const GROWTH: usize = 4;
/// A list ends once `distinct` has refused so many titles in a row. Otherwise three brands would cost a pass over all titles.
const MOST_REFUSED: usize = 10_000;

/// Gives so many titles from the top of a ranking within a filter, or fewer if it has no more.
pub(in crate::lists) type Ranker<'r, 'a, Detail> =
    &'r dyn Fn(&Filter<'a>, usize) -> Result<Vec<Item<'a, Detail>>>;

#[derive(Default)]
pub(crate) struct Order<'a> {
    pub(super) boosts: Boosts<'a>,
    pub(super) quotas: Quotas,
    pub(super) diversity: Diversity,
    /// By their places, which count from 0.
    pub(super) pins: Vec<(usize, Arc<TitleTest<'a>>)>,
}

impl<'a> Order<'a> {
    /// The parts of the filter that a boost or a pin lifts. A ranker that scores only some titles should find some in each.
    pub(in crate::lists) fn favoured(&self, filter: &Filter<'a>) -> Vec<Filter<'a>> {
        let lifted = self
            .boosts
            .0
            .iter()
            .filter(|(factor, _)| *factor > 1.0)
            .map(|(_, test)| test);
        lifted
            .chain(self.pins.iter().map(|(_, test)| test))
            .map(|test| filter.and(test))
            .collect()
    }

    pub(in crate::lists) fn first<Detail>(
        &self,
        length: usize,
        filter: &Filter<'a>,
        snapshot: &'a Snapshot,
        ranker: Ranker<'_, 'a, Detail>,
    ) -> Result<Vec<Item<'a, Detail>>> {
        // The pinned titles are chosen first, so that they count towards `distinct` and are on no earlier page.
        let (mut quotas, mut pinned) =
            (self.quotas.clone(), Vec::<(usize, Item<'a, Detail>)>::new());
        let next =
            |wanted, filter: &Filter<'a>, quotas: &Quotas, pinned: &[(usize, Item<'a, Detail>)]| {
                self.top(wanted, filter, ranker, || {
                    let mut quotas = quotas.clone();
                    move |item: &Item<'a, Detail>| {
                        pinned
                            .iter()
                            .all(|(_, own)| own.title.id() != item.title.id())
                            && (quotas.is_unlimited()
                                || quotas.take(item.title, &snapshot.numbered))
                    }
                })
            };
        for (place, test) in &self.pins {
            // Of two pins of one place, the second stands in if nothing passes the first.
            if pinned.last().is_none_or(|(taken, _)| taken != place)
                && let Some(best) = next(1, &filter.and(test), &quotas, &pinned)?.pop()
            {
                quotas.take(best.title, &snapshot.numbered);
                pinned.push((*place, best));
            }
        }

        let others = next(
            length.saturating_add(self.diversity.reach()),
            filter,
            &quotas,
            &pinned,
        )?;
        let mut items = self.diversity.apply(others, length, snapshot);
        for (place, item) in pinned {
            items.insert(place.min(items.len()), item);
        }
        items.truncate(length);
        Ok(items)
    }

    /// The first `wanted` titles after the boosts, of those that a fresh `gate` lets through in that order.
    fn top<Detail, Gate: FnMut(&Item<'a, Detail>) -> bool>(
        &self,
        wanted: usize,
        filter: &Filter<'a>,
        ranker: Ranker<'_, 'a, Detail>,
        gate: impl Fn() -> Gate,
    ) -> Result<Vec<Item<'a, Detail>>> {
        let is_usually_enough = self.boosts.0.is_empty() && self.quotas.is_unlimited();
        let mut depth = wanted
            .saturating_add(self.pins.len())
            .saturating_mul(if is_usually_enough { 1 } else { GROWTH });
        loop {
            let mut items = ranker(filter, depth)?;
            let is_whole = items.len() < depth;
            self.boosts.apply(&mut items, is_whole);

            let (mut lets_through, mut kept, mut refused) = (gate(), Vec::new(), 0);
            for item in items {
                if kept.len() == wanted || refused == MOST_REFUSED {
                    break;
                }
                let is_kept = lets_through(&item);
                refused = if is_kept { 0 } else { refused + 1 };
                kept.extend(is_kept.then_some(item));
            }
            if is_whole || kept.len() == wanted || refused == MOST_REFUSED {
                return Ok(kept);
            }
            depth = depth.saturating_mul(GROWTH);
        }
    }
}
