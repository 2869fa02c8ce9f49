//! The one error type.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::advice::{Advice, Diagnostic};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Everything that can go wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or a batch was refused, and nothing of it was applied.
    #[error(transparent)]
    Input(#[from] InputError),
    /// A setting or a question makes no sense, or none for this data.
    #[error("{0}")]
    Usage(String),
    /// One named option is missing, or has a value that will not do.
    #[error(transparent)]
    Option(#[from] OptionError),
    /// A question names a title or a user that does not exist.
    #[error("{0}")]
    NotFound(String),
    /// A file could not be written.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// A store could not be opened, read or written.
    #[error("store: {0}")]
    Store(String),
    /// A worker or a peer process failed. The engine answers nothing after this.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    /// The options that would mend this, if any would. The error's message ends with them.
    pub fn advice(&self) -> Option<&Advice> {
        match self {
            Self::Input(InputError { advice, .. }) | Self::Option(OptionError { advice, .. }) => {
                advice.as_ref()
            }
            _ => None,
        }
    }

    pub(crate) fn option(option: &'static str, cause: impl Into<String>, advice: Advice) -> Self {
        Self::Option(OptionError { option, cause: cause.into(), advice: Some(advice) })
    }
    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::Usage(message.into())
    }

    pub(crate) fn stopped() -> Self {
        Self::Failed("the engine has stopped".into())
    }

    /// For `map_err`: names the file that an I/O error is about.
    pub(crate) fn io(path: impl AsRef<Path>) -> impl Fn(std::io::Error) -> Self {
        move |source| Self::Io { path: path.as_ref().to_owned(), source }
    }

    /// Whether the caller can mend this by changing the input or the request.
    pub(crate) fn is_callers(&self) -> bool {
        matches!(self, Self::Input(_) | Self::Usage(_) | Self::Option(_) | Self::NotFound(_))
    }
}

/// Which option is at fault and why. Prints as `cause; advice`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct OptionError {
    /// The option's name as the command line has it, without the dashes.
    pub option: &'static str,
    /// What is wrong.
    pub cause: String,
    /// The options that would mend it.
    pub advice: Option<Advice>,
}

impl fmt::Display for OptionError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.cause)?;
        self.advice.iter().try_for_each(|advice| write!(out, "; {advice}"))
    }
}

/// Where input is wrong and why. Prints as `file:line: cause; advice`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub struct InputError {
    /// The file, or another name for where the input came from.
    pub file: String,
    /// The line (or row) counted from 1, unless the whole file is at fault.
    pub line: Option<u64>,
    /// What is wrong.
    pub cause: String,
    /// The reading options that would mend it.
    pub advice: Option<Advice>,
}

impl InputError {
    pub(crate) fn in_file(file: impl fmt::Display, cause: impl Into<Diagnostic>) -> Self {
        let Diagnostic { text, advice } = cause.into();
        Self { file: file.to_string(), line: None, cause: text, advice }
    }

    pub(crate) fn at_line(file: impl fmt::Display, line: u64, cause: impl Into<Diagnostic>) -> Self {
        Self { line: Some(line), ..Self::in_file(file, cause) }
    }

    /// The same, with its place at the start of the text.
    pub(crate) fn diagnostic(&self) -> Diagnostic {
        let text = match self.line {
            Some(line) => format!("{}:{line}: {}", self.file, self.cause),
            None => format!("{}: {}", self.file, self.cause),
        };
        Diagnostic { text, advice: self.advice.clone() }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostic().fmt(out)
    }
}

/// The text that a caught panic carried.
pub(crate) fn panic_text(payload: &(dyn std::any::Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned.or_else(|| payload.downcast_ref::<&str>().copied()).unwrap_or("unknown cause")
}
