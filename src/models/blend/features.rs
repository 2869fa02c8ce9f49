//! The named features of one title for one user, which are the inputs of the ranker's network.
//!
//! To add one, add a field, fill it in [`Features::of`], and raise `Blend::STORED_VERSION`. The network takes the number of
//! its inputs and the place of its bias from the struct, so a field may stand anywhere.

use bytemuck::{Pod, Zeroable};

use super::logarithm::{ln, ln_1p, signed_ln_1p};
use super::moment::{Evidence, Moment, UserFeatures};
use super::pair_scores::{Measure, Scores};
use crate::domain::Time;
use crate::views::live::SPEEDS;

/// It is added to a pair score before the logarithm is taken, so that a title with no pairs is not infinitely far behind.
const PAIR_SCORE_FLOOR: f32 = 0.005;
/// A trend's shares are drawn towards the all-time ones by this many interactions, since a few make a noisy share.
const TREND_SHRINKAGE: f32 = 100.0;

pub(super) const INPUTS: usize = size_of::<Features>() / size_of::<f32>();
/// The place among the inputs of the constant that gives each unit its bias.
pub(super) const BIAS: usize = std::mem::offset_of!(Features, bias) / size_of::<f32>();
pub(super) type Inputs = [f32; INPUTS];

/// A title's *time* is the mean time of its interactions. A feature that cannot be known is 0.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Features {
    /// How strongly the user's titles point to it, by each measure.
    log_pair_scores: Scores,
    /// The same, as the root of its share of the best candidate's.
    relative_pair_scores: Scores,
    /// The cosine of its keywords and the user's, under each half-life of the profile.
    keyword_cosines: [f32; 3],

    /// Its decayed count of interactions, under each half-life of the trends.
    log_decayed_counts: [f32; SPEEDS],
    log_trend_shares: [f32; SPEEDS],
    log_all_time_share: f32,
    log_idle_minutes: f32,
    /// By how many stars its mean is above that of all titles.
    merit: f32,
    /// Its count against that of the user's last few liked titles, and of those liked of late.
    log_count_over_liked: [f32; 2],

    log_age: f32,
    /// How long after the user's last liked title its time is. It is negative for before.
    log_hours_after_last_title: f32,
    log_hours_from_last_title: f32,
    /// Its time against the user's last interaction, and their last before this visit.
    log_hours_after_last_seen: [f32; 2],
    log_age_over_liked: f32,
    /// Its release year against that of the user's last few liked titles, and of those liked of late.
    log_years_from_liked: [f32; 2],
    log_years_since_release: f32,

    user: UserFeatures,
    bias: f32,
}

impl Features {
    pub fn of(
        moment: &Moment<'_>,
        Evidence {
            personal,
            popular,
            novel,
            merit,
        }: &Evidence,
    ) -> Self {
        // The network is not shown dislikes, so that it cannot learn to undo what the prior does with them.
        let mut pairs = personal.pairs;
        pairs[Measure::Disliked as usize] = 0.0;

        let taste = &moment.taste;
        let share = moment.share(popular);
        let log_count = ln_1p(popular.count);
        let log_hours_after = |time: Option<i64>| {
            let times = novel.mean_time.zip(time);
            times.map_or(0.0, |(own, other)| {
                signed_ln_1p((own - other) as f32 / 3600.0)
            })
        };
        let log_hours_after_last_title = log_hours_after(taste.mean_time_of_last);

        Self {
            log_pair_scores: each(pairs, |score| ln(score + PAIR_SCORE_FLOOR)),
            relative_pair_scores: std::array::from_fn(|measure| {
                (pairs[measure] / (moment.best[measure] + 1e-6)).sqrt()
            }),
            keyword_cosines: personal.likeness,

            log_decayed_counts: each(popular.trends, ln_1p),
            log_trend_shares: std::array::from_fn(|half_life| {
                let total = moment.trends[half_life].total();
                ln((popular.trends[half_life] + TREND_SHRINKAGE * share)
                    / (total + TREND_SHRINKAGE))
            }),
            log_all_time_share: ln(share),
            log_idle_minutes: ln_1p(popular.idle_minutes),
            merit: *merit,
            log_count_over_liked: taste
                .log_count
                .map(|usual| usual.map_or(0.0, |usual| log_count - usual)),

            log_age: novel.log_age,
            log_hours_after_last_title,
            log_hours_from_last_title: log_hours_after_last_title.abs(),
            log_hours_after_last_seen: moment
                .last_times
                .map(|time| log_hours_after(time.map(Time::unix))),
            log_age_over_liked: taste.log_age.map_or(0.0, |usual| novel.log_age - usual),
            log_years_from_liked: taste.year.map(|usual| {
                usual
                    .zip(novel.year)
                    .map_or(0.0, |(usual, year)| ln_1p((year - usual).abs()))
            }),
            log_years_since_release: novel
                .year
                .map_or(0.0, |year| ln_1p((f32::from(moment.year) - year).max(0.0))),

            user: moment.user,
            bias: 1.0,
        }
    }

    pub fn inputs(self) -> Inputs {
        bytemuck::cast(self)
    }
}

/// This does what `map` does. The compiler would leave that as one call for each value.
#[inline(always)]
fn each<const N: usize>(mut values: [f32; N], change: impl Fn(f32) -> f32) -> [f32; N] {
    for value in &mut values {
        *value = change(*value);
    }
    values
}
