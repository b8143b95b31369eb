//! Chains of rules between leaves: `a <= b` and `b <= c` lead from `a` to `c`.

use std::collections::VecDeque;

use autogram_common::space::Candidate;
use itertools::Itertools;
use rustc_hash::FxHashMap;

/// For each leaf, where a step leads and the rules that allow it.
#[derive(Default)]
pub(super) struct Graph(FxHashMap<usize, Vec<(usize, Vec<Candidate>)>>);

impl Graph {
    pub(super) fn step(&mut self, from: usize, to: usize, because: Vec<Candidate>) {
        self.0.entry(from).or_default().push((to, because));
    }

    pub(super) fn join(&mut self, a: usize, b: usize, because: Candidate) {
        self.step(a, b, vec![because]);
        self.step(b, a, vec![because]);
    }

    /// The rules along a shortest chain.
    pub(super) fn chain(&self, from: usize, to: usize) -> Option<Vec<Candidate>> {
        let (mut came, mut open) = (FxHashMap::default(), VecDeque::from([from]));
        while let Some(leaf) = open.pop_front().filter(|_| !came.contains_key(&to)) {
            for (next, because) in self.0.get(&leaf).into_iter().flatten().filter(|step| step.0 != from) {
                came.entry(*next).or_insert_with(|| {
                    open.push_back(*next);
                    (leaf, because)
                });
            }
        }
        let steps = std::iter::successors(Some(came.get(&to)?), |step| came.get(&step.0)).collect_vec();
        Some(steps.into_iter().rev().flat_map(|step| step.1).copied().unique().collect())
    }
}

#[cfg(test)]
mod tests {
    use autogram_common::rule::Op;

    use super::*;

    #[test]
    fn a_chain_goes_one_way_unless_its_steps_are_joined() {
        let (rule, mut graph) = (|form| Candidate { form, op: Op::AtMost }, Graph::default());
        graph.join(0, 1, rule(0));
        graph.step(1, 2, vec![rule(1)]);
        assert_eq!((graph.chain(0, 2), graph.chain(2, 0)), (Some(vec![rule(0), rule(1)]), None));
        assert_eq!(graph.chain(1, 0), Some(vec![rule(0)]));
    }
}
