//! The survey: reads the user's files once, and stages them as blocks.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::catalog::Catalog;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SurveyTask {
    /// Files, folders and URLs, as the user gave them.
    pub inputs: Vec<String>,
    pub topology: Option<String>,
    pub annotations: Option<String>,
    pub options: ReadOptions,
    /// How an earlier run read its data. Given when new data must be read the same way, even if it
    /// is too short to tell a counter from a gauge.
    pub like: Option<Reading>,
    /// A folder that all workers can reach, for the staged blocks. Without it they stay with the
    /// worker that surveyed.
    pub stage: Option<String>,
}

/// Flags that overrule a guess about the input.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ReadOptions {}

/// What was decided about the data from its values. A run stores it as JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reading {}

/// Staged data.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dataset {
    /// Changes whenever the input or the way of reading it does.
    pub key: String,
    /// As in the survey's task.
    pub stage: Option<String>,
    pub snapshots: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    pub dataset: Dataset,
    pub catalog: Arc<Catalog>,
    /// Each snapshot's time in milliseconds since 1970, UTC. Empty if the data has no times.
    pub times: Vec<i64>,
    /// For each variable, the snapshots at which it has no value.
    pub missing: Vec<u32>,
    pub reading: Reading,
    /// A few lines for the user on what was decided and found.
    pub notes: Vec<String>,
}
