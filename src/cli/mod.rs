//! The command line: parse, ask the engine, render. It uses the public API alone.

mod cluster;
mod commands;
mod console;
mod context;
mod data;
mod database;
mod flags;
mod help;
mod launch;
mod listening;
mod log;
mod own_files;
mod rejoin;
mod result_folder;
mod signals;
mod summary;
mod variables;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

use commands::Command;
use console::Console;
use context::Context;
use log::Log;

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
    run_arguments(std::env::args_os().collect()).into()
}

/// The same for these arguments, the first of which is the program's name. Returns the exit status.
pub fn run_arguments(arguments: Vec<std::ffi::OsString>) -> u8 {
    let arguments = help::with_bare_h_as_help(flags::with_plain_variables(arguments));
    let cli = if help::is_asked(&arguments) {
        help::with_only_bearing_flags(Cli::command())
    } else {
        Cli::command()
    };
    let matches = variables::parse(cli, arguments);

    let Cli {
        command,
        mut context,
    } = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    context.settings = cluster::settings(&matches);
    let log = command
        .log_format()
        .map(|format| Log::start(format, context.quiet));
    context.console = Console::new(context.quiet, log);
    context.console.report_panics();

    let outcome = command.run(&context, Cli::command);
    context.console.flush();
    outcome.unwrap_or_else(|error| {
        if error.exit_status() != 0 {
            context.console.error(&error);
        }
        error.exit_status()
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_flags_are_consistent() {
        <super::Cli as clap::CommandFactory>::command().debug_assert();
    }
}
