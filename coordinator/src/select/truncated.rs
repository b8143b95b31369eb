//! `truncated`: an equality that is a closer law less some terms, or that closer laws explain.

use autogram_common::space::Candidate;
use itertools::Itertools;

use super::controlled::{TELLING, WORTH};
use super::equation::{Equation, Leaves};
use super::ruling::Ruling;
use super::span::Span;
use crate::findings::{Findings, Status};

/// A sum of two laws is no closer than either, so a longer law that is closer by even this many bits is not one.
const CLOSER: f64 = 0.1;
/// A remainder whose leaves are within this many bits of the rule's error is that error, and no law of its own.
const SAME_SIZE: f64 = 3.0;

/// `laws` are from [`Leaves::laws`]. Returns the candidates that still stand.
pub(super) fn sift(
    findings: &mut Findings,
    leaves: &Leaves<'_>,
    mut candidates: Vec<Candidate>,
    laws: &[Equation],
) -> Vec<Candidate> {
    let scored = &std::sync::Arc::clone(&findings.scored);
    let goals =
        candidates.iter().filter_map(|own| leaves.equation(scored, *own, &scored.space.literal(*own, &scored.fits).0));
    let goals = goals.filter(|goal| goal.terms.len() > 1).sorted_by(|a, b| a.miss.total_cmp(&b.miss));

    let copies = Copies::new(leaves, laws);
    let wholes = laws.iter().map(|law| copies.merged(law)).collect_vec();
    let containing =
        wholes.iter().flat_map(|whole| whole.terms.iter().map(move |term| (term.0, whole))).into_group_map();
    let stands =
        |findings: &Findings, law: &Equation| findings.get(law.source).is_some_and(|own| own.status == Status::Core);
    let mut finer = Span::default();
    laws.iter()
        .filter(|law| scored.space.forms[law.source.form].scope != leaves.index)
        .sorted_by_key(|law| law.terms.len())
        .for_each(|law| finer.add(law));
    let (mut closer, mut waiting) = (Span::default(), laws.iter().peekable());
    for goal in goals.filter(|goal| stands(findings, goal)).collect_vec() {
        waiting
            .peeking_take_while(|law| law.miss <= goal.miss - TELLING)
            .filter(|law| stands(findings, law))
            .for_each(|law| closer.add(law));
        let part = copies.merged(&goal);
        let mut wholes = part.terms.first().and_then(|term| containing.get(&term.0)).into_iter().flatten();
        let whole = wholes.find(|whole| stands(findings, whole) && is_part(leaves, &part, whole));
        let shorter = || {
            containing
                .get(&part.terms[0].0)?
                .iter()
                .find(|other| stands(findings, other) && has_constant_for_term(other, &part))
        };
        let ruling = match (whole, shorter()) {
            (None, Some(other)) => Some(Ruling::citing(
                findings,
                Status::Padded,
                "a constant does better than one of its terms in",
                vec![other.source],
            )),
            (Some(whole), _) => Some(Ruling::citing(findings, Status::Truncated, "it is part of", vec![whole.source])),
            (None, None) => explained(leaves, &closer, &goal)
                .map(|laws| Ruling::citing(findings, Status::Truncated, "it only approximates", laws)),
        };
        // A total may be part of one law, and yet be another law summed up.
        let proof = || {
            Some(finer.remainder(&goal.terms))
                .filter(|left| left.terms.is_empty() && left.has_constant == goal.has_constant)
        };
        let ruling = ruling.map(|ruling| {
            proof().map_or(ruling, |left| Ruling::citing(findings, Status::Derived, "it follows from", left.because))
        });
        if let Some(ruling) = ruling {
            ruling.apply_to(findings, goal.source);
        }
    }
    candidates.retain(|candidate| findings.get(*candidate).is_some_and(|own| own.status == Status::Core));
    candidates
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
    match rest.is_empty() {
        true => whole.has_constant && !part.has_constant && whole.miss <= part.miss - WORTH,
        false => {
            whole.mends(part)
                || whole.miss <= part.miss - CLOSER
                || (!part.has_constant && !whole.has_constant && leaves.is_one_signed(&rest))
        }
    }
}

/// Whether `closer` is `other` with a constant in the place of one term.
fn has_constant_for_term(closer: &Equation, other: &Equation) -> bool {
    let is_shared = |term: &(usize, f64)| other.terms.iter().any(|own| own.0 == term.0);
    closer.has_constant
        && closer.terms.len() + 1 == other.terms.len()
        && closer.terms.iter().all(is_shared)
        && closer.miss <= other.miss - CLOSER
}

/// The closer laws by which a rule says no more than that some leaves are small, as `received ~=
/// forwarded` does beside `received == forwarded + delivered`.
fn explained(leaves: &Leaves<'_>, closer: &Span, goal: &Equation) -> Option<Vec<Candidate>> {
    if goal.is_multiple {
        // A leaf is roughly a steady share of any sum that it is most of.
        let [a, b] = [goal.terms[0], goal.terms[1]].map(|term| closer.remainder(&[term]));
        let overlap = a.terms.iter().any(|term| b.terms.iter().any(|other| other.0 == term.0));
        return (overlap && !goal.is_exact).then(|| a.because.into_iter().chain(b.because).unique().collect());
    }
    let left = closer.remainder(&goal.terms);
    let is_explained = match left.terms.first() {
        None => left.has_constant && !goal.has_constant && left.because.len() == 1,
        Some((largest, _)) => {
            let is_small = leaves.sizes[*largest] <= goal.miss + SAME_SIZE;
            is_small || (!left.has_constant && !goal.has_constant && leaves.is_one_signed(&left.terms))
        }
    };
    (is_explained && !left.because.is_empty()).then_some(left.because)
}

/// For each leaf, the one that stands for all that are exactly equal to it.
struct Copies(Vec<usize>);

impl Copies {
    fn new(leaves: &Leaves<'_>, laws: &[Equation]) -> Self {
        let mut classes = Vec::from_iter(0..leaves.sizes.len());
        for law in laws.iter().filter(|law| law.is_exact && !law.has_constant) {
            if let [(a, by), (b, other)] = law.terms[..]
                && by == -other
            {
                let (kept, merged) = (classes[a], classes[b]);
                classes.iter_mut().filter(|class| **class == merged).for_each(|class| *class = kept);
            }
        }
        Self(classes)
    }

    /// The equation over the leaves that stand for its own. One that only joins two copies stays as it is.
    fn merged(&self, equation: &Equation) -> Equation {
        let terms =
            equation.terms.iter().map(|(rank, by)| (self.0[*rank], *by)).sorted_by_key(|term| term.0).collect_vec();
        let distinct = terms.iter().map(|term| term.0).all_unique();
        Equation { terms: if distinct { terms } else { equation.terms.clone() }, ..equation.clone() }
    }
}
