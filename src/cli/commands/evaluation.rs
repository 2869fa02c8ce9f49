//! The `split`, `evaluate` and `tune` commands.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use reelflow::{Model, Result, Table, Training};

use super::ask::{Ask, ask};
use super::training::ModelArgs;
use crate::cli::context::{Context, OutArgs};
use crate::cli::data::{DataArgs, if_given};
use crate::cli::flags::Flags;
use crate::cli::own_files::DataFiles;
use crate::output::{Format, OutputFile, write_table};

#[derive(Args)]
pub(in crate::cli) struct Split {
    #[command(flatten)]
    data: DataArgs,
    /// The folder for train.csv, validation.csv and test.csv, and train-events.csv and so on
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Split {
    pub fn run(self, context: &Context) -> Result<u8> {
        let (of_parts, of_counts) = match context.format.unwrap_or_default() {
            Format::Parquet => (Format::Parquet, Format::Table),
            other => (Format::Csv, other),
        };
        let names = |suffix| {
            ["train", "validation", "test"]
                .map(|name| format!("{name}{suffix}.{}", of_parts.extension()))
        };
        let files = DataFiles::new(&self.out, [names(""), names("-events")].concat());
        let [of_ratings, of_events] =
            ["", "-events"].map(|suffix| names(suffix).map(|name| self.out.join(name)));

        context.with_engine(self.data.builder(context)?.without_views(), |launch| {
            launch.will_write(&files.paths())?;
            files.refuse_others()?;

            let engine = launch.start()?;
            let has_events = engine.counters()?.events > 0;
            let written = files.write(|| {
                Ok([
                    Some(engine.export_split(&of_ratings)?),
                    has_events
                        .then(|| engine.export_split_of_events(&of_events))
                        .transpose()?,
                ])
            })?;

            let rows = written
                .iter()
                .flatten()
                .flat_map(|counts| counts.rows())
                .map(|row| row.values().to_vec());
            write_table(
                &Table::new(&["file", "rows"], rows),
                of_counts,
                OutputFile::stdout(),
            )
        })
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("Scored").args(["on", "test_file"]))]
pub(in crate::cli) struct Evaluate {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    flags: Flags<reelflow::Evaluate>,
    /// Train on this file, not on a split
    #[arg(long = "train", value_name = "FILE", requires = "test_file", conflicts_with_all = ["ratings", "store"])]
    train_file: Vec<PathBuf>,
    /// Score on this file
    #[arg(long = "test", value_name = "FILE", requires = "train_file")]
    test_file: Option<PathBuf>,
    /// Also write the scores as one HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Also write each list of a replay, with its targets and its gain, as CSV, JSON or Parquet
    #[arg(long, value_name = "FILE")]
    moments: Option<PathBuf>,
    #[command(flatten)]
    out: OutArgs,
    /// How many ratings a title needs for top-rated [default: 100]
    #[arg(long, value_name = "N", help_heading = "Model")]
    min_ratings: Option<u64>,
    #[command(flatten)]
    settings: ModelArgs,
}

impl Evaluate {
    pub fn run(mut self, context: &Context) -> Result<u8> {
        let request = self.flags.question;
        let named = Some(request.asked_models()).filter(|models| !models.is_empty());
        let settings = if_given(
            self.settings.training(context, named)?,
            self.min_ratings,
            Training::min_ratings,
        );
        let request = if_given(
            request.model_settings(settings),
            self.test_file.as_ref(),
            reelflow::Evaluate::on_file,
        );
        let request = if_given(request, self.moments.as_ref(), |request, _| {
            request.keep_moments()
        });
        self.data.ratings.append(&mut self.train_file);

        context.with_engine(
            self.data.builder(context)?.for_question(&request),
            |launch| {
                launch.also_reads(&self.test_file);
                let printer = launch.printer(&self.out)?;
                launch.will_write(self.report.iter().chain(&self.moments))?;
                // A mistyped name should not wait for the load.
                for path in self.test_file.iter().filter(|path| path.as_os_str() != "-") {
                    path.metadata().map_err(|error| {
                        reelflow::Error::in_input(path.display(), None, error.to_string())
                    })?;
                }

                let evaluation = launch.start()?.evaluate(&request)?;
                if let Some(path) = &self.report {
                    OutputFile::create(path)?.finish_with(&evaluation.html())?;
                }
                if let Some((path, moments)) = self.moments.as_ref().zip(evaluation.moments()) {
                    write_table(
                        moments,
                        Format::of_path(path).unwrap_or(Format::Csv),
                        OutputFile::create(path)?,
                    )?;
                }
                printer.print(&evaluation.table())
            },
        )
    }
}

#[derive(Args)]
pub(in crate::cli) struct Tune {
    #[command(flatten)]
    asked: Ask<reelflow::Tune>,
}

impl Tune {
    pub fn run(self, context: &Context) -> Result<u8> {
        let Ask { data, flags, out } = self.asked;
        let search = flags.over(reelflow::Tune::new(
            Training::new(Model::Als).seed(context.seed),
        ))?;
        ask(context, data.builder(context)?, &search, &out)
    }
}
