//! The `split`, `evaluate` and `tune` commands.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::{Args, ValueEnum, value_parser};

use super::convert;
use super::prediction::ModelArgs;
use crate::cli::console;
use crate::cli::context::{Context, OutArgs, Printer};
use crate::cli::data::DataArgs;
use crate::domain::{Id, Rated, Rating, UpdateKind, Value, distinct_keywords};
use crate::engine::{Extent, Leader};
use crate::error::{Error, Result};
use crate::evaluate::{Cold, Grid, HeldOut, Protocol, Scores, evaluate, tune};
use crate::input::{DataPaths, ReadOptions, Role, read_user_tags, read_whole};
use crate::models::{Holdout, Model, Training, Use};
use crate::output::export::Layout;
use crate::output::text::{duration, grouped};
use crate::output::{Format, OutputFile, RowWriter, report};
use crate::views::{Plan, View};

const SPLITTING: &str = "a split by time";

#[derive(Args)]
pub(in crate::cli) struct Split {
    #[command(flatten)]
    data: DataArgs,
    /// The folder for train.csv, validation.csv and test.csv
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Split {
    pub fn run(self, context: &Context) -> Result<u8> {
        let (format, layout, printer) = match context.format {
            Some(Format::Parquet) => (Format::Parquet, Layout::Parquet, Printer::default()),
            _ => (Format::Csv, Layout::Csv, context.printer(None)?),
        };
        context.execute(&self.data, Plan::of(&[], &[]), move |leader, feed| {
            let tag_files: Vec<_> =
                feed.sources().filter(|source| source.role == Role::Tags).cloned().collect();
            let tags =
                (!tag_files.is_empty()).then(|| read_user_tags(&tag_files, &feed.options)).transpose()?;
            feed.load(leader)?;
            leader.tables().need_times(SPLITTING)?;
            let (export, users) = (convert::export(leader, layout, false)?, leader.users(1)?);
            let columns =
                &["user_id", "title_id", "rating", "time", "tags"][..4 + usize::from(tags.is_some())];
            let paths = ["train", "validation", "test"]
                .map(|name| self.out.join(name).with_extension(format.extension()));
            let open = |path: &PathBuf| Ok((RowWriter::new(format, columns, OutputFile::create(path)?)?, 0));
            let (mut parts, mut row) = (paths.iter().map(open).collect::<Result<Vec<_>>>()?, Vec::new());
            leader.page_through(&users, Extent::Current, "writing", |page| {
                for (user, ratings) in page.iter().map(|history| (&history.user, &history.ratings)) {
                    for (position, rated) in ratings.iter().enumerate() {
                        export.fill_row(&mut row, user, rated, None);
                        let given = tags.as_ref().map(|tags| tags.get(&(user.clone(), rated.title.clone())));
                        row.extend(
                            given.map(|given| Value::List(distinct_keywords(given.into_iter().flatten()))),
                        );
                        let (writer, count) =
                            match Holdout::Validation.use_of(position, ratings.len(), user, || Id::LEAST) {
                                Use::Train => &mut parts[0],
                                Use::Held => &mut parts[1],
                                Use::Unused => &mut parts[2],
                            };
                        writer.push(&row)?;
                        *count += 1;
                    }
                }
                Ok(())
            })?;
            let mut counts = printer.rows(&["file", "rows"])?;
            for (path, (writer, count)) in paths.iter().zip(parts) {
                writer.finish()?;
                counts.push(&[Value::text(path.display()), Value::Int(count)])?;
            }
            counts.finish()
        })
    }
}

#[derive(Args, Clone, Copy)]
struct ProtocolArgs {
    /// What to do with held-out ratings whose user or title is unknown to training
    #[arg(long, default_value = "keep")]
    cold: Cold,
    /// The least rating that makes a title relevant [default: 3 of 5, 6 of 10]
    #[arg(long, value_name = "RATING", allow_hyphen_values = true)]
    relevant: Option<f64>,
}

impl ProtocolArgs {
    fn protocol(self, leader: &Leader, always_lists: bool) -> Result<Protocol> {
        let relevant = self.relevant.map_or_else(|| Ok(leader.tables().scale().liked()), Rating::new)?;
        Ok(Protocol { cold: self.cold, relevant, always_lists })
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Validation,
    Test,
}

#[derive(Args)]
pub(in crate::cli) struct Evaluate {
    #[command(flatten)]
    data: DataArgs,
    /// The models to score [default: all]
    #[arg(long, alias = "model", value_name = "A,B", value_delimiter = ',')]
    models: Vec<Model>,
    /// The part of each user's ratings to score on; all earlier parts are trained on
    #[arg(long, default_value = "test", conflicts_with = "test_file")]
    on: Part,
    /// Train on this file, not on a split
    #[arg(long = "train", value_name = "FILE", requires = "test_file", conflicts_with_all = ["ratings", "store"])]
    train_file: Vec<PathBuf>,
    /// Score on this file
    #[arg(long = "test", value_name = "FILE", requires = "train_file")]
    test_file: Option<PathBuf>,
    #[command(flatten)]
    protocol: ProtocolArgs,
    /// Also write the scores as one HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    out: OutArgs,
    /// How many ratings a title needs for top-rated [default: 100]
    #[arg(long, value_name = "N", help_heading = "Model")]
    min_ratings: Option<u64>,
    #[command(flatten)]
    settings: ModelArgs,
}

/// The current ratings of a file, by user.
fn read_held_out(path: &Path, options: &ReadOptions) -> Result<HeldOut> {
    let mut latest = BTreeMap::<Id, BTreeMap<Id, Rated>>::new();
    for source in
        (DataPaths { ratings: vec![path.to_owned()], ..DataPaths::default() }).find(&options.tables)?.inputs
    {
        for update in read_whole(&source, options)?.batch.updates() {
            if let UpdateKind::Rate { user, title, rating, time } = update.0 {
                let ratings = latest.entry(user).or_default();
                if ratings.get(&title).is_none_or(|earlier| earlier.time <= time) {
                    ratings.insert(title.clone(), Rated { time, title, rating });
                }
            }
        }
    }
    Ok(HeldOut::Given(
        latest.into_iter().map(|(user, ratings)| (user, ratings.into_values().collect())).collect(),
    ))
}

impl Evaluate {
    pub fn run(mut self, context: &Context) -> Result<u8> {
        let printer = context.printer(self.out.out.as_deref())?;
        let base =
            Training { min_ratings: self.min_ratings, ..self.settings.training(Model::Als, context.seed)? };
        self.settings.warn_of_unused(if self.models.is_empty() { Model::ALL } else { &self.models });
        self.data.ratings.append(&mut self.train_file);
        context.execute(&self.data.clone(), Plan::of(&[View::Averages], &[]), move |leader, feed| {
            let given =
                self.test_file.as_deref().map(|path| read_held_out(path, &feed.options)).transpose()?;
            feed.load(leader)?;
            if given.is_none() {
                leader.tables().need_times("evaluating without --train and --test")?;
            }
            let held = given.unwrap_or(HeldOut::Part(if self.on == Part::Test {
                Holdout::Test
            } else {
                Holdout::Validation
            }));
            let protocol = self.protocol.protocol(leader, true)?;
            let can_train = |model: &Model| *model != Model::Sequence || leader.tables().timed != Some(false);
            let models = if self.models.is_empty() {
                Model::ALL.iter().copied().filter(can_train).collect()
            } else {
                self.models.clone()
            };
            let mut all = Vec::new();
            for model in models {
                let started = Instant::now();
                let scores = evaluate(leader, &Training { model, ..base.clone() }, &held, protocol)?;
                console::note(&format!("{model}: {} in {}", scored(&scores), duration(started.elapsed())));
                all.push(scores);
            }
            if let Some(path) = &self.report {
                OutputFile::create(path)?
                    .finish_with(&report::page(&all, &self.describe(leader, protocol, &base, &all)))?;
            }
            printer.print(&Scores::table(&all))
        })
    }

    fn describe(&self, leader: &Leader, protocol: Protocol, base: &Training, all: &[Scores]) -> Vec<String> {
        let (tables, split) = (leader.tables(), "Each user's ratings are ordered by time, then title id.");
        let set = [
            ("rank", base.rank.map(|rank| rank as f64)),
            ("reg", base.reg),
            ("alpha", base.alpha),
            ("iterations", base.iterations.map(|count| count as f64)),
        ];
        let set: String =
            set.into_iter().filter_map(|(name, value)| Some(format!(", {name} {}", value?))).collect();
        let mut lines = vec![
            format!(
                "{} ratings on the scale {}. Default settings, with seed {}{set}.",
                grouped(tables.census.ratings),
                tables.scale(),
                base.seed
            ),
            match (&self.test_file, self.on) {
                (Some(_), _) => "Models are trained on those, and scored on a separate test file.".into(),
                (None, Part::Test) => {
                    format!("{split} Models are trained on the first 80% and scored on the last 20%.")
                }
                (None, Part::Validation) => {
                    format!("{split} Models are trained on the first 60% and scored on the next 20%.")
                }
            },
            format!(
                "A title is relevant if its held-out rating is at least {}, and gains are binary. The whole catalogue is \
                 ranked, less what the user rated in training. Users with nothing relevant are left out. AP@k divides by \
                 the lesser of k and the number of relevant titles. Coverage is the share of the catalogue on anyone's list.",
                protocol.relevant
            ),
        ];
        lines.extend(all.iter().map(|scores| format!("{}: {}.", scores.model, scored(scores))));
        lines
    }
}

fn scored(scores: &Scores) -> String {
    let ratings = (scores.errors.count > 0).then(|| format!("{} ratings and ", grouped(scores.errors.count)));
    let dropped = (scores.dropped > 0)
        .then(|| format!(", leaving out {} ratings of unknown users or titles", grouped(scores.dropped)));
    format!(
        "scored {}the lists of {} users{}",
        ratings.unwrap_or_default(),
        grouped(scores.lists.users),
        dropped.unwrap_or_default()
    )
}

#[derive(Args)]
pub(in crate::cli) struct Tune {
    #[command(flatten)]
    data: DataArgs,
    /// als, bayes or ials
    #[arg(long)]
    model: Model,
    /// Numbers of factors to try
    #[arg(long, value_name = "N,…", value_delimiter = ',')]
    rank: Vec<usize>,
    /// Regularisations to try, for als and ials
    #[arg(long, value_name = "X,…", value_delimiter = ',')]
    reg: Vec<f64>,
    /// Weights of a rated title to try, for ials
    #[arg(long, value_name = "X,…", value_delimiter = ',')]
    alpha: Vec<f64>,
    /// Sweeps over the ratings in each training
    #[arg(long, value_name = "N")]
    iterations: Option<usize>,
    /// Into how many random shares the training part is cut
    #[arg(long, default_value_t = 3, value_name = "N", value_parser = value_parser!(u64).range(2..=100))]
    folds: u64,
    #[command(flatten)]
    protocol: ProtocolArgs,
    #[command(flatten)]
    out: OutArgs,
}

impl Tune {
    pub fn run(self, context: &Context) -> Result<u8> {
        if !matches!(self.model, Model::Als | Model::Bayes | Model::Ials) {
            return Err(Error::usage(format!(
                "{} has no settings to tune; als, bayes and ials have",
                self.model
            )));
        }
        let (reg, alpha) = (self.reg.first().copied(), self.alpha.first().copied());
        ModelArgs { reg, alpha, ..ModelArgs::default() }.warn_of_unused(&[self.model]);
        let base = ModelArgs { iterations: self.iterations, ..ModelArgs::default() }
            .training(self.model, context.seed)?;
        let grid = Grid { base, ranks: self.rank, regs: self.reg, alphas: self.alpha, folds: self.folds };
        context.query((&self.data, &self.out), Plan::of(&[View::Averages], &[]), move |leader| {
            leader.tables().need_times(SPLITTING)?;
            let protocol = self.protocol.protocol(leader, false)?;
            tune(leader, &grid, protocol)
        })
    }
}
