//! `derived`: takes a scope's standing rules in turn, and demotes those that the core so far proves.
//!
//! Among sums that is linear algebra, and among bounds a graph. Z3 gets what those leave open.

use std::sync::Arc;

use autogram_common::logic;
use autogram_common::rule::{Op, Rule, Side};
use autogram_common::scored::Scored;
use autogram_common::space::{Candidate, Kind};
use itertools::Itertools;

use super::equation::{Equation, Leaves, has_own_factors};
use super::graph::Graph;
use super::premises::{self, Premise};
use super::ruling::Ruling;
use super::span::Span;
use super::{aggregates, guard};
use crate::findings::{Finding, Findings, Status};

/// In bits of error. A rule from another scope pays none, since summing it over many bindings may cancel its errors.
const TERM_COST: f64 = 2.0;

/// A rule's error counts against its size. A little over 1, so that the law of a whole goes before those of its parts.
const WHOLES_FIRST: f64 = 1.1;

/// When a rule is taken. Exact equations go first, the shortest first. Of other equations the closest
/// goes first, with a cost for each term. So no rule follows from a much looser one.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Turn {
    Given,
    Exact {
        statistics: usize,
        terms: usize,
        is_fitted: bool,
        smallness: usize,
    },
    Loose(f64),
    /// The plainest first, with the fewest signals and aggregates, and of bounds the tightest, so that chains are made of short steps.
    Other {
        kind: Kind,
        intricacy: usize,
        miss: f64,
    },
}

/// What the core so far says in one scope.
struct Theory<'a> {
    scored: &'a Scored,
    leaves: &'a Leaves<'a>,
    premises: Vec<Premise>,
    span: Span,
    /// From a leaf to one that is at least as large.
    order: Graph,
    /// Between leaves of which each gives the other, by a factor or a constant.
    tied: Graph,
    /// Between leaves that are zero together.
    together: Graph,
}

/// Returns the candidates that are core.
pub(super) fn sift(
    findings: &mut Findings,
    leaves: &Leaves<'_>,
    candidates: Vec<Candidate>,
    carried: Vec<Premise>,
) -> Vec<Candidate> {
    let scored = &Arc::clone(&findings.scored);
    let by_turn = |a: &Turn, b: &Turn| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal);
    let carried = carried.into_iter().map(|premise| match leaves.equation(scored, premise.core, &premise.rule) {
        Some(equation) if !equation.is_exact && !equation.is_multiple => {
            (Turn::Loose(scored.digests[premise.core.form].miss.unwrap_or(equation.miss)), premise)
        }
        _ => (Turn::Given, premise),
    });
    let mut carried = carried.sorted_by(|a, b| by_turn(&a.0, &b.0)).peekable();
    let goals = candidates.into_iter().map(|candidate| (candidate, scored.space.literal(candidate, &scored.fits).0));
    let goals = goals.map(|(candidate, rule)| (turn(scored, leaves, candidate, &rule), candidate, rule));

    let (span, order, tied, together) = Default::default();
    let (mut theory, mut core) =
        (Theory { scored, leaves, premises: Vec::new(), span, order, tied, together }, Vec::new());
    let relative = |(turn, _, rule): &(Turn, Candidate, Rule)| match turn {
        Turn::Loose(miss) => Turn::Loose(miss - WHOLES_FIRST * leaves.sizes[leaves.largest(rule)]),
        other => *other,
    };
    for (turn, candidate, goal) in goals.sorted_by(|a, b| by_turn(&relative(a), &relative(b))) {
        carried.peeking_take_while(|premise| premise.0 <= turn).for_each(|premise| theory.add(premise.1));
        let Some(position) = findings.position(candidate) else { continue };
        let finding = &findings.accepted[position];
        let follows = |because| Ruling::citing(findings, Status::Derived, "it follows from", because);
        let ruling = guard::guarded(findings, finding)
            .or_else(|| theory.proof(finding, &goal, findings.settings.ceiling).map(follows))
            .or_else(|| aggregates::trivially_close(findings, finding));
        ruling.into_iter().for_each(|ruling| ruling.apply(&mut findings.accepted[position]));
        if findings.accepted[position].status == Status::Core {
            core.push(candidate);
            premises::of(scored, candidate, leaves.index).into_iter().for_each(|premise| theory.add(premise));
        }
    }
    core
}

fn turn(scored: &Scored, leaves: &Leaves<'_>, candidate: Candidate, rule: &Rule) -> Turn {
    let (own, kind) = (rule.leaves(), scored.space.kind(candidate));
    let (statistics, terms) = (own.iter().filter(|leaf| leaf.is_statistic()).count(), own.len());
    let miss = scored.digests[candidate.form].miss.unwrap_or(f64::NEG_INFINITY);
    match leaves.equation(scored, candidate, rule) {
        Some(Equation { is_exact: true, .. }) => {
            Turn::Exact { statistics, terms, is_fitted: rule.number().is_some(), smallness: leaves.largest(rule) }
        }
        Some(Equation { is_multiple: true, miss, .. }) => Turn::Other { kind, intricacy: statistics, miss },
        // A statistic and a constant each cost as much as a term.
        Some(_) => Turn::Loose(miss + TERM_COST * (terms + statistics + usize::from(rule.number().is_some())) as f64),
        None if rule.op == Op::Near => Turn::Loose(miss + TERM_COST * terms as f64),
        None => Turn::Other {
            kind,
            intricacy: statistics
                + own.iter().filter(|leaf| leaf.aggregate.is_some()).count()
                + own.iter().map(|leaf| &leaf.signal).unique().count(),
            miss,
        },
    }
}

impl Theory<'_> {
    fn add(&mut self, premise: Premise) {
        let Premise { core, rule } = &premise;
        let equation = self.leaves.equation(self.scored, *core, rule);
        if let Some(equation) = equation.as_ref().filter(|_| !has_own_factors(rule)) {
            self.span.add(equation);
        }
        match (self.pair(rule), rule.op) {
            (Some([low, high]), Op::AtMost) | (Some([high, low]), Op::AtLeast) => {
                self.order.step(low, high, vec![*core])
            }
            (Some([a, b]), Op::Together) => self.together.join(a, b, *core),
            (Some([a, b]), Op::Near) => {
                self.tied.join(a, b, *core);
                if equation.as_ref().is_some_and(|equation| !equation.has_constant) {
                    self.together.join(a, b, *core);
                }
            }
            _ => {}
        }
        if let Some(equation) = equation.filter(|equation| !equation.has_constant && !equation.is_multiple) {
            self.add_parts(&equation);
        }
        self.premises.push(premise);
    }

    /// Where one leaf is a sum of others that are never negative, none of those is above it.
    fn add_parts(&mut self, equation: &Equation) {
        for &(whole, by) in &equation.terms {
            let parts = equation.terms.iter().filter(|term| term.0 != whole);
            for part in parts.clone().filter(|_| parts.clone().all(|term| term.1 == -by)) {
                let signs = parts.clone().filter(|other| other.0 != part.0).map(|other| self.leaves.signs[other.0]);
                if let Some(because) = std::iter::once(Some(equation.source)).chain(signs).collect() {
                    self.order.step(part.0, whole, because);
                }
            }
        }
    }

    /// The two leaves of a rule that has just two.
    fn pair(&self, rule: &Rule) -> Option<[usize; 2]> {
        let [a, b] = rule.leaves()[..] else { return None };
        Some([self.leaves.rank(a)?, self.leaves.rank(b)?])
    }

    /// The core rules from which a goal follows. A fitted factor need only follow to within `slack`.
    fn proof(&self, finding: &Finding, goal: &Rule, slack: f64) -> Option<Vec<Candidate>> {
        let chain = |graph: &Graph| self.pair(goal).and_then(|[from, to]| graph.chain(from, to));
        let equation = self.leaves.equation(self.scored, finding.candidate, goal);
        let quick = match (finding.kind, &equation) {
            (Kind::Multiple, _) => chain(&self.tied),
            (Kind::Bound, _) => chain(&self.order).or_else(|| chain(&self.tied)),
            (Kind::Presence, _) => chain(&self.together),
            (_, Some(equation)) => {
                Some(self.span.remainder(&equation.terms)).filter(|left| left.terms.is_empty()).map(|left| left.because)
            }
            (_, None) => None,
        };
        // An equation among sums follows from equations or not at all.
        let is_plain = finding.kind == Kind::Equality
            && matches!(goal.right, Side::Sum(_) | Side::Offset(..))
            && !goal.leaves().iter().any(|leaf| leaf.is_statistic());
        if quick.is_some() || is_plain {
            return quick;
        }
        let usable = self
            .premises
            .iter()
            .filter(|premise| finding.kind == Kind::Presence || premise.rule.op != Op::Together)
            .collect_vec();
        let needed = logic::prove(goal, &usable.iter().map(|premise| &premise.rule).collect_vec(), slack)?;
        Some(needed.into_iter().map(|premise| usable[premise].core).unique().collect())
    }
}
