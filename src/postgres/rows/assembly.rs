//! Keeps what the [feeds](crate::postgres::schema::feed) of one kind of data say, as their tables change.
//!
//! It is a function of the tables' mirrors, so nothing of it is stored. A changed line is read again, and so is each line of a
//! changed parent. A line and its parent may come and go in any order.

use std::collections::{BTreeMap, BTreeSet};

use super::decoder::Skipped;
use super::feed_reader::{BoundFeed, FeedReader};
use super::mirror::Mirror;
use super::revision::Revision;
use super::row::{Fact, RowId, RowKey, Subject};
use crate::domain::{Fed, HashMap, Update};
use crate::postgres::schema::table::Table;

/// The place of a feed, a line, and the place of a fact among that line's. Of facts with one subject, the last by this stands.
type Origin = (u32, RowId, u32);

/// The rows of one side of a join, by their keys.
#[derive(Default)]
struct KeyIndex {
    key_of: HashMap<RowId, RowKey>,
    rows: BTreeSet<(RowKey, RowId)>,
}

impl KeyIndex {
    /// Returns the key that the row had.
    fn set(&mut self, row: RowId, key: Option<RowKey>) -> Option<RowKey> {
        let old = self
            .key_of
            .remove(&row)
            .inspect(|old| _ = self.rows.remove(&(*old, row)));
        self.key_of.extend(key.map(|key| (row, key)));
        self.rows.extend(key.map(|key| (key, row)));
        old
    }

    fn rows_with(&self, key: RowKey) -> impl DoubleEndedIterator<Item = RowId> {
        self.rows
            .range((key, RowId::default())..=(key, RowId::LAST))
            .map(|(_, row)| *row)
    }
}

struct Indexed {
    feed: BoundFeed,
    lines: KeyIndex,
    parents: KeyIndex,
}

#[derive(Default)]
struct Facts {
    by_origin: BTreeMap<Origin, Fact>,
    by_subject: BTreeSet<(Subject, Origin)>,
    /// The subjects of those that came or went, since they were last taken.
    touched: Vec<Subject>,
}

impl Facts {
    fn replace(&mut self, feed: u32, line: RowId, new: &[Fact]) {
        let of_line = (feed, line, 0)..=(feed, line, u32::MAX);
        if self
            .by_origin
            .range(of_line.clone())
            .map(|(_, fact)| fact)
            .eq(new)
        {
            return;
        }
        for (origin, fact) in self.by_origin.extract_if(of_line, |_, _| true) {
            self.by_subject.remove(&(fact.subject, origin));
            self.touched.push(fact.subject);
        }
        for (place, fact) in (0..).zip(new) {
            self.by_origin.insert((feed, line, place), *fact);
            self.by_subject.insert((fact.subject, (feed, line, place)));
            self.touched.push(fact.subject);
        }
    }

    fn standing(&self, first: Subject, last: Subject) -> Vec<(RowId, Fact)> {
        let origins = self
            .by_subject
            .range((first, Origin::default())..=(last, (u32::MAX, RowId::LAST, u32::MAX)));
        let mut rows: Vec<_> = origins
            .rev()
            .filter_map(|(_, origin)| Some((origin.1, *self.by_origin.get(origin)?)))
            .collect();
        rows.dedup_by_key(|(_, fact)| fact.subject);
        rows
    }
}

pub(in crate::postgres) struct Assembly {
    pub reader: FeedReader,
    feeds: Vec<Indexed>,
    facts: Facts,
}

impl Assembly {
    /// As of these mirrors, whose rows the engine has already.
    pub fn new(
        reader: FeedReader,
        feeds: Vec<BoundFeed>,
        tables: &[Table],
        mirrors: &[&Mirror],
    ) -> Self {
        let feeds = feeds.into_iter().map(|feed| Indexed {
            feed,
            lines: KeyIndex::default(),
            parents: KeyIndex::default(),
        });
        let mut assembly = Self {
            reader,
            feeds: feeds.collect(),
            facts: Facts::default(),
        };

        let all: Vec<Vec<RowId>> = mirrors
            .iter()
            .map(|mirror| mirror.ids_with_values().collect())
            .collect();
        assembly.follow(tables, mirrors, &all, &mut Skipped::default());
        assembly.reader.reader.take_findings();
        assembly.facts.touched = Vec::new();
        assembly
    }

    /// `changed` has the ids of the rows that came, went or changed in each table.
    pub fn follow(
        &mut self,
        tables: &[Table],
        mirrors: &[&Mirror],
        changed: &[Vec<RowId>],
        skipped: &mut Skipped,
    ) {
        let mut new = Vec::new();
        for (
            place,
            Indexed {
                feed,
                lines,
                parents,
            },
        ) in self.feeds.iter_mut().enumerate()
        {
            let mut stale = changed[feed.lines].clone();
            if let Some(join) = &feed.join {
                for &parent in &changed[join.parent] {
                    let key = mirrors[join.parent]
                        .values(parent)
                        .and_then(|values| join.of_parent.of(values));
                    stale.extend(
                        [parents.set(parent, key), key]
                            .into_iter()
                            .flatten()
                            .flat_map(|key| lines.rows_with(key)),
                    );
                }
                for &line in &changed[feed.lines] {
                    lines.set(
                        line,
                        mirrors[feed.lines]
                            .values(line)
                            .and_then(|values| join.of_line.of(values)),
                    );
                }
            }
            stale.sort_unstable();
            stale.dedup();

            for line in stale {
                let values = mirrors[feed.lines].values(line);
                let parent = match &feed.join {
                    Some(join) => lines.key_of.get(&line).and_then(|key| {
                        mirrors[join.parent].values(parents.rows_with(*key).next_back()?)
                    }),
                    None => values,
                };
                new.clear();
                if let Some(rows) = values.zip(parent) {
                    self.reader.read(
                        (place, feed),
                        rows.into(),
                        &tables[feed.lines],
                        skipped,
                        |fact| new.push(fact),
                    );
                }
                self.facts.replace(place as u32, line, &new);
            }
        }
    }

    /// The updates that bring the engine in line with the changes since the last call.
    pub fn take_updates(&mut self, fed: &Fed, take: &mut dyn FnMut(Update)) {
        let (touched, role, dictionary) = (
            std::mem::take(&mut self.facts.touched),
            self.reader.role,
            &*self.reader.reader.dictionary(),
        );
        Revision::for_each(
            touched,
            |first, last| self.facts.standing(first, last),
            |revision| revision.give_updates(role, fed, dictionary, take),
        );
    }
}
