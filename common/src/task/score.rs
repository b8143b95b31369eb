//! The tasks that search a grammar: proposing, fitting, scoring and controlling its forms.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::survey::Dataset;
use crate::catalog::Cable;
use crate::evidence::Evidence;
use crate::ground::{Grounding, Observed, Stacked};
use crate::space::{Candidate, Fits, Middle, Proposals};

/// All that a worker needs to ground a grammar for itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Subject {
    pub dataset: Dataset,
    /// As JSON.
    pub grammar: Arc<str>,
    pub observed: Option<Arc<Observed>>,
}

impl Subject {
    pub fn new(dataset: &Dataset, grounding: &Grounding) -> Self {
        Self {
            dataset: dataset.clone(),
            grammar: grounding.grammar.to_json().into(),
            observed: grounding.observed.clone(),
        }
    }
}

/// What the fit half says of how ports are joined.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Wiring {
    /// The pairs of ports of which each sends what the other receives, sorted.
    pub cables: Vec<Cable>,
    /// How many more ports match several others equally well.
    pub undecided: usize,
    /// The cables of the topology whose ends carry different traffic.
    pub contradicted: Vec<Cable>,
    pub stacked: Vec<Stacked>,
}

/// One of the parts into which the leaves are dealt. The first also finds the redundant leaves.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProposeTask {
    pub subject: Subject,
    /// Positions among the scopes that have no guard.
    pub scopes: Range<usize>,
    pub part: usize,
    pub parts: usize,
}

/// All that a worker needs to list the forms for itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Search {
    pub subject: Subject,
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
