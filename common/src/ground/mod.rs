//! Grounds a grammar in a catalog: which variables each signal has, and which bindings and leaves
//! each scope has. Only names are involved.

mod bindings;
mod families;
mod leaves;
mod members;
mod reads;
mod scopes;
mod tuple;

use std::sync::Arc;

pub use members::Members;
pub use reads::Reads;

pub use self::tuple::{Entity, Tuple};
use crate::catalog::{Catalog, Variable};
use crate::grammar::Grammar;
use crate::rule::{Leaf, Quantifier};

#[derive(Debug)]
pub struct Grounding {
    pub catalog: Arc<Catalog>,
    pub grammar: Grammar,
    /// Of every kind, sorted.
    pub entities: Vec<String>,
    /// For each of the grammar's signals, its variables in name order. It may have none.
    pub families: Vec<Vec<(Tuple, Variable)>>,
    /// Variables that fit no signal.
    pub unplaced: Vec<Variable>,
    /// Variables that fit in several ways, or that have the same keys as another. None is used.
    pub ambiguous: Vec<Variable>,
}

/// A scope, or one guarded part of it, with its bindings and leaves.
#[derive(Clone, Debug)]
pub struct GroundScope {
    /// Its position in the grammar's scopes.
    pub declared: usize,
    pub over: Quantifier,
    /// Sorted.
    pub bindings: Vec<Tuple>,
    /// The exchange of variables that turns a binding round, if there is one.
    pub mirror: Option<Vec<u8>>,
    /// Sorted.
    pub leaves: Vec<Leaf>,
    /// For each leaf.
    pub reads: Vec<Arc<Reads>>,
}

impl Grounding {
    /// The variables of the signal with this name.
    pub fn family(&self, signal: &str) -> &[(Tuple, Variable)] {
        let index = self.grammar.signals.iter().position(|other| other.name == signal);
        index.map_or(&[], |index| &self.families[index])
    }

    pub fn entity(&self, name: &str) -> Option<Entity> {
        let found = self.entities.binary_search_by(|other| other.as_str().cmp(name));
        found.ok().map(|index| index as Entity)
    }

    /// The entities of one binding, in the order of the scope's variables.
    pub fn binding(&self, scope: &GroundScope, binding: usize) -> Vec<&str> {
        let tuple = &scope.bindings[binding][..scope.over.variables.len()];
        tuple.iter().map(|entity| self.entities[*entity as usize].as_str()).collect()
    }
}

impl GroundScope {
    pub fn leaf(&self, leaf: &Leaf) -> Option<usize> {
        self.leaves.binary_search(leaf).ok()
    }

    /// The position of each leaf's mirror image, if turning a binding round changes nothing.
    pub fn symmetry(&self) -> Option<Vec<u16>> {
        let mirror = self.mirror.as_ref()?;
        let guard = &self.over.guard;
        let closed = guard.iter().all(|test| {
            let variable = mirror[usize::from(test.variable)];
            guard.contains(&crate::rule::Condition { variable, ..test.clone() })
        });
        let images = self.leaves.iter().map(|leaf| self.leaf(&leaf.renamed(mirror)).map(|image| image as u16));
        images.collect::<Option<_>>().filter(|_| closed)
    }
}

#[cfg(test)]
mod tests;
