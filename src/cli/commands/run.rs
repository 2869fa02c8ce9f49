//! The main job.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use reelflow::questions::Popular;
use reelflow::{
    Arrivals, Engine, EngineBuilder, EpochReport, Error, Id, Model, Recommend, Result, Table,
    Training, Value, View,
};

use super::ask::SeedsArgs;
use super::training::{ModelArgs, RetrainArgs};
use crate::cli::context::Context;
use crate::cli::data::DataArgs;
use crate::cli::flags::Flags;
use crate::cli::launch::Launch;
use crate::cli::result_folder::{MAIN_VIEWS, ResultFolder};
use crate::cli::signals::StopSignal;
use crate::cli::summary::{self, Epochs, FeaturedUser};
use crate::output::{Format, OutputFile, io_error, write_table};
use crate::text::duration;

const LOOK_EVERY: Duration = Duration::from_millis(200);

#[derive(Args)]
pub(in crate::cli) struct Run {
    #[command(flatten)]
    data: DataArgs,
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
    popular: Flags<Popular, false>,
    #[command(flatten)]
    seeds: SeedsArgs,
    /// Train these models, and write everybody's recommendations
    #[arg(
        long,
        value_name = "MODELS",
        value_delimiter = ',',
        help_heading = "Model"
    )]
    train: Vec<Model>,
    /// Whose recommendations the summary shows [default: the first to rate in the updates]
    #[arg(
        long,
        value_name = "ID",
        requires = "train",
        allow_negative_numbers = true,
        help_heading = "Model"
    )]
    user: Option<Id>,
    #[command(flatten)]
    settings: ModelArgs,
    #[command(flatten)]
    retrain: RetrainArgs,
}

/// A run under way.
struct Runner<'a> {
    flags: Run,
    context: &'a Context,
    settings: Training,
    results: Option<ResultFolder>,
    changes: Option<OutputFile>,
    epochs: Vec<Vec<Value>>,
    summarised_epochs: Epochs,
    featured: Option<FeaturedUser>,
}

impl Run {
    pub fn run(self, context: &Context) -> Result<u8> {
        let builder = self.data.builder(context)?;
        self.run_on(context, builder)
    }

    pub fn run_on(self, context: &Context, builder: EngineBuilder) -> Result<u8> {
        let settings = self.settings.training(context, Some(&self.train))?;
        if self.train.is_empty()
            && (self.retrain.retrain_every.is_some() || self.retrain.warm_start)
        {
            context.console.warn("no model is trained without --train");
        }

        let (min_ratings, length) = self.popular.question.rule();
        let builder = MAIN_VIEWS
            .iter()
            .fold(builder.popular(min_ratings, length), |builder, view| {
                builder.for_question(view)
            });
        let builder = self.train.iter().fold(builder, |builder, &model| {
            builder.for_question(&Recommend::default().model(model))
        });
        let builder = builder
            .signature_seeds(self.seeds.seeds.clone())
            .record_changes(self.changes.is_some());

        let results = self
            .out
            .as_deref()
            .map(|folder| ResultFolder::new(folder, context.format, &self.train));
        let (changes, epochs, summarised_epochs, featured) = Default::default();
        let runner = Runner {
            flags: self,
            context,
            settings,
            results,
            changes,
            epochs,
            summarised_epochs,
            featured,
        };
        context.with_engine(builder, |launch| runner.run(launch))
    }
}

impl Runner<'_> {
    fn run(mut self, launch: &mut Launch<'_>) -> Result<()> {
        let arrivals = self.prepare(launch)?;
        if !self.flags.train.is_empty() && self.flags.user.is_none() {
            self.flags.user = launch.prepared()?.first_rater();
        }

        let mut loaded = None;
        let mut after_epoch = |engine: &Engine, report: &EpochReport| {
            self.record(engine, report)?;
            if loaded.replace(engine.clone()).is_none() {
                self.featured = self.feature_user(engine)?;
            }
            Ok(())
        };
        let started = launch.start_by(|prepared| prepared.start_with(&mut after_epoch));
        let outcome = started
            .and_then(|engine| arrivals.map_or(Ok(()), |arrivals| self.follow(&engine, arrivals)));

        // A refused batch changed nothing, so what the epochs before it gave is still written.
        match (loaded, &outcome) {
            (Some(engine), Ok(()) | Err(Error::Input(_))) => self.finish(&engine).and(outcome),
            _ => outcome,
        }
    }

    /// Makes sure, before the data is loaded, that the results can be written.
    fn prepare(&mut self, launch: &mut Launch<'_>) -> Result<Option<Arrivals>> {
        let Run {
            out,
            changes,
            follow,
            ..
        } = &self.flags;
        let inputs = launch.prepared()?.input_paths();
        let arrivals = follow
            .as_deref()
            .map(|folder| Arrivals::new(folder, inputs.iter().map(PathBuf::as_path)))
            .transpose()?;

        launch.will_write(changes)?;
        self.results
            .iter()
            .try_for_each(|results| results.prepare(launch))?;

        let real = |path: &Path| {
            std::path::absolute(path.join("."))
                .and_then(|path| path.canonicalize())
                .ok()
        };
        let mut written = out
            .iter()
            .map(PathBuf::as_path)
            .chain(changes.iter().filter_map(|file| file.parent()));
        if follow
            .as_deref()
            .is_some_and(|followed| written.any(|folder| real(folder) == real(followed)))
        {
            return Err(Error::Usage(
                "results cannot be written into the folder that --follow watches".into(),
            ));
        }

        let open = if follow.is_some() {
            OutputFile::in_place
        } else {
            OutputFile::create
        };
        self.changes = changes.as_deref().map(open).transpose()?;
        Ok(arrivals)
    }

    fn request(&self) -> Option<Recommend> {
        self.flags
            .train
            .first()
            .map(|&model| Recommend::default().model(model))
    }

    /// What the summary's user, or else the first of all users, is recommended before any update.
    fn feature_user(&self, engine: &Engine) -> Result<Option<FeaturedUser>> {
        let Some(request) = self.request() else {
            return Ok(None);
        };
        let user = match &self.flags.user {
            Some(user) => Some(user.clone()),
            None => engine
                .view(View::Users)?
                .rows()
                .find_map(|row| row["user_id"].as_str().map(Id::from)),
        };

        let Some(user) = user else { return Ok(None) };
        Ok(Some(FeaturedUser {
            before: engine.recommend(&user, request)?,
            user,
            after: None,
        }))
    }

    fn record(&mut self, engine: &Engine, report: &EpochReport) -> Result<()> {
        self.epochs.push(report.cells());
        self.summarised_epochs.add(report);

        if let Some(file) = &mut self.changes {
            let written = write_changes(file, report, self.flags.follow.is_some());
            written.map_err(io_error(file.name()))?;
        }
        self.flags.train.iter().try_for_each(|&model| {
            self.flags
                .retrain
                .train_if_due(engine, &self.settings, model)
        })
    }

    fn follow(&mut self, engine: &Engine, mut arrivals: Arrivals) -> Result<()> {
        let signal = StopSignal::catch()?;
        self.write_results(engine)?;
        self.context
            .console
            .note("waiting for files; Ctrl-C ends the run");

        while !signal.arrives_within(LOOK_EVERY) {
            // This fails if a process of the cluster has.
            engine.counters()?;

            let files = arrivals.take()?;
            files
                .iter()
                .try_for_each(|file| self.apply_arrival(engine, file))?;
            if !files.is_empty() {
                self.write_results(engine)?;
            }
        }
        Ok(())
    }

    /// A refused file is reported and passed over.
    fn apply_arrival(&mut self, engine: &Engine, file: &Path) -> Result<()> {
        let mut took = Duration::ZERO;
        let outcome = engine.apply_files(file, |report| {
            took += report.elapsed();
            self.record(engine, report)
        });

        match outcome {
            Ok(()) => self.context.console.note(format!(
                "epoch {}: {} in {}",
                engine.epoch(),
                file.display(),
                duration(took)
            )),
            Err(error @ Error::Input(_)) => self.context.console.error(&error),
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn epochs_table(&self) -> Table {
        Table::new(EpochReport::COLUMNS, self.epochs.clone())
    }

    fn write_results(&self, engine: &Engine) -> Result<()> {
        self.results
            .iter()
            .try_for_each(|results| results.write(engine, &self.epochs_table()))
    }

    fn finish(mut self, engine: &Engine) -> Result<()> {
        self.write_results(engine)?;
        self.changes.take().map(OutputFile::finish).transpose()?;

        let request = self.request().filter(|_| self.epochs.len() > 1);
        if let Some((request, featured)) = request.zip(self.featured.as_mut()) {
            featured.after = Some(engine.recommend(&featured.user, request)?);
        }

        drop(self.context.console.clear_bar());
        match self.context.format.unwrap_or_default() {
            _ if self.flags.changes.as_deref() == Some(Path::new("-")) => Ok(()),
            format @ (Format::Csv | Format::Json) => {
                write_table(&self.epochs_table(), format, OutputFile::stdout())
            }
            Format::Table | Format::Parquet => {
                let (min_ratings, _) = self.flags.popular.question.rule();
                let text = summary::text(
                    engine,
                    &self.summarised_epochs,
                    min_ratings,
                    self.featured.as_ref(),
                )?;
                OutputFile::stdout().finish_with(&text)
            }
        }
    }
}

fn write_changes(
    file: &mut OutputFile,
    report: &EpochReport,
    flushes: bool,
) -> std::io::Result<()> {
    for change in report.changes() {
        serde_json::to_writer(&mut *file, change)?;
        file.write_all(b"\n")?;
    }
    if flushes { file.flush() } else { Ok(()) }
}
