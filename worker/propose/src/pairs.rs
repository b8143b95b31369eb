//! Finds the columns that bound one column, or that it is a multiple of.

use autogram_common::histogram::EXACT;
use itertools::izip;

use crate::rows::Rows;
use crate::table::{gain, rounding};

/// A bound may fail at this share of rows, and must fail at more with one side from another time.
const FEW_ROWS: f64 = 0.01;
/// In a multiple, all but this share of a change must cancel at most rows.
const LEFT_OVER: f64 = 0.125;
/// With fewer changes than this, some factor fits any two columns.
const FEWEST_CHANGES: usize = 8;

/// Whether either column is never above the other, though it would be at another time.
pub(crate) fn is_bound(own: &[f64], shifted: &[f64], other: &[f64]) -> bool {
    let few = (FEW_ROWS * own.len() as f64) as usize;
    let sides = |own: &[f64]| {
        let above = |a: &[f64], b: &[f64]| a.iter().zip(b).filter(|(a, b)| *a - *b > EXACT * a.abs()).count();
        [above(own, other), above(other, own)]
    };
    let failures = sides(own);
    failures.iter().any(|count| *count <= few)
        && izip!(failures, sides(shifted)).any(|(own, shifted)| own <= few && shifted > 2 * own + few)
}

/// The column whose ratio to the target is steadiest within each binding, if any is steady.
pub(crate) fn proportional(rows: &Rows, shifted: &[f64]) -> Option<usize> {
    let tried = rows.others.iter().filter_map(|(column, other)| {
        let other_shifted = rows.shifted(other);
        // The target's change from another time, and what is left of that if the ratio then had held.
        let errors = izip!(&rows.target, shifted, other, &other_shifted)
            .map(|(a, a_then, b, b_then)| (a - a_then, a - a_then * b / b_then, rounding(a.abs())));
        let errors = errors.filter(|(change, left, floor)| change.abs() > *floor && left.is_finite() && *floor > 0.0);
        let (changes, cancelled) = errors.clone().fold((0, 0), |(all, cancelled), (change, left, _)| {
            (all + 1, cancelled + usize::from(left.abs() < LEFT_OVER * change.abs()))
        });
        (cancelled >= FEWEST_CHANGES && 2 * cancelled > changes).then(|| (*column, gain(errors)))
    });
    tried.min_by(|a, b| b.1.total_cmp(&a.1)).map(|best| best.0)
}
