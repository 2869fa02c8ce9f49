//! One user at one time, with their candidates. It gathers the evidence for each title.
//!
//! Training and serving both go through here, so a model is asked about exactly what it learned from.

use super::evidence::{Evidence, Novel, Personal, Popular};
use super::user::User;
use super::{MONTHS, RECENT_DAYS};
use crate::domain::{IdHash, Scale, Time};
use crate::lists::candidates::Search;
use crate::lists::profile::pair_scores::{MEASURES, PairScores, Scores};
use crate::lists::profile::repeats::Repeats;
use crate::lists::profile::taste::{Taste, log_age, prefetch_keywords};
use crate::lists::profile::words::Words;
use crate::lists::profile::{Profile, stars};
use crate::math::prefetch;
use crate::models::blend::{Neighbours, Targets};
use crate::views::live::{DECAYS, LiveCounts, TitleNumber, TitleState, TrendAt};

/// A title's mean is drawn towards that of all titles by this many ratings.
const MEAN_SHRINKAGE: f32 = 5.0;
/// A title's returns are drawn towards those of all titles by this many users.
const RETURNS_SHRINKAGE: f32 = 10.0;
/// If seen titles are listed, so many of the user's strongest habits are candidates, and so many trending titles may be.
const SEEN_HABITS: usize = 150;
const SEEN_TRENDING: usize = 20;
const BASKET_HABITS: usize = 50;

/// One user at one time.
pub(in crate::lists) struct Context<'a> {
    pub profile: &'a Profile,
    pub live: &'a LiveCounts,
    pub candidates: Vec<IdHash>,
    /// Each candidate's number, and its pair scores.
    numbers: Vec<Option<TitleNumber>>,
    scores: Vec<Scores>,
    pub pairs: PairScores<'a>,
    pub taste: Taste<'a>,
    words: Words,
    /// It is empty unless seen titles are listed.
    pub repeats: Repeats,
    pub trends: [TrendAt<'a>; DECAYS],
    /// The time asked for, unless the data has a later one.
    pub now: Time,
    pub year: i16,
    pub(super) at: Time,
    scale: Scale,
    /// The highest score of any candidate, by each measure.
    pub best: Scores,
    /// The sum over all candidates, by each measure.
    pub(super) total: Scores,
    pub(super) user: User,
    /// The user's last interaction, and their last before this visit.
    pub last_times: [Option<Time>; 2],
    pub(super) is_in_visit: bool,
}

impl<'a> Context<'a> {
    /// Without `at`, it is [the present of the data](LiveCounts::present).
    pub fn new(
        profile: &'a Profile,
        neighbours: &'a Neighbours,
        live: &'a LiveCounts,
        scale: Scale,
        at: Option<Time>,
    ) -> Self {
        let now = at.max(live.present()).unwrap_or(Time(0));
        let at = at.unwrap_or(now);
        let (pairs, taste) = (
            PairScores::of(profile, neighbours, live, now),
            Taste::of(profile, live),
        );
        let words = Words::of(&profile.liked, live);
        let candidates = Search {
            words: &words,
            pairs: &pairs,
            taste: &taste,
            live,
            now,
            is_wanted: &|title| !profile.has_seen(title),
            breadth: 1,
            deepest: usize::MAX,
        }
        .candidates();
        let (mut best, mut total) = ([0.0_f32; MEASURES], [0.0; MEASURES]);
        let numbers: Vec<_> = candidates
            .iter()
            .map(|&title| live.titles.find(title))
            .collect();
        let scores = pairs.of_each(&candidates, &numbers);
        for own in &scores {
            for (measure, &score) in own.iter().enumerate() {
                best[measure] = if score > best[measure] {
                    score
                } else {
                    best[measure]
                };
                total[measure] += score;
            }
        }

        let (visit_length, year) = (profile.visit_length(at), now.date().year());
        let user = User::new(profile, &taste, at, year);
        let last_times = [0, visit_length].map(|place| profile.times.get(place).copied());
        Self {
            profile,
            live,
            candidates,
            numbers,
            scores,
            pairs,
            taste,
            words,
            repeats: Repeats::default(),
            trends: live.trends(now),
            now,
            year,
            at,
            scale,
            best,
            total,
            user,
            last_times,
            is_in_visit: visit_length > 0,
        }
    }

    /// Searches the sources again, further down or for other titles than [`Self::candidates`].
    pub fn search(
        &self,
        breadth: usize,
        deepest: usize,
        is_wanted: &dyn Fn(IdHash) -> bool,
    ) -> Vec<IdHash> {
        let Self {
            pairs, taste, live, ..
        } = self;
        let is_wanted = &|title| !self.profile.has_seen(title) && is_wanted(title);
        Search {
            pairs,
            words: &self.words,
            taste,
            live,
            now: self.now,
            is_wanted,
            breadth,
            deepest,
        }
        .candidates()
    }

    pub fn evidence(&self, title: IdHash) -> Evidence {
        let number = self.live.titles.find(title);
        self.evidence_from(title, self.pairs.get(title, number), number)
    }

    /// The evidence for every candidate. Fetching all before any arithmetic lets the cache misses overlap.
    pub fn evidence_of_candidates(&self) -> Vec<Evidence> {
        let states = self
            .numbers
            .iter()
            .flatten()
            .map(|&number| &self.live.titles[number]);
        prefetch(
            states.clone().map(std::slice::from_ref),
            TitleState::touch_each_cache_line,
        );
        let numbers = self.numbers.iter().flatten().map(std::slice::from_ref);
        prefetch(numbers, |&number| {
            let time = self.live.recent.last_active(number);
            time.map_or(0, |time| time.unix() as u64)
        });
        prefetch_keywords(states);

        let all = self.candidates.iter().zip(&self.scores).zip(&self.numbers);
        all.map(|((&title, &pairs), &number)| self.evidence_from(title, pairs, number))
            .collect()
    }

    fn evidence_from(&self, title: IdHash, pairs: Scores, number: Option<TitleNumber>) -> Evidence {
        let state = number.map_or(TitleState::BLANK, |number| &self.live.titles[number]);
        let (ratings, overall) = (state.sums.ratings, self.live.overall.ratings);
        let lead = stars(ratings.average(), self.scale) - stars(overall.average(), self.scale);

        Evidence {
            title,
            personal: Personal {
                pairs,
                cosines: self.taste.cosines(state),
                word_cosines: self.words.cosines(state.description.as_ref()),
            },
            popular: self.popular(state, number),
            novel: Novel {
                log_age: log_age(state, self.at),
                mean_time: state.sums.mean_time(),
                year: state
                    .description
                    .as_ref()
                    .and_then(|description| description.year)
                    .map(f32::from),
            },
            returns_per_user: (state.sums.returns as f32
                + RETURNS_SHRINKAGE * self.usual_returns())
                / (state.sums.count as f32 + RETURNS_SHRINKAGE),
            merit: lead * ratings.count as f32 / (ratings.count as f32 + MEAN_SHRINKAGE),
        }
    }

    fn popular(&self, state: &TitleState, number: Option<TitleNumber>) -> Popular {
        const LONGEST_IDLE: f32 = 365.0 * 1440.0;

        let count = state.sums.count as f32;
        if self.at.unix() < self.now.unix() - 86_400 {
            // What is trending now says nothing of an earlier day, so the title gets its usual share.
            let share = count / (self.live.overall.count as f32).max(1.0);
            let trends = self.trends.map(|trend| share * trend.total());
            return Popular {
                trends,
                count,
                idle_minutes: (90.0 * 1440.0 / trends[MONTHS]).min(LONGEST_IDLE),
            };
        }

        let idle = number
            .and_then(|number| self.live.recent.last_active(number))
            .map(|time| (self.now.unix() - time.unix()).max(0) as f32 / 60.0);
        Popular {
            trends: std::array::from_fn(|decay| {
                self.trends[decay].count(state.decayed_weights[decay])
            }),
            count,
            idle_minutes: idle.unwrap_or(LONGEST_IDLE).min(LONGEST_IDLE),
        }
    }

    /// The user's own titles that may be listed again: their habits, those liked lately, and those at the top of the trend.
    /// For the rest of an order the profile is the basket, so they are the habits that are not in it.
    pub fn seen_candidates(&self, targets: Targets) -> Vec<IdHash> {
        let habits = self.repeats.strongest(SEEN_HABITS);
        match targets {
            Targets::New => Vec::new(),
            Targets::All => {
                let trending = self.trends[RECENT_DAYS]
                    .titles()
                    .take(SEEN_TRENDING)
                    .filter(|title| self.profile.has_seen(*title));
                let liked = self.profile.liked.iter().map(|seed| seed.title);
                let mut titles: Vec<IdHash> = liked.chain(trending).chain(habits).collect();
                titles.sort_unstable();
                titles.dedup();
                titles
            }
            Targets::Basket => {
                let habits = habits.take(BASKET_HABITS);
                habits
                    .filter(|title| {
                        !self.profile.has_seen(*title) && !self.candidates.contains(title)
                    })
                    .collect()
            }
        }
    }

    /// How often anybody comes back to a title that they had.
    pub fn usual_returns(&self) -> f32 {
        self.live.overall.returns as f32 / (self.live.overall.count as f32 + 1.0)
    }

    /// The title's share of all interactions ever.
    pub fn share(&self, popular: &Popular) -> f32 {
        (popular.count + 0.5) / (self.live.overall.count as f32 + 50.0)
    }
}
