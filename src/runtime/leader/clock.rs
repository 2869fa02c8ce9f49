//! Decides, at each epoch, the latest time that can be real. A later row waits until its time has come.
//!
//! A user's *lead* is how far their latest row was ahead of this machine's clock when it arrived. A few users with a large
//! lead have wrong clocks, and are not believed. If many have one, the whole site is ahead, as it is with local times that
//! name no zone, and its lead is allowed to everybody.

use std::cmp::Reverse;

use crate::domain::{HashMap, HashSet, IdHash, Time};
use crate::input::RecentTimes;

/// Right clocks differ by less than this many seconds.
const SLACK: i64 = 300;
/// The site is ahead if this many users are, and a quarter of the recent ones. On a smaller site, more than half will do.
const QUORUM: usize = RecentTimes::LEAST_USERS / 2;
const RECENT_USERS_PER_VOTE: usize = 4;

#[derive(Default)]
pub(in crate::runtime) struct SiteClock {
    /// Of the users who arrived last: the number of the batch, and the lead in seconds.
    leads: HashMap<IdHash, (u64, i64)>,
    batches: u64,
    /// The first few users, however old their rows.
    some_users: HashSet<IdHash>,
    site_lead: i64,
    /// The machine's clock at the last epoch. It is not let go back.
    wall: Option<Time>,
}

impl SiteClock {
    pub fn advance(&mut self, arrived: &RecentTimes, wall: Time) -> Time {
        let wall = self.wall.map_or(wall, |last| last.max(wall));
        (self.wall, self.batches) = (Some(wall), self.batches + 1);

        for &(user, time) in &arrived.0 {
            let lead = time.unix() - wall.unix();
            if lead >= -RecentTimes::SECONDS {
                self.leads.insert(user, (self.batches, lead));
            }
            if self.some_users.len() < RecentTimes::LEAST_USERS {
                self.some_users.insert(user);
            }
        }
        self.forget_earliest();

        if self.site_lead > 0 || arrived.latest() > Some(Time(wall.unix() + SLACK)) {
            self.site_lead = self.believed_lead();
        }
        Time(wall.unix() + self.site_lead + SLACK)
    }

    fn forget_earliest(&mut self) {
        if self.leads.len() > 2 * RecentTimes::MOST_USERS {
            let mut arrivals: Vec<(u64, i64)> = self.leads.values().copied().collect();
            let earliest_kept = *arrivals
                .select_nth_unstable_by_key(RecentTimes::MOST_USERS, |arrival| Reverse(*arrival))
                .1;
            self.leads.retain(|_, arrival| *arrival >= earliest_kept);
        }
    }

    fn believed_lead(&self) -> i64 {
        let mut leads: Vec<i64> = self.leads.values().map(|(_, lead)| *lead).collect();
        leads.sort_unstable_by_key(|lead| Reverse(*lead));
        if !ahead_is_as_busy(&leads) {
            return 0;
        }

        let quorum = match self.some_users.len() {
            RecentTimes::LEAST_USERS => QUORUM.max(leads.len() / RECENT_USERS_PER_VOTE),
            few => few / 2 + 1,
        };
        let (outliers, others) = leads.split_at(leads.len().min(quorum - 1));
        let Some(&agreed) = others.first().filter(|lead| **lead > SLACK) else {
            return 0;
        };

        // In a load the leads are spread over hours, so those above the quorum count as long as they follow at a usual gap.
        let spread = agreed - others[(others.len() - 1).min(RecentTimes::LEAST_USERS)];
        let longest_gap = SLACK.max(2 * spread);
        outliers.iter().rev().fold(agreed, |believed, &lead| {
            if lead - believed <= longest_gap {
                lead
            } else {
                believed
            }
        })
    }
}

/// A load has the users with right clocks of one hour, but those with fast clocks of many. So one hour is held against one.
/// The largest lead comes first.
fn ahead_is_as_busy(leads: &[i64]) -> bool {
    let (ahead, on_time) = leads.split_at(leads.partition_point(|lead| *lead > SLACK));
    let hour_from = |place: usize| {
        ahead[place..].partition_point(|lead| ahead[place] - lead < RecentTimes::SECONDS)
    };
    let busiest = (0..ahead.len()).map(hour_from).max().unwrap_or(0);
    busiest * RECENT_USERS_PER_VOTE >= busiest + on_time.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: i64 = 3600;
    const WALL: i64 = 1_000_000;

    /// Gives each of these users a row with the lead, and returns how far ahead rows are then believed.
    fn arrive(
        clock: &mut SiteClock,
        users: std::ops::Range<u64>,
        lead: impl Fn(i64) -> i64,
    ) -> i64 {
        let rows = users.map(|user| (IdHash(user), Time(WALL + lead(user as i64))));
        let arrived = RecentTimes::merged([RecentTimes(rows.collect())]);
        clock.advance(&arrived, Time(WALL)).unix() - WALL - SLACK
    }

    #[test]
    fn a_few_users_do_not_move_it_on_a_busy_site_or_a_dormant_one() {
        for (age, wrong) in [(0, 100), (100 * HOUR, 5)] {
            let clock = &mut SiteClock::default();
            arrive(clock, 0..900, |_| -age);
            assert_eq!(arrive(clock, 900..900 + wrong, |_| 20 * HOUR), 0);
        }
    }

    #[test]
    fn fast_clocks_of_many_hours_do_not_outvote_the_right_ones_of_the_last_hour() {
        for (gap, wrong) in [(240, 6), (10, 150)] {
            let lead = |user: i64| match user < wrong {
                true => 20 * HOUR - user * 18 * HOUR / wrong,
                false => -gap * (user - wrong),
            };
            assert_eq!(arrive(&mut SiteClock::default(), 0..900, lead), 0);
        }
    }

    #[test]
    fn a_site_that_is_ahead_is_believed_and_its_outliers_are_not() {
        let clock = &mut SiteClock::default();
        assert_eq!(
            arrive(clock, 0..200, |user| 5 * HOUR - 600 * user),
            5 * HOUR
        );
        assert_eq!(arrive(clock, 200..203, |_| 20 * HOUR), 5 * HOUR);
        assert_eq!(arrive(clock, 0..900, |_| 0), 0);
    }

    #[test]
    fn the_only_user_is_believed_until_others_disagree() {
        let clock = &mut SiteClock::default();
        assert_eq!(arrive(clock, 0..1, |_| 9 * HOUR), 9 * HOUR);
        assert_eq!(arrive(clock, 1..2, |_| 0), 0);
    }
}
