//! Reads users' histories from the arrangements, on a worker or on any thread that has a snapshot of them.

use super::workers::command::Extent;
use crate::domain::{Dictionary, EventSlot, History, Id, Key, Rated, Scale, Slot, Time};
use crate::error::Result;
use crate::math::Ragged;
use crate::mesh::{LEADER, Mesh, Message};
use crate::models::{Signal, WorkerData, add_event_signals};
use crate::views::actions::Shard;
use crate::views::live::UserFeedback;

/// A row for each user in the first, and in the second too if the extent takes events.
pub(super) type Rows = (Ragged<Slot>, Ragged<EventSlot>);

/// The users that one worker holds: their places among those that were asked for, and their keys.
#[derive(Clone, Default)]
struct Held {
    places: Vec<usize>,
    keys: Vec<Key>,
}

pub(super) struct HistoryReader<'a> {
    pub dictionary: &'a Dictionary,
    /// Of each type of event, by its key.
    pub weights: Vec<f32>,
    pub extent: Extent,
}

impl<'a> HistoryReader<'a> {
    pub fn of(data: &'a WorkerData, extent: Extent) -> Self {
        Self {
            dictionary: &data.dictionary,
            weights: data.weights.clone(),
            extent,
        }
    }

    /// `shards` has one for each worker.
    pub fn read(&self, users: &[Id], shards: &[Shard], scale: Scale) -> Vec<History> {
        let by_worker = self.by_worker(users, shards.len()).into_iter().zip(shards);
        let found = by_worker
            .filter(|(held, _)| !held.keys.is_empty())
            .map(|(held, shard)| {
                let rows = self.rows(&held.keys, shard);
                (held, rows)
            });
        self.histories(users, found, scale)
    }

    /// On the leader, whose shard is `own`. The other workers answer a `command` with [`Self::rows`].
    pub fn fetch<Command: Message>(
        &self,
        users: &[Id],
        own: &Shard,
        scale: Scale,
        mesh: &mut Mesh<'_>,
        command: fn(Vec<Key>, Extent) -> Command,
    ) -> Result<Vec<History>> {
        let by_worker = self.by_worker(users, mesh.peers()).into_iter().enumerate();
        let asked: Vec<_> = by_worker
            .filter(|(_, held)| !held.keys.is_empty())
            .collect();
        for (worker, held) in asked.iter().filter(|(worker, _)| *worker != LEADER) {
            mesh.send(*worker, command(held.keys.clone(), self.extent))?;
        }

        let mut found = Vec::new();
        for (worker, held) in asked {
            let rows = if worker == LEADER {
                self.rows(&held.keys, own)
            } else {
                mesh.receive(worker)?
            };
            found.push((held, rows));
        }
        Ok(self.histories(users, found, scale))
    }

    fn by_worker(&self, users: &[Id], workers: usize) -> Vec<Held> {
        let mut by_worker = vec![Held::default(); workers];
        for (place, user) in users.iter().enumerate() {
            if let Some(key) = self.dictionary.find(user) {
                let held = &mut by_worker[key.owner(workers)];
                held.places.push(place);
                held.keys.push(key);
            }
        }
        by_worker
    }

    pub fn rows(&self, users: &[Key], Shard { actions, events }: &Shard) -> Rows {
        let (mut rows, mut event_rows) = (Ragged::default(), Ragged::default());
        let (mut slots, mut scratch, mut event_scratch) = (Vec::new(), Vec::new(), Vec::new());

        for &user in users {
            slots.clear();
            match self.extent {
                Extent::Events => {
                    event_rows.push_row(events.actions(user, &mut event_scratch).iter().copied())
                }
                Extent::Interactions => {
                    slots.extend(actions.actions(user, &mut scratch));
                    event_rows.push_row(events.actions(user, &mut event_scratch).iter().copied());
                }
                Extent::AllActions => {
                    slots.extend(actions.actions(user, &mut scratch));
                    self.dictionary
                        .sort_by_id(&mut slots, |slot: &Slot| slot.title());
                }
                Extent::Current | Extent::WithSeen | Extent::WithInterest => {
                    slots.extend(actions.current(user, &mut scratch));
                    if !matches!(self.extent, Extent::Current) {
                        add_event_signals(
                            &mut slots,
                            events.actions(user, &mut event_scratch),
                            &self.weights,
                        );
                    }
                    self.dictionary.sort_by_time(&mut slots);
                }
            }
            rows.push_row(slots.iter().copied());
        }
        (rows, event_rows)
    }

    /// A user whom no worker holds gets an empty one.
    fn histories(
        &self,
        users: &[Id],
        found: impl IntoIterator<Item = (Held, Rows)>,
        scale: Scale,
    ) -> Vec<History> {
        let empty = users
            .iter()
            .map(|user| History::new(user.clone(), Vec::new()));
        let mut histories: Vec<History> = empty.collect();

        for (held, (rows, event_rows)) in found {
            let mut event_rows = event_rows.rows();
            for (&place, actions) in held.places.iter().zip(rows.rows()) {
                let events = event_rows.next().unwrap_or_default();
                self.fill(&mut histories[place], actions, events, scale);
            }
        }
        histories
    }

    fn fill(&self, history: &mut History, actions: &[Slot], events: &[EventSlot], scale: Scale) {
        if matches!(self.extent, Extent::Interactions) {
            let feedback = UserFeedback {
                actions,
                events,
                weights: &self.weights,
                until: Time(i64::MAX),
            };
            history.interactions.reserve(feedback.len());
            history.interactions.extend(
                feedback
                    .interactions()
                    .map(|met| met.hashed(self.dictionary)),
            );
            return;
        }

        history.ratings.reserve(actions.len());
        for &slot in actions {
            let (title, signal) = (self.dictionary.id(slot.title()), Signal::of(slot));
            let stands_as_rating =
                signal == Signal::Rating || matches!(self.extent, Extent::WithInterest);
            match signal.rating(slot, scale).filter(|_| stands_as_rating) {
                Some(rating) => history.ratings.push(Rated {
                    time: slot.time(),
                    title,
                    rating,
                }),
                None => history.seen.push(title),
            }
        }
        history.events = events
            .iter()
            .map(|slot| slot.unpack(self.dictionary))
            .collect();
        history.events.sort_unstable();
    }
}
