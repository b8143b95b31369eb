//! Text files: delimited tables, JSON, and the formats that have a sample on each line.

mod cells;
mod chunks;
mod delimited;
mod encoding;
mod exposition;
mod header;
mod json;
mod line_protocol;
mod plain;
mod prometheus;
mod rows;
mod samples;
mod sink;
mod tools;
mod workbook;

use autogram_common::task::survey::{Decimal, ReadOptions};
use autogram_common::{Error, Result, bad_input};
use rayon::prelude::*;

pub(super) use self::cells::Cells;
use self::chunks::{Chunk, Chunks};
use self::delimited::Dialect;
use super::cell::number::{self, Unreadable};
use super::cell::{Batch, Fault};
use super::intake::{Buffers, Intake, Table};
use super::request::{File, Part};
use super::source::Source;

/// Cells of a long table that are taken at once, so that their text stays in the cache from column to column.
const CELLS_AT_ONCE: usize = 1 << 14;

enum Format {
    Delimited(Dialect),
    Json(json::Keys),
}

impl Format {
    /// The format and the first chunk, or `None` for an empty file. `whole` makes that chunk the only one.
    fn open(source: &Source, chunks: &mut Chunks, options: &ReadOptions, whole: bool) -> Result<Option<(Self, Chunk)>> {
        let at_file = |error: Error| error.at(&source.location);
        let start = chunks.start()?;
        let opens_object =
            |text: &str| text.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with(['"', '}']));
        let array = start
            .strip_prefix('[')
            .map(str::trim_start)
            .is_some_and(|rest| opens_object(rest) || rest.starts_with(']'));
        if !array && !opens_object(&start) {
            let first = if whole { chunks.whole()? } else { chunks.next()?.unwrap_or_default() };
            return Ok(Dialect::of(&first, options, !whole)
                .map_err(at_file)?
                .map(|dialect| (Self::Delimited(dialect), first)));
        }
        chunks.quoting = false;
        let indented = start.lines().nth(1).is_some_and(|second| !second.is_empty() && !second.starts_with('{'));
        let first = if whole || array || indented { chunks.whole()? } else { chunks.next()?.unwrap_or_default() };
        let mut keys = json::Keys::default();
        keys.learn(&first).map_err(at_file)?;
        if !chunks.is_spent() {
            // A key may first come on any line.
            let mut again = Chunks::open(source, options.encoding.as_deref())?;
            again.quoting = false;
            while let Some(chunk) = again.next()? {
                keys.learn(&chunk).map_err(at_file)?;
            }
        }
        Ok(Some((Self::Json(keys), first)))
    }

    fn header(&self) -> &[String] {
        match self {
            Self::Delimited(dialect) => &dialect.header,
            Self::Json(keys) => &keys.header,
        }
    }

    fn cells(&self, chunk: Chunk, source: &Source) -> Result<Cells> {
        let cells = match self {
            Self::Delimited(dialect) => dialect.cells(chunk),
            Self::Json(keys) => keys.cells(&chunk),
        };
        cells.map_err(|error| error.at(&source.location))
    }
}

/// A part has no line numbers, and may start inside a quoted cell. So at any surprise the file is left to be read whole.
pub(super) fn read(file: File, intake: &Intake) -> Result<()> {
    match read_lines(file, intake) {
        Err(Error::Input(_)) if file.part != Part::WHOLE => _ = intake.found().uncut.insert(file.position),
        read => read?,
    }
    Ok(())
}

/// Fails for a file that is cut, unless it `bears` that.
fn check_cut(file: File, bears: bool) -> Result<()> {
    if bears || file.part == Part::WHOLE { Ok(()) } else { Err(bad_input!("the file cannot be read in parts")) }
}

fn read_lines(file: File, intake: &Intake) -> Result<()> {
    let source = file.source;
    let mut chunks = Chunks::open(source, intake.options.encoding.as_deref())?;
    let tool = tools::of(&chunks.opening()?).filter(|_| !intake.wants_tables());
    let format = if tool.is_some() {
        None
    } else {
        samples::Format::of(&chunks.start()?).map_err(|error| error.at(&source.location))?
    };
    let is_table = tool.is_none() && format.is_none();
    check_cut(file, is_table && chunks.is_as_stored)?;
    let may_be_cut = match (tool, format) {
        (Some(export), _) => tools::read(export, &mut chunks, source, intake).map(|()| true)?,
        (_, Some(format)) => format.read(&mut chunks, source, intake).map(|()| true)?,
        _ => read_table(file, &mut chunks, intake)?,
    };
    let mut found = intake.found();
    if may_be_cut && chunks.ends_in_digit {
        found
            .warnings
            .insert(format!("the last line of {} has no end, so its last number may be cut short", source.location));
    }
    found.warnings.extend(chunks.warnings);
    found.manners.extend(chunks.manner);
    Ok(())
}

/// Returns whether it has rows of delimited text.
fn read_table(file: File, chunks: &mut Chunks, intake: &Intake) -> Result<bool> {
    let source = file.source;
    let opened = Format::open(source, chunks, intake.options, false)?;
    let opened =
        opened.map(|(format, first)| format.cells(first, source).map(|sample| (format, sample))).transpose()?;
    let Some((format, sample)) = opened.filter(|(_, sample)| sample.all().rows() > 0 || !chunks.is_spent()) else {
        intake.found().empty_files.insert(source.location.to_string());
        return Ok(false);
    };
    let mut table = intake.table(file, format.header(), &sample.all())?;
    let decimal =
        intake.options.decimal.map_or_else(|| decimal_mark(&format, &table, &sample), |given| Ok(Some(given)))?;
    table.set_decimal(decimal);
    let has_comma = |cell: &str| cell.contains(',');
    let grouped = decimal == Some(Decimal::Point)
        && table.roles.values.iter().take(100).flat_map(|column| sample.column(*column)).take(10_000).any(has_comma);
    let (mut manners, is_delimited) = (Vec::new(), matches!(format, Format::Delimited(_)));
    check_cut(file, is_delimited && !table.roles.time.is_empty())?;
    if file.part != Part::WHOLE {
        chunks.keep_to(file.part)?;
    }
    let first = (file.part.index == 0).then_some(sample);
    let footer = take_all(&table, first, chunks, |chunk| format.cells(chunk, source))?;
    check_cut(file, footer.is_none() && !chunks.ends_in_quotes())?;
    manners.extend(footer.map(|line| format!("a footer on line {line}")));
    manners.extend((decimal == Some(Decimal::Comma)).then(|| "decimal commas (`decimal`)".into()));
    manners.extend(grouped.then(|| "commas between thousands (`decimal`)".into()));
    if let Format::Delimited(Dialect { delimiter, header_line, titled, manner, .. }) = format {
        manners.extend(manner);
        manners.extend((delimiter != b',').then(|| format!("{:?} between cells (`delimiter`)", delimiter as char)));
        manners.extend(titled.then(|| format!("the header on line {header_line} (`header_line`)")));
    }
    intake.found().manners.extend(manners);
    Ok(is_delimited)
}

/// Takes a chunk a thread at a time, so that the first fault in the file is the one reported. Returns
/// the line of any footer.
fn take_all(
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
        wave = next.into_par_iter().map(&split).collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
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

/// `None` if the first rows have no number with a mark in it.
fn decimal_mark(format: &Format, table: &Table, sample: &Cells) -> Result<Option<Decimal>> {
    let cells = || table.roles.values.iter().flat_map(|column| sample.column(*column));
    let delimiter = match format {
        Format::Delimited(dialect) => dialect.delimiter,
        Format::Json(_) => return Ok(Some(Decimal::Point)),
    };
    let has = |mark: u8| memchr::memchr(mark, sample.text.as_bytes()).is_some();
    if !has(b'.') && (!has(b',') || delimiter == b',' && sample.is_verbatim) {
        return Ok(None);
    }
    if let Some(decimal) = number::decimal_mark(cells()) {
        return Ok(Some(decimal));
    }
    // `1.234` is a decimal unless it stands among small integers, where decimal commas are at home.
    let ungrouped = |cell: &str| cell.len() > 3 && cell.bytes().all(|digit| digit.is_ascii_digit());
    let small = |cell: &str| !cell.contains('.') && number::plain(cell).is_some();
    if delimiter == b';' && !cells().any(ungrouped) && cells().any(|cell| small(cell) && cell != "0") {
        for column in &table.roles.values {
            let texts: Vec<&str> = sample.column(*column).collect();
            if let Some(row) = texts.iter().position(|cell| cell.contains('.') && number::is_ambiguous(cell)) {
                return Err(table.refusal(
                    &sample.all(),
                    *column,
                    Fault { row, cause: Unreadable::Ambiguous.message(texts[row]) },
                ));
            }
        }
    }
    // Where commas part the cells, they do not also part a number from its fraction.
    Ok((delimiter == b',' && cells().any(|cell| cell.contains(','))).then_some(Decimal::Point))
}

/// The header and the rows of a small table, or `None` for an empty file.
pub(super) fn whole(source: &Source, encoding: Option<&str>) -> Result<Option<(Vec<String>, Cells)>> {
    let options = ReadOptions { encoding: encoding.map(Into::into), ..ReadOptions::default() };
    let opened = Format::open(source, &mut Chunks::open(source, encoding)?, &options, true)?;
    opened.map(|(format, all)| Ok((format.header().to_vec(), format.cells(all, source)?))).transpose()
}
