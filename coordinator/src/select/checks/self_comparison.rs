//! A sum against its only member, or an extreme that one idle member keeps at zero.

use autogram_common::space::{Kind, Space, Terms};
use itertools::Itertools;

use super::{Candidate, Findings, Peers, Ruling, Together};

pub(super) const CHECK: Together = Together { id: "self-comparison", since: 1, judge };

/// Enough bindings to tell, and few enough where each reads a thousand variables.
const SAMPLE: usize = 64;

fn judge(findings: &Findings, peers: &Peers<'_>) -> Vec<(Candidate, Ruling)> {
    let judged = peers.standing.iter().filter_map(|candidate| {
        let finding = findings.get(*candidate)?;
        let reason = match finding.kind {
            Kind::Zero if finding.rule.leaves()[0].is_statistic() => {
                "one idle member is enough to keep a family's extreme at zero"
            }
            _ if reads_itself(&findings.scored.space, *candidate) => {
                "at most bindings one side reads only variables that the other reads too"
            }
            _ => return None,
        };
        Some((*candidate, Ruling::chance(reason)))
    });
    judged.collect()
}

/// As when a family has one member, or one that is nearly all of its sum.
fn reads_itself(space: &Space, candidate: Candidate) -> bool {
    let form = &space.forms[candidate.form];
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
