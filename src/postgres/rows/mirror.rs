//! What each row of a followed table says, by its key and by its subject.
//!
//! A delete brings only a key, and several rows may be about one user and title. So the rows must be remembered. Those of
//! the start cost 41 bytes each, in sorted arrays; those that came since cost about three times that, in trees.

use std::collections::{BTreeMap, BTreeSet};

use super::block::{self, BlockWriter};
use super::revision::Revision;
use super::row::{Fact, RowChange, RowId, Subject};
use super::texts::Texts;
use crate::domain::{Dictionary, HashMap, HashSet};
use crate::error::{Error, Result};
use crate::postgres::position::Oid;
use crate::postgres::schema::discovery::ROLES;
use crate::store::Store;

#[derive(Default)]
pub(in crate::postgres) struct Mirror {
    /// By id.
    old: Vec<(RowId, Fact)>,
    is_deleted: Vec<bool>,
    /// Places in `old`, by subject and id.
    old_by_subject: Vec<u32>,
    /// With the number of rows that have the id.
    new: BTreeMap<RowId, (Fact, u32)>,
    new_by_subject: BTreeSet<(Subject, RowId)>,
    /// Of the rows of a table that keeps them.
    values: HashMap<RowId, Texts>,
    /// The subjects of the rows that came or went, since they were last taken.
    touched: Vec<Subject>,
    /// The ids of those among them that have values.
    changed: Vec<RowId>,
}

impl Mirror {
    /// The blocks may be of several tables. `is_own` tells the partitions of this one.
    pub fn load(
        blocks: Vec<Vec<u8>>,
        dictionary: &mut Dictionary,
        is_own: impl Fn(Oid) -> bool,
    ) -> Result<Self> {
        let mut mirror = Self::read(blocks, dictionary, is_own)?;
        let mut order: Vec<(Subject, u32)> = mirror
            .old
            .iter()
            .map(|(_, fact)| fact.subject)
            .zip(0..)
            .collect();
        order.sort_unstable();
        mirror.old_by_subject = order.iter().map(|(_, place)| *place).collect();
        Ok(mirror)
    }

    /// Leaves out the order by subject.
    fn read(
        blocks: Vec<Vec<u8>>,
        dictionary: &mut Dictionary,
        is_own: impl Fn(Oid) -> bool,
    ) -> Result<Self> {
        let (mut mirror, mut is_sorted) = (Self::default(), false);
        for block in blocks {
            let read = block::read(&block, dictionary, |change| match change {
                _ if !is_own(change.partition()) => {}
                RowChange::Insert(id, fact, values) if !is_sorted => {
                    mirror.push_old(id, fact, values)
                }
                other => {
                    if !std::mem::replace(&mut is_sorted, true) {
                        mirror.sort_old();
                    }
                    mirror.apply(other);
                }
            });
            read.ok_or_else(|| Error::Store("the rows of a followed table are damaged".into()))?;
            mirror.take_changed();
        }

        if !is_sorted {
            mirror.sort_old();
        }
        Ok(mirror)
    }

    /// Adds a row as it is first read. [`Self::sort_old`] must follow before any other use.
    pub fn push_old(&mut self, id: RowId, fact: Fact, values: Option<Texts>) {
        self.old.push((id, fact));
        self.values.extend(values.map(|values| (id, values)));
    }

    pub fn sort_old(&mut self) {
        self.old.shrink_to_fit();
        self.old.sort_unstable_by_key(|(id, _)| *id);
        self.is_deleted = vec![false; self.old.len()];
    }

    fn old_place(&self, id: RowId) -> Option<usize> {
        let first = self.old.partition_point(|(other, _)| *other < id);
        (first..self.old.len())
            .take_while(|&place| self.old[place].0 == id)
            .find(|&place| !self.is_deleted[place])
    }

    pub fn get(&self, id: RowId) -> Option<Fact> {
        self.new
            .get(&id)
            .map(|(fact, _)| *fact)
            .or_else(|| Some(self.old[self.old_place(id)?].1))
    }

    pub fn values(&self, id: RowId) -> Option<&Texts> {
        self.values.get(&id)
    }

    pub fn ids_with_values(&self) -> impl Iterator<Item = RowId> {
        self.values.keys().copied()
    }

    /// For an assembled table, the rows that came, went or changed since the last call.
    pub fn take_changed(&mut self) -> Vec<RowId> {
        self.touched = Vec::new();
        std::mem::take(&mut self.changed)
    }

    pub fn apply(&mut self, change: RowChange) {
        match change {
            RowChange::Insert(id, fact, values) => {
                self.new.entry(id).or_insert((fact, 0)).1 += 1;
                self.new_by_subject.insert((fact.subject, id));
                self.changed.extend(values.is_some().then_some(id));
                self.values.extend(values.map(|values| (id, values)));
                self.touched.push(fact.subject);
            }
            RowChange::Delete(id) => self.delete(id),
            RowChange::Truncate(partition) => self.truncate(partition),
        }
    }

    fn delete(&mut self, id: RowId) {
        if let Some((fact, copies)) = self.new.get_mut(&id) {
            *copies -= 1;
            self.touched.push(fact.subject);
            if *copies == 0 {
                self.new_by_subject.remove(&(fact.subject, id));
                self.new.remove(&id);
            }
        } else if let Some(place) = self.old_place(id) {
            self.is_deleted[place] = true;
            self.touched.push(self.old[place].1.subject);
        }

        if self.values.contains_key(&id) && self.get(id).is_none() {
            self.values.remove(&id);
            self.changed.push(id);
        }
    }

    fn truncate(&mut self, partition: Oid) {
        for ((id, fact), is_deleted) in self.old.iter().zip(&mut self.is_deleted) {
            if id.partition == partition && !std::mem::replace(is_deleted, true) {
                self.touched.push(fact.subject);
            }
        }
        let gone = self
            .new_by_subject
            .extract_if(.., |(_, id)| id.partition == partition);
        self.touched.extend(gone.map(|(subject, _)| subject));
        self.new.retain(|id, _| id.partition != partition);
        self.changed.extend(
            self.values
                .extract_if(|id, _| id.partition == partition)
                .map(|(id, _)| id),
        );
    }

    /// The row that stands for each subject from `first` to `last`.
    fn standing(&self, first: Subject, last: Subject) -> Vec<(RowId, Fact)> {
        let subject_at = |place: &u32| self.old[*place as usize].1.subject;
        let from = &self.old_by_subject[self
            .old_by_subject
            .partition_point(|place| subject_at(place) < first)..];
        let places = from
            .iter()
            .take_while(|place| subject_at(place) <= last)
            .map(|&place| place as usize);
        let old = places
            .filter(|&place| !self.is_deleted[place])
            .map(|place| self.old[place]);

        let new = self
            .new_by_subject
            .range((first, RowId::default())..=(last, RowId::LAST));
        let mut rows: Vec<_> = old
            .chain(new.filter_map(|(_, id)| Some((*id, self.new.get(id)?.0))))
            .collect();
        rows.sort_unstable_by_key(|(id, fact)| (fact.subject, std::cmp::Reverse(*id)));
        rows.dedup_by_key(|(_, fact)| fact.subject);
        rows
    }

    /// What the changes since the last call come to. A delete costs by the rows of its user and title.
    pub fn take_revisions(&mut self, mut take: impl FnMut(&Self, Revision)) {
        self.changed = Vec::new();
        Revision::for_each(
            std::mem::take(&mut self.touched),
            |first, last| self.standing(first, last),
            |revision| take(self, revision),
        );
    }

    /// Every row, by id.
    fn rows(&self) -> impl Iterator<Item = (RowId, Fact)> {
        let old = self.old.iter().zip(&self.is_deleted);
        let mut old = old
            .filter_map(|(row, is_deleted)| (!is_deleted).then_some(*row))
            .peekable();
        let mut new = self
            .new
            .iter()
            .flat_map(|(&id, &(fact, copies))| std::iter::repeat_n((id, fact), copies as usize))
            .peekable();
        std::iter::from_fn(move || {
            let next_new = new.peek().map_or(RowId::LAST, |(id, _)| *id);
            old.next_if(|(id, _)| *id <= next_new)
                .or_else(|| new.next())
        })
    }

    /// The changes that give these partitions the rows that they have in `wanted`.
    pub fn changes_to(&self, wanted: &Self, partitions: &HashSet<Oid>) -> Vec<RowChange> {
        let is_compared = |(id, _): &(RowId, Fact)| partitions.contains(&id.partition);
        let mut own = self.rows().filter(is_compared).peekable();
        let (mut deletes, mut inserts) = (Vec::new(), Vec::new());

        for (id, fact) in wanted.rows().filter(is_compared) {
            while let Some((gone, _)) = own.next_if(|(other, _)| *other < id) {
                deletes.push(RowChange::Delete(gone));
            }
            let is_same =
                |row: &(RowId, Fact)| *row == (id, fact) && self.values(id) == wanted.values(id);
            if own.next_if(is_same).is_none() {
                inserts.push(RowChange::Insert(id, fact, wanted.values(id).cloned()));
            }
        }
        deletes.extend(own.map(|(gone, _)| RowChange::Delete(gone)));
        deletes.append(&mut inserts);
        deletes
    }

    fn write(self, dictionary: &Dictionary) -> Vec<Vec<u8>> {
        let mut writer = BlockWriter::default();
        for (id, fact) in self.rows() {
            writer.push(
                &RowChange::Insert(id, fact, self.values.get(&id).cloned()),
                dictionary,
            );
        }
        writer.take()
    }
}

/// Rewrites what a store keeps of each followed table, without the rows that are gone.
pub(crate) fn compact_mirrors(store: &Store) -> Result<()> {
    ROLES.into_iter().try_for_each(|role| {
        store.rewrite_table_rows(role, |blocks| {
            let mut dictionary = Dictionary::default();
            Ok(Mirror::read(blocks, &mut dictionary, |_| true)?.write(&dictionary))
        })
    })
}
