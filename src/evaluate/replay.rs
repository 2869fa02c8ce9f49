//! Replays the data in the order of time: asks for each user's list just before they act, and then applies what they did.

use std::ops::Range;

use rand::seq::SliceRandom;

use super::copy::{self, Row};
use super::coverage::Coverage;
use super::report::{Better, Reported};
use crate::domain::{EventWeights, HashMap, Id, Rating, Table, Time, Update, Value};
use crate::engine::{Engine, State};
use crate::error::{Error, Result};
use crate::lists::VISIT_GAP;
use crate::math::metrics::DEEPEST;
use crate::math::random::seeded;
use crate::models::{Model, Training};
use crate::views::Snapshot;
use crate::views::titles::Titles;

pub(super) struct Replay<'a> {
    pub models: &'a [Model],
    /// One for each model.
    pub trainings: &'a [Training],
    /// The shares of the rows at which it starts and ends.
    pub stretch: Range<f64>,
    /// At how many moments to ask, if not at all.
    pub sample: Option<usize>,
    /// The least rating that makes a target.
    pub relevant: Rating,
}

/// One user's rows of one second.
struct Moment {
    time: Option<Time>,
    user: Id,
    rows: Vec<Row>,
    /// The titles that were new to the user, and that they liked.
    targets: Vec<Id>,
    begins_visit: bool,
}

/// Where targets stood on the lists.
#[derive(Clone, Copy, Default)]
pub(super) struct Ranks {
    pub targets: u64,
    found_at: [u64; DEEPEST],
}

impl Ranks {
    fn add(&mut self, place: Option<usize>) {
        self.targets += 1;
        place
            .into_iter()
            .for_each(|place| self.found_at[place] += 1);
    }

    /// The mean over targets, of a gain by rank within `k`.
    fn mean(&self, k: usize, gain: fn(f64) -> f64) -> Option<f64> {
        let gains = (1..)
            .zip(&self.found_at[..k])
            .map(|(rank, &found)| found as f64 * gain(f64::from(rank)));
        (self.targets > 0).then(|| gains.sum::<f64>() / self.targets as f64)
    }
}

pub(super) struct ReplayScores {
    model: Model,
    pub all: Ranks,
    /// Of the moments that begin a visit.
    pub first: Ranks,
    coverage: [f64; DEEPEST],
}

impl ReplayScores {
    const METRICS: [&str; 5] = [
        "ndcg",
        "hit_rate",
        "ndcg_first",
        "hit_rate_first",
        "coverage",
    ];

    fn metrics(&self, k: usize) -> [Option<f64>; 5] {
        let ndcg = |ranks: &Ranks| ranks.mean(k, |rank| (rank + 1.0).log2().recip());
        let hit_rate = |ranks: &Ranks| ranks.mean(k, |_| 1.0);
        [
            ndcg(&self.all),
            hit_rate(&self.all),
            ndcg(&self.first),
            hit_rate(&self.first),
            Some(self.coverage[k - 1]),
        ]
    }

    pub fn table(all: &[Self]) -> Table {
        let mut rows = Vec::new();
        for scores in all {
            for (place, metric) in Self::METRICS.into_iter().enumerate() {
                rows.extend((1..=DEEPEST).filter_map(|k| {
                    let value = scores.metrics(k)[place]?;
                    Some(vec![
                        Value::text(scores.model),
                        Value::text(metric),
                        Value::count(k),
                        Value::Float(value),
                    ])
                }));
            }
        }
        Table::new(&["model", "metric", "k", "value"], rows)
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

    fn model(&self) -> Model {
        self.model
    }

    fn figures(&self, k: usize) -> Vec<Option<f64>> {
        self.metrics(k).into()
    }
}

/// A place in the order of all rows by time, user and title.
struct Cut {
    time: Option<Time>,
    /// How many rows of that very second are still to come before it.
    rows_before: usize,
}

impl Cut {
    /// Reorders `times`, which must not be empty.
    fn at(share: f64, times: &mut [Option<Time>]) -> Self {
        let rows = (times.len() as f64 * share) as usize;
        let time = *times.select_nth_unstable(rows.min(times.len() - 1)).1;
        Self {
            time,
            rows_before: rows - times.iter().filter(|other| **other < time).count(),
        }
    }

    /// Each row must be shown to it once, by user and title.
    fn follows(&mut self, row: &Row) -> bool {
        let is_tied = row.time() == self.time && self.rows_before > 0;
        self.rows_before -= usize::from(is_tied);
        is_tied || row.time() < self.time
    }
}

impl Replay<'_> {
    pub fn run(&self, state: &State, snapshot: &Snapshot) -> Result<Vec<ReplayScores>> {
        let copy = copy::without_rows(state, snapshot, self.trainings)?;
        let mut moments = self.load_the_past(state, snapshot, &copy)?;
        let mut asked: Vec<&mut Moment> = moments
            .iter_mut()
            .filter(|moment| !moment.targets.is_empty())
            .collect();
        if asked.is_empty() {
            return Err(Error::usage(
                "in the stretch to replay, nobody likes a title that is new to them",
            ));
        }
        if let Some(sample) = self.sample {
            let passed_over = asked
                .partial_shuffle(
                    &mut seeded([self.trainings.first().map_or(0, |training| training.seed)]),
                    sample,
                )
                .1;
            passed_over
                .iter_mut()
                .for_each(|moment| moment.targets.clear());
        }

        let progress = state.runtime.progress();
        let _stage = progress.begin("replaying", moments.len() as u64);
        let mut tallies: Vec<(Ranks, Ranks, Coverage)> =
            self.models.iter().map(|_| Default::default()).collect();
        let mut pending: Vec<Update> = Vec::new();
        for Moment {
            time,
            user,
            rows,
            targets,
            begins_visit,
        } in moments
        {
            if !targets.is_empty() {
                copy.apply(pending.drain(..))?;
                progress.check_interrupt()?;
                // On this thread, which is the one that can be interrupted.
                for &model in self
                    .models
                    .iter()
                    .filter(|model| !model.follows_every_epoch())
                {
                    copy.state().model(model)?;
                }
                copy.state().retrain_if_due()?;
                for (list, (all, first, coverage)) in self
                    .lists(&copy, &user, time)?
                    .into_iter()
                    .zip(&mut tallies)
                {
                    for place in targets
                        .iter()
                        .map(|target| list.iter().position(|title| title == target))
                    {
                        all.add(place);
                        if begins_visit {
                            first.add(place);
                        }
                    }
                    coverage.add(list);
                }
            }
            pending.extend(rows.into_iter().map(|row| row.into_update(&user)));
            progress.advance(1);
        }

        let titles = snapshot.get::<Titles>()?.len();
        let scores = self
            .models
            .iter()
            .zip(tallies)
            .map(|(&model, (all, first, coverage))| ReplayScores {
                model,
                all,
                first,
                coverage: coverage.shares_of(titles),
            });
        Ok(scores.collect())
    }

    /// One for each model. The first is made on a thread of its own.
    fn lists(&self, copy: &Engine, user: &Id, at: Option<Time>) -> Result<Vec<Vec<Id>>> {
        let list = |&model: &Model| copy::list(copy, model, user, at);
        std::thread::scope(|scope| {
            let first = scope.spawn(|| self.models.first().map(list));
            let others: Vec<_> = self.models.iter().skip(1).map(list).collect();
            let first = first
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            first.into_iter().chain(others).collect()
        })
    }

    /// Gives the copy the rows before the stretch, and returns the moments of the stretch in order.
    fn load_the_past(
        &self,
        state: &State,
        snapshot: &Snapshot,
        copy: &Engine,
    ) -> Result<Vec<Moment>> {
        let mut times = Vec::new();
        copy::for_each_page(state, snapshot, |_, rows| {
            times.extend(rows.iter().flatten().map(Row::time));
            Ok(())
        })?;
        if times.is_empty() {
            return Err(Error::usage("there are no ratings or events to replay"));
        }
        let [mut start, mut end] =
            [self.stretch.start, self.stretch.end].map(|share| Cut::at(share, &mut times));
        drop(times);

        let (mut moments, weights) = (Vec::new(), &state.settings.plan.settings.weights);
        copy::for_each_page(state, snapshot, |users, rows| {
            let mut past = Vec::new();
            for (user, mut rows) in users.iter().zip(rows) {
                let [before_start, before_end] = [&mut start, &mut end]
                    .map(|cut| rows.iter().filter(|row| cut.follows(row)).count());
                rows.truncate(before_end);
                let later = rows.split_off(before_start.min(before_end));
                moments.extend(self.moments_of(user, &rows, later, weights));
                past.extend(rows.into_iter().map(|row| row.into_update(user)));
            }
            copy.apply(past).map(drop)
        })?;

        moments.sort_by_key(|moment| moment.time);
        Ok(moments)
    }

    fn moments_of(
        &self,
        user: &Id,
        past: &[Row],
        later: Vec<Row>,
        weights: &EventWeights,
    ) -> Vec<Moment> {
        let mut moments: Vec<Moment> = Vec::new();
        // For each title, how many moments there were when the user first met it.
        let mut first_met: HashMap<Id, usize> = past
            .iter()
            .filter(|_| !later.is_empty())
            .map(|row| (row.title().clone(), 0))
            .collect();

        for row in later {
            let (time, last) = (
                row.time(),
                moments
                    .last()
                    .map_or_else(|| past.last()?.time(), |moment| moment.time),
            );
            if moments.is_empty() || last != time {
                let begins_visit = time
                    .zip(last)
                    .is_none_or(|(time, last)| time.unix() - last.unix() >= VISIT_GAP);
                moments.push(Moment {
                    time,
                    user: user.clone(),
                    rows: Vec::new(),
                    targets: Vec::new(),
                    begins_visit,
                });
            }

            let is_new = *first_met
                .entry(row.title().clone())
                .or_insert(moments.len())
                == moments.len();
            let is_liked = match &row {
                Row::Rating(rated) => rated.rating >= self.relevant,
                Row::Event(event) => weights.of(&event.kind) > 0.0,
            };
            if let Some(moment) = moments.last_mut() {
                if is_new && is_liked && moment.targets.last() != Some(row.title()) {
                    moment.targets.push(row.title().clone());
                }
                moment.rows.push(row);
            }
        }
        moments
    }
}
