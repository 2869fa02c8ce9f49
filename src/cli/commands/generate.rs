//! The `generate` command.

use std::path::PathBuf;

use clap::{Args, value_parser};
use reelflow::Result;
use reelflow::synthetic::{Recipe, Shape};

use crate::cli::context::Context;
use crate::cli::own_files::{DataFiles, refuse_input};
use crate::text::grouped;

#[derive(Args)]
pub(in crate::cli) struct Generate {
    /// How many rating actions to write
    #[arg(long, value_name = "N", required_unless_present = "events", value_parser = value_parser!(u64).range(..=10_000_000_000))]
    ratings: Option<u64>,
    /// How many events to write
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(..=10_000_000_000))]
    events: Option<u64>,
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

        let Self {
            ratings,
            events,
            out,
            users,
            title_count,
            titles,
            update_files,
            update_rows,
            layout: shape,
        } = self;
        let [ratings, events] = [ratings, events].map(Option::unwrap_or_default);
        let recipe = Recipe {
            ratings,
            events,
            users,
            title_count,
            titles,
            update_files,
            update_rows,
            shape,
            seed: context.seed,
        };
        let files = DataFiles::new(&out, recipe.file_names()?);
        files
            .paths()
            .iter()
            .try_for_each(|path| refuse_input(path, recipe.titles.as_slice()))?;
        files.refuse_others()?;

        files.write(|| recipe.write(&out, &context.console.progress()))?;
        let events = if events > 0 {
            format!(" and {} events", grouped(events))
        } else {
            String::new()
        };
        context.console.note(format!(
            "wrote {} synthetic ratings{events} to {}",
            grouped(ratings),
            out.display()
        ));
        Ok(0)
    }
}
