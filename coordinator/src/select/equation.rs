//! An equality as a vector over its scope's leaves.

use autogram_common::ground::GroundScope;
use autogram_common::histogram::WIDEST;
use autogram_common::rule::{Leaf, Linear, Number, Op, Rule, Side};
use autogram_common::scored::Scored;
use autogram_common::space::Candidate;
use itertools::Itertools;

use super::case::is_exact;
use super::premises::Premise;

/// A scope's leaves, ranked by their typical size with the largest first.
pub(super) struct Leaves<'a> {
    pub(super) index: u32,
    pub(super) scope: &'a GroundScope,
    /// For each leaf.
    ranks: Vec<usize>,
    /// For each rank, the leaf's size in bits.
    pub(super) sizes: Vec<f64>,
    /// For each rank, the core rule by which the leaf is never negative.
    pub(super) signs: Vec<Option<Candidate>>,
}

/// A rule that says that some sum of leaves, each times a number, is constant.
#[derive(Clone, Debug)]
pub(super) struct Equation {
    pub(super) source: Candidate,
    /// Sorted by rank.
    pub(super) terms: Vec<(usize, f64)>,
    /// Whether the constant is other than zero.
    pub(super) has_constant: bool,
    pub(super) is_multiple: bool,
    pub(super) is_exact: bool,
    /// The typical size of its absolute error, in bits.
    pub(super) miss: f64,
    /// The share of points at which its sides are far apart.
    pub(super) gross: f64,
}

impl Equation {
    /// Whether `other` is often far off where this seldom is, as a balance without transit traffic is on some routers.
    pub(super) fn mends(&self, other: &Self) -> bool {
        /// How often the other must be far off, and this as a share of that.
        const TENTH: f64 = 0.1;
        other.gross >= TENTH && self.gross <= TENTH * other.gross
    }
}

impl<'a> Leaves<'a> {
    pub(super) fn new(scored: &'a Scored, index: u32, premises: &[Premise]) -> Self {
        let scope = &scored.space.scopes[index as usize];
        let by_size = (0..scope.leaves.len())
            .map(|leaf| (leaf, scored.size(index, leaf as u16)))
            .sorted_by(|a, b| b.1.total_cmp(&a.1))
            .collect_vec();
        let mut ranks = vec![0; by_size.len()];
        by_size.iter().enumerate().for_each(|(rank, (leaf, _))| ranks[*leaf] = rank);
        let sizes = by_size.into_iter().map(|own| own.1).collect();
        let mut leaves = Self { index, scope, signs: vec![None; ranks.len()], ranks, sizes };
        for Premise { core, rule } in
            premises.iter().filter(|premise| premise.rule.op == Op::AtLeast && premise.rule.right.is_zero())
        {
            if let Some(rank) = leaves.rank(rule.leaves()[0]) {
                leaves.signs[rank] = Some(*core);
            }
        }
        leaves
    }

    pub(super) fn rank(&self, leaf: &Leaf) -> Option<usize> {
        Some(self.ranks[self.scope.leaf(leaf)?])
    }

    /// The rank of the leaf that a rule's error is a share of: the largest of a sum, or what a product is equal to.
    pub(super) fn subject(&self, rule: &Rule) -> usize {
        let leaves = if rule.right.linear().is_some() { rule.leaves() } else { rule.left.leaves() };
        leaves.into_iter().filter_map(|leaf| self.rank(leaf)).min().unwrap_or(0)
    }

    /// Whether some terms all pull one way, so that their sum is zero only if each is.
    pub(super) fn is_one_signed(&self, terms: &[(usize, f64)]) -> bool {
        terms.iter().all(|(rank, by)| self.signs[*rank].is_some() && by.signum() == terms[0].1.signum())
    }

    /// `rule` is what `source` says in this scope. `None` if it is no equality, or has a product or a condition. A
    /// factor for each binding counts as 1.
    pub(super) fn equation(&self, scored: &Scored, source: Candidate, rule: &Rule) -> Option<Equation> {
        if rule.op != Op::Near || rule.when.is_some() {
            return None;
        }
        let (mut terms, mut is_multiple) = (Vec::new(), false);
        for (side, sign) in [(&rule.left, 1.0), (&rule.right, -1.0)] {
            let Linear { factor, leaves, .. } = side.linear()?;
            is_multiple |= matches!(side, Side::Multiple(..)) || factor != Number::Fixed(1.0);
            for leaf in leaves {
                terms.push((self.rank(leaf)?, sign * factor.at(1.0)));
            }
        }
        terms.sort_by_key(|term| term.0);
        let terms = terms.into_iter().coalesce(|a, b| if a.0 == b.0 { Ok((a.0, a.1 + b.1)) } else { Err((a, b)) });
        let shape = scored.space.forms[source.form].shape;
        let is_zero = rule.leaves().len() == 1 && rule.number().is_none();
        let miss = scored
            .controls
            .of(source.form)
            .and_then(|control| control.miss.mean())
            .or(scored.digests[source.form].miss);
        Some(Equation {
            source,
            terms: terms.filter(|term| term.1 != 0.0).collect(),
            gross: 1.0 - scored.evidence[source.form].share_within(WIDEST),
            has_constant: shape.has_constant(),
            is_multiple,
            is_exact: is_zero || is_exact(scored, source.form),
            miss: miss.filter(|_| !is_zero).unwrap_or(f64::NEG_INFINITY),
        })
    }
}

/// Whether a rule's factor differs from binding to binding, so that it has no place in a sum of equations.
pub(super) fn has_own_factors(rule: &Rule) -> bool {
    matches!(rule.right, Side::Multiple(Number::PerBinding, _))
}
