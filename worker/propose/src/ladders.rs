//! Finds the bounds that names suggest and the data bears out, however far apart or steady their sides are.

use autogram_common::ground::{GroundScope, Grounding};
use itertools::Itertools;

use crate::pairs::is_below;
use crate::table::Column;

/// The pairs of which the first is on a lower rung than the second. One of each is in this of the `parts`.
pub(crate) fn by_names<'a>(
    grounding: &Grounding,
    scope: &GroundScope,
    columns: &[&'a Column],
    part: usize,
    parts: usize,
) -> Vec<[&'a Column; 2]> {
    let named = columns.iter().map(|column| (*column, grounding.name(&scope.leaves[column.leaf]))).collect_vec();
    let marked = named.iter().skip(part).step_by(parts).filter(|(_, name)| name.marks_a_rung());
    let pairs = marked.cartesian_product(&named).flat_map(|(a, b)| [[a, b], [b, a]]);
    let pairs = pairs
        .filter(|[low, high]| !low.0.is_steady() && low.1.below(&high.1).is_some())
        .map(|[low, high]| [low.0, high.0]);
    pairs
        .filter(|[low, high]| {
            grounding.ladder(&scope.leaves[low.leaf], &scope.leaves[high.leaf]).is_some()
                && is_below(&low.levels, &high.levels)
        })
        .collect()
}

/// Each of a histogram's buckets with the next that differs from it.
pub(crate) fn steps(rungs: &[Column]) -> Vec<[&Column; 2]> {
    let distinct = rungs.iter().filter(|rung| !rung.is_steady()).dedup_by(|a, b| a.fingerprint() == b.fingerprint());
    distinct.tuple_windows().filter(|(low, high)| is_below(&low.levels, &high.levels)).map(<[_; 2]>::from).collect()
}
