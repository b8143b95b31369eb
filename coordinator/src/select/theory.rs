//! What some rules of one scope prove. Among sums that is linear algebra, among products the same on their logarithms,
//! and among bounds a graph. Z3 gets what those leave open.

use autogram_common::logic;
use autogram_common::rule::{Op, Rule};
use autogram_common::scored::Scored;
use autogram_common::space::{Candidate, Kind};
use autogram_common::tuning::TUNING;
use itertools::Itertools;

use super::case::is_exact;
use super::equation::{Equation, Leaves, has_own_factors};
use super::graph::Graph;
use super::premises::Premise;
use super::span::Span;

pub(super) struct Theory<'a> {
    scored: &'a Scored,
    leaves: &'a Leaves<'a>,
    premises: Vec<Premise>,
    sums: Span,
    products: Span,
    /// From a leaf to one that is at least as large.
    order: Graph,
    /// Between leaves that are zero together.
    together: Graph,
}

impl<'a> Theory<'a> {
    pub(super) fn new(scored: &'a Scored, leaves: &'a Leaves<'a>) -> Self {
        let (premises, sums, products, order, together) = Default::default();
        Self { scored, leaves, premises, sums, products, order, together }
    }

    pub(super) fn add(&mut self, premise: Premise) {
        let Premise { core, rule } = &premise;
        let equation = self.leaves.equation(self.scored, *core, rule);
        if let Some(equation) = equation.as_ref().filter(|_| !has_own_factors(rule)) {
            self.sums.add(*core, &equation.terms, equation.has_constant);
        }
        let powers = self.powers(rule);
        powers.iter().for_each(|powers| self.products.add(*core, powers, false));
        match (self.pair(rule), rule.op) {
            (Some([low, high]), Op::AtMost) | (Some([high, low]), Op::AtLeast) => {
                self.order.step(low, high, vec![*core])
            }
            (Some([a, b]), op) if op == Op::Together || powers.is_some() => self.together.join(a, b, *core),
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

    /// An equality among products of single leaves, as a sum of their logarithms.
    fn powers(&self, rule: &Rule) -> Option<Vec<(usize, f64)>> {
        let power =
            |(sum, power): (Vec<_>, i8)| Some((self.leaves.rank(sum.into_iter().exactly_one().ok()?)?, power.into()));
        rule.as_product().filter(|_| rule.when.is_none())?.1.into_iter().map(power).collect()
    }

    /// The rules by which an equation says no more than that some leaves are small, as `received ~= sent` does beside
    /// `received == forwarded + delivered` and `sent == forwarded + requests`.
    pub(super) fn explanation(&self, goal: &Equation) -> Option<Vec<Candidate>> {
        if goal.is_multiple {
            // A leaf is roughly a steady share of any sum that it is most of.
            let [a, b] = [goal.terms[0], goal.terms[1]].map(|term| self.sums.remainder(&[term]));
            let overlap = a.terms.iter().any(|term| b.terms.iter().any(|other| other.0 == term.0));
            return (overlap && !goal.is_exact).then(|| a.because.into_iter().chain(b.because).unique().collect());
        }
        let left = self.sums.remainder(&goal.terms);
        // Leaves that are hardly larger than the rule's error are that error, and no law of their own.
        let is_small = self.leaves.sizes[left.terms.first()?.0] <= goal.miss + TUNING.clear_gain;
        let is_one_signed = !left.has_constant && !goal.has_constant && self.leaves.is_one_signed(&left.terms);
        ((is_small || is_one_signed) && !left.because.is_empty()).then_some(left.because)
    }

    /// The rules from which a goal follows. A fitted factor need only follow to within `slack`.
    pub(super) fn proof(&self, candidate: Candidate, goal: &Rule, slack: f64) -> Option<Vec<Candidate>> {
        let kind = self.scored.space.kind(candidate);
        let chain = |graph: &Graph| self.pair(goal).and_then(|[from, to]| graph.chain(from, to));
        // Leaves of which each gives the other, by a constant or a factor.
        let tie = || {
            let terms = self.pair(goal).map(|[a, b]| [(a, 1.0), (b, -1.0)])?;
            self.sums.proof(&terms).or_else(|| self.products.proof(&terms))
        };
        // An order that the names vouch for is exact, and a loose equality does not say as much.
        if kind == Kind::Bound && self.scored.space.grounding.ladder(goal.leaves()[0], goal.leaves()[1]).is_some() {
            let is_firm = |rule: &Candidate| rule.op != Op::Near || is_exact(self.scored, rule.form);
            return chain(&self.order).or_else(tie).filter(|because| because.iter().all(is_firm));
        }
        let equation = self.leaves.equation(self.scored, candidate, goal);
        let quick = match (kind, &equation) {
            (Kind::Multiple, _) => tie(),
            (Kind::Bound, _) => chain(&self.order).or_else(tie),
            (Kind::Presence, _) => chain(&self.together),
            (_, Some(equation)) => self.sums.proof(&equation.terms),
            (_, None) => self.powers(goal).and_then(|powers| self.products.proof(&powers)),
        };
        // An equation follows from equations or not at all.
        if quick.is_some() || (kind == Kind::Equality && !goal.leaves().iter().any(|leaf| leaf.is_statistic())) {
            return quick;
        }
        let usable = self
            .premises
            .iter()
            .filter(|premise| kind == Kind::Presence || premise.rule.op != Op::Together)
            .collect_vec();
        let needed = logic::prove(goal, &usable.iter().map(|premise| &premise.rule).collect_vec(), slack)?;
        Some(needed.into_iter().map(|premise| usable[premise].core).unique().collect())
    }
}
