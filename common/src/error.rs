//! Failures, sorted by who can mend them.

use serde::{Deserialize, Serialize};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The message names the file, the place, the cause and what to do next. Like a note, it gives an
/// option's name in backticks, such as `time_column`, for a front end to spell in its own way.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
pub enum Error {
    /// The user's data, grammar or options are at fault.
    #[error("{0}")]
    Input(String),
    /// A folder lacks a file that every run has.
    #[error("{folder}: there is no {file} here; give the folder in which a run was kept")]
    NotARun { folder: String, file: String },
    /// A later release stored the file.
    #[error("{file}: it has format {found}, and this version of autogram reads up to format {supported}")]
    LaterFormat { file: String, found: u32, supported: u32 },
    #[error("{file}: the file is damaged ({cause}); mine the data again")]
    Damaged { file: String, cause: String },
    /// A service or a disk failed, and may not fail again.
    #[error("{0}")]
    Retryable(String),
    /// Anything else. A retry cannot help.
    #[error("{0}")]
    Fatal(String),
}

impl Error {
    /// Puts the file or place in front of a message that has none of its own.
    pub fn at(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(cause) => Self::Input(format!("{place}: {cause}")),
            Self::Retryable(cause) => Self::Retryable(format!("{place}: {cause}")),
            Self::Fatal(cause) => Self::Fatal(format!("{place}: {cause}")),
            Self::NotARun { .. } | Self::LaterFormat { .. } | Self::Damaged { .. } => self,
        }
    }

    /// Whether the user must mend what they gave.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Retryable(_) | Self::Fatal(_))
    }
}

/// An [`Error::Input`] from a format string.
#[macro_export]
macro_rules! bad_input {
    ($($message:tt)*) => { $crate::Error::Input(format!($($message)*)) };
}
