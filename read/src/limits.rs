//! The largest input that is read. Input is refused as soon as it passes a limit.

use std::io::{self, Read};

use autogram_common::text::thousands;
use autogram_common::{Result, bad_input};

/// Unit tests meet the limits that take long to reach at this fraction of their size.
const SCALE: usize = if cfg!(test) { 100 } else { 1 };

pub(crate) const VARIABLES: usize = 5_000_000 / SCALE;
/// Distinct values of one label.
pub(crate) const LABEL_VALUES: usize = 1_000_000 / SCALE;
/// Of all names together.
pub(crate) const NAMES_BYTES: usize = (1 << 30) / SCALE;
pub(crate) const NAME_BYTES: usize = 4096;
pub(crate) const LINE_BYTES: usize = 64 << 20;
/// Of a file that must be held whole: one JSON document, a workbook, a pipe, a topology or annotations.
pub(crate) const DOCUMENT_BYTES: usize = (1 << 30) / SCALE;
pub(crate) const SNAPSHOTS: usize = 10_000_000;
/// Variables times snapshots: 256 GiB when staged.
const GRID_CELLS: u64 = 1 << 35;
/// A grid larger than this must have a value for one cell in [`SPARSEST`].
const SMALL_GRID_CELLS: u64 = 1 << 27;
const SPARSEST: u64 = 200;

pub(crate) fn check_grid(variables: usize, snapshots: usize, values: u64) -> Result<()> {
    let cells = (variables as u64).saturating_mul(snapshots as u64);
    let limit = if snapshots > SNAPSHOTS {
        format!("{} snapshots", thousands(SNAPSHOTS as u64))
    } else if cells > GRID_CELLS {
        format!("{} cells", thousands(GRID_CELLS))
    } else if cells > SMALL_GRID_CELLS && cells / SPARSEST > values {
        format!("{SPARSEST} cells for each of the {} values read", thousands(values))
    } else {
        return Ok(());
    };
    Err(bad_input!(
        "a grid of {} variables by {} snapshots is over the limit of {limit}; give a longer `step` or less data, \
         or leave out a label that changes with every row with `ignore_column`",
        thousands(variables as u64),
        thousands(snapshots as u64)
    ))
}

/// Of a file that is read whole, as soon as it is known to have this many bytes.
pub(crate) fn check_document(bytes: u64) -> Result<()> {
    if bytes <= DOCUMENT_BYTES as u64 {
        return Ok(());
    }
    Err(bad_input!(
        "over the limit of {} MiB for what is read whole; split it, or save it as a CSV file",
        DOCUMENT_BYTES >> 20
    ))
}

/// Adds the rest of a document to its `start`. It is read in pieces, since a buffer that grows takes several times the
/// limit before that is met.
pub(crate) fn read_document(start: &mut Vec<u8>, mut rest: impl Read) -> io::Result<Result<()>> {
    const PIECE_BYTES: usize = 4 << 20;
    let (mut pieces, mut bytes) = (Vec::new(), start.len());
    while pieces.last().is_none_or(|piece: &Vec<u8>| piece.len() == PIECE_BYTES) {
        let mut piece = Vec::with_capacity(PIECE_BYTES);
        bytes += rest.by_ref().take(PIECE_BYTES as u64).read_to_end(&mut piece)?;
        pieces.push(piece);
        if let refusal @ Err(_) = check_document(bytes as u64) {
            return Ok(refusal);
        }
    }
    start.reserve_exact(bytes - start.len());
    pieces.into_iter().for_each(|piece| start.extend_from_slice(&piece));
    Ok(Ok(()))
}

pub(crate) fn check_variables(count: usize) -> Result<()> {
    if count <= VARIABLES {
        return Ok(());
    }
    Err(bad_input!("over the limit of {} variables; choose fewer with `value_column`", thousands(VARIABLES as u64)))
}
