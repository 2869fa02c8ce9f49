//! Works out what a tick's updates change, given the events so far.
//!
//! An event costs a binary search in each run. Forgetting costs by the pair's events, and an erasure by the user's.

use super::packet::RowPacket;
use super::resolve::{action_at, group_by_user, keep_in_place};
use super::run::{Run, add_slots, of_title};
use super::shards::{Runs, sum_layers};
use super::slot::Diffs;
use crate::domain::{EventOp, EventRow, EventSlot, HashMap, HashSet, Key, KeyMap, Time, TypeKey};

pub(super) fn resolve(
    packets: Vec<RowPacket<EventRow>>,
    before: &Runs<EventSlot>,
    scratch: &mut KeyMap<u64>,
) -> Run<EventSlot> {
    let (users, mut staged) = group_by_user(packets, scratch);
    let mut resolver = Resolver::default();

    if before.runs.is_empty() {
        return keep_in_place(users, staged, |slots, from| {
            resolver.resolve_user(&mut slots[from..], &[]);
            slots[..resolver.added.len()].copy_from_slice(&resolver.added);
            resolver.added.len()
        });
    }

    let mut run = Run::with_capacity(users.len(), staged.values.len());
    for (place, user) in users.into_iter().enumerate() {
        let layers: Vec<&[EventSlot]> = before
            .runs
            .iter()
            .filter_map(|run| run.of_user(user))
            .collect();
        resolver.resolve_user(staged.row_mut(place), &layers);

        let start = run.slots.values.len();
        add_slots(&resolver.removed, &resolver.added, &mut run.slots.values);
        run.close_user(user, start);
    }
    run
}

#[derive(Default)]
struct Resolver {
    removed: Vec<EventSlot>,
    added: Vec<EventSlot>,
    /// The titles whose earlier events are dropped, with their type unless it is all of them, and up to which time.
    forgotten: HashMap<(Key, Option<TypeKey>), Time>,
    scratch: Vec<EventSlot>,
}

impl Resolver {
    /// Leaves the changes in `removed` and `added`, in order. `layers` are the user's slots in each earlier run.
    fn resolve_user(&mut self, updates: &mut [EventSlot], layers: &[&[EventSlot]]) {
        let is_erased = self.take_surviving(updates);

        // Of two with one key the later stands, and a stable sort leaves it last.
        self.added.sort_by_key(|event| event.event_key());
        self.added.dedup_by(|later, kept| {
            let is_same = later.event_key() == kept.event_key();
            *kept = if is_same { *later } else { *kept };
            is_same
        });

        self.removed.clear();
        if is_erased {
            self.removed
                .extend(sum_layers(layers.iter().copied(), &mut self.scratch));
        } else if !layers.is_empty() {
            self.find_dropped_and_replaced(layers);
        }
        self.removed
            .iter_mut()
            .for_each(|event| *event = event.with_diffs(-1, 0));
    }

    /// Puts the events that no later update drops in `added`, in input order. Returns whether the user is erased.
    fn take_surviving(&mut self, updates: &[EventSlot]) -> bool {
        self.added.clear();
        self.forgotten.clear();
        let erasure = updates
            .iter()
            .rposition(|update| update.op() == EventOp::EraseUser);

        for &update in updates[erasure.map_or(0, |last| last + 1)..].iter().rev() {
            match update.op() {
                EventOp::Add if self.is_forgotten(update) => {}
                EventOp::Add => self.added.push(update.with_diffs(1, 0)),
                op => {
                    let kind = (op == EventOp::ForgetType).then(|| update.kind());
                    let until = update.time().unwrap_or(Time(i64::MAX));
                    let latest = self
                        .forgotten
                        .entry((update.title(), kind))
                        .or_insert(until);
                    *latest = until.max(*latest);
                }
            }
        }
        self.added.reverse();
        erasure.is_some()
    }

    #[inline]
    fn is_forgotten(&self, event: EventSlot) -> bool {
        !self.forgotten.is_empty()
            && [None, Some(event.kind())]
                .iter()
                .filter_map(|kind| self.forgotten.get(&(event.title(), *kind)))
                .any(|until| event.time() <= Some(*until))
    }

    fn find_dropped_and_replaced(&mut self, layers: &[&[EventSlot]]) {
        let (titles, mut scratch) = (
            self.forgotten
                .keys()
                .map(|(title, _)| *title)
                .collect::<HashSet<_>>(),
            std::mem::take(&mut self.scratch),
        );
        let mut removed = std::mem::take(&mut self.removed);

        for title in titles {
            let standing = sum_layers(
                layers.iter().map(|layer| of_title(layer, title)),
                &mut scratch,
            );
            removed.extend(standing.iter().filter(|event| self.is_forgotten(**event)));
        }
        let others = self
            .added
            .iter()
            .filter(|event| !self.is_forgotten(**event));
        removed.extend(others.filter_map(|event| action_at(layers, event.event_key())));

        removed.sort_unstable_by_key(|event| event.sort_key());
        (self.removed, self.scratch) = (removed, scratch);
    }
}
