//! Hides some readings, and compares how well the laws and interpolation give them back.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use autogram_common::snapshots::BLOCK;
use autogram_kernel::Block;
use itertools::Itertools;
use serde::Serialize;

use super::Repairer;

/// One in so many of the series that move has a gap in each block.
const ONE_IN: usize = 20;
/// The snapshots that a gap takes of a whole block.
const LONGEST_GAP: usize = 50;
/// Errors are counted in so many bins to each doubling, so a quantile is right to 1%.
const BINS_A_DOUBLING: f64 = 64.0;

/// Errors are shares of the hidden reading, and both kinds are over the readings that the laws filled.
#[derive(Clone, Debug, Serialize)]
pub struct Evaluation {
    /// The snapshots in a gap.
    pub gap: usize,
    /// Readings other than zero.
    pub hidden: u64,
    pub filled: u64,
    /// Those filled to within their stated uncertainty.
    pub within_uncertainty: u64,
    pub laws: Option<Quantiles>,
    pub interpolation: Option<Quantiles>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Quantiles {
    pub median: f64,
    pub p90: f64,
}

/// Which readings it hides depends on the data alone, so two runs can be compared.
pub struct Evaluator<'a> {
    repairer: Repairer<'a>,
    figures: Evaluation,
    /// For the laws and for interpolation, how many errors each bin has.
    errors: [BTreeMap<i32, u64>; 2],
}

impl<'a> Evaluator<'a> {
    pub fn new(repairer: Repairer<'a>) -> Self {
        let figures =
            Evaluation { gap: 0, hidden: 0, filled: 0, within_uncertainty: 0, laws: None, interpolation: None };
        Self { repairer, figures, errors: Default::default() }
    }

    /// Takes the next block, and leaves it changed.
    pub fn push(&mut self, block: &mut Block, times: &[i64]) {
        let length = block.len * LONGEST_GAP / BLOCK;
        let gap: Range<usize> = (block.len - length).div_ceil(2)..(block.len + length).div_ceil(2);
        let Some(before) = gap.start.checked_sub(1).filter(|_| length > 0 && gap.end < block.len) else { return };
        let names = self.repairer.columns();
        let can_hide = |column: &usize| {
            let around = &block.rows[*column][before..=gap.end];
            around.iter().all(|value| value.is_finite()) && !around.iter().all_equal()
        };
        let lot = |column: &usize| {
            let mut hasher = DefaultHasher::new();
            (names[*column], block.index as u64).hash(&mut hasher);
            hasher.finish()
        };
        let moving = (0..block.rows.len()).filter(can_hide).sorted_by_cached_key(lot).collect_vec();
        let chosen = &moving[..moving.len().div_ceil(ONE_IN)];
        let truth: BTreeMap<_, _> = chosen.iter().map(|column| (*column, block.rows[*column])).collect();
        chosen.iter().for_each(|column| block.rows[*column][gap.clone()].fill(f64::NAN));

        self.figures.gap = self.figures.gap.max(length);
        self.figures.hidden +=
            truth.values().flat_map(|row| &row[gap.clone()]).filter(|value| **value != 0.0).count() as u64;
        let changes = self.repairer.repair(block, times);
        for (at, change) in gap.clone().flat_map(|at| changes[at].iter().map(move |change| (at, change))) {
            let Some(row) = truth.get(&change.column).filter(|row| row[at] != 0.0) else { continue };
            let line = row[before] + (row[gap.end] - row[before]) * (at - before) as f64 / (length + 1) as f64;
            self.figures.filled += 1;
            self.figures.within_uncertainty += u64::from((change.value - row[at]).abs() <= change.uncertainty);
            for (errors, estimate) in self.errors.iter_mut().zip([change.value, line]) {
                let bin = ((estimate / row[at] - 1.0).abs().log2() * BINS_A_DOUBLING).round() as i32;
                *errors.entry(bin).or_default() += 1;
            }
        }
    }

    pub fn finish(self) -> Evaluation {
        let [laws, interpolation] = self.errors.each_ref().map(|errors| {
            let quantile = |share: f64| {
                let mut below = 0;
                let (bin, _) = errors.iter().find(|(_, count)| {
                    below += **count;
                    below as f64 >= share * self.figures.filled as f64
                })?;
                Some((f64::from(*bin) / BINS_A_DOUBLING).exp2())
            };
            Some(Quantiles { median: quantile(0.5)?, p90: quantile(0.9)? })
        });
        Evaluation { laws, interpolation, ..self.figures }
    }
}
