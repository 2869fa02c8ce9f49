//! Works out what a tick's updates change, given the actions so far.
//!
//! An update costs a few binary searches in each run, however many actions its user or its pair has.

use super::packet::RowPacket;
use super::run::{Run, TITLES_AHEAD, USERS_AHEAD, add_slots, fetch_titles, of_title};
use super::shards::{Runs, sum_layers};
use super::slot::{Diffs, UserRow};
use crate::domain::{Key, KeyMap, Op, Row, Slot};
use crate::math::Ragged;
use crate::memory;

/// `scratch` is empty before and after. It is kept between ticks because making one costs by the greatest key.
pub(super) fn resolve(
    packets: Vec<RowPacket<Row>>,
    before: &Runs,
    scratch: &mut KeyMap<u64>,
) -> Run {
    let (users, mut staged) = group_by_user(packets, scratch);
    if before.runs.is_empty() {
        return first_run(users, staged);
    }
    let (mut run, mut resolver) = (
        Run::with_capacity(users.len(), staged.values.len()),
        Resolver::default(),
    );
    let (mut reached, mut searches) = (vec![0; before.runs.len()], Vec::new());
    let mut layers: [Vec<&[Slot]>; USERS_AHEAD] = Default::default();
    for (users, first) in users.chunks(USERS_AHEAD).zip((0..).step_by(USERS_AHEAD)) {
        for ((&user, layers), place) in users.iter().zip(&mut layers).zip(first..) {
            layers.clear();
            let runs = before.runs.iter().zip(&mut reached);
            layers.extend(runs.filter_map(|(run, reached)| run.of_next_user(user, reached)));
            for update in staged.row(place).iter().take(TITLES_AHEAD) {
                searches.extend(layers.iter().map(|&layer| (layer, update.title())));
            }
        }
        fetch_titles(&mut searches);
        for ((&user, layers), place) in users.iter().zip(&mut layers).zip(first..) {
            std::mem::swap(&mut resolver.layers, layers);
            resolver.resolve_user(staged.row_mut(place));
            let start = run.slots.values.len();
            add_slots(&resolver.removed, &resolver.added, &mut run.slots.values);
            run.close_user(user, start);
        }
    }
    Run {
        disagreements: resolver.disagreements,
        ..run
    }
}

/// A counting sort, which keeps each user's updates in input order and frees the packets as it goes.
pub(super) fn group_by_user<R: UserRow>(
    mut packets: Vec<RowPacket<R>>,
    scratch: &mut KeyMap<u64>,
) -> (Vec<Key>, Ragged<R::Slot>) {
    let mut larger = KeyMap::for_many(packets.iter().map(|packet| packet.rows.len()).sum());
    let counts = larger.as_mut().unwrap_or(scratch);

    packets.sort_unstable_by_key(|packet| packet.order);
    for rows in packets.iter().flat_map(|packet| {
        packet
            .rows
            .chunk_by(|left, right| left.user() == right.user())
    }) {
        *counts.entry(rows[0].user()).1 += rows.len() as u64;
    }
    // Each user's number is then their row.
    counts.sort();
    let mut staged = Ragged::scatter(counts.values().copied());
    for packet in packets {
        for rows in packet
            .rows
            .chunk_by(|left, right| left.user() == right.user())
        {
            staged.extend(
                counts.number(rows[0].user()),
                rows.iter().map(|row| row.slot()),
            );
        }
        memory::release(packet.rows);
    }
    (
        counts.take().into_iter().map(|(user, _)| user).collect(),
        staged.finish(),
    )
}

/// The first load, in place: nothing is there to look up or retract.
fn first_run(users: Vec<Key>, staged: Ragged<Slot>) -> Run {
    let (mut resolver, mut sorter) = (Resolver::default(), Sorter::default());
    let run = keep_in_place(users, staged, |slots, from| {
        if are_ratings_of_rising_titles(&slots[from..]) {
            let count = slots.len() - from;
            (0..count).for_each(|place| slots[place] = slots[from + place].with_diffs(1, 1));
            return count;
        }
        if slots[from..].iter().all(|slot| slot.op() == Op::Rate) {
            sorter.sort(&mut slots[from..]);
            return keep_ratings(slots, from);
        }
        resolver.resolve_user(&mut slots[from..]);
        slots[..resolver.added.len()].copy_from_slice(&resolver.added);
        resolver.added.len()
    });
    Run {
        disagreements: resolver.disagreements,
        ..run
    }
}

/// Most files have each user's rows so. Then every one stands, and is current.
fn are_ratings_of_rising_titles(slots: &[Slot]) -> bool {
    let is_rating = |slot: &Slot| slot.op() == Op::Rate;
    slots.first().is_some_and(is_rating)
        && slots
            .windows(2)
            .all(|pair| pair[0].title() < pair[1].title() && is_rating(&pair[1]))
}

/// Makes a run in the memory of the updates. `keep` moves what stands of a user's, which are in `slots[from..]`, to the
/// front of `slots`, and counts it.
pub(super) fn keep_in_place<S: Diffs>(
    users: Vec<Key>,
    mut staged: Ragged<S>,
    mut keep: impl FnMut(&mut [S], usize) -> usize,
) -> Run<S> {
    let (mut kept_users, mut ends) = (
        Vec::with_capacity(users.len()),
        Vec::with_capacity(users.len()),
    );
    let mut kept = 0;

    for (place, user) in users.into_iter().enumerate() {
        let span = staged.span(place);
        if let count @ 1.. = keep(&mut staged.values[kept..span.end], span.start - kept) {
            kept += count;
            kept_users.push(user);
            ends.push(kept as u64);
        }
    }

    staged.values.truncate(kept);
    Run {
        users: kept_users,
        slots: Ragged::from_parts(ends, staged.values),
        ..Run::with_capacity(0, 0)
    }
}

/// Sorts a user's slots by title and time, stably. Sorting words of a title and a place is faster than moving the slots.
#[derive(Default)]
struct Sorter {
    words: Vec<u64>,
    unsorted: Vec<Slot>,
}

impl Sorter {
    fn sort(&mut self, slots: &mut [Slot]) {
        if u32::try_from(slots.len()).is_err() {
            slots.sort_by_key(|slot| slot.title());
        } else if !slots.is_sorted_by_key(|slot| slot.title()) {
            self.words.clear();
            self.words.extend(
                slots
                    .iter()
                    .zip(0..)
                    .map(|(slot, place)| u64::from(slot.title().0) << 32 | place),
            );
            self.words.sort_unstable();

            slots.clone_into(&mut self.unsorted);
            for (slot, &word) in slots.iter_mut().zip(&self.words) {
                *slot = self.unsorted[word as u32 as usize];
            }
        }

        let pairs = slots.chunk_by_mut(|left, right| left.title() == right.title());
        pairs
            .filter(|pair| pair.len() > 1)
            .for_each(|pair| pair.sort_by_key(|slot| slot.time_key()));
    }
}

/// Moves the actions that stand among a new user's sorted ratings in `slots[from..]` to the front, and counts them.
fn keep_ratings(slots: &mut [Slot], from: usize) -> usize {
    let mut kept = 0;
    for at in from..slots.len() {
        let (slot, next) = (slots[at], slots.get(at + 1));
        let is_current = next.is_none_or(|next| next.title() != slot.title());
        if is_current || next.is_some_and(|next| next.action_key() != slot.action_key()) {
            slots[kept] = slot.with_diffs(1, is_current.into());
            kept += 1;
        }
    }
    kept
}

#[derive(Default)]
struct Resolver<'a> {
    disagreements: i64,
    /// The user's slots in each earlier run, oldest first.
    layers: Vec<&'a [Slot]>,
    /// The same for the title at hand.
    pair_layers: Vec<&'a [Slot]>,
    removed: Vec<Slot>,
    added: Vec<Slot>,
    scratch: Vec<Slot>,
}

impl Resolver<'_> {
    /// Leaves the changes in `removed` and `added`.
    fn resolve_user(&mut self, mut updates: &mut [Slot]) {
        self.removed.clear();
        self.added.clear();
        if let Some(last) = updates
            .iter()
            .rposition(|update| update.op() == Op::EraseUser)
        {
            retract_all(self.layers.drain(..), &mut self.scratch, &mut self.removed);
            updates = &mut updates[last + 1..];
        }
        updates.sort_by_key(|update| update.title());
        for updates in updates.chunk_by_mut(|left, right| left.title() == right.title()) {
            self.resolve_pair(updates);
        }
    }

    fn resolve_pair(&mut self, mut updates: &mut [Slot]) {
        let title = updates[0].title();
        self.pair_layers.clear();
        let layers = self.layers.iter().map(|layer| of_title(layer, title));
        self.pair_layers
            .extend(layers.filter(|layer| !layer.is_empty()));
        let mut old = current_among(&self.pair_layers);
        let new = self.follow(old, updates);
        if let Some(last) = updates.iter().rposition(|update| update.op() == Op::Unrate) {
            retract_all(
                self.pair_layers.drain(..),
                &mut self.scratch,
                &mut self.removed,
            );
            (old, updates) = (None, &mut updates[last + 1..]);
        }
        // Claims and unratings sort last, so that the later of two ratings with one time is still found.
        updates.sort_by_key(|update| (update.op() != Op::Rate, update.action_key()));
        let ratings = &updates[..updates.partition_point(|update| update.op() == Op::Rate)];
        let mut superseded = old.filter(|old| Some(old.sort_key()) != new.map(Slot::sort_key));
        for same in ratings.chunk_by(|left, right| left.action_key() == right.action_key()) {
            let action = same[same.len() - 1];
            let is_current = new.is_some_and(|new| new.action_key() == action.action_key());
            let may_exist = old.is_some_and(|old| old.action_key() >= action.action_key());
            let replaced = may_exist
                .then(|| action_at(&self.pair_layers, action.action_key()))
                .flatten();
            if let Some(old) = superseded.take_if(|old| old.action_key() < action.action_key()) {
                self.removed.push(old.with_diffs(0, -1));
            }
            if let Some(replaced) = replaced {
                let was_current = old.is_some_and(|old| old.action_key() == action.action_key());
                superseded = superseded.filter(|_| !was_current);
                self.removed
                    .push(replaced.with_diffs(-1, -i64::from(was_current)));
            }
            self.added.push(action.with_diffs(1, is_current.into()));
        }
    }

    /// The pair's current rating after these updates, checking their claims on the way.
    fn follow(&mut self, mut current: Option<Slot>, updates: &[Slot]) -> Option<Slot> {
        for &update in updates {
            match update.op() {
                Op::Rate
                    if current
                        .is_some_and(|current| current.action_key() > update.action_key()) => {}
                Op::Rate => current = Some(update),
                Op::Unrate | Op::EraseUser => current = None,
                claim => {
                    let claimed = (claim == Op::ExpectRating).then(|| update.rating());
                    self.disagreements += i64::from(claimed != current.map(Slot::rating));
                }
            }
        }
        current
    }
}

fn retract_all<'a>(
    layers: impl DoubleEndedIterator<Item = &'a [Slot]>,
    scratch: &mut Vec<Slot>,
    removed: &mut Vec<Slot>,
) {
    let layers: Vec<&[Slot]> = layers.collect();
    let standing = sum_layers(layers.iter().map(|layer| &**layer), scratch);
    removed.extend(
        standing
            .iter()
            .map(|slot| slot.with_diffs(-1, -slot.current_diff())),
    );
}

/// A pair's current rating: the newest layer that changes it decides.
fn current_among(layers: &[&[Slot]]) -> Option<Slot> {
    for layer in layers.iter().rev() {
        let mut retracted = false;
        for &slot in layer.iter().rev() {
            if slot.current_diff() > 0 {
                return Some(slot);
            }
            // An action that stands but is not current: a later one is, and came in an older layer.
            if slot.action_diff() > 0 {
                break;
            }
            retracted |= slot.current_diff() < 0;
        }
        if retracted {
            return None;
        }
    }
    None
}

/// The action with this title and time: the newest layer that adds or removes one decides.
pub(super) fn action_at<S: Diffs>(layers: &[&[S]], action_key: u128) -> Option<S> {
    let decides = |layer: &&[S]| {
        let from = &layer[layer.partition_point(|slot| slot.action_key() < action_key)..];
        let same = from
            .iter()
            .take_while(|slot| slot.action_key() == action_key);
        same.filter(|slot| slot.action_diff() != 0)
            .max_by_key(|slot| slot.action_diff())
            .copied()
    };
    layers
        .iter()
        .rev()
        .find_map(decides)
        .filter(|slot| slot.action_diff() > 0)
}
