//! Operators that several views use.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::hash::Hash;

use differential_dataflow::consolidation::consolidate;
use differential_dataflow::difference::{IsZero, Monoid, Semigroup};
use differential_dataflow::{AsCollection, Data, ExchangeData};
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::{ParallelizationContract, Pipeline};
use timely::dataflow::operators::Operator;
use timely::dataflow::operators::vec::Map;

use super::collection::{Collection, Tick};
use super::to_leader::ToLeader;
use crate::domain::{HashMap, Totals};

impl IsZero for Totals {
    fn is_zero(&self) -> bool {
        *self == Self::default()
    }
}

impl Semigroup for Totals {
    fn plus_equals(&mut self, other: &Self) {
        self.merge(*other);
    }
}

impl Monoid for Totals {
    fn zero() -> Self {
        Self::default()
    }
}

/// Moves a part of each record into its difference, where it is summed. `weigh` gets the record's own difference.
pub(in crate::views) fn weighed<
    's,
    I: Data,
    D: Data,
    R: Data,
    W: IntoIterator<Item = (D, R)> + 'static,
>(
    records: Collection<'s, I>,
    weigh: impl Fn(I, i64) -> W + 'static,
) -> Collection<'s, D, R> {
    let weighed = records.inner.flat_map(move |(record, tick, diff)| {
        weigh(record, diff as i64)
            .into_iter()
            .map(move |(data, weight)| (data, tick, weight))
    });
    weighed.as_collection()
}

/// Turns all that has arrived at once into changes, without waiting for the tick to end.
pub(in crate::views) fn eagerly<'s, I: 'static, D: Data, R: Data>(
    stream: Stream<'s, Tick, Vec<I>>,
    pact: impl ParallelizationContract<Tick, Vec<I>>,
    name: &str,
    mut changes_of: impl FnMut(Vec<I>) -> Vec<(D, R)> + 'static,
) -> Collection<'s, D, R> {
    eagerly_giving(stream, pact, name, move |arrived, give| {
        changes_of(arrived)
            .into_iter()
            .for_each(|(data, diff)| give(data, diff));
    })
}

/// As [`eagerly`], for changes that may be too many to collect first.
pub(in crate::views) fn eagerly_giving<'s, I: 'static, D: Data, R: Data>(
    stream: Stream<'s, Tick, Vec<I>>,
    pact: impl ParallelizationContract<Tick, Vec<I>>,
    name: &str,
    mut give_changes: impl FnMut(Vec<I>, &mut dyn FnMut(D, R)) + 'static,
) -> Collection<'s, D, R> {
    let changes = stream.unary(pact, name, |_, _| {
        move |input, output| {
            input.for_each_stamp(|stamp, batches| {
                let Some(&tick) = stamp.least() else { return };
                let batches: Vec<_> = batches.collect();
                let mut arrived = Vec::with_capacity(batches.iter().map(|batch| batch.len()).sum());
                batches.into_iter().for_each(|batch| arrived.append(batch));
                let mut session = output.session(&stamp);
                give_changes(arrived, &mut |data, diff| session.give((data, tick, diff)));
            });
        }
    });
    changes.as_collection()
}

/// Adds up sums by key on this worker, so that each key is exchanged once. The sums travel in the difference.
pub(in crate::views) fn tally<'s, I: 'static, K: Data + Hash, R: Data + IsZero>(
    stream: Stream<'s, Tick, Vec<I>>,
    name: &str,
    mut add: impl FnMut(I, &mut HashMap<K, R>) + 'static,
) -> Collection<'s, K, R> {
    eagerly(stream, Pipeline, name, move |arrived| {
        let mut sums = HashMap::default();
        arrived.into_iter().for_each(|item| add(item, &mut sums));
        sums.into_iter().filter(|(_, sum)| !sum.is_zero()).collect()
    })
}

/// Sums the differences of each key's values on the leader, and keeps one row a key up to date.
///
/// For few keys, or keys that seldom change. Unlike `reduce` it does not wait for the tick to end, which spares a one-rating epoch
/// a round between the workers. So `row_of` also sees sums that are not final, and its rows for those cancel.
pub(in crate::views) fn summarise<
    's,
    K: ExchangeData,
    V: ExchangeData,
    R: ExchangeData + Monoid,
    O: Data,
>(
    values: Collection<'s, (K, V), R>,
    name: &str,
    row_of: impl Fn(&K, &BTreeMap<V, R>) -> Option<O> + 'static,
) -> Collection<'s, O> {
    let mut groups = BTreeMap::<K, BTreeMap<V, R>>::new();
    eagerly(values.inner, ToLeader, name, move |arrived| {
        let (mut changes, mut changed_keys) = (Vec::new(), BTreeSet::new());
        for ((key, value), _, diff) in arrived {
            let sums = groups.entry(key.clone()).or_default();
            if !changed_keys.contains(&key) {
                changes.extend(row_of(&key, sums).map(|row| (row, -1)));
                changed_keys.insert(key);
            }
            add_count(sums, value, diff);
        }
        changes.extend(
            changed_keys
                .iter()
                .filter_map(|key| Some((row_of(key, groups.get(key)?)?, 1))),
        );
        consolidate(&mut changes);
        changes
    })
}

/// The `k` least values of each group, on the leader.
///
/// Each worker keeps its own values in order and passes on changes to its least `k`, so one update costs
/// O(log n), plus O(k) if it reaches them. A value must leave on the worker where it came, which holds after
/// any keyed operator.
pub(in crate::views) fn top_k<'s, G: ExchangeData, V: ExchangeData>(
    values: Collection<'s, (G, V)>,
    k: usize,
    name: &str,
) -> Collection<'s, (G, V)> {
    let local = eagerly(values.inner, Pipeline, name, keep_least(k));
    eagerly(local.inner, ToLeader, name, keep_least(k))
}

type Updates<D> = Vec<(D, Tick, isize)>;
type Changes<D> = Vec<(D, isize)>;

fn keep_least<G: Data, V: Data>(k: usize) -> impl FnMut(Updates<(G, V)>) -> Changes<(G, V)> {
    let mut groups = BTreeMap::<G, Ranking<V>>::new();
    move |arrived| {
        let mut changes = Vec::new();
        let mut by_group = BTreeMap::<G, Vec<(V, isize)>>::new();
        for ((group, value), _, diff) in arrived {
            by_group.entry(group).or_default().push((value, diff));
        }
        for (group, updates) in by_group {
            let ranking = groups.entry(group.clone()).or_insert_with(Ranking::new);
            changes.extend(
                ranking
                    .update(updates, k)
                    .map(|(value, diff)| ((group.clone(), value), diff)),
            );
        }
        changes
    }
}

struct Ranking<V> {
    /// A count can be negative for a moment, when a retraction overtakes what it retracts.
    counts: BTreeMap<V, isize>,
    least: Vec<V>,
}

impl<V: Data> Ranking<V> {
    fn new() -> Self {
        Self {
            counts: BTreeMap::new(),
            least: Vec::new(),
        }
    }

    /// Applies updates, and returns the changes to the least `k`.
    fn update(
        &mut self,
        mut updates: Vec<(V, isize)>,
        k: usize,
    ) -> impl Iterator<Item = (V, isize)> + use<V> {
        consolidate(&mut updates);
        let reaches =
            |(first, _): &(V, isize)| self.least.len() < k || Some(first) <= self.least.last();
        let reached = updates.first().is_some_and(reaches);
        if self.counts.is_empty() {
            self.counts = updates.into_iter().collect();
        } else {
            updates
                .into_iter()
                .for_each(|(value, diff)| add_count(&mut self.counts, value, diff));
        }
        let mut changes = Vec::new();
        if reached {
            changes.extend(self.least.drain(..).map(|value| (value, -1)));
            let present = self.counts.iter().filter(|(_, count)| **count > 0);
            self.least
                .extend(present.take(k).map(|(value, _)| value.clone()));
            changes.extend(self.least.iter().map(|value| (value.clone(), 1)));
            consolidate(&mut changes);
        }
        changes.into_iter()
    }
}

/// Adds to a value's count, and forgets the value at zero.
pub(in crate::views) fn add_count<V: Ord, R: Monoid>(
    counts: &mut BTreeMap<V, R>,
    value: V,
    diff: R,
) {
    let mut entry = match counts.entry(value) {
        Entry::Occupied(entry) => entry,
        Entry::Vacant(entry) => entry.insert_entry(R::zero()),
    };
    entry.get_mut().plus_equals(&diff);
    if entry.get().is_zero() {
        entry.remove();
    }
}
