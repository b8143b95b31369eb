//! What a worker learns about one form: integers that know no setting, and merge by addition.

use serde::{Deserialize, Serialize};

use crate::histogram::{self, Histogram};

/// Steps to a bit in [`Evidence::miss`].
pub const MISS_SCALE: f64 = 256.0;
/// Added to each point's logarithm, so that none is negative.
pub const MISS_BIAS: f64 = 127.0;

/// A point is *present* when both sides are finite, and *graded* when they are also not both zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Evidence {
    /// Graded points of the fit half.
    pub fit: Histogram,
    /// Graded points of the held-out half.
    pub held: Histogram,
    /// Over graded points, the fixed-point sum of `log2 max(|L - R|, 2^-14 max(|L|, |R|))`.
    pub miss: u64,
    /// Held-out snapshots with a graded point.
    pub graded_snapshots: u64,
    /// Held-out snapshots with a present point.
    pub present_snapshots: u64,
    /// Snapshots skipped because all of the scope's leaves were zero or missing.
    pub gaps: u64,
    /// Held-out points.
    pub zeros: Zeros,
}

/// How often the sides of a form with one or two leaves are zero. Longer forms leave it empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Zeros {
    pub present: u64,
    pub both: u64,
    pub one: u64,
}

impl Zeros {
    pub fn merge(&mut self, other: &Self) {
        self.present += other.present;
        self.both += other.both;
        self.one += other.one;
    }
}

impl Evidence {
    /// Adds the evidence of other points. Snapshot counts add up only for other blocks.
    pub fn merge(&mut self, other: &Self) {
        self.fit.merge(&other.fit);
        self.held.merge(&other.held);
        self.miss += other.miss;
        self.graded_snapshots += other.graded_snapshots;
        self.present_snapshots += other.present_snapshots;
        self.gaps += other.gaps;
        self.zeros.merge(&other.zeros);
    }

    /// As [`Self::merge`], without the work where there is nothing to add to.
    pub fn absorb(&mut self, other: Self) {
        if *self == Self::default() { *self = other } else { self.merge(&other) }
    }

    /// The share of the graded held-out points whose residual is within `tolerance`.
    pub fn share_within(&self, tolerance: f64) -> f64 {
        let band = histogram::within(tolerance);
        self.held.count(-band..=band) as f64 / self.held.total().max(1) as f64
    }

    /// The graded points of both halves.
    pub fn all(&self) -> Histogram {
        let mut all = self.fit.clone();
        all.merge(&self.held);
        all
    }

    /// The typical size of the absolute error, in bits. `None` without a graded point.
    pub fn mean_miss(&self) -> Option<f64> {
        let graded = self.fit.total() + self.held.total();
        (graded > 0).then(|| self.miss as f64 / graded as f64 / MISS_SCALE - MISS_BIAS)
    }
}
