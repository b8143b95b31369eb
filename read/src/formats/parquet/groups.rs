//! Shares out the row groups of a file.

use std::sync::Mutex;

use autogram_common::Result;
use rayon::prelude::*;

use super::scan::ParquetFile;
use crate::table::intake::Buffers;
use crate::table::rows::Table;

/// Small enough for a batch of a long table to stay in the cache.
pub(super) const LONG_BATCH_ROWS: usize = 1 << 13;

/// Each row group that has rows: its position, its first row and its number of rows.
pub(super) fn groups(parquet: &ParquetFile) -> Vec<(usize, usize, usize)> {
    let mut next: usize = 0;
    let groups = parquet.groups().into_iter().enumerate().filter(|(_, rows)| *rows > 0).map(|(group, rows)| {
        let first = next;
        next = next.saturating_add(rows);
        (group, first, rows)
    });
    groups.collect()
}

/// Runs the parts in order, a thread's buffers serving many, and reports the earliest one's fault.
pub(super) fn in_parallel<T: Sync>(
    parts: &[T],
    table: &Table,
    run: impl Fn(&T, &mut Buffers) -> Result<()> + Sync,
) -> Result<()> {
    let queue = Mutex::new(parts.iter().enumerate());
    let next = || queue.lock().expect("no holder panics").next();
    let faults = (0..table.file.threads).into_par_iter().filter_map(|_| {
        let mut buffers = table.buffers();
        while let Some((position, part)) = next() {
            if let Err(fault) = run(part, &mut buffers) {
                while next().is_some() {}
                return Some((position, fault));
            }
        }
        table.finish(buffers).err().map(|fault| (parts.len(), fault))
    });
    faults.min_by_key(|(position, _)| *position).map_or(Ok(()), |(_, fault)| Err(fault))
}
