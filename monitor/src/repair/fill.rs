//! Gives the missing values of one snapshot what the laws determine.

use autogram_kernel::is_gone;
use itertools::Itertools;

use super::Change;
use super::noise::Noise;
use super::seen::Seen;
use super::solve::{Estimate, Row, solve};
use crate::equations::Equations;

/// A sum with more unknowns, such as a total over the network, costs much and tells little.
const MOST_UNKNOWNS: usize = 256;
/// A value is rounded to so many digits below its uncertainty.
const DIGITS: i32 = 5;

/// The `values` that are missing, as far as the `usable` equations determine them, in order of column.
pub(super) fn fill(
    equations: &Equations,
    noise: &Noise,
    values: &[f64],
    seen: &[Seen],
    usable: impl Fn(u32) -> bool,
) -> Vec<Change> {
    let is_unknown = |column: u32| !values[column as usize].is_finite() && !is_gone(values[column as usize]);
    let start = |column: u32| if is_unknown(column) { seen[column as usize].usual } else { values[column as usize] };
    let sound = |equation: u32| {
        let sides = equations.sides(equation, |column| values[column as usize]);
        (usable(equation) && !equations.all[equation as usize].is_broken(sides)).then_some(sides)
    };
    let missing = (0..values.len() as u32).filter(|column| is_unknown(*column));
    let needed = missing.flat_map(|column| equations.uses(column)).map(|(equation, _)| *equation);

    let (mut used, mut rows) = (Vec::new(), Vec::new());
    for index in needed.sorted_unstable().dedup().filter(|equation| usable(*equation)) {
        let (factor, share) = noise.expect(equations, index, sound);
        let unknown = equations.terms(index).iter().filter(|term| is_unknown(term.column) && term.slope() != 0.0);
        let slopes =
            unknown.map(|term| (term.column as usize, term.factors[0] - factor * term.factors[1])).collect_vec();
        let (equation, [left, right]) = (&equations.all[index as usize], equations.sides(index, start));
        if slopes.len() <= MOST_UNKNOWNS && (left - right).is_finite() {
            let size = equation.size([left.abs().max(right.abs()); 2]);
            let (error, usual_error) = (equation.largest_error(size), equation.usual_error(size, share));
            rows.push(Row { slopes, target: factor * right - left, error, usual_error, size });
            used.push(index);
        }
    }
    // As in a counter's first snapshot. All of the network would be one system, which is slow and determines nothing.
    let has_reading =
        |equation: &u32| equations.terms(*equation).iter().any(|term| values[term.column as usize].is_finite());
    if !used.iter().any(has_reading) {
        return Vec::new();
    }
    let columns = rows.iter().flat_map(|row| &row.slopes).map(|slope| slope.0).sorted_unstable().dedup().collect_vec();
    for (unknown, _) in rows.iter_mut().flat_map(|row| &mut row.slopes) {
        *unknown = columns.partition_point(|column| column < unknown);
    }

    let change = |(column, estimate): (&usize, Option<Estimate>)| {
        let (Estimate { value, error }, Seen { usual, was_negative, .. }) = (estimate?, seen[*column]);
        let behind = equations.uses(*column as u32).iter().filter(|(equation, _)| used.binary_search(equation).is_ok());
        let value = rounded(usual + value, error);
        Some(Change {
            column: *column,
            reading: None,
            value: if was_negative { value } else { value.max(0.0) },
            uncertainty: error,
            rules: behind.map(|(equation, _)| equations.all[*equation as usize].point.0 as usize).dedup().collect(),
        })
    };
    columns.iter().zip(solve(columns.len(), &rows)).filter_map(change).collect()
}

/// So that an exact law gives 100, and not 99.99999999999.
fn rounded(value: f64, uncertainty: f64) -> f64 {
    let place = uncertainty.log10().floor() as i32 - DIGITS;
    let power = 10f64.powi(place.saturating_abs());
    let rounded = if place < 0 { (value * power).round() / power } else { (value / power).round() * power };
    if rounded.is_finite() { rounded + 0.0 } else { value }
}
