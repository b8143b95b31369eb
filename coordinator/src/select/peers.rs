//! The rules of one scope that stand so far, and what the core of finer scopes says there.

use autogram_common::scored::Scored;
use autogram_common::space::Candidate;
use itertools::Itertools;
use rayon::prelude::*;

use super::equation::{Equation, Leaves};
use super::premises::{self, Premise};
use super::words::Words;
use crate::findings::{Findings, Status};

pub(super) struct Peers<'a> {
    pub(super) leaves: Leaves<'a>,
    pub(super) words: &'a Words<'a>,
    /// Sorted.
    pub(super) standing: Vec<Candidate>,
    /// The core of finer scopes, and each signal's sign.
    pub(super) finer: Vec<Candidate>,
    /// What those say in this scope.
    pub(super) carried: Vec<Premise>,
    /// What all of them say among sums, closest first.
    pub(super) laws: Vec<Equation>,
}

impl<'a> Peers<'a> {
    pub(super) fn new(
        scored: &'a Scored,
        words: &'a Words<'a>,
        scope: u32,
        finer: &[Candidate],
        standing: Vec<Candidate>,
    ) -> Self {
        let carried: Vec<Premise> = finer.par_iter().flat_map_iter(|core| premises::of(scored, *core, scope)).collect();
        let leaves = Leaves::new(scored, scope, &carried);
        let own = standing.iter().flat_map(|candidate| premises::of(scored, *candidate, scope)).collect_vec();
        let laws =
            carried.iter().chain(&own).filter_map(|premise| leaves.equation(scored, premise.core, &premise.rule));
        let laws = laws.filter(|law| !law.is_multiple).sorted_by(|a, b| a.miss.total_cmp(&b.miss)).collect();
        Self { leaves, words, standing, finer: finer.into(), carried, laws }
    }

    /// The standing rules that are equations among two leaves or more, closest first.
    pub(super) fn equations(&self, scored: &Scored) -> Vec<Equation> {
        let equation = |candidate: &Candidate| {
            self.leaves.equation(scored, *candidate, &scored.space.literal(*candidate, &scored.fits).0)
        };
        self.standing
            .iter()
            .filter_map(equation)
            .filter(|goal| goal.terms.len() > 1)
            .sorted_by(|a, b| a.miss.total_cmp(&b.miss))
            .collect()
    }

    pub(super) fn keep_standing(&mut self, findings: &Findings) {
        let stands =
            |candidate: Candidate| findings.get(candidate).is_some_and(|finding| finding.status == Status::Core);
        self.standing.retain(|candidate| stands(*candidate));
        self.laws.retain(|law| stands(law.source));
    }
}
