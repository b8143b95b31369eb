//! Averages a block's snapshots over windows.

use autogram_common::snapshots::BLOCK;

use crate::{Row, mask};

/// Puts the mean of each window at the start of the row. A window that lacks a value has none.
#[inline(always)]
pub(crate) fn average(row: &mut Row, window: usize) {
    for at in 0..BLOCK / window {
        row[at] = mean(&row[at * window..][..window]);
    }
}

#[inline(always)]
pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// A bit for each window all of whose snapshots are among `snapshots`.
pub(crate) fn whole(snapshots: u64, window: usize) -> u64 {
    let all = u64::MAX >> (BLOCK - window);
    mask(|at| at < BLOCK / window && (snapshots >> (at * window)) & all == all)
}
