//! `derived`: takes the standing rules in turn, and demotes those that the core so far proves.

use std::cmp::Reverse;

use autogram_common::logic;
use autogram_common::rule::{Op, Rule};
use autogram_common::space::{Candidate, Kind};
use itertools::Itertools;

use super::ruling::Ruling;
use super::{aggregates, guard, parts, premises};
use crate::{Finding, Findings, Status};

/// A rule whose miss is this many bits below a premise's says more than that premise can.
const SHARPER: f64 = 2.0;

/// A core rule's consequence in the scope at hand.
struct Premise {
    core: Candidate,
    rule: Rule,
}

pub(super) fn derive(findings: &mut Findings) {
    let scored = &std::sync::Arc::clone(&findings.scored);
    let space = &scored.space;
    let standing =
        findings.accepted.iter().filter(|finding| finding.status == Status::Core).map(|finding| finding.candidate);
    let (mut core, rest): (Vec<_>, Vec<_>) =
        standing.partition(|candidate| space.speaks_for_signal(&space.forms[candidate.form]));
    let mut by_scope = rest.into_iter().into_group_map_by(|candidate| space.forms[candidate.form].scope);

    for scope in finest_first(findings) {
        let Some(mut candidates) = by_scope.remove(&scope) else { continue };
        candidates.sort_by_cached_key(|candidate| findings.get(*candidate).map(|finding| turn(findings, finding)));
        let premises_of = |core: Candidate| {
            premises::consequences(scored, core, scope).into_iter().map(move |rule| Premise { core, rule })
        };
        let mut premises = core.iter().copied().flat_map(premises_of).collect_vec();
        for position in candidates.into_iter().filter_map(|candidate| findings.position(candidate)).collect_vec() {
            let finding = &findings.accepted[position];
            let ruling = restated(findings, finding)
                .or_else(|| guard::guarded(findings, finding))
                .or_else(|| proved(findings, finding, &premises))
                .or_else(|| aggregates::flattered(findings, finding));
            let finding = &mut findings.accepted[position];
            ruling.into_iter().for_each(|ruling| ruling.apply(finding));
            if finding.status == Status::Core {
                core.push(finding.candidate);
                premises.extend(premises_of(finding.candidate));
            }
        }
    }
}

/// A scope comes after those whose rules it can sum or take over.
fn finest_first(findings: &Findings) -> Vec<u32> {
    let space = &findings.scored.space;
    let order = (0..space.scopes.len() as u32).sorted_by_key(|index| {
        let scope = &space.scopes[*index as usize];
        let cable = space.grounding.grammar.scopes[scope.declared].topology;
        let keys = scope.over.variables.len() / if cable { 2 } else { 1 };
        (!scope.over.guard.is_empty(), Reverse(keys), cable, Reverse(scope.bindings.len()))
    });
    order.collect()
}

/// Equations go first, shortest and then closest. Of other rules, the plainest and surest goes first.
fn turn(findings: &Findings, finding: &Finding) -> impl Ord + use<> {
    let leaves = finding.rule.leaves();
    let in_steps = |figure: f64| (figure * 1e6) as i64;
    let statistics = leaves.iter().filter(|leaf| leaf.is_statistic()).count();
    if finding.candidate.op == Op::Near {
        let miss = findings.scored.digests[finding.candidate.form].miss.unwrap_or(f64::NEG_INFINITY);
        return (None, statistics, leaves.len(), in_steps(miss));
    }
    let sums = leaves.iter().filter(|leaf| leaf.aggregate.is_some()).count();
    (Some(finding.kind), statistics, sums, in_steps(finding.figures.tolerance))
}

/// A factor within the ceiling of 1 is only an accepted equality's offset.
fn restated(findings: &Findings, finding: &Finding) -> Option<Ruling> {
    let equality = findings.get(parts::plain(findings, finding, findings.settings.ceiling)?)?;
    Some(Ruling::new(
        Status::Derived,
        [equality.candidate],
        format!("it is {} with its offset written as a factor", equality.rule.body()),
    ))
}

fn proved(findings: &Findings, finding: &Finding, premises: &[Premise]) -> Option<Ruling> {
    let scored = &findings.scored;
    let goal = scored.space.literal(finding.candidate, &scored.factors).0;
    let miss = |candidate: Candidate| {
        scored.digests[candidate.form].miss.filter(|_| scored.space.kind(candidate) == Kind::Equality)
    };
    let too_coarse = |premise: &Premise| {
        miss(premise.core).zip(miss(finding.candidate)).is_some_and(|(theirs, own)| own + SHARPER <= theirs)
    };
    // An equation among sums follows from equations or not at all, and a smaller problem is faster.
    let linear =
        finding.kind != Kind::Zero && goal.op == Op::Near && !goal.leaves().iter().any(|leaf| leaf.is_statistic());
    let usable = premises
        .iter()
        .filter(|premise| !too_coarse(premise) && (!linear || premise.rule.op == Op::Near))
        .collect_vec();
    let rules = usable.iter().map(|premise| &premise.rule).collect_vec();
    let needed = logic::prove(&goal, &rules, findings.settings.ceiling)?;
    let because = needed.into_iter().map(|premise| usable[premise].core).unique().collect_vec();
    let spelt = because.iter().filter_map(|core| findings.get(*core)).map(|core| core.rule.body()).join(" and ");
    Some(Ruling::new(Status::Derived, because, format!("it follows from {spelt}")))
}
