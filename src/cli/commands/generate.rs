//! The `generate` command.

use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, value_parser};

use crate::cli::console;
use crate::cli::context::Context;
use crate::domain::TitleChange;
use crate::error::Result;
use crate::input::{ReadOptions, Role, Source, read_whole};
use crate::mesh::Progress;
use crate::output::text::grouped;
use crate::synthetic::{Recipe, Shape};

#[derive(Args)]
pub(in crate::cli) struct Generate {
    /// How many rating actions to write
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(..=10_000_000_000))]
    ratings: u64,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// How many files to write under DIR/updates
    #[arg(long, default_value_t = 0, value_name = "N", value_parser = value_parser!(u64).range(..=100_000))]
    update_files: u64,
    /// How many rows each of those has
    #[arg(long, default_value_t = 1000, value_name = "N", value_parser = value_parser!(u64).range(1..=10_000_000))]
    update_rows: u64,
    /// How many users there are [default: one for 154 ratings]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=100_000_000))]
    users: Option<u64>,
    /// How many titles to make up [default: as in MovieLens at that size]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=10_000_000))]
    title_count: Option<u64>,
    /// Rate the titles of this file instead
    #[arg(long, value_name = "FILE", conflicts_with = "title_count")]
    titles: Option<PathBuf>,
    /// The files' layout
    #[arg(long, default_value = "movielens")]
    layout: Shape,
}

impl Generate {
    pub fn run(self, context: &Context) -> Result<u8> {
        if context.cluster.is_follower() {
            return Ok(0);
        }
        let listed = self
            .titles
            .map(|path| read_whole(&Source::file(&path, Role::Titles)?, &ReadOptions::default()))
            .transpose()?;
        let set = |change| if let TitleChange::Set(title) = change { Some(title) } else { None };
        let titles = listed.map(|parsed| parsed.batch.titles.into_iter().filter_map(set).collect());
        let Self { ratings, users, title_count, update_files, update_rows, layout: shape, .. } = self;
        let progress = Arc::<Progress>::default();
        console::show(progress.clone());
        Recipe { ratings, users, title_count, titles, update_files, update_rows, shape, seed: context.seed }
            .write(&self.out, &progress)?;
        console::note(&format!("wrote {} synthetic ratings to {}", grouped(ratings), self.out.display()));
        Ok(0)
    }
}
