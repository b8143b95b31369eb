//! Reads a long table, a row group at a time.
//!
//! A collector that writes a row group or a file for each poll or hour names the same series in each, byte for byte.
//! Decoding those names is most of the work, so it is done only when the bytes change.

use std::ops::ControlFlow::Continue;

use autogram_common::Result;
use itertools::Itertools;

use super::columns::Arrays;
use super::groups::{LONG_BATCH_ROWS, groups, in_parallel};
use super::scan::ParquetFile;
use crate::cells::Batch;
use crate::limits;
use crate::names::SeriesId;
use crate::table::intake::Buffers;
use crate::table::numbering::Roster;
use crate::table::rows::{Table, timed};

/// `used` are the table's columns that are read, ascending. Only the `wanted` row groups are read.
pub(super) fn read(parquet: &ParquetFile, table: &Table, used: &[usize], wanted: &[bool]) -> Result<()> {
    let (roles, mut groups) = (&table.roles, groups(parquet));
    groups.retain(|group| wanted[group.0]);
    let groups = &groups[table.file.part.share(groups.len())];
    let keys = roles.keys().collect_vec();
    let keyless = roles
        .time
        .iter()
        .copied()
        .chain(roles.measured())
        .chain(table.tested())
        .sorted_unstable()
        .dedup()
        .collect_vec();
    let sizes = groups.iter().map(|(group, ..)| parquet.sizes(*group, &keys)).counts();
    in_parallel(groups, table, |&(group, first, rows), buffers| {
        let scan = Scan { parquet, table, group, first };
        // Among several groups, the footer shows which cannot be repeats, so that their keys are not fetched twice.
        let is_unique = groups.len() > 1 && sizes[&parquet.sizes(group, &keys)] == 1;
        if is_unique || rows.saturating_mul(roles.values.len()) > limits::VARIABLES {
            return scan.each(used, |batch, row| table.take(batch, row, buffers));
        }
        let (digest, entities) = (parquet.digest(group, &keys)?, table.entities()?);
        if let Some(roster) = entities.roster(digest) {
            return scan.with_ids(&keyless, &roster.ids, buffers);
        }
        let ids = scan.finding_ids(used, buffers)?;
        // Rows without a time were given no variable.
        if ids.iter().all(|ids| ids.len() == rows) {
            entities.remember(Roster { digest, ids });
        }
        Ok(())
    })
}

struct Scan<'a> {
    parquet: &'a ParquetFile,
    table: &'a Table<'a>,
    group: usize,
    /// The table's rows before this group.
    first: usize,
}

impl Scan<'_> {
    /// Hands over each batch, and the number of the table's rows before it.
    fn each(&self, columns: &[usize], mut take: impl FnMut(&Arrays, usize) -> Result<()>) -> Result<()> {
        let mut row = self.first;
        self.parquet.scan(self.group, columns, LONG_BATCH_ROWS, |batch| {
            let batch = Arrays::new(&self.parquet.schema, columns, batch, row);
            take(&batch, row)?;
            row += batch.rows();
            Ok(Continue(()))
        })
    }

    fn finding_ids(&self, columns: &[usize], buffers: &mut Buffers) -> Result<Vec<Vec<SeriesId>>> {
        let mut all = Vec::new();
        self.each(columns, |batch, row| {
            let times = self.table.times(batch, row)?;
            let ids = self.table.ids(batch, &times)?;
            all.resize(ids.len(), Vec::new());
            all.iter_mut().zip(&ids).for_each(|(all, ids)| all.extend_from_slice(ids));
            self.table.take_rows(batch, &ids, &times, buffers)
        })?;
        Ok(all)
    }

    fn with_ids(&self, columns: &[usize], all: &[Vec<SeriesId>], buffers: &mut Buffers) -> Result<()> {
        self.each(columns, |batch, row| {
            let times = self.table.times(batch, row)?;
            let ids = all.iter().map(|ids| timed(&ids[row - self.first..][..times.len()], &times)).collect_vec();
            self.table.take_rows(batch, &ids, &times, buffers)
        })
    }
}
