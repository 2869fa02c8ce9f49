//! The `predict` and `recommend` commands, and the flags of training.

use std::path::PathBuf;
use std::time::Instant;

use clap::{ArgGroup, Args};

use super::SeedsArgs;
use super::analytics::note_unknown_keywords;
use crate::cli::console;
use crate::cli::context::{Context, OutArgs};
use crate::cli::data::DataArgs;
use crate::cli::feed::Feed;
use crate::domain::Id;
use crate::engine::Leader;
use crate::error::Result;
use crate::input::{Role, Source, read_pairs};
use crate::models::{self, Forecaster, Model, Recommender, Training};
use crate::output::RowWriter;
use crate::output::text::duration;
use crate::views::{Index, Plan, View};

#[derive(Args, Clone, Default)]
pub(super) struct ModelArgs {
    /// The number of factors [default: 10 for als, 28 for bayes, 64 for ials]
    #[arg(long, value_name = "N", help_heading = "Model")]
    pub rank: Option<usize>,
    /// The regularisation [default: 0.1 for als, 25 for ials, or less on under 40,000 ratings]
    #[arg(long, value_name = "X", help_heading = "Model")]
    pub reg: Option<f64>,
    /// Sweeps over the ratings [default: 20 for als, 100 for bayes, 10 for ials]
    #[arg(long, value_name = "N", help_heading = "Model")]
    pub iterations: Option<usize>,
    /// The extra weight of a rated title in ials [default: 1]
    #[arg(long, value_name = "X", help_heading = "Model")]
    pub alpha: Option<f64>,
}

impl ModelArgs {
    pub fn training(&self, model: Model, seed: u64) -> Result<Training> {
        let Self { rank, reg, iterations, alpha } = *self;
        let training = Training { rank, reg, iterations, alpha, seed, ..model.into() };
        training.check().map(|()| training)
    }

    /// Names the flags that none of these models has a use for.
    pub fn warn_of_unused(&self, models: &[Model]) {
        let factored = &[Model::Als, Model::Bayes, Model::Ials][..];
        for (flag, is_given, users) in [
            ("--rank", self.rank.is_some(), factored),
            ("--iterations", self.iterations.is_some(), factored),
            ("--reg", self.reg.is_some(), &[Model::Als, Model::Ials]),
            ("--alpha", self.alpha.is_some(), &[Model::Ials]),
        ] {
            if is_given && !users.iter().any(|model| models.contains(model)) {
                let users: Vec<String> = users.iter().map(Model::to_string).collect();
                console::warn(&format!("{flag} changes nothing here; it is for {}", users.join(", ")));
            }
        }
    }
}

#[derive(Args, Clone, Copy, Default)]
pub(super) struct RetrainArgs {
    /// Train at the first epoch and then every N epochs (0: never again)
    #[arg(long, value_name = "N", help_heading = "Model")]
    pub retrain_every: Option<u64>,
    /// Start each retraining from the last factors
    #[arg(long, help_heading = "Model")]
    pub warm_start: bool,
}

/// Trains a model, and says how that went.
pub(super) fn train(leader: &mut Leader, training: Training) -> Result<()> {
    let (model, started) = (training.model, Instant::now());
    leader.configure(training);
    if !model.follows_every_epoch() {
        let trained = leader.train(model)?;
        let loss = trained.loss().map_or(String::new(), |loss| format!("; loss {loss:.1}"));
        console::note(&format!(
            "trained {model} on epoch {} in {}{loss}",
            trained.epoch,
            duration(started.elapsed())
        ));
    }
    Ok(())
}

/// Trains a model if it never was, or if `every` epochs have passed since.
pub(super) fn train_if_due(leader: &mut Leader, training: &Training, every: u64) -> Result<()> {
    let age =
        leader.trained(training.model).map(|trained| leader.tables().epoch.number() - trained.epoch.number());
    if age.is_none_or(|age| every > 0 && age >= every) { train(leader, training.clone()) } else { Ok(()) }
}

impl RetrainArgs {
    /// Without `--retrain-every`, the model is trained once, on the last epoch.
    fn play(self, leader: &mut Leader, feed: Feed, training: impl Fn(&Leader) -> Training) -> Result<()> {
        let training = |leader: &Leader| training(leader).warm_start(self.warm_start);
        match self.retrain_every {
            Some(every) => feed.play(leader, |leader, _, _| train_if_due(leader, &training(leader), every)),
            None => feed.load(leader).and_then(|()| train(leader, training(leader))),
        }
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("Asked").required(true))]
pub(in crate::cli) struct Predict {
    #[command(flatten)]
    data: DataArgs,
    /// The user
    #[arg(long, group = "Asked", requires = "title", value_name = "ID")]
    user: Option<Id>,
    /// The title
    #[arg(long, requires = "user", value_name = "ID")]
    title: Option<Id>,
    /// A CSV file whose first two columns are user and title
    #[arg(long, group = "Asked", value_name = "FILE")]
    pairs: Option<PathBuf>,
    #[command(flatten)]
    out: OutArgs,
    /// baseline, als or bayes
    #[arg(long, default_value = "bayes", help_heading = "Model")]
    model: Model,
    #[command(flatten)]
    settings: ModelArgs,
    #[command(flatten)]
    retrain: RetrainArgs,
}

impl Predict {
    pub fn run(self, context: &Context) -> Result<u8> {
        Forecaster::check(self.model)?;
        self.settings.warn_of_unused(&[self.model]);
        let (printer, training) =
            (context.printer(self.out.out.as_deref())?, self.settings.training(self.model, context.seed)?);
        context.execute(&self.data, Plan::of(&[View::Averages], &[]), move |leader, feed| {
            let pairs = match &self.pairs {
                Some(path) => read_pairs(&Source::file(path, Role::Ratings)?, &feed.options)?,
                None => self.user.zip(self.title).into_iter().collect(),
            };
            self.retrain.play(leader, feed, |_| training.clone())?;
            printer.print(&leader.predict(self.model, &pairs)?)
        })
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("Asked").required(true))]
pub(in crate::cli) struct Recommend {
    #[command(flatten)]
    data: DataArgs,
    /// The user
    #[arg(long, group = "Asked", value_name = "ID")]
    user: Option<Id>,
    /// Every user who has a rating
    #[arg(long, group = "Asked")]
    all_users: bool,
    /// How many titles to list
    #[arg(short, default_value_t = models::Recommend::default().limit, value_name = "N")]
    k: usize,
    /// Only titles in the bucket of these keywords
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    like: Option<Vec<String>>,
    /// Only titles with any of these genres
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    genres: Option<Vec<String>>,
    /// Never these titles
    #[arg(long, value_name = "IDS", value_delimiter = ',')]
    exclude: Vec<Id>,
    #[command(flatten)]
    seeds: SeedsArgs,
    #[command(flatten)]
    out: OutArgs,
    /// baseline, als, bayes, ials, sequence, top-rated or most-rated [default: sequence; ials without times]
    #[arg(long, help_heading = "Model")]
    model: Option<Model>,
    /// How many ratings a title needs for top-rated [default: 100]
    #[arg(long, value_name = "N", help_heading = "Model")]
    min_ratings: Option<u64>,
    #[command(flatten)]
    settings: ModelArgs,
    #[command(flatten)]
    retrain: RetrainArgs,
}

pub(super) fn write_recommendations(
    leader: &mut Leader,
    users: &[Id],
    request: &models::Recommend,
    mut rows: RowWriter,
) -> Result<()> {
    leader.recommend_each(users, request, |list| list.iter().try_for_each(|row| rows.push(row)))?;
    rows.finish()
}

impl Recommend {
    pub fn run(self, context: &Context) -> Result<u8> {
        let printer = context.printer(self.out.out.as_deref())?;
        let training = Training {
            min_ratings: self.min_ratings,
            ..self.settings.training(Model::Sequence, context.seed)?
        };
        let views: &[View] =
            if self.like.is_some() { &[View::Averages, View::Buckets] } else { &[View::Averages] };
        let indexes: &[Index] =
            if self.like.is_some() || self.genres.is_some() { &[Index::Keywords] } else { &[] };
        let request = models::Recommend {
            model: self.model,
            limit: self.k,
            like: self.like,
            genres: self.genres,
            exclude: self.exclude,
        };
        context.execute(&self.data, self.seeds.in_plan(Plan::of(views, indexes)), move |leader, feed| {
            self.retrain.play(leader, feed, |leader| Training {
                model: leader.list_model(&request),
                ..training.clone()
            })?;
            if request.model.is_none() && leader.list_model(&request) != Model::Sequence {
                console::note("the ratings have no times, which sequence needs, so ials is used");
            }
            self.settings.warn_of_unused(&[leader.list_model(&request)]);
            if let Some(genres) = &request.genres {
                note_unknown_keywords(&leader.tables(), genres)?;
            }
            let users = self.user.map_or_else(|| leader.users(1), |user| Ok(vec![user]))?;
            write_recommendations(leader, &users, &request, printer.rows(Recommender::COLUMNS)?)
        })
    }
}
