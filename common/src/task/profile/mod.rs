//! Profiles: a few rules, binding by binding and snapshot by snapshot.

mod probe;
mod totals;

use std::ops::Range;
use std::sync::Arc;

pub use probe::{LEAST_NOISE, Probe, Shown, residual};
use serde::{Deserialize, Serialize};
pub use totals::{BindingTotals, MIN_QUARTILE_BINDINGS, Moment, RuleTotals};

use super::survey::{Dataset, Reading};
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
    /// They start where a block does, and end where one or the data does.
    pub snapshots: Range<usize>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LearnTask {
    /// Equalities to learn alarm levels for.
    pub profile: ProfileTask,
    /// Whether to learn too what silences are usual for the devices.
    pub habits: bool,
    pub reading: Box<Reading>,
    /// The share of sound snapshots that may raise an alarm, and how many rules share that.
    pub false_alarms: f64,
    pub rules: usize,
}

/// A catalog's variables, with the topology and annotations of `wiring` if there is one.
pub fn rewired(catalog: &Arc<Catalog>, wiring: Option<&Catalog>) -> Arc<Catalog> {
    let rewired = wiring.map(|wiring| Arc::new(Catalog { variables: catalog.variables.clone(), ..wiring.clone() }));
    rewired.unwrap_or_else(|| Arc::clone(catalog))
}
