//! Finds the column that says when a row was measured.

use std::cmp::Reverse;

use autogram_common::Result;
use itertools::Itertools;

use super::sample::{Content, Sample};
use crate::cells::Numbers;
use crate::cells::number::Notation;
use crate::cells::time::{Calendar, DAY, Seen};
use crate::names::words;

/// The time's columns, and whether they count a spreadsheet's days.
pub(super) fn columns(sample: &Sample) -> Result<(Vec<usize>, bool)> {
    let named = sample.options.time_columns.iter().map(|name| sample.find(name, "`time_column`"));
    let mut columns: Vec<usize> = named.try_collect()?;
    if columns.is_empty() && !sample.options.no_time {
        columns = guess(sample);
    }
    let serial_days = columns.first().is_some_and(|column| counts_days(sample, *column));
    Ok((columns, serial_days))
}

fn guess(sample: &Sample) -> Vec<usize> {
    let free = (0..sample.header.len()).filter(|column| {
        !sample.is_ignored(*column)
            && !sample.has_raw_twin(*column)
            && !sample.is_named_key(*column)
            && !sample.is_named_value(*column)
    });
    let candidates: Vec<(usize, u8)> = free.filter_map(|column| Some((column, standing(sample, column)?))).collect();
    let best = candidates.iter().map(|(column, standing)| (*column, *standing)).min_by_key(|(column, standing)| {
        let name = &sample.header[*column];
        let as_before = sample.earlier.time.as_ref() == Some(name);
        let times = times(sample, *column);
        let constant = times.iter().all_equal();
        let rank = words::time_rank(name).unwrap_or(usize::MAX - usize::from(words::is_unnamed(name)));
        (!as_before, *standing, constant, only_dates(&times), rank, Reverse(times.iter().unique().count()), name)
    });
    let Some((best, _)) = best else { return Vec::new() };
    let of_day = candidates.iter().find(|(column, _)| sample.contents[*column] == Content::TimesOfDay);
    match of_day {
        Some((of_day, _)) if *of_day != best && only_dates(&times(sample, best)) => vec![best, *of_day],
        _ => vec![best],
    }
}

/// How well a column would do as the time: 0 is best.
fn standing(sample: &Sample, column: usize) -> Option<u8> {
    let name = &sample.header[column];
    let named = || words::time_rank(name).is_some();
    let first_unnamed = column == 0 && words::is_unnamed(name);
    match sample.contents[column] {
        Content::Dates => Some(0),
        Content::TimesOfDay => Some(2),
        Content::Numbers if named() || first_unnamed || column == 0 && ticks_evenly(sample, column) => {
            let dated = times(sample, column).iter().all(|time| *time > 3650 * DAY) || counts_days(sample, column);
            Some(if dated { 0 } else { 3 + u8::from(first_unnamed) })
        }
        // Chosen so that its spelling is refused, or read by `time_format`, and not silently left out.
        Content::Words | Content::Unusable if named() => Some(3),
        Content::Words if sample.options.time_format.is_some() && !times(sample, column).is_empty() => Some(0),
        _ => None,
    }
}

/// Whether a column of numbers only says the time again.
pub(super) fn is_spare(sample: &Sample, column: usize) -> bool {
    let name = &sample.header[column];
    // Zabbix writes the fraction of a second apart.
    if name == "ns" && sample.header.iter().any(|other| other == "clock") {
        return true;
    }
    // `t`, `period` or `time_ms` may as well be measured, unless they hold dates or count the rows.
    words::time_rank(name).is_some()
        && (sample.contents[column] != Content::Numbers
            || standing(sample, column) == Some(0)
            || numbers(sample, column).iter().dedup().tuple_windows().map(|(a, b)| b - a).all_equal())
}

/// Empty if any cell is not a time.
pub(super) fn times(sample: &Sample, column: usize) -> Vec<i64> {
    let calendar = Calendar {
        format: sample.options.time_format.as_deref(),
        order: sample.options.date_order,
        serial_days: counts_days(sample, column),
        seen: &Seen::default(),
    };
    sample.rows.times(column, &calendar).unwrap_or_default()
}

fn numbers(sample: &Sample, column: usize) -> Vec<f64> {
    let mut numbers = Numbers::default();
    // The cells before one that is not a number are sample enough.
    let _ = sample.rows.numbers(column, &Notation::default(), &mut numbers);
    numbers.values.into_iter().filter(|value| value.is_finite()).collect()
}

fn only_dates(times: &[i64]) -> bool {
    times.iter().all(|time| time % DAY == 0)
}

/// A spreadsheet's dates from 1995 to 2064.
fn counts_days(sample: &Sample, column: usize) -> bool {
    let days = if sample.contents[column] == Content::Numbers { numbers(sample, column) } else { Vec::new() };
    let dated = autogram_common::words::mentions(&sample.header[column], &["date"]);
    !days.is_empty()
        && days.iter().all(|day| (35_000.0..60_000.0).contains(day))
        && (dated || days.iter().any(|day| day.fract() != 0.0))
}

/// Seconds or milliseconds since 1970 at one fixed step, which no measurement keeps to.
fn ticks_evenly(sample: &Sample, column: usize) -> bool {
    let ticks: Vec<f64> = numbers(sample, column).into_iter().sorted_by(f64::total_cmp).dedup().collect();
    let recent = |tick: &f64| (1e9..4e9).contains(tick) || (1e12..4e12).contains(tick);
    ticks.len() >= 8 && ticks.iter().all(recent) && ticks.windows(2).map(|pair| pair[1] - pair[0]).all_equal()
}
