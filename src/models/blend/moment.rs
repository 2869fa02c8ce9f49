//! Gathers the evidence for each title, for one user at one time, and scores it by fixed weights.
//!
//! Training and serving both go through here, so a model is asked about exactly what it learned from.

use bytemuck::{Pod, Zeroable};

use super::candidates::{Breadth, candidates};
use super::logarithm::ln;
use super::neighbours::Neighbours;
use super::pair_scores::{MEASURES, Measure, PairScores, Scores};
use super::profile::{Profile, stars};
use super::taste::{Taste, fetch_keywords, log_age};
use crate::domain::{IdHash, Scale, Time};
use crate::math::fetch;
use crate::views::live::{LiveCounts, SPEEDS, TitleNumber, TitleState, TrendAt};

/// A title's mean is drawn towards that of all titles by this many ratings.
const MEAN_SHRINKAGE: f32 = 5.0;
/// The logarithm of the seconds of silence of a user with no history. That is about fifteen years.
const LOG_SILENCE_OF_STRANGER: f32 = 20.0;

/// What the user's own titles say for a title.
#[derive(Clone, Copy, Default)]
pub(super) struct Personal {
    pub pairs: Scores,
    pub likeness: [f32; 3],
}

/// What everybody's activity says for it.
#[derive(Clone, Copy, Default)]
pub(super) struct Popular {
    pub trends: [f32; SPEEDS],
    pub count: f32,
    /// Since a recent user met it.
    pub idle_minutes: f32,
}

impl Popular {
    pub fn at_most(self, other: Self) -> Self {
        Self {
            trends: std::array::from_fn(|speed| self.trends[speed].min(other.trends[speed])),
            count: self.count.min(other.count),
            idle_minutes: self.idle_minutes.max(other.idle_minutes),
        }
    }
}

/// How new it is.
#[derive(Clone, Copy, Default)]
pub(super) struct Novel {
    pub log_age: f32,
    pub mean_time: Option<i64>,
    pub year: Option<f32>,
}

#[derive(Clone, Copy)]
pub(super) struct Evidence {
    pub personal: Personal,
    pub popular: Popular,
    pub novel: Novel,
    /// By how many stars its shrunk mean is above that of all titles.
    pub merit: f32,
}

/// The features that are the same for every title. Those named `log_…` are the logarithm of one more than the value.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct UserFeatures {
    log_titles_seen: f32,
    log_seconds_since_last: f32,
    log_seconds_since_sixth_last: f32,
    log_visit_length: f32,
    /// This is 1 if the user has liked nothing, and otherwise 0.
    likes_nothing: f32,
    /// The mean over the liked titles of [`Novel::log_age`].
    log_age_of_liked: f32,
    log_years_since_release_of_liked: f32,
    log_titles_disliked: f32,
}

/// One user at one time.
pub(super) struct Moment<'a> {
    pub profile: &'a Profile,
    pub live: &'a LiveCounts,
    pub candidates: Vec<IdHash>,
    /// Of each candidate.
    numbers: Vec<Option<TitleNumber>>,
    scores: Vec<Scores>,
    pub pairs: PairScores<'a>,
    pub taste: Taste<'a>,
    pub trends: [TrendAt<'a>; SPEEDS],
    /// The time asked for, unless the data has a later one.
    pub now: Time,
    pub year: i16,
    at: Time,
    scale: Scale,
    /// The highest score of any candidate, by each measure.
    pub best: Scores,
    total: Scores,
    pub user: UserFeatures,
    /// The user's last interaction, and their last before this visit.
    pub last_times: [Option<Time>; 2],
    is_in_visit: bool,
}

impl<'a> Moment<'a> {
    /// Without `at`, it is the time of the latest action or event.
    pub fn new(
        profile: &'a Profile,
        neighbours: &'a Neighbours,
        live: &'a LiveCounts,
        scale: Scale,
        at: Option<Time>,
    ) -> Self {
        let now = at.max(live.latest()).unwrap_or(Time(0));
        let at = at.unwrap_or(now);
        let (pairs, taste) = (
            PairScores::of(profile, neighbours, live, now),
            Taste::of(profile, live),
        );
        let candidates = candidates(profile, &pairs, &taste, live, now, Breadth::RANKED);
        let (mut best, mut total) = ([0.0_f32; MEASURES], [0.0; MEASURES]);
        let numbers: Vec<_> = candidates
            .iter()
            .map(|&title| live.number_of(title))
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

        let silence = |place: usize| {
            let time = profile.times.get(place).or(profile.times.last());
            time.map_or(LOG_SILENCE_OF_STRANGER, |time| {
                ((at.unix() - time.unix()).max(0) as f32).ln_1p()
            })
        };
        let visit_length = profile.visit_length(at);
        let year = now.date().year();
        let user = UserFeatures {
            log_titles_seen: (profile.seen.len() as f32).ln_1p(),
            log_seconds_since_last: silence(0),
            log_seconds_since_sixth_last: silence(5),
            log_visit_length: (visit_length as f32).ln_1p(),
            likes_nothing: f32::from(profile.liked.is_empty()),
            log_age_of_liked: taste.log_age.unwrap_or(0.0),
            log_years_since_release_of_liked: taste.year[1]
                .map_or(0.0, |mean| (f32::from(year) - mean).max(0.0).ln_1p()),
            log_titles_disliked: (profile.disliked.len() as f32).ln_1p(),
        };
        let last_times = [0, visit_length].map(|place| profile.times.get(place).copied());
        Self {
            profile,
            live,
            candidates,
            numbers,
            scores,
            pairs,
            taste,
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

    pub fn wider_candidates(&self, breadth: Breadth) -> Vec<IdHash> {
        let Self {
            profile, live, now, ..
        } = *self;
        candidates(profile, &self.pairs, &self.taste, live, now, breadth)
    }

    pub fn evidence(&self, title: IdHash) -> Evidence {
        let number = self.live.number_of(title);
        self.evidence_from(self.pairs.get(title, number), number)
    }

    /// The same for every candidate. Fetching all before any arithmetic lets the cache misses overlap.
    pub fn evidence_of_candidates(&self) -> Vec<Evidence> {
        let states = self
            .numbers
            .iter()
            .flatten()
            .map(|&number| self.live.state(number));
        fetch(
            states.clone().map(std::slice::from_ref),
            TitleState::word_of_each_line,
        );
        fetch_keywords(states);

        let all = self.scores.iter().zip(&self.numbers);
        all.map(|(&pairs, &number)| self.evidence_from(pairs, number))
            .collect()
    }

    fn evidence_from(&self, pairs: Scores, number: Option<TitleNumber>) -> Evidence {
        let state = number.map_or(TitleState::BLANK, |number| self.live.state(number));
        let (ratings, overall) = (state.sums.ratings, self.live.overall().ratings);
        let lead = stars(ratings.average(), self.scale) - stars(overall.average(), self.scale);

        Evidence {
            personal: Personal {
                pairs,
                likeness: self.taste.likeness(state),
            },
            popular: self.popular(state),
            novel: Novel {
                log_age: log_age(state, self.at),
                mean_time: state.sums.mean_time(),
                year: state
                    .description
                    .as_ref()
                    .and_then(|description| description.year)
                    .map(f32::from),
            },
            merit: lead * ratings.count as f32 / (ratings.count as f32 + MEAN_SHRINKAGE),
        }
    }

    fn popular(&self, state: &TitleState) -> Popular {
        const LONGEST_IDLE: f32 = 365.0 * 1440.0;

        let count = state.sums.count as f32;
        if self.at.unix() < self.now.unix() - 86_400 {
            // What is trending now says nothing of an earlier day, so the title gets its usual share.
            let share = count / (self.live.overall().count as f32).max(1.0);
            let trends = self.trends.map(|trend| share * trend.total());
            return Popular {
                trends,
                count,
                idle_minutes: (90.0 * 1440.0 / trends[SPEEDS - 1]).min(LONGEST_IDLE),
            };
        }

        let idle = state
            .last_met
            .map(|time| (self.now.unix() - time.unix()) as f32 / 60.0);
        Popular {
            trends: std::array::from_fn(|speed| self.trends[speed].count(state.heats[speed])),
            count,
            idle_minutes: idle.unwrap_or(LONGEST_IDLE).min(LONGEST_IDLE),
        }
    }

    /// The user's own titles that may be listed again: those liked lately, and those at the top of the trend.
    pub fn seen_candidates(&self) -> Vec<IdHash> {
        let trending = self.trends[2]
            .titles()
            .take(20)
            .filter(|title| self.profile.has_seen(*title));
        let mut titles: Vec<IdHash> = self
            .profile
            .liked
            .iter()
            .map(|source| source.title)
            .chain(trending)
            .collect();
        titles.sort_unstable();
        titles.dedup();
        titles
    }

    /// A title's share of what the user's titles point to. The floors keep a little evidence from counting as much.
    pub fn share_by_pairs(&self, pairs: &Scores) -> f32 {
        let share_of = |measure: Measure, floor: f32| {
            pairs[measure as usize] / (self.total[measure as usize] + floor)
        };
        share_of(Measure::WideRecent, 0.1)
            + 0.5 * share_of(Measure::NearRecent, 0.1)
            + 0.3 * share_of(Measure::LiveClose, 1.0)
    }

    /// The title's share of all interactions ever.
    pub fn share(&self, popular: &Popular) -> f32 {
        (popular.count + 0.5) / (self.live.overall().count as f32 + 50.0)
    }

    /// The logarithm of a score by fixed weights. The network learns what to add to it.
    pub fn prior(
        &self,
        Evidence {
            personal,
            popular,
            merit,
            ..
        }: &Evidence,
    ) -> f32 {
        // One user's interest is mostly chance, so the first interaction counts half.
        let drawn = |speed: usize, towards: f32, by: f32| {
            let count = popular.trends[speed];
            (count * count / (count + 1.0) + by * towards) / (self.trends[speed].total() + by)
        };
        let of_everybody = drawn(2, drawn(4, self.share(popular), 2000.0), 200.0);

        let mixed = self.share_by_pairs(&personal.pairs)
            + of_everybody * if self.is_in_visit { 0.3 } else { 1.0 };

        let (liked, disliked) = (
            personal.pairs[Measure::WideLong as usize],
            personal.pairs[Measure::Disliked as usize],
        );
        let dislike = disliked / (disliked + liked + 0.01);
        ln(mixed) + 1.5 * personal.likeness[1] + 0.5 * merit - 4.0 * dislike * dislike
    }

    /// What a narrow taste adds on top of the ranker. Users who have one are too few in most data to be learned from.
    pub fn focus_bonus(&self, evidence: &Evidence) -> f32 {
        /// Most users' focus is below this.
        const USUAL_FOCUS: f32 = 0.25;
        6.0 * (self.taste.focus - USUAL_FOCUS).max(0.0) * evidence.personal.likeness[2]
    }
}
