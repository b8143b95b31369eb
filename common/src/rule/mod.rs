//! The rule language. A rule is spelt over a grammar's signals, `for link x, y: tx[x,y] ~= rx[y,x]`, which is how it is
//! searched and stored, or over the data's own measures and labels, `by instance: rate(all) ~= sum(rate(parts))`.

mod kind;
mod lex;
mod parse;
mod print;
mod side;
mod when;
mod window;

use itertools::Itertools;
pub use kind::{Kind, Severity};
pub use lex::is_name;
pub use parse::parse_leaf;
use serde::{Deserialize, Serialize};
pub use side::{Linear, Number, Powers, Side, compared};
use smallvec::SmallVec;
pub use when::When;
pub use window::{Past, Window};

use crate::grammar::MAX_KEYS;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rule {
    pub over: Quantifier,
    pub left: Side,
    pub op: Op,
    pub right: Side,
    /// `None` compares single snapshots.
    pub window: Option<Window>,
    /// `None` for a rule that holds at all times.
    pub when: Option<When>,
    /// `to 2 decimals`: sides that differ by at most one in the last of so many decimals are equal.
    pub decimals: Option<u8>,
}

/// `for link x, y where vendor[x] = "a"`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Quantifier {
    /// Empty for a rule written without `for`, whose variables are those that its leaves use.
    pub scope: String,
    pub variables: Vec<String>,
    pub guard: Vec<Condition>,
    /// It is spelt with `by`, and its variables are labels of the data.
    pub by_labels: bool,
}

/// `vendor[x] = "a"`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Condition {
    pub attribute: String,
    pub variable: u8,
    pub value: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Op {
    /// `~=`
    Near,
    /// `==`
    Equal,
    /// `<=`
    AtMost,
    /// `>=`
    AtLeast,
    /// `<=>`: both sides are zero, or neither is.
    Together,
    /// `!=`
    Differs,
    /// `<` and `>`, which only people write.
    Below,
    Above,
}

/// A signal with each key bound or aggregated. Leaves sort in the order that rules print them.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Leaf {
    /// The change since the previous snapshot, taken after any aggregate.
    pub delta: bool,
    /// Taken after any change. Only rules that people write have it.
    pub past: Option<(Past, Window)>,
    pub aggregate: Option<Aggregate>,
    pub signal: String,
    pub arguments: SmallVec<[Argument; MAX_KEYS]>,
    /// `signal` is a column name or pattern in quotes, with an argument for each `{x}` or `{*}`.
    /// Only rules that people write have such leaves.
    pub quoted: bool,
    pub selector: Selector,
}

/// What a leaf says in the data's own terms. It is empty in a rule that is searched or stored.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Selector {
    /// `rate(...)`: it reads a counter's rate a second.
    pub rate: bool,
    /// `far(...)`: it is read at the other end of a cable.
    pub far: bool,
    /// `{label="value", label=variable, label=*}`.
    pub matchers: Vec<(String, Argument)>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Argument {
    /// A position in [`Quantifier::variables`].
    Variable(u8),
    /// `*`
    All,
    /// One entity, by name: `"bond0"`.
    Member(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Aggregate {
    Sum,
    Min,
    Avg,
    Max,
}

impl Aggregate {
    pub const ALL: [Self; 4] = [Self::Sum, Self::Min, Self::Avg, Self::Max];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sum => "sum",
            Self::Min => "min",
            Self::Avg => "avg",
            Self::Max => "max",
        }
    }
}

impl Op {
    /// A symbol comes before any that it starts with.
    pub const ALL: [Self; 8] =
        [Self::Together, Self::Near, Self::Equal, Self::AtMost, Self::AtLeast, Self::Differs, Self::Below, Self::Above];

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Near => "~=",
            Self::Equal => "==",
            Self::AtMost => "<=",
            Self::AtLeast => ">=",
            Self::Together => "<=>",
            Self::Differs => "!=",
            Self::Below => "<",
            Self::Above => ">",
        }
    }

    /// Whether it is `<` or `>`, which have no band.
    #[inline]
    pub fn is_strict(self) -> bool {
        matches!(self, Self::Below | Self::Above)
    }

    /// Whether two values are so related, with no band. Never if one is not a number.
    #[inline]
    pub fn holds(self, left: f64, right: f64) -> bool {
        left.partial_cmp(&right).is_some_and(|order| match self {
            Self::Near | Self::Equal => order.is_eq(),
            Self::AtMost => order.is_le(),
            Self::AtLeast => order.is_ge(),
            Self::Together => (left == 0.0) == (right == 0.0),
            Self::Differs => order.is_ne(),
            Self::Below => order.is_lt(),
            Self::Above => order.is_gt(),
        })
    }

    /// The operator that says the same with the sides exchanged.
    pub fn flipped(self) -> Self {
        match self {
            Self::AtMost => Self::AtLeast,
            Self::AtLeast => Self::AtMost,
            Self::Below => Self::Above,
            Self::Above => Self::Below,
            symmetric => symmetric,
        }
    }
}

impl Leaf {
    /// A `min`, `avg` or `max`, which is only ever compared with one other leaf.
    pub fn is_statistic(&self) -> bool {
        !matches!(self.aggregate, None | Some(Aggregate::Sum))
    }

    /// Whether it reads earlier snapshots.
    pub fn looks_back(&self) -> bool {
        self.delta || self.past.is_some()
    }

    /// Whether it names an entity.
    pub fn is_member(&self) -> bool {
        self.arguments.iter().any(|argument| matches!(argument, Argument::Member(_)))
    }

    /// For a member, the sum over all of its family.
    pub fn family_sum(&self) -> Option<Self> {
        let widened = |own: &Argument| if let Argument::Member(_) = own { Argument::All } else { own.clone() };
        self.is_member().then(|| Self {
            aggregate: Some(Aggregate::Sum),
            arguments: self.arguments.iter().map(widened).collect(),
            ..self.clone()
        })
    }

    /// Whether both read the same variables, whatever they do with them.
    pub fn same_family(&self, other: &Self) -> bool {
        self.signal == other.signal && self.arguments == other.arguments
    }

    pub fn variables(&self) -> impl Iterator<Item = u8> + '_ {
        self.arguments.iter().filter_map(|argument| match argument {
            Argument::Variable(variable) => Some(*variable),
            Argument::All | Argument::Member(_) => None,
        })
    }

    /// The leaf with `to[v]` in place of each variable `v`.
    pub fn substituted(&self, to: &[Argument]) -> Self {
        let arguments = self.arguments.iter().map(|argument| match argument {
            Argument::Variable(variable) => to[usize::from(*variable)].clone(),
            other => other.clone(),
        });
        Self { arguments: arguments.collect(), ..self.clone() }
    }

    /// The leaf with variable `to[v]` in place of each variable `v`.
    pub fn renamed(&self, to: &[u8]) -> Self {
        self.substituted(&to.iter().copied().map(Argument::Variable).collect::<Vec<_>>())
    }
}

/// A sum of leaves, and the power to which it is raised.
type Power<'a> = (Vec<&'a Leaf>, i8);

impl Rule {
    /// A rule about single snapshots.
    pub fn new(over: Quantifier, left: Side, op: Op, right: Side) -> Self {
        Self { over, left, op, right, window: None, when: None, decimals: None }
    }

    /// The same rule over other leaves, which are asked for in the order of [`Self::leaves`].
    pub fn map(&self, mut change: impl FnMut(&Leaf) -> Leaf) -> Self {
        let (left, right) = (self.left.map(&mut change), self.right.map(&mut change));
        let when = self.when.as_ref().map(|when| when.map(&mut change));
        Self { over: self.over.clone(), left, right, when, ..*self }
    }

    /// The left side's leaves, then the right side's, then those of any condition.
    pub fn leaves(&self) -> Vec<&Leaf> {
        [self.left.leaves(), self.right.leaves(), self.when.iter().flat_map(When::leaves).collect()].concat()
    }

    /// The constant of a sum or the factor of a single leaf, if it has one.
    pub fn number(&self) -> Option<Number> {
        self.left.number().or(self.right.number())
    }

    /// The two values whose residual grades a point. Scoring, checking and the exports all take their sides from here.
    pub fn compared(&self) -> [Side; 2] {
        let [mut left, mut right] = compared(self.left.clone(), self.right.clone());
        if let Some(decimals) = self.decimals {
            right = Side::Rounded([right, left.clone()].into(), last_decimal(decimals));
        }
        if let Some(when) = self.when.clone() {
            left = Side::When([left, when.left, when.right].into(), when.op);
        }
        [left, right]
    }

    /// An equality among products as one product that is 1: its factor, and its sums in order, each with its power.
    /// The first power is 1, so that every way to write the rule gives the same. A factor for each binding is NaN.
    pub fn as_product(&self) -> Option<(f64, Vec<Power<'_>>)> {
        let (left, right) = (self.left.powers()?, self.right.powers()?);
        let sums = left.sums.into_iter().chain(right.sums.into_iter().map(|(sum, power)| (sum, -power)));
        let mut sums = sums.map(|(sum, power)| (sum.iter().sorted().collect_vec(), power)).sorted().collect_vec();
        let first = sums.first().filter(|_| matches!(self.op, Op::Near | Op::Equal))?.1;
        sums.iter_mut().for_each(|sum| sum.1 *= first);
        Some(((left.factor.at(f64::NAN) / right.factor.at(f64::NAN)).powi(first.into()), sums))
    }

    /// The same rule, with variable `to[v]` in place of each variable `v`.
    pub fn renamed(&self, to: &[u8]) -> Self {
        let mut rule = self.map(|leaf| leaf.renamed(to));
        rule.over.guard.iter_mut().for_each(|test| test.variable = to[usize::from(test.variable)]);
        rule.over.guard.sort();
        rule
    }

    /// Whether it has a form that is never mined.
    pub fn is_only_written(&self) -> bool {
        self.op.is_strict()
            || self.when.as_ref().is_some_and(|when| when.as_state().is_none())
            || self.leaves().iter().any(|leaf| leaf.past.is_some())
            || [&self.left, &self.right].iter().any(|side| matches!(side, Side::Total(_)))
    }

    /// The same for two rules over signals that differ only in their band, window or order.
    pub fn normal_form(&self) -> String {
        let count = self.over.variables.len();
        let spellings = (0..count as u8).permutations(count).flat_map(|to| {
            let mut rule = Self { window: None, decimals: None, ..self.renamed(&to) };
            rule.op = if rule.op == Op::Equal { Op::Near } else { rule.op };
            for side in [&mut rule.left, &mut rule.right] {
                if let Side::Sum(leaves) | Side::Offset(leaves, _) = side {
                    leaves.sort();
                }
            }
            let turned =
                Self { left: rule.right.clone(), op: rule.op.flipped(), right: rule.left.clone(), ..rule.clone() };
            [rule.to_string(), turned.to_string()]
        });
        spellings.min().unwrap_or_default()
    }

    /// A hash of the text, with `==` read as `~=` and without the window or the decimals, since those follow from the data.
    pub fn id(&self) -> String {
        let op = if self.op == Op::Equal { Op::Near } else { self.op };
        id_of(&Self { op, window: None, decimals: None, ..self.clone() }.to_string())
    }
}

/// One in the last of so many decimals.
pub fn last_decimal(decimals: u8) -> f64 {
    1.0 / 10u64.pow(decimals.into()) as f64
}

pub(crate) fn id_of(text: &str) -> String {
    blake3::hash(text.as_bytes()).to_hex()[..12].to_owned()
}

#[cfg(test)]
mod tests;
