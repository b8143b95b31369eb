//! The fit half of a sample, as a column for each leaf.

use autogram_common::control::MOST_BITS;
use autogram_common::grammar::unit::Unit;
use autogram_common::histogram::EXACT;
use autogram_common::stats::quantile;
use autogram_common::tuning::TUNING;
use autogram_kernel::{Sample, vectorised};
use itertools::Itertools;

use crate::rows::Gathered;

/// The share of rows at which a sum must be exact for a leaf to take the place of its constant.
pub(crate) const NEARLY_ALL: f64 = 0.95;

/// A sum that is about zero: each column with its sign.
pub(crate) type Signed = Vec<(usize, f64)>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum View {
    /// From one snapshot to a later one. Constants and slow drifts drop out.
    Changes,
    Levels,
}

pub(crate) struct Column {
    /// A position in the pool's leaves.
    pub(crate) leaf: usize,
    pub(crate) unit: Option<Unit>,
    /// One binding after another. NaN where missing.
    pub(crate) levels: Vec<f64>,
    changes: Vec<f64>,
    /// For each binding, whether it has a value there, and whether it has two different ones.
    pub(crate) present: Vec<bool>,
    pub(crate) moves: Vec<bool>,
    /// It only trembles about its level, as the rate of a regular event does with the clock of the polls.
    /// Any two such columns are proportional, so it may be a term of a law but never the law's subject.
    pub(crate) trembles: bool,
}

pub(crate) struct Table<'a> {
    /// Snapshots of each binding.
    pub(crate) rows: usize,
    pub(crate) moving: Vec<&'a Column>,
    /// Those that never move and are not zero, and may so be a law's constant.
    pub(crate) steady: Vec<&'a Column>,
    /// For each binding, the rows that lack fewest values.
    pub(crate) complete: Vec<Vec<usize>>,
    pub(crate) gathered: Gathered,
}

impl Column {
    pub(crate) fn new(sample: &Sample, leaf: usize, unit: Option<Unit>) -> Self {
        let fit = sample.is_fit.iter().positions(|is_fit| *is_fit).collect_vec();
        let mut levels = Vec::with_capacity(fit.len() * sample.bindings.len());
        for series in (0..sample.bindings.len()).map(|binding| sample.series(leaf, binding)) {
            // Adding zero makes -0 and 0 alike.
            levels.extend(fit.iter().map(|at| series[*at] + 0.0));
        }
        Self::of_levels(leaf, unit, levels, sample.bindings.len())
    }

    fn of_levels(leaf: usize, unit: Option<Unit>, levels: Vec<f64>, bindings: usize) -> Self {
        let (rows, mut changes, mut present, mut moves) =
            (levels.len() / bindings.max(1), Vec::with_capacity(levels.len()), Vec::new(), Vec::new());
        for own in (0..bindings).map(|binding| &levels[binding * rows..][..rows]) {
            changes.extend(own.first().map(|_| f64::NAN));
            changes.extend(own.windows(2).map(|pair| pair[1] - pair[0]));
            let finite = own.iter().filter(|value| value.is_finite());
            let (least, most) = finite.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), value| {
                (if *value < least { *value } else { least }, if *value > most { *value } else { most })
            });
            present.push(least <= most);
            moves.push(most - least > rounding(least.abs() + most.abs()));
        }
        Self { leaf, unit, levels, changes, present, moves, trembles: false }
    }

    /// A column of the same leaf with other values.
    pub(crate) fn mapped(&self, change: impl Fn(f64) -> f64) -> Self {
        let finite = |value: &f64| Some(change(*value)).filter(|value| value.is_finite()).unwrap_or(f64::NAN);
        Self::of_levels(self.leaf, None, self.levels.iter().map(finite).collect(), self.present.len())
    }

    /// Its values at the bindings where it moves.
    pub(crate) fn moving_values(&self) -> impl Iterator<Item = f64> + Clone {
        let bindings = self.levels.chunks(self.levels.len() / self.moves.len()).zip(&self.moves);
        bindings.filter(|(_, moves)| **moves).flat_map(|(values, _)| values).copied().filter(|value| value.is_finite())
    }

    /// The same column, known to be a counter's rate.
    pub(crate) fn into_rate(self) -> Self {
        let rows = self.levels.len() / self.present.len();
        Self { trembles: self.levels.chunks(rows).all(trembles), ..self }
    }

    pub(crate) fn is_steady(&self) -> bool {
        !self.moves.contains(&true)
    }

    pub(crate) fn view(&self, view: View) -> &[f64] {
        if view == View::Changes { &self.changes } else { &self.levels }
    }

    /// Equal for columns with the same values.
    pub(crate) fn fingerprint(&self) -> Vec<u64> {
        self.levels.iter().map(|value| if value.is_nan() { u64::MAX } else { value.to_bits() }).collect()
    }

    /// Whether the names allow the two to be added. A missing unit may be any.
    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        self.unit.is_none() || other.unit.is_none() || self.unit == other.unit
    }
}

impl<'a> Table<'a> {
    /// There must be a column.
    pub(crate) fn new(columns: &[&'a Column]) -> Self {
        let bindings = columns[0].present.len();
        let (steady, moving): (Vec<_>, Vec<_>) = columns.iter().copied().partition(|column| column.is_steady());
        let rows = columns[0].levels.len() / bindings;
        let complete = (0..bindings).map(|binding| {
            let mut missing = vec![0usize; rows];
            for column in moving.iter().filter(|column| column.present[binding]) {
                missing
                    .iter_mut()
                    .zip(&column.levels[binding * rows..])
                    .for_each(|(count, value)| *count += usize::from(value.is_nan()));
            }
            let lower_quartile = missing.iter().copied().sorted_unstable().nth(rows / 4).unwrap_or(0);
            missing.iter().positions(|count| *count <= lower_quartile).collect()
        });
        let steady = steady.into_iter().filter(|column| column.levels.iter().any(|value| value.abs() > 0.0));
        Self { rows, complete: complete.collect(), steady: steady.collect(), moving, gathered: Gathered::default() }
    }

    /// A sum of moving columns at each row.
    pub(crate) fn sum(&self, terms: &[(usize, f64)], view: View) -> Vec<f64> {
        let mut total = vec![0.0; self.rows * self.complete.len()];
        for (column, sign) in terms {
            total.iter_mut().zip(self.moving[*column].view(view)).for_each(|(total, value)| *total += sign * value);
        }
        total
    }

    /// At each row, the least error of that sum that is more than rounding.
    pub(crate) fn floor(&self, terms: &[(usize, f64)]) -> Vec<f64> {
        let mut floor = vec![f64::MIN_POSITIVE; self.rows * self.complete.len()];
        for (column, _) in terms {
            floor
                .iter_mut()
                .zip(&self.moving[*column].levels)
                .for_each(|(floor, value)| *floor += rounding(value.abs()));
        }
        floor
    }
}

/// Whether values stay very near their median, and neighbours are no more alike than any two.
fn trembles(values: &[f64]) -> bool {
    /// The mean distance from the median, as a share of it.
    const NEAR: f64 = 0.005;
    let finite = || values.iter().copied().filter(|value| value.is_finite());
    let median = quantile(finite(), 0.5).unwrap_or(0.0);
    let distance: f64 = finite().map(|value| (value - median).abs()).sum();
    distance <= NEAR * median.abs() * finite().count() as f64
        && finite().tuple_windows().map(|(a, b)| (a - b).abs()).sum::<f64>() >= distance
}

pub(crate) fn rounding(size: f64) -> f64 {
    EXACT * size
}

/// A base-2 logarithm with a straight line between powers of two, which is the same on every platform.
#[inline]
pub(crate) fn bits(size: f64) -> f64 {
    (size.to_bits() as i64 - 1f64.to_bits() as i64) as f64 / (1u64 << 52) as f64
}

/// By how many bits errors shrink, on average, over the rows at which they change. Each item is an
/// error before, the error after, and the floor. It is a control's [`sure_mean`](autogram_common::control::Bits::sure_mean).
pub(crate) fn gain(errors: impl Iterator<Item = (f64, f64, f64)>) -> f64 {
    /// Logarithms are those of [`bits`], in fixed point with so many binary places. A sum of integers is vectorised.
    const PLACES: u32 = 32;
    let most = i64::from(MOST_BITS) << PLACES;
    let (sum, rows) = vectorised(
        #[inline(always)]
        || {
            let (mut sum, mut rows) = (0, 0);
            errors.for_each(
                #[inline(always)]
                |(before, after, floor)| {
                    let log = |error: f64| {
                        let size = if error.abs() > floor { error.abs() } else { floor };
                        (size.to_bits() >> (f64::MANTISSA_DIGITS - 1 - PLACES)) as i64
                    };
                    let changes = i64::from((before - after).abs() > floor);
                    sum += (log(before) - log(after)).max(-most).min(most) & -changes;
                    rows += changes;
                },
            );
            (sum, rows)
        },
    );
    sum as f64 / (1u64 << PLACES) as f64 / (TUNING.doubt + rows as f64)
}
