//! The values before a block, for leaves such as `a offset 1h` and `sum_over_time(a, 5m)`.

use std::collections::{BTreeMap, VecDeque};

use autogram_common::catalog::Variable;
use autogram_common::ground::GroundScope;
use autogram_common::rule::{Leaf, Past};

use crate::Row;

/// For each variable that such a leaf reads, as many of its latest values as are needed, newest first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct History(BTreeMap<Variable, VecDeque<f64>>);

/// What a leaf takes from the past, and from how many snapshots.
pub(crate) fn past(leaf: &Leaf) -> Option<(Past, usize)> {
    leaf.past.and_then(|(past, window)| Some((past, window.snapshots(None)?)))
}

impl History {
    /// For the leaves of some scopes. All values are missing at first.
    pub fn new<'a>(scopes: impl IntoIterator<Item = &'a GroundScope>) -> Self {
        let mut history = Self::default();
        for (leaf, reads) in scopes.into_iter().flat_map(|scope| scope.leaves.iter().zip(&scope.reads)) {
            let Some((_, snapshots)) = past(leaf) else { continue };
            for variable in reads.all() {
                let values = history.0.entry(*variable).or_default();
                values.resize(values.len().max(snapshots + usize::from(leaf.delta)), f64::NAN);
            }
        }
        history
    }

    /// The most snapshots that it keeps.
    pub fn reach(&self) -> usize {
        self.0.values().map(VecDeque::len).max().unwrap_or(0)
    }

    /// Takes the first `count` snapshots of a block's rows.
    pub fn extend(&mut self, rows: &[Row], count: usize) {
        for (variable, values) in &mut self.0 {
            for value in &rows[*variable as usize][..count] {
                values.pop_back();
                values.push_front(*value);
            }
        }
    }

    /// Takes over the values of each variable that had a position in an `earlier` history.
    pub fn go_on_from(&mut self, mut earlier: Self, position: impl Fn(Variable) -> Option<Variable>) {
        for (variable, values) in &mut self.0 {
            let kept = position(*variable).and_then(|old| earlier.0.remove(&old)).unwrap_or_default();
            values.iter_mut().zip(kept).for_each(|(value, kept)| *value = kept);
        }
    }

    /// A variable's value with so many snapshots between it and the block.
    pub(crate) fn value(&self, variable: Variable, between: usize) -> &f64 {
        self.0.get(&variable).and_then(|values| values.get(between)).unwrap_or(&f64::NAN)
    }
}
