//! Proxies: generated data sets with planted relations, on which the settings are calibrated.

use serde::{Deserialize, Serialize};

use crate::catalog::Catalog;
use crate::evidence::Evidence;
use crate::rule::Rule;
use crate::space::Candidate;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProxyTask {
    pub seed: u64,
    /// `None` plants a random subset of the families of relations.
    pub null: Option<Null>,
}

/// A kind of data in which no signal has to do with another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Null {
    Independent,
    /// What holds by luck at one snapshot holds at all.
    NearConstant,
    /// One cycle is most of each signal's variation, so all rise and fall together.
    DailyCycle,
    MostlyZeros,
}

impl Null {
    pub const ALL: [Self; 4] = [Self::Independent, Self::NearConstant, Self::DailyCycle, Self::MostlyZeros];
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Proxy {
    pub catalog: Catalog,
    /// As JSON.
    pub grammar: String,
    pub snapshots: usize,
    /// For each of the grammar's forms.
    pub evidence: Vec<Evidence>,
    pub trivial: Vec<Candidate>,
    /// The rules to be recovered.
    pub planted: Vec<Rule>,
    /// What else is true by construction, such as signs. A rule is false unless it follows from
    /// these and the planted ones.
    pub incidental: Vec<Rule>,
}
