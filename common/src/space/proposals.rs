//! What a first pass over the data says of the search: what to leave out, and what to add.

use serde::{Deserialize, Serialize};

use super::form::Shape;
use crate::rule::{Leaf, Rule};

/// For each scope that has no guard, in order. It is empty for the enumerated forms alone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Proposals(pub Vec<ScopeProposals>);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ScopeProposals {
    pub redundant: Redundant,
    pub forms: Vec<Proposal>,
    /// Rules that no other shape spells, with their numbers. Their leaves need not be among the scope's own.
    pub formulas: Vec<Rule>,
}

/// Leaves that are enumerated alone, and in no longer form. Each is a position among the scope's leaves.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Redundant {
    /// Those that never move in the fit half, sorted.
    pub steady: Vec<u16>,
    /// Those that equal an earlier leaf of their unit throughout the fit half, sorted, each with that leaf.
    pub copies: Vec<(u16, u16)>,
}

/// An explicit form. Its leaves need not be among the scope's own.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Proposal {
    pub shape: Shape,
    pub sides: [Vec<Leaf>; 2],
    /// As [`Form::window`](super::Form::window).
    pub window: u8,
}

impl Proposal {
    /// A form of single snapshots.
    pub fn new(shape: Shape, left: Vec<Leaf>, right: Vec<Leaf>) -> Self {
        Self { shape, sides: [left, right], window: 1 }
    }
}

impl Redundant {
    pub fn is_steady(&self, leaf: u16) -> bool {
        self.steady.binary_search(&leaf).is_ok()
    }

    /// The leaf that stands for this one in enumerated forms.
    pub fn original(&self, leaf: u16) -> u16 {
        self.copies.binary_search_by_key(&leaf, |copy| copy.0).map_or(leaf, |found| self.copies[found].1)
    }

    pub fn contains(&self, leaf: u16) -> bool {
        self.is_steady(leaf) || self.original(leaf) != leaf
    }

    /// With `to[leaf]` in place of each leaf. `to` must keep their order.
    pub(super) fn mapped(&self, to: &[u16]) -> Self {
        let new = |leaf: &u16| to[usize::from(*leaf)];
        let copies = self.copies.iter().map(|(copy, original)| (new(copy), new(original)));
        Self { steady: self.steady.iter().map(new).collect(), copies: copies.collect() }
    }
}

impl Proposals {
    /// Adds another part of the same pass. The order in which parts come makes no difference.
    pub fn merge(&mut self, other: Self) {
        self.0.resize(self.0.len().max(other.0.len()), ScopeProposals::default());
        for (ours, theirs) in self.0.iter_mut().zip(other.0) {
            if theirs.redundant != Redundant::default() {
                ours.redundant = theirs.redundant;
            }
            ours.forms.extend(theirs.forms);
            ours.forms.sort();
            ours.forms.dedup();
            ours.formulas.extend(theirs.formulas);
            ours.formulas.sort_by_cached_key(Rule::to_string);
            ours.formulas.dedup();
        }
    }
}
