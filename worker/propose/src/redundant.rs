//! Finds the leaves that never move, and those that copy another, so that enumeration can spare them.

use autogram_common::catalog::Variable;
use autogram_common::grammar::Grammar;
use autogram_common::ground::GroundScope;
use autogram_common::snapshots::held_out;
use autogram_common::space::Redundant;
use autogram_kernel::{Block, Row, Sample, bits, mask, value, vectorised};
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::table::{Column, rounding};

/// Fewer are not worth another thread.
const BINDINGS_A_THREAD: usize = 256;

/// The leaves that are redundant in a sample. The rest of the fit half must bear that out.
pub struct Suspects<'a> {
    scope: &'a GroundScope,
    /// Each with the bindings at which it could move, and the first value there or NaN.
    steady: Vec<(u16, Vec<(usize, f64)>)>,
    copies: Vec<(u16, u16)>,
}

impl<'a> Suspects<'a> {
    /// The sample is of `sampled`, which has all of the leaves of `scope`. A variable that `is_idle` is never
    /// anything but zero.
    pub fn new(
        grammar: &Grammar,
        scope: &'a GroundScope,
        sampled: &GroundScope,
        sample: &Sample,
        is_idle: &dyn Fn(Variable) -> bool,
    ) -> Self {
        let columns = scope
            .leaves
            .par_iter()
            .filter_map(|leaf| Some(Column::new(sample, sampled.leaf(leaf)?, grammar.unit(&leaf.signal))));
        let (mut suspects, mut seen) = (Self { scope, steady: Vec::new(), copies: Vec::new() }, FxHashMap::default());
        for (column, leaf) in columns.collect::<Vec<_>>().into_iter().zip(0..) {
            if column.is_steady() {
                let reads = &scope.reads[usize::from(leaf)];
                let busy = (0..scope.bindings.len()).filter(|binding| !reads.at(*binding).iter().copied().all(is_idle));
                suspects.steady.push((leaf, busy.map(|binding| (binding, f64::NAN)).collect()));
                continue;
            }
            // A statistic is compared with one other leaf only, and so cannot stand in for a sum.
            let original = seen.entry((column.fingerprint(), column.unit)).or_insert(leaf);
            let is_statistic = |leaf: u16| scope.leaves[usize::from(leaf)].is_statistic();
            if is_statistic(*original) && !is_statistic(leaf) {
                *original = leaf;
            }
            suspects.copies.extend((*original != leaf).then_some((leaf, *original)));
        }
        suspects
    }

    /// The scope with just the leaves that [`Self::observe`] reads.
    pub fn watched(&self) -> GroundScope {
        let steady = self.steady.iter().filter(|(_, busy)| !busy.is_empty()).map(|own| own.0);
        let leaves = steady.chain(self.copies.iter().flat_map(|own| [own.0, own.1]));
        let (leaves, reads) = leaves
            .sorted()
            .dedup()
            .map(usize::from)
            .map(|leaf| (self.scope.leaves[leaf].clone(), self.scope.reads[leaf].clone()))
            .unzip();
        GroundScope { leaves, reads, bindings: Vec::new(), over: self.scope.over.clone(), mirror: None, ..*self.scope }
    }

    /// Clears the suspects that move, or differ from their original, in a block's fit half.
    pub fn observe(&mut self, block: &Block) {
        let held_out = held_out(block.index);
        let fit = !held_out & mask(|at| at < block.len);
        let row = |leaf: u16, binding: usize| {
            value(&self.scope.leaves[usize::from(leaf)], self.scope.reads[usize::from(leaf)].at(binding), block)
        };
        self.steady.retain_mut(|(leaf, firsts)| {
            firsts.par_iter_mut().with_min_len(BINDINGS_A_THREAD).all(|(binding, first)| {
                let row = row(*leaf, *binding);
                let (row, known): (&Row, f64) = (&row, *first);
                let others = vectorised(
                    #[inline(always)]
                    || mask(|at| row[at] != known),
                );
                bits(fit & others).map(|at| row[at]).filter(|value| value.is_finite()).all(|value| {
                    *first = if first.is_nan() { value } else { *first };
                    (value - *first).abs() <= rounding(value.abs())
                })
            })
        });
        self.copies.retain(|(copy, original)| {
            (0..self.scope.bindings.len()).into_par_iter().with_min_len(BINDINGS_A_THREAD).all(|binding| {
                let (a, b) = (row(*copy, binding), row(*original, binding));
                bits(fit).all(|at| a[at] == b[at] || !(a[at].is_finite() || b[at].is_finite()))
            })
        });
    }

    pub fn confirmed(self) -> Redundant {
        Redundant { steady: self.steady.into_iter().map(|own| own.0).collect(), copies: self.copies }
    }
}
