//! Tables of delimited text, and workbooks, which are read as the text that Excel would save.

mod dialect;
mod header;

use autogram_common::task::survey::{Decimal, ReadOptions};
use autogram_common::{Error, Result};

use self::dialect::Dialect;
use super::text::cells::Cells;
use super::text::{check_cut, table};
use super::{Format, Opened, WholeTable};
use crate::cells::Fault;
use crate::cells::number::{self, Unreadable};
use crate::files::{File, Part};
use crate::table::intake::Intake;
use crate::table::rows::Table;

pub(super) struct Delimited;

impl Format for Delimited {
    fn extensions(&self) -> &'static [&'static str] {
        &["csv", "tsv", "tab", "psv", "txt", "xlsx"]
    }

    fn is_divisible(&self, extension: &str) -> bool {
        extension != "xlsx"
    }

    fn fits(&self, _: &mut Opened) -> Result<bool> {
        Ok(true)
    }

    fn read(&self, opened: &mut Opened, file: File, intake: &Intake) -> Result<()> {
        let (text, at_file) = (opened.text()?, |error: Error| error.at(&file.source.location));
        let chunks = &mut text.chunks;
        check_cut(file, chunks.is_as_stored)?;
        let first = chunks.next()?.unwrap_or_default();
        let dialect = Dialect::of(&first, intake.options, true).map_err(at_file)?;
        let sample = dialect.as_ref().map(|dialect| dialect.cells(first)).transpose().map_err(at_file)?;
        let Some((dialect, sample)) = dialect.zip(table::first_rows(sample, chunks, file, intake)) else {
            return Ok(());
        };

        let mut table = Table::new(intake, file, &dialect.header, &sample.all())?;
        let decimal = intake
            .options
            .decimal
            .map_or_else(|| decimal_mark(dialect.delimiter, &table, &sample), |given| Ok(Some(given)))?;
        table.set_decimal(decimal);
        if decimal == Some(Decimal::Point) {
            table::note_commas(&table, &sample, intake);
        }
        check_cut(file, !table.roles.time.is_empty())?;
        if file.part != Part::WHOLE {
            chunks.keep_to(file.part)?;
        }
        let first = (file.part.index == 0).then_some(sample);
        let footer = table::take_all(&table, first, chunks, |chunk| dialect.cells(chunk).map_err(at_file))?;
        check_cut(file, footer.is_none() && !chunks.ends_in_quotes())?;
        text.hides_a_cut = true;

        let Dialect { delimiter, header_line, titled, manner, .. } = dialect;
        let manners = [
            manner,
            footer.map(|line| format!("a footer on line {line}")),
            (decimal == Some(Decimal::Comma)).then(|| "decimal commas (`decimal`)".into()),
            (delimiter != b',').then(|| format!("{:?} between cells (`delimiter`)", delimiter as char)),
            titled.then(|| format!("the header on line {header_line} (`header_line`)")),
        ];
        intake.description().manners.extend(manners.into_iter().flatten());
        Ok(())
    }

    fn whole(&self, file: &mut Opened) -> Result<Option<WholeTable>> {
        let (all, at_file) = (file.text()?.chunks.whole()?, |error: Error| error.at(&file.source.location));
        let Some(dialect) = Dialect::of(&all, &ReadOptions::default(), false).map_err(at_file)? else {
            return Ok(None);
        };
        let cells = dialect.cells(all).map_err(at_file)?;
        Ok(Some(table::whole(dialect.header, &cells)))
    }
}

/// `None` if the first rows have no number with a mark in it.
fn decimal_mark(delimiter: u8, table: &Table, sample: &Cells) -> Result<Option<Decimal>> {
    let cells = || table.roles.values.iter().flat_map(|column| sample.column(*column));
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
