//! An Excel workbook, one of whose sheets is read as the CSV file that Excel would save.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use autogram_common::text::some_of;
use autogram_common::{Result, bad_input};
use bytes::Bytes;
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use crate::input::cell::number;
use crate::input::limits;
use crate::input::source::Source;

/// A sheet with no more rows that have a number is a cover or a summary.
const COVER_ROWS: usize = 5;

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
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    // Each row's text, and the column that it has reached.
    let (mut rows, mut last_column, mut bytes) = (Vec::<(String, u32)>::new(), 0, 0);
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let ((row, column), Some(text)) = (cell.get_position(), spelt(cell.get_value())) else { continue };
        last_column = last_column.max(column);
        bytes += text.len() as u64;
        let lines = rows.len().max(row as usize + 1);
        limits::check_document(bytes + lines as u64 * (u64::from(last_column) + size_of::<(String, u32)>() as u64))?;
        rows.resize(lines, Default::default());
        let (line, reached) = &mut rows[row as usize];
        let skipped = column.checked_sub(*reached).filter(|skipped| *skipped > 0 || line.is_empty());
        line.extend(std::iter::repeat_n(',', skipped.ok_or_else(|| damaged("its cells are out of order"))? as usize));
        line.push_str(&text);
        *reached = column;
    }
    Ok(rows.into_iter().map(|(line, reached)| line + &",".repeat((last_column - reached) as usize) + "\n").collect())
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
