//! One variable's polls.

use autogram_kernel::vectorised;
use itertools::Itertools;

use crate::cells::number::Number;
use crate::names::SeriesId;

/// Fills a cell for which no row was read. It is a NaN that no parser or arithmetic makes.
pub(crate) const ABSENT: f64 = f64::from_bits(0x7ffc_ab5e_0000_0001);

#[inline]
pub(crate) fn is_absent(value: f64) -> bool {
    value.to_bits() == ABSENT.to_bits()
}

/// Each item with the next, in a form that is vectorised.
#[inline(always)]
pub(crate) fn pairs<T>(items: &[T]) -> impl Iterator<Item = (&T, &T)> {
    items.iter().zip(items.get(1..).unwrap_or_default())
}

/// This and [`is_finite`] gather sign bits, a loop that any processor vectorises.
#[inline(always)]
fn is_ascending(times: &[i64]) -> bool {
    pairs(times).fold(0, |signs, (a, b)| signs | (b - a - 1)) >= 0
}

#[inline(always)]
fn is_finite(values: &[f64]) -> bool {
    let exponent = f64::INFINITY.to_bits();
    values.iter().fold(0, |signs, value| signs | ((value.to_bits() & exponent) + (1 << 52))) >> 63 == 0
}

/// Some polls of one series, as they were read.
#[derive(Clone, Copy)]
pub(crate) struct Polls<'a> {
    pub(crate) id: SeriesId,
    pub(crate) times: &'a [i64],
    pub(crate) values: &'a [f64],
    /// Each value's [`Number::rest`], as far as the last that has one.
    pub(crate) rests: &'a [i32],
}

/// After [`Self::tidy`], times ascend strictly and every value is finite.
#[derive(Clone, Default)]
pub(crate) struct Series {
    pub(crate) times: Vec<i64>,
    pub(crate) values: Vec<f64>,
    /// Each value's [`Number::rest`], as far as the last that has one.
    rests: Vec<i32>,
    /// Times with a row but no usable value, ascending.
    pub(crate) blanks: Vec<i64>,
    /// Values that only repeated another.
    pub(crate) repeats: usize,
    /// Times with different values, ascending. They are among the blanks.
    pub(crate) conflicts: Vec<i64>,
    /// Times from which a counter may count anew, as after a reboot or under new labels.
    pub(crate) restarts: Vec<i64>,
}

impl Series {
    pub(crate) fn clear(&mut self) {
        self.times.clear();
        self.values.clear();
        self.rests.clear();
        self.blanks.clear();
        self.conflicts.clear();
        self.repeats = 0;
    }

    #[inline]
    pub(crate) fn extend(&mut self, times: &[i64], values: impl Iterator<Item = f64>) {
        self.times.extend_from_slice(times);
        self.values.extend(values);
    }

    /// With one for each value so far, ready for those of the next values.
    pub(crate) fn padded_rests(&mut self) -> &mut Vec<i32> {
        self.rests.resize(self.values.len(), 0);
        &mut self.rests
    }

    pub(crate) fn polls(&self, id: SeriesId) -> Polls<'_> {
        Polls { id, times: &self.times, values: &self.values, rests: &self.rests }
    }

    pub(crate) fn push(&mut self, time: i64, number: Number) {
        if number.rest != 0 {
            self.padded_rests().push(number.rest);
        }
        self.times.push(time);
        self.values.push(number.value);
    }

    pub(crate) fn number(&self, poll: usize) -> Number {
        Number { value: self.values[poll], rest: self.rests.get(poll).copied().unwrap_or(0) }
    }

    /// Sorts the polls and settles repeats. Two values for one time make it missing, since any
    /// choice between them would depend on the order of the rows.
    pub(crate) fn tidy(&mut self) {
        if vectorised(
            #[inline(always)]
            || is_ascending(&self.times) && is_finite(&self.values),
        ) {
            return;
        }
        let read = (0..self.times.len()).filter(|poll| !is_absent(self.values[*poll]));
        let mut polls: Vec<(i64, Number)> = read.map(|poll| (self.times[poll], self.number(poll))).collect();
        polls.sort_by_key(|(time, _)| *time);
        self.clear();
        for same in polls.chunk_by(|a, b| a.0 == b.0) {
            let time = same[0].0;
            match same.iter().map(|(_, number)| *number).filter(|number| number.value.is_finite()).all_equal_value() {
                Ok(number) => {
                    self.repeats += same.len() - 1;
                    self.push(time, number);
                }
                Err(_) => {
                    self.blanks.push(time);
                    self.conflicts.extend(same.iter().any(|(_, number)| number.value.is_finite()).then_some(time));
                }
            }
        }
    }

    /// Drops the first `count` polls.
    pub(crate) fn forget(&mut self, count: usize) {
        self.times.drain(..count);
        self.values.drain(..count);
        self.rests.drain(..count.min(self.rests.len()));
        self.restarts.retain(|restart| self.times.first().is_some_and(|first| first < restart));
    }

    /// Continues the series with a later one, which wins where they overlap.
    pub(crate) fn append(&mut self, later: &Self) {
        let Some(start) = later.times.first() else { return };
        let kept = self.times.partition_point(|time| time < start);
        self.times.truncate(kept);
        self.values.truncate(kept);
        self.rests.truncate(kept);
        self.blanks.retain(|time| time < start);
        self.conflicts.retain(|time| time < start);
        later.times.iter().enumerate().for_each(|(poll, time)| self.push(*time, later.number(poll)));
        self.blanks.extend(later.blanks.iter().filter(|time| *time > start));
        self.conflicts.extend(later.conflicts.iter().filter(|time| *time > start));
        self.repeats += later.repeats;
        self.restarts.push(*start);
    }

    /// Whether no value is below the one before, or too large for a double to hold it exactly. Most counters are so.
    pub(crate) fn never_falls(&self) -> bool {
        // A gauge shows itself within the first few, and the rest is a loop that any processor vectorises.
        self.rests.is_empty()
            && pairs(&self.values).take(8).all(|(a, b)| a <= b)
            && vectorised(
                #[inline(always)]
                || pairs(&self.values).fold(true, |all, (a, b)| all & (a <= b)),
            )
    }

    /// The times between polls, shortest first.
    pub(crate) fn gaps(&self) -> Vec<i64> {
        self.times.windows(2).map(|pair| pair[1] - pair[0]).sorted_unstable().collect()
    }

    #[cfg(test)]
    pub(crate) fn of(polls: impl IntoIterator<Item = (i64, i128)>) -> Self {
        let mut series = Self::default();
        polls.into_iter().for_each(|(time, value)| series.push(time, Number::whole(value)));
        series
    }
}
