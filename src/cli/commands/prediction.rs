//! The `predict`, `recommend` and `vectors` commands.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use reelflow::{Engine, Model, Question, Result, Training, questions};

use super::ask::SeedsArgs;
use super::training::{ModelArgs, RetrainArgs};
use crate::cli::context::{Context, OutArgs};
use crate::cli::data::{DataArgs, if_given};
use crate::cli::flags::Flags;
use crate::cli::launch::Launch;

/// Without `--retrain-every`, the model is trained once, on the last epoch. `None` is the default model for lists.
fn start_and_train(
    launch: &mut Launch<'_>,
    retrain: RetrainArgs,
    settings: &Training,
    model: Option<Model>,
) -> Result<Engine> {
    let train = |engine: &Engine| {
        retrain.train_if_due(
            engine,
            settings,
            model.unwrap_or(engine.default_list_model()),
        )
    };

    if retrain.retrain_every.is_some() {
        return launch.start_by(|prepared| prepared.start_with(|engine, _| train(engine)));
    }
    let engine = launch.start()?;
    train(&engine).map(|()| engine)
}

#[derive(Args)]
#[command(group = ArgGroup::new("Asked").required(true).args(["user", "pairs"]))]
#[command(group = ArgGroup::new("User").arg("user").requires("title"), group = ArgGroup::new("Title").arg("title").requires("user"))]
pub(in crate::cli) struct Predict {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    flags: Flags<questions::Predict>,
    /// A CSV file whose first two columns are user and title
    #[arg(long, value_name = "FILE")]
    pairs: Option<PathBuf>,
    #[command(flatten)]
    out: OutArgs,
    #[command(flatten)]
    settings: ModelArgs,
    #[command(flatten)]
    retrain: RetrainArgs,
}

impl Predict {
    pub fn run(self, context: &Context) -> Result<u8> {
        let question = self.flags.question;
        question.check()?;
        let model = question.asked_model();
        let settings = self.settings.training(context, Some(&[model]))?;

        context.with_engine(
            self.data.builder(context)?.for_question(&question),
            |launch| {
                launch.also_reads(&self.pairs);
                let printer = launch.printer(&self.out)?;
                let pairs = self
                    .pairs
                    .map(|path| launch.prepared()?.read_pairs(path))
                    .transpose()?;

                let engine = start_and_train(launch, self.retrain, &settings, Some(model))?;
                printer.print_answer(&engine.ask(&if_given(
                    question,
                    pairs,
                    questions::Predict::pairs,
                ))?)
            },
        )
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("Asked").required(true).multiple(true).args(["user", "liked", "all_users"]))]
pub(in crate::cli) struct Recommend {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    flags: Flags<reelflow::Recommend>,
    /// Every user who has a rating or an event
    #[arg(long, conflicts_with_all = ["user", "liked"])]
    all_users: bool,
    #[command(flatten)]
    seeds: SeedsArgs,
    #[command(flatten)]
    out: OutArgs,
    /// How many ratings a title needs for top-rated [default: 100]
    #[arg(long, value_name = "N", help_heading = "Model")]
    min_ratings: Option<u64>,
    #[command(flatten)]
    settings: ModelArgs,
    #[command(flatten)]
    retrain: RetrainArgs,
}

impl Recommend {
    pub fn run(self, context: &Context) -> Result<u8> {
        let (question, settings) = (&self.flags.question, self.settings.training(context, None)?);
        let settings = if_given(settings, self.min_ratings, Training::min_ratings);
        let builder = self
            .data
            .builder(context)?
            .for_question(question)
            .signature_seeds(self.seeds.seeds);

        context.with_engine(builder, |launch| {
            let printer = launch.printer(&self.out)?;
            let engine = start_and_train(launch, self.retrain, &settings, question.asked_model())?;
            let model = question
                .asked_model()
                .unwrap_or(engine.default_list_model());
            settings
                .unused_by(&[model])
                .iter()
                .for_each(|warning| context.console.warn(warning));

            if !self.all_users {
                return printer.print_answer(&engine.ask(question)?);
            }
            let mut rows = printer.rows(reelflow::Recommend::COLUMNS)?;
            engine.recommend_to_all(question, |row| rows.push_record(row))?;
            rows.finish()
        })
    }
}

#[derive(Args)]
pub(in crate::cli) struct Vectors {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    flags: Flags<questions::Vectors>,
    #[command(flatten)]
    out: OutArgs,
    #[command(flatten)]
    settings: ModelArgs,
}

impl Vectors {
    pub fn run(self, context: &Context) -> Result<u8> {
        let question = self.flags.question;
        question.check()?;
        let model = question.asked_model();
        let settings = self.settings.training(context, Some(&[model]))?;

        context.with_engine(
            self.data.builder(context)?.for_question(&question),
            |launch| {
                let printer = launch.printer(&self.out)?;
                let engine =
                    start_and_train(launch, RetrainArgs::default(), &settings, Some(model))?;
                printer.print_answer(&engine.ask(&question)?)
            },
        )
    }
}
