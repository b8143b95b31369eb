//! Finds from a file's footer the row groups that lie outside the period.

use autogram_common::task::survey::{Period, ReadOptions};
use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;

use super::columns::{milliseconds, stored};
use super::scan::ParquetFile;
use crate::input::cell::Stored;
use crate::input::cell::time::time_of;
use crate::input::layout::words;

/// For each row group, whether it may have a row within the period. That is only known where one column alone can be the time.
pub(super) fn wanted(parquet: &ParquetFile, header: &[String], options: &ReadOptions, period: Period) -> Vec<bool> {
    let kind = |column: usize| parquet.schema.field(column).data_type();
    let may_be_time = |column: &usize| match &options.time_columns[..] {
        [] => words::time_rank(&header[*column]).is_some() || stored(kind(*column)) == Stored::Time,
        named => named.contains(&header[*column]),
    };
    let is_plain = period != Period::default() && !options.no_time && options.time_format.is_none();
    let column = is_plain.then(|| (0..header.len()).filter(may_be_time).exactly_one().ok()).flatten();
    let is_outside = |group: usize| {
        let [first, last] = parquet.extremes(group, column?)?.map(|ticks| match kind(column?) {
            DataType::Timestamp(unit, _) => Some(milliseconds(ticks, *unit)),
            DataType::Int64 => time_of(&ticks.to_string()),
            _ => None,
        });
        let (first, last) = (first?, last?);
        Some(period.since.is_some_and(|since| last < since) || period.until.is_some_and(|until| until < first))
    };
    (0..parquet.groups().len()).map(|group| is_outside(group) != Some(true)).collect()
}
