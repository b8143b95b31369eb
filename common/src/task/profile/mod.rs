//! Profiles: a few rules, binding by binding and snapshot by snapshot.

mod probe;
mod totals;

use std::ops::Range;
use std::sync::Arc;

pub use probe::{Probe, Shown, residual};
use serde::{Deserialize, Serialize};
pub use totals::{BindingTotals, MIN_QUARTILE_BINDINGS, Moment, Peak, Peaks, RuleTotals, STRETCH};

use super::survey::Dataset;
use crate::catalog::Catalog;
use crate::ground::Observed;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProfileTask {
    pub dataset: Dataset,
    /// As JSON.
    pub grammar: Arc<str>,
    /// A topology and annotations to use in place of the data's own. It names no variables.
    pub wiring: Option<Arc<Catalog>>,
    pub observed: Option<Arc<Observed>>,
    pub probes: Vec<Probe>,
    pub snapshots: Range<usize>,
    /// For each probe and each of its bindings, if the alarms that these would raise are wanted.
    pub limits: Vec<Vec<Limit>>,
}

/// The largest gaps that one binding may have. Infinite where there is no such alarm.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Limit {
    /// In one snapshot.
    pub point: f64,
    /// Throughout a [`STRETCH`].
    pub lasting: f64,
}

/// A catalog's variables, with the topology and annotations of `wiring` if there is one.
pub fn rewired(catalog: &Arc<Catalog>, wiring: Option<&Catalog>) -> Arc<Catalog> {
    let rewired = wiring.map(|wiring| Arc::new(Catalog { variables: catalog.variables.clone(), ..wiring.clone() }));
    rewired.unwrap_or_else(|| Arc::clone(catalog))
}
