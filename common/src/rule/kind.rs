//! The kinds of rules, which decide how a rule is accepted and shown.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Op, Rule, Side};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Equality,
    Multiple,
    Bound,
    Ceiling,
    Presence,
    Separation,
    Zero,
    Sign,
}

/// What a broken rule does. The graver comes first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// It is a violation. That is for laws, and for all of a core that was stored with no severities.
    #[default]
    Page,
    /// It is shown, and leaves the verdict alone. That is for regularities, which may only describe one workload.
    Notice,
    /// Nothing, as for a rule outside the core.
    Off,
}

impl Kind {
    /// Whether it says that two sides are about equal.
    pub fn is_balance(self) -> bool {
        matches!(self, Self::Equality | Self::Multiple)
    }

    /// Whether it says that one side is never above the other, which is not zero.
    pub fn is_order(self) -> bool {
        matches!(self, Self::Bound | Self::Ceiling)
    }
}

impl Rule {
    pub fn kind(&self) -> Kind {
        let sides = [&self.left, &self.right];
        let is_lone =
            sides.iter().any(|side| side.is_zero()) && self.left.leaves().len() + self.right.leaves().len() == 1;
        match self.op {
            Op::Together => Kind::Presence,
            Op::Differs => Kind::Separation,
            Op::AtMost | Op::AtLeast if is_lone => Kind::Sign,
            Op::AtMost if self.right.leaves().is_empty() && !self.right.is_zero() => Kind::Ceiling,
            Op::AtMost | Op::AtLeast | Op::Below | Op::Above => Kind::Bound,
            Op::Near | Op::Equal if is_lone => Kind::Zero,
            Op::Near | Op::Equal if sides.iter().any(|side| matches!(side, Side::Multiple(..))) => Kind::Multiple,
            Op::Near | Op::Equal => Kind::Equality,
        }
    }
}
