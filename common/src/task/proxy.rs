//! Proxies: generated data sets with planted relations, on which the settings are calibrated.

use serde::{Deserialize, Serialize};

use crate::catalog::Catalog;
use crate::control::Control;
use crate::evidence::Evidence;
use crate::ground::Observed;
use crate::rule::Rule;
use crate::space::{Candidate, Fits, Proposals};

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
    /// Many measures of far-apart sizes, some of them idle, and some that only one entity has.
    ManyMeasures,
    /// As [`Self::ManyMeasures`], and each drifts so slowly that neighbouring snapshots are alike.
    SlowDrift,
}

impl Null {
    pub const ALL: [Self; 6] = [
        Self::Independent,
        Self::NearConstant,
        Self::DailyCycle,
        Self::MostlyZeros,
        Self::ManyMeasures,
        Self::SlowDrift,
    ];
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Proxy {
    pub catalog: Catalog,
    /// As JSON.
    pub grammar: String,
    pub observed: Observed,
    pub snapshots: usize,
    pub proposals: Proposals,
    pub fits: Fits,
    /// For each form.
    pub evidence: Vec<Evidence>,
    pub controls: Vec<(usize, Control)>,
    pub trivial: Vec<Candidate>,
    /// The rules to be recovered.
    pub planted: Vec<Rule>,
    /// What else is true by construction, such as signs. A rule is false unless it follows from
    /// these and the planted ones.
    pub incidental: Vec<Rule>,
}
