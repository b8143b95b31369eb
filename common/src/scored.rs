//! A space with all of its evidence: what every decision is made from.

use rayon::prelude::*;

use crate::evidence::Evidence;
use crate::histogram::FAR;
use crate::space::{Candidate, Factors, Space};

#[derive(Debug)]
#[non_exhaustive]
pub struct Scored {
    pub space: Space,
    pub factors: Factors,
    /// For each form.
    pub evidence: Vec<Evidence>,
    /// The candidates that are valid or unsatisfiable, sorted.
    pub trivial: Vec<Candidate>,
    pub snapshots: usize,
    pub candidates: usize,
    /// For each form.
    pub digests: Vec<Digest>,
}

/// What is asked of every form under every setting, worked out once.
#[derive(Clone, Copy, Debug)]
pub struct Digest {
    pub miss: Option<f64>,
    /// The shares of the graded held-out points that are far below, and far above.
    pub far: [f64; 2],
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
