//! One user's titles in order, and what did most for each.

use std::cell::OnceCell;

use serde::{Deserialize, Serialize};

use super::candidates::Breadth;
use super::features::Features;
use super::moment::{Evidence, Moment, Personal};
use super::neighbours::Neighbours;
use super::network::Network;
use super::pair_scores::Scores;
use super::profile::{Profile, Source};
use crate::domain::{IdHash, Scale, Time};
use crate::views::live::LiveCounts;

/// What waits for a training. The default has learned nothing, and ranks by fixed weights and the live counts.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Blend {
    pub(super) neighbours: Neighbours,
    pub(super) network: Network,
}

/// What did most for a title.
pub(crate) enum Cause {
    /// The user's liked titles, each with its part.
    Titles(Vec<(IdHash, f32)>),
    Trending,
    New,
}

pub(crate) struct Ranking<'a> {
    model: &'a Blend,
    moment: Moment<'a>,
    /// Of each candidate that the user has not seen.
    evidence: Vec<Evidence>,
    /// The best first, each with the ranker's chance that it is the user's next among the unseen ones.
    pub candidates: Vec<(IdHash, f32)>,
}

impl Blend {
    /// Raised with every change to the features or to the network. A stored model of another version is trained again.
    pub const STORED_VERSION: u32 = 1;

    /// Seen titles that are let in change neither the order nor the scores of the others.
    pub fn rank<'a>(
        &'a self,
        profile: &'a Profile,
        live: &'a LiveCounts,
        scale: Scale,
        at: Option<Time>,
        includes_seen: bool,
    ) -> Ranking<'a> {
        let moment = Moment::new(profile, &self.neighbours, live, scale, at);
        let (mut titles, unseen) = (moment.candidates.clone(), moment.candidates.len());
        let mut evidence = moment.evidence_of_candidates();
        if includes_seen {
            titles.extend(moment.seen_candidates());
            evidence.extend(titles[unseen..].iter().map(|&title| moment.evidence(title)));
        }

        let scores = self.scores(&moment, &evidence);
        evidence.truncate(unseen);
        let highest = scores[..unseen]
            .iter()
            .copied()
            .reduce(f32::max)
            .unwrap_or(0.0);
        let total = scores[..unseen]
            .iter()
            .map(|score| (score - highest).exp())
            .sum::<f32>()
            .max(1.0);

        let mut candidates: Vec<_> = titles.into_iter().zip(scores).collect();
        candidates
            .sort_unstable_by(|left, right| right.1.total_cmp(&left.1).then(left.0.cmp(&right.0)));
        candidates
            .iter_mut()
            .for_each(|(_, score)| *score = ((*score - highest).exp() / total).min(1.0));
        Ranking {
            model: self,
            moment,
            evidence,
            candidates,
        }
    }

    fn scores(&self, moment: &Moment<'_>, evidence: &[Evidence]) -> Vec<f32> {
        let features = evidence
            .iter()
            .map(|evidence| Features::of(moment, evidence).inputs());
        let corrections = self.network.corrections(features);
        let priors = evidence
            .iter()
            .map(|evidence| moment.prior(evidence) + moment.focus_bonus(evidence));
        priors
            .zip(corrections)
            .map(|(prior, correction)| prior + correction)
            .collect()
    }
}

impl Ranking<'_> {
    /// Unseen titles from further down the candidates' sources, and the candidates among them.
    pub fn wider_candidates(&self, breadth: Breadth) -> Vec<IdHash> {
        self.moment.wider_candidates(breadth)
    }

    /// What orders the titles that are no candidates.
    pub fn prior(&self, title: IdHash) -> f32 {
        self.moment.prior(&self.moment.evidence(title))
    }

    /// For each title, the kind of evidence whose loss would lower its score most: with nothing from the user's titles,
    /// with the activity of the middle candidate, or with that one's age.
    pub fn causes(&self, titles: &[IdHash]) -> Vec<Cause> {
        let middle = |key: fn(&Evidence) -> f32| {
            let mut all: Vec<(f32, usize)> = self.evidence.iter().map(key).zip(0..).collect();
            let half = all.len().checked_sub(1)?.div_ceil(2);
            all.select_nth_unstable_by(half, |left, right| {
                left.0.total_cmp(&right.0).then(left.1.cmp(&right.1))
            });
            Some(&self.evidence[all[half].1])
        };
        let popular = middle(|evidence| evidence.popular.trends[2])
            .map(|usual| usual.popular)
            .unwrap_or_default();
        let novel = middle(|evidence| evidence.novel.log_age)
            .map(|usual| usual.novel)
            .unwrap_or_default();

        let evidence: Vec<Evidence> = titles
            .iter()
            .map(|&title| self.moment.evidence(title))
            .collect();
        let losses = evidence.iter().flat_map(|&whole| {
            [
                Evidence {
                    personal: Personal::default(),
                    ..whole
                },
                Evidence {
                    popular: whole.popular.at_most(popular),
                    ..whole
                },
                Evidence { novel, ..whole },
            ]
        });
        let scores = self.model.scores(&self.moment, &losses.collect::<Vec<_>>());

        let pairs = OnceCell::new();
        let causes = titles
            .iter()
            .zip(&evidence)
            .zip(scores.as_chunks().0)
            .enumerate()
            .map(
                |(number, ((&title, whole), &[impersonal, unpopular, older]))| {
                    let is_new = whole.popular.count == 0.0
                        || (whole.novel.log_age < novel.log_age && older < unpopular);
                    let (other, without_other) = if is_new {
                        (Cause::New, older)
                    } else {
                        (Cause::Trending, unpopular)
                    };
                    let parts = if impersonal < without_other {
                        self.parts(
                            title,
                            &pairs.get_or_init(|| self.moment.pairs.by_source(titles))[number],
                        )
                    } else {
                        Vec::new()
                    };
                    if parts.is_empty() {
                        other
                    } else {
                        Cause::Titles(parts)
                    }
                },
            );
        causes.collect()
    }

    /// What each liked title adds through its pairs, or failing any, to the likeness.
    fn parts(&self, title: IdHash, pairs: &[Scores]) -> Vec<(IdHash, f32)> {
        let Moment { profile, live, .. } = self.moment;
        let by_pairs = |number: usize, _: &Source| self.moment.share_by_pairs(&pairs[number]);
        let keywords = |title| {
            live.title(title)
                .and_then(|title| title.description.as_ref())
                .map_or(&[][..], |title| &title.keywords)
        };
        let by_keywords = |_: usize, source: &Source| {
            let shared = keywords(source.title)
                .iter()
                .filter(|keyword| keywords(title).contains(keyword));
            source.weights[1] * shared.map(|&keyword| live.rarity(keyword)).sum::<f32>()
        };

        let parts_by = |part: &dyn Fn(usize, &Source) -> f32| -> Vec<(IdHash, f32)> {
            let all = profile
                .liked
                .iter()
                .enumerate()
                .map(|(number, source)| (source.title, part(number, source)));
            all.filter(|(source, part)| *source != title && *part > 0.0)
                .collect()
        };
        Some(parts_by(&by_pairs))
            .filter(|parts| !parts.is_empty())
            .unwrap_or_else(|| parts_by(&by_keywords))
    }
}
