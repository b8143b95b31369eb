//! What tells the rows of a sample apart.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashSet};

use super::sample::{Roles, Sample};
use super::when;

/// For each row, a hash of its cells in these columns.
pub(super) fn keys<'a>(sample: &Sample, columns: impl IntoIterator<Item = &'a usize>) -> Vec<u64> {
    let mut keys = vec![0; sample.rows.rows()];
    for column in columns {
        for (key, text) in keys.iter_mut().zip(sample.rows.texts(*column)) {
            *key = FxBuildHasher.hash_one((*key, text));
        }
    }
    keys
}

/// How many are different.
pub(super) fn count(keys: &[u64]) -> usize {
    keys.iter().collect::<FxHashSet<_>>().len()
}

/// Of each row.
pub(super) fn times(sample: &Sample, roles: &Roles) -> Vec<i64> {
    let columns = roles.time.iter().map(|column| when::times(sample, *column));
    columns
        .reduce(|dates, of_day| dates.iter().zip(of_day).map(|(a, b)| a.saturating_add(b)).collect())
        .unwrap_or_default()
}
