//! Finds from a file's footer the row groups that need not be read.

use std::collections::HashSet;

use autogram_common::task::survey::{Period, ReadOptions};
use datafusion::arrow::array::{ArrayRef, BooleanArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::pruning::PruningStatistics;
use datafusion::common::{Column, ScalarValue};
use datafusion::parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use datafusion::physical_optimizer::pruning::PruningPredicateBuilder;
use itertools::Itertools;

use super::columns::{milliseconds, stored};
use super::scan::ParquetFile;
use crate::cells::Stored;
use crate::cells::time::time_of;
use crate::names::words;
use crate::table::condition::RowTest;

/// For each row group, whether it may have a row within the period. That is only known where one column alone can be the time.
pub(super) fn by_period(parquet: &ParquetFile, header: &[String], options: &ReadOptions, period: Period) -> Vec<bool> {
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

/// Unmarks the row groups in which no row can pass. What DataFusion cannot judge is kept.
pub(super) fn by_condition(parquet: &ParquetFile, test: &RowTest, wanted: &mut [bool]) {
    let pruning = PruningPredicateBuilder::new().with_file_schema(test.schema.clone()).build(test.predicate.clone());
    let possible = pruning.and_then(|pruning| pruning.prune(&Extremes { parquet, test }).ok());
    wanted.iter_mut().zip(possible.unwrap_or_default()).for_each(|(wanted, possible)| *wanted &= possible);
}

/// The least and greatest values of each row group, as the condition sees its columns.
struct Extremes<'a> {
    parquet: &'a ParquetFile,
    test: &'a RowTest,
}

impl Extremes<'_> {
    fn of(&self, column: &Column, is_least: bool) -> Option<ArrayRef> {
        let ((position, seen_as), ParquetFile { footer, schema, .. }) = (self.test.column(&column.name)?, self.parquet);
        let field = schema.field(position);
        let keeps_order = match seen_as {
            DataType::Float64 => field.data_type().is_integer() || field.data_type().is_floating(),
            DataType::Timestamp(..) => matches!(field.data_type(), DataType::Timestamp(_, None)),
            other => field.data_type() == other,
        };
        let converter =
            StatisticsConverter::try_new(field.name(), schema, footer.file_metadata().schema_descr()).ok()?;
        let groups = footer.row_groups();
        let extremes = if is_least { converter.row_group_mins(groups) } else { converter.row_group_maxes(groups) };
        cast(&extremes.ok().filter(|_| keeps_order)?, seen_as).ok()
    }
}

/// An empty or a missing cell is null to the condition and not to the file, so counts of nulls are of no use.
impl PruningStatistics for Extremes<'_> {
    fn min_values(&self, column: &Column) -> Option<ArrayRef> {
        self.of(column, true)
    }

    fn max_values(&self, column: &Column) -> Option<ArrayRef> {
        self.of(column, false)
    }

    fn num_containers(&self) -> usize {
        self.parquet.footer.num_row_groups()
    }

    fn null_counts(&self, _: &Column) -> Option<ArrayRef> {
        None
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        None
    }

    fn contained(&self, _: &Column, _: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}
