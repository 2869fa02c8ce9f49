//! What an evaluation is asked to do, as a builder and as options.

use std::ops::Range;
use std::path::PathBuf;

use super::replay::Bound;
use super::scoring::Cold;
use crate::advice::Advice;
use crate::domain::{Rating, Time};
use crate::engine::State;
use crate::error::{Error, Result};
use crate::models::blend::Targets;
use crate::models::{Model, Training};
use crate::options::{QuestionOption, choice, option};
use crate::questions::Question;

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

choice!(HeldOutPart, Cold, Targets);

#[derive(Clone, Debug)]
pub(super) enum TestData {
    File(PathBuf),
    #[cfg(feature = "arrow")]
    Frame(crate::input::Source),
}

/// What a replay, and leaving the last out, score unless models are named.
pub(super) const MAIN_LIST_MODELS: [Model; 3] = [Model::Blend, Model::Trending, Model::Sequence];

/// Which models to score, and on what: by default all that do not know the time, on the last fifth of each user's ratings.
///
/// It scores one epoch, and later ones do not wait. The columns are `model`, `metric`, `k` and `value`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Evaluate {
    pub(super) models: Vec<Model>,
    pub(super) part: HeldOutPart,
    pub(super) test_file: Option<TestData>,
    pub(super) cold: Cold,
    pub(super) relevant: Option<Rating>,
    pub(super) training: Option<Training>,
    pub(super) leaves_last_out: bool,
    pub(super) replays: bool,
    pub(super) targets: Option<Targets>,
    pub(super) keeps_moments: bool,
    from: Option<Bound>,
    to: Option<Bound>,
    pub(super) sample: Option<usize>,
}

impl Default for Evaluate {
    fn default() -> Self {
        Self {
            models: Vec::new(),
            part: HeldOutPart::Test,
            test_file: None,
            cold: Cold::Keep,
            relevant: None,
            training: None,
            leaves_last_out: false,
            replays: false,
            targets: None,
            keeps_moments: false,
            from: None,
            to: None,
            sample: None,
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

    /// The settings of every model. The model that they name is ignored. By default each has those that it was last trained with.
    pub fn model_settings(self, training: Training) -> Self {
        Self {
            training: Some(training),
            ..self
        }
    }

    /// The part to score on.
    pub fn on(self, part: HeldOutPart) -> Self {
        Self { part, ..self }
    }

    /// Trains on all the engine's ratings, and scores on those of this file.
    pub fn on_file(self, path: impl Into<PathBuf>) -> Self {
        Self {
            test_file: Some(TestData::File(path.into())),
            ..self
        }
    }

    #[cfg(feature = "arrow")]
    pub(crate) fn on_source(self, source: crate::input::Source) -> Self {
        Self {
            test_file: Some(TestData::Frame(source)),
            ..self
        }
    }

    /// Scores each user's last title alone, or on [`HeldOutPart::Validation`] the one before it.
    pub fn leave_last_out(self) -> Self {
        Self {
            leaves_last_out: true,
            ..self
        }
    }

    /// Replays the last fifth of all ratings and events in the order of time, or on [`HeldOutPart::Validation`] the fifth
    /// before it. Each user's list is asked for just before they act. [`Model::Trending`] and some plain lists are
    /// always scored too. Each row also has `low` and `high`, the ends of its 95% interval.
    pub fn replay(self) -> Self {
        Self {
            replays: true,
            ..self
        }
    }

    /// Replays between these shares of the rows, such as `0.6..0.8`.
    pub fn replay_between(self, shares: Range<f64>) -> Self {
        Self {
            from: Some(Bound::Share(shares.start)),
            to: Some(Bound::Share(shares.end)),
            ..self.replay()
        }
    }

    /// Replays the rows from one time up to another.
    pub fn replay_during(self, times: Range<Time>) -> Self {
        Self {
            from: Some(Bound::Time(times.start)),
            to: Some(Bound::Time(times.end)),
            ..self.replay()
        }
    }

    /// What a replay's lists are to foresee. The default is the titles that are new to the user.
    pub fn targets(self, targets: Targets) -> Self {
        Self {
            targets: Some(targets),
            ..self
        }
    }

    /// A replay keeps every list, for [`Evaluation::moments`](super::Evaluation::moments).
    pub fn keep_moments(self) -> Self {
        Self {
            keeps_moments: true,
            ..self
        }
    }

    /// A replay asks at only this many moments, drawn by the seed.
    pub fn sample(self, moments: usize) -> Self {
        Self {
            sample: Some(moments),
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

    pub(super) fn stretch(&self) -> [Bound; 2] {
        let [usual_start, usual_end] = match self.part {
            HeldOutPart::Validation => [0.6, 0.8],
            HeldOutPart::Test => [0.8, 1.0],
        };
        [
            self.from.unwrap_or(Bound::Share(usual_start)),
            self.to.unwrap_or(Bound::Share(usual_end)),
        ]
    }

    pub(super) fn trainings(&self, state: &State, models: &[Model]) -> Vec<Training> {
        let of_model = |&model: &Model| match &self.training {
            Some(stated) => stated.clone().model(model),
            None => state.settings_in_force(model),
        };
        models.iter().map(of_model).collect()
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
                "The models to score; by default all but blend and trending, or in time order blend, trending and sequence",
                &mut self.models,
            )
            .or_named("model"),
            option(
                "on",
                "The part of each user's ratings to score on; all earlier parts are trained on",
                &mut self.part,
            ),
            option("replay", "Replay all rows in time order, asking for each user's list before they act", &mut self.replays),
            option("targets", "What a replay's lists are to foresee; by default new", &mut self.targets),
            option("from", "The date, or the share of the rows, at which the replay starts; by default 0.8", &mut self.from),
            option("to", "The date or the share at which it ends; by default 1", &mut self.to),
            option("sample", "Ask at only this many moments of the replay", &mut self.sample),
            option("leave-last-out", "Score each user's last title alone", &mut self.leaves_last_out),
        ];
        options.extend(protocol_options(&mut self.cold, &mut self.relevant));
        options
    }

    fn check(&self) -> Result<()> {
        if usize::from(self.replays)
            + usize::from(self.leaves_last_out)
            + usize::from(self.test_file.is_some())
            > 1
        {
            let option = if self.replays {
                "replay"
            } else {
                "leave-last-out"
            };
            return Err(Error::bad_option(
                option,
                "choose one of a replay, leaving the last out, and a test file",
            ));
        }

        let of_replay = [
            ("targets", self.targets.is_some()),
            ("moments", self.keeps_moments),
            ("from", self.from.is_some()),
            ("to", self.to.is_some()),
            ("sample", self.sample.is_some()),
        ];
        if let Some((option, _)) = of_replay
            .into_iter()
            .find(|(_, is_given)| *is_given && !self.replays)
        {
            return Err(Error::option(
                option,
                format!("{option} is for a replay"),
                Advice::new("add").switch("replay"),
            ));
        }
        let [start, end] = self.stretch();
        let is_in_order = match (start, end) {
            (Bound::Share(start), Bound::Share(end)) => 0.0 <= start && start < end && end <= 1.0,
            (Bound::Time(start), Bound::Time(end)) => start < end,
            (Bound::Share(share), _) | (_, Bound::Share(share)) => (0.0..=1.0).contains(&share),
        };
        if !is_in_order {
            let cause = format!(
                "a replay runs to a later date, or to a later share of the rows within 0 to 1, and not from {start} to {end}"
            );
            return Err(Error::bad_option("from", cause));
        }
        if self.sample == Some(0) {
            return Err(Error::bad_option(
                "sample",
                "a sample needs at least one moment",
            ));
        }
        self.training.iter().try_for_each(Training::check)
    }
}
