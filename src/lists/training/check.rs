//! Scores rankers and plain lists on moments that no ranker has learned from, by NDCG@10.

use serde::{Deserialize, Serialize};

use super::lesson::Question;
use crate::domain::IdHash;
use crate::lists::features::{Context, Evidence};
use crate::lists::profile::pair_scores::Measure;
use crate::lists::rank::blend::scores;
use crate::lists::rank::network::Network;
use crate::models::blend::{Check, Ranker};

const LENGTH: usize = 10;
/// Fewer moments say too little to report, or to turn a ranker down.
const FEWEST_MOMENTS: u64 = 50;
/// Gains are summed in millionths, so that the sum is the same for any number of workers.
const UNIT: f64 = 1e6;

/// Each orders the candidates by one figure: three trends, the user's own titles, what follows their last, and pairs.
const PLAIN_LISTS: [fn(&Context<'_>, &Evidence) -> f32; 6] = [
    |_, evidence| evidence.popular.trends[0],
    |_, evidence| evidence.popular.trends[1],
    |_, evidence| evidence.popular.trends[3],
    |context, evidence| {
        context
            .repeats
            .get(evidence.title)
            .map_or(0.0, |repeat| repeat.habit())
    },
    |_, evidence| evidence.personal.pairs[Measure::NearLast as usize],
    |_, evidence| evidence.personal.pairs[Measure::TogetherRecent as usize],
];

/// The sums of the gains, for one kind of targets.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Gains {
    moments: u64,
    /// Of the new ranker, and of the old one.
    rankers: [u64; 2],
    plain_lists: [u64; PLAIN_LISTS.len()],
}

impl Gains {
    pub fn add(
        &mut self,
        Question {
            targets,
            context,
            answer,
            ..
        }: Question<'_>,
        new: &Ranker,
        old: Option<&Ranker>,
    ) {
        let mut evidence = context.evidence_of_candidates();
        evidence.extend(
            context
                .seen_candidates(targets)
                .into_iter()
                .map(|title| context.evidence(title)),
        );

        self.moments += 1;
        for (sum, ranker) in self.rankers.iter_mut().zip([new].into_iter().chain(old)) {
            *sum += ndcg(
                &evidence,
                scores(&Network::of(ranker), context, &evidence),
                &answer,
            );
        }
        for (sum, figure) in self.plain_lists.iter_mut().zip(PLAIN_LISTS) {
            *sum += ndcg(
                &evidence,
                evidence
                    .iter()
                    .map(|evidence| figure(context, evidence))
                    .collect(),
                &answer,
            );
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.moments += other.moments;
        let sums = self.rankers.iter_mut().chain(&mut self.plain_lists);
        sums.zip(other.rankers.iter().chain(&other.plain_lists))
            .for_each(|(sum, more)| *sum += more);
    }

    pub fn is_old_ranker_better(&self) -> bool {
        self.moments >= FEWEST_MOMENTS && self.rankers[1] > self.rankers[0]
    }

    /// For the better of the two rankers.
    pub fn check(&self) -> Option<Check> {
        let best_mean = |sums: &[u64]| {
            sums.iter().copied().max().unwrap_or(0) as f64 / UNIT / self.moments as f64
        };
        (self.moments >= FEWEST_MOMENTS).then(|| Check {
            ranker: best_mean(&self.rankers),
            best_plain_list: best_mean(&self.plain_lists),
        })
    }
}

fn ndcg(evidence: &[Evidence], scores: Vec<f32>, answer: &[IdHash]) -> u64 {
    let order = |left: &(f32, IdHash), right: &(f32, IdHash)| {
        right.0.total_cmp(&left.0).then(left.1.cmp(&right.1))
    };
    let mut list: Vec<_> = scores
        .into_iter()
        .zip(evidence.iter().map(|evidence| evidence.title))
        .collect();
    if list.len() > LENGTH {
        list.select_nth_unstable_by(LENGTH, order);
        list.truncate(LENGTH);
    }
    list.sort_unstable_by(order);

    let gain = |place: usize| (place as f64 + 2.0).log2().recip();
    let found: f64 = (0..list.len())
        .filter(|&place| answer.contains(&list[place].1))
        .map(gain)
        .sum();
    let ideal: f64 = (0..answer.len().min(LENGTH)).map(gain).sum();
    (UNIT * found / ideal) as u64
}
