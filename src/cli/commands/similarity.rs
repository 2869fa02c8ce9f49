//! Commands that find similar titles and users.

use std::path::PathBuf;
use std::time::Instant;

use clap::{ArgGroup, Args};
use reelflow::{Lookups, Result, View, questions};

use super::ask::{SeedsArgs, ask};
use crate::cli::context::{Context, OutArgs};
use crate::cli::data::DataArgs;
use crate::cli::flags::Flags;
use crate::output::text::{DECIMALS, aligned};
use crate::output::{Format, OutputFile};
use crate::text::comma_separated;
use crate::text::duration;

#[derive(Args)]
pub(in crate::cli) struct Buckets {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    seeds: SeedsArgs,
    #[command(flatten)]
    out: OutArgs,
}

impl Buckets {
    pub fn run(self, context: &Context) -> Result<u8> {
        ask(
            context,
            self.data
                .builder(context)?
                .signature_seeds(self.seeds.seeds),
            &View::Buckets,
            &self.out,
        )
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("Asked").required(true))]
pub(in crate::cli) struct Lookup {
    #[command(flatten)]
    data: DataArgs,
    /// One query
    #[arg(long, group = "Asked", value_name = "A,B")]
    keywords: Option<Vec<String>>,
    /// A batch: a query a line, with | between keywords; repeat it, and the cache is rebuilt between batches
    #[arg(long, group = "Asked", value_name = "FILE")]
    queries: Vec<PathBuf>,
    /// Start with the buckets of these queries in the cache
    #[arg(long, value_name = "FILE")]
    preload: Option<PathBuf>,
    #[command(flatten)]
    seeds: SeedsArgs,
    #[command(flatten)]
    out: OutArgs,
}

impl Lookup {
    pub fn run(self, context: &Context) -> Result<u8> {
        let builder = self
            .data
            .builder(context)?
            .for_question(&questions::Lookup::default());

        context.with_engine(builder.signature_seeds(self.seeds.seeds), |launch| {
            launch.also_reads(self.queries.iter().chain(&self.preload));
            let (printer, options) = (launch.printer(&self.out)?, self.data.options()?);
            let mut batches = self
                .queries
                .iter()
                .map(|path| options.read_queries(path))
                .collect::<Result<Vec<_>>>()?;
            batches.extend(self.keywords.map(|keywords| {
                vec![
                    keywords
                        .iter()
                        .flat_map(|list| comma_separated(list))
                        .map(Into::into)
                        .collect(),
                ]
            }));
            let preload = self
                .preload
                .map(|path| options.read_queries(path))
                .transpose()?;

            let engine = launch.start()?;
            preload
                .map(|queries| engine.preload_cache(queries))
                .transpose()?;

            let mut rows = printer.rows(Lookups::COLUMNS)?;
            for (number, queries) in (1..).zip(batches) {
                if number > 1 {
                    engine.rebuild_cache()?;
                }
                let (count, started) = (queries.len(), Instant::now());
                let found = engine.lookup(queries)?;

                let (hits, took) = (found.hit_count(), duration(started.elapsed()));
                context.console.note(format!(
                    "batch {number}: {hits} hits and {} misses in {took}",
                    count - hits
                ));
                found.each_row().try_for_each(|row| rows.push(&row))?;
            }
            rows.finish()
        })
    }
}

#[derive(Args)]
pub(in crate::cli) struct Twins {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    flags: Flags<reelflow::Twins>,
    /// Compare how alike the pairs rate with how alike random pairs do
    #[arg(long)]
    validate: bool,
    /// Also write the two histograms as SVG
    #[arg(long, requires = "validate", value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    out: OutArgs,
}

impl Twins {
    pub fn run(self, context: &Context) -> Result<u8> {
        let (builder, request) = (
            self.data.builder(context)?,
            self.flags.question.seed(context.seed),
        );
        if !self.validate {
            return ask(context, builder, &request, &self.out);
        }

        context.with_engine(builder.for_question(&request), |launch| {
            let printer = launch.printer(&self.out)?;
            launch.will_write(&self.svg)?;

            let validation = launch.start()?.validate_twins(&request)?;
            validation
                .pairs()
                .notes()
                .iter()
                .for_each(|note| context.console.note(note));
            if let Some(path) = &self.svg {
                OutputFile::create(path)?.finish_with(&validation.svg())?;
            }

            match printer.format {
                Format::Table => printer.file()?.finish_with(
                    &(aligned(validation.pairs().table(), DECIMALS) + &validation.text()),
                ),
                _ => printer.print(&validation.table()),
            }
        })
    }
}
