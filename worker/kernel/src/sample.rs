//! A scope's leaves over some bindings and blocks, held in memory for proposals and controls. What is
//! sampled depends on the data alone, so every worker has the same.

use autogram_common::control::SAMPLED_POINTS;
use autogram_common::ground::GroundScope;
use autogram_common::snapshots::{BLOCK, held_out};
use itertools::Itertools;
use rayon::prelude::*;

use crate::block::is_gone;
use crate::leaves::{live, value};
use crate::window::mean;
use crate::{Block, Row, bits, mask, vectorised};

/// About so many values are read for a sample, and small data is sampled whole.
const VALUES: usize = 1 << 22;
/// Two blocks give each snapshot a distant partner, and more than the most add nothing.
const BLOCKS: std::ops::RangeInclusive<usize> = 2..=128;
/// A leaf is sampled at no fewer bindings, however long the history.
const FEWEST_BINDINGS: usize = 24;
/// Leaves that move at different bindings may together have this many times one leaf's share.
const SPARSE_ALLOWANCE: usize = 4;
/// A step that visits every binding, and falls into step with no grid of them.
const PRIME: u64 = 2_654_435_761;

/// The blocks to sample from data of this size, evenly spaced.
pub fn sampled_blocks(blocks: usize, variables: usize) -> Vec<usize> {
    let count = (VALUES / BLOCK / variables.max(1)).clamp(*BLOCKS.start(), *BLOCKS.end()).min(blocks);
    // The last block may be nearly empty, so it is taken only with all the rest.
    let span = if count == blocks { blocks } else { blocks - 1 };
    (0..count).map(|index| index * span / count).collect()
}

#[derive(Default)]
pub struct Sample {
    /// Positions among the scope's bindings, in no regular order.
    pub bindings: Vec<usize>,
    /// For each sampled snapshot, whether it is in the fit half.
    pub is_fit: Vec<bool>,
    /// For each leaf, whether it is one series that begins late or ends early at some sampled binding.
    pub is_passing: Vec<bool>,
    /// For each leaf and then each sampled binding, its values. They are NaN where it is missing, or in a gap.
    values: Vec<Vec<Vec<f64>>>,
    blocks: usize,
    /// For each block that was added, its held-out snapshots.
    held_out: Vec<u64>,
}

impl Sample {
    /// For this many blocks, which must then be added in order.
    pub fn new(blocks: usize) -> Self {
        Self { blocks, ..Self::default() }
    }

    pub fn add(&mut self, scope: &GroundScope, block: &Block) {
        let (live, held_out) = (live(&[scope], block), held_out(block.index));
        if self.is_fit.is_empty() {
            let share = (SAMPLED_POINTS / BLOCK / self.blocks).max(FEWEST_BINDINGS);
            self.bindings = choose(scope, block, live & !held_out, share);
            self.values = vec![vec![Vec::new(); self.bindings.len()]; scope.leaves.len()];
            self.is_passing = vec![false; scope.leaves.len()];
        }
        self.held_out.push(held_out);
        self.is_fit.extend((0..block.len).map(|at| held_out >> at & 1 == 0));
        let leaves = (&mut self.values, &mut self.is_passing, &scope.leaves, &scope.reads);
        leaves.into_par_iter().for_each(|(series, is_passing, leaf, reads)| {
            for (values, binding) in series.iter_mut().zip(&self.bindings) {
                let row = value(leaf, reads.at(*binding), block);
                *is_passing |= leaf.is_member() && row[..block.len].iter().copied().any(is_gone);
                let start = values.len();
                values.extend(row[..block.len].iter().map(|value| if value.is_finite() { *value } else { f64::NAN }));
                bits(!live).take_while(|at| *at < block.len).for_each(|at| values[start + at] = f64::NAN);
            }
        });
    }

    /// The same sample with a window of this many snapshots in the place of each snapshot.
    pub fn averaged(&self, window: usize) -> Self {
        let each = BLOCK / window;
        let is_fit = (0..self.snapshots() / window).map(|at| self.held_out[at / each] >> (at % each) & 1 == 0);
        let means = |series: &Vec<f64>| series.chunks_exact(window).map(mean).collect();
        Self {
            bindings: self.bindings.clone(),
            is_fit: is_fit.collect(),
            is_passing: self.is_passing.clone(),
            values: self.values.par_iter().map(|leaf| leaf.iter().map(means).collect()).collect(),
            ..Self::default()
        }
    }

    pub(crate) fn leaves(&self) -> usize {
        self.values.len()
    }

    pub fn snapshots(&self) -> usize {
        self.is_fit.len()
    }

    /// A leaf at the sampled binding with this position.
    #[inline]
    pub fn series(&self, leaf: usize, binding: usize) -> &[f64] {
        &self.values[leaf][binding]
    }
}

/// `share` bindings, and for each leaf that moves at few of those, some more at which it does.
fn choose(scope: &GroundScope, block: &Block, snapshots: u64, share: usize) -> Vec<usize> {
    let count = scope.bindings.len();
    let order = || (0..count as u64).map(move |step| (step * PRIME % count as u64) as usize);
    if count <= 2 * share {
        return order().collect();
    }
    let moves = |row: &Row| {
        let Some(first) = bits(snapshots).map(|at| row[at]).find(|value| value.is_finite()) else { return false };
        snapshots
            & vectorised(
                #[inline(always)]
                || mask(|at| (row[at] != first) & row[at].is_finite()),
            )
            != 0
    };
    let moving = (&scope.leaves, &scope.reads).into_par_iter().map(|(leaf, reads)| {
        let moves_at =
            |binding: &usize| !reads.at(*binding).is_empty() && moves(&value(leaf, reads.at(*binding), block));
        // To find that a leaf moves nowhere takes every binding, which is faster in the order of memory.
        let wanted = if (0..count).any(|binding| moves_at(&binding)) { share } else { 0 };
        order().filter(moves_at).take(wanted).collect_vec()
    });
    let moving: Vec<_> = moving.collect();
    let in_turn = (0..share).flat_map(|turn| moving.iter().filter_map(move |own| own.get(turn).copied()));
    in_turn.chain(order().take(share)).unique().take(SPARSE_ALLOWANCE * share).collect()
}
