//! A space with all of its evidence: what every decision is made from.

use autogram_common::evidence::Evidence;
use autogram_common::histogram::FAR;
use autogram_common::space::{Candidate, Factors, Space};
use rayon::prelude::*;

#[derive(Debug)]
pub struct Scored {
    pub space: Space,
    pub factors: Factors,
    /// For each form.
    pub evidence: Vec<Evidence>,
    /// The candidates that are valid or unsatisfiable, sorted.
    pub trivial: Vec<Candidate>,
    pub snapshots: usize,
    pub(crate) candidates: usize,
    /// For each form.
    pub(crate) digests: Vec<Digest>,
}

/// What is asked of every form under every setting, worked out once.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Digest {
    pub(crate) miss: Option<f64>,
    /// The shares of the graded held-out points that are far below, and far above.
    pub(crate) far: [f64; 2],
}

impl Scored {
    pub fn new(
        space: Space,
        factors: Factors,
        evidence: Vec<Evidence>,
        mut trivial: Vec<Candidate>,
        snapshots: usize,
    ) -> Self {
        let digests = evidence.par_iter().map(|evidence| {
            let points = evidence.held.total().max(1) as f64;
            Digest {
                miss: evidence.mean_miss(),
                far: [-FAR, FAR].map(|bin| evidence.held.count(bin..=bin) as f64 / points),
            }
        });
        trivial.sort_unstable();
        Self {
            digests: digests.collect(),
            candidates: space.candidates().count(),
            space,
            factors,
            evidence,
            trivial,
            snapshots,
        }
    }
}
