//! The figures of a replay, and how far they could be off.
//!
//! One user's moments are much alike, so the intervals come from drawing whole users with replacement. Every list is scored
//! on the same draws, which makes the interval of a difference narrower than those of the two figures would suggest.

use rand::RngExt;

use crate::domain::{Table, Value};
use crate::evaluate::report::{Better, Reported};
use crate::math::metrics::DEEPEST;
use crate::math::random::seeded;

const DRAWS: usize = 400;
const METRICS: [&str; 5] = [
    "ndcg",
    "hit_rate",
    "ndcg_first",
    "hit_rate_first",
    "coverage",
];
/// The length of list by which the summary goes.
const HEADLINE_K: usize = 10;

/// Where one target stood on one list.
#[derive(Clone, Copy)]
pub(super) struct Outcome {
    /// Users are numbered from 0.
    pub user: usize,
    pub begins_visit: bool,
    pub place: Option<usize>,
}

pub(super) fn gain(place: usize) -> f64 {
    (place as f64 + 2.0).log2().recip()
}

/// For each length of list from 1, the metrics but coverage. Each is `None` where there was no target.
type Figures = [[Option<f64>; 4]; DEEPEST];

/// `weight` says how often each user was drawn.
fn figures(outcomes: &[Outcome], weight: impl Fn(usize) -> u32) -> Figures {
    // The first of each pair is of all moments, and the second of those that begin a visit.
    let (mut targets, mut found) = ([0.0; 2], [[0.0; 2]; DEEPEST]);
    for outcome in outcomes {
        let weight = f64::from(weight(outcome.user));
        for kind in 0..=usize::from(outcome.begins_visit) {
            targets[kind] += weight;
            outcome
                .place
                .into_iter()
                .for_each(|place| found[place][kind] += weight);
        }
    }

    let mut sums = [0.0; 4];
    std::array::from_fn(|place| {
        let [all, first] = found[place];
        let more = [all * gain(place), all, first * gain(place), first];
        sums = std::array::from_fn(|metric| sums[metric] + more[metric]);
        std::array::from_fn(|metric| {
            (targets[metric / 2] > 0.0).then(|| sums[metric] / targets[metric / 2])
        })
    })
}

/// The middle 95% of the values.
fn interval(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    let cut = values.len() / 40;
    Some([*values.get(cut)?, values[values.len() - 1 - cut]])
}

pub(in crate::evaluate) struct ReplayScores {
    name: String,
    colour: usize,
    /// How many targets there were: in all, and in moments that begin a visit.
    pub targets: [usize; 2],
    figures: Figures,
    drawn: Vec<Figures>,
    coverage: [f64; DEEPEST],
}

impl ReplayScores {
    pub(super) fn new(
        name: String,
        colour: usize,
        outcomes: &[Outcome],
        coverage: [f64; DEEPEST],
    ) -> Self {
        let users = outcomes
            .iter()
            .map(|outcome| outcome.user + 1)
            .max()
            .unwrap_or(0);
        let mut random = seeded([users as u64]);
        let drawn = (0..DRAWS).map(|_| {
            let mut times = vec![0; users];
            (0..users).for_each(|_| times[random.random_range(0..users)] += 1);
            figures(outcomes, |user| times[user])
        });
        Self {
            name,
            colour,
            targets: [
                outcomes.len(),
                outcomes
                    .iter()
                    .filter(|outcome| outcome.begins_visit)
                    .count(),
            ],
            figures: figures(outcomes, |_| 1),
            drawn: drawn.collect(),
            coverage,
        }
    }

    pub fn table(all: &[Self]) -> Table {
        let mut rows = Vec::new();
        for scores in all {
            for (metric, name) in METRICS.into_iter().enumerate() {
                rows.extend((1..=DEEPEST).filter_map(|k| {
                    let value = scores.figures(k)[metric]?;
                    let row = [
                        Value::text(&scores.name),
                        Value::text(name),
                        Value::count(k),
                        Value::Float(value),
                    ];
                    let ends = scores
                        .interval(metric, k)
                        .unwrap_or([value; 2])
                        .map(Value::Float);
                    Some(row.into_iter().chain(ends).collect())
                }));
            }
        }
        Table::with_extras(&["model", "metric", "k", "value"], &["low", "high"], rows)
    }

    /// Says which list won, by how much, and whether that is beyond noise.
    pub fn summary(all: &[Self]) -> Option<String> {
        let ndcg = |figures: &Figures| figures[HEADLINE_K - 1][0].unwrap_or(0.0);
        let mut ranked: Vec<&Self> = all.iter().collect();
        ranked.sort_by(|left, right| ndcg(&right.figures).total_cmp(&ndcg(&left.figures)));
        let (first, second) = (ranked.first()?, ranked.get(1)?);

        let leads = first
            .drawn
            .iter()
            .zip(&second.drawn)
            .map(|(one, other)| ndcg(one) - ndcg(other));
        let [low, high] = interval(leads)?;
        let verdict = if low > 0.0 {
            "beyond noise"
        } else {
            "within noise"
        };
        Some(format!(
            "{} has the highest NDCG@{HEADLINE_K}, {:.4}, and leads {} by {:.4}, which is {verdict} (95%: {low:.4} to {high:.4})",
            first.name,
            ndcg(&first.figures),
            second.name,
            ndcg(&first.figures) - ndcg(&second.figures),
        ))
    }
}

impl Reported for ReplayScores {
    const COLUMNS: &[(&str, Better)] = &[
        ("NDCG@10", Better::Higher),
        ("Hit rate@10", Better::Higher),
        ("NDCG@10, first of a visit", Better::Higher),
        ("Hit rate@10, first of a visit", Better::Higher),
        ("Coverage@10", Better::Higher),
    ];
    const CHARTS: &[(&str, usize)] = &[("NDCG", 0), ("Hit rate", 1), ("NDCG, first of a visit", 2)];

    fn name(&self) -> &str {
        &self.name
    }

    fn colour(&self) -> usize {
        self.colour
    }

    fn figures(&self, k: usize) -> Vec<Option<f64>> {
        self.figures[k - 1]
            .into_iter()
            .chain([Some(self.coverage[k - 1])])
            .collect()
    }

    /// Coverage has none, since a draw with replacement always has fewer distinct lists.
    fn interval(&self, column: usize, k: usize) -> Option<[f64; 2]> {
        interval(
            self.drawn
                .iter()
                .filter_map(|figures| *figures[k - 1].get(column)?),
        )
    }
}
