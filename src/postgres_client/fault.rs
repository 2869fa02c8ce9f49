//! What can go wrong with a database, by what can be done about it.

use crate::advice::{Advice, Diagnostic};
use crate::error::{Error, InputError};

/// The SQLSTATE codes that are told apart.
pub(crate) mod code {
    pub const NOT_AUTHORISED: &str = "28000";
    pub const WRONG_PASSWORD: &str = "28P01";
    pub const DEADLOCK: &str = "40P01";
    pub const NO_PRIVILEGE: &str = "42501";
    pub const NO_SUCH_OBJECT: &str = "42704";
    pub const IN_USE: &str = "55006";
    pub const LOCK_TIMEOUT: &str = "55P03";
    pub const TERMINATED: &str = "57P01";
    pub const NOT_IN_ENCODING: &str = "22021";
    pub const NOT_CONVERTIBLE: &str = "22P05";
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
    /// The store does not fit the slot or the settings. The slot may serve another copy of it, so nothing is touched.
    Mismatch(String),
    /// The slot is gone from this database, or no longer has its log.
    SlotLost(String),
    /// The database changed in a way that the stream cannot bring into the views. The store remembers this.
    Diverged(String),
    Engine(Error),
}

impl Fault {
    pub(crate) fn garbled() -> Self {
        Self::Lost("the server's answer is not in PostgreSQL's protocol".into())
    }

    pub(crate) fn refused(cause: impl Into<Diagnostic>) -> Self {
        Self::Refused(cause.into())
    }

    pub(crate) fn has_code(&self, wanted: &str) -> bool {
        matches!(self, Self::Server { code, .. } if code == wanted)
    }

    /// Puts what to do after the server's own words, if they have this code.
    pub(crate) fn explained(self, wanted: &str, remedy: impl FnOnce() -> String) -> Self {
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

    /// Whether the connection is closed, as it is after a restart of the server or a limit on idle sessions.
    pub fn has_ended_session(&self) -> bool {
        match self {
            Self::Server { code, .. } => code.starts_with("57P") || code.starts_with("08"),
            other => matches!(other, Self::Lost(_)),
        }
    }

    /// Whether only a new snapshot would help.
    pub fn is_final(&self) -> bool {
        matches!(
            self,
            Self::Mismatch(_) | Self::SlotLost(_) | Self::Diverged(_)
        )
    }

    pub fn diagnostic(&self) -> Diagnostic {
        match self {
            Self::Lost(text) | Self::Server { message: text, .. } => text.as_str().into(),
            Self::Silent(wait) => format!("the server was silent for {} s", wait.as_secs()).into(),
            Self::Refused(cause) => cause.clone(),
            Self::Mismatch(cause) | Self::SlotLost(cause) | Self::Diverged(cause) => {
                Diagnostic::advised(
                    // It may end with a statement.
                    cause.trim_end_matches(';'),
                    Advice::new("to take a new snapshot, start with").switch("resync"),
                )
            }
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
