//! Leaves that are exactly equal, as one class.

use autogram_common::tuning::TUNING;
use itertools::Itertools;

use super::equation::{Equation, Leaves};

/// For each leaf, the one that stands for all that are exactly equal to it.
pub(super) struct Copies(Vec<usize>);

impl Copies {
    /// `laws` come closest first. Two leaves are no copies if a closer law has both, and says what lies between them.
    pub(super) fn new(leaves: &Leaves<'_>, laws: &[Equation]) -> Self {
        let (mut classes, mut longer) = (Vec::from_iter(0..leaves.sizes.len()), Vec::<&Equation>::new());
        for law in laws.iter().filter(|law| law.is_exact && !law.has_constant) {
            let [(a, by), (b, other)] = law.terms[..] else {
                longer.push(law);
                continue;
            };
            let (kept, merged) = (classes[a], classes[b]);
            let parts_them = |whole: &&Equation| {
                let has = |class: usize| whole.terms.iter().any(|term| classes[term.0] == class);
                whole.miss <= law.miss - TUNING.closer && has(kept) && has(merged)
            };
            if by == -other && !longer.iter().any(parts_them) {
                classes.iter_mut().filter(|class| **class == merged).for_each(|class| *class = kept);
            }
        }
        Self(classes)
    }

    pub(super) fn class(&self, leaf: usize) -> usize {
        self.0[leaf]
    }

    /// The equation over the leaves that stand for its own. One that only joins two copies stays as it is.
    pub(super) fn merged(&self, equation: &Equation) -> Equation {
        let terms =
            equation.terms.iter().map(|(rank, by)| (self.0[*rank], *by)).sorted_by_key(|term| term.0).collect_vec();
        let distinct = terms.iter().map(|term| term.0).all_unique();
        Equation { terms: if distinct { terms } else { equation.terms.clone() }, ..equation.clone() }
    }
}
