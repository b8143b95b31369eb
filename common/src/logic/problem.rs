//! A question for the solver, with its leaves reduced to numbers, so that equal questions compare equal.

use itertools::Itertools;

use crate::rule::{Leaf, Number, Op, Rule, Side};

/// `sum(left) op factor * sum(right)`, over unknowns.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Atom {
    pub(super) sides: [Linear; 2],
    pub(super) op: Op,
    pub(super) negated: bool,
}

/// `factor * sum(unknowns) + constant`, with each number as the bits of an `f64`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Linear {
    pub(super) unknowns: Vec<usize>,
    pub(super) factor: u64,
    pub(super) constant: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Problem {
    pub(super) unknowns: usize,
    /// Pairs of unknowns of which the first is never above the second.
    pub(super) axioms: Vec<(usize, usize)>,
    pub(super) premises: Vec<Atom>,
    pub(super) goal: Atom,
    /// The bits of the share by which the goal's sides may differ.
    pub(super) slack: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Unknown<'a> {
    Leaf(&'a Leaf),
    /// A side that is not linear.
    Product(&'a Side),
    /// A side with a number for each binding, which is like no other. It is told by its address.
    Fitted(*const Side),
}

fn unknowns_of(side: &Side) -> Vec<Unknown<'_>> {
    match side.linear() {
        _ if side.number() == Some(Number::PerBinding) => vec![Unknown::Fitted(side)],
        Some(linear) => linear.leaves.iter().map(Unknown::Leaf).collect(),
        None => vec![Unknown::Product(side)],
    }
}

impl Unknown<'_> {
    fn below(self, other: Self) -> bool {
        matches!((self, other), (Self::Leaf(low), Self::Leaf(high)) if super::axioms::always_below(low, high))
    }
}

impl Problem {
    /// The problem, with only the premises that a chain of shared leaves ties to the goal, and the
    /// position of each of those among `premises`.
    pub(super) fn new(goal: &Rule, premises: &[&Rule], slack: f64) -> (Self, Vec<usize>) {
        fn of(rule: &Rule) -> Vec<Unknown<'_>> {
            [unknowns_of(&rule.left), unknowns_of(&rule.right)].concat()
        }
        let mut unknowns = of(goal);
        let mut loose: Vec<_> = premises.iter().map(|premise| of(premise)).enumerate().collect();
        // What holds only in one state proves nothing outside it.
        loose.retain(|(premise, _)| premises[*premise].when.is_none() || premises[*premise].when == goal.when);
        let (mut tied, mut next) = (Vec::new(), 0);
        while let Some(&known) = unknowns.get(next) {
            let touches = |other: &Unknown<'_>| *other == known || other.below(known) || known.below(*other);
            for (premise, more) in loose.extract_if(.., |premise| premise.1.iter().any(touches)) {
                tied.push(premise);
                more.into_iter().for_each(|unknown| unknowns.extend((!unknowns.contains(&unknown)).then_some(unknown)));
            }
            next += 1;
        }
        tied.sort_unstable();

        let linear = |side: &Side| Linear {
            unknowns: unknowns_of(side)
                .iter()
                .filter_map(|own| unknowns.iter().position(|known| known == own))
                .collect(),
            factor: side.linear().map_or(1.0, |linear| linear.factor.at(1.0)).to_bits(),
            constant: side.linear().map_or(0.0, |linear| linear.constant.at(0.0)).to_bits(),
        };
        let atom = |rule: &Rule| Atom { sides: [linear(&rule.left), linear(&rule.right)], op: rule.op, negated: false };
        let fitted = [&goal.left, &goal.right].iter().any(|side| matches!(side, Side::Multiple(..)));
        let pairs = (0..unknowns.len()).cartesian_product(0..unknowns.len());
        let problem = Self {
            unknowns: unknowns.len(),
            axioms: pairs.filter(|(low, high)| unknowns[*low].below(unknowns[*high])).collect(),
            premises: tied.iter().map(|premise| atom(premises[*premise])).collect(),
            goal: atom(goal),
            slack: if fitted { slack } else { 0.0 }.to_bits(),
        };
        (problem, tied)
    }
}
