//! What every format yields: rows of cells, read a column at a time as text, numbers or times.

pub(crate) mod number;
pub(crate) mod time;
mod unit;

use number::{Notation, Number};
use time::Calendar;

/// What a file says that a column holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stored {
    Number,
    Time,
    /// Text, which may spell numbers or times.
    Text,
    /// Lists, structures and the like.
    Other,
}

/// A cell that cannot be read.
pub(crate) struct Fault {
    pub(crate) row: usize,
    pub(crate) cause: String,
}

#[derive(Default)]
pub(crate) struct Numbers {
    pub(crate) values: Vec<f64>,
    /// Position and [`Number::rest`] of the integers that `values` had to round.
    pub(crate) rests: Vec<(usize, i32)>,
}

impl Numbers {
    pub(crate) fn clear(&mut self) {
        self.values.clear();
        self.rests.clear();
    }

    /// Keeps the numbers at the positions that pass.
    pub(crate) fn keep(&mut self, passes: impl Fn(usize) -> bool) {
        let Self { values, rests } = std::mem::take(self);
        for (position, value) in values.into_iter().enumerate().filter(|(position, _)| passes(*position)) {
            let rest = rests.binary_search_by_key(&position, |(at, _)| *at).map_or(0, |found| rests[found].1);
            self.push(Number { value, rest });
        }
    }

    #[inline]
    pub(crate) fn push(&mut self, number: Number) {
        if number.rest != 0 {
            self.rests.push((self.values.len(), number.rest));
        }
        self.values.push(number.value);
    }
}

/// Some consecutive rows of a table. Columns are numbered as in the table's header.
pub(crate) trait Batch {
    fn rows(&self) -> usize;

    /// Where a row is, for a message: `line 7`.
    fn place(&self, row: usize) -> String;

    fn stored(&self, _column: usize) -> Stored {
        Stored::Text
    }

    /// Empty for a column that the batch does not hold.
    fn texts(&self, column: usize) -> Vec<&str>;

    /// Appends the column to `out`.
    fn numbers(&self, column: usize, notation: &Notation, out: &mut Numbers) -> Result<(), Fault> {
        spelt_numbers(&self.texts(column), notation, out)
    }

    fn times(&self, column: usize, calendar: &Calendar) -> Result<Vec<i64>, Fault> {
        spelt_times(&self.texts(column), calendar)
    }
}

pub(crate) fn spelt_numbers(texts: &[&str], notation: &Notation, out: &mut Numbers) -> Result<(), Fault> {
    for (row, text) in texts.iter().enumerate() {
        out.push(notation.read(text).map_err(|cause| Fault { row, cause: cause.message(text) })?);
    }
    Ok(())
}

/// Reads each run of equal cells once.
pub(crate) fn each_time<T: PartialEq>(
    cells: &[T],
    read: impl Fn(&T) -> Result<i64, String>,
) -> Result<Vec<i64>, Fault> {
    let mut times = Vec::with_capacity(cells.len());
    for run in cells.chunk_by(|a, b| a == b) {
        let time = read(&run[0]).map_err(|cause| Fault { row: times.len(), cause })?;
        times.resize(times.len() + run.len(), time);
    }
    Ok(times)
}

pub(crate) fn spelt_times(texts: &[&str], calendar: &Calendar) -> Result<Vec<i64>, Fault> {
    each_time(texts, |text| calendar.read(text))
}
