//! Selection: gives each accepted rule a status, so that people read a dozen lines.
//!
//! A law moves with the data. Each rule is first held against its own control. Those that stand are
//! then taken scope by scope: a closer law may explain them, or the core so far may prove them.

mod aggregates;
mod controlled;
mod derived;
mod equation;
mod format1;
mod graph;
mod guard;
mod halves;
mod loose;
mod premises;
mod repeated;
mod ruling;
mod span;
mod truncated;

use std::cmp::Reverse;
use std::sync::Arc;

use autogram_common::control::Controls;
use autogram_common::logic;
use autogram_common::rule::Rule;
use autogram_common::space::{Candidate, Space};
use itertools::Itertools;
use rayon::prelude::*;

use self::equation::Leaves;
use self::premises::Premise;
use crate::findings::{Findings, Status};

/// Every rule starts as core, and keeps the status of the first test that it fails.
pub(crate) fn select(findings: &mut Findings) {
    let scored = &Arc::clone(&findings.scored);
    let rulings = findings.accepted.par_iter().with_min_len(256).map(|finding| match &scored.controls {
        Controls::Terms(controls) => controlled::judge(scored, finding, controls.get(&finding.candidate.form))
            .or_else(|| loose::judge(scored, finding)),
        Controls::Sides(controls) => format1::judge(findings, finding, &controls[finding.candidate.form]),
    });
    for (position, ruling) in rulings.collect::<Vec<_>>().into_iter().enumerate() {
        ruling.into_iter().for_each(|ruling| ruling.apply(&mut findings.accepted[position]));
    }

    let space = &scored.space;
    let standing =
        findings.accepted.iter().filter(|finding| finding.status == Status::Core).map(|finding| finding.candidate);
    let (mut core, rest): (Vec<_>, Vec<_>) =
        standing.partition(|candidate| space.speaks_for_signal(&space.forms[candidate.form]));
    let mut by_scope = rest.into_iter().into_group_map_by(|candidate| space.forms[candidate.form].scope);
    for scope in finest_first(space) {
        let Some(candidates) = by_scope.remove(&scope) else { continue };
        let candidates = repeated::sift(findings, &core, candidates);
        let premises: Vec<Premise> = core.par_iter().flat_map_iter(|core| premises::of(scored, *core, scope)).collect();
        let leaves = Leaves::new(scored, scope, &premises);
        let laws = leaves.laws(scored, &premises, &candidates);
        // Such a sum can be closer than its halves, so coarser scopes need it to prove their own.
        core.extend(halves::sift(findings, &laws, &candidates));
        let standing = truncated::sift(findings, &leaves, candidates, &laws);
        core.extend(derived::sift(findings, &leaves, standing, premises));
    }
}

/// The core rules from which a rule of this scope follows, if it does. The rule need not have been scored.
pub(crate) fn proof_from_core(findings: &Findings, rule: &Rule, scope: u32) -> Option<Vec<Candidate>> {
    let premises = findings
        .core()
        .into_iter()
        .flat_map(|core| premises::of(&findings.scored, core.candidate, scope))
        .collect_vec();
    let needed =
        logic::prove(rule, &premises.iter().map(|premise| &premise.rule).collect_vec(), findings.settings.ceiling)?;
    Some(needed.into_iter().map(|premise| premises[premise].core).unique().collect())
}

/// A scope comes after those whose rules it can sum or take over.
fn finest_first(space: &Space) -> Vec<u32> {
    let order = (0..space.scopes.len() as u32).sorted_by_key(|index| {
        let scope = &space.scopes[*index as usize];
        let cable = space.grounding.grammar.scopes[scope.declared].topology;
        let keys = scope.over.variables.len() / if cable { 2 } else { 1 };
        (!scope.over.guard.is_empty(), Reverse(keys), cable, Reverse(scope.bindings.len()))
    });
    order.collect()
}
