//! The signs that an equality of the core describes only this workload. Each has an example in `docs/statistics.md`.

use autogram_common::rule::Leaf;
use autogram_common::space::{Kind, Shape, Terms};
use autogram_common::tuning::TUNING;
use autogram_common::words::vocabulary::DECIBELS;
use autogram_common::words::{among, lower_words};
use itertools::Itertools;

use super::case::{Case, has_measures_of};
use super::checks::is_on;
use super::score::is_steady;
use crate::accept::STRICT_HOLD;
use crate::findings::{Finding, Findings};

struct Doubt {
    /// By which the benchmark turns it off.
    id: &'static str,
    applies: fn(&Case<'_>, &Findings, &[&Finding]) -> bool,
}

const DOUBTS: [Doubt; 11] = [
    Doubt { id: "siblings", applies: |case, _, _| are_siblings(case) },
    Doubt { id: "by-bucket", applies: |case, _, _| case.is_by_rung() },
    Doubt { id: "comes-and-goes", applies: |case, _, _| comes_and_goes(case) },
    Doubt { id: "rate-and-level", applies: |case, _, _| adds_rates_to_levels(case) },
    Doubt { id: "leftover", applies: |case, _, _| has_leftover(case) },
    Doubt { id: "mean-size", applies: |case, _, _| has_mean_size(case) },
    Doubt { id: "any-clock", applies: |case, _, _| has_any_clock(case) },
    Doubt { id: "steady-rate", applies: |case, _, _| has_steady_rate(case) },
    Doubt { id: "measured-factor", applies: |case, _, core| has_measured_factor(case, core) },
    Doubt { id: "misquoted", applies: |case, _, core| misquotes(case.finding, core) },
    Doubt { id: "one-member", applies: |case, findings, _| takes_a_member_for_its_family(case.finding, findings) },
];

pub(super) fn is_in_doubt(case: &Case<'_>, findings: &Findings, core: &[&Finding]) -> bool {
    DOUBTS.iter().any(|doubt| is_on(doubt.id) && (doubt.applies)(case, findings, core))
}

/// Whether it is between two members of one measure.
fn are_siblings(case: &Case<'_>) -> bool {
    let grounding = &case.scored.space.grounding;
    let measure =
        |leaf: &Leaf| grounding.signal(&leaf.signal).map(|signal| signal.measure.as_ref().unwrap_or(&signal.name));
    matches!(case.finding.rule.leaves()[..], [a, b] if measure(a) == measure(b) && a.variables().eq(b.variables()))
}

/// What is exact mostly is exact always, unless it only happens to be. A loose law needs many bindings.
fn comes_and_goes(case: &Case<'_>) -> bool {
    (case.finding.has_exact_band() || !case.has_many_bindings()) && case.finding.figures.hold_rate < TUNING.mostly
}

/// An amount that is held and an amount a second have no sum.
fn adds_rates_to_levels(case: &Case<'_>) -> bool {
    let (space, form) = (&case.scored.space, case.form);
    let is_mixed = |side: &&Terms| {
        // The change of a level over one step may well be added to either.
        let leaves = side.iter().map(|leaf| &space.scope(form).leaves[usize::from(*leaf)]).filter(|leaf| !leaf.delta);
        !leaves.map(|leaf| space.grounding.is_rate(&leaf.signal)).all_equal()
    };
    !case.is_formula() && [&form.left, &form.right].iter().any(is_mixed)
}

/// Whether a constant in it stands for something that has held still, and that may change.
fn has_leftover(case: &Case<'_>) -> bool {
    // In decibels, a constant is a gain.
    let is_level = |leaf: &&Leaf| lower_words(&leaf.signal).last().is_some_and(|unit| among(unit, DECIBELS));
    let rule = &case.finding.rule;
    let is_fixed = case.finding.has_exact_band() && case.finding.figures.hold_rate >= STRICT_HOLD;
    let is_setting = case.form.shape == Shape::Offset
        && rule.right.leaves().is_empty()
        && !(case.is_of_a_whole() || case.has_many_bindings());
    case.form.shape.has_constant() && (!is_fixed || is_setting) && !rule.leaves().iter().any(is_level)
}

fn is_among_few_rates(case: &Case<'_>) -> bool {
    let is_rate = |leaf: &&Leaf| case.scored.space.grounding.is_rate(&leaf.signal);
    case.finding.rule.leaves().iter().all(is_rate) && !case.has_many_bindings()
}

/// So many bytes a request, say.
fn has_mean_size(case: &Case<'_>) -> bool {
    case.form.shape.is_multiple() && !case.finding.has_exact_band() && is_among_few_rates(case)
}

/// Any clock can take the place of another, so one whose name has nothing to do with the rest is likely not the one.
fn has_any_clock(case: &Case<'_>) -> bool {
    let is_stranger = || !case.finding.has_exact_band() || case.words.shared(case.form).is_empty();
    case.only_ticks() || (case.control.is_some_and(|control| control.ticking > 0) && is_stranger())
}

/// With few bindings, nothing shows that a rate which seldom moves belongs in it.
fn has_steady_rate(case: &Case<'_>) -> bool {
    is_among_few_rates(case) && case.control.is_some_and(|control| control.terms.iter().any(is_steady))
}

/// Whether a product of the core has a measure where it has a fitted factor.
fn has_measured_factor(case: &Case<'_>, core: &[&Finding]) -> bool {
    let mut products = core.iter().filter(|other| other.rule.right.linear().is_none());
    case.form.shape.is_multiple() && products.any(|product| has_measures_of(&product.rule, &case.finding.rule))
}

/// Whether it is a loose rule that has the terms of an exact one, but for one that stands in for another.
fn misquotes(finding: &Finding, core: &[&Finding]) -> bool {
    let leaves = finding.rule.leaves().into_iter().unique().collect_vec();
    let is_quoted = |exact: &Finding| {
        let others = exact.rule.leaves().into_iter().unique().collect_vec();
        exact.rule.over == finding.rule.over
            && others.len() == leaves.len()
            && leaves.iter().filter(|leaf| !others.contains(leaf)).count() == 1
    };
    let mut exact = core.iter().copied().filter(|law| law.has_exact_band() && law.kind == Kind::Equality);
    finding.kind == Kind::Equality && !finding.has_exact_band() && leaves.len() > 2 && exact.any(is_quoted)
}

/// Whether it holds with all of a family in the place of one member, as `handled{code="OK"} == started` does until
/// a call fails.
fn takes_a_member_for_its_family(finding: &Finding, findings: &Findings) -> bool {
    let mut members = finding.rule.leaves().into_iter().filter_map(|leaf| Some((leaf, leaf.family_sum()?)));
    finding.kind == Kind::Equality
        && members.any(|(member, family)| {
            let widened = finding.rule.map(|leaf| if leaf == member { &family } else { leaf }.clone());
            findings.scored.space.locate(&widened).into_iter().any(|widened| findings.get(widened).is_some())
        })
}
