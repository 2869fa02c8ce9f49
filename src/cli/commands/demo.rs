//! The main job on the sample, which the binary carries with it.

use std::path::PathBuf;

use clap::{Args, FromArgMatches};

use super::run::Run;
use crate::cli::console;
use crate::cli::context::Context;
use crate::cli::feed::{Feed, Initial};
use crate::error::{Error, Result};
use crate::input::{ReadOptions, Role, Source};

macro_rules! sample {
    ($name:literal, $role:ident) => {
        Source::memory($name, Role::$role, include_bytes!(concat!("../../../data/sample/", $name)).to_vec())
    };
}

#[derive(Args)]
pub(in crate::cli) struct Demo {
    /// Write each view, and the epochs, as a file in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Demo {
    pub fn run(self, context: &Context) -> Result<u8> {
        let flags =
            Run::augment_args(clap::Command::new("run")).try_get_matches_from(["run", "--train", "sequence"]);
        let mut run = flags
            .and_then(|flags| Run::from_arg_matches(&flags))
            .map_err(|error| Error::usage(error.to_string()))?;
        run.out = self.out;
        run.run_on(context, || {
            console::note("the sample has real titles and synthetic ratings");
            Ok(Feed {
                initial: Initial::Files(vec![sample!("movies.csv", Titles), sample!("ratings.csv", Ratings)]),
                updates: vec![
                    sample!("updates/001.csv", Updates).into(),
                    sample!("updates/002.csv", Updates).into(),
                    sample!("updates/003.jsonl", Updates).into(),
                ],
                batch_size: None,
                passed_over: Vec::new(),
                options: ReadOptions::default(),
            })
        })
    }
}
