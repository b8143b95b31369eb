//! The one expression type: a side of a rule, and which two values a rule compares.

use serde::{Deserialize, Serialize};

use super::Leaf;

/// An expression over leaves, which are named in a rule and numbered in the kernel.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Side<L = Leaf> {
    /// `0` when empty.
    Sum(Vec<L>),
    /// A sum, which may be empty, plus a constant.
    Offset(Vec<L>, Number),
    Multiple(Number, L),
    Product(L, L),
    Ratio(L, L),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Number {
    Fixed(f64),
    /// `constant(x)`: a number for each binding, which is fitted and kept beside the rule.
    PerBinding,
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

    pub fn number(&self) -> Option<Number> {
        match self {
            Self::Offset(_, number) | Self::Multiple(number, _) => Some(*number),
            Self::Sum(_) | Self::Product(..) | Self::Ratio(..) => None,
        }
    }

    pub fn leaves(&self) -> Vec<&L> {
        match self {
            Self::Sum(leaves) | Self::Offset(leaves, _) => leaves.iter().collect(),
            Self::Multiple(_, leaf) => vec![leaf],
            Self::Product(a, b) | Self::Ratio(a, b) => vec![a, b],
        }
    }

    /// The same expression over other leaves, or the first error.
    pub fn try_map<M, E>(&self, mut change: impl FnMut(&L) -> Result<M, E>) -> Result<Side<M>, E> {
        Ok(match self {
            Self::Sum(leaves) => Side::Sum(leaves.iter().map(change).collect::<Result<_, _>>()?),
            Self::Offset(leaves, constant) => {
                Side::Offset(leaves.iter().map(change).collect::<Result<_, _>>()?, *constant)
            }
            Self::Multiple(factor, leaf) => Side::Multiple(*factor, change(leaf)?),
            Self::Product(a, b) => Side::Product(change(a)?, change(b)?),
            Self::Ratio(a, b) => Side::Ratio(change(a)?, change(b)?),
        })
    }

    pub fn map<M>(&self, mut change: impl FnMut(&L) -> M) -> Side<M> {
        let Ok(side) = self.try_map(|leaf| Ok::<_, std::convert::Infallible>(change(leaf)));
        side
    }
}

/// The two values whose residual grades a rule. Any sum is wholly off from 0, so `a + b ~= 0`
/// compares `a` with `-b`. Scoring, checking and the exports all take their sides from here.
pub fn compared<L>(left: Side<L>, right: Side<L>) -> [Side<L>; 2] {
    match left {
        Side::Sum(mut leaves) if right.is_zero() && leaves.len() > 1 => {
            let last = leaves.remove(leaves.len() - 1);
            [Side::Sum(leaves), Side::Multiple(Number::Fixed(-1.0), last)]
        }
        left => [left, right],
    }
}
