//! What can go wrong with a database, by what can be done about it.

use crate::advice::{Advice, Diagnostic};
use crate::error::{Error, InputError};

/// The SQLSTATE codes that are told apart.
pub(super) mod code {
    pub const NOT_AUTHORISED: &str = "28000";
    pub const WRONG_PASSWORD: &str = "28P01";
    pub const DEADLOCK: &str = "40P01";
    pub const NO_PRIVILEGE: &str = "42501";
    pub const IN_USE: &str = "55006";
}

#[derive(Debug)]
pub(crate) enum Fault {
    /// The server is out of reach, for now.
    Lost(String),
    /// It has not answered for this long.
    Silent(std::time::Duration),
    Server {
        code: String,
        message: String,
    },
    /// Somebody must mend something first.
    Refused(Diagnostic),
    /// The slot cannot go on from the store's position.
    SlotUnusable(String),
    /// A table changed in a way that the stream does not tell.
    TableChanged(String),
    Engine(Error),
}

impl Fault {
    pub(super) fn garbled() -> Self {
        Self::Lost("the server's answer is not in PostgreSQL's protocol".into())
    }

    pub(super) fn refused(cause: impl Into<Diagnostic>) -> Self {
        Self::Refused(cause.into())
    }

    pub(super) fn has_code(&self, wanted: &str) -> bool {
        matches!(self, Self::Server { code, .. } if code == wanted)
    }

    /// Puts what to do after the server's own words, if they have this code.
    pub(super) fn explained(self, wanted: &str, remedy: impl FnOnce() -> String) -> Self {
        match self {
            Self::Server { code, message } if code == wanted => {
                Self::refused(format!("{message}; {}", remedy()))
            }
            other => other,
        }
    }

    /// Whether it may pass by itself: a broken connection, a lack of resources, a busy object, or a restart.
    pub fn is_passing(&self) -> bool {
        match self {
            Self::Lost(_) | Self::Silent(_) => true,
            Self::Server { code, .. } => ["08", "40", "53", "55", "57"]
                .iter()
                .any(|class| code.starts_with(class)),
            _ => false,
        }
    }

    pub fn diagnostic(&self) -> Diagnostic {
        match self {
            Self::Lost(text) | Self::Server { message: text, .. } => text.as_str().into(),
            Self::Silent(wait) => format!("the server was silent for {} s", wait.as_secs()).into(),
            Self::Refused(cause) => cause.clone(),
            Self::SlotUnusable(cause) | Self::TableChanged(cause) => Diagnostic::advised(
                cause,
                Advice::new("to take a new snapshot, start with").switch("resync"),
            ),
            Self::Engine(error) => error.to_string().into(),
        }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Engine(error) => error,
            fault if fault.is_passing() => {
                Self::Failed(format!("PostgreSQL: {}", fault.diagnostic()))
            }
            fault => InputError::in_file("PostgreSQL", fault.diagnostic()).into(),
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Engine(error)
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        Self::Lost(format!("the connection failed: {error}"))
    }
}

impl From<bytes::TryGetError> for Fault {
    fn from(_: bytes::TryGetError) -> Self {
        Self::garbled()
    }
}
