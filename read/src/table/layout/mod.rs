//! Decides from a table's header and first rows what each column is for.

mod keys;
mod rows;
mod sample;
mod states;
mod when;

use autogram_common::task::survey::{Layout, Orientation, ReadOptions};
use autogram_common::text::{quoted, some_of};
use autogram_common::{Result, bad_input};
use rustc_hash::FxHashMap;

pub(crate) use self::sample::Roles;
use self::sample::{Content, Sample};
use crate::cells::time::{Calendar, Seen};
use crate::cells::{Batch, Stored, number};
use crate::names::words;

impl Roles {
    pub(crate) fn decide(header: &[String], rows: &dyn Batch, options: &ReadOptions, earlier: &Layout) -> Result<Self> {
        check_names(header)?;
        let contents = header.iter().enumerate().map(|(column, name)| match content(rows, column, options) {
            // Some switches number their ports `1:10`.
            Content::TimesOfDay if words::may_be_label(name) => Content::Words,
            content => content,
        });
        let contents = contents.collect();
        let sample = Sample { header, rows, contents, options, earlier, answers: Default::default() };
        let mut roles = Self::default();
        (roles.time, roles.serial_days) = when::columns(&sample)?;
        let (mut texts, mut numbers) = (Vec::new(), Vec::new());
        for column in (0..header.len()).filter(|column| !roles.time.contains(column)) {
            match sample.contents[column] {
                _ if sample.is_named_key(column) || sample.was_state(column) => texts.push(column),
                _ if sample.is_named_value(column) => numbers.push(column),
                Content::Empty if header[column].is_empty() => {}
                _ if sample.is_left_out(column) => roles.ignored.push(column),
                Content::Empty | Content::Numbers => numbers.push(column),
                Content::Words => texts.push(column),
                Content::Dates | Content::TimesOfDay | Content::Unusable => roles.ignored.push(column),
            }
        }
        let states;
        (roles.labels, states) = keys::columns(&sample, &roles, &texts, &numbers)?;
        roles.states = states::read(&sample, &states);
        let is_read = |column: &usize| roles.labels.contains(column) || roles.measured().any(|read| read == *column);
        let unread: Vec<usize> = texts.iter().copied().filter(|column| !is_read(column)).collect();
        roles.ignored.extend(unread);
        for column in numbers.into_iter().filter(|column| !roles.labels.contains(column)) {
            let wanted = options.value_columns.is_empty() || sample.is_named_value(column);
            let numbering = !roles.labels.is_empty() && words::is_identifier(&header[column]);
            let read = sample.is_named_value(column) || wanted && !numbering;
            if read { &mut roles.values } else { &mut roles.ignored }.push(column);
        }
        roles.labels.sort_by_key(|column| &header[*column]);
        roles.series = sample.series(&roles)?;
        roles.labels.retain(|column| Some(*column) != roles.series);
        states::keep_those_of_entities(&sample, &mut roles);
        roles.unreadable = roles.ignored.iter().copied().filter(|column| sample.seems_measured(*column)).collect();
        sample.check_values(&roles)?;
        Ok(roles)
    }
}

impl Sample<'_> {
    fn is_left_out(&self, column: usize) -> bool {
        let name = &self.header[column];
        self.is_ignored(column)
            || words::is_unnamed(name)
            || self.earlier.ignored.binary_search(name).is_ok()
            || when::is_spare(self, column)
            || self.has_raw_twin(column)
    }

    /// Whether most of a column's cells are text that starts with a number, though nobody asked to leave it out.
    fn seems_measured(&self, column: usize) -> bool {
        let is_text = matches!(self.contents[column], Content::Words | Content::Unusable);
        if !is_text || self.is_left_out(column) || self.rows.stored(column) != Stored::Text {
            return false;
        }
        let cells: Vec<&str> = self.rows.texts(column).into_iter().filter(|cell| !number::is_missing(cell)).collect();
        let is_amount = |cell: &&&str| {
            let unsigned = cell.trim_start_matches(|c: char| !c.is_alphanumeric());
            number::is_number(unsigned.trim_end_matches(|c: char| !c.is_ascii_digit()))
        };
        2 * cells.iter().filter(is_amount).count() > cells.len() && cells.iter().any(|cell| *cell != cells[0])
    }

    /// The label that holds whole names, in a table with one value a row.
    fn series(&self, roles: &Roles) -> Result<Option<usize>> {
        if let Some(name) = &self.options.series_column {
            return self.find(name, "`series_column`").map(Some);
        }
        let [value] = roles.values[..] else { return Ok(None) };
        let name = |column: &usize| &self.header[*column];
        let free = |column: &&usize| {
            !self.options.label_columns.contains(name(column)) && !self.earlier.labels.contains(name(column))
        };
        let ranked =
            roles.labels.iter().filter(free).filter_map(|column| Some((words::series_rank(name(column))?, *column)));
        Ok(match (ranked.min(), &roles.labels[..]) {
            (Some((_, column)), _) if words::is_value(name(&value)) => Some(column),
            (Some((_, column)), [_]) if !name(&column).eq_ignore_ascii_case("name") => Some(column),
            (None, [only]) if words::is_value(name(&value)) && free(&only) && !words::may_be_label(name(only)) => {
                Some(*only)
            }
            _ => None,
        })
    }

    fn check_values(&self, roles: &Roles) -> Result<()> {
        let names = |columns: &[usize]| some_of(columns.iter().map(|column| self.header[*column].as_str()));
        if roles.values.is_empty() {
            let all: Vec<usize> = (0..self.header.len()).collect();
            return Err(bad_input!(
                "no numeric column among {}; if there should be one, check `delimiter`, `header_line` and `value_column`",
                names(&all)
            ));
        }
        if roles.series.is_some() && roles.values.len() > 1 {
            return Err(bad_input!("`series_column` needs one `value_column`; choose from {}", names(&roles.values)));
        }
        if self.options.shape == Some(Orientation::Long) && !roles.is_long() {
            return Err(bad_input!("`layout` long: no column says what a row is about; give `label_column`"));
        }
        Ok(())
    }
}

fn check_names(header: &[String]) -> Result<()> {
    let mut seen = FxHashMap::default();
    for (column, name) in header.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
        if let Some(first) = seen.insert(name, column) {
            let (name, first, second) = (quoted(name), first + 1, column + 1);
            return Err(bad_input!(
                "duplicate name: columns {first} and {second} are both {name}; rename or remove one"
            ));
        }
    }
    Ok(())
}

fn content(rows: &dyn Batch, column: usize, options: &ReadOptions) -> Content {
    const CELLS: usize = 200;
    match rows.stored(column) {
        Stored::Number => return Content::Numbers,
        Stored::Time => return Content::Dates,
        Stored::Other => return Content::Unusable,
        Stored::Text => {}
    }
    let mut texts = rows.texts(column);
    texts.retain(|text| !number::is_missing(text) && !options.missing.iter().any(|word| word == text));
    let cells: Vec<Content> =
        texts.iter().step_by(texts.len().div_ceil(CELLS).max(1)).map(|text| cell_content(text)).collect();
    let count = |content: Content| cells.iter().filter(|cell| **cell == content).count();
    // Measurements with some stray words must never become labels, which a model may see.
    let kinds = [Content::Numbers, Content::Dates, Content::TimesOfDay, Content::Unusable];
    let most = kinds.into_iter().find(|content| count(*content) * 2 >= cells.len());
    if cells.is_empty() { Content::Empty } else { most.unwrap_or(Content::Words) }
}

fn cell_content(text: &str) -> Content {
    if number::is_number(text) || number::is_amount(text) {
        return Content::Numbers;
    }
    let seen = Seen::default();
    // Without a long year, a month's name or an hour, `1/1/10` is likelier a port than a date.
    let datelike = text.len() >= 8 || text.contains(':') || text.contains('-') && text.len() == 7;
    if datelike && (Calendar { format: None, order: None, serial_days: false, seen: &seen }).spelt(text).is_some() {
        return if seen.undated.into_inner() { Content::TimesOfDay } else { Content::Dates };
    }
    let amount = text.trim_end_matches(|c: char| c.is_alphabetic() || "/°".contains(c));
    let with_unit = (amount.ends_with(' ') || amount.contains(['.', ','])) && number::is_number(amount.trim_end());
    if with_unit || text.starts_with('[') && text.ends_with(']') { Content::Unusable } else { Content::Words }
}

/// Whether a cell is a number or a time, as no column's name usually is.
pub(crate) fn is_datum(text: &str) -> bool {
    matches!(cell_content(text), Content::Numbers | Content::Dates | Content::TimesOfDay)
}
