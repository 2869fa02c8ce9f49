//! The main job.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;

use super::SeedsArgs;
use super::analytics::PopularArgs;
use super::prediction::{ModelArgs, RetrainArgs, train_if_due, write_recommendations};
use crate::cli::console;
use crate::cli::context::Context;
use crate::cli::data::DataArgs;
use crate::cli::feed::{self, Feed};
use crate::cli::follow::Arrivals;
use crate::cli::signals::StopSignal;
use crate::cli::summary::{self, Epochs, Spotlight};
use crate::domain::{Id, Table, UpdateKind};
use crate::engine::{EpochReport, Leader, Warnings};
use crate::error::{Error, Result};
use crate::input::{Delivery, ReadOptions, Source, deliveries, read_in_batches};
use crate::models::{Model, Recommend, Recommender, Training};
use crate::output::text::duration;
use crate::output::{Format, OutputFile, RowWriter, write_table};
use crate::views::{Plan, View};

const LOOK_EVERY: Duration = Duration::from_millis(200);

#[derive(Args)]
pub(in crate::cli) struct Run {
    #[command(flatten)]
    pub data: DataArgs,
    /// Write each view, and the epochs, as a file in this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Write every row that enters or leaves a view as JSON Lines
    #[arg(long, value_name = "FILE")]
    changes: Option<PathBuf>,
    /// Go on applying the files that arrive in this folder, until interrupted
    #[arg(long, value_name = "DIR")]
    follow: Option<PathBuf>,
    #[command(flatten)]
    popular: PopularArgs,
    #[command(flatten)]
    seeds: SeedsArgs,
    /// Train these models, and write everybody's recommendations
    #[arg(long, value_name = "MODELS", value_delimiter = ',', help_heading = "Model")]
    train: Vec<Model>,
    /// Whose recommendations the summary shows [default: the first to rate in the updates]
    #[arg(long, value_name = "ID", requires = "train", help_heading = "Model")]
    user: Option<Id>,
    #[command(flatten)]
    settings: ModelArgs,
    #[command(flatten)]
    retrain: RetrainArgs,
}

/// A run under way.
struct Runner {
    flags: Run,
    format: Format,
    trainings: Vec<Training>,
    changes: Option<OutputFile>,
    epochs: Table,
    headlines: Epochs,
    spotlight: Option<Spotlight>,
}

impl Run {
    pub fn run(self, context: &Context) -> Result<u8> {
        let data = self.data.clone();
        self.run_on(context, || data.feed())
    }

    pub fn run_on(self, context: &Context, feed: impl FnOnce() -> Result<Feed>) -> Result<u8> {
        let (data, plan) =
            (self.data.clone(), self.seeds.in_plan(self.popular.in_plan(Plan::of(View::MAIN, &[]))));
        self.settings.warn_of_unused(&self.train);
        if self.train.is_empty() && (self.retrain.retrain_every.is_some() || self.retrain.warm_start) {
            console::warn("no model is trained without --train");
        }
        let training =
            |&model| Ok(self.settings.training(model, context.seed)?.warm_start(self.retrain.warm_start));
        let trainings = self.train.iter().map(training).collect::<Result<_>>()?;
        let (format, epochs) = (context.format.unwrap_or_default(), Table::new(EpochReport::COLUMNS, []));
        let runner = Runner {
            flags: self,
            format,
            trainings,
            changes: None,
            epochs,
            headlines: Epochs::default(),
            spotlight: None,
        };
        context.with_engine(&data, plan, feed, |engine, feed| {
            let health = engine.clone();
            engine.call(move |leader| runner.run(leader, feed, || health.read(|_| Ok(())))).map(|()| 0)
        })
    }
}

/// The user of the first rating in a file.
fn first_rater(source: &Source, feed: &Feed) -> Option<Id> {
    let mut found = None;
    let _ = read_in_batches(source, &feed.options, 1, &mut |parsed| {
        found = parsed
            .batch
            .updates()
            .find_map(|update| if let UpdateKind::Rate { user, .. } = update.0 { Some(user) } else { None });
        if found.is_some() { Err(Error::stopped()) } else { Ok(()) }
    });
    found
}

impl Runner {
    fn run(mut self, leader: &mut Leader, feed: Feed, health: impl Fn() -> Result<()>) -> Result<()> {
        let arrivals = self.prepare(&feed)?;
        leader.reports_changes = self.changes.is_some();
        let (options, mut shown) = (feed.options.clone(), self.flags.user.take());
        if !self.trainings.is_empty() {
            shown = shown.or_else(|| first_rater(feed.updates.first()?.sources.first()?, &feed));
        }
        let mut outcome = feed.play(leader, |leader, source, report| {
            self.record(leader, source, report)?;
            if self.epochs.len() == 1 {
                self.spotlight = self.first_recommendations(leader, shown.take())?;
            }
            Ok(())
        });
        if let (Ok(()), Some(mut arrivals)) = (&outcome, arrivals) {
            let signal = StopSignal::catch()?;
            self.write_views(leader)?;
            console::note("waiting for files; Ctrl-C ends the run");
            while outcome.is_ok() && !signal.arrives_within(LOOK_EVERY) {
                outcome = health().and_then(|()| self.take_arrivals(leader, &arrivals.take()?, &options));
            }
        }
        // A refused batch changed nothing, so what the epochs before it gave is still written.
        match outcome {
            Err(error) if self.epochs.is_empty() || !matches!(error, Error::Input(_)) => Err(error),
            outcome => self.finish(leader).and(outcome),
        }
    }

    /// Makes sure, before the data is loaded, that the results can be written.
    fn prepare(&mut self, feed: &Feed) -> Result<Option<Arrivals>> {
        let Run { out, changes, follow, .. } = &self.flags;
        let arrivals = follow
            .as_deref()
            .map(|folder| Arrivals::new(folder, feed.sources().filter_map(Source::shared_path)))
            .transpose()?;
        out.iter().try_for_each(|folder| std::fs::create_dir_all(folder).map_err(Error::io(folder)))?;
        let real = |path: &Path| std::path::absolute(path).and_then(|path| path.canonicalize()).ok();
        let written = out.iter().map(PathBuf::as_path).chain(changes.iter().filter_map(|file| file.parent()));
        if follow.as_deref().is_some_and(|followed| {
            written.map(|folder| real(&folder.join("."))).any(|folder| folder == real(followed))
        }) {
            return Err(Error::usage("results cannot be written into the folder that --follow watches"));
        }
        self.changes = changes
            .as_deref()
            .map(if follow.is_some() { OutputFile::in_place } else { OutputFile::create })
            .transpose()?;
        Ok(arrivals)
    }

    fn request(&self) -> Option<Recommend> {
        self.trainings.first().map(|training| Recommend::default().model(training.model))
    }

    /// What the summary's user, or else the first of all users, is recommended before any update.
    fn first_recommendations(&self, leader: &mut Leader, user: Option<Id>) -> Result<Option<Spotlight>> {
        let Some(request) = self.request() else { return Ok(None) };
        let user = if user.is_some() { user } else { leader.users(1)?.into_iter().next() };
        let Some(user) = user else { return Ok(None) };
        Ok(Some(Spotlight { before: leader.recommend(&user, &request)?, user, after: None }))
    }

    fn record(&mut self, leader: &mut Leader, source: &str, report: &EpochReport) -> Result<()> {
        self.epochs.rows.push(report.cells(source));
        self.headlines.add(source, report);
        if let Some(file) = &mut self.changes {
            let mut lines = report.changes.iter();
            let written = lines.try_for_each(|change| {
                serde_json::to_writer(&mut *file, change)
                    .map_err(Into::into)
                    .and_then(|()| file.write_all(b"\n"))
            });
            written
                .and_then(|()| if self.flags.follow.is_some() { file.flush() } else { Ok(()) })
                .map_err(Error::io(file.name()))?;
        }
        let every = self.flags.retrain.retrain_every.unwrap_or(0);
        self.trainings.iter().try_for_each(|training| train_if_due(leader, training, every))
    }

    fn take_arrivals(&mut self, leader: &mut Leader, files: &[PathBuf], options: &ReadOptions) -> Result<()> {
        for file in files {
            let (mut warnings, mut took, size) =
                (Warnings::default(), Duration::ZERO, self.flags.data.batch_size);
            let mut apply = |delivery: &Delivery| {
                feed::cut(delivery, size, options, |batch| {
                    let report = batch.apply(leader, options)?;
                    warnings.merge(&report.warnings);
                    took += report.elapsed;
                    self.record(leader, &delivery.name, &report)
                })
            };
            match deliveries(file, &options.tables)
                .and_then(|found| found.inputs.iter().try_for_each(&mut apply))
            {
                Ok(()) => console::note(&format!(
                    "epoch {}: {} in {}",
                    leader.tables().epoch,
                    file.display(),
                    duration(took)
                )),
                Err(error @ Error::Input(_)) => console::error(&error),
                Err(error) => return Err(error),
            }
            warnings.lines().iter().for_each(|line| console::warn(&line.to_string()));
        }
        if files.is_empty() { Ok(()) } else { self.write_views(leader) }
    }

    fn write_views(&self, leader: &mut Leader) -> Result<()> {
        let Some(folder) = &self.flags.out else { return Ok(()) };
        let format = if self.format == Format::Parquet { Format::Parquet } else { Format::Csv };
        let file = |name: &str| OutputFile::create(&folder.join(format!("{name}.{}", format.extension())));
        let tables = leader.tables();
        // The two long files are written side by side.
        std::thread::scope(|scope| {
            let (tables, write) = (&*tables, |tables, view: View| {
                write_table(&view.table(tables)?, format, file(view.name())?)
            });
            let users = scope.spawn(move || write(tables, View::Users));
            View::MAIN
                .iter()
                .filter(|view| **view != View::Users)
                .try_for_each(|&view| write(tables, view))?;
            users.join().unwrap_or_else(|_| Err(Error::stopped()))
        })?;
        drop(tables);
        for (place, Training { model, .. }) in self.trainings.iter().enumerate() {
            let name = if place == 0 { "recommendations".into() } else { format!("recommendations-{model}") };
            let (users, rows) =
                (leader.users(1)?, RowWriter::new(format, Recommender::COLUMNS, file(&name)?)?);
            write_recommendations(leader, &users, &Recommend::default().model(*model), rows)?;
        }
        // Last, so that whoever sees an epoch here finds the views at least as new.
        write_table(&self.epochs, format, file("epochs")?)
    }

    fn finish(mut self, leader: &mut Leader) -> Result<()> {
        self.write_views(leader)?;
        self.changes.take().map(OutputFile::finish).transpose()?;
        if let Some((request, spotlight)) =
            self.request().zip(self.spotlight.as_mut()).filter(|_| self.epochs.len() > 1)
        {
            spotlight.after = Some(leader.recommend(&spotlight.user, &request)?);
        }
        drop(console::clear_bar());
        match self.format {
            _ if self.flags.changes.as_deref() == Some(Path::new("-")) => Ok(()),
            Format::Csv | Format::Json => write_table(&self.epochs, self.format, OutputFile::stdout()),
            Format::Table | Format::Parquet => {
                let needed = leader.plan().popular.min_ratings;
                OutputFile::stdout().finish_with(&summary::text(
                    &leader.tables(),
                    &self.headlines,
                    needed,
                    self.spotlight.as_ref(),
                )?)
            }
        }
    }
}
