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
    let ranks = |law: &Equation| law.terms.iter().map(|term| term.0).collect_vec();
    let laws: FxHashSet<_> = wholes.iter().filter(|law| law.terms.len() > 1).map(ranks).collect();
    let judged = peers.equations(&findings.scored).into_iter().filter_map(|goal| {
        let part = copies.merged(&goal);
        let (own, wholes) = (ranks(&part), containing.get(&part.terms[0].0)?);
        let rest = |whole: &Equation| ranks(whole).into_iter().filter(|rank| !own.contains(rank)).collect_vec();
        let mut wholes =
            wholes.iter().filter(|whole| is_part(&peers.leaves, &part, whole) && !laws.contains(&rest(whole)));
        let whole = wholes.find(|whole| whole.is_exact || !is_conservation(scored, goal.source))?;
        Some((goal.source, Ruling::citing(findings, Status::Truncated, "it is part of", vec![whole.source])))
    });
    judged.collect()
}

/// Whether `part` is `whole` less some terms, or less its constant.
fn is_part(leaves: &Leaves<'_>, part: &Equation, whole: &Equation) -> bool {
    let sign =
        |(rank, by): &(usize, f64)| whole.terms.iter().find(|term| term.0 == *rank).map(|term| (term.1 * by).signum());
    if !part.terms.iter().map(sign).all_equal_value().is_ok_and(|sign| sign.is_some())
        || (part.is_multiple && part.is_exact)
    {
        return false;
    }
    let rest = whole.terms.iter().copied().filter(|term| part.terms.iter().all(|own| own.0 != term.0)).collect_vec();
    // Any other constant only stands for the terms that are left out.
    let is_fixed_gap = part.has_constant && part.is_exact;
    match rest.is_empty() {
        true => whole.has_constant && !part.has_constant && whole.miss <= part.miss - TUNING.clear_gain,
        false => {
            whole.mends(part)
                || whole.miss <= part.miss - TUNING.closer
                || (!whole.has_constant && (whole.is_exact || !is_fixed_gap) && leaves.is_one_signed(&rest))
        }
    }
}
