//! Grounds a grammar in a catalog: which variables each signal has, and which bindings and leaves
//! each scope has. Only names are involved, and what the data showed of them.

mod bindings;
mod families;
mod leaves;
mod members;
mod observed;
mod ports;
mod reads;
mod scopes;
mod tuple;
mod written;

use std::sync::{Arc, OnceLock};

pub use members::Members;
pub use observed::{Observed, Stacked};
pub use ports::{Directions, Ports};
pub use reads::Reads;
use rustc_hash::FxHashMap;
pub use written::CABLE;

pub use self::tuple::{Entity, Tuple};
use crate::catalog::{Catalog, Variable};
use crate::grammar::{Grammar, Signal};
use crate::rule::{Leaf, Quantifier};

#[derive(Clone, Debug, Default)]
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
    /// `None` until the data has been looked at, and in a run from before format 3.
    pub observed: Option<Arc<Observed>>,
    pub index: SignalIndex,
}

/// The signals by name and by measure, made when first needed.
#[derive(Clone, Debug, Default)]
pub struct SignalIndex {
    by_name: OnceLock<FxHashMap<String, usize>>,
    by_measure: OnceLock<FxHashMap<String, Vec<usize>>>,
}

/// A scope, or one guarded part of it, with its bindings and leaves.
#[derive(Clone, Debug, Default)]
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
    /// The position of the signal with this name.
    pub fn position(&self, signal: &str) -> Option<usize> {
        let names = || self.grammar.signals.iter().map(|signal| signal.name.clone()).zip(0..).collect();
        self.index.by_name.get_or_init(names).get(signal).copied()
    }

    pub fn signal(&self, name: &str) -> Option<&Signal> {
        self.position(name).map(|position| &self.grammar.signals[position])
    }

    /// The signals that read a measure.
    pub fn signals_of(&self, measure: &str) -> impl Iterator<Item = &Signal> + Clone + use<'_> {
        let by_measure = self.index.by_measure.get_or_init(|| {
            let mut by_measure = FxHashMap::<_, Vec<_>>::default();
            for (position, signal) in self.grammar.signals.iter().enumerate() {
                signal.measure.iter().for_each(|measure| by_measure.entry(measure.clone()).or_default().push(position));
            }
            by_measure
        });
        by_measure.get(measure).into_iter().flatten().map(|position| &self.grammar.signals[*position])
    }

    /// The variables of the signal with this name.
    pub fn family(&self, signal: &str) -> &[(Tuple, Variable)] {
        self.position(signal).map_or(&[], |position| &self.families[position])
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
    /// One with no bindings or leaves, which only says what to read.
    pub fn reading(variables: Vec<Variable>) -> Self {
        let reads = Reads::from_counts(&[variables.len() as u32], variables).map(Arc::new);
        Self { reads: reads.into_iter().collect(), ..Self::default() }
    }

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
