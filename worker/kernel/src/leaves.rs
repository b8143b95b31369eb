//! The values of leaves on a block.

use std::array::from_fn;

use autogram_common::catalog::Variable;
use autogram_common::ground::GroundScope;
use autogram_common::rule::{Aggregate, Leaf, Rule, Side};
use autogram_common::snapshots::BLOCK;
use prefetch_index::prefetch_index;
use rayon::prelude::*;

use crate::{Block, Row};

const MISSING: Row = [f64::NAN; BLOCK];
/// So many variables nearly always show that a block has no gap.
const GLANCE: usize = 256;
/// In a cache line.
const VALUES_A_LINE: usize = 8;

/// A scope's leaves on one block. Aggregates and deltas are computed once; the rest are read in place.
pub(crate) struct Leaves<'a> {
    pub(crate) block: &'a Block,
    scope: &'a GroundScope,
    /// For each leaf, a row for each binding, or none if it is read in place.
    computed: Vec<Vec<Row>>,
    /// The snapshots that are not collection gaps.
    pub(crate) live: u64,
}

impl<'a> Leaves<'a> {
    pub(crate) fn new(scope: &'a GroundScope, block: &'a Block) -> Self {
        let computed = scope.leaves.par_iter().zip(&scope.reads).map(|(leaf, reads)| {
            let bindings = if leaf.aggregate.is_some() || leaf.delta { scope.bindings.len() } else { 0 };
            (0..bindings)
                .into_par_iter()
                .with_min_len(64)
                .map(|binding| value(leaf, reads.at(binding), block))
                .collect()
        });
        Self { block, scope, computed: computed.collect(), live: live(&[scope], block) }
    }

    /// Asks for a binding's rows ahead of their use. Mirror images are scattered over the block.
    #[inline(always)]
    pub(crate) fn prefetch(&self, binding: usize) {
        for leaf in 0..self.computed.len() {
            let row = self.row(leaf as u16, binding);
            (0..BLOCK).step_by(VALUES_A_LINE).for_each(|at| prefetch_index(row, at));
        }
    }

    #[inline(always)]
    pub(crate) fn row(&self, leaf: u16, binding: usize) -> &Row {
        let leaf = usize::from(leaf);
        if let Some(row) = self.computed[leaf].get(binding) {
            return row;
        }
        match self.scope.reads[leaf].at(binding) {
            [variable] => &self.block.rows[*variable as usize],
            _ => &MISSING,
        }
    }
}

/// The block's snapshots at which some variable that the scopes read is neither zero nor missing.
/// The others are collection gaps.
pub fn live(scopes: &[&GroundScope], block: &Block) -> u64 {
    let all = u64::MAX.checked_shr((BLOCK - block.len) as u32).unwrap_or(0);
    let variables = || {
        scopes.iter().flat_map(|scope| &scope.reads).flat_map(|reads| reads.all()).map(|variable| *variable as usize)
    };
    let mut silent = still_silent(all, variables().take(GLANCE).map(|variable| &block.rows[variable]));
    if silent != 0 {
        // To prove a gap takes every variable, so each is visited once, in the order of memory.
        let mut read = vec![false; block.rows.len()];
        variables().for_each(|variable| read[variable] = true);
        silent = still_silent(silent, block.rows.iter().zip(read).filter_map(|(row, read)| read.then_some(row)));
    }
    all & !silent
}

fn still_silent<'a>(mut silent: u64, rows: impl Iterator<Item = &'a Row>) -> u64 {
    for row in rows {
        for snapshot in crate::lane::bits(silent) {
            if row[snapshot] != 0.0 && row[snapshot].is_finite() {
                silent &= !(1 << snapshot);
            }
        }
        if silent == 0 {
            break;
        }
    }
    silent
}

/// An aggregate is missing wherever one of its members is.
fn value(leaf: &Leaf, variables: &[Variable], block: &Block) -> Row {
    let row = aggregate(leaf, variables.iter().map(|variable| &block.rows[*variable as usize]));
    if !leaf.delta {
        return row;
    }
    let before = variables
        .iter()
        .map(|variable| block.previous.get(*variable as usize).map_or(&[f64::NAN], std::array::from_ref));
    let [before] = aggregate(leaf, before);
    from_fn(|at| row[at] - if at == 0 { before } else { row[at - 1] })
}

fn aggregate<'a, const N: usize>(leaf: &Leaf, mut members: impl ExactSizeIterator<Item = &'a [f64; N]>) -> [f64; N] {
    let count = members.len() as f64;
    let Some(mut total) = members.next().copied() else { return [f64::NAN; N] };
    let extreme = |a: f64, b: f64, first: bool| match (a.is_finite() && b.is_finite(), first) {
        (false, _) => f64::NAN,
        (true, true) => a,
        (true, false) => b,
    };
    for member in members {
        let pairs = total.iter_mut().zip(member);
        match leaf.aggregate {
            Some(Aggregate::Min) => pairs.for_each(|(a, b)| *a = extreme(*a, *b, *a < *b)),
            Some(Aggregate::Max) => pairs.for_each(|(a, b)| *a = extreme(*a, *b, *a > *b)),
            _ => pairs.for_each(|(a, b)| *a += b),
        }
    }
    if leaf.aggregate == Some(Aggregate::Avg) { total.map(|sum| sum / count) } else { total }
}

/// The two sides that a rule compares at one binding, as the scorer has them: `a + b ~= 0` compares
/// `a` with `-b`. A leaf that the scope lacks is missing.
pub fn sides(scope: &GroundScope, rule: &Rule, block: &Block, binding: usize) -> (Row, Row) {
    let row =
        |leaf: &Leaf| scope.leaf(leaf).map_or(MISSING, |index| value(leaf, scope.reads[index].at(binding), block));
    let both = |a: Row, b: Row, join: fn(f64, f64) -> f64| -> Row { from_fn(|at| join(a[at], b[at])) };
    let sum = |leaves: &[Leaf]| leaves.iter().map(row).reduce(|a, b| both(a, b, |a, b| a + b)).unwrap_or([0.0; BLOCK]);
    let side = |side: &Side| match side {
        Side::Sum(leaves) => sum(leaves),
        Side::Multiple(factor, leaf) => row(leaf).map(|value| factor * value),
        Side::Product(a, b) => both(row(a), row(b), |a, b| a * b),
        Side::Ratio(a, b) => both(row(a), row(b), |a, b| a / b),
    };
    match (&rule.left, &rule.right) {
        (Side::Sum(left), Side::Sum(right)) if right.is_empty() && left.len() > 1 => {
            let (rest, last) = left.split_at(left.len() - 1);
            (sum(rest), sum(last).map(|value| -value))
        }
        (left, right) => (side(left), side(right)),
    }
}
