//! The tasks that search a grammar: proposing, fitting, scoring and controlling its forms.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::survey::Dataset;
use crate::evidence::Evidence;
use crate::space::{Candidate, Fits, Middle, Proposals};

/// One of the parts into which the leaves are dealt. The first also finds the redundant leaves.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProposeTask {
    pub dataset: Dataset,
    /// As JSON.
    pub grammar: Arc<str>,
    /// The signals that are counters' rates, sorted.
    pub rates: Arc<[String]>,
    /// Positions among the scopes that have no guard.
    pub scopes: Range<usize>,
    pub part: usize,
    pub parts: usize,
}

/// All that a worker needs to list the forms for itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Search {
    pub dataset: Dataset,
    /// As JSON.
    pub grammar: Arc<str>,
    pub proposals: Arc<Proposals>,
}

/// A range of forms times a range of blocks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ScoreTask {
    pub search: Search,
    pub forms: Range<usize>,
    pub blocks: Range<usize>,
    /// Of `forms`.
    pub fits: Fits,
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

/// Forms with a factor or constant, by position, each with some blocks' middles over the fit half. A
/// form may be listed again for further blocks.
pub type Middles = Vec<(usize, Vec<Middle>)>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ControlTask {
    pub search: Search,
    /// Sorted, with all of a form's contenders together.
    pub candidates: Vec<Candidate>,
    /// Of their forms.
    pub fits: Fits,
}
