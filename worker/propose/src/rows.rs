//! The rows on which one column is explained by the others: those of the bindings at which it moves.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use itertools::Itertools;

use crate::table::{Table, View};

/// About how many rows are taken. Twelve terms need some hundreds, and the time grows with them.
const ROWS: usize = 1024;
/// Half as many are taken in a table with more columns than this.
const MANY_COLUMNS: usize = 300;
const FEW_ROWS: usize = 64;
const FEWEST_A_BINDING: usize = 8;
/// The sets of rows whose values are kept.
const KEPT: usize = 8;

pub(crate) struct Rows {
    /// For each binding, its rows.
    pub(crate) segments: Vec<Range<usize>>,
    pub(crate) target: Vec<f64>,
    /// The other columns that move at one of these bindings, each with its values.
    pub(crate) others: Vec<(usize, Arc<[f64]>)>,
}

/// The columns that move on some rows, with their values there. Most targets have the same rows as many others.
#[derive(Default)]
pub(crate) struct Gathered(Mutex<VecDeque<(Vec<usize>, Columns)>>);

type Columns = Arc<[(usize, Arc<[f64]>)]>;

impl Gathered {
    fn get_or_make(&self, rows: &[usize], make: impl FnOnce() -> Columns) -> Columns {
        let kept = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, columns)) = kept().iter().find(|(own, _)| own == rows) {
            return Arc::clone(columns);
        }
        let columns = make();
        let mut kept = kept();
        kept.truncate(KEPT - 1);
        kept.push_front((rows.into(), Arc::clone(&columns)));
        columns
    }
}

impl Rows {
    pub(crate) fn new(table: &Table<'_>, target: usize) -> Self {
        Self::at_most(table, target, if table.moving.len() > MANY_COLUMNS { ROWS / 2 } else { ROWS })
    }

    /// Enough for a fit of a few terms.
    pub(crate) fn few(table: &Table<'_>, target: usize) -> Self {
        Self::at_most(table, target, FEW_ROWS)
    }

    fn at_most(table: &Table<'_>, target: usize, most: usize) -> Self {
        let own = table.moving[target];
        let bindings = own.moves.iter().positions(|moves| *moves).take(most / FEWEST_A_BINDING).collect_vec();
        let (mut rows, mut segments) = (Vec::new(), Vec::new());
        for binding in &bindings {
            let has_value = |row: &usize| own.levels[*row].is_finite();
            let first = binding * table.rows;
            let mut usable = table.complete[*binding].iter().map(|row| first + row).filter(has_value).collect_vec();
            if usable.len() < FEWEST_A_BINDING {
                usable = (first..first + table.rows).filter(has_value).collect();
            }
            let count = usable.len().min(most / bindings.len());
            segments.push(rows.len()..rows.len() + count);
            // From the first to the last, so that the changes between them miss no step.
            rows.extend((0..count).map(|index| usable[index * (usable.len() - 1) / (count - 1).max(1)]));
        }
        let values = |column: usize| {
            let levels = &table.moving[column].levels[..];
            rows.iter().map(move |row| levels[*row])
        };
        let moves_here = |column: &usize| bindings.iter().any(|binding| table.moving[*column].moves[*binding]);
        let all = table.gathered.get_or_make(&rows, || {
            (0..table.moving.len()).filter(moves_here).map(|column| (column, values(column).collect())).collect()
        });
        let others = all.iter().filter(|(column, _)| *column != target).cloned().collect();
        Self { segments, target: values(target).collect(), others }
    }

    /// Some values on these rows in a view, times `weights`. What is missing adds nothing.
    pub(crate) fn viewed(&self, values: &[f64], view: View, weights: &[f64]) -> Vec<f64> {
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        if view == View::Levels {
            return values.iter().zip(weights).map(|(value, weight)| finite(value * weight)).collect();
        }
        let later = values.get(1..).unwrap_or_default().iter().zip(values).zip(weights.get(1..).unwrap_or_default());
        std::iter::once(0.0).chain(later.map(|((now, before), weight)| finite((now - before) * weight))).collect()
    }

    /// Weights under which an idle binding counts as a busy one does, and a glitch as an ordinary row.
    pub(crate) fn weights(&self, view: View) -> Vec<f64> {
        let mut weights = self.viewed(&self.target, view, &vec![1.0; self.target.len()]);
        for segment in &self.segments {
            let own = &mut weights[segment.clone()];
            // A binding's first row has no change of its own.
            let (skipped, own) = own.split_at_mut(usize::from(view == View::Changes).min(own.len()));
            skipped.fill(0.0);
            let usual = own.iter().map(|value| value.abs()).sum::<f64>() / own.len() as f64;
            own.iter_mut().for_each(|value| *value = if usual > 0.0 { value.abs().max(usual).recip() } else { 0.0 });
        }
        weights
    }

    /// Each row's value from half of its binding's rows away.
    pub(crate) fn shifted<T: Clone>(&self, values: &[T]) -> Vec<T> {
        let mut shifted = values.to_vec();
        self.segments.iter().for_each(|segment| shifted[segment.clone()].rotate_left(segment.len() / 2));
        shifted
    }
}
