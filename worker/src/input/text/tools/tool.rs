//! What each tool's reader does, and what they have in common.

use autogram_common::text::counted;
use autogram_common::{Result, bad_input};

use crate::input::text::sink::Sink;

pub(super) trait Tool {
    /// For the user.
    fn name(&self) -> &'static str;

    /// Takes a row that is not blank, be it a header or data.
    fn take(&mut self, row: &[&str], sink: &mut Sink) -> Result<()>;
}

/// A row without the empty cells that a spreadsheet adds to it, if it then fits its header.
pub(super) fn fitted<'r, 'c>(row: &'r [&'c str], width: usize) -> Result<&'r [&'c str]> {
    match row.split_at_checked(width) {
        Some((cells, rest)) if width > 0 && rest.iter().all(|cell| cell.is_empty()) => Ok(cells),
        _ => Err(bad_input!(
            "it has {}, but its header has {width}; mend or remove the line",
            counted(row.len(), "cell")
        )),
    }
}

/// A header without such cells.
pub(super) fn header(row: &[&str]) -> Vec<String> {
    let width = row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    row[..width].iter().map(|cell| cell.to_string()).collect()
}

/// These tools never part thousands, so a comma is a locale's decimal mark.
pub(super) fn with_point(number: &str) -> std::borrow::Cow<'_, str> {
    if number.contains(',') && !number.contains('.') { number.replace(',', ".").into() } else { number.into() }
}
