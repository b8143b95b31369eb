//! A rule that a finer scope already has: the same law, added up or about the same variables.

use autogram_common::catalog::Variable;
use autogram_common::rule::{Leaf, Op, Rule, Side};
use autogram_common::space::{Shape, Space};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Candidate, Findings, Peers, Ruling, Together};

pub(super) const CHECK: Together = Together { id: "repeated", since: 1, judge };

fn judge(findings: &Findings, peers: &Peers<'_>) -> Vec<(Candidate, Ruling)> {
    let (scored, space) = (&findings.scored, &findings.scored.space);
    let by_outline: FxHashMap<_, _> =
        peers.carried.iter().rev().map(|premise| (outline(&premise.rule), premise.core)).collect();
    let by_variables: FxHashMap<_, _> =
        peers.finer.iter().rev().filter_map(|core| Some((variables(space, *core)?, *core))).collect();
    let judged = peers.standing.iter().filter(|_| peers.leaves.scope.over.guard.is_empty()).filter_map(|candidate| {
        let rule = space.literal(*candidate, &scored.fits).0;
        let finer = by_outline.get(&outline(&rule)).or_else(|| by_variables.get(&variables(space, *candidate)?))?;
        Some((*candidate, Ruling::derived(findings, vec![*finer])))
    });
    judged.collect()
}

/// What a rule compares, and how, without its numbers or window.
fn outline(rule: &Rule) -> (Op, [Vec<Leaf>; 2], Option<Leaf>) {
    let mut sides =
        [&rule.left, &rule.right].map(|side: &Side| side.leaves().into_iter().cloned().sorted().collect_vec());
    if rule.op == rule.op.flipped() {
        sides.sort();
    }
    (rule.op, sides, rule.when.as_ref().map(|when| when.leaves()[0].clone()))
}

/// For a rule with one binding, how it compares which variables.
fn variables(space: &Space, candidate: Candidate) -> Option<(Shape, Op, [Vec<Variable>; 2])> {
    let form = Some(&space.forms[candidate.form]).filter(|form| form.size() > 1)?;
    let (scope, binding) = (space.scope(form), space.shared_bindings(form).exactly_one().ok()?);
    if form.leaves().any(|leaf| scope.leaves[leaf].delta || scope.leaves[leaf].is_statistic()) {
        return None;
    }
    let [left, right] = [&form.left, &form.right].map(|side| {
        side.iter().flat_map(|leaf| scope.reads[usize::from(*leaf)].at(binding)).copied().sorted().collect_vec()
    });
    Some(if left <= right {
        (form.shape, candidate.op, [left, right])
    } else {
        (form.shape, candidate.op.flipped(), [right, left])
    })
}
