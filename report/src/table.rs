//! Tables for a terminal.

use autogram_common::text::printable;
use comfy_table::{CellAlignment, Table, presets};
use console::style;

/// Aligns cells under a header. A column whose header starts with `>` is aligned to the right.
pub(crate) fn table(header: &[&str], rows: &[Vec<String>]) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_header(header.iter().map(|title| title.trim_start_matches('>')));
    table.add_rows(rows.iter().map(|row| row.iter().map(|cell| printable(cell))));
    for (column, title) in table.column_iter_mut().zip(header) {
        column.set_padding((0, 2));
        column.set_cell_alignment(if title.starts_with('>') { CellAlignment::Right } else { CellAlignment::Left });
    }
    let text = table.trim_fmt();
    let (titles, rows) = text.split_at(text.find('\n').unwrap_or(text.len()));
    format!("{}{rows}\n", style(titles).bold())
}
