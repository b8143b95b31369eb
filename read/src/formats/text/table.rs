//! Reads a table of text, a chunk a thread at a time.

use autogram_common::Result;
use itertools::Itertools;
use rayon::prelude::*;

use super::cells::Cells;
use super::chunks::{Chunk, Chunks};
use crate::cells::Batch;
use crate::files::File;
use crate::formats::WholeTable;
use crate::table::intake::{Buffers, Intake};
use crate::table::rows::Table;

/// Cells of a long table that are taken at once, so that their text stays in the cache from column to column.
const CELLS_AT_ONCE: usize = 1 << 14;

/// The cells of the `first` chunk, or `None` if the file has no rows, which is noted.
pub(crate) fn first_rows(first: Option<Cells>, chunks: &Chunks, file: File, intake: &Intake) -> Option<Cells> {
    let first = first.filter(|first| !first.lines.is_empty() || !chunks.is_spent());
    intake.description().empty_files.extend(first.is_none().then(|| file.source.location.to_string()));
    first
}

/// Notes it if some numbers of a table with decimal points have commas.
pub(crate) fn note_commas(table: &Table, sample: &Cells, intake: &Intake) {
    let mut cells = table.roles.values.iter().take(100).flat_map(|column| sample.column(*column)).take(10_000);
    if cells.any(|cell| cell.contains(',')) {
        intake.description().manners.insert("commas between thousands (`decimal`)".into());
    }
}

pub(crate) fn whole(header: Vec<String>, cells: &Cells) -> WholeTable {
    WholeTable {
        columns: (0..header.len()).map(|column| cells.column(column).map(Into::into).collect()).collect(),
        places: (0..cells.lines.len()).map(|row| cells.all().place(row)).collect(),
        header,
    }
}

/// Takes a chunk a thread at a time, so that the first fault in the file is the one reported. Returns
/// the line of any footer.
pub(crate) fn take_all(
    table: &Table,
    first: Option<Cells>,
    chunks: &mut Chunks,
    split: impl Fn(Chunk) -> Result<Cells> + Sync,
) -> Result<Option<u64>> {
    let mut buffers: Vec<Buffers> = (0..table.file.threads).map(|_| table.buffers()).collect();
    let (mut wave, mut rows, mut footer) = (Vec::from_iter(first), 0, None);
    loop {
        let mut starts = Vec::new();
        for cells in &wave {
            starts.push(rows);
            rows += cells.lines.len();
            footer = footer.or(cells.footer);
        }
        let taken = wave.into_par_iter().zip(starts).zip(&mut buffers);
        let taken: Vec<Result<()>> =
            taken.map(|((cells, start), buffers)| take(table, &cells, start, buffers)).collect();
        taken.into_iter().collect::<Result<()>>()?;
        let next =
            std::iter::from_fn(|| chunks.next().transpose()).take(buffers.len()).collect::<Result<Vec<Chunk>>>()?;
        if next.is_empty() {
            return buffers.into_par_iter().try_for_each(|buffers| table.finish(buffers)).map(|()| footer);
        }
        wave = next.into_par_iter().map(&split).collect::<Vec<_>>().into_iter().try_collect()?;
    }
}

/// `before` counts the table's rows before these.
fn take(table: &Table, cells: &Cells, before: usize, buffers: &mut Buffers) -> Result<()> {
    let rows = cells.lines.len();
    let at_once = if table.roles.is_long() { CELLS_AT_ONCE.div_ceil(cells.width) } else { rows.max(1) };
    for start in (0..rows).step_by(at_once) {
        table.take(&cells.excerpt(start..rows.min(start + at_once)), before + start, buffers)?;
    }
    // The same thread's next chunk is then from much later.
    if table.file.threads > 1 { table.pause(buffers) } else { Ok(()) }
}
