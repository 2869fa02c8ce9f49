//! What the user's own titles say for a title.

use bytemuck::{Pod, Zeroable};

use super::{Context, Evidence, FeatureGroup, each};
use crate::lists::profile::pair_scores::{Measure, Scores};
use crate::math::logarithm::ln;

/// It is added to a pair score before the logarithm is taken, so that a title with no pairs is not infinitely far behind.
const PAIR_SCORE_FLOOR: f32 = 0.005;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Pairs {
    /// How strongly the user's titles point to it, by each measure.
    log_scores: Scores,
    /// The same, as the root of its share of the best candidate's.
    relative_scores: Scores,
    /// The cosine of its keywords and the user's, under each half-life of the profile.
    keyword_cosines: [f32; 3],
    /// The same for the words of its name.
    word_cosines: [f32; 3],
}

impl FeatureGroup for Pairs {
    #[inline]
    fn of(context: &Context<'_>, evidence: &Evidence) -> Self {
        // The network is not shown dislikes, so that it cannot learn to undo what the prior does with them.
        let mut pairs = evidence.personal.pairs;
        pairs[Measure::Disliked as usize] = 0.0;

        Self {
            log_scores: each(pairs, |score| ln(score + PAIR_SCORE_FLOOR)),
            relative_scores: std::array::from_fn(|measure| {
                (pairs[measure] / (context.best[measure] + 1e-6)).sqrt()
            }),
            keyword_cosines: evidence.personal.cosines,
            word_cosines: evidence.personal.word_cosines,
        }
    }
}
