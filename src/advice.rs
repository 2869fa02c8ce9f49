//! What to do about an error or a warning, with the options that it names kept apart from its words.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What would mend an error or a warning. It prints with its options spelled as command-line flags.
///
/// ```
/// # let error = reelflow::Engine::builder().ratings("Cargo.lock").start().unwrap_err();
/// if let Some(advice) = error.advice() {
///     let as_keywords = advice.spelled(|option, value| format!("{option}={value:?}"));
///     assert!(!as_keywords.contains("--"));
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Advice(Vec<Part>);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Part {
    Words(String),
    Option { name: String, value: Option<String> },
}

impl Advice {
    pub(crate) fn new(words: impl Into<String>) -> Self {
        Self(vec![Part::Words(words.into())])
    }

    /// Advice that starts with an option's name.
    pub(crate) fn about(option: &str) -> Self {
        Self(Vec::new()).switch(option)
    }

    pub(crate) fn words(mut self, words: impl Into<String>) -> Self {
        self.0.push(Part::Words(words.into()));
        self
    }

    pub(crate) fn option(mut self, name: &str, value: impl ToString) -> Self {
        self.0.push(Part::Option {
            name: name.into(),
            value: Some(value.to_string()),
        });
        self
    }

    /// An option that is named without a value.
    pub(crate) fn switch(mut self, name: &str) -> Self {
        self.0.push(Part::Option {
            name: name.into(),
            value: None,
        });
        self
    }

    /// The names of the options that it suggests, such as `skip-bad-rows`.
    pub fn options(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|part| match part {
            Part::Option { name, .. } => Some(name.as_str()),
            Part::Words(_) => None,
        })
    }

    /// The advice as one sentence. `spell` gets each option's name and its value, if it has one.
    pub fn spelled(&self, spell: impl Fn(&str, Option<&str>) -> String) -> String {
        let parts = self.0.iter().map(|part| match part {
            Part::Words(words) => words.clone(),
            Part::Option { name, value } => spell(name, value.as_deref()),
        });
        parts.collect::<Vec<_>>().join(" ")
    }
}

/// A value is quoted where a shell would split or run it, since it may hold a file's column names.
fn as_flag(name: &str, value: Option<&str>) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "=,._-/:".contains(c);
    match value {
        None => format!("--{name}"),
        Some(value) if value.chars().all(is_plain) => format!("--{name} {value}"),
        Some(value) => format!("--{name} '{}'", value.replace('\'', r"'\''")),
    }
}

impl fmt::Display for Advice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.spelled(as_flag))
    }
}

/// A note, a warning or the cause of an error. Prints as `text; advice`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// What happened. It names no option, and its wording may change.
    pub text: String,
    /// The options that would help, if any would.
    pub advice: Option<Advice>,
}

impl Diagnostic {
    pub(crate) fn advised(text: impl Into<String>, advice: Advice) -> Self {
        Self {
            text: text.into(),
            advice: Some(advice),
        }
    }
}

impl From<String> for Diagnostic {
    fn from(text: String) -> Self {
        Self { text, advice: None }
    }
}

impl From<&str> for Diagnostic {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<std::io::Error> for Diagnostic {
    fn from(error: std::io::Error) -> Self {
        error.to_string().into()
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.text)?;
        self.advice
            .iter()
            .try_for_each(|advice| write!(out, "; {advice}"))
    }
}
