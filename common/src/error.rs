//! Failures, sorted by who can mend them.

use serde::{Deserialize, Serialize};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The message names the file, the place, the cause and what to do next.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
pub enum Error {
    /// The user's data, grammar or flags are at fault. Exit status 2; a retry cannot help.
    #[error("{0}")]
    Input(String),
    /// A service or a disk failed, and may not fail again. Exit status 3.
    #[error("{0}")]
    Passing(String),
    /// Anything else. Exit status 3; a retry cannot help.
    #[error("{0}")]
    Fatal(String),
}

impl Error {
    /// Puts the file or place in front of the message.
    pub fn at(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(cause) => Self::Input(format!("{place}: {cause}")),
            Self::Passing(cause) => Self::Passing(format!("{place}: {cause}")),
            Self::Fatal(cause) => Self::Fatal(format!("{place}: {cause}")),
        }
    }
}

/// An [`Error::Input`] from a format string.
#[macro_export]
macro_rules! bad_input {
    ($($message:tt)*) => { $crate::Error::Input(format!($($message)*)) };
}
