//! Tables in which a tool says for itself which columns are labels, or changes its header on the way.

use autogram_common::text::counted;
use autogram_common::{Result, bad_input};

use super::rows::{Rows, bare};
use crate::files::File;
use crate::formats::{Format, Opened};
use crate::table::intake::Intake;
use crate::table::sink::Sink;

/// The first row of a tool's table is within so many lines.
const FIRST_LINES: usize = 20;

/// The format of one tool's tables.
pub(crate) struct Export {
    /// For the user.
    pub(crate) name: &'static str,
    /// Whether such a table starts with this row, which has this delimiter.
    pub(crate) starts_with: fn(&[&str], u8) -> bool,
    pub(crate) reader: fn() -> Box<dyn Tool>,
}

pub(crate) trait Tool {
    /// Takes a row that is not blank, be it a header or data.
    fn take(&mut self, row: &[&str], sink: &mut Sink) -> Result<()>;
}

impl Export {
    /// The delimiter and the first line of its table, in a file that opens so.
    fn find(&self, opening: &str) -> Option<(u8, u64)> {
        opening.lines().take(FIRST_LINES).zip(1..).find_map(|(line, number)| {
            let starts = |delimiter: &u8| {
                let row: Vec<&str> = line.split(*delimiter as char).map(|cell| cell.trim().trim_matches('"')).collect();
                (self.starts_with)(&row, *delimiter)
            };
            Some(([b',', b';', b'\t'].into_iter().find(starts)?, number))
        })
    }
}

impl Format for Export {
    fn extensions(&self) -> &'static [&'static str] {
        &["csv", "tsv", "txt"]
    }

    fn fits(&self, file: &mut Opened) -> Result<bool> {
        Ok(!file.wants_tables && self.find(&file.text()?.opening).is_some())
    }

    fn read(&self, opened: &mut Opened, file: File, intake: &Intake) -> Result<()> {
        let (delimiter, header_line) = self.find(&opened.text()?.opening).expect("the file fits");
        let mut tool = (self.reader)();
        super::read_samples(self.name, opened, file, intake, |chunks, sink| {
            chunks.quoting = true;
            while let Some(chunk) = chunks.next()? {
                let mut rows = Rows::new(&chunk, delimiter);
                while let Some(line) = rows.advance() {
                    let row: Vec<&str> = rows.record.iter().map(bare).collect();
                    // Above the header only the tool's own annotations count, and not a title that someone has added.
                    if line >= header_line || matches!(row[0], "#datatype" | "#group") {
                        tool.take(&row, sink)
                            .map_err(|error| error.at(format!("line {line}")).at(&file.source.location))?;
                    }
                }
            }
            Ok(())
        })
    }
}

/// A row without the empty cells that a spreadsheet adds to it, if it then fits its header.
pub(crate) fn fitted<'r, 'c>(row: &'r [&'c str], width: usize) -> Result<&'r [&'c str]> {
    match row.split_at_checked(width) {
        Some((cells, rest)) if width > 0 && rest.iter().all(|cell| cell.is_empty()) => Ok(cells),
        _ => Err(bad_input!(
            "it has {}, but its header has {width}; mend or remove the line",
            counted(row.len(), "cell")
        )),
    }
}

/// A header without such cells.
pub(crate) fn header(row: &[&str]) -> Vec<String> {
    let width = row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    row[..width].iter().map(|cell| cell.to_string()).collect()
}

/// These tools never part thousands, so a comma is a locale's decimal mark.
pub(crate) fn with_point(number: &str) -> std::borrow::Cow<'_, str> {
    if number.contains(',') && !number.contains('.') { number.replace(',', ".").into() } else { number.into() }
}
