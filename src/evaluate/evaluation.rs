//! Scores models on ratings that they were not trained on.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::report;
use super::scoring::{Cold, HeldOut, Protocol, Scores, evaluate};
use crate::domain::{Epoch, Id, Rated, Rating, Table, UpdateKind};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::input::{DataPaths, ReadOptions, read_whole};
use crate::models::{Holdout, Model, Training};
use crate::questions::{Answer, Answerable, Question, QuestionOption, choice, option};
use crate::text::{duration, grouped};
use crate::views::{Plan, Tables};

/// The part of each user's ratings, by time, that models are scored on. All earlier parts are trained on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum HeldOutPart {
    /// The fifth before the last
    Validation,
    /// The last fifth
    #[default]
    Test,
}

choice!(HeldOutPart, Cold);

/// Which models to score, and on what: by default all, on the last fifth of each user's ratings.
///
/// Writes wait while it is answered. The columns are `model`, `metric`, `k` and `value`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Evaluate {
    models: Vec<Model>,
    part: HeldOutPart,
    test_file: Option<PathBuf>,
    cold: Cold,
    relevant: Option<Rating>,
    training: Training,
}

impl Default for Evaluate {
    fn default() -> Self {
        Self {
            models: Vec::new(),
            part: HeldOutPart::Test,
            test_file: None,
            cold: Cold::Keep,
            relevant: None,
            training: Model::Als.into(),
        }
    }
}

impl Evaluate {
    /// The models to score.
    pub fn models(self, models: impl IntoIterator<Item = Model>) -> Self {
        Self {
            models: models.into_iter().collect(),
            ..self
        }
    }

    /// The settings of every model. The model that they name is ignored.
    pub fn model_settings(self, training: Training) -> Self {
        Self { training, ..self }
    }

    /// The part to score on.
    pub fn on(self, part: HeldOutPart) -> Self {
        Self { part, ..self }
    }

    /// Trains on all the engine's ratings, and scores on those of this file.
    pub fn on_file(self, path: impl Into<PathBuf>) -> Self {
        Self {
            test_file: Some(path.into()),
            ..self
        }
    }

    /// What to do with held-out ratings whose user or title is unknown to training.
    pub fn cold(self, cold: Cold) -> Self {
        Self { cold, ..self }
    }

    /// The least rating that makes a title relevant. The default is 3 of 5, or 6 of 10.
    pub fn relevant(self, relevant: impl Into<Option<Rating>>) -> Self {
        Self {
            relevant: relevant.into(),
            ..self
        }
    }

    /// The models that were named. None stands for all.
    pub fn asked_models(&self) -> &[Model] {
        &self.models
    }

    fn run(&self, state: &State) -> Result<Evaluation> {
        let given = self
            .test_file
            .as_deref()
            .map(|path| read_held_out(path, &state.reading()))
            .transpose()?;

        let _paused = state.pause_writes();
        let tables = state.runtime.tables()?;
        if given.is_none() {
            tables.need_times("evaluating without a test file")?;
        }
        let holdout = if self.part == HeldOutPart::Test {
            Holdout::Test
        } else {
            Holdout::Validation
        };
        let held = given.unwrap_or(HeldOut::Part(holdout));
        let protocol = Protocol {
            cold: self.cold,
            relevant: self.relevant.unwrap_or(tables.scale().liked()),
            always_lists: true,
        };

        let has_only_events = tables.counts.ratings == 0 && tables.counts.events > 0;
        let can_train = |model: &Model| {
            (!model.needs_times() || tables.timed != Some(false))
                && (model.learns_from_events() || !has_only_events)
        };
        let models = if self.models.is_empty() {
            Model::ALL.iter().copied().filter(can_train).collect()
        } else {
            self.models.clone()
        };

        let (mut scores, mut description) = (Vec::new(), self.describe(&tables, protocol));
        for model in models {
            let started = Instant::now();
            let of_model = evaluate(state, &self.training.clone().model(model), &held, protocol)?;

            let scored = what_was_scored(&of_model);
            state.settings.notifier.note(format!(
                "{model}: {scored} in {}",
                duration(started.elapsed())
            ));
            description.push(format!("{model}: {scored}."));
            scores.push(of_model);
        }
        Ok(Evaluation {
            epoch: tables.epoch,
            scores,
            description,
        })
    }

    fn describe(&self, tables: &Tables, protocol: Protocol) -> Vec<String> {
        const ORDER: &str = "Each user's ratings are ordered by time, then title id.";
        let Training {
            rank,
            reg,
            alpha,
            iterations,
            seed,
            ..
        } = self.training;

        let settings = [
            ("rank", rank.map(|rank| rank as f64)),
            ("reg", reg),
            ("alpha", alpha),
            ("iterations", iterations.map(|count| count as f64)),
        ];
        let settings: String = settings
            .into_iter()
            .filter_map(|(name, value)| Some(format!(", {name} {}", value?)))
            .collect();
        let (ratings, scale) = (grouped(tables.counts.ratings), tables.scale());
        let events = (tables.counts.events > 0).then(|| {
            format!(
                ", and {} events, which list models take as ratings",
                grouped(tables.counts.events)
            )
        });
        let events = events.unwrap_or_default();

        vec![
            format!(
                "{ratings} ratings on the scale {scale}{events}. Default settings, with seed {seed}{settings}."
            ),
            match (&self.test_file, self.part) {
                (Some(_), _) => {
                    "Models are trained on those, and scored on a separate test file.".into()
                }
                (None, HeldOutPart::Test) => {
                    format!(
                        "{ORDER} Models are trained on the first 80% and scored on the last 20%."
                    )
                }
                (None, HeldOutPart::Validation) => {
                    format!(
                        "{ORDER} Models are trained on the first 60% and scored on the next 20%."
                    )
                }
            },
            format!(
                "A title is relevant if its held-out rating is at least {}, and gains are binary. The whole catalogue is \
                 ranked, less what the user rated in training. Users with nothing relevant are left out. AP@k divides by \
                 the lesser of k and the number of relevant titles. Coverage is the share of the catalogue on anyone's list.",
                protocol.relevant
            ),
        ]
    }
}

/// The options that say how held-out ratings are judged.
pub(super) fn protocol_options<'a>(
    cold: &'a mut Cold,
    relevant: &'a mut Option<Rating>,
) -> [QuestionOption<'a>; 2] {
    [
        option(
            "cold",
            "Whether held-out ratings of a user or title unknown to training count in rmse and mae",
            cold,
        ),
        option(
            "relevant",
            "The least rating that makes a title relevant; by default 3 of 5, or 6 of 10",
            relevant,
        ),
    ]
}

impl Question for Evaluate {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        let mut options = vec![
            option(
                "models",
                "The models to score; by default all",
                &mut self.models,
            )
            .or_named("model"),
            option(
                "on",
                "The part of each user's ratings to score on; all earlier parts are trained on",
                &mut self.part,
            ),
        ];
        options.extend(protocol_options(&mut self.cold, &mut self.relevant));
        options
    }

    fn check(&self) -> Result<()> {
        self.training.check()
    }
}

impl Answerable for Evaluate {
    fn needs(&self, plan: &mut Plan) {
        plan.add_for_lists();
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        self.run(state)
            .map(|evaluation| Answer::new(evaluation.epoch, evaluation.table()))
    }
}

/// The scores of some models.
pub struct Evaluation {
    epoch: Epoch,
    scores: Vec<Scores>,
    description: Vec<String>,
}

impl Evaluation {
    /// The scores as `model`, `metric`, `k` and `value`.
    pub fn table(&self) -> Table {
        Scores::table(&self.scores)
    }

    /// The scores, their charts and the method as one self-contained page.
    pub fn html(&self) -> String {
        report::page(&self.scores, &self.description)
    }
}

impl std::fmt::Debug for Evaluation {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Evaluation")
            .field("description", &self.description)
            .finish_non_exhaustive()
    }
}

impl Engine {
    /// Trains each model without some ratings, and scores it on those. The models that answer questions stay as they are.
    pub fn evaluate(&self, request: &Evaluate) -> Result<Evaluation> {
        request.check()?;
        request.run(self.state())
    }
}

/// The current ratings of a file, by user.
fn read_held_out(path: &Path, options: &ReadOptions) -> Result<HeldOut> {
    let paths = DataPaths {
        ratings: vec![path.to_owned()],
        ..DataPaths::default()
    };
    let mut latest = BTreeMap::<Id, BTreeMap<Id, Rated>>::new();

    for source in paths.find(&options.tables)?.inputs {
        for update in read_whole(&source, options)?.batch.updates() {
            let UpdateKind::Rate {
                user,
                title,
                rating,
                time,
            } = update.0
            else {
                continue;
            };
            let ratings = latest.entry(user).or_default();
            if ratings
                .get(&title)
                .is_none_or(|earlier| earlier.time <= time)
            {
                ratings.insert(
                    title.clone(),
                    Rated {
                        time,
                        title,
                        rating,
                    },
                );
            }
        }
    }

    let by_user = latest
        .into_iter()
        .map(|(user, ratings)| (user, ratings.into_values().collect()));
    Ok(HeldOut::Given(by_user.collect()))
}

fn what_was_scored(scores: &Scores) -> String {
    let ratings =
        (scores.errors.count > 0).then(|| format!("{} ratings and ", grouped(scores.errors.count)));
    let dropped = (scores.dropped > 0).then(|| {
        format!(
            ", leaving out {} ratings of unknown users or titles",
            grouped(scores.dropped)
        )
    });
    format!(
        "scored {}the lists of {} users{}",
        ratings.unwrap_or_default(),
        grouped(scores.lists.users),
        dropped.unwrap_or_default()
    )
}
