//! The views as of the last epoch, gathered on the leader, where any thread can read them.

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::ExchangeData;
use differential_dataflow::consolidation::consolidate;
use parking_lot::RwLockReadGuard;

use super::collection::Tick;
use super::rating_counts::RatingCounts;
use crate::domain::{Change, Epoch, EventType, HashMap, Label, Scale, Table, Time, Value};
use crate::error::{Error, Result};
use crate::math::Signature;
use crate::sync::RwLock;
use crate::views::actions::Shard;
use crate::views::live::LiveCounts;

/// Searching a table for a row costs about as much as stepping over this many.
const STEPS_A_SEARCH: usize = 12;

/// The shape of a view's rows.
pub(crate) trait ViewTable: 'static {
    const NAME: &'static str;
    const COLUMNS: &'static [&'static str];
    /// Tells rows apart and puts them in order.
    type Key: ExchangeData + Sync;
    /// The rest of a row. It must hold nothing that the cells do not show, or changes would be reported in vain.
    type Row: ExchangeData + Sync;

    fn cells(key: &Self::Key, row: &Self::Row) -> Vec<Value>;
}

pub(crate) type Rows<V> = BTreeMap<<V as ViewTable>::Key, <V as ViewTable>::Row>;

/// The titles of one signature. Answers share it, so a bucket of thousands costs no more to hand out.
pub(crate) type Bucket = Arc<BTreeMap<Label, isize>>;

#[derive(Default)]
pub(crate) struct Tables {
    pub epoch: Epoch,
    pub counts: RatingCounts,
    /// The scale, if it was stated or a store fixed it.
    pub fixed_scale: Option<Scale>,
    /// Whether ratings have times; unknown until the first arrives.
    pub timed: Option<bool>,
    /// The latest time that could be real at this epoch.
    pub clock: Option<Time>,
    pub event_types: Vec<EventType>,
    /// Each worker's actions and events. A cluster has none here.
    pub shards: Vec<Shard>,
    pub cached_buckets: HashMap<Signature, Bucket>,
    /// They take an epoch in longer than the views do, and only their own readers wait for that.
    pub(super) live_counts: Option<Arc<RwLock<LiveCounts>>>,
    views: HashMap<TypeId, Box<dyn Any + Send + Sync>>,
}

impl Tables {
    pub fn new(fixed_scale: Option<Scale>, timed: Option<bool>) -> Self {
        Self {
            fixed_scale,
            timed,
            ..Self::default()
        }
    }

    /// What is known of the epoch, with no view.
    pub fn without_rows(&self) -> Self {
        Self {
            epoch: self.epoch,
            counts: self.counts,
            clock: self.clock,
            event_types: self.event_types.clone(),
            ..Self::new(self.fixed_scale, self.timed)
        }
    }

    pub fn get<V: ViewTable>(&self) -> Result<&Rows<V>> {
        let rows = self
            .views
            .get(&TypeId::of::<V>())
            .and_then(|rows| rows.downcast_ref());
        rows.ok_or_else(|| {
            Error::usage(format!(
                "this needs the {} view, which is not maintained",
                V::NAME
            ))
        })
    }

    /// Of the same epoch, since their lock is taken for writing only while these tables are.
    pub fn live_counts(&self) -> Result<RwLockReadGuard<'_, LiveCounts>> {
        let refusal = || Error::usage("blend needs its live counts, which are not maintained");
        Ok(self.live_counts.as_ref().ok_or_else(refusal)?.read())
    }

    pub fn table<V: ViewTable>(&self) -> Result<Table> {
        Ok(Table::new(
            V::COLUMNS,
            self.get::<V>()?.iter().map(|(key, row)| V::cells(key, row)),
        ))
    }

    pub fn each_row<V: ViewTable>(
        &self,
        mut take: impl FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        self.get::<V>()?
            .iter()
            .try_for_each(|(key, row)| take(&V::cells(key, row)))
    }

    pub fn scale(&self) -> Scale {
        self.fixed_scale
            .unwrap_or_else(|| self.counts.narrowest_scale())
    }

    /// Refuses a question about `what` if the ratings have no times.
    pub fn need_times(&self, what: &str) -> Result<()> {
        match self.timed {
            Some(false) => Err(Error::usage(format!(
                "{what} needs times, and the data has no time column"
            ))),
            _ => Ok(()),
        }
    }
}

pub(in crate::views) trait ViewSink {
    /// For a reported view, its name and how many rows entered or left.
    fn publish(
        &self,
        tables: &mut Tables,
        changes: Option<&mut Vec<Change>>,
    ) -> Option<(&'static str, u64)>;

    /// Does the part of publishing that needs no hold on the tables.
    fn finish_publishing(&self) {}
}

type KeyedRow<V> = (<V as ViewTable>::Key, <V as ViewTable>::Row);
type Buffer<V> = Vec<(KeyedRow<V>, isize)>;
type Parts<V> = Vec<Vec<(KeyedRow<V>, Tick, isize)>>;

/// The changes to one view that the tick in flight has brought so far.
pub(in crate::views) struct Pending<V: ViewTable> {
    /// In the parts in which they came, since growing one buffer would copy a large load twice.
    pub parts: Rc<RefCell<Parts<V>>>,
    reported: bool,
}

impl<V: ViewTable> Pending<V> {
    pub fn new(reported: bool) -> Self {
        Self {
            parts: Rc::default(),
            reported,
        }
    }
}

impl<V: ViewTable> ViewSink for Pending<V> {
    fn publish(
        &self,
        tables: &mut Tables,
        changes: Option<&mut Vec<Change>>,
    ) -> Option<(&'static str, u64)> {
        let (parts, changes) = (self.parts.take(), changes.filter(|_| self.reported));
        let rows = tables
            .views
            .entry(TypeId::of::<V>())
            .or_insert_with(|| Box::new(Rows::<V>::new()));
        let (epoch, rows) = (tables.epoch, rows.downcast_mut::<Rows<V>>()?);

        // In a load nothing may cancel, and then the tree's own sort is enough.
        if rows.is_empty()
            && changes.is_none()
            && parts.iter().flatten().all(|(_, _, diff)| *diff == 1)
        {
            *rows = joined(parts, |(row, _, _)| row).into_iter().collect();
            return self.reported.then_some((V::NAME, rows.len() as u64));
        }

        let mut buffer = joined(parts, |(row, _, diff)| (row, diff));
        consolidate(&mut buffer);
        let count = buffer.len() as u64;
        if let Some(changes) = changes {
            // Rows leave before rows enter, so that a reader who keeps them by key can apply changes in order.
            let with_sign = |sign| buffer.iter().filter(move |(_, diff)| diff.signum() == sign);
            changes.extend(
                with_sign(-1)
                    .chain(with_sign(1))
                    .map(|((key, row), diff)| Change {
                        epoch,
                        view: V::NAME,
                        diff: *diff as i64,
                        columns: V::COLUMNS,
                        values: V::cells(key, row),
                    }),
            );
        }
        apply::<V>(rows, buffer);
        self.reported.then_some((V::NAME, count))
    }
}

/// Frees each part as it goes.
fn joined<T, U>(parts: Vec<Vec<T>>, map: impl Fn(T) -> U) -> Vec<U> {
    let mut all = Vec::with_capacity(parts.iter().map(Vec::len).sum());
    parts
        .into_iter()
        .for_each(|part| all.extend(part.into_iter().map(&map)));
    all
}

fn apply<V: ViewTable>(rows: &mut Rows<V>, mut changes: Buffer<V>) {
    if rows.is_empty() {
        *rows = changes.into_iter().map(|(row, _)| row).collect();
        return;
    }
    // A row that is replaced needs one visit to the tree, not two.
    changes.dedup_by(|later, kept| {
        let same_key = later.0.0 == kept.0.0;
        if same_key && later.1 > 0 {
            std::mem::swap(later, kept);
        }
        same_key
    });
    if changes.len() * STEPS_A_SEARCH > rows.len() {
        let mut standing = rows.iter_mut().peekable();
        changes.retain_mut(|((key, row), diff)| {
            while standing.next_if(|(passed, _)| *passed < key).is_some() {}
            let replaced = standing.next_if(|(next, _)| *diff > 0 && *next == key);
            replaced.map(|(_, old)| std::mem::swap(old, row)).is_none()
        });
    }
    for ((key, row), diff) in changes {
        if diff > 0 {
            rows.insert(key, row);
        } else {
            rows.remove(&key);
        }
    }
}
