//! Scoring: a range of forms times a range of blocks.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::survey::Dataset;
use crate::evidence::Evidence;
use crate::space::{Candidate, Factors};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ScoreTask {
    pub dataset: Dataset,
    /// As JSON. Each worker enumerates it for itself.
    pub grammar: Arc<str>,
    pub forms: Range<usize>,
    pub blocks: Range<usize>,
    /// Of the multiples among `forms`.
    pub factors: Factors,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Scores {
    /// For each of the task's forms.
    pub evidence: Vec<Evidence>,
    /// Candidates that are valid or unsatisfiable. Only a task with the first block screens.
    pub trivial: Vec<Candidate>,
    /// Forms times bindings times snapshots.
    pub points: u64,
}

/// Multiples, by position, each with some blocks' medians of `left / right`
/// over the fit half. A multiple may be listed again for further blocks.
pub type Ratios = Vec<(usize, Vec<f64>)>;
