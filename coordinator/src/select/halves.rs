//! `derived` and `padded`: an equality that is two shorter ones added up, or one with terms that cancel each other.

use autogram_common::space::Candidate;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::controlled::{TELLING, WORTH};
use super::equation::Equation;
use super::loose::is_tight;
use super::ruling::Ruling;
use crate::findings::{Findings, Status};

/// Demotes each of `candidates` that is two standing laws added up. Their errors may cancel, so it can be
/// closer than either. If it is much closer and they are loose, it is the law and they are its parts.
/// Returns those that are such sums.
pub(super) fn sift(findings: &mut Findings, laws: &[Equation], candidates: &[Candidate]) -> Vec<Candidate> {
    let mut demoted = Vec::new();
    let scored = &std::sync::Arc::clone(&findings.scored);
    // The same for an equation and its negation.
    let key = |terms: &[(usize, f64)]| terms.iter().map(|term| (term.0, (term.1 / terms[0].1).to_bits())).collect_vec();
    let plain = || laws.iter().filter(|law| law.terms.len() > 1 && !law.has_constant);
    let by_terms: FxHashMap<_, _> = plain().rev().map(|law| (key(&law.terms), law)).collect();
    let starting = plain().into_group_map_by(|law| law.terms[0].0);
    for whole in plain().filter(|law| law.terms.len() > 3 && candidates.binary_search(&law.source).is_ok()) {
        let starts = whole.terms.iter().filter_map(|term| starting.get(&term.0)).flatten();
        let parts = starts.filter(|part| part.terms.len() < whole.terms.len()).filter_map(|part| {
            let (own, rest): (Vec<_>, Vec<_>) =
                whole.terms.iter().partition(|term| part.terms.iter().any(|own| own.0 == term.0));
            (key(&own) == key(&part.terms)).then(|| (*part, by_terms.get(&key(&rest)).copied()))
        });
        let parts = parts.collect_vec();
        let is_law = |half: &&Equation| {
            !whole.mends(half) && (half.miss < whole.miss + TELLING || is_tight(scored, half.source.form))
        };
        let halves =
            parts.iter().filter_map(|(part, rest)| Some([*part, (*rest)?])).find(|halves| halves.iter().all(is_law));
        let closer =
            || parts.iter().map(|own| own.0).find(|part| part.miss <= whole.miss - WORTH && !whole.mends(part));
        let ruling = match (halves, closer()) {
            (Some(halves), _) => {
                demoted.push(whole.source);
                Ruling::citing(
                    findings,
                    Status::Derived,
                    "it follows from",
                    halves.iter().map(|half| half.source).unique().collect(),
                )
            }
            (None, Some(part)) => {
                Ruling::citing(findings, Status::Padded, "it only adds terms to the closer", vec![part.source])
            }
            (None, None) => continue,
        };
        ruling.apply_to(findings, whole.source);
    }
    demoted
}
