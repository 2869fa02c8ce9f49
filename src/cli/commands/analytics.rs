//! Commands that print one view, or one reading of it.

use clap::Args;

use super::note_if_short;
use crate::cli::console;
use crate::cli::context::{Context, OutArgs};
use crate::cli::data::DataArgs;
use crate::domain::distinct_keywords;
use crate::error::Result;
use crate::views::genres::{self, GenreMeasure};
use crate::views::keywords::{self, Match};
use crate::views::popular::PopularRule;
use crate::views::{Index, Plan, Tables, View};

pub(super) fn note_unknown_keywords(tables: &Tables, asked: &[String]) -> Result<()> {
    for keyword in distinct_keywords(asked) {
        if keywords::matching(tables, &[&keyword], Match::Any)?.is_empty() {
            console::note(&format!("no title has the keyword {keyword:?}"));
        }
    }
    Ok(())
}

#[derive(Args)]
pub(in crate::cli) struct Averages {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    out: OutArgs,
}

impl Averages {
    pub fn run(self, context: &Context) -> Result<u8> {
        let plan = Plan::of(&[View::Averages], &[]);
        context.query((&self.data, &self.out), plan, |leader| View::Averages.table(&leader.tables()))
    }
}

#[derive(Args)]
pub(in crate::cli) struct Rollup {
    #[command(flatten)]
    data: DataArgs,
    /// Genres or tags, in any letter case
    #[arg(long, required = true, value_name = "A,B", value_delimiter = ',')]
    keywords: Vec<String>,
    #[command(flatten)]
    out: OutArgs,
}

impl Rollup {
    pub fn run(self, context: &Context) -> Result<u8> {
        let plan = Plan::of(&[View::Averages], &[Index::Keywords]);
        context.query((&self.data, &self.out), plan, move |leader| {
            note_unknown_keywords(&leader.tables(), &self.keywords)?;
            keywords::rollup(&leader.tables(), &self.keywords)
        })
    }
}

#[derive(Args)]
pub(in crate::cli) struct Years {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    out: OutArgs,
}

impl Years {
    pub fn run(self, context: &Context) -> Result<u8> {
        context.query((&self.data, &self.out), Plan::of(&[View::Years], &[]), |leader| {
            let tables = leader.tables();
            tables.need_times("counting by year").and_then(|()| View::Years.table(&tables))
        })
    }
}

#[derive(Args)]
pub(in crate::cli) struct Genres {
    #[command(flatten)]
    data: DataArgs,
    /// Only the least and the most
    #[arg(long)]
    extremes: bool,
    /// What the extremes are measured by [default: years-won]
    #[arg(long, requires = "extremes", value_name = "MEASURE")]
    by: Option<GenreMeasure>,
    #[command(flatten)]
    out: OutArgs,
}

impl Genres {
    pub fn run(self, context: &Context) -> Result<u8> {
        context.query((&self.data, &self.out), Plan::of(&[View::Genres], &[]), move |leader| {
            let tables = leader.tables();
            if self.extremes {
                genres::extremes(&tables, self.by.unwrap_or_default())
            } else {
                View::Genres.table(&tables)
            }
        })
    }
}

#[derive(Args)]
pub(in crate::cli) struct Titles {
    #[command(flatten)]
    data: DataArgs,
    /// Titles with any of these genres or tags
    #[arg(long, required = true, value_name = "A,B", value_delimiter = ',')]
    genres: Vec<String>,
    /// Titles with all of them
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    out: OutArgs,
}

impl Titles {
    pub fn run(self, context: &Context) -> Result<u8> {
        let (plan, rule) = (
            Plan::of(&[], &[Index::Titles, Index::Keywords]),
            if self.all { Match::All } else { Match::Any },
        );
        context.query((&self.data, &self.out), plan, move |leader| {
            note_unknown_keywords(&leader.tables(), &self.genres)?;
            keywords::titles(&leader.tables(), &self.genres, rule)
        })
    }
}

#[derive(Args, Clone)]
pub(super) struct PopularArgs {
    /// How many ratings a popular title needs
    #[arg(long, default_value_t = PopularRule::default().min_ratings, value_name = "N")]
    min_ratings: u64,
    /// How many popular titles to list
    #[arg(short, default_value_t = PopularRule::default().length, value_name = "N")]
    k: usize,
}

impl PopularArgs {
    pub fn in_plan(&self, plan: Plan) -> Plan {
        Plan { popular: PopularRule { min_ratings: self.min_ratings, length: self.k }, ..plan }
    }
}

#[derive(Args)]
pub(in crate::cli) struct Popular {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    rule: PopularArgs,
    #[command(flatten)]
    out: OutArgs,
}

impl Popular {
    pub fn run(self, context: &Context) -> Result<u8> {
        let plan = self.rule.in_plan(Plan::of(&[View::Popular], &[]));
        context.query((&self.data, &self.out), plan, move |leader| {
            let table = View::Popular.table(&leader.tables())?;
            note_if_short(
                table.len(),
                self.rule.k,
                &format!("titles with {} or more ratings", self.rule.min_ratings),
            );
            Ok(table)
        })
    }
}
