//! The main job on the sample, which the binary carries with it.

use std::path::PathBuf;

use clap::{Args, FromArgMatches};
use reelflow::{Error, Result};

use super::run::Run;
use crate::cli::context::Context;

#[derive(Args)]
pub(in crate::cli) struct Demo {
    /// Write each view, and the epochs, as a file in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Demo {
    pub fn run(self, context: &Context) -> Result<u8> {
        let flags = Run::augment_args(clap::Command::new("run"))
            .try_get_matches_from(["run", "--train", "blend"]);
        let mut run = flags
            .and_then(|flags| Run::from_arg_matches(&flags))
            .map_err(|error| Error::Usage(error.to_string()))?;
        run.out = self.out;

        if !context.cluster.is_follower() {
            context
                .console
                .note("the sample has real titles and synthetic ratings");
        }
        run.run_on(context, context.builder().sample())
    }
}
