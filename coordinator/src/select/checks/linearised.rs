//! A loose sum among the leaves of an exact product: `attempts ~= successes`, beside `pct == 100 * successes / attempts`.

use itertools::Itertools;

use super::{Candidate, Findings, Peers, Ruling, Together};
use crate::Status;
use crate::select::case::{has_measures_of, is_exact};

pub(super) const CHECK: Together = Together { id: "linearised", since: 1, judge };

fn judge(findings: &Findings, peers: &Peers<'_>) -> Vec<(Candidate, Ruling)> {
    let rules = peers.finer.iter().chain(&peers.standing).filter_map(|candidate| findings.get(*candidate));
    let products = rules
        .filter(|rule| rule.rule.right.linear().is_none() && is_exact(&findings.scored, rule.candidate.form))
        .collect_vec();
    let judged = peers.equations(&findings.scored).into_iter().filter(|goal| !goal.is_exact).filter_map(|goal| {
        let goal = findings.get(goal.source)?;
        let product = products.iter().find(|product| has_measures_of(&product.rule, &goal.rule))?;
        Some((
            goal.candidate,
            Ruling::citing(findings, Status::Truncated, "it only approximates", vec![product.candidate]),
        ))
    });
    judged.collect()
}
