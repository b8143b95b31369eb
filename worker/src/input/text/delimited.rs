//! Tables of delimited text: finds the delimiter and the header, and splits rows into cells.

use autogram_common::task::survey::ReadOptions;
use autogram_common::text::counted;
use autogram_common::{Result, bad_input};
use csv::StringRecord;
use itertools::Itertools;
use memchr::memchr_iter;

use super::cells::Cells;
use super::chunks::Chunk;
use crate::input::cell::number;
use crate::input::layout::{is_datum, words};
use crate::input::limits;

/// In a tie the earlier wins: a comma is the likeliest to be part of a cell.
const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];
/// The header is sought in this many rows, or about this many bytes.
const HEAD_ROWS: usize = 100;
const HEAD_BYTES: u64 = 256 << 10;

pub(crate) struct Dialect {
    pub(crate) delimiter: u8,
    pub(crate) header: Vec<String>,
    pub(crate) header_line: u64,
    /// Whether the header has rows above it that are not blank.
    pub(crate) titled: bool,
}

impl Dialect {
    /// `None` for a file with nothing in it.
    pub(crate) fn of(first: &Chunk, options: &ReadOptions, needs_names: bool) -> Result<Option<Self>> {
        let hint = first.text.trim_start_matches('"').strip_prefix("sep=").and_then(|rest| rest.bytes().next());
        let delimiter = options.delimiter.or(hint.filter(u8::is_ascii)).unwrap_or_else(|| delimiter(first));
        let from = options.header_line.unwrap_or(1 + u64::from(hint.is_some()));
        let mut rows = head(first, delimiter, from);
        if rows.is_empty() {
            return match options.header_line {
                Some(line) => Err(bad_input!("`header_line`: there is no row at line {line}, or it is too far down")),
                None => Ok(None),
            };
        }
        let position = match header_position(&rows) {
            _ if options.header_line.is_some() => 0,
            Err(_) if !needs_names => 0,
            found => found?,
        };
        let (header_line, header) = rows.swap_remove(position);
        if header.len() > limits::VARIABLES {
            return Err(bad_input!("line {header_line}: over the limit of {} columns", limits::VARIABLES));
        }
        Ok(Some(Self { delimiter, header, header_line, titled: position > 0 }))
    }

    /// The chunk's rows below the header.
    pub(crate) fn cells(&self, chunk: &Chunk) -> Result<Cells> {
        let width = self.header.len();
        let named = self.header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let mut cells = Cells::new(width, chunk.text.len());
        let mut rows = Rows::new(chunk, self.delimiter);
        while let Some(line) = rows.advance() {
            let row = &rows.record;
            let repeats_header = || row.len() == width && row.iter().map(bare).eq(&self.header);
            if line <= self.header_line || repeats_header() {
                continue;
            }
            if row.len() == width {
                cells.push_row(line, row.iter().map(bare));
                continue;
            }
            let row = mended(row, self.delimiter);
            if row.len() >= named && row.iter().skip(width).all(String::is_empty) {
                cells.push_row(line, row.iter().map(String::as_str).chain(std::iter::repeat("")).take(width));
            } else if !row[0].starts_with('#') && row != self.header {
                return Err(bad_input!(
                    "line {line} has {}, but the header on line {} has {width}; mend or remove the line, or \
                     give `delimiter` or `header_line`",
                    counted(row.len(), "cell"),
                    self.header_line
                ));
            }
        }
        Ok(cells)
    }
}

/// The rows of a chunk that are not blank.
struct Rows<'a> {
    text: &'a [u8],
    reader: csv::Reader<&'a [u8]>,
    record: StringRecord,
    /// The line that byte `counted` is on.
    line: u64,
    counted: usize,
}

impl<'a> Rows<'a> {
    fn new(chunk: &'a Chunk, delimiter: u8) -> Self {
        let text = chunk.text.as_bytes();
        let reader = csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text);
        Self { text, reader, record: StringRecord::new(), line: chunk.first_line, counted: 0 }
    }

    /// Reads the next row into `record`, and returns its line.
    fn advance(&mut self) -> Option<u64> {
        loop {
            let start = self.reader.position().byte() as usize;
            // A flexible reader of valid text in memory has no way to fail.
            self.reader.read_record(&mut self.record).ok().filter(|read| *read)?;
            let start = start + self.text[start..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
            self.line += memchr_iter(b'\n', &self.text[self.counted..start]).count() as u64;
            self.counted = start;
            // DOS ends a file with a control-Z.
            if !self.record.iter().all(|cell| matches!(bare(cell), "" | "\u{1a}")) {
                return Some(self.line);
            }
        }
    }
}

/// Without the spaces around it, or the quotes that a space before them hid from the reader.
#[inline]
fn bare(cell: &str) -> &str {
    if matches!(cell.as_bytes(), [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic()) {
        return cell;
    }
    let trimmed = cell.trim();
    trimmed.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).map_or(trimmed, str::trim)
}

/// Rejoins names such as `octets{a="1",b="2"}` that were written without quotes, and takes a run of
/// spaces as one delimiter.
fn mended(row: &StringRecord, delimiter: u8) -> Vec<String> {
    let mut cells: Vec<String> = Vec::new();
    let mut open = false;
    for cell in row.iter().filter(|cell| delimiter != b' ' || !cell.is_empty()).take(limits::VARIABLES + 1) {
        match cells.last_mut() {
            Some(name) if open => name.extend([delimiter as char].into_iter().chain(cell.chars())),
            _ => cells.push(bare(cell).to_owned()),
        }
        open = (open || cell.contains('{') && cell.contains("=\"")) && !cell.contains('}');
    }
    cells
}

/// The first rows from a line on, each with its line.
fn head(chunk: &Chunk, delimiter: u8, from: u64) -> Vec<(u64, Vec<String>)> {
    let (mut rows, mut head) = (Rows::new(chunk, delimiter), Vec::new());
    while let Some(line) = rows.advance() {
        if line >= from {
            head.push((line, mended(&rows.record, delimiter)));
        }
        if head.len() == HEAD_ROWS || head.len() >= 6 && rows.reader.position().byte() > HEAD_BYTES {
            break;
        }
    }
    head
}

/// The one that cuts most rows into the same number of cells.
fn delimiter(chunk: &Chunk) -> u8 {
    let agreeing = |delimiter: u8| {
        let widths = head(chunk, delimiter, 1).into_iter().map(|(_, row)| row.len()).filter(|width| *width > 1);
        widths.counts().into_values().max().unwrap_or(0)
    };
    let present =
        DELIMITERS.into_iter().filter(|delimiter| memchr::memchr(*delimiter, chunk.text.as_bytes()).is_some());
    match present.rev().map(|delimiter| (agreeing(delimiter), delimiter)).max_by_key(|(rows, _)| *rows) {
        Some((1.., delimiter)) => delimiter,
        // One column, unless spaces part several numbers.
        _ if head(chunk, b' ', 1)
            .last()
            .is_some_and(|(_, row)| row.iter().filter(|cell| number::plain(cell).is_some()).count() > 1) =>
        {
            b' '
        }
        _ => b',',
    }
}

/// The fullest row of names. Titles have fewer cells, and data has numbers or times.
fn header_position(rows: &[(u64, Vec<String>)]) -> Result<usize> {
    let filled = |row: &[String]| row.iter().filter(|cell| !number::is_missing(cell)).count();
    let names_time = |row: &[String]| words::time_rank(&row[0]).is_some();
    let is_names =
        |row: &[String]| names_time(row) || !row.iter().any(|cell| !number::is_missing(cell) && is_datum(cell));
    let fullest = rows.iter().map(|(_, row)| filled(row)).max().unwrap_or(0);
    let data = rows.iter().position(|(_, row)| filled(row) == fullest && fullest > 2 && !is_names(row));
    let candidates = rows.iter().take(data.unwrap_or(rows.len())).enumerate().filter(|(_, (_, row))| is_names(row));
    let best = candidates.max_by_key(|(position, (_, row))| {
        let weight = if row[0].starts_with('#') { 2 } else { 3 };
        let timed = row.iter().any(|cell| words::time_rank(cell).is_some());
        (filled(row) * weight, timed, row.len(), std::cmp::Reverse(*position))
    });
    best.map(|(position, _)| position).ok_or_else(|| {
        bad_input!("line {}: found data but no header; put a row of names first, or give `header_line`", rows[0].0)
    })
}
