//! Tables in which a tool says for itself which columns are labels, or changes its header on the way.

mod flux;
mod perfmon;
mod sadf;

use autogram_common::text::counted;
use autogram_common::{Result, bad_input};

use super::chunks::Chunks;
use super::rows::{Rows, bare};
use super::sink::Sink;
use crate::input::intake::Intake;
use crate::input::source::Source;

/// The first row of a tool's table is within so many lines.
const FIRST_LINES: usize = 20;

pub(super) trait Tool {
    /// For the user.
    fn name(&self) -> &'static str;

    /// Takes a row that is not blank, be it a header or data.
    fn take(&mut self, row: &[&str], sink: &mut Sink) -> Result<()>;
}

/// A tool's table, and where it starts.
pub(super) struct Export {
    tool: Box<dyn Tool>,
    delimiter: u8,
    /// Above it only the tool's own annotations count, and not a title that someone has added.
    header_line: u64,
}

/// Of a file that opens so.
pub(super) fn of(opening: &str) -> Option<Export> {
    opening.lines().take(FIRST_LINES).zip(1..).find_map(|(line, header_line)| {
        [b',', b';', b'\t'].into_iter().find_map(|delimiter| {
            let row: Vec<&str> = line.split(delimiter as char).map(|cell| cell.trim().trim_matches('"')).collect();
            let tool = flux::open(&row).or_else(|| perfmon::open(&row)).or_else(|| sadf::open(&row, delimiter))?;
            Some(Export { tool, delimiter, header_line })
        })
    })
}

pub(super) fn read(
    Export { mut tool, delimiter, header_line }: Export,
    chunks: &mut Chunks,
    source: &Source,
    intake: &Intake,
) -> Result<()> {
    let mut sink = Sink::new(source, intake);
    while let Some(chunk) = chunks.next()? {
        let mut rows = Rows::new(&chunk, delimiter);
        while let Some(line) = rows.advance() {
            let row: Vec<&str> = rows.record.iter().map(bare).collect();
            if line >= header_line || row[0].starts_with("#datatype") {
                tool.take(&row, &mut sink).map_err(|error| error.at(format!("line {line}")).at(&source.location))?;
            }
        }
    }
    intake.found().manners.insert(tool.name().into());
    sink.finish()
}

/// A row without the empty cells that a spreadsheet adds to it, if it then fits its header.
fn fitted<'r, 'c>(row: &'r [&'c str], width: usize) -> Result<&'r [&'c str]> {
    match row.split_at_checked(width) {
        Some((cells, rest)) if width > 0 && rest.iter().all(|cell| cell.is_empty()) => Ok(cells),
        _ => Err(bad_input!(
            "it has {}, but its header has {width}; mend or remove the line",
            counted(row.len(), "cell")
        )),
    }
}

/// A header without such cells.
fn header(row: &[&str]) -> Vec<String> {
    let width = row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    row[..width].iter().map(|cell| cell.to_string()).collect()
}

/// These tools never part thousands, so a comma is a locale's decimal mark.
fn with_point(number: &str) -> std::borrow::Cow<'_, str> {
    if number.contains(',') && !number.contains('.') { number.replace(',', ".").into() } else { number.into() }
}
