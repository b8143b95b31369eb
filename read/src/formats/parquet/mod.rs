//! Parquet files, cut into scans that threads run side by side.

mod columns;
mod groups;
mod long;
mod prune;
mod scan;

use std::ops::ControlFlow::{Break, Continue};

use autogram_common::task::survey::Period;
use autogram_common::{Result, bad_input};
use datafusion::parquet::file::metadata::ParquetStatisticsPolicy;
use itertools::Itertools;

use self::columns::{Arrays, stored};
use self::groups::{LONG_BATCH_ROWS, groups, in_parallel};
use self::scan::ParquetFile;
use super::{Format, Opened, WholeTable};
use crate::cells::{Batch, Stored};
use crate::files::{File, Source};
use crate::limits;
use crate::names::words;
use crate::table::intake::Intake;
use crate::table::rows::Table;

const SAMPLE_ROWS: usize = 1 << 14;
/// Values in one scan of a wide table.
const WIDE_SCAN_VALUES: usize = 1 << 18;
const WIDE_SCAN_COLUMNS: usize = 1024;

pub(super) struct Parquet;

impl Format for Parquet {
    fn extensions(&self) -> &'static [&'static str] {
        &["parquet", "pq"]
    }

    fn is_divisible(&self, _: &str) -> bool {
        true
    }

    fn fits(&self, file: &mut Opened) -> Result<bool> {
        file.source.is_parquet()
    }

    fn read(&self, _: &mut Opened, file: File, intake: &Intake) -> Result<()> {
        read(file, intake)
    }

    fn whole(&self, file: &mut Opened) -> Result<Option<WholeTable>> {
        whole(file.source).map(Some)
    }
}

fn header(parquet: &ParquetFile) -> Vec<String> {
    parquet.schema.fields().iter().map(|field| field.name().trim().to_owned()).collect()
}

fn read(file: File, intake: &Intake) -> Result<()> {
    let statistics = if intake.period == Period::default() && intake.condition.is_none() {
        ParquetStatisticsPolicy::SkipAll
    } else {
        ParquetStatisticsPolicy::KeepAll
    };
    let parquet = ParquetFile::with(file.source, statistics)?;
    let header = header(&parquet);
    let mut wanted = prune::by_period(&parquet, &header, intake.options, intake.period);
    if !wanted.is_empty() && !wanted.contains(&true) {
        return Ok(());
    }
    let kind = |column: &usize| stored(parquet.schema.field(*column).data_type());
    // Most columns of numbers can only be measurements, and need not be looked at.
    let telling = (0..header.len()).filter(|column| match kind(column) {
        Stored::Number => {
            let name = &header[*column];
            let asked = intake.options.time_columns.contains(name) || intake.options.label_columns.contains(name);
            *column == 0 || asked || words::time_rank(name).is_some() || header.len() < 300 && words::may_be_label(name)
        }
        other => other != Stored::Other,
    });
    let telling = telling.collect_vec();
    let mut sample = None;
    if let Some(group) = parquet.groups().iter().position(|rows| *rows > 0) {
        parquet.scan(group, &telling, SAMPLE_ROWS, |batch| {
            sample = Some(batch);
            Ok(Break(()))
        })?;
    }
    let Some(sample) = sample else {
        intake.description().empty_files.insert(file.source.location.to_string());
        return Ok(());
    };
    let mut table = Table::new(intake, file, &header, &Arrays::new(&parquet.schema, &telling, sample, 0))?;
    table.repeats_rows = file.part.index > 0 && !table.roles.is_long();
    if let Some(test) = &table.test {
        prune::by_condition(&parquet, test, &mut wanted);
    }
    let roles = &table.roles;
    let used = roles
        .time
        .iter()
        .copied()
        .chain(roles.measured())
        .chain(roles.keys())
        .chain(table.tested())
        .sorted_unstable()
        .dedup()
        .collect_vec();
    if let Some(column) = used.iter().find(|column| kind(column) == Stored::Other) {
        let (file, name) = (&file.source.location, &header[*column]);
        return Err(bad_input!("{file}: column {name:?} holds neither numbers, text nor times; give `ignore_column`"));
    }
    if roles.is_long() { long::read(&parquet, &table, &used, &wanted) } else { read_wide(&parquet, &table, &wanted) }
}

/// A row group may hold the whole history, so it is read a few columns at a time, and a part of the file is some columns.
fn read_wide(parquet: &ParquetFile, table: &Table, wanted: &[bool]) -> Result<()> {
    let (values, own) = (&table.roles.values, table.file.part.share(table.roles.values.len()));
    let timing = if table.roles.time.is_empty() { &values[..1] } else { &table.roles.time[..] };
    let timing = timing.iter().copied().chain(table.tested()).sorted_unstable().dedup().collect_vec();
    let (mut times, mut parts) = (Vec::new(), Vec::new());
    for (group, first, rows) in groups(parquet).into_iter().filter(|group| wanted[group.0]) {
        let before = times.len();
        parquet.scan(group, &timing, WIDE_SCAN_VALUES, |batch| {
            let row = first + times.len() - before;
            times.extend(table.times(&Arrays::new(&parquet.schema, &timing, batch, row), row)?);
            limits::check_grid(values.len(), times.len(), u64::MAX).map(Continue)
        })?;
        let width = (WIDE_SCAN_VALUES / rows).clamp(1, WIDE_SCAN_COLUMNS);
        parts.extend(own.clone().step_by(width).map(|start| (group, first, before, start..own.end.min(start + width))));
    }
    in_parallel(&parts, table, |(group, first, before, range), buffers| {
        let columns = values[range.clone()].iter().copied().sorted_unstable().collect_vec();
        let mut done = 0;
        parquet.scan(*group, &columns, WIDE_SCAN_VALUES, |batch| {
            let batch = Arrays::new(&parquet.schema, &columns, batch, first + done);
            table.take_columns(&batch, range.clone(), &times[before + done..][..batch.rows()], buffers)?;
            done += batch.rows();
            Ok(Continue(()))
        })
    })
}

fn whole(source: &Source) -> Result<WholeTable> {
    let parquet = ParquetFile::open(source)?;
    let header = header(&parquet);
    // A few bytes of Parquet can stand for many cells, and each cell is held as a string.
    let cells = parquet.groups().iter().fold(0_u64, |rows, more| rows.saturating_add(*more as u64));
    let bytes = cells.saturating_mul((header.len() * size_of::<String>()) as u64);
    limits::check_document(bytes.max(source.meta.size)).map_err(|error| error.at(&source.location))?;
    let flat = (0..header.len())
        .filter(|column| stored(parquet.schema.field(*column).data_type()) != Stored::Other)
        .collect_vec();
    let mut columns = vec![Vec::new(); flat.len()];
    for (group, ..) in groups(&parquet) {
        parquet.scan(group, &flat, LONG_BATCH_ROWS, |batch| {
            let batch = Arrays::new(&parquet.schema, &flat, batch, 0);
            for (cells, column) in columns.iter_mut().zip(&flat) {
                cells.extend(batch.texts(*column).into_iter().map(|cell| cell.trim().to_owned()));
            }
            Ok(Continue(()))
        })?;
    }
    let places = (1..=columns.first().map_or(0, Vec::len)).map(|row| format!("row {row}")).collect();
    Ok(WholeTable { header: flat.iter().map(|column| header[*column].clone()).collect(), columns, places })
}
