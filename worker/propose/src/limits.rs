//! Finds where a column stops: at a ceiling, or at zero while its entity is in some state.

use autogram_common::text::significant;
use autogram_common::tuning::TUNING;
use itertools::{Itertools, izip};

use crate::table::{Column, NEARLY_ALL};

/// With fewer values below it, the greatest is only one of a few steps.
const FEWEST_VALUES: usize = 8;
/// The fewest rows in a state, since half of them are the least that acceptance takes.
const FEWEST_ROWS: usize = 4;

/// The round value that a column piles up at, and never passes.
pub(crate) fn ceiling(column: &Column) -> Option<f64> {
    let top = column
        .levels
        .iter()
        .copied()
        .filter(|value| value.is_finite())
        .reduce(f64::max)
        .filter(|top| is_round(*top))?;
    let values = column.moving_values().sorted_by(f64::total_cmp).dedup_with_count().collect_vec();
    let (&(at_top, _), below) = values.split_last().filter(|(last, _)| last.1 == top)?;
    // Between two polls of a small count, the grid has values that the count never had.
    let is_whole = |value: &&(usize, f64)| value.1.fract() == 0.0;
    let is_count =
        2 * below.iter().filter(is_whole).map(|value| value.0).sum::<usize>() > below.iter().map(|value| value.0).sum();
    let steps = below.iter().filter(|value| !is_count || is_whole(value)).count();
    // An idle entity may be at zero more often still.
    let is_pile = below.iter().all(|(count, value)| *count < at_top || *value == 0.0);
    (steps >= FEWEST_VALUES && is_pile && at_top as f64 >= TUNING.approached * column.moving_values().count() as f64)
        .then_some(top)
}

/// One digit and zeros, or as much as some bits hold.
fn is_round(value: f64) -> bool {
    let is_binary = |whole: f64| whole.fract() == 0.0 && (whole as u64).is_power_of_two();
    value > 0.0 && (significant(value, 1) == value || is_binary(value) || is_binary(value + 1.0))
}

/// The values that a state takes.
pub(crate) fn values(state: &Column) -> Vec<f64> {
    state.moving_values().sorted_by(f64::total_cmp).dedup().collect()
}

/// Whether a column is zero while a state has a value, and mostly not otherwise, at the bindings where the state changes.
pub(crate) fn is_idle_when(column: &Column, state: &Column, value: f64) -> bool {
    let rows = state.levels.len() / state.moves.len();
    let (mut inside, mut busy_inside, mut outside, mut busy_outside) = (0, 0, 0, 0);
    for (levels, states, changes) in izip!(column.levels.chunks(rows), state.levels.chunks(rows), &state.moves) {
        for (level, now) in levels.iter().zip(states).filter(|(level, now)| (*level + *now).is_finite()) {
            if *now == value {
                (inside, busy_inside) = (inside + 1, busy_inside + usize::from(*level != 0.0));
            } else if *changes {
                (outside, busy_outside) = (outside + 1, busy_outside + usize::from(*level != 0.0));
            }
        }
    }
    inside >= FEWEST_ROWS && busy_inside as f64 <= (1.0 - NEARLY_ALL) * inside as f64 && 2 * busy_outside > outside
}
