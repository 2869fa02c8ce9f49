//! Each title id beside the sums of its ratings, which most views start from.
//!
//! Stores one record an id. A rating touches one.

use std::cell::RefCell;
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::vec::Map;

use super::collection::Collection;
use super::listing::{Entry, Listing};
use super::operators::eagerly;
use crate::domain::{Dictionary, Key, KeyMap, Title, Totals};
use crate::views::actions::{Actions, Diffs, Run};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(in crate::views) struct TitleTotals {
    /// `None` for a rated id outside the catalogue.
    pub title: Option<Listing>,
    /// Of current ratings.
    pub totals: Totals,
    pub actions: i64,
}

/// Current ratings and actions for the value `None`; for an entry, its multiplicity in place of the actions.
type Sums = (Totals, i64);

/// `unnamed` is given if rated ids list themselves.
pub(in crate::views) fn of<'s>(
    actions: &Actions<'s>,
    entries: Collection<'s, (Key, Entry)>,
    unnamed: Option<Rc<RefCell<Dictionary>>>,
) -> Collection<'s, (Key, TitleTotals)> {
    let mut sums = KeyMap::<Sums>::default();
    let sums = eagerly(
        actions.runs.clone(),
        Pipeline,
        "TitleSums",
        move |runs: Vec<Rc<Run>>| {
            for run in runs {
                for slot in run.slots() {
                    let (_, (totals, actions)) = sums.entry(slot.title());
                    totals.add(slot.rating(), slot.current_diff());
                    *actions += slot.action_diff();
                }
            }
            sums.take()
                .into_iter()
                .map(|(key, sums)| ((key, None), sums))
                .collect()
        },
    );
    let entries = entries.inner.map(|((key, entry), tick, diff)| {
        ((key, Some(entry)), tick, (Totals::default(), diff as i64))
    });
    let both = sums.concat(Collection::new(entries));
    both.reduce_named("TitleTotals", move |&key, values, output| {
        let (totals, actions) = values
            .iter()
            .find(|(entry, _)| entry.is_none())
            .map(|(_, sums)| *sums)
            .unwrap_or_default();
        let title = match values.iter().find_map(|(entry, _)| entry.as_ref()) {
            Some(entry) => entry.listing().cloned(),
            None => unnamed
                .as_ref()
                .map(|dictionary| Title::unnamed(dictionary.borrow().id(key)).into()),
        };
        output.push((
            TitleTotals {
                title,
                totals,
                actions,
            },
            1,
        ));
    })
}
