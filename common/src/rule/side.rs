//! The one expression type: a side of a rule.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::{Leaf, Op};

/// An expression over leaves, which are named in a rule and numbered in the kernel.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Side<L = Leaf> {
    /// `0` when empty.
    Sum(Vec<L>),
    /// A sum, which may be empty, plus a constant.
    Offset(Vec<L>, Number),
    Multiple(Number, L),
    /// A factor times some sums, divided by others: `100 * a / (a + b)`.
    Product {
        factor: f64,
        above: Vec<Vec<L>>,
        below: Vec<Vec<L>>,
    },
    /// A sum of terms, of which some are products: `2 * a - b + 5`. Only people write it.
    Total(Vec<Self>),
    /// The first side, which has a value only while the other two are so related. Only
    /// [`Rule::compared`](super::Rule::compared) makes it.
    When(Box<[Self; 3]>, Op),
    /// The first side, moved towards the second by up to this much. Only [`Rule::compared`](super::Rule::compared) makes it.
    Rounded(Box<[Self; 2]>, f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Number {
    Fixed(f64),
    /// `constant(x)`: a number for each binding, which is fitted and kept beside the rule.
    PerBinding,
}

/// A side that is `factor * sum(leaves) + constant`.
pub struct Linear<'a, L> {
    pub factor: Number,
    pub leaves: &'a [L],
    pub constant: Number,
}

/// A side that is `factor` times some sums, each to the power of 1 or -1.
pub struct Powers<'a, L> {
    pub factor: Number,
    pub sums: Vec<(&'a [L], i8)>,
}

impl Number {
    /// `own` is the number of the binding at hand.
    #[inline]
    pub fn at(self, own: f64) -> f64 {
        if let Self::Fixed(number) = self { number } else { own }
    }
}

impl<L> Side<L> {
    pub const ZERO: Self = Self::Sum(Vec::new());

    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Sum(leaves) if leaves.is_empty())
    }

    /// The plainest side for a factor times some sums, divided by others.
    pub fn product(factor: f64, mut above: Vec<Vec<L>>, below: Vec<Vec<L>>) -> Self {
        match (&above[..], below.is_empty()) {
            ([only], true) if only.len() == 1 => Self::Multiple(Number::Fixed(factor), above[0].remove(0)),
            ([_], true) if factor == 1.0 => Self::Sum(above.remove(0)),
            _ => Self::Product { factor, above, below },
        }
    }

    /// The constant of a sum, or the factor of a single leaf.
    pub fn number(&self) -> Option<Number> {
        match self {
            Self::Offset(_, number) | Self::Multiple(number, _) => Some(*number),
            Self::Sum(_) | Self::Product { .. } | Self::Total(_) | Self::When(..) | Self::Rounded(..) => None,
        }
    }

    /// All that treats a rule as an equation among sums asks this, so that nothing takes a product for one.
    pub fn linear(&self) -> Option<Linear<'_, L>> {
        let (one, zero) = (Number::Fixed(1.0), Number::Fixed(0.0));
        let (factor, leaves, constant) = match self {
            Self::Sum(leaves) => (one, &leaves[..], zero),
            Self::Offset(leaves, constant) => (one, &leaves[..], *constant),
            Self::Multiple(factor, leaf) => (*factor, std::slice::from_ref(leaf), zero),
            Self::Product { factor, above, below } if above.len() == 1 && below.is_empty() => {
                (Number::Fixed(*factor), &above[0][..], zero)
            }
            Self::Product { .. } | Self::Total(_) | Self::When(..) | Self::Rounded(..) => return None,
        };
        Some(Linear { factor, leaves, constant })
    }

    /// `None` for zero, and for a side with a constant.
    pub fn powers(&self) -> Option<Powers<'_, L>> {
        if let Self::Product { factor, above, below } = self {
            let sums = above.iter().map(|sum| (&sum[..], 1)).chain(below.iter().map(|sum| (&sum[..], -1)));
            return Some(Powers { factor: Number::Fixed(*factor), sums: sums.collect() });
        }
        let Linear { factor, leaves, constant } = self.linear()?;
        (constant == Number::Fixed(0.0) && !leaves.is_empty()).then(|| Powers { factor, sums: vec![(leaves, 1)] })
    }

    pub fn leaves(&self) -> Vec<&L> {
        match self {
            Self::Sum(leaves) | Self::Offset(leaves, _) => leaves.iter().collect(),
            Self::Multiple(_, leaf) => vec![leaf],
            Self::Product { above, below, .. } => above.iter().chain(below).flatten().collect(),
            Self::Total(terms) => terms.iter().flat_map(Self::leaves).collect(),
            Self::When(sides, _) => sides.iter().flat_map(Self::leaves).collect(),
            Self::Rounded(sides, _) => sides.iter().flat_map(Self::leaves).collect(),
        }
    }

    /// The same expression over other leaves, which are asked for in the order of [`Self::leaves`].
    pub fn map<M>(&self, mut change: impl FnMut(&L) -> M) -> Side<M> {
        self.map_by(&mut change)
    }

    fn map_by<M>(&self, change: &mut dyn FnMut(&L) -> M) -> Side<M> {
        let mut sum = |leaves: &Vec<L>| leaves.iter().map(&mut *change).collect_vec();
        match self {
            Self::Sum(leaves) => Side::Sum(sum(leaves)),
            Self::Offset(leaves, constant) => Side::Offset(sum(leaves), *constant),
            Self::Multiple(factor, leaf) => Side::Multiple(*factor, change(leaf)),
            Self::Product { factor, above, below } => Side::Product {
                factor: *factor,
                above: above.iter().map(&mut sum).collect(),
                below: below.iter().map(&mut sum).collect(),
            },
            Self::Total(terms) => Side::Total(terms.iter().map(|term| term.map_by(change)).collect()),
            Self::When(sides, op) => Side::When(sides.each_ref().map(|side| side.map_by(change)).into(), *op),
            Self::Rounded(sides, unit) => Side::Rounded(sides.each_ref().map(|side| side.map_by(change)).into(), *unit),
        }
    }
}

/// The two values whose residual grades a rule with these sides. Any sum is wholly off from 0, so `a + b ~= 0`
/// compares `a` with `-b`.
pub fn compared<L>(left: Side<L>, right: Side<L>) -> [Side<L>; 2] {
    match left {
        Side::Sum(mut leaves) if right.is_zero() && leaves.len() > 1 => {
            let last = leaves.remove(leaves.len() - 1);
            [Side::Sum(leaves), Side::Multiple(Number::Fixed(-1.0), last)]
        }
        left => [left, right],
    }
}
