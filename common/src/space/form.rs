//! Forms, and the candidates that an operator makes of them.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::histogram::EXACT;
use crate::rule::Op;
use crate::text::significant;

/// One side's leaves, as sorted positions in the scope's leaves. Shorter sides sort first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Terms(SmallVec<[u16; 8]>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Shape {
    /// A sum on each side. The right one may be empty.
    Sum,
    /// One leaf on each side, with a fitted [`Factor`].
    Multiple,
    /// One leaf against the product of two.
    Product,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Form {
    /// A position in the space's scopes.
    pub scope: u32,
    pub shape: Shape,
    pub left: Terms,
    pub right: Terms,
}

/// What each side of a multiple is multiplied by. One of the two is 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Factor {
    pub left: f64,
    pub right: f64,
}

/// A form, by its position in the space, and an operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Candidate {
    pub form: usize,
    pub op: Op,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Equality,
    Multiple,
    Bound,
    Presence,
    Separation,
    Zero,
    Sign,
}

impl Terms {
    pub fn one(leaf: u16) -> Self {
        Self(SmallVec::from_slice(&[leaf]))
    }

    /// The same side with `to[leaf]` in place of each leaf.
    pub fn mapped(&self, to: &[u16]) -> Self {
        self.iter().map(|leaf| to[usize::from(*leaf)]).collect()
    }

    /// The leaves whose bit is set in `mask`.
    pub fn subset(&self, mask: u32) -> Self {
        self.iter().enumerate().filter(|(place, _)| mask >> place & 1 == 1).map(|(_, leaf)| *leaf).collect()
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

impl Factor {
    pub const ONE: Self = Self { left: 1.0, right: 1.0 };

    /// The factor for a form whose blocks have these medians of `left / right`: the roundest number
    /// that they cannot tell from their own median, on the side that makes it at least 1.
    pub fn fit(medians: &[f64]) -> Option<Self> {
        /// Closer than this, a rounder factor costs nothing that a soft rule could show.
        const NEGLIGIBLE: f64 = 1e-3;
        let mut sorted = medians.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let (last, quartile) = (sorted.len().checked_sub(1)?, sorted.len() / 4);
        let ratio = sorted[last / 2];
        let spread = (sorted[last - quartile] - sorted[quartile]) / ratio.abs();
        let exact = last > 0 && spread <= EXACT;
        let slack = if exact {
            EXACT / 2.0
        } else {
            (spread / (sorted.len() as f64).sqrt()).clamp(NEGLIGIBLE, 5.0 * NEGLIGIBLE)
        };
        let k = if ratio.abs() < 1.0 { ratio.recip() } else { ratio };
        let mut rounded = (1..=12).map(|digits| significant(k, digits));
        let k = rounded.find(|rounded| (rounded / k - 1.0).abs() <= slack)?;
        Some(if ratio.abs() < 1.0 { Self { left: k, right: 1.0 } } else { Self { left: 1.0, right: k } })
    }

    /// The `k` of `left ~= k * right`.
    pub fn ratio(self) -> f64 {
        self.right / self.left
    }
}

impl Form {
    pub fn leaves(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.left.iter().chain(self.right.iter()).map(|leaf| usize::from(*leaf))
    }

    /// The number of leaves.
    pub fn size(&self) -> usize {
        self.left.len() + self.right.len()
    }

    pub fn kind(&self, op: Op) -> Kind {
        match (op, self.size()) {
            (Op::Together, _) => Kind::Presence,
            (Op::Differs, _) => Kind::Separation,
            (Op::AtMost | Op::AtLeast, 1) => Kind::Sign,
            (Op::AtMost | Op::AtLeast, _) => Kind::Bound,
            (_, 1) => Kind::Zero,
            _ if self.shape == Shape::Multiple => Kind::Multiple,
            _ => Kind::Equality,
        }
    }

    /// The least spelling of this form, and whether its sides changed places to get there.
    /// `symmetry` is the scope's.
    pub fn canonical(self, symmetry: Option<&[u16]>) -> (Self, bool) {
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

    /// Each form that is left when some terms of a sum are dropped, with the terms dropped.
    pub fn parts(self) -> impl Iterator<Item = (Self, Self)> {
        let masks = 1..(1u32 << self.size()) - 1;
        let pick = move |mask: u32| Self {
            left: self.left.subset(mask),
            right: self.right.subset(mask >> self.left.len()),
            ..self
        };
        masks.map(move |mask| (pick(mask), pick(!mask)))
    }
}
