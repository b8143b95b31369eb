//! Finds the delimiter, and splits rows into cells.

use std::cmp::Reverse;

use autogram_common::task::survey::ReadOptions;
use autogram_common::text::counted;
use autogram_common::{Result, bad_input};
use csv::StringRecord;
use itertools::Itertools;

use super::header::{self, Header, Row};
use crate::cells::number;
use crate::formats::text::cells::Cells;
use crate::formats::text::chunks::Chunk;
use crate::formats::text::plain;
use crate::formats::text::rows::{Rows, bare};
use crate::limits;
use crate::names::words;
use crate::table::layout::is_datum;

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
    /// As [`Header`] has them.
    pub(crate) manner: Option<String>,
    echoes: Vec<(usize, usize)>,
    /// The header's rows and those above it, which some tools print again and again.
    banners: Vec<Vec<String>>,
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
        header::name_row_names(&mut rows);
        let position = match header::position(&rows) {
            _ if options.header_line.is_some() => 0,
            Err(_) if !needs_names => 0,
            found => found?,
        };
        if rows[position].1.len() > limits::VARIABLES {
            return Err(bad_input!("line {}: over the limit of {} columns", rows[position].0, limits::VARIABLES));
        }
        let Header { names: header, last, echoes, manner } = Header::new(&rows, position);
        rows.truncate(last + 1);
        let (header_line, titled) = (rows[last].0, position > 0 && last == position);
        Ok(Some(Self {
            delimiter,
            header,
            header_line,
            titled,
            manner,
            echoes,
            banners: rows.into_iter().map(|row| row.1).collect(),
        }))
    }

    /// The chunk's rows below the header.
    pub(crate) fn cells(&self, chunk: Chunk) -> Result<Cells> {
        let above = (self.header_line + 1).saturating_sub(chunk.first_line);
        let Some(bounds) = self.plain_bounds(&chunk.text, above as usize) else { return self.parse(&chunk) };
        let (width, first) = (self.header.len(), chunk.first_line + above);
        let lines = (first..).take((bounds.len() - 1) / width).collect();
        Ok(Cells { text: chunk.text, bounds, is_verbatim: true, width, lines, footer: None })
    }

    /// As [`plain::bounds`] after so many lines, if no row may be blank or a banner.
    fn plain_bounds(&self, text: &str, lines: usize) -> Option<Vec<usize>> {
        let width = Some(self.header.len()).filter(|_| self.delimiter != b' ' && self.echoes.is_empty())?;
        let start = [0].into_iter().chain(memchr::memchr_iter(b'\n', text.as_bytes()).map(|end| end + 1)).nth(lines)?;
        let bounds = plain::bounds(text, start, width, self.delimiter)?;
        let mut firsts = bounds.windows(2).step_by(width).map(|ends| plain::content(&text[ends[0]..ends[1] - 1]));
        let is_data =
            |first: &str| !matches!(first, "" | "\u{1a}") && self.banners.iter().all(|banner| banner[0] != first);
        firsts.all(is_data).then_some(bounds)
    }

    fn parse(&self, chunk: &Chunk) -> Result<Cells> {
        let width = self.header.len();
        let named = self.header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let is_time_column = words::time_rank(&self.header[0]).is_some();
        let is_time = |cell: &str| !number::is_missing(cell) && is_datum(cell);
        let mut cells = Cells::new(width, chunk.text.len());
        let mut rows = Rows::new(chunk, self.delimiter);
        // The first of some lines of prose. They are a footer, unless data follows.
        let mut prose: Option<(u64, usize)> = None;
        while let Some(line) = rows.advance() {
            let row = &rows.record;
            if line <= self.header_line
                || self.banners.iter().any(|banner| banner.len() == row.len() && row.iter().map(bare).eq(banner))
            {
                continue;
            }
            if row.len() == width && self.echoes.is_empty() && prose.is_none() {
                cells.push_row(line, row.iter().map(bare));
                continue;
            }
            let mut row = if row.len() == width {
                row.iter().map(|cell| bare(cell).to_owned()).collect()
            } else {
                mended(row, self.delimiter)
            };
            if self.delimiter == b' ' {
                join_times(&mut row, width);
            }
            if row[0].starts_with('#') || self.banners.contains(&row) {
                continue;
            }
            // A poller that got no answer writes only the time. At the very end, the line was likelier cut short.
            let is_ended = chunk.text.ends_with('\n') || rows.reader.position().byte() < chunk.text.len() as u64;
            let is_failed_poll = matches!(&row[..], [only] if is_time_column && is_ended && is_time(only));
            let fits = is_failed_poll || row.len() >= named && row.iter().skip(width).all(String::is_empty);
            if !fits && !row.iter().any(|cell| !number::is_missing(cell) && is_datum(cell)) {
                prose.get_or_insert((line, row.len()));
                continue;
            }
            if let Some((line, length)) = prose.or((!fits).then_some((line, row.len()))) {
                return Err(bad_input!(
                    "line {line} has {}, but the header on line {} has {width}; mend or remove the line, or give `delimiter` or `header_line`",
                    counted(length, "cell"),
                    self.header_line
                ));
            }
            row.resize(width, String::new());
            self.drop_echoes(&mut row, line)?;
            cells.push_row(line, row.iter().map(String::as_str));
        }
        cells.footer = prose.map(|(line, _)| line);
        Ok(cells)
    }

    fn drop_echoes(&self, row: &mut [String], line: u64) -> Result<()> {
        for (echo, first) in self.echoes.iter().copied() {
            let time = std::mem::take(&mut row[echo]);
            if !time.is_empty() && time != row[first] {
                let (name, first, echo) = (&self.header[first], first + 1, echo + 1);
                return Err(bad_input!(
                    "line {line}: columns {first} and {echo} are both {name:?}, with different times; save each in a file of its own"
                ));
            }
        }
        Ok(())
    }
}

/// Where spaces part the cells, they also part a date from its time of day, and that from `PM`.
fn join_times(row: &mut Vec<String>, width: usize) {
    while row.len() > width {
        let is_time = |pair: &[String]| {
            pair.iter().any(|cell| cell.contains(':'))
                && !pair.iter().any(|cell| number::is_number(cell))
                && is_datum(&pair.join(" "))
        };
        let Some(first) = row.windows(2).position(is_time) else { return };
        let second = row.remove(first + 1);
        row[first] = format!("{} {second}", row[first]);
    }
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
fn head(chunk: &Chunk, delimiter: u8, from: u64) -> Vec<Row> {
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

/// The one that cuts most rows into the same number of cells. Where two do, as with a semicolon and then a tab, it is
/// the one that leaves no other at the edge of a cell.
fn delimiter(chunk: &Chunk) -> u8 {
    let agreeing = |delimiter: u8| {
        let rows = head(chunk, delimiter, 1);
        let widths = rows.iter().map(|(_, row)| row.len()).filter(|width| *width > 1);
        let is_mark = |edge: char| edge.is_ascii() && DELIMITERS.contains(&(edge as u8));
        let has_stray = |row: &&Row| row.1.iter().any(|cell| cell.starts_with(is_mark) || cell.ends_with(is_mark));
        (widths.counts().into_values().max().unwrap_or(0), Reverse(rows.iter().filter(has_stray).count()))
    };
    let present =
        DELIMITERS.into_iter().filter(|delimiter| memchr::memchr(*delimiter, chunk.text.as_bytes()).is_some());
    match present.rev().map(|delimiter| (agreeing(delimiter), delimiter)).max_by_key(|(rows, _)| *rows) {
        Some(((1.., _), delimiter)) => delimiter,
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
