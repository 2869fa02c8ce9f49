//! A score by fixed weights. It ranks before any training, and the network learns what to add to it.

use super::{Context, Evidence, MONTHS, RECENT_DAYS};
use crate::lists::profile::pair_scores::{Measure, Scores};
use crate::math::logarithm::ln;

/// The measures that are mixed, each with its weight and a floor. The floor is added to the total over all candidates, so
/// that a little evidence does not count as much as a lot.
const PAIR_MIX: [(Measure, f32, f32); 4] = [
    (Measure::TogetherRecent, 1.0, 0.5),
    (Measure::WideRecent, 1.0, 0.1),
    (Measure::NearRecent, 0.5, 0.1),
    (Measure::LiveClose, 0.3, 1.0),
];
/// The share of the last days is drawn towards that of the last months by so many interactions, and that towards the
/// all-time share.
const DAYS_SHRINKAGE: f32 = 200.0;
const MONTHS_SHRINKAGE: f32 = 2000.0;
/// In the middle of a visit, what everybody does counts this much beside what the user has just done.
const TREND_WEIGHT_IN_VISIT: f32 = 0.3;
/// What the logarithm of the score gains by a cosine of 1, of keywords or of words, and by one star, and loses if only dislikes point to the title.
const KEYWORD_WEIGHT: f32 = 1.5;
const MERIT_WEIGHT: f32 = 0.5;
const DISLIKE_WEIGHT: f32 = 4.0;
/// Most users' focus is below this. Above it, titles with their keywords get a bonus of this weight.
const USUAL_FOCUS: f32 = 0.25;
const FOCUS_WEIGHT: f32 = 6.0;
/// For a user who often repeats, habits count this much beside pairs.
const HABIT_WEIGHT: f32 = 4.0;
/// This is enough for the first hundred places of most lists, and too little for the first ten.
const NEW_TITLE_CHANCE: f32 = 0.008;

impl Context<'_> {
    /// What a score of 1, by each measure, adds to [`Self::share_by_pairs`].
    pub fn pair_weights(&self) -> Scores {
        let mut weights = Scores::default();
        for (measure, weight, floor) in PAIR_MIX {
            weights[measure as usize] = weight / (self.total[measure as usize] + floor);
        }
        weights
    }

    /// A title's share of what the user's titles point to.
    fn share_by_pairs(&self, pairs: &Scores) -> f32 {
        let shares = PAIR_MIX.map(|(measure, weight, floor)| {
            weight * (pairs[measure as usize] / (self.total[measure as usize] + floor))
        });
        shares.iter().sum()
    }

    /// A title's share of the user's habits, as far as they and others are given to repeats.
    fn share_by_habit(&self, evidence: &Evidence) -> f32 {
        let Some(repeat) = self.repeats.get(evidence.title) else {
            return 0.0;
        };
        let own = self.profile.repeat_count as f32 / (self.profile.seen.len() as f32 + 1.0);
        let propensity = (own + self.usual_returns()).min(1.0);
        HABIT_WEIGHT * propensity * repeat.habit() * repeat.times.sqrt()
            / (self.repeats.total + 1.0)
    }

    /// The least chance that a title with hardly any interactions gets, by its words. Too few such titles are taken up for the
    /// network to learn this, and none would be if none were shown.
    pub fn least_chance(&self, evidence: &Evidence) -> f32 {
        let cosine = evidence.personal.word_cosines[1];
        NEW_TITLE_CHANCE * cosine * cosine / (1.0 + evidence.popular.count)
    }

    /// The logarithm of the score.
    pub fn prior(&self, evidence: &Evidence) -> f32 {
        let Evidence {
            personal,
            popular,
            merit,
            ..
        } = evidence;
        // One user's interest is mostly chance, so the first interaction counts half.
        let shrunk_share = |decay: usize, towards: f32, by: f32| {
            let count = popular.trends[decay];
            (count * count / (count + 1.0) + by * towards) / (self.trends[decay].total() + by)
        };
        let of_months = shrunk_share(MONTHS, self.share(popular), MONTHS_SHRINKAGE);
        let of_everybody = shrunk_share(RECENT_DAYS, of_months, DAYS_SHRINKAGE);
        let trend_weight = if self.is_in_visit {
            TREND_WEIGHT_IN_VISIT
        } else {
            1.0
        };
        let mixed = self.share_by_pairs(&personal.pairs)
            + of_everybody * trend_weight
            + self.share_by_habit(evidence);

        let [liked, disliked] =
            [Measure::WideLong, Measure::Disliked].map(|measure| personal.pairs[measure as usize]);
        let dislike = disliked / (disliked + liked + 0.01);
        ln(mixed)
            + KEYWORD_WEIGHT * personal.cosines[1].max(personal.word_cosines[1])
            + MERIT_WEIGHT * merit
            - DISLIKE_WEIGHT * dislike * dislike
    }

    /// What a narrow taste adds on top of the ranker. Users who have one are too few in most data to be learned from.
    pub fn focus_bonus(&self, evidence: &Evidence) -> f32 {
        FOCUS_WEIGHT * (self.taste.focus - USUAL_FOCUS).max(0.0) * evidence.personal.cosines[2]
    }
}
