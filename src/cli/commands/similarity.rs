//! Commands that find similar titles and users.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::{ArgGroup, Args, ValueEnum};

use super::{SeedsArgs, note_if_short};
use crate::cli::console;
use crate::cli::context::{Context, OutArgs};
use crate::cli::data::DataArgs;
use crate::domain::{Id, distinct_keywords};
use crate::engine::Lookups;
use crate::error::Result;
use crate::input::{Role, Source, read_queries};
use crate::models::twins;
use crate::output::text::{DECIMALS, aligned, duration};
use crate::output::{Format, OutputFile, validation};
use crate::views::{Index, Plan, View, similar};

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
        let plan = self.seeds.in_plan(Plan::of(&[View::Buckets], &[]));
        context.query((&self.data, &self.out), plan, |leader| View::Buckets.table(&leader.tables()))
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("Asked").required(true))]
pub(in crate::cli) struct Lookup {
    #[command(flatten)]
    data: DataArgs,
    /// One query
    #[arg(long, group = "Asked", value_name = "A,B", value_delimiter = ',')]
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
        let printer = context.printer(self.out.out.as_deref())?;
        let plan = Plan { lookups: true, ..self.seeds.in_plan(Plan::of(&[], &[Index::Keywords])) };
        context.execute(&self.data, plan, move |leader, feed| {
            let read = |path: &Path| read_queries(&Source::file(path, Role::Updates)?, &feed.options);
            let mut batches = self.queries.iter().map(|path| read(path)).collect::<Result<Vec<_>>>()?;
            batches.extend(self.keywords.map(|keywords| vec![distinct_keywords(keywords)]));
            let preload = self.preload.as_deref().map(read).transpose()?;
            feed.load(leader)?;
            preload.map(|queries| leader.preload_cache(&queries)).transpose()?;
            let mut rows = printer.rows(Lookups::COLUMNS)?;
            for (number, queries) in (1..).zip(batches) {
                if number > 1 {
                    leader.rebuild_cache()?;
                }
                let (count, started) = (queries.len(), Instant::now());
                let found = leader.lookup(queries)?;
                let (hits, took) = (found.hit_count(), duration(started.elapsed()));
                console::note(&format!("batch {number}: {hits} hits and {} misses in {took}", count - hits));
                found.rows(|_| true).try_for_each(|row| rows.push(&row))?;
            }
            rows.finish()
        })
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("Asked").required(true))]
pub(in crate::cli) struct Similar {
    #[command(flatten)]
    data: DataArgs,
    /// Titles like this one
    #[arg(long, group = "Asked", value_name = "ID")]
    title: Option<Id>,
    /// Titles with keywords like these
    #[arg(long, group = "Asked", value_name = "A,B", value_delimiter = ',')]
    keywords: Vec<String>,
    /// How many titles to list
    #[arg(short, default_value_t = 10, value_name = "N")]
    k: usize,
    #[command(flatten)]
    out: OutArgs,
}

impl Similar {
    pub fn run(self, context: &Context) -> Result<u8> {
        let plan = Plan::of(&[View::Averages], &[Index::Titles, Index::KeywordSets, Index::Bands]);
        context.query((&self.data, &self.out), plan, move |leader| {
            let found = match &self.title {
                Some(title) => similar::to_title(&leader.tables(), title, self.k)?,
                None => similar::to_keywords(&leader.tables(), &self.keywords, self.k)?,
            };
            note_if_short(found.len(), self.k, "titles with a keyword in common");
            Ok(found)
        })
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Method {
    /// Fast, and may miss a pair; the distances are exact
    Minhash,
    /// Misses none
    Exact,
}

#[derive(Args)]
pub(in crate::cli) struct Twins {
    #[command(flatten)]
    data: DataArgs,
    /// How many pairs to list
    #[arg(short, default_value_t = twins::Twins::default().limit, value_name = "N")]
    k: usize,
    /// Leave out users with fewer ratings
    #[arg(long, default_value_t = twins::Twins::default().min_ratings, value_name = "N")]
    min_ratings: usize,
    /// How pairs are found
    #[arg(long, default_value = "minhash")]
    method: Method,
    /// Only pairs with this user
    #[arg(long, value_name = "ID")]
    user: Option<Id>,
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
        let printer = context.printer(self.out.out.as_deref())?;
        let exact = self.method == Method::Exact;
        let request = twins::Twins {
            limit: self.k,
            min_ratings: self.min_ratings,
            exact,
            user: self.user,
            seed: context.seed,
        };
        context.execute(&self.data, Plan::of(&[], &[]), move |leader, feed| {
            feed.load(leader)?;
            let pairs = leader.twins(&request)?;
            let what =
                format!("pairs with a title in common and {} or more ratings each", request.min_ratings);
            note_if_short(pairs.len(), request.limit, &what);
            if !self.validate {
                return printer.print(&twins::table(&pairs));
            }
            let validated = leader.validate_twins(&request, &pairs)?;
            if let Some(path) = &self.svg {
                OutputFile::create(path)?.finish_with(&validation::svg(&validated))?;
            }
            match printer.format {
                Format::Table => printer
                    .file()?
                    .finish_with(&(aligned(&twins::table(&pairs), DECIMALS) + &validation::text(&validated))),
                _ => printer.print(&validated.table()),
            }
        })
    }
}
