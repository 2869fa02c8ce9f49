//! The command line: parse, call the engine, render.

mod cluster;
mod commands;
mod console;
mod context;
mod data;
mod feed;
mod follow;
mod signals;
mod summary;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::error::{Error, Result};
use commands::Command;
use context::Context;

const EXAMPLES: &str = "\
Examples:
  reelflow demo
  reelflow run ml-latest-small.zip --updates new-ratings/ --out results
  reelflow recommend ml-latest-small --user 1
  reelflow serve ml-latest-small --store ratings.store";

/// Keeps averages, analytics, similar titles and recommendations live as ratings arrive.
#[derive(Parser)]
#[command(name = "reelflow", version, after_help = EXAMPLES, disable_help_flag = true, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    context: Context,
}

/// Runs the command that this process was started with. Not part of the stable API.
pub fn run_command_line() -> ExitCode {
    let matches = Cli::command().get_matches_from(with_bare_h_as_help(std::env::args_os().collect()));
    let Cli { command, mut context } = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    context.settings = cluster::settings(&matches);
    console::set_up(context.quiet);
    let outcome = command.run(&context);
    if let Some(error) = outcome.as_ref().err().filter(|_| status_of(&outcome) != 0) {
        console::error(error);
    }
    status_of(&outcome).into()
}

/// `-h` names a host file, as in timely, unless nothing follows it.
fn with_bare_h_as_help(mut args: Vec<OsString>) -> Vec<OsString> {
    for place in 0..args.len() {
        if args[place] == "-h"
            && args.get(place + 1).is_none_or(|next| next.as_encoded_bytes().starts_with(b"-"))
        {
            args[place] = "--help".into();
        }
    }
    args
}

fn positive<T: std::str::FromStr>(text: &str) -> Result<T, &'static str> {
    text.parse().map_err(|_| "expected a whole number from 1 up")
}

fn status_of(outcome: &Result<u8>) -> u8 {
    match outcome {
        Ok(status) => *status,
        Err(Error::Io { source, .. }) if source.kind() == std::io::ErrorKind::BrokenPipe => 0,
        Err(error) if error.is_callers() => 2,
        Err(_) => 1,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_flags_are_consistent() {
        <super::Cli as clap::CommandFactory>::command().debug_assert();
    }
}
