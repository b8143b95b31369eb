//! The values of leaves on a block.

use std::array::from_fn;
use std::borrow::Cow;

use autogram_common::catalog::Variable;
use autogram_common::ground::GroundScope;
use autogram_common::rule::{Aggregate, Leaf, Past, Rule, Side};
use autogram_common::snapshots::BLOCK;
use prefetch_index::prefetch_index;
use rayon::prelude::*;

use crate::block::is_gone;
use crate::evaluate::evaluate;
use crate::history;
use crate::{Block, Row, vectorised};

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
            let bindings = if leaf.aggregate.is_some() || leaf.looks_back() { scope.bindings.len() } else { 0 };
            (0..bindings)
                .into_par_iter()
                .with_min_len(64)
                .map(|binding| self::computed(leaf, reads.at(binding), block))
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

/// A leaf that reads these variables. An aggregate is missing wherever one of its live members is.
#[inline]
pub fn value<'a>(leaf: &Leaf, variables: &[Variable], block: &'a Block) -> Cow<'a, Row> {
    match variables {
        [variable] if leaf.aggregate.is_none() && !leaf.looks_back() => Cow::Borrowed(&block.rows[*variable as usize]),
        _ => Cow::Owned(computed(leaf, variables, block)),
    }
}

fn computed(leaf: &Leaf, variables: &[Variable], block: &Block) -> Row {
    let row = vectorised(
        #[inline(always)]
        || aggregate(leaf, variables.iter().map(|variable| &block.rows[*variable as usize])),
    );
    if let Some((past, snapshots)) = history::past(leaf) {
        return from_the_past(leaf, variables, block, &row, past, snapshots);
    }
    if !leaf.delta {
        return row;
    }
    let before = variables
        .iter()
        .map(|variable| block.previous.get(*variable as usize).map_or(&[f64::NAN], std::array::from_ref));
    let [before] = aggregate(leaf, before);
    from_fn(|at| row[at] - if at == 0 { before } else { row[at - 1] })
}

/// `row` has the leaf's values in the block, before any change is taken.
fn from_the_past(leaf: &Leaf, variables: &[Variable], block: &Block, row: &Row, past: Past, snapshots: usize) -> Row {
    let before = (0..snapshots + usize::from(leaf.delta)).rev().flat_map(|between| {
        aggregate(
            leaf,
            variables.iter().map(move |variable| std::array::from_ref(block.history.value(*variable, between))),
        )
    });
    let mut values: Vec<f64> = before.chain(*row).collect();
    if leaf.delta {
        values = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    }
    let sum = |at: usize| values[at + 1..][..snapshots].iter().sum::<f64>();
    from_fn(|at| match past {
        Past::Earlier => values[at],
        Past::Sum => sum(at),
        Past::Mean => sum(at) / snapshots as f64,
    })
}

/// Over the members that exist at each snapshot.
#[inline(always)]
fn aggregate<'a, const N: usize>(leaf: &Leaf, members: impl Iterator<Item = &'a [f64; N]> + Clone) -> [f64; N] {
    let mut total = of_all(leaf, members.clone());
    if leaf.aggregate.is_none() || !total.iter().fold(false, |missing, value| missing | value.is_nan()) {
        return total;
    }
    for (at, value) in total.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
        // Most gaps are missed polls, and the first live member that has one settles it.
        let live = members.clone().map(|member| &member[at]).filter(|value| !is_gone(**value));
        if live.clone().all(|value| value.is_finite()) {
            [*value] = of_all(leaf, live.map(std::array::from_ref));
        }
    }
    total
}

#[inline(always)]
fn of_all<'a, const N: usize>(leaf: &Leaf, mut members: impl Iterator<Item = &'a [f64; N]>) -> [f64; N] {
    let mut count = 1.0;
    let Some(mut total) = members.next().copied() else { return [f64::NAN; N] };
    let extreme = |a: f64, b: f64, first: bool| match (a.is_finite() && b.is_finite(), first) {
        (false, _) => f64::NAN,
        (true, true) => a,
        (true, false) => b,
    };
    for member in members {
        count += 1.0;
        let pairs = total.iter_mut().zip(member);
        match leaf.aggregate {
            Some(Aggregate::Min) => pairs.for_each(|(a, b)| *a = extreme(*a, *b, *a < *b)),
            Some(Aggregate::Max) => pairs.for_each(|(a, b)| *a = extreme(*a, *b, *a > *b)),
            _ => pairs.for_each(|(a, b)| *a += b),
        }
    }
    if leaf.aggregate == Some(Aggregate::Avg) { total.map(|sum| sum / count) } else { total }
}

/// A rule's compared sides, over the positions of its scope's leaves. The scope must have them all.
pub(crate) fn numbered(scope: &GroundScope, rule: &Rule) -> [Side<u16>; 2] {
    rule.compared().map(|side| side.map(|leaf| scope.leaf(leaf).expect("a rule's scope has its leaves") as u16))
}

/// Gives two sides their values at one binding, whose number is `own`.
#[inline(always)]
pub(crate) fn sides(
    scope: &GroundScope,
    sides: &[Side<u16>; 2],
    block: &Block,
    binding: usize,
    own: f64,
    [left, right]: [&mut Row; 2],
) {
    let row = |leaf: u16| value(&scope.leaves[usize::from(leaf)], scope.reads[usize::from(leaf)].at(binding), block);
    // Bindings are taken in order, and the far ends of links are scattered over the block.
    for reads in scope.reads.iter().filter(|_| binding + 1 < scope.bindings.len()) {
        if let [variable] = reads.at(binding + 1) {
            let next = block.rows[*variable as usize].as_slice();
            (0..BLOCK).step_by(VALUES_A_LINE).for_each(|at| prefetch_index(next, at));
        }
    }
    evaluate(&sides[0], row, own, left);
    evaluate(&sides[1], row, own, right);
}
