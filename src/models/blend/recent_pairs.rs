//! What the recent users met around a user's last titles.
//!
//! Each step is taken for all of them before the next, since waiting for memory is most of the cost.

use super::profile::{Profile, Source};
use super::tally::best_first;
use crate::domain::{HashMap, IdHash, Time};
use crate::math::fetch;
use crate::views::live::{
    LATEST_MEETINGS, LiveCounts, Meetings, PackedTail, TailEntry, TailNumber, TitleNumber,
};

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
    tail: &'a PackedTail,
    /// What they met just before it and just after it.
    before: &'a [TailEntry],
    after: &'a [TailEntry],
}

impl<'a> Shared<'a> {
    fn around(title: TitleNumber, liked: usize, tail: &'a PackedTail) -> Option<Self> {
        let entries = tail.entries();
        // A tail has a title once. Not stopping there spares a branch that could not be predicted.
        let places = entries.iter().zip(0_u32..);
        let place = places
            .map(|(entry, place)| if entry.title == title { place } else { 0 })
            .sum::<u32>() as usize;
        let (after, before) = (entries.get(place + 1..)?, &entries[..place]);
        Some(Self {
            liked,
            tail,
            before: &before[place.saturating_sub(FARTHEST)..],
            after: &after[..after.len().min(FARTHEST)],
        })
    }
}

pub(super) struct RecentPairs<'a> {
    sources: &'a [Source],
    shared: Vec<Shared<'a>>,
    /// The tails of the recent users who met most of the user's last titles, with how alike each is.
    alike: Vec<(&'a PackedTail, f32)>,
    now: Time,
}

/// A liked title's place among those, its number, and who met it.
type Met<'a> = (usize, TitleNumber, &'a Meetings);

impl<'a> RecentPairs<'a> {
    pub fn of(profile: &'a Profile, live: &'a LiveCounts, now: Time) -> Self {
        let sources = &profile.liked[..];
        let met = sources
            .iter()
            .take(ALIKE_SOURCES)
            .enumerate()
            .filter_map(|(liked, source)| {
                let title = live.number_of(source.title)?;
                Some((liked, title, live.who_met(title)))
            });
        let met: Vec<Met<'_>> = met.collect();
        fetch(
            met.iter().map(|(.., meetings)| meetings.latest()),
            |meeting| meeting.user().0,
        );

        let mut tails = Vec::with_capacity(SOURCES * USERS);
        for &(liked, title, meetings) in met.iter().take_while(|(liked, ..)| *liked < SOURCES) {
            let others = meetings
                .latest()
                .iter()
                .rev()
                .filter(|meeting| Some(meeting.user()) != profile.user);
            tails.extend(
                others
                    .take(USERS)
                    .map(|meeting| (title, liked, live.tail(meeting.tail()))),
            );
        }
        let alike = alike_users(profile, &met)
            .map(|(tail, likeness)| (live.tail(tail), likeness * likeness));
        let alike: Vec<_> = alike.collect();

        let all = tails
            .iter()
            .map(|(.., tail)| *tail)
            .chain(alike.iter().map(|(tail, _)| *tail));
        all.for_each(PackedTail::fetch);
        let mut shared = Vec::with_capacity(tails.len());
        shared.extend(
            tails
                .into_iter()
                .filter_map(|(title, liked, tail)| Shared::around(title, liked, tail)),
        );
        Self {
            sources,
            shared,
            alike,
            now,
        }
    }

    /// Every title that [`Self::each_close`] and [`Self::each_of_alike`] give.
    pub fn entries(&self) -> impl Iterator<Item = &'a [TailEntry]> + Clone {
        let close = self
            .shared
            .iter()
            .flat_map(|shared| [shared.before, shared.after]);
        close.chain(self.alike.iter().map(|(tail, _)| tail.entries()))
    }

    #[inline(always)]
    fn days_since(&self, tail: &PackedTail, entry: TailEntry) -> f32 {
        (self.now.unix() - tail.time_of(entry).unix()) as f32 / 86_400.0
    }

    /// Gives a liked title's place, a title that was met close to it, and what that adds to the first three live measures.
    #[inline]
    pub fn each_close(&self, mut take: impl FnMut(usize, TitleNumber, [f32; 3])) {
        for &Shared {
            liked,
            tail,
            before,
            after,
        } in &self.shared
        {
            let weights = self.sources[liked].weights;
            let amounts = |other, [close, next]: [f32; 2]| {
                [close, close / (1.0 + self.days_since(tail, other)), next]
            };

            let mut forward = [weights[1], weights[0].powi(2)];
            for &other in after {
                take(liked, other.title, amounts(other, forward));
                forward = one_step_further(forward);
            }
            let mut back = [weights[1] / 2.0, 0.0];
            for &other in before.iter().rev() {
                take(liked, other.title, amounts(other, back));
                back = one_step_further(back);
            }
        }
    }

    /// Gives each title of an alike user, and what it adds to the last live measure.
    #[inline]
    pub fn each_of_alike(&self, mut take: impl FnMut(TitleNumber, f32)) {
        for &(tail, likeness) in &self.alike {
            for &other in tail.entries() {
                take(
                    other.title,
                    likeness / (1.0 + self.days_since(tail, other)).sqrt(),
                );
            }
        }
    }
}

/// What is kept with each step away from the source, in general and for the next title.
#[inline(always)]
fn one_step_further([close, next]: [f32; 2]) -> [f32; 2] {
    [close * 0.7, next * 0.25]
}

/// The most alike first.
fn alike_users(
    profile: &Profile,
    met: &[Met<'_>],
) -> impl Iterator<Item = (TailNumber, f32)> + use<> {
    let mut shared = HashMap::<IdHash, (TailNumber, f32)>::with_capacity_and_hasher(
        met.len() * USERS,
        Default::default(),
    );
    for &(liked, _, meetings) in met {
        let weight = profile.liked[liked].weights[2] / (meetings.count() as f32 + 2.0).sqrt();
        for meeting in meetings.latest().iter().rev().take(USERS) {
            shared
                .entry(meeting.user())
                .or_insert((meeting.tail(), 0.0))
                .1 += weight;
        }
    }
    profile.user.map(|user| shared.remove(&user));

    let order = |&(user, (_, likeness)): &(IdHash, (TailNumber, f32))| best_first(likeness, user);
    let mut users: Vec<_> = shared.into_iter().collect();
    if users.len() > ALIKE_USERS {
        users.select_nth_unstable_by_key(ALIKE_USERS, order);
        users.truncate(ALIKE_USERS);
    }
    users.sort_unstable_by_key(order);
    users.into_iter().map(|(_, alike)| alike)
}
