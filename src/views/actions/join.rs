//! Joins an arrangement with a small collection, as differential's `join` would if the arrangement had its batch type.
//!
//! A tick's change of the join is the new run with the old keys, plus all the runs with the change of the keys. The first
//! part needs no waiting, so a tick that changes no key costs no round between the workers.

use std::collections::BTreeMap;
use std::sync::Arc;

use differential_dataflow::{AsCollection, Data, ExchangeData};
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::vec::Broadcast;
use timely::dataflow::operators::{Exchange, Operator};

use super::arrangement::Actions;
use super::run::Run;
use super::slot::Diffs;
use crate::domain::Key;
use crate::views::dataflow::collection::Collection;
use crate::views::dataflow::operators::add_count;

/// Each key with its multiplicity.
pub(in crate::views) type Keys<K> = BTreeMap<K, isize>;

impl<'s, S: Diffs> Actions<'s, S> {
    /// Every worker gets every key. `select` gives the matches of one run with some keys, and must be linear in both.
    pub(in crate::views) fn join_all<K: ExchangeData, D: Data, R: Data>(
        &self,
        keys: Collection<'s, K>,
        name: &str,
        select: impl FnMut(&Run<S>, &Keys<K>, &mut dyn FnMut(D, R)) + 'static,
    ) -> Collection<'s, D, R> {
        self.join_local(keys.inner.broadcast().as_collection(), name, select)
    }

    /// `select` gets one user's slots of one run, with one of that user's values and its multiplicity.
    pub(in crate::views) fn join_users<V: ExchangeData, D: Data, R: Data>(
        &self,
        values: Collection<'s, (Key, V)>,
        name: &str,
        mut select: impl FnMut(Key, &[S], &V, isize, &mut dyn FnMut(D, R)) + 'static,
    ) -> Collection<'s, D, R> {
        let workers = values.scope().peers();
        let at_owner = values
            .inner
            .exchange(move |((user, _), ..)| user.owner(workers) as u64);
        // `None` comes before every value, so a range can start at a user.
        let keys = at_owner
            .as_collection()
            .map(|(user, value)| (user, Some(value)));

        self.join_local(keys, name, move |run, keys, give| {
            let mut take = |((user, value), count): (&(Key, Option<V>), &isize), slots: &[S]| {
                value
                    .iter()
                    .for_each(|value| select(*user, slots, value, *count, give));
            };
            if keys.len() <= run.by_user().len() {
                for key in keys {
                    run.of_user(key.0.0)
                        .into_iter()
                        .for_each(|slots| take(key, slots));
                }
            } else {
                for (user, slots) in run.by_user() {
                    let own = keys
                        .range((user, None)..)
                        .take_while(|((own, _), _)| *own == user);
                    own.for_each(|key| take(key, slots));
                }
            }
        })
    }

    fn join_local<K: Data, D: Data, R: Data>(
        &self,
        keys: Collection<'s, K>,
        name: &str,
        mut select: impl FnMut(&Run<S>, &Keys<K>, &mut dyn FnMut(D, R)) + 'static,
    ) -> Collection<'s, D, R> {
        let state = self.state.clone();
        let changes =
            self.runs
                .clone()
                .binary_frontier(keys.inner, Pipeline, Pipeline, name, |_, _| {
                    let (mut keys, mut key_changes, mut held) = (Keys::new(), Keys::new(), None);
                    move |(new_runs, runs_frontier), (new_keys, keys_frontier), output| {
                        new_runs.for_each(|stamp, runs: &mut Vec<Arc<Run<S>>>| {
                            if let Some(&tick) = stamp.least().filter(|_| !keys.is_empty()) {
                                let mut session = output.session(&stamp);
                                for run in runs.iter() {
                                    select(run, &keys, &mut |data, diff| {
                                        session.give((data, tick, diff))
                                    });
                                }
                            }
                            runs.clear();
                        });
                        new_keys.for_each(|stamp, changes| {
                            held = held.take().or_else(|| stamp.retain_least(0));
                            for (key, _, diff) in changes.drain(..) {
                                add_count(&mut key_changes, key, diff);
                            }
                        });

                        let is_open = |tick| {
                            runs_frontier.less_equal(&tick) || keys_frontier.less_equal(&tick)
                        };
                        if let Some(complete) = held
                            .take_if(|held| !is_open(*held.time()))
                            .filter(|_| !key_changes.is_empty())
                        {
                            let mut session = output.session(&complete);
                            for run in &state.read().runs {
                                select(run, &key_changes, &mut |data, diff| {
                                    session.give((data, *complete.time(), diff))
                                });
                            }
                            for (key, diff) in std::mem::take(&mut key_changes) {
                                add_count(&mut keys, key, diff);
                            }
                        }
                    }
                });
        changes.as_collection()
    }
}
