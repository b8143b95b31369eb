//! An Excel workbook, one of whose sheets is read as the CSV file that Excel would save.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use autogram_common::text::some_of;
use autogram_common::{Result, bad_input};
use bytes::Bytes;
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxCellFormula};
use rustc_hash::FxHashMap;

use crate::cells::number;
use crate::files::Source;
use crate::limits;
use crate::names::words;

/// A sheet with no more rows that have a number is a cover or a summary.
const COVER_ROWS: usize = 5;
/// From the usual start of a workbook's dates to that of old Macs.
const DAYS_TO_1904: f64 = 1462.0;
/// The days from 1904 to about 1995 and to 2064.
const SHORT_DATES: std::ops::Range<f64> = 33_500.0..58_500.0;

type Workbook = Xlsx<Cursor<Bytes>>;

/// The first visible sheet that is more than a cover, or else the first that has cells. The others are named in a warning.
pub(super) fn as_text(source: &Source, warnings: &mut Vec<String>) -> Result<String> {
    limits::check_document(source.meta.size).map_err(|error| error.at(&source.location))?;
    let bytes = source.range(0..source.meta.size)?;
    let read = catch_unwind(AssertUnwindSafe(|| {
        let mut workbook = open(bytes)?;
        let sheets = workbook.sheets_metadata().iter();
        let shown = sheets.filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
        let names: Vec<String> = shown.map(|sheet| sheet.name.clone()).collect();
        let mut chosen: Option<(&String, String)> = None;
        for name in &names {
            let text = sheet(&mut workbook, name)?;
            let is_table = text.lines().filter(|line| line.split(',').any(number::is_number)).nth(COVER_ROWS).is_some();
            if is_table || (chosen.is_none() && !text.is_empty()) {
                chosen = Some((name, text));
            }
            if is_table {
                break;
            }
        }
        let Some((name, text)) = chosen else { return Ok(String::new()) };
        warnings.extend((names.len() > 1).then(|| {
            let others = some_of(names.iter().filter(|other| *other != name).map(String::as_str));
            format!("only the sheet {name:?} of {} was read, and not {others}", source.location)
        }));
        Ok(text)
    }));
    read.unwrap_or_else(|_| Err(damaged("its cells cannot be read"))).map_err(|error| error.at(&source.location))
}

fn damaged(cause: impl std::fmt::Display) -> autogram_common::Error {
    bad_input!("this is a damaged workbook or zip archive: {cause}")
}

fn open(bytes: Bytes) -> Result<Workbook> {
    let archive = zip::ZipArchive::new(Cursor::new(bytes.clone())).map_err(damaged)?;
    if archive.index_for_name("xl/workbook.xml").is_none() {
        return Err(bad_input!("this is a zip archive, or a workbook that is not .xlsx; unpack it, or save it as CSV"));
    }
    limits::check_document(archive.decompressed_size().map_or(0, |size| size.try_into().unwrap_or(u64::MAX)))?;
    Xlsx::new(Cursor::new(bytes)).map_err(damaged)
}

/// A row of the sheet is a line, so that a message's line is the row's number.
fn sheet(workbook: &mut Workbook, name: &str) -> Result<String> {
    let from_1904 = workbook.has_1904_epoch();
    // What is merged downwards stands for each of its rows. By its first cell, the last row of each such range.
    let merged = workbook.merge_cells_by_sheet_name(name).map_err(damaged)?;
    let merged: FxHashMap<(u32, u32), u32> = merged.into_iter().map(|range| (range.start, range.end.0)).collect();
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let (mut grid, mut time_column) = (Grid::default(), None);
    while let Some(XlsxCellFormula { pos, value, formula }) = cells.next_cell_with_formula().map_err(damaged)? {
        if formula.is_some() && value == DataRef::Empty {
            return Err(bad_input!(
                "the formula in cell {} has no saved value; open the workbook in a spreadsheet and save it again",
                cell_name(pos)
            ));
        }
        let value = match value {
            // A date that has lost its style is a number of days, which the layout takes to count from 1900.
            DataRef::Float(days) if from_1904 && time_column == Some(pos.1) && SHORT_DATES.contains(&days) => {
                DataRef::Float(days + DAYS_TO_1904)
            }
            value => value,
        };
        let Some(text) = spelt(&value) else { continue };
        if time_column.is_none() && words::time_rank(text.trim_matches('"')).is_some() {
            time_column = Some(pos.1);
        }
        grid.put(pos, text, merged.get(&pos).copied())?;
    }
    Ok(grid.into_text())
}

/// As `B7`.
fn cell_name((row, column): (u32, u32)) -> String {
    let letters = std::iter::successors(Some(column), |rest| (rest / 26).checked_sub(1));
    let letters: Vec<char> = letters.map(|rest| char::from(b'A' + (rest % 26) as u8)).collect();
    format!("{}{}", String::from_iter(letters.iter().rev()), u64::from(row) + 1)
}

/// Takes the cells in the order of the sheet.
#[derive(Default)]
struct Grid {
    /// Each row's text, and the column that it has reached.
    rows: Vec<(String, u32)>,
    last_column: u32,
    bytes: u64,
    /// By column, the text of a merged range with its first and last row.
    spans: BTreeMap<u32, (String, u32, u32)>,
}

impl Grid {
    fn put(&mut self, (row, column): (u32, u32), text: String, last_row: Option<u32>) -> Result<()> {
        self.last_column = self.last_column.max(column);
        let lines = self.rows.len().max(row as usize + 1);
        let size = self.bytes + lines as u64 * (u64::from(self.last_column) + size_of::<(String, u32)>() as u64);
        limits::check_document(size).map_err(|error| match 2 * self.bytes < size {
            true => {
                bad_input!("cell {} is so far out that the sheet is too large; delete it", cell_name((row, column)))
            }
            false => error,
        })?;
        self.rows.resize(lines, Default::default());
        let (line, reached) = &mut self.rows[row as usize];
        let before = if line.is_empty() { 0 } else { *reached + 1 }..column;
        if before.start > column {
            return Err(damaged("its cells are out of order"));
        }
        let spanning = self.spans.range(before).filter(|(_, (_, first, last))| (*first..=*last).contains(&row));
        for (column, text) in spanning.map(|(column, span)| (*column, &span.0)).chain([(column, &text)]) {
            line.extend(std::iter::repeat_n(',', (column - *reached) as usize));
            line.push_str(text);
            (*reached, self.bytes) = (column, self.bytes + text.len() as u64);
        }
        self.spans.extend(last_row.map(|last| (column, (text, row, last))));
        Ok(())
    }

    fn into_text(self) -> String {
        let line = |(line, reached): (String, u32)| line + &",".repeat((self.last_column - reached) as usize) + "\n";
        self.rows.into_iter().map(line).collect()
    }
}

/// `None` for an empty cell. A formula gives the value that was saved with it.
fn spelt(cell: &DataRef) -> Option<String> {
    let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\"").replace(['\r', '\n'], " "));
    Some(match cell {
        DataRef::Empty => return None,
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::Error(_) => "#N/A".into(),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => quoted(text),
        DataRef::DateTime(span) if span.is_duration() => (span.as_f64() * 86_400.0).to_string(),
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            let date = if time.as_f64() < 1.0 { String::new() } else { format!("{year}-{month:02}-{day:02} ") };
            format!("{date}{hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
    })
}
