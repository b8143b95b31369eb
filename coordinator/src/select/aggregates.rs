//! More grounds for `chance`: rules that move with the data only because of how their leaves are made.

use autogram_common::rule::Op;
use autogram_common::space::{Kind, Terms};
use itertools::Itertools;

use super::ruling::Ruling;
use crate::findings::{Finding, Findings, Status};

/// Enough bindings to tell, and few enough where each reads a thousand variables.
const SAMPLE: usize = 64;

/// Four totals can be picked in so many ways that some hold less often than this by luck.
const FIRM: f64 = 0.9;

/// For a rule that is not derived.
pub(super) fn trivially_close(findings: &Findings, finding: &Finding) -> Option<Ruling> {
    let reason = match finding.kind {
        Kind::Zero if finding.rule.leaves()[0].is_statistic() => {
            "one idle member is enough to keep a family's extreme at zero"
        }
        _ if reads_itself(findings, finding) => {
            "at most bindings one side reads only variables that the other reads too"
        }
        _ if is_loose_among_totals(findings, finding) => {
            "totals keep only what their parts share, such as a daily cycle, so any two keep roughly in step"
        }
        _ => return None,
    };
    Some(Ruling::new(Status::Chance, [], reason))
}

/// Whether it is a bound, has a fitted number and is not exact, or is long and often fails, among sums over a whole network.
fn is_loose_among_totals(findings: &Findings, finding: &Finding) -> bool {
    let (scored, form) = (&findings.scored, &findings.scored.space.forms[finding.candidate.form]);
    let (scope, is_loose) = (scored.space.scope(form), form.shape.is_fitted() && finding.rule.op == Op::Near);
    let is_total = |leaf: usize| scope.bindings.len() == 1 && scope.reads[leaf].at(0).len() > 1;
    let is_weak = form.size() > 3 && finding.figures.hold_rate < FIRM;
    (is_loose || is_weak || finding.kind == Kind::Bound) && form.leaves().filter(|leaf| is_total(*leaf)).count() > 1
}

/// As when a family has one member, or one that is nearly all of its sum.
fn reads_itself(findings: &Findings, finding: &Finding) -> bool {
    let space = &findings.scored.space;
    let form = &space.forms[finding.candidate.form];
    let scope = space.scope(form);
    let read = |side: &Terms, binding: usize| {
        let leaves = side.iter().map(|leaf| usize::from(*leaf));
        leaves
            .flat_map(|leaf| {
                scope.reads[leaf].at(binding).iter().map(move |variable| (*variable, scope.leaves[leaf].delta))
            })
            .sorted_unstable()
            .collect_vec()
    };
    let within = |binding: &usize| {
        let (left, right) = (read(&form.left, *binding), read(&form.right, *binding));
        let (fewer, more) = if left.len() <= right.len() { (left, right) } else { (right, left) };
        fewer.iter().all(|variable| more.binary_search(variable).is_ok())
    };
    let sample = || space.shared_bindings(form).take(SAMPLE);
    !form.right.is_empty() && 2 * sample().filter(within).count() > sample().count()
}
