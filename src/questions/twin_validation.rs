//! Checks whether twins really rate alike.

use rand::RngExt;
use statrs::statistics::Statistics;

use super::question::Answer;
use crate::domain::{Extent, HashMap, History, Id, Table, Value};
use crate::engine::Engine;
use crate::error::Result;
use crate::math::random::seeded;
use crate::math::stats::{Welch, pearson, welch};
use crate::models::twins::Twins;
use crate::output::charts::{COLOURS, Series, bars};
use crate::output::text::bar;
use crate::views::Snapshot;

/// Random pairs often share too few titles to have a correlation, so at least this many are drawn.
const LEAST_RANDOM_PAIRS: usize = 1000;
const BINS: usize = 10;

/// The correlations on co-rated titles of one group of pairs.
#[derive(Debug)]
struct Correlations {
    pub defined: Vec<f64>,
    pub undefined: usize,
}

impl Correlations {
    pub fn mean(&self) -> Option<f64> {
        Some(self.defined.as_slice().mean()).filter(|mean| mean.is_finite())
    }

    /// Counts in equal bins from -1 to 1.
    pub fn histogram(&self) -> [usize; BINS] {
        let mut bins = [0; BINS];
        self.defined.iter().for_each(|value| {
            bins[(((value + 1.0) / 2.0 * BINS as f64) as usize).min(BINS - 1)] += 1
        });
        bins
    }

    pub fn bin_name(bin: usize) -> String {
        let edge = |edge: usize| (2 * edge) as f64 / BINS as f64 - 1.0;
        format!("{:.1}..{:.1}", edge(bin), edge(bin + 1))
    }
}

/// Twins, and how alike they rate beside random pairs of users.
#[derive(Debug)]
pub struct TwinValidation {
    pairs: Answer,
    twins: Correlations,
    random: Correlations,
    test: Option<Welch>,
}

impl TwinValidation {
    /// The twins themselves.
    pub fn pairs(&self) -> &Answer {
        &self.pairs
    }

    /// The comparison for a terminal.
    pub fn text(&self) -> String {
        text(self)
    }

    /// The two histograms as a chart.
    pub fn svg(&self) -> String {
        svg(self)
    }

    /// The figures, and then the bins of the histograms.
    pub fn table(&self) -> Table {
        let number = |number: Option<f64>| number.map_or(Value::Null, Value::Float);
        let both = |name: &str, of: &dyn Fn(&Correlations) -> Value| {
            vec![Value::text(name), of(&self.twins), of(&self.random)]
        };
        let mut rows = vec![
            both("pairs", &|group| {
                Value::count(group.defined.len() + group.undefined)
            }),
            both("undefined", &|group| Value::count(group.undefined)),
            both("mean_correlation", &|group| number(group.mean())),
            vec![
                Value::text("welch_t"),
                number(self.test.map(|test| test.t)),
                Value::Null,
            ],
            vec![
                Value::text("welch_p"),
                number(self.test.map(|test| test.p)),
                Value::Null,
            ],
        ];
        rows.extend((0..BINS).map(|bin| {
            both(&format!("bin {}", Correlations::bin_name(bin)), &|group| {
                Value::count(group.histogram()[bin])
            })
        }));
        Table::new(&["statistic", "twins", "random"], rows)
    }
}

fn correlation(one: &History, other: &History) -> Option<f64> {
    let ratings: HashMap<_, _> = one
        .ratings
        .iter()
        .map(|rated| (&rated.title, rated.rating))
        .collect();
    let shared = other
        .ratings
        .iter()
        .filter_map(|rated| Some((*ratings.get(&rated.title)?, rated.rating)));
    pearson(&shared.collect::<Vec<_>>())
}

impl Engine {
    /// Finds twins, and compares their ratings' correlation with that of seeded random pairs.
    pub fn validate_twins(&self, request: &Twins) -> Result<TwinValidation> {
        let state = &*self.state();
        let snapshot = &*state.runtime.snapshot()?;
        let (pairs, answer) = request.find(state, snapshot)?;
        let users = state.runtime.users(snapshot, request.min_ratings)?;

        let mut random = seeded([request.seed]);
        let draws = if users.len() < 2 {
            0
        } else {
            pairs.len().max(LEAST_RANDOM_PAIRS)
        };
        let drawn = (0..draws).flat_map(|_| {
            let one = random.random_range(0..users.len());
            [
                one,
                (one + random.random_range(1..users.len())) % users.len(),
            ]
            .map(|place| users[place].clone())
        });

        let random = self.correlations(snapshot, &drawn.collect::<Vec<_>>())?;
        let twins = self.correlations(
            snapshot,
            &pairs
                .iter()
                .flat_map(|pair| pair.users.clone())
                .collect::<Vec<_>>(),
        )?;
        Ok(TwinValidation {
            pairs: answer,
            test: welch(&twins.defined, &random.defined),
            twins,
            random,
        })
    }

    /// Of the first user with the second, the third with the fourth, and so on.
    fn correlations(&self, snapshot: &Snapshot, users: &[Id]) -> Result<Correlations> {
        let mut defined = Vec::new();
        self.state().runtime.page_through(
            snapshot,
            users,
            Extent::Current,
            "correlating",
            &mut |page| {
                defined.extend(
                    page.as_chunks()
                        .0
                        .iter()
                        .filter_map(|[one, other]| correlation(one, other)),
                );
                Ok(())
            },
        )?;
        Ok(Correlations {
            undefined: users.len() / 2 - defined.len(),
            defined,
        })
    }
}

const BAR_WIDTH: usize = 50;

fn groups(validation: &TwinValidation) -> [(&'static str, &Correlations); 2] {
    [
        ("twins", &validation.twins),
        ("random pairs", &validation.random),
    ]
}

fn shares(group: &Correlations) -> [f64; BINS] {
    group
        .histogram()
        .map(|count| count as f64 / group.defined.len().max(1) as f64)
}

fn text(validation: &TwinValidation) -> String {
    let mut text = String::new();
    for (name, group) in groups(validation) {
        let mean = group
            .mean()
            .map_or("undefined".into(), |mean| format!("{mean:.4}"));
        let (defined, undefined) = (group.defined.len(), group.undefined);
        text += &format!(
            "\nPearson correlation of {name}: mean {mean} over {defined} pairs; {undefined} with none defined are left out\n"
        );
        for (bin, (count, share)) in group.histogram().into_iter().zip(shares(group)).enumerate() {
            text += format!(
                "  {:>10} {count:>5} {}",
                Correlations::bin_name(bin),
                bar(share, BAR_WIDTH)
            )
            .trim_end();
            text.push('\n');
        }
    }
    let test = validation
        .test
        .map(|test| format!("t = {:.3}, p = {:.3e}", test.t, test.p));
    format!(
        "{text}\nWelch's t-test: {}\n",
        test.as_deref()
            .unwrap_or("undefined, for want of pairs that vary")
    )
}

fn svg(validation: &TwinValidation) -> String {
    let series = groups(validation).into_iter().zip([COLOURS[4], COLOURS[1]]);
    let series: Vec<_> = series
        .map(|((name, group), colour)| Series {
            name: name.into(),
            colour,
            values: shares(group).into(),
        })
        .collect();
    let middles: Vec<_> = (0..BINS)
        .map(|bin| format!("{:.1}", (2 * bin + 1) as f64 / BINS as f64 - 1.0))
        .collect();
    bars(
        "Share of pairs by correlation",
        &series,
        &middles,
        "Share of pairs, by Pearson correlation on co-rated titles",
    )
}
