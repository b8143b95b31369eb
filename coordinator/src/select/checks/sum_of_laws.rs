//! An equality that is two shorter ones added up, or a closer one with terms that cancel each other.

use autogram_common::tuning::TUNING;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Candidate, Findings, Peers, Ruling, Together};
use crate::Status;
use crate::select::case::is_tight;
use crate::select::equation::Equation;

pub(super) const CHECK: Together = Together { id: "sum-of-laws", since: 1, judge };

/// The errors of two laws may cancel, so their sum can be closer than either. If it is much closer and they are loose,
/// it is the law and they are its parts.
fn judge(findings: &Findings, peers: &Peers<'_>) -> Vec<(Candidate, Ruling)> {
    // The same for an equation and its negation.
    let key = |terms: &[(usize, f64)]| terms.iter().map(|term| (term.0, (term.1 / terms[0].1).to_bits())).collect_vec();
    let plain = || peers.laws.iter().filter(|law| law.terms.len() > 1 && !law.has_constant);
    let by_terms: FxHashMap<_, _> = plain().rev().map(|law| (key(&law.terms), law)).collect();
    let starting = plain().into_group_map_by(|law| law.terms[0].0);
    let wholes = plain().filter(|law| law.terms.len() > 3 && peers.standing.binary_search(&law.source).is_ok());
    let judged = wholes.filter_map(|whole| {
        let starts = whole.terms.iter().filter_map(|term| starting.get(&term.0)).flatten();
        let parts =
            starts.filter(|part| part.terms.len() < whole.terms.len() && !whole.mends(part)).filter_map(|part| {
                let (shared, rest): (Vec<_>, Vec<_>) =
                    whole.terms.iter().partition(|term| part.terms.iter().any(|other| other.0 == term.0));
                (key(&shared) == key(&part.terms)).then(|| (*part, by_terms.get(&key(&rest)).copied()))
            });
        let parts = parts.collect_vec();
        let is_law = |half: &&Equation| {
            !whole.mends(half)
                && (half.miss < whole.miss + TUNING.clear_gain || is_tight(&findings.scored, half.source.form))
        };
        let halves =
            parts.iter().filter_map(|(part, rest)| Some([*part, (*rest)?])).find(|halves| halves.iter().all(is_law));
        let ruling = match halves {
            Some(halves) => Ruling::derived(findings, halves.iter().map(|half| half.source).collect()),
            None => {
                let (closer, _) = parts.iter().find(|(part, _)| part.miss <= whole.miss - TUNING.term_gain)?;
                Ruling::citing(findings, Status::Padded, "it only adds terms to the closer", vec![closer.source])
            }
        };
        Some((whole.source, ruling))
    });
    // Beside a tight law, a constant that does not make it exact stands for a trickle, which may change.
    let with_constant = peers
        .laws
        .iter()
        .filter(|law| law.has_constant && !law.is_exact && peers.standing.binary_search(&law.source).is_ok());
    let trimmed = with_constant.filter_map(|law| {
        let plain = by_terms.get(&key(&law.terms)).filter(|plain| is_tight(&findings.scored, plain.source.form))?;
        Some((law.source, Ruling::citing(findings, Status::Padded, "it only adds a constant to", vec![plain.source])))
    });
    judged.chain(trimmed).collect()
}
