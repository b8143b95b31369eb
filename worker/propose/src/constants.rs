//! What a sum or a ratio is about equal to: nothing, one number, a number for each binding, or steady leaves.

use autogram_common::histogram::EXACT;
use autogram_common::stats::quantile;
use autogram_common::text::significant;
use autogram_common::tuning::TUNING;
use itertools::{Itertools, izip};

use crate::table::{Column, Table, gain, rounding};

/// Among many settings, one will have any round value. So only this many steady leaves are tried for a level of one
/// digit, and ten times as many, or sums of them, for each further digit.
const TRIED_FOR_ONE_DIGIT: usize = 3;
/// The steady leaves among which one, two and three are tried together.
const MOST_TOGETHER: [usize; 3] = [usize::MAX, 256, 48];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Numbers {
    None,
    One,
    Each,
}

pub(crate) struct Level {
    pub(crate) numbers: Numbers,
    /// For each binding, the median, or NaN.
    medians: Vec<f64>,
    /// For each graded row, its distance from the level as a share of its size.
    errors: Vec<f64>,
}

impl Level {
    /// `values` are a sum or a ratio at each of the table's rows, and `plain` what they would be with no number.
    pub(crate) fn of(table: &Table<'_>, values: &[f64], floor: &[f64], plain: f64) -> Self {
        Self::with_at_least(Numbers::None, table, values, floor, plain)
    }

    pub(crate) fn with_at_least(
        mut numbers: Numbers,
        table: &Table<'_>,
        values: &[f64],
        floor: &[f64],
        plain: f64,
    ) -> Self {
        let median = |values: &[f64]| {
            quantile(values.iter().copied().filter(|value| value.is_finite()), 0.5).unwrap_or(f64::NAN)
        };
        let medians = values.chunks(table.rows).map(median).collect_vec();
        let shared = median(&medians);
        let errors_with = |numbers: Numbers| {
            let mut errors = Vec::with_capacity(values.len());
            for (own, median) in values.chunks(table.rows).zip(&medians) {
                let level = match numbers {
                    Numbers::None => plain,
                    Numbers::One => shared,
                    Numbers::Each => *median,
                };
                errors.extend(own.iter().map(|value| value - level));
            }
            errors
        };
        let (least, mut errors) = (numbers, errors_with(numbers));
        for more in [Numbers::One, Numbers::Each].into_iter().filter(|more| *more > least) {
            let after = errors_with(more);
            if gain(izip!(errors.iter().copied(), after.iter().copied(), floor.iter().copied())) >= TUNING.clear_gain {
                (numbers, errors) = (more, after);
            }
        }
        // A row of zeros is no evidence.
        let graded =
            errors.into_iter().zip(floor).filter(|(error, floor)| error.is_finite() && **floor > f64::MIN_POSITIVE);
        Self { numbers, errors: graded.map(|(error, floor)| EXACT * error.abs() / floor).collect(), medians }
    }

    /// The share of rows that are within this share of their size from the level.
    pub(crate) fn within(&self, share: f64) -> f64 {
        self.errors.iter().filter(|error| **error <= share).count() as f64 / self.errors.len().max(1) as f64
    }

    /// The first of `steady`, or else the first two or three, whose sum is the level at every binding.
    /// The sign is the one that they then have in the law.
    pub(crate) fn steady_leaves<'a>(&self, table: &Table<'_>, steady: &[&'a Column]) -> Option<(Vec<&'a Column>, f64)> {
        let bindings = self.medians.iter().positions(|median| median.is_finite()).collect_vec();
        // Every flag that is set equals 1.
        let first = Some(self.medians[*bindings.first()?])
            .filter(|_| bindings.iter().any(|binding| (self.medians[*binding].abs() - 1.0).abs() > EXACT))?;
        let value = |column: &Column, binding: usize| {
            column.levels[binding * table.rows..][..table.rows]
                .iter()
                .copied()
                .find(|value| value.is_finite())
                .unwrap_or(f64::NAN)
        };
        let steady = steady
            .iter()
            .map(|column| (*column, bindings.iter().map(|binding| value(column, *binding)).collect_vec()))
            .collect_vec();
        let is_level = |chosen: &Vec<&(&Column, Vec<f64>)>| {
            bindings.iter().enumerate().all(|(place, binding)| {
                let (sum, level) =
                    (chosen.iter().map(|own| own.1[place]).sum::<f64>(), first.signum() * self.medians[*binding]);
                (sum - level).abs() <= rounding(sum.abs())
            })
        };
        let digits = |level: f64| {
            (1..f64::DIGITS)
                .find(|digits| (significant(level, *digits as usize) - level).abs() <= rounding(level.abs()))
                .unwrap_or(f64::DIGITS)
        };
        let levels = bindings.iter().map(|binding| self.medians[*binding]).sorted_by(f64::total_cmp).dedup();
        let most = TRIED_FOR_ONE_DIGIT.saturating_mul(10usize.saturating_pow(levels.map(digits).sum::<u32>() - 1));
        let sums =
            MOST_TOGETHER.into_iter().zip(1..).flat_map(|(most, size)| steady.iter().take(most).combinations(size));
        let mut tried = sums.take(most);
        Some((tried.find(is_level)?.into_iter().map(|own| own.0).collect(), -first.signum()))
    }
}
