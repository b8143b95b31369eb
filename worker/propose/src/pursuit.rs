//! Orthogonal least squares: explains one column by the others, taking at each step the one that helps most.

use fearless_simd::{Level, dispatch};

/// Twelve terms and more, with room for some wrong turns, which later steps undo.
pub(crate) const MOST_STEPS: usize = 24;
/// A column with less than this share of its squared length left is a sum of those chosen.
const SPENT: f64 = 1e-12;
/// With this share of the target's squared length left, the fit is exact.
const EXACT_FIT: f64 = 1e-22;
/// The search ends after so many steps in a row that each explain no more than luck does.
const PATIENCE: usize = 2;
/// Sums are kept in this many lanes, whatever the processor's width, so that they round alike everywhere.
const LANES: usize = 16;

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

fn dots(vector: &[f64], columns: &[Vec<f64>]) -> Vec<f64> {
    let mut dots = vec![0.0; columns.len()];
    dispatch!(Level::new(), _simd => {
        for (product, column) in dots.iter_mut().zip(columns) {
            *product = dot(vector, column);
        }
    });
    dots
}

fn subtract(from: &mut [f64], times: f64, vector: &[f64]) {
    from.iter_mut().zip(vector).for_each(|(from, value)| *from -= times * value);
}

/// After each of at most `most` steps, `fitted` gets the columns chosen so far, each with its coefficient.
pub(crate) fn pursue(target: &[f64], columns: &[Vec<f64>], most: usize, mut fitted: impl FnMut(&[(usize, f64)])) {
    let lengths: Vec<f64> = columns.iter().map(|column| dot(column, column)).collect();
    let (mut left, mut correlations, mut residual) = (lengths.clone(), dots(target, columns), target.to_vec());
    // The best of n unrelated columns explains about 2 ln(n) / rows of what is left.
    let luck = 1.5 * f64::from(columns.len().max(2).ilog2()) / target.len() as f64;
    let (whole, mut steps, mut idle_steps) = (dot(target, target), Vec::<Step>::new(), 0);
    while steps.len() < most.min(target.len() / 2) && idle_steps < PATIENCE {
        let unexplained = dot(&residual, &residual);
        let gains = (0..columns.len()).filter(|column| left[*column] > SPENT * lengths[*column]);
        let best = gains
            .map(|column| (column, correlations[column].powi(2) / left[column]))
            .max_by(|a, b| a.1.total_cmp(&b.1));
        let Some((column, gain)) = best.filter(|best| best.1 > 0.0 && unexplained > EXACT_FIT * whole) else { return };
        idle_steps = if gain < 2.0 * luck * unexplained { idle_steps + 1 } else { 0 };
        let step = Step::new(column, &columns[column], &steps, &residual);
        subtract(&mut residual, step.explains, &step.direction);
        for (other, along) in dots(&step.direction, columns).into_iter().enumerate() {
            left[other] -= along * along;
            correlations[other] -= along * step.explains;
        }
        left[column] = 0.0;
        steps.push(step);
        fitted(&coefficients(&steps));
    }
}

struct Step {
    column: usize,
    /// What the column adds to the earlier ones, of length 1.
    direction: Vec<f64>,
    /// The column's part along each earlier direction, and last along its own.
    parts: Vec<f64>,
    /// The target's part along the direction.
    explains: f64,
}

impl Step {
    fn new(column: usize, values: &[f64], earlier: &[Self], residual: &[f64]) -> Self {
        let (mut direction, mut parts) = (values.to_vec(), vec![0.0; earlier.len()]);
        // A second round removes what rounding left of the first.
        for _ in 0..2 {
            for (step, part) in earlier.iter().zip(&mut parts) {
                let along = dot(&direction, &step.direction);
                subtract(&mut direction, along, &step.direction);
                *part += along;
            }
        }
        let length = dot(&direction, &direction).sqrt();
        direction.iter_mut().for_each(|value| *value /= length);
        parts.push(length);
        Self { column, explains: dot(&direction, residual), direction, parts }
    }
}

/// By back substitution.
fn coefficients(steps: &[Step]) -> Vec<(usize, f64)> {
    let mut found: Vec<(usize, f64)> = steps.iter().map(|step| (step.column, step.explains)).collect();
    for (place, step) in steps.iter().enumerate().rev() {
        found[place].1 /= step.parts[place];
        let own = found[place].1;
        found.iter_mut().zip(&step.parts[..place]).for_each(|(earlier, part)| earlier.1 -= own * part);
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_term_a_million_times_smaller_gets_its_coefficient() {
        let wave =
            |pace: usize, size: f64| (0..100).map(|at| size * ((at * at * pace) % 97) as f64).collect::<Vec<_>>();
        let columns = [wave(3, 1e6), wave(5, 1.0), wave(7, 1e3), wave(11, 50.0)];
        let target: Vec<f64> = (0..100).map(|at| columns[0][at] - columns[1][at] + 2.0 * columns[3][at]).collect();
        let mut last = Vec::new();
        pursue(&target, &columns, MOST_STEPS, |fit| {
            last = fit.iter().map(|(column, by)| (*column, (by * 1e3).round() / 1e3)).collect()
        });
        last.retain(|term| term.1 != 0.0);
        last.sort_by_key(|term| term.0);
        assert_eq!(last, [(0, 1.0), (1, -1.0), (3, 2.0)]);
    }
}
