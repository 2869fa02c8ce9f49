//! What the recent users met around a user's last titles.
//!
//! Each step is taken for all of them before the next, since waiting for memory is most of the cost.

use super::profile::{Profile, Source};
use crate::domain::{HashMap, IdHash, Interaction, Time};
use crate::math::fetch;
use crate::views::live::{LATEST_MEETINGS, LiveCounts, Meetings};

/// This many of the last liked titles are followed to so many recent users each. The user may be one more.
const SOURCES: usize = 6;
const USERS: usize = LATEST_MEETINGS - 1;
/// Alike users are looked for through this many of the last liked titles.
const ALIKE_SOURCES: usize = 20;
const ALIKE_USERS: usize = 16;
/// How many places before and after a shared title are read.
const FARTHEST: usize = 6;

/// Another user who met one of this user's titles.
struct Shared<'a> {
    /// The title's place among the liked ones.
    liked: usize,
    time: Time,
    tail: &'a [Interaction],
}

pub(super) struct RecentPairs<'a> {
    sources: &'a [Source],
    shared: Vec<Shared<'a>>,
    /// The tails of the recent users who met most of the user's last titles, with how alike each is.
    alike: Vec<(&'a [Interaction], f32)>,
    now: Time,
}

impl<'a> RecentPairs<'a> {
    pub fn of(profile: &'a Profile, live: &'a LiveCounts, now: Time) -> Self {
        let sources = &profile.liked[..];
        let meetings = sources.iter().take(ALIKE_SOURCES);
        let meetings: Vec<&Meetings> = meetings.map(|source| live.who_met(source.title)).collect();
        fetch(
            meetings.iter().map(|of_title| of_title.latest()),
            |(_, user)| user.0,
        );

        let mut shared = Vec::with_capacity(SOURCES * USERS);
        for (liked, of_title) in meetings.iter().enumerate().take(SOURCES) {
            let others = of_title
                .latest()
                .iter()
                .rev()
                .filter(|(_, user)| Some(*user) != profile.user);
            shared.extend(others.take(USERS).map(|&(time, user)| Shared {
                liked,
                time,
                tail: live.tail(user),
            }));
        }
        let alike = alike_users(profile, &meetings)
            .map(|(user, likeness)| (live.tail(user), likeness * likeness));
        let alike: Vec<_> = alike.collect();

        fetch(shared.iter().map(|other| other.tail), |met| met.title.0);
        fetch(alike.iter().map(|(tail, _)| *tail), |met| met.title.0);
        Self {
            sources,
            shared,
            alike,
            now,
        }
    }

    /// At most how many titles [`Self::each_close`] and [`Self::each_of_alike`] give together.
    pub fn most_titles(&self) -> usize {
        2 * FARTHEST * self.shared.len()
            + self.alike.iter().map(|(tail, _)| tail.len()).sum::<usize>()
    }

    fn days_since(&self, met: &Interaction) -> f32 {
        (self.now.unix() - met.time.unix()) as f32 / 86_400.0
    }

    /// Gives a liked title's place, a title that was met close to it, and what that adds to the first three live measures.
    #[inline]
    pub fn each_close(&self, mut take: impl FnMut(usize, IdHash, [f32; 3])) {
        /// What is kept with each step away from the source, in general and for the next title.
        const CLOSENESS: [f32; 2] = [0.7, 0.25];

        for &Shared { liked, time, tail } in &self.shared {
            let source = &self.sources[liked];
            let (before, from_source) =
                tail.split_at(tail.partition_point(|met| met.order() < (time, source.title)));
            let mut follow = |other: &Interaction, [close, next]: &mut [f32; 2]| {
                take(
                    liked,
                    other.title,
                    [*close, *close / (1.0 + self.days_since(other)), *next],
                );
                (*close, *next) = (*close * CLOSENESS[0], *next * CLOSENESS[1]);
            };

            let mut forward = [source.weights[1], source.weights[0].powi(2)];
            from_source
                .iter()
                .skip(1)
                .take(FARTHEST)
                .for_each(|other| follow(other, &mut forward));
            let mut back = [source.weights[1] / 2.0, 0.0];
            before
                .iter()
                .rev()
                .take(FARTHEST)
                .for_each(|other| follow(other, &mut back));
        }
    }

    /// Gives each title of an alike user, and what it adds to the last live measure.
    #[inline]
    pub fn each_of_alike(&self, mut take: impl FnMut(IdHash, f32)) {
        for &(tail, likeness) in &self.alike {
            tail.iter().for_each(|other| {
                take(
                    other.title,
                    likeness / (1.0 + self.days_since(other)).sqrt(),
                )
            });
        }
    }
}

/// The most alike first. `meetings` are those of the last liked titles.
fn alike_users(
    profile: &Profile,
    meetings: &[&Meetings],
) -> impl Iterator<Item = (IdHash, f32)> + use<> {
    let mut shared = HashMap::<IdHash, f32>::with_capacity_and_hasher(
        meetings.len() * USERS,
        Default::default(),
    );
    for (source, of_title) in profile.liked.iter().zip(meetings) {
        let weight = source.weights[2] / (of_title.count() as f32 + 2.0).sqrt();
        let users = of_title.latest().iter().rev().take(USERS);
        users.for_each(|(_, user)| *shared.entry(*user).or_default() += weight);
    }
    profile.user.map(|user| shared.remove(&user));

    let order = |(user, likeness): &(IdHash, f32)| {
        u128::from(!likeness.to_bits()) << 64 | u128::from(user.0)
    };
    let mut users: Vec<_> = shared.into_iter().collect();
    if users.len() > ALIKE_USERS {
        users.select_nth_unstable_by_key(ALIKE_USERS, order);
        users.truncate(ALIKE_USERS);
    }
    users.sort_unstable_by_key(order);
    users.into_iter()
}
