//! Pairs each sampled snapshot with a distant one.

use std::sync::OnceLock;

use autogram_common::snapshots::BLOCK;

use crate::Sample;

/// A sample, and each of its leaves at other times.
pub(super) struct Shifted<'a> {
    pub(super) sample: &'a Sample,
    partners: Vec<usize>,
    /// For each leaf and then each binding, made when first needed.
    series: Vec<OnceLock<Vec<Vec<f64>>>>,
}

impl<'a> Shifted<'a> {
    pub(super) fn new(sample: &'a Sample) -> Self {
        Self { sample, partners: partners(sample.snapshots()), series: vec![OnceLock::new(); sample.leaves()] }
    }

    /// As [`Sample::series`], with each snapshot's value taken from its partner.
    pub(super) fn series(&self, leaf: usize, binding: usize) -> &[f64] {
        let shifted = |binding| {
            let own = self.sample.series(leaf, binding);
            self.partners.iter().map(|partner| own[*partner]).collect()
        };
        &self.series[leaf].get_or_init(|| (0..self.sample.bindings.len()).map(shifted).collect())[binding]
    }
}

/// Partners are about half of the history apart, and change places. So between unrelated series each
/// point that the control spoils has a partner that it mends. Within each stretch of a block's length
/// the order is reversed, so that the distance varies and no cycle in the data lines up with it.
fn partners(snapshots: usize) -> Vec<usize> {
    let (half, mut partners) = (snapshots / 2, Vec::from_iter(0..snapshots));
    for early in 0..half {
        let start = early / BLOCK * BLOCK;
        partners.swap(early, half + half.min(start + BLOCK) - 1 - (early - start));
    }
    partners
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn partners_are_mutual_and_in_different_halves() {
        for snapshots in [12, 61, 300] {
            let partners = partners(snapshots);
            assert!((0..snapshots).all(|at| partners[partners[at]] == at));
            assert!((0..snapshots / 2).all(|at| partners[at] >= snapshots / 2));
        }
    }
}
