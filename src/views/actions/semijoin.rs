//! The current ratings of a few chosen titles or users, read from the arrangement and not from a second index.
//!
//! A rating costs one set lookup. A change of a chosen title costs a binary search for each user whom the run's filter
//! lets through: a twentieth of them for a rare title, and all for one that most have rated.

use std::collections::BTreeMap;
use std::sync::Arc;

use differential_dataflow::AsCollection;
use differential_dataflow::consolidation::consolidate;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;
use timely::dataflow::operators::vec::Broadcast;

use super::arrangement::Actions;
use super::run::{Run, TITLES_AHEAD, USERS_AHEAD, fetch_titles, of_title};
use super::slot::Diffs;
use crate::domain::{Key, Rating, Slot, Time};
use crate::views::dataflow::collection::Collection;
use crate::views::dataflow::operators::add_count;

/// A run with fewer slots is searched whole.
const LEAST_FILTERED: usize = 4096;

/// A user, a title, the rating and its time.
pub(in crate::views) type Current = (Key, Key, Rating, Option<Time>);

#[derive(Clone, Copy)]
pub(in crate::views) enum Side {
    Titles,
    Users,
}

impl<'s> Actions<'s> {
    pub(in crate::views) fn ratings_of(
        &self,
        side: Side,
        chosen: Collection<'s, Key>,
    ) -> Collection<'s, Current> {
        let (state, keys) = (self.state.clone(), chosen.inner.broadcast());
        let changes =
            self.runs
                .clone()
                .binary_frontier(keys, Pipeline, Pipeline, "RatingsOf", |_, _| {
                    let mut chosen = BTreeMap::<Key, isize>::new();
                    let (mut held, mut runs, mut key_changes) =
                        (None, Vec::<Arc<Run>>::new(), Vec::new());
                    move |(new_runs, runs_frontier), (new_keys, keys_frontier), output| {
                        new_runs.for_each(|stamp, data| {
                            held = held.take().or_else(|| stamp.retain_least(0));
                            runs.append(data);
                        });
                        new_keys.for_each(|stamp, data| {
                            held = held.take().or_else(|| stamp.retain_least(0));
                            key_changes.extend(data.drain(..).map(|(key, _, diff)| (key, diff)));
                        });
                        let is_open = |tick| {
                            runs_frontier.less_equal(&tick) || keys_frontier.less_equal(&tick)
                        };
                        let Some(complete) = held.take_if(|held| !is_open(*held.time())) else {
                            return;
                        };
                        let mut session = output.session(&complete);
                        let mut give = |user, slot: Slot, diff: isize| {
                            let current = (user, slot.title(), slot.rating(), slot.time());
                            session.give((
                                current,
                                *complete.time(),
                                diff * slot.current_diff() as isize,
                            ));
                        };
                        // The new ratings with the old keys, and then all ratings with the change of keys.
                        let old_keys: Vec<_> =
                            chosen.iter().map(|(key, count)| (*key, *count)).collect();
                        runs.drain(..)
                            .for_each(|run| select(&run, side, &old_keys, &mut give));
                        consolidate(&mut key_changes);
                        state
                            .read()
                            .runs
                            .iter()
                            .for_each(|run| select(run, side, &key_changes, &mut give));
                        key_changes
                            .drain(..)
                            .for_each(|(key, diff)| add_count(&mut chosen, key, diff));
                    }
                });
        changes.as_collection().consolidate_stream()
    }
}

/// Gives each change of a current rating in the run that belongs to one of the sorted keys.
fn select(run: &Run, side: Side, keys: &[(Key, isize)], give: &mut impl FnMut(Key, Slot, isize)) {
    let mut give_all = |user, slots: &[Slot], diff| {
        slots
            .iter()
            .filter(|slot| slot.current_diff() != 0)
            .for_each(|&slot| give(user, slot, diff));
    };
    match side {
        _ if keys.is_empty() => {}
        Side::Users => keys
            .iter()
            .for_each(|&(user, diff)| give_all(user, run.of_user(user).unwrap_or(&[]), diff)),
        Side::Titles if run.slots().len() < LEAST_FILTERED => {
            for (user, slots) in run.by_user() {
                keys.iter()
                    .for_each(|&(title, diff)| give_all(user, of_title(slots, title), diff));
            }
        }
        Side::Titles => {
            let (mut users, mut searches) = (Vec::new(), Vec::new());
            for &(title, diff) in keys {
                users.clear();
                users.extend(run.users_for(title));
                for group in users.chunks(USERS_AHEAD * TITLES_AHEAD) {
                    searches.extend(group.iter().map(|&(_, slots)| (slots, title)));
                    fetch_titles(&mut searches);
                    group
                        .iter()
                        .for_each(|&(user, slots)| give_all(user, of_title(slots, title), diff));
                }
            }
        }
    }
}
