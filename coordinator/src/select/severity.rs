//! Tells the core's laws from its regularities, which may only describe this workload.
//!
//! Where a few kinds of work drive many counters, those obey many exact equations that other work would break. So a
//! rule is a law if it holds at many bindings, or if few of the measures that move with it could have taken its place.

use autogram_common::rule::{Leaf, Severity};
use autogram_common::space::{Candidate, Kind};
use autogram_common::tuning::TUNING;
use autogram_common::words::lower_words;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::case::Case;
use super::doubts::is_in_doubt;
use super::words::Words;
use crate::findings::{Finding, Findings, Status};

/// `related` are the rules that passed the checks on a rule alone.
pub(super) fn assign(findings: &mut Findings, related: &[Candidate], words: &Words<'_>) {
    let (groups, core) = (Groups::new(findings, related), findings.core());
    let severities = findings.accepted.iter().map(|finding| match finding.status {
        Status::Core if is_law(&Case::new(findings, finding, words), &groups, findings, &core) => Severity::Page,
        Status::Core => Severity::Notice,
        _ => Severity::Off,
    });
    let severities = severities.collect_vec();
    findings.accepted.iter_mut().zip(severities).for_each(|(finding, severity)| finding.severity = severity);
}

fn is_law(case: &Case<'_>, groups: &Groups, findings: &Findings, core: &[&Finding]) -> bool {
    let rule = &case.finding.rule;
    match case.finding.kind {
        Kind::Sign | Kind::Presence | Kind::Separation => false,
        Kind::Zero => rule.when.is_some(),
        Kind::Ceiling => case.is_of_a_whole(),
        Kind::Equality if rule.leaves().len() == 1 => case.is_of_a_whole(),
        // Another workload may well turn two sizes round.
        Kind::Bound => {
            let is_named = case.ladder().is_some() || case.names().is_some_and(|[low, high]| low.narrows(high));
            let never_failed = case.finding.figures.hold_rate == 1.0;
            is_named || (never_failed && !case.is_by_rung() && case.has_many_bindings() && groups.is_uncrowded(case))
        }
        Kind::Equality | Kind::Multiple => is_telling(case, groups) && !is_in_doubt(case, findings, core),
    }
}

/// Whether one workload would hardly give an equality like it.
fn is_telling(case: &Case<'_>, groups: &Groups) -> bool {
    let source = |leaf: &&Leaf| (lower_words(&leaf.signal).into_iter().next(), leaf.variables().collect_vec());
    let joins_sources = || !case.finding.rule.leaves().iter().map(source).all_equal();
    if case.has_many_bindings() || case.is_formula() || (case.form.window > 1 && joins_sources()) {
        true
    } else if case.finding.has_exact_band() {
        groups.is_uncrowded(case)
    } else {
        // Many more pairs are nearly equal than exactly so, related or not.
        case.words.crowd(case.form).count() as f64 <= TUNING.crowd + case.form.size() as f64
    }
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
