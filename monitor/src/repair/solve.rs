//! Sparse weighted least squares, with the variance of each unknown.

use nalgebra_sparse::factorization::{CscCholesky, CscSymbolicCholesky};
use nalgebra_sparse::na::DVector;
use nalgebra_sparse::{CooMatrix, CscMatrix};

/// Each diagonal entry is raised by this share, so that there is a solution where the rows leave unknowns free.
const RIDGE: f64 = 1e-12;
/// An unknown is determined if less than this share of it lies in the directions that only the ridge holds.
const FREE: f64 = 1e-5;

/// The sum of some unknowns, each times its slope, is `target`, give or take `error` at worst.
pub(super) struct Row {
    /// No slope is zero.
    pub(super) slopes: Vec<(usize, f64)>,
    pub(super) target: f64,
    pub(super) error: f64,
    /// It weighs the row against the others.
    pub(super) usual_error: f64,
    /// The size of its sides.
    pub(super) size: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub(super) value: f64,
    /// On the scale of the rows' worst errors.
    pub(super) error: f64,
}

/// For each of so many unknowns, all of which some row has, its estimate if the rows determine it.
pub(super) fn solve(unknowns: usize, rows: &[Row]) -> Vec<Option<Estimate>> {
    (unknowns > 0).then(|| estimates(unknowns, rows)).flatten().unwrap_or_else(|| vec![None; unknowns])
}

/// `None` if the numbers overflow.
fn estimates(unknowns: usize, rows: &[Row]) -> Option<Vec<Option<Estimate>>> {
    let (unordered, _) = normal(rows, &Vec::from_iter(0..unknowns), |row| row.size);
    let control = amd::Control::default();
    let (_, place, _) = amd::order(unknowns, unordered.col_offsets(), unordered.row_indices(), &control).ok()?;

    // Whether a value is determined does not depend on how close the laws are, so that is asked with equal weights.
    let (even, diagonal) = normal(rows, &place, |row| row.size);
    let symbolic = CscSymbolicCholesky::factor(even.pattern().clone());
    let mut factor = CscCholesky::factor_numerical(symbolic, even.values()).ok()?;
    let freedom = diagonal_of_inverse(factor.l());

    factor.refactor(normal(rows, &place, |row| row.error).0.values()).ok()?;
    let (variances, mut values) = (diagonal_of_inverse(factor.l()), DVector::zeros(unknowns));
    factor.refactor(normal(rows, &place, |row| row.usual_error).0.values()).ok()?;
    for row in rows {
        for (unknown, slope) in &row.slopes {
            values[place[*unknown]] += (slope / row.usual_error) * (row.target / row.usual_error);
        }
    }
    factor.solve_mut(&mut values);
    let estimate = |at: usize| {
        let is_determined = freedom[at] * diagonal[at] * RIDGE < FREE && values[at].is_finite();
        is_determined.then(|| Estimate { value: values[at], error: variances[at].sqrt() })
    };
    Some(place.into_iter().map(estimate).collect())
}

/// The matrix of the normal equations and its diagonal, with each row divided by its `unit` and each unknown at its `place`.
fn normal(rows: &[Row], place: &[usize], unit: impl Fn(&Row) -> f64) -> (CscMatrix<f64>, Vec<f64>) {
    let (mut entries, mut diagonal) = (CooMatrix::new(place.len(), place.len()), vec![0.0; place.len()]);
    for row in rows {
        let scaled = || row.slopes.iter().map(|(unknown, slope)| (place[*unknown], slope / unit(row)));
        for (at, slope) in scaled() {
            diagonal[at] += slope * slope;
            scaled().filter(|other| other.0 != at).for_each(|other| entries.push(at, other.0, slope * other.1));
        }
    }
    diagonal.iter().enumerate().for_each(|(at, entry)| entries.push(at, at, entry * (1.0 + RIDGE)));
    (CscMatrix::from(&entries), diagonal)
}

/// From a Cholesky factor, by Takahashi's recurrence, which needs the inverse only where the factor has an entry.
fn diagonal_of_inverse(lower: &CscMatrix<f64>) -> Vec<f64> {
    let (starts, rows, values) = lower.csc_data();
    let mut inverse = vec![0.0; values.len()];
    let entry = |a: usize, b: usize| {
        let (start, end) = (starts[a.min(b)], starts[a.min(b) + 1]);
        start + rows[start..end].partition_point(|row| *row < a.max(b))
    };
    for column in (0..lower.ncols()).rev() {
        let (pivot, below) = (starts[column], starts[column] + 1..starts[column + 1]);
        for at in below.clone() {
            let sum: f64 = below.clone().map(|other| values[other] * inverse[entry(rows[at], rows[other])]).sum();
            inverse[at] = -sum / values[pivot];
        }
        let sum: f64 = below.map(|at| values[at] * inverse[at]).sum();
        inverse[pivot] = (1.0 / values[pivot] - sum) / values[pivot];
    }
    starts[..lower.ncols()].iter().map(|pivot| inverse[*pivot]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Slopes, target and error.
    type Given<'a> = (&'a [(usize, f64)], f64, f64);

    fn solved(unknowns: usize, rows: &[Given<'_>]) -> Vec<Option<[f64; 2]>> {
        let rows = rows.iter().map(|&(slopes, target, error)| Row {
            slopes: slopes.into(),
            target,
            error,
            usual_error: error / 4.0,
            size: 10.0,
        });
        let rounded = |estimate: Estimate| [estimate.value, estimate.error].map(|number| (number * 1e3).round() / 1e3);
        solve(unknowns, &Vec::from_iter(rows)).into_iter().map(|estimate| estimate.map(rounded)).collect()
    }

    #[test]
    fn the_closer_row_counts_for_more() {
        assert_eq!(solved(1, &[(&[(0, 1.0)], 10.0, 3.0), (&[(0, 1.0)], 35.0, 4.0)]), [Some([19.0, 2.4])]);
    }

    #[test]
    fn unknowns_that_no_single_row_gives_are_found_together() {
        let pairs = [[(0, 1.0), (1, 1.0)], [(1, 1.0), (2, 1.0)], [(0, 1.0), (2, 1.0)]];
        let found = solved(3, &[(&pairs[0], 3.0, 2.0), (&pairs[1], 5.0, 2.0), (&pairs[2], 4.0, 2.0)]);
        assert_eq!(found, [1.0, 2.0, 3.0].map(|value| Some([value, 1.732])));
    }

    #[test]
    fn free_unknowns_get_no_value_and_do_not_disturb_the_rest() {
        let found = solved(3, &[(&[(0, 1.0), (1, 4096.0), (2, 1.0)], 9.0, 1e-4), (&[(2, 2.0)], 8.0, 1.0)]);
        assert_eq!(found, [None, None, Some([4.0, 0.5])]);
    }
}
