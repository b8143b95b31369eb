//! Tells the core's laws from its regularities, which may only describe this workload.
//!
//! Where a few kinds of work drive many counters, those obey many exact equations that other work would break. So a
//! rule is a law if it holds at many bindings, or if few of the measures that move with it could have taken its place.

use autogram_common::rule::{Aggregate, Argument, Leaf, Rule, Severity};
use autogram_common::space::{Candidate, Kind, Terms};
use autogram_common::text::AS_GOOD_AS_EXACT;
use autogram_common::tuning::TUNING;
use autogram_common::words::vocabulary::{DECIBELS, RUNG_LABELS};
use autogram_common::words::{among, lower_words};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::case::{Case, has_measures_of};
use super::score::is_steady;
use super::words::Words;
use crate::accept::STRICT_HOLD;
use crate::findings::{Finding, Findings, Status};

/// `related` are the rules that passed the checks on a rule alone.
pub(super) fn assign(findings: &mut Findings, related: &[Candidate], words: &Words<'_>) {
    let groups = Groups::new(findings, related);
    let core = findings.core();
    let exact_laws =
        core.iter().filter(|law| is_exact(law) && law.kind == Kind::Equality).map(|law| &law.rule).collect_vec();
    let products = findings.core().into_iter().filter(|finding| finding.rule.right.linear().is_none()).collect_vec();
    let severities = findings.accepted.iter().map(|finding| match finding.status {
        Status::Core
            if is_law(&Case::new(findings, finding, words), &groups, &products)
                && !takes_a_member_for_its_family(findings, finding)
                && !misquotes(finding, &exact_laws) =>
        {
            Severity::Page
        }
        Status::Core => Severity::Notice,
        _ => Severity::Off,
    });
    let severities = severities.collect_vec();
    findings.accepted.iter_mut().zip(severities).for_each(|(finding, severity)| finding.severity = severity);
}

fn is_law(case: &Case<'_>, groups: &Groups, products: &[&Finding]) -> bool {
    let (rule, leaves) = (&case.finding.rule, case.finding.rule.leaves());
    // Any other limit or total is a setting.
    let is_whole = || rule.number().is_some_and(|number| [1.0, 100.0].contains(&number.at(f64::NAN)));
    match case.finding.kind {
        Kind::Sign | Kind::Presence | Kind::Separation => false,
        Kind::Zero => rule.when.is_some(),
        Kind::Ceiling => is_whole(),
        Kind::Equality if leaves.len() == 1 => is_whole(),
        // Another workload may well turn two sizes round.
        Kind::Bound => {
            let is_named = case.ladder().is_some() || case.names().is_some_and(|[low, high]| low.narrows(high));
            // The buckets of a histogram are one binding, however many they are.
            let (space, grammar) = (&case.scored.space, &case.scored.space.grounding.grammar);
            let kinds = grammar.kinds(&grammar.scopes[space.scope(case.form).declared]);
            let is_by_rung = kinds.iter().any(|kind| among(kind, RUNG_LABELS));
            is_named || (!is_by_rung && case.has_many_bindings() && groups.is_uncrowded(case))
        }
        Kind::Equality | Kind::Multiple => {
            let measure = |leaf: &Leaf| {
                case.scored
                    .space
                    .grounding
                    .signal(&leaf.signal)
                    .map(|signal| signal.measure.as_ref().unwrap_or(&signal.name))
            };
            let are_siblings =
                matches!(leaves[..], [a, b] if measure(a) == measure(b) && a.variables().eq(b.variables()));
            // What is exact mostly is exact always, unless it only happens to be. A loose law needs many bindings.
            let comes_and_goes =
                (is_exact(case.finding) || !case.has_many_bindings()) && case.finding.figures.hold_rate < TUNING.mostly;
            is_telling(case, groups)
                && !(are_siblings
                    || comes_and_goes
                    || adds_rates_to_levels(case)
                    || case.ladder().is_some()
                    || leans_on_a_steady_term(case, products))
        }
    }
}

fn is_exact(finding: &Finding) -> bool {
    finding.figures.tolerance <= AS_GOOD_AS_EXACT
}

/// Whether it holds with all of a family in the place of one member, as `handled{code="OK"} == started` does until
/// a call fails.
fn takes_a_member_for_its_family(findings: &Findings, finding: &Finding) -> bool {
    let mut members = finding.rule.leaves().into_iter().filter(|leaf| leaf.is_member());
    finding.kind == Kind::Equality
        && members.any(|member| {
            let arguments =
                member.arguments.iter().map(|own| if let Argument::Member(_) = own { &Argument::All } else { own });
            let family =
                Leaf { aggregate: Some(Aggregate::Sum), arguments: arguments.cloned().collect(), ..member.clone() };
            let widened = finding.rule.map(|leaf| if leaf == member { &family } else { leaf }.clone());
            findings.scored.space.locate(&widened).into_iter().any(|widened| findings.get(widened).is_some())
        })
}

/// Whether it is a loose rule that has the terms of an exact one, but for one that stands in for another.
fn misquotes(finding: &Finding, exact_laws: &[&Rule]) -> bool {
    let leaves = finding.rule.leaves().into_iter().unique().collect_vec();
    let is_quoted = |exact: &&Rule| {
        let others = exact.leaves().into_iter().unique().collect_vec();
        exact.over == finding.rule.over
            && others.len() == leaves.len()
            && leaves.iter().filter(|leaf| !others.contains(leaf)).count() == 1
    };
    finding.kind == Kind::Equality && !is_exact(finding) && leaves.len() > 2 && exact_laws.iter().any(is_quoted)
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

/// Whether one workload would hardly give an equality like it.
fn is_telling(case: &Case<'_>, groups: &Groups) -> bool {
    let source = |leaf: &&Leaf| (lower_words(&leaf.signal).into_iter().next(), leaf.variables().collect_vec());
    let joins_sources = || !case.finding.rule.leaves().iter().map(source).all_equal();
    if case.has_many_bindings() || case.is_formula() || (case.form.window > 1 && joins_sources()) {
        true
    } else if is_exact(case.finding) {
        groups.is_uncrowded(case)
    } else {
        // Many more pairs are nearly equal than exactly so, related or not.
        case.words.crowd(case.form).count() as f64 <= TUNING.crowd + case.form.size() as f64
    }
}

/// Whether a number or a clock in it stands for something that has held still, and that may change.
fn leans_on_a_steady_term(case: &Case<'_>, products: &[&Finding]) -> bool {
    let (rule, is_exact) = (&case.finding.rule, is_exact(case.finding));
    // In decibels, a constant is a gain.
    let is_level = |leaf: &&Leaf| lower_words(&leaf.signal).last().is_some_and(|unit| among(unit, DECIBELS));
    let is_fixed = is_exact && case.finding.figures.hold_rate >= STRICT_HOLD;
    let has_leftover = case.form.shape.has_constant() && !is_fixed && !rule.leaves().iter().any(is_level);
    // Any clock can take the place of another, so one whose name has nothing to do with the rest is likely not the one.
    let has_clock = case.control.is_some_and(|control| control.ticking > 0)
        && (!is_exact || case.words.shared(case.form).is_empty());
    let has_measured_factor =
        case.form.shape.is_multiple() && products.iter().any(|product| has_measures_of(&product.rule, rule));
    // With few bindings, nothing shows that a rate which seldom moves belongs in it.
    let are_rates = rule.leaves().iter().all(|leaf| case.scored.space.grounding.is_rate(&leaf.signal));
    let has_steady_rate = are_rates
        && !case.has_many_bindings()
        && case.control.is_some_and(|control| control.terms.iter().any(is_steady));
    // So many bytes a request, say.
    let has_mean_size = are_rates && case.form.shape.is_multiple() && !is_exact && !case.has_many_bindings();
    has_leftover || has_mean_size || has_clock || has_steady_rate || case.only_ticks() || has_measured_factor
}

/// The leaves of each scope that some chain of rules relates.
struct Groups(FxHashMap<(u32, usize), usize>);

impl Groups {
    fn new(findings: &Findings, related: &[Candidate]) -> Self {
        let mut groups = Self(FxHashMap::default());
        for form in related.iter().map(|candidate| &findings.scored.space.forms[candidate.form]) {
            for (a, b) in form.leaves().tuple_windows() {
                let (a, b) = (groups.of(form.scope, a), groups.of(form.scope, b));
                groups.0.extend((a != b).then_some(((form.scope, a.max(b)), a.min(b))));
            }
        }
        groups
    }

    /// The leaf that stands for a leaf's group.
    fn of(&self, scope: u32, leaf: usize) -> usize {
        std::iter::successors(Some(leaf), |leaf| self.0.get(&(scope, *leaf)).copied()).last().unwrap_or(leaf)
    }

    /// Whether few other leaves of a rule's group share its words.
    fn is_uncrowded(&self, case: &Case<'_>) -> bool {
        let (form, group) = (case.form, self.of(case.form.scope, case.form.left[0].into()));
        let others = case.words.crowd(form).filter(|leaf| !form.leaves().contains(leaf));
        others.filter(|leaf| self.of(form.scope, *leaf) == group).count() as f64 <= TUNING.crowd
    }
}
