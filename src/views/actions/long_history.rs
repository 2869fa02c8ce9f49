//! The latest rows of a user who has very many, kept beside the arrangement.
//!
//! `blend` reads no more than these, so a write or a list costs the same however long a history grows. Which rows they are
//! depends on the current data alone: they go by time, and then by the hash of the title's id.

use std::sync::Arc;

use super::run::add_slots;
use super::slot::Diffs;
use crate::cow::CowHashMap;
use crate::domain::{IdHash, Names, Time};

/// A history is long if it has more actions, or more events, than this.
pub(super) const MOST_ROWS_READ_WHOLE: usize = 4096;
/// So many of a long history are kept. That takes about 100 kB, which the many users just above this number are spared.
const LATEST_ROWS: usize = 2048;

type Recency = (Option<Time>, IdHash);

#[derive(Clone)]
pub(crate) struct LongHistory<S> {
    /// The rows from `floor` on, by title key and time.
    pub latest: Arc<[S]>,
    floor: Recency,
    /// The number of rows in the whole history.
    len: usize,
    /// Every title of the whole history.
    pub titles: CowHashMap<()>,
}

fn reaches<S: Diffs>(row: S, (time, title): Recency, names: &Names) -> bool {
    row.time() > time || (row.time() == time && IdHash::of_key(row.title(), names) >= title)
}

impl<S: Diffs> LongHistory<S> {
    /// `None` if the history is not long.
    pub fn of(rows: &[S], names: &Names) -> Option<Self> {
        if rows.len() <= MOST_ROWS_READ_WHOLE {
            return None;
        }
        let mut titles = CowHashMap::default();
        for of_title in rows.chunk_by(|left, right| left.title() == right.title()) {
            titles.set(IdHash::of_key(of_title[0].title(), names).0, Some(()));
        }
        Self::latest_of(rows, rows.len(), titles, names)
    }

    /// `None` if it is no longer long, or if too few of the latest rows are left, so that it must be made again from all of them.
    pub(super) fn after(
        &self,
        changes: &[S],
        has_title: impl Fn(S) -> bool,
        names: &Names,
    ) -> Option<Self> {
        let growth: i64 = changes.iter().map(|row| row.action_diff()).sum();
        let len = self.len.saturating_add_signed(growth as isize);
        if len <= MOST_ROWS_READ_WHOLE {
            return None;
        }

        let mut titles = self.titles.clone();
        for of_title in changes.chunk_by(|left, right| left.title() == right.title()) {
            let is_kept =
                of_title.iter().any(|row| row.action_diff() > 0) || has_title(of_title[0]);
            let title = IdHash::of_key(of_title[0].title(), names).0;
            if titles.get(title).is_some() != is_kept {
                titles.set(title, is_kept.then_some(()));
            }
        }

        let late: Vec<S> = changes
            .iter()
            .copied()
            .filter(|&row| reaches(row, self.floor, names))
            .collect();
        let mut rows = Vec::with_capacity(self.latest.len() + late.len());
        add_slots(&self.latest, &late, &mut rows);
        Self::latest_of(&rows, len, titles, names)
    }

    fn latest_of(rows: &[S], len: usize, titles: CowHashMap<()>, names: &Names) -> Option<Self> {
        let older = rows.len().checked_sub(LATEST_ROWS)?;
        let hash = |row: &S| IdHash::of_key(row.title(), names);
        let mut by_recency = rows.to_vec();
        let oldest = by_recency
            .select_nth_unstable_by(older, |left, right| {
                left.time()
                    .cmp(&right.time())
                    .then_with(|| hash(left).cmp(&hash(right)))
            })
            .1;

        let floor = (oldest.time(), hash(oldest));
        let latest = rows
            .iter()
            .copied()
            .filter(|&row| reaches(row, floor, names));
        Some(Self {
            latest: latest.collect(),
            floor,
            len,
            titles,
        })
    }
}
