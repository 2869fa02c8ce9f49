//! Each title id beside the sums of its ratings and events, which most views start from.
//!
//! Stores one record an id. A rating or an event touches one.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::vec::Map;

use super::collection::Collection;
use super::inputs::Inputs;
use super::listing::{Entry, Listing};
use super::operators::eagerly;
use super::settings::ViewSettings;
use crate::domain::{EventSlot, Key, KeyMap, Slot, Title, Totals};
use crate::views::actions::{Diffs, Run, of_title};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(in crate::views) struct TitleTotals {
    /// `None` for an id outside the catalogue.
    listing: Option<Listing>,
    /// Whether it is in the catalogue only for having events, which no view of ratings may show.
    has_only_events: bool,
    /// Of current ratings.
    pub totals: Totals,
    pub actions: i64,
    /// The users with an event on it that weighs above 0.
    pub interested: i64,
}

impl TitleTotals {
    /// The title, as lists have it.
    pub fn listing(&self) -> Option<&Listing> {
        self.listing.as_ref()
    }

    /// The title, as views of ratings have it.
    pub fn title(&self) -> Option<&Listing> {
        self.listing().filter(|_| !self.has_only_events)
    }
}

/// Current ratings, actions, events and interested users. An entry has its multiplicity in place of the actions.
type Sums = (Totals, i64, i64, i64);

type Summed<'s> = Collection<'s, (Key, Option<Entry>), Sums>;

pub(in crate::views) fn of<'s>(
    inputs: &Inputs<'s>,
    settings: &ViewSettings,
) -> Collection<'s, (Key, TitleTotals)> {
    let entries = inputs
        .entries
        .clone()
        .inner
        .map(|((key, entry), tick, diff)| {
            (
                (key, Some(entry)),
                tick,
                (Totals::default(), diff as i64, 0, 0),
            )
        });
    let all = rating_sums(inputs)
        .concat(event_sums(inputs, settings))
        .concat(Collection::new(entries));

    let (names, lists_rated_ids) = (inputs.names.clone(), settings.lists_rated_ids);
    all.reduce_named("TitleTotals", move |&key, values, output| {
        let sums = values
            .iter()
            .find(|(entry, _)| entry.is_none())
            .map(|(_, sums)| *sums);
        let (totals, actions, _, interested) = sums.unwrap_or_default();

        let entry = values.iter().find_map(|(entry, _)| entry.as_ref());
        let is_unnamed =
            lists_rated_ids && sums.is_some() && matches!(entry, None | Some(Entry::Unnamed(_)));
        let unnamed = || match entry {
            Some(Entry::Unnamed(title)) => title.clone(),
            _ => Title::unnamed(names.borrow().id(key)).into(),
        };
        let listing = entry
            .and_then(Entry::listing)
            .cloned()
            .or_else(|| is_unnamed.then(unnamed));

        output.push((
            TitleTotals {
                listing,
                has_only_events: is_unnamed && actions == 0,
                totals,
                actions,
                interested,
            },
            1,
        ));
    })
}

/// Part of a title's sums, in so few bytes that those of all titles stay in the cache during a load.
#[derive(Clone, Copy, Default)]
struct NarrowSums {
    sum: i32,
    ratings: i16,
    actions: i16,
}

impl NarrowSums {
    #[inline]
    fn of(slot: Slot) -> Self {
        Self {
            sum: i32::from(slot.rating().0) * slot.current_diff() as i32,
            ratings: slot.current_diff() as i16,
            actions: slot.action_diff() as i16,
        }
    }

    #[inline]
    fn checked_add(self, other: Self) -> Option<Self> {
        Some(Self {
            sum: self.sum.checked_add(other.sum)?,
            ratings: self.ratings.checked_add(other.ratings)?,
            actions: self.actions.checked_add(other.actions)?,
        })
    }

    fn change_of(self, title: Key) -> ((Key, Option<Entry>), Sums) {
        let totals = Totals {
            count: self.ratings.into(),
            sum: self.sum.into(),
        };
        ((title, None), (totals, self.actions.into(), 0, 0))
    }
}

fn rating_sums<'s>(inputs: &Inputs<'s>) -> Summed<'s> {
    let mut by_title = KeyMap::<NarrowSums>::default();
    eagerly(
        inputs.actions.runs.clone(),
        Pipeline,
        "TitleSums",
        move |runs: Vec<Arc<Run>>| {
            let mut changes = Vec::new();
            for run in runs {
                for &slot in run.slots() {
                    let ((_, sums), one) = (by_title.entry(slot.title()), NarrowSums::of(slot));
                    *sums = sums.checked_add(one).unwrap_or_else(|| {
                        changes.push(sums.change_of(slot.title()));
                        one
                    });
                }
            }
            let rest = by_title.take().into_iter();
            changes.extend(rest.map(|(title, sums)| sums.change_of(title)));
            changes
        },
    )
}

/// A user counts once for a title, so an event costs a look at that pair's others.
fn event_sums<'s>(inputs: &Inputs<'s>, settings: &ViewSettings) -> Summed<'s> {
    let (state, names, settings) = (
        inputs.events.state.clone(),
        inputs.names.clone(),
        settings.clone(),
    );
    let mut sums = KeyMap::<(i64, i64)>::default();

    eagerly(
        inputs.events.runs.clone(),
        Pipeline,
        "TitleEventSums",
        move |runs: Vec<Arc<Run<EventSlot>>>| {
            let (state, weights) = (state.read(), settings.weights_by_key(&names.borrow()));
            let interest = |events: &[EventSlot]| -> i64 {
                events
                    .iter()
                    .filter(|event| weights[usize::from(event.kind().0)] > 0.0)
                    .map(|event| event.action_diff())
                    .sum()
            };

            for (place, run) in runs.iter().enumerate() {
                // Several come at once when a snapshot is replayed.
                let later = &runs[place + 1..];
                let is_all_there_is = state.is_only(run);
                for (user, events) in run.by_user() {
                    for events in events.chunk_by(|left, right| left.title() == right.title()) {
                        let (title, change) = (events[0].title(), interest(events));
                        let interest_in = |runs: &[Arc<Run<EventSlot>>]| -> i64 {
                            let layers = runs.iter().filter_map(|run| run.of_user(user));
                            layers.map(|layer| interest(of_title(layer, title))).sum()
                        };
                        let after = if is_all_there_is || change == 0 {
                            change
                        } else {
                            interest_in(&state.runs) - interest_in(later)
                        };

                        let (_, (count, interested)) = sums.entry(title);
                        *count += events.iter().map(|event| event.action_diff()).sum::<i64>();
                        *interested += i64::from(after > 0) - i64::from(after - change > 0);
                    }
                }
            }
            sums.take()
                .into_iter()
                .map(|(key, (count, interested))| {
                    ((key, None), (Totals::default(), 0, count, interested))
                })
                .collect()
        },
    )
}
