//! Forms, and the candidates that an operator makes of them.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::rule::{Kind, Op};

/// One side's leaves, as sorted positions in the scope's leaves. Shorter sides sort first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Terms(SmallVec<[u16; 8]>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Shape {
    /// A sum on each side. The right one may be empty.
    Sum,
    /// One leaf on each side, with a fitted factor.
    Multiple,
    /// One leaf against the product of two.
    Product,
    /// A sum on each side, with a fitted constant. The right one may be empty.
    Offset,
    /// As [`Self::Offset`], with a constant for each binding.
    OffsetEach,
    /// As [`Self::Multiple`], with a factor for each binding.
    MultipleEach,
    /// A rule that was proposed whole, with its numbers: a position in [`Space::formulas`](super::Space::formulas).
    /// The form has the leaves of the rule's left side on its left, and all others on its right.
    Formula(u32),
}

impl Shape {
    pub fn is_multiple(self) -> bool {
        matches!(self, Self::Multiple | Self::MultipleEach)
    }

    pub fn has_constant(self) -> bool {
        matches!(self, Self::Offset | Self::OffsetEach)
    }

    pub fn is_fitted(self) -> bool {
        self.is_multiple() || self.has_constant()
    }

    pub fn is_per_binding(self) -> bool {
        matches!(self, Self::OffsetEach | Self::MultipleEach)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Form {
    /// A position in the space's scopes.
    pub scope: u32,
    /// The number of snapshots over which the sides are averaged: 1, or one of [`WINDOWS`](crate::snapshots::WINDOWS).
    pub window: u8,
    pub shape: Shape,
    pub left: Terms,
    pub right: Terms,
}

/// A form, by its position in the space, and an operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Candidate {
    pub form: usize,
    pub op: Op,
}

impl Terms {
    pub fn one(leaf: u16) -> Self {
        Self(SmallVec::from_slice(&[leaf]))
    }

    /// The same side with `to[leaf]` in place of each leaf.
    pub fn mapped(&self, to: &[u16]) -> Self {
        self.iter().map(|leaf| to[usize::from(*leaf)]).collect()
    }
}

impl FromIterator<u16> for Terms {
    fn from_iter<I: IntoIterator<Item = u16>>(leaves: I) -> Self {
        let mut leaves = SmallVec::from_iter(leaves);
        leaves.sort_unstable();
        Self(leaves)
    }
}

impl Ord for Terms {
    #[inline]
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (self.len(), &self[..]).cmp(&(other.len(), &other[..]))
    }
}

impl PartialOrd for Terms {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl std::ops::Deref for Terms {
    type Target = [u16];

    #[inline]
    fn deref(&self) -> &[u16] {
        &self.0
    }
}

impl Form {
    /// A form of single snapshots.
    pub fn new(scope: u32, shape: Shape, left: Terms, right: Terms) -> Self {
        Self { scope, window: 1, shape, left, right }
    }

    pub fn leaves(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.left.iter().chain(self.right.iter()).map(|leaf| usize::from(*leaf))
    }

    /// The number of leaves.
    pub fn size(&self) -> usize {
        self.left.len() + self.right.len()
    }

    /// As [`Rule::kind`](crate::rule::Rule::kind), for any shape but a formula, without spelling the rule.
    pub(super) fn kind(&self, op: Op) -> Kind {
        match (op, self.size() + usize::from(self.shape.has_constant())) {
            (Op::Together, _) => Kind::Presence,
            (Op::Differs, _) => Kind::Separation,
            (Op::AtMost | Op::AtLeast, 1) => Kind::Sign,
            (Op::AtMost | Op::AtLeast | Op::Below | Op::Above, _) => Kind::Bound,
            (_, 1) => Kind::Zero,
            _ if self.shape.is_multiple() => Kind::Multiple,
            _ => Kind::Equality,
        }
    }

    /// The least spelling of this form, and whether its sides changed places to get there.
    /// `symmetry` is the scope's.
    pub fn canonical(self, symmetry: Option<&[u16]>) -> (Self, bool) {
        if matches!(self.shape, Shape::Formula(_)) {
            return (self, false);
        }
        let image = symmetry.map(|images| self.mirrored(images).ordered());
        image.into_iter().fold(self.ordered(), Ord::min)
    }

    pub fn mirrored(&self, images: &[u16]) -> Self {
        Self { left: self.left.mapped(images), right: self.right.mapped(images), ..*self }
    }

    /// The shorter side goes left, unless it is 0.
    pub(super) fn is_ordered(left: &Terms, right: &Terms) -> bool {
        !left.is_empty() && (right.is_empty() || left <= right)
    }

    fn ordered(self) -> (Self, bool) {
        let swap = !Self::is_ordered(&self.left, &self.right);
        if swap { (Self { left: self.right, right: self.left, ..self }, true) } else { (self, false) }
    }
}
