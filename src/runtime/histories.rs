//! Reads users' histories as of a snapshot.
//!
//! The caller's thread reads the users of this process from the snapshot's shards. For the users of another process, the
//! leader asks that process, which has retained its shards of the same tick.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::handle::Runtime;
use super::workers::command::Command;
use crate::domain::{EventSlot, Extent, History, Id, IdHash, Key, Rated, Slot, Time};
use crate::error::{Error, Result};
use crate::math::Ragged;
use crate::mesh::LEADER;
use crate::models::{Signal, add_event_signals};
use crate::views::Snapshot;
use crate::views::actions::{LongHistory, Shard, Shards};
use crate::views::live::UserFeedback;

/// How many users' histories are read at a time.
const PAGE: usize = 1024;

/// Each user's actions, and each user's events.
pub(super) type Rows = (Ragged<Slot>, Ragged<EventSlot>);

impl Runtime {
    /// An unknown user gets an empty history.
    pub fn histories(
        &self,
        snapshot: &Snapshot,
        users: &[Id],
        extent: Extent,
    ) -> Result<Vec<History>> {
        self.process.requests.fetch_add(1, Relaxed);

        // For the first worker of each process, the places and the keys of its users.
        let mut by_process = BTreeMap::<usize, (Vec<usize>, Vec<Key>)>::new();
        for (place, user) in users.iter().enumerate() {
            if let Some(key) = self.key_of(user) {
                let (places, keys) = by_process
                    .entry(snapshot.shards.first_worker_for(key))
                    .or_default();
                places.push(place);
                keys.push(key);
            }
        }

        let mut histories: Vec<_> = users
            .iter()
            .map(|user| History::new(user.clone(), Vec::new()))
            .collect();
        for (worker, (places, keys)) in by_process {
            if worker == LEADER && extent == Extent::Interactions {
                for (place, key) in places.into_iter().zip(keys) {
                    fill_from_shard(&mut histories[place], key, &snapshot.shards);
                }
                continue;
            }

            let tick = snapshot.shards.tick;
            let (actions, events) = match worker {
                LEADER => read_rows(&snapshot.shards, &keys, extent),
                _ => self.call(move |leader| {
                    leader
                        .worker
                        .mesh
                        .send(worker, Command::Histories(tick, keys, extent))?;
                    leader.worker.mesh.receive(worker)
                })?,
            };
            for ((place, actions), events) in
                places.into_iter().zip(actions.rows()).zip(events.rows())
            {
                fill(&mut histories[place], actions, events, snapshot, extent);
            }
        }
        Ok(histories)
    }

    pub fn history(&self, snapshot: &Snapshot, user: &Id, extent: Extent) -> Result<History> {
        let mut found = self.histories(snapshot, std::slice::from_ref(user), extent)?;
        found.pop().ok_or_else(Error::stopped)
    }

    /// Hands over these users' histories a page at a time, showing progress under the name `stage`.
    pub fn page_through(
        &self,
        snapshot: &Snapshot,
        users: &[Id],
        extent: Extent,
        stage: &str,
        take: &mut dyn FnMut(&[History]) -> Result<()>,
    ) -> Result<()> {
        let _stage = self.progress().begin(stage, users.len() as u64);
        users.chunks(PAGE).try_for_each(|page| {
            take(&self.histories(snapshot, page, extent)?)?;
            self.progress().advance(page.len() as u64);
            self.process.failure.check_running()?;
            self.progress().check_interrupt()
        })
    }

    /// Maps these users' histories on as many threads as there are workers, and hands over the results in order.
    ///
    /// The threads are the caller's own and not the executor's, since `map` borrows from the caller.
    pub fn map_histories<T: Send>(
        &self,
        snapshot: &Snapshot,
        users: &[Id],
        extent: Extent,
        stage: &str,
        map: impl Fn(&History) -> T + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        self.page_through(snapshot, users, extent, stage, &mut |page| {
            let mut parts = page.chunks(page.len().div_ceil(self.workers()));
            let (own, map) = (parts.next().unwrap_or_default(), |part: &[History]| {
                Vec::from_iter(part.iter().map(&map))
            });
            std::thread::scope(|scope| {
                let threads: Vec<_> = parts.map(|part| scope.spawn(move || map(part))).collect();
                let mut mapped = map(own);
                for thread in threads {
                    mapped.extend(
                        thread
                            .join()
                            .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                    );
                }
                mapped.into_iter().try_for_each(&mut take)
            })
        })
    }
}

/// The users must be of this process.
pub(super) fn read_rows(shards: &Shards, users: &[Key], extent: Extent) -> Rows {
    let (mut rows, mut event_rows) = (Ragged::default(), Ragged::default());
    let (mut slots, mut scratch, mut event_scratch) = (Vec::new(), Vec::new(), Vec::new());

    for &user in users {
        let Shard { actions, events } = shards.of_user(user);
        let mut whole_events: &[EventSlot] = &[];
        match extent {
            Extent::Events => whole_events = events.actions(user, &mut event_scratch),
            Extent::Interactions => {
                slots.extend(actions.actions(user, &mut scratch));
                whole_events = events.actions(user, &mut event_scratch);
            }
            Extent::AllActions => {
                slots.extend(actions.actions(user, &mut scratch));
                shards
                    .names
                    .sort_by_id(&mut slots, |slot: &Slot| slot.title());
            }
            Extent::Current | Extent::WithSeen | Extent::WithInterest => {
                slots.extend(actions.current(user, &mut scratch));
                if extent != Extent::Current {
                    add_event_signals(
                        &mut slots,
                        events.actions(user, &mut event_scratch),
                        &shards.weights,
                    );
                }
                shards.names.sort_by_time(&mut slots);
            }
        }
        rows.push_row(slots.drain(..));
        event_rows.push_row(whole_events.iter().copied());
    }
    (rows, event_rows)
}

/// One user's actions and events for some titles, or for all. The user must be of this process.
pub(super) fn read_titles(shards: &Shards, user: Key, titles: Option<&[Key]>) -> Rows {
    let (Shard { actions, events }, mut rows) = (shards.of_user(user), Rows::default());
    rows.0.push_row(actions.rows_of(user, titles));
    rows.1.push_row(events.rows_of(user, titles));
    rows
}

/// This copies no rows, and reads only the latest of a long history.
fn fill_from_shard(history: &mut History, user: Key, shards: &Shards) {
    let (Shard { actions, events }, scratch) =
        (shards.of_user(user), &mut (Vec::new(), Vec::new()));
    let latest = (
        actions.latest_actions(user, &mut scratch.0),
        events.latest_actions(user, &mut scratch.1),
    );
    fill_interactions(
        history,
        latest,
        (actions.long_history(user), events.long_history(user)),
        shards,
    );
}

fn fill_interactions(
    history: &mut History,
    (actions, events): (&[Slot], &[EventSlot]),
    long: (Option<&LongHistory<Slot>>, Option<&LongHistory<EventSlot>>),
    Shards { names, weights, .. }: &Shards,
) {
    let feedback = UserFeedback {
        actions,
        events,
        weights,
        until: Time(i64::MAX),
    };
    feedback.fill(history, names);

    let sets = [
        long.0.map(|long| long.titles.clone()),
        long.1.map(|long| long.titles.clone()),
    ];
    if sets.iter().any(Option::is_some) {
        let has_title = move |title: IdHash| {
            sets.iter()
                .flatten()
                .any(|titles| titles.get(title.0).is_some())
        };
        history.has_title = Some(Arc::new(has_title));
    }
}

fn fill(
    history: &mut History,
    actions: &[Slot],
    events: &[EventSlot],
    snapshot: &Snapshot,
    extent: Extent,
) {
    let names = &snapshot.shards.names;

    if extent == Extent::Interactions {
        let long = (
            LongHistory::of(actions, names),
            LongHistory::of(events, names),
        );
        let actions = long.0.as_ref().map_or(actions, |long| &long.latest);
        let events = long.1.as_ref().map_or(events, |long| &long.latest);
        return fill_interactions(
            history,
            (actions, events),
            (long.0.as_ref(), long.1.as_ref()),
            &snapshot.shards,
        );
    }

    let scale = snapshot.scale();
    history.ratings.reserve(actions.len());
    for &slot in actions {
        let (title, signal) = (names.id(slot.title()), Signal::of(slot));
        let stands_as_rating = signal == Signal::Rating || extent == Extent::WithInterest;
        match signal.rating(slot, scale).filter(|_| stands_as_rating) {
            Some(rating) => history.ratings.push(Rated {
                time: slot.time(),
                title,
                rating,
            }),
            None => history.seen.push(title),
        }
    }
    history.events = events.iter().map(|slot| slot.unpack(names)).collect();
    history.events.sort_unstable();
}
