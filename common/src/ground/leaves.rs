//! The leaves of a scope: those that the grammar lists, or all that follow from the signals.

use std::sync::Arc;

use itertools::Itertools;
use rayon::prelude::*;

use super::reads::have_same_keys;
use super::{GroundScope, Grounding, Reads};
use crate::grammar::Signal;
use crate::rule::{Aggregate, Argument, Leaf, parse_leaf};
use crate::words::among;
use crate::words::vocabulary::RUNG_LABELS;

/// Gives each scope its leaves, and drops the scopes that are left with none, and with no buckets to propose rules on.
pub(super) fn furnish(grounding: &Grounding, bare: &[GroundScope]) -> Vec<GroundScope> {
    let furnished = bare.par_iter().map(|scope| {
        let declared = &grounding.grammar.scopes[scope.declared];
        let mut scope = scope.clone();
        let listed = declared.leaves.iter().filter_map(|text| parse_leaf(text, &scope.over.variables).ok());
        let leaves = if declared.leaves.is_empty() { mechanical(grounding, &scope) } else { listed.collect() };
        attach(grounding, &mut scope, leaves);

        let mut narrower: Vec<_> = bare.iter().filter(|other| is_narrower(grounding, other, &scope)).collect();
        narrower.retain(|_| declared.leaves.is_empty());
        let useful =
            |reads: &Reads| !reads.all().is_empty() && !narrower.iter().any(|other| lies_within(&scope, reads, other));
        let kept = scope.leaves.iter().cloned().zip(scope.reads.iter().cloned()).filter(|(_, reads)| useful(reads));
        (scope.leaves, scope.reads) = kept.unzip();
        scope
    });
    furnished.filter(|scope| !scope.leaves.is_empty() || has_ladder(grounding, scope)).collect()
}

/// Whether the scope's keys are those of some histogram, less that of its buckets.
fn has_ladder(grounding: &Grounding, scope: &GroundScope) -> bool {
    let (grammar, declared) = (&grounding.grammar, &grounding.grammar.scopes[scope.declared]);
    let fits = |signal: &Signal| {
        let others = |rung| signal.keys.iter().enumerate().filter(move |key| key.0 != rung).map(|key| &*key.1.kind);
        rung_key(signal).is_some_and(|rung| others(rung).eq(grammar.kinds(declared)))
    };
    declared.leaves.is_empty() && !scope.bindings.is_empty() && grammar.signals.iter().any(fits)
}

/// Sets a scope's leaves. Leaves of one family share their reads.
pub(super) fn attach(grounding: &Grounding, scope: &mut GroundScope, mut leaves: Vec<Leaf>) {
    leaves.sort();
    leaves.dedup();
    let mut families: Vec<&Leaf> = leaves.iter().unique_by(|leaf| (&leaf.signal, &leaf.arguments)).collect();
    families.sort_by_key(|leaf| &leaf.arguments);
    let reads = families.par_chunk_by(|a, b| a.arguments == b.arguments).flat_map_iter(|leaves| {
        let readable = leaves.iter().map(|leaf| grounding.readable(leaf)).collect_vec();
        let readable = readable.iter().map(|family| &**family).collect_vec();
        let alike = readable.chunk_by(|a, b| have_same_keys(a, b));
        alike.flat_map(|alike| Reads::of_alike(leaves[0], alike, &grounding.entities, &scope.bindings)).collect_vec()
    });
    let reads: Vec<_> = reads.map(Arc::new).collect();
    let shared = leaves.iter().filter_map(|leaf| families.iter().position(|family| family.same_family(leaf)));
    scope.reads = shared.map(|family| Arc::clone(&reads[family])).collect();
    scope.leaves = leaves;
}

fn mechanical(grounding: &Grounding, scope: &GroundScope) -> Vec<Leaf> {
    let grammar = &grounding.grammar;
    let declared = &grammar.scopes[scope.declared];
    let kinds = grammar.kinds(declared);
    let variables: Vec<u8> = (0..kinds.len() as u8).collect();
    // A leaf uses all of its scope's variables; in a cable, all of one end's.
    let groups = if declared.topology { variables.chunks(kinds.len() / 2).collect() } else { vec![&variables[..]] };
    let mut leaves = Vec::new();
    let quantities = grammar.signals.iter().filter(|signal| !grounding.is_state(&signal.name));
    for (signal, group) in quantities.cartesian_product(groups) {
        // The buckets of a histogram count the same events again, so their sum means nothing.
        let adds_rungs = |arguments: &Vec<_>| rung_key(signal).is_some_and(|key| arguments[key] == Argument::All);
        for arguments in arguments(signal, group, &kinds).into_iter().filter(|arguments| !adds_rungs(arguments)) {
            let aggregate = arguments.contains(&Argument::All).then_some(Aggregate::Sum);
            let leaf = Leaf { aggregate, signal: signal.name.clone(), arguments: arguments.into(), ..Leaf::default() };
            if grammar.level >= 2 && aggregate.is_some() {
                let statistics = [Aggregate::Min, Aggregate::Avg, Aggregate::Max];
                leaves.extend(statistics.map(|statistic| Leaf { aggregate: Some(statistic), ..leaf.clone() }));
            }
            if grammar.level >= 3 {
                leaves.push(Leaf { delta: true, ..leaf.clone() });
            }
            leaves.push(leaf);
        }
    }
    leaves
}

/// The position of the key whose values are a histogram's buckets or a summary's quantiles.
pub(super) fn rung_key(signal: &Signal) -> Option<usize> {
    signal.keys.iter().position(|key| among(&key.name, RUNG_LABELS))
}

/// Each well-typed way to fill a signal's keys that uses all of `variables`.
pub(super) fn arguments(signal: &Signal, variables: &[u8], kinds: &[&str]) -> Vec<Vec<Argument>> {
    let choices = signal.keys.iter().map(|key| {
        let fitting = variables.iter().filter(|variable| kinds[usize::from(**variable)] == key.kind);
        fitting.copied().map(Argument::Variable).chain([Argument::All]).collect::<Vec<_>>()
    });
    let uses_all =
        |arguments: &Vec<_>| variables.iter().all(|variable| arguments.contains(&Argument::Variable(*variable)));
    choices.multi_cartesian_product().filter(uses_all).collect()
}

/// Whether `other` has the same kinds of variables as `scope`, all leaves, and fewer bindings.
fn is_narrower(grounding: &Grounding, other: &GroundScope, scope: &GroundScope) -> bool {
    let grammar = &grounding.grammar;
    let (a, b) = (&grammar.scopes[other.declared], &grammar.scopes[scope.declared]);
    let smaller = (other.bindings.len(), other.declared) < (scope.bindings.len(), scope.declared);
    smaller && a.leaves.is_empty() && a.topology == b.topology && grammar.kinds(a) == grammar.kinds(b)
}

/// Whether a leaf exists only at bindings of `other`, to which its forms then belong.
fn lies_within(scope: &GroundScope, reads: &Reads, other: &GroundScope) -> bool {
    let mut present = scope.bindings.iter().enumerate().filter(|(binding, _)| !reads.at(*binding).is_empty());
    present.all(|(_, binding)| other.bindings.binary_search(binding).is_ok())
}

impl Grounding {
    /// The scope with some more well-typed leaves. Those that it had keep their reads.
    pub fn extended(&self, scope: &GroundScope, mut more: Vec<Leaf>) -> GroundScope {
        more.retain(|leaf| scope.leaf(leaf).is_none());
        let mut wider = scope.clone();
        attach(self, &mut wider, more);
        let old = scope.leaves.iter().cloned().zip(scope.reads.iter().cloned());
        (wider.leaves, wider.reads) =
            old.merge_by(wider.leaves.into_iter().zip(wider.reads), |a, b| a.0 <= b.0).unzip();
        wider
    }
}
