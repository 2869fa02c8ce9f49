//! Fits `--help` to the command that it is asked of.

use std::ffi::OsString;

use clap::{Arg, Command};

/// The commands that run no engine, that print no table, that use the seed, and that are usually run on a cluster.
const WITHOUT_ENGINE: &[&str] = &["inspect", "generate", "backup", "detach", "completions"];
const WITHOUT_TABLE: &[&str] = &[
    "serve",
    "convert",
    "generate",
    "backup",
    "compact",
    "detach",
    "completions",
];
const SEEDED: &[&str] = &[
    "run",
    "serve",
    "twins",
    "predict",
    "recommend",
    "evaluate",
    "tune",
    "generate",
];
const ON_CLUSTERS: &[&str] = &["run", "serve"];

/// `-h` names a host file, as in timely, unless nothing follows it.
pub(super) fn with_bare_h_as_help(mut arguments: Vec<OsString>) -> Vec<OsString> {
    for place in 0..arguments.len() {
        let has_no_value = arguments
            .get(place + 1)
            .is_none_or(|next| next.as_encoded_bytes().starts_with(b"-"));
        if arguments[place] == "-h" && has_no_value {
            arguments[place] = "--help".into();
        }
    }
    arguments
}

pub(super) fn is_asked(arguments: &[OsString]) -> bool {
    arguments
        .iter()
        .any(|argument| argument == "--help" || argument == "help")
}

/// Every command accepts every general flag, but its help lists only those that bear on it.
pub(super) fn with_only_bearing_flags(mut cli: Command) -> Command {
    // This hands the general flags down to each command.
    cli.build();
    cli.mut_subcommands(|command| {
        let name = command.get_name().to_owned();
        command.mut_args(|flag| {
            if bears_on(&flag, &name) {
                flag
            } else {
                flag.hide(true)
            }
        })
    })
}

fn bears_on(flag: &Arg, command: &str) -> bool {
    match flag.get_id().as_str() {
        "workers" => !WITHOUT_ENGINE.contains(&command),
        "format" => !WITHOUT_TABLE.contains(&command),
        "seed" => SEEDED.contains(&command),
        "quiet" => command != "completions",
        "store" | "batch_size" | "catalogue" | "weights" => command != "inspect",
        _ => flag.get_help_heading() != Some("Cluster") || ON_CLUSTERS.contains(&command),
    }
}
