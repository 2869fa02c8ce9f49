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
    /// A shared store cannot be written just now, or an epoch has not arrived yet. The engine carries on, and a later try may succeed.
    #[error("{0}")]
    Unavailable(String),
    /// A worker or a peer process failed. The engine answers nothing after this.
    #[error("{0}")]
    Failed(String),
    /// Long work was [interrupted](crate::Progress::interruptible). The engine carries on as it was.
    #[error("interrupted")]
    Interrupted,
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

    /// The status with which a process should end: 2 if the caller can mend this, 0 if a reader has merely stopped
    /// reading, and otherwise 1.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Io { source, .. } if source.kind() == std::io::ErrorKind::BrokenPipe => 0,
            error if error.is_callers() => 2,
            _ => 1,
        }
    }

    /// Whether another process of the cluster died, froze or failed, so that this one is not at fault.
    pub fn is_loss_of_peer(&self) -> bool {
        let peer = |cause: &str| {
            cause
                .strip_prefix("process ")?
                .split_once(" (")?
                .0
                .parse::<usize>()
                .ok()
        };
        matches!(self, Self::Failed(cause) if peer(cause).is_some())
    }

    /// An I/O error with the file that it is about.
    pub fn of_file(path: impl Into<PathBuf>, source: std::io::Error) -> Self {
        Self::Io {
            path: path.into(),
            source,
        }
    }

    /// A file, or a line of one, that is refused.
    pub fn in_input(file: impl fmt::Display, line: Option<u64>, cause: impl Into<String>) -> Self {
        InputError {
            line,
            ..InputError::in_file(file, cause.into())
        }
        .into()
    }

    pub(crate) fn bad_option(option: &'static str, cause: impl Into<String>) -> Self {
        Self::Option(OptionError {
            option,
            cause: cause.into(),
            advice: None,
        })
    }

    /// For the methods that are documented to refuse a setting with [`Self::Usage`].
    pub(crate) fn into_usage(self) -> Self {
        match self {
            Self::Option(error) => Self::Usage(error.to_string()),
            other => other,
        }
    }

    /// For a failure that several callers must hear of.
    pub(crate) fn duplicate(&self) -> Self {
        match self {
            Self::Input(error) => Self::Input(error.clone()),
            Self::Usage(cause) => Self::Usage(cause.clone()),
            Self::Option(error) => Self::Option(error.clone()),
            Self::NotFound(cause) => Self::NotFound(cause.clone()),
            Self::Io { path, source } => {
                Self::of_file(path, std::io::Error::new(source.kind(), source.to_string()))
            }
            Self::Store(cause) => Self::Store(cause.clone()),
            Self::Unavailable(cause) => Self::Unavailable(cause.clone()),
            Self::Failed(cause) => Self::Failed(cause.clone()),
            Self::Interrupted => Self::Interrupted,
        }
    }

    pub(crate) fn option(option: &'static str, cause: impl Into<String>, advice: Advice) -> Self {
        Self::Option(OptionError {
            option,
            cause: cause.into(),
            advice: Some(advice),
        })
    }
    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::Usage(message.into())
    }

    pub(crate) fn stopped() -> Self {
        Self::Failed("the engine has stopped".into())
    }

    /// For `map_err`: names the file that an I/O error is about.
    pub(crate) fn io(path: impl AsRef<Path>) -> impl Fn(std::io::Error) -> Self {
        move |source| Self::Io {
            path: path.as_ref().to_owned(),
            source,
        }
    }

    /// Whether the caller can mend this by changing the input or the request.
    pub(crate) fn is_callers(&self) -> bool {
        matches!(
            self,
            Self::Input(_) | Self::Usage(_) | Self::Option(_) | Self::NotFound(_)
        )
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
        self.advice
            .iter()
            .try_for_each(|advice| write!(out, "; {advice}"))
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
        Self {
            file: file.to_string(),
            line: None,
            cause: text,
            advice,
        }
    }

    pub(crate) fn at_line(
        file: impl fmt::Display,
        line: u64,
        cause: impl Into<Diagnostic>,
    ) -> Self {
        Self {
            line: Some(line),
            ..Self::in_file(file, cause)
        }
    }

    /// The same, with its place at the start of the text.
    pub(crate) fn diagnostic(&self) -> Diagnostic {
        let text = match self.line {
            Some(line) => format!("{}:{line}: {}", self.file, self.cause),
            None => format!("{}: {}", self.file, self.cause),
        };
        Diagnostic {
            text,
            advice: self.advice.clone(),
        }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostic().fmt(out)
    }
}
