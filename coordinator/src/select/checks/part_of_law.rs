//! A closer law less some terms: `total ~= unicast`, beside `total == unicast + multicast`.

use autogram_common::tuning::TUNING;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{Candidate, Findings, Peers, Ruling, Together};
use crate::Status;
use crate::select::case::is_conservation;
use crate::select::copies::Copies;
use crate::select::equation::{Equation, Leaves};

pub(super) const CHECK: Together = Together { id: "part-of-law", since: 1, judge };

fn judge(findings: &Findings, peers: &Peers<'_>) -> Vec<(Candidate, Ruling)> {
    let (scored, copies) = (&findings.scored, Copies::new(&peers.leaves, &peers.laws));
    let wholes = peers.laws.iter().map(|law| copies.merged(law)).collect_vec();
    let containing =
        wholes.iter().flat_map(|whole| whole.terms.iter().map(move |term| (term.0, whole))).into_group_map();
    // What is left of a law once another is taken from it lacks nothing: it follows from the two.
    let laws: FxHashSet<_> = wholes.iter().filter(|law| law.terms.len() > 1).map(|law| ranks(&law.terms)).collect();
    let mut judged = Vec::new();
    for goal in peers.equations(scored) {
        let part = copies.merged(&goal);
        let longer = containing.get(&part.terms[0].0).into_iter().flatten();
        let longer = longer.filter_map(|whole| Some((*whole, further_terms(&part, whole)?)));
        let longer = longer.filter(|(_, rest)| !laws.contains(&ranks(rest))).collect_vec();
        let completes = longer.iter().find(|(whole, rest)| {
            is_closer(&peers.leaves, &part, whole, rest) && (whole.is_exact || !is_conservation(scored, goal.source))
        });
        if let Some((whole, _)) = completes {
            judged
                .push((goal.source, Ruling::citing(findings, Status::Truncated, "it is part of", vec![whole.source])));
        } else if part.has_constant {
            // Terms that do no better than a constant only stand for it.
            let is_own = |whole: &Equation| peers.standing.binary_search(&whole.source).is_ok();
            let padded = longer.iter().filter(|(whole, rest)| !rest.is_empty() && !whole.is_exact && is_own(whole));
            let ruling = Ruling::citing(findings, Status::Padded, "it is no closer than", vec![goal.source]);
            judged.extend(padded.map(|(whole, _)| (whole.source, ruling.clone())));
        }
    }
    judged
}

fn ranks(terms: &[(usize, f64)]) -> Vec<usize> {
    terms.iter().map(|term| term.0).collect()
}

/// The terms that `whole` adds to those of `part`, if it has them all.
fn further_terms(part: &Equation, whole: &Equation) -> Option<Vec<(usize, f64)>> {
    let sign =
        |(rank, by): &(usize, f64)| whole.terms.iter().find(|term| term.0 == *rank).map(|term| (term.1 * by).signum());
    let has_all = part.terms.iter().map(sign).all_equal_value().is_ok_and(|sign| sign.is_some());
    let rest = whole.terms.iter().copied().filter(|term| part.terms.iter().all(|own| own.0 != term.0));
    (has_all && !(part.is_multiple && part.is_exact)).then(|| rest.collect())
}

/// Whether `whole` gains by its further terms, `rest`, or else by its constant.
fn is_closer(leaves: &Leaves<'_>, part: &Equation, whole: &Equation, rest: &[(usize, f64)]) -> bool {
    if rest.is_empty() {
        return whole.has_constant && !part.has_constant && whole.miss <= part.miss - TUNING.clear_gain;
    }
    whole.mends(part)
        || whole.miss <= part.miss - TUNING.closer
        || (!whole.has_constant && (whole.is_exact || !part.has_constant) && leaves.is_one_signed(rest))
}
