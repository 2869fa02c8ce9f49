//! The reasons of `blend`.
//!
//! A title is scored three more times: with nothing from the user's titles, with the activity of the median candidate, and
//! with the age of the median candidate. The loss that lowers its score most gives the reason.

use std::cell::LazyCell;

use super::Reason;
use crate::domain::IdHash;
use crate::lists::features::{Context, Evidence, Personal, RECENT_DAYS};
use crate::lists::profile::Seed;
use crate::lists::rank::blend::Ranking;
use crate::views::live::Description;
use crate::views::numbered::NumberedTitles;

/// A reason names a title only if that gave this share of what all the user's titles gave.
const LEAST_SHARE: f64 = 0.15;
/// So many titles at the top of the trend are called trending, however new they are.
const TREND_LEADERS: usize = 3;

pub(in crate::lists) fn reasons<'a>(
    ranking: &Ranking<'_>,
    titles: &[IdHash],
    catalogue: &'a NumberedTitles,
) -> Vec<Reason<'a>> {
    let context = &ranking.context;
    let popular = median(&ranking.evidence, |evidence| {
        evidence.popular.trends[RECENT_DAYS]
    });
    let popular = popular.map(|usual| usual.popular).unwrap_or_default();
    let novel = median(&ranking.evidence, |evidence| evidence.novel.log_age);
    let novel = novel.map(|usual| usual.novel).unwrap_or_default();

    let evidence: Vec<Evidence> = titles
        .iter()
        .map(|&title| context.evidence(title))
        .collect();
    let losses = evidence.iter().flat_map(|&whole| {
        let (personal, popular) = (Personal::default(), whole.popular.at_most(popular));
        [
            Evidence { personal, ..whole },
            Evidence { popular, ..whole },
            Evidence { novel, ..whole },
        ]
    });
    let scores = ranking.scores(&losses.collect::<Vec<_>>());
    let by_seed = LazyCell::new(|| context.pairs.by_seed(titles, &context.pair_weights()));
    let seeds = context.profile.liked.len();

    let reasons = evidence.iter().zip(scores.as_chunks().0).enumerate();
    let reasons = reasons.map(|(place, (whole, &[impersonal, unpopular, older]))| {
        let repeat = context.repeats.get(whole.title);
        if repeat.is_some_and(|repeat| {
            repeat.strength > 0.0 && (repeat.times > 1.0 || context.usual_returns() > 0.0)
        }) {
            return Reason::basis("again");
        }
        let leads_trend = || {
            let mut leaders = context.trends[RECENT_DAYS].titles().take(TREND_LEADERS);
            leaders.any(|title| title == whole.title)
        };
        let is_new = whole.popular.count == 0.0
            || (whole.novel.log_age < novel.log_age && older < unpopular && !leads_trend());
        let (basis, without_basis) = if is_new {
            ("new", older)
        } else {
            ("trending", unpopular)
        };

        let parts = (impersonal < without_basis)
            .then(|| parts(context, whole.title, &by_seed[place * seeds..]));
        let find = |title| catalogue.get(catalogue.find(title)?);
        match parts {
            Some(mut parts) if !parts.is_empty() => {
                let least = LEAST_SHARE * parts.iter().map(|(_, part)| part).sum::<f64>();
                parts.retain(|(_, part)| *part >= least);
                Reason::of_parts(parts, find, "blend")
            }
            _ => Reason::basis(basis),
        }
    });
    reasons.collect()
}

fn median(all: &[Evidence], key: fn(&Evidence) -> f32) -> Option<&Evidence> {
    // No key is negative, so they order as their bits do.
    let keys = all
        .iter()
        .map(|evidence| u64::from(key(evidence).abs().to_bits()) << 32);
    let mut keys = Vec::from_iter(keys.zip(0..).map(|(key, place)| key | place));
    let half = keys.len().checked_sub(1)?.div_ceil(2);
    Some(&all[*keys.select_nth_unstable(half).1 as u32 as usize])
}

/// What each liked title adds through its pairs. If none adds anything, it is what each adds through shared keywords and words.
fn parts(context: &Context<'_>, title: IdHash, pairs: &[f32]) -> Vec<(IdHash, f64)> {
    let live = context.live;
    let keywords = |title| {
        live.titles
            .description(title)
            .map_or(&[][..], Description::terms)
    };
    let by_pairs = |place: usize, _: &Seed| pairs[place];
    let by_keywords = |_: usize, seed: &Seed| {
        let shared = keywords(seed.title)
            .iter()
            .filter(|keyword| keywords(title).contains(keyword));
        seed.weights[1] * shared.map(|&keyword| live.idf(keyword)).sum::<f32>()
    };

    let parts_by = |part: &dyn Fn(usize, &Seed) -> f32| -> Vec<(IdHash, f64)> {
        let seeds = context.profile.liked.iter().enumerate();
        let all = seeds.map(|(place, seed)| (seed.title, part(place, seed).into()));
        all.filter(|(seed, part)| *seed != title && *part > 0.0)
            .collect()
    };
    Some(parts_by(&by_pairs))
        .filter(|parts| !parts.is_empty())
        .unwrap_or_else(|| parts_by(&by_keywords))
}
