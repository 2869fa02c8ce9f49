//! Ranks by `blend`.
//!
//! The network scores the candidates. Below them come ever wider sets of titles, and at last all others, each set in the
//! order of the prior and with a score of 0. So a page costs by its depth, and not by the size of the catalogue.

use std::cell::OnceCell;

use super::network::Network;
use crate::domain::{HashSet, IdHash};
use crate::lists::candidates::USUAL_COUNT;
use crate::lists::features::{self, Context, Evidence};
use crate::lists::profile::best_first;
use crate::lists::request::{Item, List, Request};
use crate::lists::rules::Filter;
use crate::models::blend::{Blend, Targets};
use crate::views::Listing;

/// A filter is narrow if it passes fewer of the candidates than this. Then more are found within it.
const FEWEST_PASSING: usize = 40;
/// In a catalogue up to this size the candidates are a large part of it, and a filter changes no order.
const SMALL_CATALOGUE: usize = 2 * USUAL_COUNT;
/// Within a narrow filter, a source looks no further down its ranking than this, which bounds the cost.
const DEEPEST_WITHIN_FILTER: usize = 4096;
/// Each wider set is this many times the last, so all the narrower ones together cost a third of it.
const GROWTH: usize = 4;
/// This many are enough for most pages.
const SORTED_AT_ONCE: usize = 20;

/// The logarithm of each title's chance, up to a constant.
pub(in crate::lists) fn scores(
    network: &Network<'_>,
    context: &Context<'_>,
    evidence: &[Evidence],
) -> Vec<f32> {
    let corrections = network.corrections(
        evidence
            .iter()
            .map(|evidence| features::inputs(context, evidence)),
    );
    let priors = evidence
        .iter()
        .map(|evidence| context.prior(evidence) + context.focus_bonus(evidence));
    priors
        .zip(corrections)
        .map(|(prior, correction)| prior + correction)
        .collect()
}

fn is_narrow(filter: &Filter<'_>, usual: &[IdHash]) -> bool {
    let passing = usual
        .iter()
        .filter_map(|&title| filter.admitted_by_hash(title));
    passing.take(FEWEST_PASSING).count() < FEWEST_PASSING
}

/// What the network made of one request.
pub(in crate::lists) struct Scored {
    /// Each title with its chance. The first [`SORTED_AT_ONCE`] are the best, and in order.
    chances: Vec<(IdHash, f32)>,
    /// The others in order, which few lists need.
    sorted_rest: OnceCell<Vec<(IdHash, f32)>>,
    /// The candidates that depend on no rule.
    usual: Vec<IdHash>,
}

impl Scored {
    fn new(mut chances: Vec<(IdHash, f32)>, usual: Vec<IdHash>) -> Self {
        if chances.len() > SORTED_AT_ONCE {
            chances.select_nth_unstable_by_key(SORTED_AT_ONCE, order);
        }
        let first = chances.len().min(SORTED_AT_ONCE);
        chances[..first].sort_unstable_by_key(order);
        Self {
            chances,
            sorted_rest: OnceCell::new(),
            usual,
        }
    }

    /// The best first.
    fn ranked(&self) -> impl Iterator<Item = &(IdHash, f32)> {
        let (first, rest) = self
            .chances
            .split_at(self.chances.len().min(SORTED_AT_ONCE));
        let sort_rest = || {
            let mut rest = rest.to_vec();
            rest.sort_unstable_by_key(order);
            rest
        };
        let rest = std::iter::once_with(move || self.sorted_rest.get_or_init(sort_rest));
        first.iter().chain(rest.flatten())
    }
}

fn order(&(title, chance): &(IdHash, f32)) -> u128 {
    best_first(chance, title)
}

pub(in crate::lists) struct Ranking<'a> {
    network: Network<'a>,
    pub context: Context<'a>,
    /// The evidence for each candidate. These depend on no filter.
    pub evidence: Vec<Evidence>,
    targets: Targets,
    /// Whether the network has learned how likely seen titles are.
    knows_repeats: bool,
}

impl<'a> Ranking<'a> {
    /// For [`Targets::All`], the context must have the user's repeats.
    pub fn new(model: &'a Blend, context: Context<'a>, targets: Targets) -> Self {
        Self {
            network: Network::of(model.ranker(targets)),
            evidence: context.evidence_of_candidates(),
            context,
            targets,
            knows_repeats: model.has_learned(targets),
        }
    }

    pub fn scores(&self, evidence: &[Evidence]) -> Vec<f32> {
        scores(&self.network, &self.context, evidence)
    }

    /// A title's score is the chance that it is the user's next. The usual candidates' chances add up to 1, so titles that
    /// are found for a rule change neither their order nor their scores.
    pub fn score(&self, request: &Request<'_>, scores_all: bool) -> Scored {
        let (context, filter) = (&self.context, &request.filter);
        let mut more = context.seen_candidates(self.targets);
        let usual_count = self.evidence.len() + if self.knows_repeats { more.len() } else { 0 };
        let usual = [&context.candidates[..], &more].concat();

        let mut within = if scores_all {
            self.all_within(filter)
        } else {
            Vec::new()
        };
        if !scores_all && filter.catalogue.len() > SMALL_CATALOGUE {
            for filter in [filter].into_iter().chain(&request.order.favoured(filter)) {
                if is_narrow(filter, &usual) {
                    within.extend(self.candidates_within(filter));
                }
            }
        }
        if !within.is_empty() {
            let mut taken: HashSet<IdHash> = usual.iter().copied().collect();
            more.extend(within.into_iter().filter(|title| taken.insert(*title)));
        }

        let more: Vec<_> = more
            .into_iter()
            .map(|title| context.evidence(title))
            .collect();
        let scores = [self.scores(&self.evidence), self.scores(&more)].concat();
        let of_usual = &scores[..usual_count];
        let highest = of_usual.iter().copied().reduce(f32::max).unwrap_or(0.0);
        let total = of_usual
            .iter()
            .map(|score| (score - highest).exp())
            .sum::<f32>()
            .max(1.0);
        let chances = self
            .evidence
            .iter()
            .chain(&more)
            .zip(&scores)
            .map(|(evidence, score)| {
                (
                    evidence.title,
                    ((score - highest).exp() / total).max(context.least_chance(evidence)),
                )
            });

        Scored::new(chances.collect(), usual)
    }

    pub fn fill(&self, scored: &Scored, list: &mut List<'_, '_>) {
        let filter = list.filter;
        list.extend(scored.ranked().filter_map(|&(title, chance)| {
            Some(Item::scored(
                filter.admitted_by_hash(title)?,
                chance.min(1.0).into(),
            ))
        }));
        if list.room() > 0 {
            let offered = scored.chances.iter().map(|(title, _)| *title).collect();
            self.fill_up(list, offered, is_narrow(filter, &scored.usual));
        }
    }

    fn candidates_within(&self, filter: &Filter<'_>) -> Vec<IdHash> {
        if filter.most_admitted() <= USUAL_COUNT {
            return self.all_within(filter);
        }
        self.context.search(1, DEEPEST_WITHIN_FILTER, &|title| {
            filter.admitted_by_hash(title).is_some()
        })
    }

    fn all_within(&self, filter: &Filter<'_>) -> Vec<IdHash> {
        let all = filter
            .all_admitted()
            .iter()
            .map(|title| IdHash::of(title.id()));
        all.filter(|&title| self.targets == Targets::All || !self.context.profile.has_seen(title))
            .collect()
    }

    fn fill_up(&self, list: &mut List<'_, '_>, mut offered: HashSet<IdHash>, is_narrow: bool) {
        let includes_seen = self.targets == Targets::All;
        let (profile, filter) = (self.context.profile, list.filter);

        // A wider set pays only while it is much smaller than all the titles that pass.
        let mut breadth = GROWTH;
        while !is_narrow && 2 * breadth * USUAL_COUNT <= filter.most_by_ids() {
            let seen = profile.seen_titles().filter(|_| includes_seen);
            let titles = self
                .context
                .search(breadth, usize::MAX, &|_| true)
                .into_iter()
                .chain(seen);
            let new = titles.filter(|title| offered.insert(*title));
            self.add_by_prior(
                list,
                &mut new.filter_map(|title| Some((filter.admitted_by_hash(title)?, title))),
            );
            if list.room() == 0 {
                return;
            }
            breadth *= GROWTH;
        }

        let is_open = |title: IdHash| {
            !offered.contains(&title) && (includes_seen || !profile.has_seen(title))
        };
        let all = filter
            .all_admitted()
            .iter()
            .map(|&title| (title, IdHash::of(title.id())));
        self.add_by_prior(list, &mut all.filter(|(_, title)| is_open(*title)));
    }

    fn add_by_prior<'t>(
        &self,
        list: &mut List<'t, '_>,
        titles: &mut dyn Iterator<Item = (&'t Listing, IdHash)>,
    ) {
        let order = |left: &(&Listing, f32), right: &(&Listing, f32)| {
            right
                .1
                .total_cmp(&left.1)
                .then_with(|| left.0.id().cmp(right.0.id()))
        };
        let prior = |title| self.context.prior(&self.context.evidence(title));
        let mut scored: Vec<_> = titles.map(|(title, hash)| (title, prior(hash))).collect();

        if scored.len() > list.room() {
            scored.select_nth_unstable_by(list.room(), order);
            scored.truncate(list.room());
        }
        scored.sort_unstable_by(order);
        list.extend(
            scored
                .into_iter()
                .map(|(title, _)| Item::scored(title, 0.0)),
        );
    }
}
