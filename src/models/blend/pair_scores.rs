//! How strongly a user's titles point to others, through the long-run neighbours and through what recent users did.

use super::neighbours::{Neighbours, Place, Reach};
use super::profile::{Profile, Source};
use crate::domain::{HashMap, IdHash, Interaction, Time};
use crate::views::live::LiveCounts;

/// The ways in which titles point to others.
#[derive(Clone, Copy)]
pub(super) enum Measure {
    /// Wide neighbours, under each of the profile's half-lives.
    WideLast,
    WideRecent,
    WideLong,
    /// Near neighbours, likewise.
    NearLast,
    NearRecent,
    #[expect(dead_code, reason = "it is only reached by its number")]
    NearLong,
    /// Neighbours of the strongest neighbours.
    SecondHand,

    /// Wide neighbours of disliked titles.
    Disliked,
    /// What recent users met close to the user's last titles.
    LiveClose,
    /// The same, by how lately they did.
    LiveFresh,
    /// What they went straight on to from the very last.
    LiveNext,
    /// What was met lately by the recent users who have most in common with this one.
    LiveAlike,
}

const LONG_RUN: usize = Measure::LiveClose as usize;
const LIVE: usize = 4;
pub(super) const MEASURES: usize = LONG_RUN + LIVE;
pub(super) type Scores = [f32; MEASURES];

/// This many of the last liked titles are followed to all their neighbours, and the rest to their strongest wide ones.
const FULL_SOURCES: usize = 15;
const STRONGEST_OF_OLDER: usize = 48;
const SECOND_HAND_SOURCES: usize = 10;
/// This many of the last liked titles are followed to so many recent users each.
pub(super) const LIVE_SOURCES: usize = 6;
const LIVE_USERS: usize = 24;

pub(super) struct PairScores<'a> {
    profile: &'a Profile,
    neighbours: &'a Neighbours,
    /// For each place, its row of `long_run`. Row 0 stays empty, for the places that have none.
    rows: Vec<u16>,
    long_run: Vec<(Place, [f32; LONG_RUN])>,
    live: HashMap<IdHash, [f32; LIVE]>,
}

impl<'a> PairScores<'a> {
    /// Costs by the profile's sources, apart from two zeroed bytes a title.
    pub fn of(
        profile: &'a Profile,
        neighbours: &'a Neighbours,
        live: &LiveCounts,
        now: Time,
    ) -> Self {
        let mut all = Self {
            profile,
            neighbours,
            rows: vec![0; neighbours.len()],
            long_run: Vec::with_capacity(2048),
            live: HashMap::with_capacity_and_hasher(512, Default::default()),
        };
        all.long_run.push(Default::default());

        for (number, source) in profile.liked.iter().enumerate() {
            let is_recent = number < FULL_SOURCES;
            let wide = if is_recent {
                usize::MAX
            } else {
                STRONGEST_OF_OLDER
            };
            all.follow(
                source.title,
                Reach::Wide,
                wide,
                Measure::WideLast,
                source.weights,
            );
            if is_recent {
                all.follow(
                    source.title,
                    Reach::Near,
                    usize::MAX,
                    Measure::NearLast,
                    source.weights,
                );
            }
        }
        for (first, score) in all.strongest(Measure::WideRecent, SECOND_HAND_SOURCES) {
            all.follow(
                first,
                Reach::Wide,
                STRONGEST_OF_OLDER,
                Measure::SecondHand,
                [score],
            );
        }
        for source in &profile.disliked {
            all.follow(
                source.title,
                Reach::Wide,
                STRONGEST_OF_OLDER,
                Measure::Disliked,
                [source.weights[2]],
            );
        }

        for source in profile.liked.iter().take(LIVE_SOURCES) {
            live_pairs(profile, source, live, now, |title, amounts| {
                let scores = all.live.entry(title).or_default();
                scores
                    .iter_mut()
                    .zip(amounts)
                    .for_each(|(score, amount)| *score += amount);
            });
        }

        for (tail, likeness) in alike_users(profile, live) {
            for other in tail {
                let days = (now.unix() - other.time.unix()) as f32 / 86_400.0;
                all.live.entry(other.title).or_default()[LIVE - 1] +=
                    likeness / (1.0 + days).sqrt();
            }
        }
        all
    }

    /// Adds a title's strongest neighbours to `first` and the measures after it, under a weight for each.
    #[inline(always)]
    fn follow<const N: usize>(
        &mut self,
        title: IdHash,
        reach: Reach,
        count: usize,
        first: Measure,
        weights: [f32; N],
    ) {
        for neighbour in self.neighbours.of(title, reach).iter().take(count) {
            let row = &mut self.rows[neighbour.place.0 as usize];
            if *row == 0 {
                // The limits on sources and neighbours keep this far below 65,536.
                *row = self.long_run.len() as u16;
                self.long_run.push((neighbour.place, [0.0; LONG_RUN]));
            }

            let scores = &mut self.long_run[usize::from(*row)].1[first as usize..][..N];
            scores
                .iter_mut()
                .zip(weights)
                .for_each(|(score, weight)| *score += weight * neighbour.strength);
        }
    }

    pub fn get(&self, title: IdHash) -> Scores {
        let row = self
            .neighbours
            .place_of(title)
            .map_or(0, |place| self.rows[place.0 as usize]);
        let mut scores = [0.0; MEASURES];
        scores[..LONG_RUN].copy_from_slice(&self.long_run[usize::from(row)].1);
        scores[LONG_RUN..].copy_from_slice(self.live.get(&title).unwrap_or(&[0.0; LIVE]));
        scores
    }

    /// The unseen titles with the highest scores above zero, the highest first.
    pub fn strongest(&self, measure: Measure, count: usize) -> Vec<(IdHash, f32)> {
        let keep_best = |best: &mut Vec<(IdHash, f32)>| {
            // Positive scores order as their bits do.
            let order = |(title, score): &(IdHash, f32)| {
                u128::from(!score.to_bits()) << 64 | u128::from(title.0)
            };
            if best.len() > count {
                best.select_nth_unstable_by_key(count - 1, order);
                best.truncate(count);
            }
        };
        let (mut best, mut bar) = (Vec::with_capacity(3 * count), f32::MIN_POSITIVE);
        let mut offer = |title: &dyn Fn() -> IdHash, score: f32| {
            if score >= bar && !self.profile.has_seen(title()) {
                best.push((title(), score));
                if best.len() == 3 * count {
                    keep_best(&mut best);
                    bar = best[count - 1].1;
                }
            }
        };

        match (measure as usize).checked_sub(LONG_RUN) {
            Some(measure) => self
                .live
                .iter()
                .for_each(|(title, scores)| offer(&|| *title, scores[measure])),
            None => self.long_run.iter().for_each(|(place, scores)| {
                offer(
                    &|| self.neighbours.title_at(*place),
                    scores[measure as usize],
                )
            }),
        }
        keep_best(&mut best);
        best.sort_unstable_by_key(|(title, score)| (!score.to_bits(), *title));
        best
    }
}

/// The tails of the recent users who met most of the user's last titles, with how alike each is.
fn alike_users<'a>(
    profile: &Profile,
    live: &'a LiveCounts,
) -> impl Iterator<Item = (&'a [Interaction], f32)> {
    const SOURCES: usize = 20;
    const ALIKE_USERS: usize = 16;

    let mut shared = HashMap::<IdHash, f32>::with_capacity_and_hasher(256, Default::default());
    for source in profile.liked.iter().take(SOURCES) {
        let users = live.who_met(source.title);
        let weight = source.weights[2] / (users.len() as f32 + 2.0).sqrt();
        users
            .take(LIVE_USERS)
            .for_each(|(_, user)| *shared.entry(user).or_default() += weight);
    }

    let mut users: Vec<_> = shared
        .into_iter()
        .filter(|(user, _)| Some(*user) != profile.user)
        .collect();
    users.sort_unstable_by_key(|(user, likeness)| (!likeness.to_bits(), *user));
    users
        .into_iter()
        .take(ALIKE_USERS)
        .map(|(user, likeness)| (live.tail(user), likeness * likeness))
}

/// The titles that other recent users met around a source, with what each adds to the live measures.
pub(super) fn live_pairs(
    profile: &Profile,
    source: &Source,
    live: &LiveCounts,
    now: Time,
    mut take: impl FnMut(IdHash, [f32; 3]),
) {
    /// What is kept with each step away from the source, in general and for the next title.
    const CLOSENESS: [f32; 2] = [0.7, 0.25];
    const FARTHEST: usize = 6;

    let others = live
        .who_met(source.title)
        .filter(|(_, user)| Some(*user) != profile.user);
    for (time, user) in others.take(LIVE_USERS) {
        let tail = live.tail(user);
        let (before, from_source) =
            tail.split_at(tail.partition_point(|met| met.order() < (time, source.title)));
        let mut follow = |other: &Interaction, [close, next]: &mut [f32; 2]| {
            let days = (now.unix() - other.time.unix()) as f32 / 86_400.0;
            take(other.title, [*close, *close / (1.0 + days), *next]);
            (*close, *next) = (*close * CLOSENESS[0], *next * CLOSENESS[1]);
        };
        let (mut forward, mut back) = (
            [source.weights[1], source.weights[0].powi(2)],
            [source.weights[1] / 2.0, 0.0],
        );
        from_source
            .iter()
            .skip(1)
            .take(FARTHEST)
            .for_each(|other| follow(other, &mut forward));
        before
            .iter()
            .rev()
            .take(FARTHEST)
            .for_each(|other| follow(other, &mut back));
    }
}
