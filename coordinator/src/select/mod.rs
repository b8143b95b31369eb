//! Selection: gives each accepted rule a status, so that people read a dozen lines.
//!
//! Each rule first meets the checks that look at it alone. Those that stand are then taken scope by scope, from the
//! finest, and meet the checks that compare rules. What is left is the core, in which laws are told from regularities.

mod case;
mod checks;
mod copies;
mod doubts;
mod equation;
mod graph;
mod peers;
mod premises;
mod ruling;
mod score;
mod severity;
mod span;
mod theory;
mod words;

use std::cmp::Reverse;
use std::sync::Arc;

use autogram_common::logic;
use autogram_common::rule::Rule;
use autogram_common::space::{Candidate, Space};
pub use checks::skipped_checks;
use itertools::Itertools;
use rayon::prelude::*;

use self::case::Case;
use self::peers::Peers;
use self::words::Words;
use crate::findings::{Findings, Status};

/// Every rule starts as core, and keeps the status of the first check that it fails.
pub(crate) fn select(findings: &mut Findings) {
    let scored = &Arc::clone(&findings.scored);
    let (space, words) = (&scored.space, Words::new(&scored.space));
    let verdicts = findings.accepted.par_iter().with_min_len(256).map(|finding| {
        let case = Case::new(findings, finding, &words);
        let mut checks = checks::ALONE.iter().filter(|check| check.applies(scored));
        (case.score().map(|score| score.bits()), checks.find_map(|check| Some((check.id, (check.judge)(&case)?))))
    });
    let verdicts: Vec<_> = verdicts.collect();
    for (finding, (score, ruling)) in findings.accepted.iter_mut().zip(verdicts) {
        finding.score = score;
        ruling.into_iter().for_each(|(check, ruling)| ruling.apply(check, finding));
    }

    let standing = findings
        .accepted
        .iter()
        .filter(|finding| finding.status == Status::Core)
        .map(|finding| finding.candidate)
        .collect_vec();
    let (mut core, rest): (Vec<Candidate>, Vec<Candidate>) =
        standing.iter().copied().partition(|candidate| space.speaks_for_signal(&space.forms[candidate.form]));
    let mut by_scope = rest.into_iter().into_group_map_by(|candidate| space.forms[candidate.form].scope);
    for scope in finest_first(space) {
        let Some(candidates) = by_scope.remove(&scope) else { continue };
        let mut peers = Peers::new(scored, &words, scope, &core, candidates);
        for check in checks::TOGETHER.iter().filter(|check| check.applies(scored)) {
            for (candidate, ruling) in (check.judge)(findings, &peers) {
                findings.get_mut(candidate).into_iter().for_each(|finding| ruling.clone().apply(check.id, finding));
            }
            peers.keep_standing(findings);
        }
        core.extend(peers.standing);
    }
    severity::assign(findings, &standing, &words);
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
