//! `derived`: a rule about one binding that a core rule of another scope already makes about the same variables.

use autogram_common::catalog::Variable;
use autogram_common::rule::Op;
use autogram_common::space::{Candidate, Shape, Space};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::ruling::Ruling;
use crate::findings::{Findings, Status};

/// Returns the candidates that still stand.
pub(super) fn sift(findings: &mut Findings, core: &[Candidate], mut candidates: Vec<Candidate>) -> Vec<Candidate> {
    let scored = &std::sync::Arc::clone(&findings.scored);
    let said: FxHashMap<_, _> = core.iter().filter_map(|core| Some((meaning(&scored.space, *core)?, *core))).collect();
    candidates.retain(|candidate| {
        let earlier = meaning(&scored.space, *candidate).and_then(|own| said.get(&own));
        let Some(earlier) = earlier else { return true };
        Ruling::citing(findings, Status::Derived, "it follows from", vec![*earlier]).apply_to(findings, *candidate);
        false
    });
    candidates
}

/// For an equality with one binding, its shape and the variables of each side.
fn meaning(space: &Space, candidate: Candidate) -> Option<(Shape, [Vec<Variable>; 2])> {
    let form = Some(&space.forms[candidate.form]).filter(|form| candidate.op == Op::Near && form.size() > 1)?;
    let (scope, binding) = (space.scope(form), space.shared_bindings(form).exactly_one().ok()?);
    if form.leaves().any(|leaf| scope.leaves[leaf].delta || scope.leaves[leaf].is_statistic()) {
        return None;
    }
    let mut sides = [&form.left, &form.right].map(|side| {
        side.iter().flat_map(|leaf| scope.reads[usize::from(*leaf)].at(binding)).copied().sorted().collect_vec()
    });
    sides.sort();
    Some((form.shape, sides))
}
