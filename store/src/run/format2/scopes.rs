//! A scope with its bindings and what each leaf read, to and from its message.

use std::sync::Arc;

use autogram_common::ground::{GroundScope, Grounding, Reads};
use autogram_common::rule::{Condition, Quantifier, parse_leaf};
use autogram_common::space::Redundant;
use autogram_proto::run as stored;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::tuples::{self, within};
use crate::run::frame::Decoded;

pub(super) fn store(scope: &GroundScope, redundant: &Redundant) -> stored::Scope {
    let (over, mut reads, mut places) = (&scope.over, Vec::new(), FxHashMap::default());
    let leaves = scope.leaves.iter().zip(&scope.reads).map(|(leaf, read)| {
        let place = places.entry((&leaf.signal, &leaf.arguments)).or_insert_with(|| {
            reads.push(stored::Reads { counts: read.counts(), variables: read.all().to_vec() });
            reads.len() as u32 - 1
        });
        stored::Leaf { text: leaf.text(&over.variables), reads: *place }
    });
    let guard = over.guard.iter().cloned().map(|Condition { attribute, variable, value }| stored::Condition {
        attribute,
        variable: variable.into(),
        value,
    });
    stored::Scope {
        declared: scope.declared as u32,
        name: over.scope.clone(),
        variables: over.variables.clone(),
        guard: guard.collect(),
        bindings: scope.bindings.len() as u32,
        entities: tuples::store(scope.bindings.iter(), over.variables.len()),
        mirror: scope.mirror.iter().flatten().copied().map(u32::from).collect(),
        leaves: leaves.collect(),
        reads,
        steady: redundant.steady.iter().copied().map(u32::from).collect(),
        copies: redundant.copies.iter().flat_map(|copy| [copy.0, copy.1]).map(u32::from).collect(),
    }
}

pub(super) fn restore(scope: stored::Scope, grounding: &Grounding) -> Decoded<GroundScope> {
    let (count, width) = (scope.bindings as usize, scope.variables.len());
    within(&[scope.declared], grounding.grammar.scopes.len())?;
    within(&scope.guard.iter().map(|test| test.variable).chain(scope.mirror.iter().copied()).collect_vec(), width)?;
    within(&scope.leaves.iter().map(|leaf| leaf.reads).collect_vec(), scope.reads.len())?;
    let reads = scope.reads.into_iter().map(|stored::Reads { counts, variables }| {
        within(&variables, grounding.catalog.variables.len())?;
        let reads = Reads::from_counts(&counts, variables).filter(|_| counts.len() == count);
        Ok(Arc::new(reads.ok_or("what a leaf read does not fit its bindings")?))
    });
    let reads: Vec<_> = reads.collect::<Decoded<_>>()?;
    let guard = scope.guard.into_iter().map(|stored::Condition { attribute, variable, value }| Condition {
        attribute,
        variable: variable as u8,
        value,
    });
    Ok(GroundScope {
        declared: scope.declared as usize,
        bindings: tuples::restore(&scope.entities, count, width, grounding.entities.len())?,
        mirror: (!scope.mirror.is_empty()).then(|| scope.mirror.iter().map(|variable| *variable as u8).collect()),
        leaves: scope.leaves.iter().map(|leaf| parse_leaf(&leaf.text, &scope.variables)).try_collect()?,
        reads: scope.leaves.iter().map(|leaf| Arc::clone(&reads[leaf.reads as usize])).collect(),
        over: Quantifier { scope: scope.name, variables: scope.variables, guard: guard.collect(), by_labels: false },
    })
}

pub(super) fn redundant(scope: &stored::Scope) -> Decoded<Redundant> {
    within(&scope.steady, scope.leaves.len()).and(within(&scope.copies, scope.leaves.len()))?;
    let [steady, copies] = [&scope.steady, &scope.copies].map(|leaves| leaves.iter().map(|leaf| *leaf as u16));
    Ok(Redundant { steady: steady.collect(), copies: copies.tuples().collect() })
}
