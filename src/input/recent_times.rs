//! The latest time of each user in a batch, from which the engine learns how far its site's clocks are ahead.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use crate::domain::{HashMap, IdHash, Key, PackedBatch, Time};
use crate::math::random::hash_id;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RecentTimes(pub Vec<(IdHash, Time)>);

impl RecentTimes {
    /// An older row is a backfill, and says nothing of the clock that stamped it.
    pub const SECONDS: i64 = 3600;
    pub const MOST_USERS: usize = 1000;
    /// So many users are given even if their rows are old, to tell a site of very few users from any other.
    pub const LEAST_USERS: usize = 12;

    /// Costs a comparison for each old row. Times that cannot be real are left out.
    pub fn of(batch: &PackedBatch) -> Self {
        let (first, last) = (
            Time(Time::now().unix() - Self::SECONDS),
            Time::latest_plausible(),
        );
        let mut latest = HashMap::<Key, Time>::default();
        let mut meet = |user: Key, time: Option<Time>| {
            let is_wanted =
                |time: &Time| (*time >= first || latest.len() < Self::LEAST_USERS) && *time <= last;
            if let Some(time) = time.filter(is_wanted) {
                let known = latest.entry(user).or_insert(time);
                *known = time.max(*known);
            }
        };
        batch
            .ratings
            .iter()
            .for_each(|row| meet(row.user, row.slot.time()));
        batch
            .events
            .iter()
            .for_each(|row| meet(row.user, row.slot.time()));

        let hashed = |(user, time)| (IdHash(hash_id(&batch.dictionary.id(user))), time);
        Self(latest.into_iter().map(hashed).collect()).latest_users()
    }

    /// It sorts once, however many parts there are. A folder has one for each of its files.
    pub fn merged(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut all: Vec<_> = parts.into_iter().flat_map(|part| part.0).collect();
        all.sort_unstable_by_key(|&(user, time)| (user, Reverse(time)));
        all.dedup_by_key(|(user, _)| *user);
        Self(all).latest_users()
    }

    /// The latest come first.
    fn latest_users(mut self) -> Self {
        self.0
            .sort_unstable_by_key(|&(user, time)| Reverse((time, user)));
        self.0.truncate(Self::MOST_USERS);
        self
    }

    pub fn latest(&self) -> Option<Time> {
        self.0.first().map(|(_, time)| *time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merging_keeps_the_latest_users_each_with_their_latest_time() {
        let parts =
            (0..3000).map(|time| RecentTimes(vec![(IdHash(time % 1500), Time(time as i64))]));

        let expected = (2000..3000)
            .rev()
            .map(|time| (IdHash(time - 1500), Time(time as i64)));
        assert_eq!(RecentTimes::merged(parts).0, Vec::from_iter(expected));
    }
}
