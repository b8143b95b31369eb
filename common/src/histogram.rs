//! Signed histograms of the residual `r = (L - R) / max(|L|, |R|)`.
//!
//! A bin's *magnitude* comes from the exponent and top three mantissa bits of `100 |r|`, so 1%, 2%,
//! 3%, 5% and 10% are edges. A bin includes its outer edge, so a count at an edge is exact.

use itertools::{EitherOrBoth, Itertools};
use serde::{Deserialize, Serialize};

/// A signed magnitude. 0 is an exact match; `FAR` and `-FAR` take all beyond [`WIDEST`].
pub type Bin = i16;

pub const FAR: Bin = 231;
pub const BINS: usize = 2 * FAR as usize + 1;
/// The widest ceiling allowed.
pub const WIDEST: f64 = 0.25;
/// A band of this or less is rounding error, and the rule is exact.
pub const EXACT: f64 = 1e-9;

/// The bits of 2^-24, which is the outer edge of bin 1 in percent.
const FINEST: u64 = (1023 - 24) << 52;
const DROPPED_BITS: u32 = 49;

/// The bin of a point with finite sides that are not both zero.
#[inline(always)]
pub fn bin(left: f64, right: f64) -> Bin {
    let miss = left - right;
    let scale = if left.abs() > right.abs() { left.abs() } else { right.abs() };
    let percent = 100.0 * miss.abs() / scale;
    let step = (percent.to_bits() + (1 << DROPPED_BITS) - 1).saturating_sub(FINEST) >> DROPPED_BITS;
    let near = step as Bin + Bin::from(miss != 0.0);
    let magnitude = if percent <= 100.0 * WIDEST { near } else { FAR };
    if miss < 0.0 { -magnitude } else { magnitude }
}

/// A bin's outer edge as a residual: 0.05 for the bin that ends at 5%.
pub fn edge(bin: Bin) -> f64 {
    let size = match bin.abs() {
        0 => 0.0,
        FAR.. => 1.0,
        near => (f64::from_bits(FINEST + ((near as u64 - 1) << DROPPED_BITS)) / 100.0).min(WIDEST),
    };
    size * f64::from(bin.signum())
}

/// The widest bin that ends at or inside `tolerance`.
pub fn within(tolerance: f64) -> Bin {
    let (mut inside, mut outside) = (0, FAR);
    while outside - inside > 1 {
        let middle = (inside + outside) / 2;
        if edge(middle) <= tolerance * (1.0 + 1e-12) {
            inside = middle;
        } else {
            outside = middle;
        }
    }
    inside
}

/// Counts by bin. Only bins with a count are kept, as pairs of variable-length integers (the step
/// from the previous bin, and the count), because a run holds three histograms for every form.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Histogram(#[serde(with = "serde_bytes")] Vec<u8>);

impl Histogram {
    /// Any bytes are some histogram: reading stops at the first pair that makes no sense.
    pub fn from_packed(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    pub fn packed(&self) -> &[u8] {
        &self.0
    }

    /// Bins with a count, from `-FAR` up.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (Bin, u64)> + '_ {
        let (mut bytes, mut bin) = (self.0.iter(), -FAR);
        std::iter::from_fn(move || {
            bin = bin.checked_add_unsigned(take(&mut bytes)? as u16).filter(|bin| *bin <= FAR)?;
            Some((bin, take(&mut bytes)?))
        })
    }

    pub fn total(&self) -> u64 {
        self.count(-FAR..=FAR)
    }

    pub fn count(&self, bins: std::ops::RangeInclusive<Bin>) -> u64 {
        self.iter().filter(|(bin, _)| bins.contains(bin)).map(|(_, count)| count).sum()
    }

    pub fn merge(&mut self, other: &Self) {
        let both = self.iter().merge_join_by(other.iter(), |a, b| a.0.cmp(&b.0));
        let sum = both.map(|bins| match bins {
            EitherOrBoth::Both(a, b) => (a.0, a.1 + b.1),
            EitherOrBoth::Left(one) | EitherOrBoth::Right(one) => one,
        });
        *self = sum.collect();
    }

    /// The residual below which `share` of the points lie, interpolated within its bin.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let mut rank = share * self.total() as f64;
        for (bin, count) in self.iter() {
            if rank <= count as f64 {
                let (outer, inner) = (edge(bin), edge(bin - bin.signum()));
                let (low, high) = (outer.min(inner), outer.max(inner));
                return Some(low + (high - low) * rank / count as f64);
            }
            rank -= count as f64;
        }
        None
    }
}

/// Collects counts that come in rising order of bin.
impl FromIterator<(Bin, u64)> for Histogram {
    fn from_iter<I: IntoIterator<Item = (Bin, u64)>>(counts: I) -> Self {
        let (mut bytes, mut previous) = (Vec::with_capacity(2 * BINS), -FAR);
        counts.into_iter().filter(|(_, count)| *count > 0).for_each(|(bin, count)| {
            put(&mut bytes, bin.abs_diff(previous).into());
            put(&mut bytes, count);
            previous = bin;
        });
        // A copy, because shrinking may leave the allocation as it is.
        Self(bytes.as_slice().to_vec())
    }
}

/// Seven bits a byte, lowest first. The top bit says that more follow.
#[inline]
fn put(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

#[inline]
fn take(bytes: &mut std::slice::Iter<'_, u8>) -> Option<u64> {
    let (mut number, mut shift) = (0, 0);
    loop {
        let byte = *bytes.next()?;
        number |= u64::from(byte & 0x7f).checked_shl(shift)?;
        if byte < 0x80 {
            return Some(number);
        }
        shift += 7;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn round_percentages_are_edges_and_belong_to_the_bin_inside() {
        for percent in [1.0, 2.0, 3.0, 5.0, 10.0, 25.0] {
            let at = bin(100.0, 100.0 - percent);
            assert_eq!(edge(at), percent / 100.0);
            assert_eq!(within(percent / 100.0), at);
            assert_eq!(bin(100.0, 100.0 - percent - 1e-9), at + 1);
            assert_eq!(bin(100.0 - percent, 100.0), -at);
        }
        assert_eq!([bin(3.0, 3.0), bin(1.0, 0.0), bin(-f64::MAX, f64::MAX)], [0, FAR, -FAR]);
        assert_eq!(bin(1.0 + f64::EPSILON, 1.0), 1);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_residual_lies_between_its_bins_edges(size in -12.0..0.0f64, scale in 1e-3..1e12f64) {
            let right = scale * (1.0 - 10f64.powf(size));
            let (at, residual) = (bin(scale, right), (scale - right) / scale);
            prop_assert!(edge(at - 1) <= residual && residual <= edge(at));
        }
    }
}
