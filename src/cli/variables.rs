//! Lets a `REELFLOW_…` variable stand for each flag of `serve`.

use std::ffi::OsString;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};

/// `REELFLOW_POSTGRES` has a rule of its own, and its password must not show in a message.
const WITHOUT_VARIABLE: [&str; 2] = ["help", "postgres"];

/// Parses the arguments, and the variables of the flags that they leave out. Exits if either is wrong.
pub(super) fn parse(mut cli: Command, mut arguments: Vec<OsString>) -> ArgMatches {
    let mut matches = cli
        .try_get_matches_from_mut(&arguments)
        .unwrap_or_else(|error| error.exit());
    let (Some(given), Some(serve)) = (
        matches.subcommand_matches("serve"),
        cli.find_subcommand("serve"),
    ) else {
        return matches;
    };

    let left_out = serve.get_arguments().filter(|flag| {
        let id = flag.get_id().as_str();
        !WITHOUT_VARIABLE.contains(&id) && given.value_source(id) != Some(ValueSource::CommandLine)
    });
    let additions: Vec<_> = left_out.filter_map(from_variable).collect();

    for (variable, argument) in additions {
        let end = arguments.iter().position(|argument| argument == "--");
        arguments.insert(end.unwrap_or(arguments.len()), argument);
        matches = cli
            .try_get_matches_from_mut(&arguments)
            .unwrap_or_else(|mut error| {
                if error.kind() != ErrorKind::DisplayHelp {
                    let tip = format!("the value comes from {variable}").into();
                    error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip]));
                }
                error.exit()
            });
    }
    matches
}

/// The flag's variable and the argument that it makes, unless it is unset, empty or a switch that is off.
fn from_variable(flag: &Arg) -> Option<(String, OsString)> {
    let name = flag.get_long().unwrap_or(flag.get_id().as_str());
    let variable = format!("REELFLOW_{}", name.to_uppercase().replace('-', "_"));
    let value = std::env::var_os(&variable).filter(|value| !value.is_empty())?;
    if flag.is_positional() {
        return Some((variable, value));
    }

    let is_among = |words: [&str; 4]| words.iter().any(|word| value.eq_ignore_ascii_case(word));
    let is_switch = !flag.get_action().takes_values();
    if is_switch && is_among(["0", "false", "no", "off"]) {
        return None;
    }

    let mut argument = OsString::from(format!("--{name}"));
    if !(is_switch && is_among(["1", "true", "yes", "on"])) {
        argument.extend(["=".as_ref(), value.as_os_str()]);
    }
    Some((variable, argument))
}
