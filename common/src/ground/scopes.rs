//! Gives the grammar's scopes, or one rule's, their bindings and leaves.

use itertools::Itertools;
use rayon::prelude::*;

use super::{GroundScope, Grounding, bindings, leaves};
use crate::rule::{Argument, Leaf, Quantifier, Rule};
use crate::text::suggestion;
use crate::{Result, bad_input};

impl Grounding {
    /// The grammar's scopes that have a binding and a leaf, and then their guarded parts.
    pub fn scopes(&self) -> Vec<GroundScope> {
        let bare: Vec<_> = (0..self.grammar.scopes.len()).into_par_iter().map(|scope| self.bare_scope(scope)).collect();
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

    /// Whether some leaves are all sums over one and the same entity, whose own scope says it more plainly.
    pub fn is_of_one_entity(&self, leaves: &[&Leaf]) -> bool {
        let only = |leaf: &Leaf, kind: &str| {
            let key = self.signal(&leaf.signal)?.keys.iter().position(|key| key.kind == kind)?;
            let mut entities = self.family(&leaf.signal).iter().map(|(keys, _)| keys[key]);
            entities
                .all_equal_value()
                .ok()
                .filter(|_| leaf.variables().next().is_none() && leaf.arguments[key] == Argument::All)
        };
        let mut kinds = self.grammar.scopes.iter().filter_map(|scope| scope.kind.as_deref());
        kinds.any(|kind| {
            leaves.iter().map(|leaf| only(leaf, kind)).all_equal_value().is_ok_and(|entity| entity.is_some())
        })
    }

    fn bare_scope(&self, declared: usize) -> GroundScope {
        let scope = &self.grammar.scopes[declared];
        let variables = self.grammar.variables(scope);
        let name = if variables.is_empty() { String::new() } else { scope.name.clone() };
        let mirror = bindings::mirror(&self.grammar, scope);
        GroundScope {
            declared,
            over: Quantifier { scope: name, variables, ..Quantifier::default() },
            bindings: bindings::all(self, scope, mirror.as_deref()),
            mirror,
            leaves: Vec::new(),
            reads: Vec::new(),
        }
    }
}
