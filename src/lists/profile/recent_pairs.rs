//! What the recent users met around a user's last titles.
//!
//! Each step is taken for all of them before the next, since waiting for memory is most of the cost.

use super::accumulator::best_first;
use super::{Profile, Seed};
use crate::domain::{HashMap, IdHash, Time};
use crate::math::prefetch;
use crate::views::live::{
    HistoryEntry, HistoryNumber, LATEST_POSTINGS, LiveCounts, PackedHistory, Postings, TitleNumber,
};

/// This many of the last liked titles are followed to so many recent users each. The user may be one more.
const SEEDS: usize = 6;
const USERS: usize = LATEST_POSTINGS - 1;
/// Alike users are looked for through this many of the last liked titles.
const SIMILAR_USER_SEEDS: usize = 20;
const SIMILAR_USERS: usize = 16;
/// How many places before and after a shared title are read.
const FARTHEST: usize = 6;

/// Another user who met one of this user's titles.
struct Shared<'a> {
    /// The title's place among the liked ones.
    liked: usize,
    /// When the other user had it.
    time: Time,
    history: &'a PackedHistory,
    /// What they met just before it and just after it.
    before: &'a [HistoryEntry],
    after: &'a [HistoryEntry],
}

impl<'a> Shared<'a> {
    fn around(title: TitleNumber, liked: usize, history: &'a PackedHistory) -> Option<Self> {
        let entries = history.entries();
        // A history has a title once. Not stopping there spares a branch that could not be predicted.
        let places = entries.iter().zip(0_u32..);
        let place = places
            .map(|(entry, place)| if entry.title == title { place } else { 0 })
            .sum::<u32>() as usize;
        let (after, before) = (entries.get(place + 1..)?, &entries[..place]);
        Some(Self {
            liked,
            time: history.time_of(entries[place]),
            history,
            before: &before[place.saturating_sub(FARTHEST)..],
            after: &after[..after.len().min(FARTHEST)],
        })
    }
}

pub(super) struct RecentPairs<'a> {
    seeds: &'a [Seed],
    shared: Vec<Shared<'a>>,
    /// The histories of the recent users who met most of the user's last titles, with how alike each is.
    similar: Vec<(&'a PackedHistory, f32)>,
    now: Time,
}

/// A liked title's place among those, its number, and who met it.
type Met<'a> = (usize, TitleNumber, Postings<'a>);

impl<'a> RecentPairs<'a> {
    pub fn of(profile: &'a Profile, live: &'a LiveCounts, now: Time) -> Self {
        let seeds = &profile.liked[..];
        let met = seeds
            .iter()
            .take(SIMILAR_USER_SEEDS)
            .enumerate()
            .filter_map(|(liked, seed)| {
                let title = live.titles.find(seed.title)?;
                Some((liked, title, live.recent.postings(title)))
            });
        let met: Vec<Met<'_>> = met.collect();
        prefetch(
            met.iter().map(|(.., postings)| postings.latest),
            |posting| posting.user().0,
        );

        let mut histories = Vec::with_capacity(SEEDS * USERS);
        for &(liked, title, postings) in met.iter().take_while(|(liked, ..)| *liked < SEEDS) {
            let others = postings
                .latest
                .iter()
                .rev()
                .filter(|posting| Some(posting.user()) != profile.user);
            histories.extend(
                others
                    .take(USERS)
                    .map(|posting| (title, liked, live.recent.history(posting.history()))),
            );
        }
        let similar = similar_users(profile, &met)
            .map(|(history, similarity)| (live.recent.history(history), similarity * similarity));
        let similar: Vec<_> = similar.collect();

        let all = histories
            .iter()
            .map(|(.., history)| *history)
            .chain(similar.iter().map(|(history, _)| *history));
        all.for_each(PackedHistory::prefetch);
        let mut shared = Vec::with_capacity(histories.len());
        shared.extend(
            histories
                .into_iter()
                .filter_map(|(title, liked, history)| Shared::around(title, liked, history)),
        );
        Self {
            seeds,
            shared,
            similar,
            now,
        }
    }

    /// Every title that [`Self::each_close`] and [`Self::each_of_similar_users`] give.
    pub fn entries(&self) -> impl Iterator<Item = &'a [HistoryEntry]> + Clone {
        let close = self
            .shared
            .iter()
            .flat_map(|shared| [shared.before, shared.after]);
        close.chain(self.similar.iter().map(|(history, _)| history.entries()))
    }

    #[inline(always)]
    fn days_since(&self, history: &PackedHistory, entry: HistoryEntry) -> f32 {
        (self.now.unix() - history.time_of(entry).unix()).max(0) as f32 / 86_400.0
    }

    /// Gives a liked title's place, a title that was met close to it, and what that adds to the first three live measures.
    #[inline]
    pub fn each_close(&self, mut take: impl FnMut(usize, TitleNumber, [f32; 3])) {
        for &Shared {
            liked,
            time,
            history,
            before,
            after,
        } in &self.shared
        {
            let weights = self.seeds[liked].weights;
            let amounts = |other, [close, next]: [f32; 2]| {
                [close, close / (1.0 + self.days_since(history, other)), next]
            };

            let forward = [weights[1], weights[0].powi(2)];
            let same_moment = [0.75 * forward[0], 0.5 * forward[1]];
            let mut step =
                |other: HistoryEntry, (last_time, weights, further): &mut (Time, _, _)| {
                    // Distance is counted in moments, since one moment's titles are in no order.
                    if std::mem::replace(last_time, history.time_of(other)) != *last_time {
                        (*weights, *further) = (*further, one_step_further(*further));
                    }
                    take(liked, other.title, amounts(other, *weights));
                };
            let mut reached = (time, same_moment, forward);
            for &other in after {
                step(other, &mut reached);
            }
            reached = (time, same_moment, [weights[1] / 2.0, 0.0]);
            for &other in before.iter().rev() {
                step(other, &mut reached);
            }
        }
    }

    /// Gives each title of an alike user, and what it adds to the last live measure.
    #[inline]
    pub fn each_of_similar_users(&self, mut take: impl FnMut(TitleNumber, f32)) {
        for &(history, similarity) in &self.similar {
            for &other in history.entries() {
                take(
                    other.title,
                    similarity / (1.0 + self.days_since(history, other)).sqrt(),
                );
            }
        }
    }
}

/// What is kept with each step away from the seed, in general and for the next title.
#[inline(always)]
fn one_step_further([close, next]: [f32; 2]) -> [f32; 2] {
    [close * 0.7, next * 0.25]
}

/// The most alike first.
fn similar_users(
    profile: &Profile,
    met: &[Met<'_>],
) -> impl Iterator<Item = (HistoryNumber, f32)> + use<> {
    let mut shared = HashMap::<IdHash, (HistoryNumber, f32)>::with_capacity_and_hasher(
        met.len() * USERS,
        Default::default(),
    );
    for &(liked, _, postings) in met {
        let weight = profile.liked[liked].weights[2] / (postings.count as f32 + 2.0).sqrt();
        for posting in postings.latest.iter().rev().take(USERS) {
            shared
                .entry(posting.user())
                .or_insert((posting.history(), 0.0))
                .1 += weight;
        }
    }
    profile.user.map(|user| shared.remove(&user));

    let order =
        |&(user, (_, similarity)): &(IdHash, (HistoryNumber, f32))| best_first(similarity, user);
    let mut users: Vec<_> = shared.into_iter().collect();
    if users.len() > SIMILAR_USERS {
        users.select_nth_unstable_by_key(SIMILAR_USERS, order);
        users.truncate(SIMILAR_USERS);
    }
    users.sort_unstable_by_key(order);
    users.into_iter().map(|(_, similar)| similar)
}
