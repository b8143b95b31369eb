//! A loose rule among sums over a whole network, which keep only what their parts share. Or any rule among sums that
//! only one entity has, whose own scope says it more plainly.

use autogram_common::rule::Op;
use autogram_common::space::Kind;
use autogram_common::tuning::TUNING;

use super::{Candidate, Findings, Peers, Ruling, Together};

pub(super) const CHECK: Together = Together { id: "totals", since: 1, judge };

fn judge(findings: &Findings, peers: &Peers<'_>) -> Vec<(Candidate, Ruling)> {
    let space = &findings.scored.space;
    let judged = peers.standing.iter().filter_map(|candidate| {
        let (form, finding) = (&space.forms[candidate.form], findings.get(*candidate)?);
        let is_total =
            |leaf: &usize| space.scope(form).bindings.len() == 1 && space.scope(form).reads[*leaf].at(0).len() > 1;
        let is_fitted = (form.shape.is_fitted() || space.formula(form).is_some()) && finding.rule.op == Op::Near;
        let is_weak = form.size() > 3 && finding.figures.hold_rate < TUNING.mostly;
        let reason =
            if (is_fitted || is_weak || finding.kind == Kind::Bound) && form.leaves().filter(is_total).count() > 1 {
                "totals keep only what their parts share, such as a daily cycle, so any two keep roughly in step"
            } else if form.size() > 1 && space.grounding.is_of_one_entity(&finding.rule.leaves()) {
                "its totals are all of one entity, whose own rules say it more plainly"
            } else {
                return None;
            };
        Some((*candidate, Ruling::chance(reason)))
    });
    judged.collect()
}
