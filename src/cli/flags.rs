//! Makes flags of a question's options, and parses the values of other flags.

use std::ffi::OsString;
use std::time::Duration;

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use reelflow::questions::{OptionKind, QuestionOption};
use reelflow::{Question, Result};

pub(super) fn positive<T: std::str::FromStr>(text: &str) -> Result<T, &'static str> {
    text.parse()
        .map_err(|_| "expected a whole number from 1 up")
}

/// A question as the command line gives it. A command that only maintains the question's view takes no list options.
#[derive(Clone)]
pub(super) struct Flags<Q, const WITH_LIST_OPTIONS: bool = true> {
    pub question: Q,
    /// The options that were given, and their values.
    given: Vec<(&'static str, Vec<String>)>,
}

impl<Q: Question> Flags<Q> {
    /// The flags that were given, over other values than the defaults.
    pub fn over(&self, mut question: Q) -> Result<Q> {
        for mut option in question.options() {
            let given = self.given.iter().find(|(name, _)| *name == option.name);
            given.map_or(Ok(()), |(_, values)| option.set_each(values))?;
        }
        Ok(question)
    }

    pub fn is_given(&self, option: &str) -> bool {
        self.given.iter().any(|(name, _)| *name == option)
    }
}

fn id_of(option: &QuestionOption<'_>) -> String {
    option.name.replace('-', "_")
}

fn flag<Q: Question + Default + 'static>(option: &QuestionOption<'_>) -> Arg {
    let name = option.name;
    let flag = Arg::new(id_of(option))
        .help(option.help)
        .required(option.is_required)
        .alias(option.alias);
    let flag = if option.is_shared_by_lists {
        flag.help_heading("List")
    } else {
        flag
    };
    let flag = if name == "k" {
        flag.short('k')
    } else {
        flag.long(name)
    };

    let (value_name, choices) = match &option.kind {
        OptionKind::Switch => return flag.action(ArgAction::SetTrue),
        OptionKind::Count => ("N", None),
        OptionKind::Number => ("X", None),
        OptionKind::Id => ("ID", None),
        OptionKind::Variables => ("NAME=VALUE", None),
        OptionKind::Choice(names) => ("NAME", Some(names.join(", "))),
        _ if option.is_list => ("NAME", None),
        _ => ("TEXT", None),
    };
    let unlisted = choices.filter(|_| {
        !option
            .value()
            .is_some_and(|default| option.help.contains(&default))
    });

    flag.help(unlisted.map_or(option.help.into(), |names| {
        format!("{} [one of: {names}]", option.help)
    }))
    .value_name(if option.is_list {
        format!("{value_name},…")
    } else {
        value_name.into()
    })
    .action(if option.is_list || option.is_repeated {
        ArgAction::Append
    } else {
        ArgAction::Set
    })
    .allow_negative_numbers(true)
    .allow_hyphen_values((option.is_list && option.kind == OptionKind::Id) || name == "filter")
    .default_values(option.value().filter(|_| !option.is_required))
    .value_parser(move |text: &str| Q::default().set(name, text).map(|()| text.to_owned()))
}

fn options<Q: Question>(
    question: &mut Q,
    with_list_options: bool,
) -> impl Iterator<Item = QuestionOption<'_>> {
    question
        .options()
        .into_iter()
        .filter(move |option| with_list_options || !option.is_shared_by_lists)
}

impl<Q: Question + Default + 'static, const LIST: bool> Args for Flags<Q, LIST> {
    fn augment_args(command: Command) -> Command {
        command.args(options(&mut Q::default(), LIST).map(|option| flag::<Q>(&option)))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<Q: Question + Default, const LIST: bool> FromArgMatches for Flags<Q, LIST> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let (mut question, mut given) = (Q::default(), Vec::new());

        for mut option in options(&mut question, LIST) {
            let id = id_of(&option);
            if matches.value_source(&id) == Some(ValueSource::CommandLine) {
                let values: Vec<_> = matches
                    .get_raw(&id)
                    .into_iter()
                    .flatten()
                    .map(|value| value.to_string_lossy().into_owned())
                    .collect();
                option.set_each(&values).map_err(|error| {
                    clap::Error::raw(
                        clap::error::ErrorKind::InvalidValue,
                        format!("--{}: {error}\n", option.name),
                    )
                })?;
                given.push((option.name, values));
            }
        }
        Ok(Self { question, given })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

/// `--var.country=DE`, as a query string has it, is the same as `--var country=DE`.
pub(super) fn with_plain_variables(arguments: Vec<OsString>) -> Vec<OsString> {
    let (mut given, mut plain) = (arguments.into_iter(), Vec::new());
    while let Some(argument) = given.next() {
        let Some(variable) = argument
            .to_str()
            .and_then(|text| text.strip_prefix("--var."))
        else {
            plain.push(argument);
            continue;
        };
        let mut flag = OsString::from(format!("--var={variable}"));
        if !variable.contains('=') {
            flag.extend(
                given
                    .next()
                    .into_iter()
                    .flat_map(|value| ["=".into(), value]),
            );
        }
        plain.push(flag);
    }
    plain
}

pub(super) fn time_span(text: &str) -> Result<Duration, &'static str> {
    let span = if text.trim() == "0" {
        Ok(jiff::Span::new())
    } else {
        text.trim().parse()
    };
    let length = span.and_then(|span| span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()));
    length
        .and_then(Duration::try_from)
        .map_err(|_| "expected a time such as 90s, 30m, 1h or 2d")
}
