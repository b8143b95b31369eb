//! Grounds a grammar in a catalog: which variables each signal has, and which bindings and leaves
//! each scope has. Only names are involved.

mod bindings;
mod families;
mod leaves;
mod reads;

use std::sync::Arc;

pub use reads::Reads;

use crate::catalog::{Catalog, Variable};
use crate::grammar::{Grammar, MAX_KEYS};
use crate::rule::{Leaf, Quantifier, Rule};
use crate::text::suggestion;
use crate::{Result, bad_input};

/// A position in [`Grounding::entities`].
pub type Entity = u32;
/// Entities for a signal's keys or a scope's variables. Unused places are 0.
pub type Tuple = [Entity; MAX_KEYS];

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
    /// Type-checks the grammar and matches it with the names.
    pub fn new(grammar: Grammar, catalog: Arc<Catalog>) -> Result<Self> {
        grammar.check()?;
        Ok(families::place(grammar, catalog))
    }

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

    /// The grammar's scopes that have a binding and a leaf, and then their guarded parts.
    pub fn scopes(&self) -> Vec<GroundScope> {
        let bare: Vec<_> = (0..self.grammar.scopes.len()).map(|scope| self.bare_scope(scope)).collect();
        let mut scopes = leaves::furnish(self, &bare);
        let parts =
            scopes.iter().flat_map(|scope| bindings::guards(self, scope).into_iter().map(move |guard| (scope, guard)));
        let parts: Vec<_> =
            parts.map(|(scope, guard)| self.scope_with(scope.declared, guard, scope.leaves.clone())).collect();
        scopes.extend(parts);
        scopes
    }

    /// The scope of any well-typed rule, inside the grammar's bounds or not, with just that rule's
    /// leaves. A rule without `for` is about the whole network.
    pub fn scope_of(&self, rule: &Rule) -> Result<GroundScope> {
        let (grammar, name) = (&self.grammar, &rule.over.scope);
        let declared = match name.as_str() {
            "" => grammar.scopes.iter().position(|scope| grammar.kinds(scope).is_empty()),
            _ => grammar.scopes.iter().position(|scope| scope.name == *name),
        };
        let names = grammar.scopes.iter().map(|scope| scope.name.as_str());
        let declared = declared.ok_or_else(|| match name.as_str() {
            "" => bad_input!("the grammar has no scope for the whole network"),
            _ => bad_input!("the grammar has no scope {name:?}{}", suggestion(name, names)),
        })?;
        let kinds = grammar.kinds(&grammar.scopes[declared]);
        if kinds.len() != rule.over.variables.len() {
            let scope = &grammar.scopes[declared].name;
            return Err(bad_input!(
                "scope {scope:?} has {} variables, and the rule {}",
                kinds.len(),
                rule.over.variables.len()
            ));
        }
        rule.leaves().into_iter().try_for_each(|leaf| grammar.check_leaf(leaf, &kinds))?;
        let leaves = rule.leaves().into_iter().cloned().collect();
        Ok(self.scope_with(declared, rule.over.guard.clone(), leaves))
    }

    /// A declared scope, cut down to a guard, with these well-typed leaves.
    pub fn scope_with(&self, declared: usize, guard: Vec<crate::rule::Condition>, leaves: Vec<Leaf>) -> GroundScope {
        let mut scope = self.bare_scope(declared);
        scope.bindings.retain(|binding| bindings::satisfies(self, binding, &guard));
        scope.over.guard = guard;
        leaves::attach(self, &mut scope, leaves);
        scope
    }

    fn bare_scope(&self, declared: usize) -> GroundScope {
        let scope = &self.grammar.scopes[declared];
        let variables = self.grammar.variables(scope);
        let name = if variables.is_empty() { String::new() } else { scope.name.clone() };
        let mirror = bindings::mirror(&self.grammar, scope);
        GroundScope {
            declared,
            over: Quantifier { scope: name, variables, guard: Vec::new() },
            bindings: bindings::all(self, scope, mirror.as_deref()),
            mirror,
            leaves: Vec::new(),
            reads: Vec::new(),
        }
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
