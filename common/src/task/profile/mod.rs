//! Profiles: a few rules, binding by binding and snapshot by snapshot. Without alarm levels a
//! profile is what they are learnt from; with them it is a verdict on each snapshot.

mod alarms;
mod probe;
mod tally;

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use alarms::{Alarms, Exception, Limits, MIN_SHIFT_BINDINGS, Shift, Term, Tilt};
pub use probe::{Probe, residual};
pub use tally::{MIN_QUARTILE_BINDINGS, Moment, Peak, STRETCH, Tallies, Tally};

use super::survey::Dataset;
use crate::catalog::{Catalog, Variable};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProfileTask {
    pub dataset: Dataset,
    /// As JSON.
    pub grammar: Arc<str>,
    /// A topology and annotations to use in place of the data's own. It names no variables.
    pub wiring: Option<Arc<Catalog>>,
    pub probes: Vec<Probe>,
    pub blocks: Range<usize>,
    pub alarms: Option<Alarms>,
    /// For each probe, the sorted bindings that must not be graded. It may be left empty.
    pub blind: Vec<Vec<u32>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Profile {
    /// For each probe.
    Tallies(Vec<Tallies>),
    /// For each snapshot of the task's blocks.
    Verdicts(Vec<Verdict>),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    /// For each probe, the points that were graded.
    pub graded: Vec<u32>,
    /// Shifts, and then the points that are furthest beyond their limits.
    pub violations: Vec<Violation>,
    /// Further points beyond their limits.
    pub unlisted: u64,
    /// Likeliest first.
    pub suspects: Vec<Suspect>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Violation {
    pub probe: usize,
    /// For a shift, a binding that is typical of it.
    pub binding: u32,
    pub left: f64,
    pub right: f64,
    /// The point's gap, or the size of the shift.
    pub size: f64,
    /// What `size` passed.
    pub limit: f64,
    /// A position in [`Alarms::shifts`], or `None` for one binding far outside what was seen.
    pub shift: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Suspect {
    pub variable: Variable,
    pub value: f64,
    /// The value that fits the rules best.
    pub expected: f64,
}

/// A catalog's variables, with the topology and annotations of `wiring` if there is one.
pub fn rewired(catalog: &Arc<Catalog>, wiring: Option<&Catalog>) -> Arc<Catalog> {
    let rewired = wiring.map(|wiring| Arc::new(Catalog { variables: catalog.variables.clone(), ..wiring.clone() }));
    rewired.unwrap_or_else(|| Arc::clone(catalog))
}
