//! A space with all of its evidence: what every decision is made from.

use rayon::prelude::*;

use crate::control::Controls;
use crate::evidence::Evidence;
use crate::histogram::FAR;
use crate::space::{Candidate, Fits, Form, Shape, Space, Terms};

#[derive(Debug)]
#[non_exhaustive]
pub struct Scored {
    pub space: Space,
    pub fits: Fits,
    /// For each form.
    pub evidence: Vec<Evidence>,
    pub controls: Controls,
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
    /// The format of the run that it is from. Format 1 has no control for each term, and format 2 knows no rates.
    pub fn format(&self) -> u32 {
        match (&self.controls, &self.space.grounding.observed) {
            (Controls::Sides(_), _) => 1,
            (_, None) => 2,
            (_, Some(_)) => 3,
        }
    }

    /// The typical size of a scope's leaf where it is not zero, in bits.
    pub fn size(&self, scope: u32, leaf: u16) -> f64 {
        let alone = Form::new(scope, Shape::Sum, Terms::one(leaf), Terms::default());
        self.space.find(alone).and_then(|(form, _)| self.digests[form].miss).unwrap_or(f64::NEG_INFINITY)
    }

    pub fn new(
        space: Space,
        fits: Fits,
        evidence: Vec<Evidence>,
        controls: Controls,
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
            fits,
            evidence,
            controls,
            trivial,
            snapshots,
        }
    }
}
