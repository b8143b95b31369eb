//! The condition of a rule that is only about some points.

use serde::{Deserialize, Serialize};

use super::{Leaf, Number, Op, Side};

/// `when errors[x] > 0`. Mining finds only those that give a state's value: `when status[x] = 2`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct When {
    pub left: Side,
    pub op: Op,
    pub right: Side,
}

impl When {
    pub fn state(state: Leaf, value: f64) -> Self {
        let right = if value == 0.0 { Side::ZERO } else { Side::Offset(Vec::new(), Number::Fixed(value)) };
        Self { left: Side::Sum(vec![state]), op: Op::Equal, right }
    }

    /// The arguments of [`Self::state`], if that makes this condition.
    pub fn as_state(&self) -> Option<(&Leaf, f64)> {
        let (Side::Sum(leaves), Op::Equal) = (&self.left, self.op) else { return None };
        let ([state], []) = (&leaves[..], &self.right.leaves()[..]) else { return None };
        Some((state, self.right.linear()?.constant.at(f64::NAN)))
    }

    pub fn leaves(&self) -> Vec<&Leaf> {
        [self.left.leaves(), self.right.leaves()].concat()
    }

    /// The same over other leaves, which are asked for in the order of [`Self::leaves`].
    pub fn map(&self, mut change: impl FnMut(&Leaf) -> Leaf) -> Self {
        Self { left: self.left.map(&mut change), op: self.op, right: self.right.map(&mut change) }
    }
}
