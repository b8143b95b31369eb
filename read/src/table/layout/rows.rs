//! What tells the rows of a sample apart.

use std::cell::RefCell;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::sample::{Roles, Sample};
use super::when;

/// The same questions are asked many times, and of every file.
#[derive(Default)]
pub(super) struct Answers {
    /// By column, a hash of each cell.
    cells: RefCell<FxHashMap<usize, Vec<u64>>>,
    /// By sorted columns, as [`distinct`].
    counts: RefCell<FxHashMap<Vec<usize>, usize>>,
}

/// For each row, a hash of its cells in these columns.
pub(super) fn keys<'a>(sample: &Sample, columns: impl IntoIterator<Item = &'a usize>) -> Vec<u64> {
    let (mut keys, mut known) = (vec![0; sample.rows.rows()], sample.answers.cells.borrow_mut());
    for column in columns {
        let hashes = || sample.rows.texts(*column).into_iter().map(|text| FxBuildHasher.hash_one(text)).collect();
        for (key, cell) in keys.iter_mut().zip(known.entry(*column).or_insert_with(hashes)) {
            *key = FxBuildHasher.hash_one((*key, *cell));
        }
    }
    keys
}

/// How many rows differ in these columns.
pub(super) fn distinct<'a>(sample: &Sample, columns: impl IntoIterator<Item = &'a usize>) -> usize {
    let mut columns = Vec::from_iter(columns.into_iter().copied());
    columns.sort_unstable();
    let count = |columns: &Vec<usize>| keys(sample, columns).into_iter().collect::<FxHashSet<_>>().len();
    *sample.answers.counts.borrow_mut().entry(columns).or_insert_with_key(count)
}

/// Of each row.
pub(super) fn times(sample: &Sample, roles: &Roles) -> Vec<i64> {
    let columns = roles.time.iter().map(|column| when::times(sample, *column));
    columns
        .reduce(|dates, of_day| dates.iter().zip(of_day).map(|(a, b)| a.saturating_add(b)).collect())
        .unwrap_or_default()
}
