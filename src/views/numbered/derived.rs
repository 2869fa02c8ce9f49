//! Keeps what questions work out from all the titles, and brings it to any snapshot at a cost by the titles that differ.
//!
//! Every change of a title is logged by its number, and a snapshot's version is the length of that log. The titles that
//! differ between two versions are therefore among the log's entries between them, whichever of the two is the earlier.
//! Whatever is derived must be a function of each title alone, or it would not equal what a fresh pass gives.

use std::collections::VecDeque;
use std::sync::Arc;

use super::column::{AttributeNames, Column};
use super::{ListingNumber, NumberedTitles};
use crate::cow::CowVec;
use crate::domain::HashMap;
use crate::sync::Mutex;

/// Of columns and of matches, so many each are kept. The one that was used longest ago goes first.
const MOST_KEPT: usize = 128;
/// The log keeps at least this many changes, or one for every two titles. Past that a fresh pass costs little more.
const LEAST_LOGGED: usize = 4096;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Version(usize);

/// One derived thing, with the version that it is of.
pub(super) type Slot<T> = Mutex<Option<(Version, Arc<T>)>>;

/// Each slot has the count of uses at its own last use.
type Slots<T> = HashMap<String, (usize, Arc<Slot<T>>)>;

pub(super) struct Cache<T>(Mutex<(usize, Slots<T>)>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Cache<T> {
    pub fn has(&self, key: &str) -> bool {
        self.0.lock().1.contains_key(key)
    }

    pub fn slot(&self, key: &str) -> Arc<Slot<T>> {
        let (uses, slots) = &mut *self.0.lock();
        *uses += 1;
        if slots.len() == MOST_KEPT && !slots.contains_key(key) {
            let oldest = slots.values().map(|(last_use, _)| *last_use).min();
            slots.retain(|_, (last_use, _)| Some(*last_use) != oldest);
        }
        let (last_use, slot) = slots.entry(key.into()).or_default();
        *last_use = *uses;
        slot.clone()
    }
}

#[derive(Default)]
struct ChangeLog {
    /// The version that the first entry led away from.
    start: Version,
    numbers: VecDeque<ListingNumber>,
}

#[derive(Default)]
pub(super) struct Derived {
    log: Mutex<ChangeLog>,
    pub names: Slot<AttributeNames>,
    pub columns: Cache<Column>,
    matches: Cache<Matches>,
}

impl Derived {
    /// Returns the version after these changes.
    pub fn log_changes(&self, changed: Vec<ListingNumber>, titles: usize) -> Version {
        let ChangeLog { start, numbers } = &mut *self.log.lock();
        numbers.extend(changed);
        let dropped = numbers.len().saturating_sub(LEAST_LOGGED.max(titles / 2));
        numbers.drain(..dropped);
        start.0 += dropped;
        Version(start.0 + numbers.len())
    }

    /// `None` if the log does not reach back that far.
    fn changed_between(&self, one: Version, other: Version) -> Option<Vec<ListingNumber>> {
        let log = self.log.lock();
        let first = one.min(other).0.checked_sub(log.start.0)?;
        Some(
            log.numbers
                .range(first..one.max(other).0 - log.start.0)
                .copied()
                .collect(),
        )
    }
}

/// The numbers of the titles to look at again. Some may have no title.
pub(super) type Changed<'a> = &'a mut dyn Iterator<Item = ListingNumber>;

impl NumberedTitles {
    /// What the slot holds, as of these titles. Those who ask for one slot wait for each other, so a pass is made once.
    pub(super) fn refreshed<T: Clone + Default>(
        &self,
        slot: &Slot<T>,
        update: impl FnOnce(&mut T, Changed<'_>),
    ) -> Arc<T> {
        let mut kept = slot.lock();
        let is_newer = kept
            .as_ref()
            .is_none_or(|(version, _)| *version < self.version);
        let known = if is_newer { kept.take() } else { kept.clone() };

        let derived = match known.and_then(|(version, old)| {
            Some((self.derived.changed_between(version, self.version)?, old))
        }) {
            Some((changed, old)) if changed.is_empty() => old,
            Some((changed, mut old)) => {
                update(Arc::make_mut(&mut old), &mut changed.into_iter());
                old
            }
            None => {
                let mut fresh = T::default();
                update(&mut fresh, &mut self.all_numbers());
                fresh.into()
            }
        };
        if is_newer {
            *kept = Some((self.version, derived.clone()));
        }
        derived
    }

    /// The title of a number that may be of a later snapshot.
    pub(super) fn get_any(&self, number: ListingNumber) -> Option<&super::Listing> {
        (number.index() < self.listings.len()).then(|| self.get(number))?
    }

    /// The titles for which a test holds. The key must say all that the test depends on, beside the title.
    pub fn matches(&self, key: &str, holds: impl Fn(ListingNumber) -> bool) -> Arc<Matches> {
        self.refreshed(&self.derived.matches.slot(key), |matches, changed| {
            changed.for_each(|number| {
                matches.set(number, self.get_any(number).is_some() && holds(number))
            });
        })
    }
}

/// A set of titles, as one bit for each.
#[derive(Clone, Default)]
pub(crate) struct Matches {
    words: CowVec<u64, 256>,
    count: usize,
}

impl Matches {
    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn has(&self, number: ListingNumber) -> bool {
        let word = number.index() / 64;
        word < self.words.len() && self.words[word] >> (number.0 % 64) & 1 == 1
    }

    pub fn numbers(&self) -> impl Iterator<Item = ListingNumber> {
        let filled = (0..self.words.len()).filter(|&word| self.words[word] != 0);
        let around =
            filled.flat_map(|word| (0..64).map(move |bit| ListingNumber(64 * word as u32 + bit)));
        around.filter(|&number| self.has(number))
    }

    #[inline]
    fn set(&mut self, number: ListingNumber, is_in: bool) {
        if self.has(number) != is_in {
            self.words.grow_to(number.index() / 64 + 1);
            self.words[number.index() / 64] ^= 1 << (number.0 % 64);
            self.count = if is_in {
                self.count + 1
            } else {
                self.count - 1
            };
        }
    }
}
