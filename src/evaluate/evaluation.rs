//! Scores models on ratings that they were not trained on.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Instant;

use super::replay::{Bound, Replay, ReplayModel, ReplayScores};
use super::report;
use super::scoring::{Cold, HeldOut, Protocol, Scores, evaluate};
use crate::advice::{Advice, Diagnostic};
use crate::domain::{Epoch, Id, Rated, Rating, Table, Time, UpdateKind};
use crate::engine::{Engine, State};
use crate::error::{Error, Result};
use crate::input::{DataPaths, ReadOptions, read_whole};
use crate::models::blend::Targets;
use crate::models::{Holdout, Model, Training};
use crate::options::{QuestionOption, choice, option};
use crate::questions::{Answer, Answerable, Question};
use crate::text::{counted, duration, grouped};
use crate::views::{Plan, Snapshot};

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
enum TestData {
    File(PathBuf),
    #[cfg(feature = "arrow")]
    Frame(crate::input::Source),
}

/// What a replay, and leaving the last out, score unless models are named.
const MAIN_LIST_MODELS: [Model; 3] = [Model::Blend, Model::Trending, Model::Sequence];

/// Which models to score, and on what: by default all that do not know the time, on the last fifth of each user's ratings.
///
/// It scores one epoch, and later ones do not wait. The columns are `model`, `metric`, `k` and `value`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Evaluate {
    models: Vec<Model>,
    part: HeldOutPart,
    test_file: Option<TestData>,
    cold: Cold,
    relevant: Option<Rating>,
    training: Option<Training>,
    leaves_last_out: bool,
    replays: bool,
    targets: Option<Targets>,
    keeps_moments: bool,
    from: Option<Bound>,
    to: Option<Bound>,
    sample: Option<usize>,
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

    /// A replay keeps every list, for [`Evaluation::moments`].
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

    fn stretch(&self) -> [Bound; 2] {
        let usual_end = if self.part == HeldOutPart::Test {
            1.0
        } else {
            0.8
        };
        let usual_start = if self.part == HeldOutPart::Test {
            0.8
        } else {
            0.6
        };
        [
            self.from.unwrap_or(Bound::Share(usual_start)),
            self.to.unwrap_or(Bound::Share(usual_end)),
        ]
    }

    fn run_replay(
        &self,
        state: &State,
        own_models: &mut [&mut dyn ReplayModel],
    ) -> Result<Evaluation> {
        let started = Instant::now();
        let snapshot = state.runtime.snapshot()?;
        snapshot.need_times("a replay")?;

        let mut models = if self.models.is_empty() {
            MAIN_LIST_MODELS.to_vec()
        } else {
            self.models.clone()
        };
        if !models.contains(&Model::Trending) {
            models.push(Model::Trending);
        }
        let (stretch, relevant) = (
            self.stretch(),
            self.relevant.unwrap_or(snapshot.scale().liked()),
        );
        let trainings = &self.trainings(state, &models);
        let Self {
            sample,
            keeps_moments,
            ..
        } = *self;
        let targets = self.targets.unwrap_or_default();
        let (scores, moments) = Replay {
            trainings,
            stretch,
            sample,
            relevant,
            targets,
            keeps_moments,
        }
        .run(state, &snapshot, own_models)?;

        let [all, first] = scores.first().map_or([0; 2], |scores| scores.targets);
        let scored = format!(
            "{}, {} of them first of a visit",
            counted(grouped(all as u64), "target", "targets"),
            grouped(first as u64)
        );
        let summary = ReplayScores::summary(&scores).unwrap_or_default();
        state.settings.notifier.report(format!(
            "replayed {scored}, in {}",
            duration(started.elapsed())
        ));
        state.settings.notifier.report(summary.clone());

        let [start, end] = stretch.map(|bound| match bound {
            Bound::Share(share) => format!("{share} of the way"),
            Bound::Time(_) => bound.to_string(),
        });
        let which = match targets {
            Targets::New => "on a title new to that user",
            Targets::All => "on any title, with seen titles listed too",
            Targets::Basket => "in an order of which up to three other lines are given",
        };
        let description = [
            describe_data(&snapshot, trainings),
            format!(
                "All ratings and events are ordered by time, user and title, and those from {start} to {end} are replayed. \
                 Before each user's rows of one second, their list is asked for. Models retrain when a twentieth of the data has changed."
            ),
            format!(
                "A target is a rating of at least {relevant}, or an event that weighs above 0, {which}. At rank r it gains \
                 1/log2(r+1). A visit begins after 30 minutes of silence. There were {scored}."
            ),
            format!("The intervals come from resampling users. Here {summary}."),
        ];
        Ok(Evaluation {
            epoch: snapshot.epoch,
            table: ReplayScores::table(&scores),
            page: report::page(&scores, &description),
            moments: keeps_moments.then_some(moments),
        })
    }

    fn run(&self, state: &State) -> Result<Evaluation> {
        if self.replays {
            return self.run_replay(state, &mut []);
        }

        let given = self
            .test_file
            .as_ref()
            .map(|test| read_held_out(test, &state.reading()))
            .transpose()?;

        let snapshot = state.runtime.snapshot()?;
        if given.is_none() {
            snapshot.need_times("evaluating without a test file")?;
        }
        let holdout = match (self.part, self.leaves_last_out) {
            (HeldOutPart::Test, false) => Holdout::Test,
            (HeldOutPart::Validation, false) => Holdout::Validation,
            (HeldOutPart::Test, true) => Holdout::Last,
            (HeldOutPart::Validation, true) => Holdout::BeforeLast,
        };
        let held = given.unwrap_or(HeldOut::Part(holdout));
        let protocol = Protocol {
            cold: self.cold,
            relevant: self.relevant.unwrap_or(snapshot.scale().liked()),
            always_lists: true,
        };

        let has_only_events = snapshot.counts.ratings == 0 && snapshot.counts.events > 0;
        let can_train = |model: &Model| {
            !model.knows_the_time()
                && (!model.needs_times() || snapshot.timed != Some(false))
                && (model.learns_from_events() || !has_only_events)
        };
        let models = match &self.models[..] {
            [] if self.leaves_last_out => MAIN_LIST_MODELS.to_vec(),
            [] => Model::ALL.iter().copied().filter(can_train).collect(),
            named => named.to_vec(),
        };
        if let Some(model) = models
            .iter()
            .find(|model| model.knows_the_time() && self.test_file.is_none())
        {
            let text = format!("{model} knows the time, and here sees other users' futures");
            state.settings.notifier.note(Diagnostic::advised(
                text,
                Advice::new("judge it with").switch("replay"),
            ));
        }

        let trainings = self.trainings(state, &models);
        let (mut scores, mut description) =
            (Vec::new(), self.describe(&snapshot, &trainings, protocol));
        for training in &trainings {
            let (model, started) = (training.model, Instant::now());
            let of_model = evaluate(state, &snapshot, training, &held, protocol)?;

            let scored = what_was_scored(&of_model);
            state.settings.notifier.report(format!(
                "{model}: {scored} in {}",
                duration(started.elapsed())
            ));
            description.push(format!("{model}: {scored}."));
            scores.push(of_model);
        }
        Ok(Evaluation {
            epoch: snapshot.epoch,
            table: Scores::table(&scores),
            page: report::page(&scores, &description),
            moments: None,
        })
    }

    fn trainings(&self, state: &State, models: &[Model]) -> Vec<Training> {
        let of_model = |&model: &Model| match &self.training {
            Some(stated) => stated.clone().model(model),
            None => state.settings_in_force(model),
        };
        models.iter().map(of_model).collect()
    }

    fn describe(
        &self,
        snapshot: &Snapshot,
        trainings: &[Training],
        protocol: Protocol,
    ) -> Vec<String> {
        const ORDER: &str = "Each user's ratings are ordered by time, then title id.";

        vec![
            describe_data(snapshot, trainings),
            match (&self.test_file, self.part) {
                (Some(_), _) => {
                    "Models are trained on those, and scored on a separate test file.".into()
                }
                (None, part) if self.leaves_last_out => {
                    let held = if part == HeldOutPart::Test {
                        "the last"
                    } else {
                        "the one before the last"
                    };
                    format!("{ORDER} Models are scored on {held}, and trained on those before it.")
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

fn describe_settings(training: &Training) -> String {
    let settings = [
        ("rank", training.rank.map(|rank| rank as f64)),
        ("reg", training.reg),
        ("alpha", training.alpha),
        ("iterations", training.iterations.map(|count| count as f64)),
    ];
    let settings = settings
        .into_iter()
        .filter_map(|(name, value)| Some(format!(", {name} {}", value?)));
    format!("seed {}{}", training.seed, settings.collect::<String>())
}

fn describe_data(snapshot: &Snapshot, trainings: &[Training]) -> String {
    let mut settings: Vec<String> = trainings.iter().map(describe_settings).collect();
    if settings.iter().all(|each| *each == settings[0]) {
        settings.truncate(1);
    } else {
        settings
            .iter_mut()
            .zip(trainings)
            .for_each(|(each, training)| *each += &format!(" for {}", training.model));
    }

    let (ratings, scale) = (grouped(snapshot.counts.ratings), snapshot.scale());
    let events = (snapshot.counts.events > 0).then(|| {
        format!(
            ", and {} events, which list models take as ratings",
            grouped(snapshot.counts.events)
        )
    });
    format!(
        "{ratings} ratings on the scale {scale}{}. Default settings, with {}.",
        events.unwrap_or_default(),
        settings.join("; ")
    )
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
    table: Table,
    page: String,
    moments: Option<Table>,
}

impl Evaluation {
    /// The scores as `model`, `metric`, `k` and `value`.
    pub fn table(&self) -> Table {
        self.table.clone()
    }

    /// If they were [kept](Evaluate::keep_moments), each model's list at each moment of a replay: `model`, `user_id`, `time`,
    /// `basket`, `targets`, `list` and `gain`. The gain is the sum over the targets on the list of 1/log2(rank+1).
    pub fn moments(&self) -> Option<&Table> {
        self.moments.as_ref()
    }

    /// The scores, their charts and the method as one self-contained page.
    pub fn html(&self) -> String {
        self.page.clone()
    }
}

impl std::fmt::Debug for Evaluation {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Evaluation")
            .field("epoch", &self.epoch)
            .finish_non_exhaustive()
    }
}

impl Engine {
    /// Trains each model without some ratings, and scores it on those. The models that answer questions stay as they are.
    pub fn evaluate(&self, request: &Evaluate) -> Result<Evaluation> {
        request.check()?;
        request.run(&self.state())
    }

    /// A [replay](Evaluate::replay) that also scores models of your own, on the same moments.
    pub fn evaluate_with(
        &self,
        request: &Evaluate,
        models: &mut [&mut dyn ReplayModel],
    ) -> Result<Evaluation> {
        let request = request.clone().replay();
        request.check()?;
        request.run_replay(&self.state(), models)
    }
}

/// The current ratings of a file, by user.
fn read_held_out(test: &TestData, options: &ReadOptions) -> Result<HeldOut> {
    let sources = match test {
        TestData::File(path) => {
            DataPaths {
                ratings: vec![path.to_owned()],
                ..DataPaths::default()
            }
            .find(&options.tables)?
            .inputs
        }
        #[cfg(feature = "arrow")]
        TestData::Frame(source) => vec![source.clone()],
    };
    let mut latest = BTreeMap::<Id, BTreeMap<Id, Rated>>::new();

    for source in sources {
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
