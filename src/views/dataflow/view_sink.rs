//! Collects a view's changes during a tick, and moves them into the next snapshot.

use std::cell::RefCell;
use std::rc::Rc;

use differential_dataflow::consolidation::consolidate;

use super::collection::Tick;
use super::snapshot::{KeyedRow, Snapshot, ViewTable};
use crate::domain::Change;

pub(in crate::views) trait ViewSink {
    /// For a reported view, it returns the view's name and how many rows entered or left.
    fn publish(
        &self,
        snapshot: &mut Snapshot,
        changes: Option<&mut Vec<Change>>,
    ) -> Option<(&'static str, u64)>;
}

type Parts<V> = Vec<Vec<(KeyedRow<V>, Tick, isize)>>;

/// The changes to one view that the tick in flight has brought so far.
pub(in crate::views) struct Pending<V: ViewTable> {
    /// They stay in the parts in which they came, since growing one buffer would copy a large load twice.
    pub parts: Rc<RefCell<Parts<V>>>,
    pub is_reported: bool,
}

impl<V: ViewTable> ViewSink for Pending<V> {
    fn publish(
        &self,
        snapshot: &mut Snapshot,
        changes: Option<&mut Vec<Change>>,
    ) -> Option<(&'static str, u64)> {
        let parts = self.parts.take();
        let mut rows = Vec::with_capacity(parts.iter().map(Vec::len).sum());
        for part in parts {
            rows.extend(part.into_iter().map(|(row, _, diff)| (row, diff)));
        }
        consolidate(&mut rows);
        let count = rows.len() as u64;

        if let Some(changes) = changes.filter(|_| self.is_reported) {
            // Rows leave before rows enter, so that a reader who keeps them by key can apply changes in order.
            let with_sign = |sign| rows.iter().filter(move |(_, diff)| diff.signum() == sign);
            changes.extend(
                with_sign(-1)
                    .chain(with_sign(1))
                    .map(|((key, row), diff)| Change {
                        epoch: snapshot.epoch,
                        view: V::NAME,
                        diff: *diff as i64,
                        columns: V::COLUMNS,
                        values: V::cells(key, row),
                    }),
            );
        }

        // Of a key's old and new row, only the new one is kept.
        rows.dedup_by(|later, kept| {
            let is_same_key = later.0.0 == kept.0.0;
            if is_same_key && later.1 > 0 {
                std::mem::swap(later, kept);
            }
            is_same_key
        });
        if !rows.is_empty() {
            V::also_publish(&rows, snapshot);
        }
        snapshot.change::<V>(
            rows.into_iter()
                .map(|((key, row), diff)| (key, (diff > 0).then_some(row))),
        );
        self.is_reported.then_some((V::NAME, count))
    }
}
