//! Finds the columns that bound one column, or that it is a multiple of.

use autogram_common::histogram::EXACT;
use itertools::{Itertools, izip};

use crate::rows::Rows;
use crate::table::{gain, rounding};

/// A bound may fail at this share of rows, and must fail at more with one side from another time.
const FEW_ROWS: f64 = 0.01;
/// In a multiple, all but this share of a change must cancel at most rows.
const LEFT_OVER: f64 = 0.125;
/// With fewer changes than this, some factor fits any two columns.
const FEWEST_CHANGES: usize = 8;
/// About so many rows rule out most columns.
const GLANCE: usize = 24;

fn above(a: &[f64], b: &[f64]) -> usize {
    a.iter().zip(b).filter(|(a, b)| *a - *b > EXACT * a.abs()).count()
}

/// Whether one column is hardly ever above the other, and sometimes below it.
pub(crate) fn is_below(low: &[f64], high: &[f64]) -> bool {
    above(low, high) as f64 <= FEW_ROWS * low.len() as f64 && above(high, low) > 0
}

/// Whether either column is never above the other, though it would be at another time.
pub(crate) fn is_bound(own: &[f64], shifted: &[f64], other: &[f64]) -> bool {
    let few = (FEW_ROWS * own.len() as f64) as usize;
    let sides = |own: &[f64]| [above(own, other), above(other, own)];
    let failures = sides(own);
    failures.iter().any(|count| *count <= few)
        && izip!(failures, sides(shifted)).any(|(own, shifted)| own <= few && shifted > 2 * own + few)
}

/// The column whose ratio to the target is steadiest within each binding, if any is steady.
pub(crate) fn proportional(rows: &Rows) -> Option<usize> {
    let (own, partners) = (&rows.target, rows.shifted(&Vec::from_iter(0..rows.target.len())));
    let changed = partners
        .into_iter()
        .enumerate()
        .filter(|(now, then)| own[*now] != 0.0 && (own[*now] - own[*then]).abs() > rounding(own[*now].abs()));
    let changed: Vec<(usize, usize)> = changed.collect();
    let tried = rows.others.iter().filter_map(|(column, other)| {
        // The target's change from another time, and what is left of that if the ratio then had held.
        let error = |&(now, then): &(usize, usize)| {
            (own[now] - own[then], own[now] - own[then] * other[now] / other[then], rounding(own[now].abs()))
        };
        let errors = |step: usize| changed.iter().step_by(step).map(error).filter(|error| error.1.is_finite());
        let cancelled =
            |step: usize| errors(step).filter(|(change, left, _)| left.abs() < LEFT_OVER * change.abs()).count();
        let glance = changed.len() / GLANCE + 1;
        let is_steady = 4 * cancelled(glance) > errors(glance).count()
            && cancelled(1) >= FEWEST_CHANGES.max(errors(1).count() / 2 + 1);
        is_steady.then(|| (*column, gain(errors(1))))
    });
    tried.min_by(|a, b| b.1.total_cmp(&a.1)).map(|best| best.0)
}

/// The later columns that always fall by just as much as the target rises, however seldom that is.
pub(crate) fn complements(rows: &Rows, target: usize) -> impl Iterator<Item = usize> {
    let is_complement = |other: &[f64]| {
        rows.segments.iter().all(|segment| {
            let sums = segment.clone().map(|row| rows.target[row] + other[row]).filter(|sum| sum.is_finite());
            sums.tuple_windows().all(|(a, b)| (a - b).abs() <= rounding(a.abs()))
        })
    };
    rows.others.iter().filter(move |(column, values)| *column > target && is_complement(values)).map(|other| other.0)
}
