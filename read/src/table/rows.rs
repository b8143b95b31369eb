//! Stages the rows of any table, wide or long.

use std::borrow::Cow;
use std::sync::Arc;

use autogram_common::task::survey::{Decimal, Period};
use autogram_common::text::quoted;
use autogram_common::{Error, Result, bad_input};
use itertools::Itertools;

use super::condition::{Condition, RowTest};
use super::intake::{Buffers, Intake};
use super::layout::Roles;
use super::numbering::{BETWEEN_LABELS, Columns, Entities};
use crate::cells::number::Notation;
use crate::cells::time::{Calendar, NO_TIME, Seen};
use crate::cells::{Batch, Fault, Numbers};
use crate::files::File;
use crate::names::SeriesId;
use crate::staging::rectangle::Members;

/// Without times, a row's time is its number, with its file's number in the bits above these.
const ROW_BITS: u32 = 32;

enum Variables {
    /// For each value column.
    Wide(Arc<[SeriesId]>),
    Long(Arc<Entities>),
}

pub(crate) struct Table<'a> {
    intake: &'a Intake<'a>,
    pub(crate) file: File<'a>,
    header: &'a [String],
    pub(crate) roles: Roles,
    pub(crate) test: Option<RowTest>,
    /// Whether another part of the file has the same rows, and counts them.
    pub(crate) repeats_rows: bool,
    notation: Notation,
    variables: Variables,
}

impl<'a> Table<'a> {
    /// Decides how to read a table from its first rows.
    pub(crate) fn new(
        intake: &'a Intake<'a>,
        file: File<'a>,
        header: &'a [String],
        sample: &dyn Batch,
    ) -> Result<Self> {
        let at_file = |error: Error| error.at(&file.source.location);
        let mut roles = Roles::decide(header, sample, intake.options, intake.earlier).map_err(at_file)?;
        let mut fixed = intake.path_labels(file.source);
        fixed.retain(|(label, _)| !roles.labels.iter().any(|column| header[*column] == *label));
        let variables = if roles.is_long() {
            roles.values.sort_by_key(|column| &header[*column]);
            let named = |columns: &[usize]| columns.iter().map(|column| header[*column].clone()).collect();
            let (labels, measures) = (named(&roles.labels), named(&roles.values));
            let states = roles.states.iter().flat_map(|(_, state)| state.variables()).collect();
            let columns = Columns { series: roles.series.is_some(), labels, measures, states, fixed };
            Variables::Long(intake.numbering.entities(columns))
        } else {
            Variables::Wide(intake.name_columns(header, &mut roles.values, &fixed).map_err(at_file)?)
        };
        let notation = Notation::new(intake.options.decimal, &intake.options.missing);
        let bind = |condition: &Condition| condition.bind(header, &roles, sample, &file.source.partitions);
        let test = intake.condition.as_ref().map(bind).transpose().map_err(at_file)?;
        let table = Self { intake, file, header, roles, test, repeats_rows: false, notation, variables };
        table.record(sample);
        Ok(table)
    }

    fn record(&self, sample: &dyn Batch) {
        let name = |column: &usize| self.header[*column].clone();
        let Roles { time, series, labels, values, states, ignored, unreadable, .. } = &self.roles;
        let mut description = self.intake.description();
        description.times.extend(time.first().map(name));
        description.series.extend(series.as_ref().map(name));
        description.labels.extend(labels.iter().map(name));
        states.iter().for_each(|(_, state)| description.add_state(state, []));
        description.ignored.extend(ignored.iter().map(name));
        description.unreadable.extend(unreadable.iter().map(name));
        match &self.variables {
            Variables::Long(_) => description.values.extend(values.iter().map(name)),
            Variables::Wide(ids) if time.is_empty() => _ = description.untimed.insert(self.file.position, ids.to_vec()),
            Variables::Wide(_) => {}
        }
        if let Some(first) = time.first().and_then(|column| sample.texts(*column).first().copied())
            && description.first_date.as_ref().is_none_or(|(position, _)| self.file.position < *position)
        {
            let place = format!("{}: {}: {}", self.file.source.location, sample.place(0), quoted(first));
            description.first_date = Some((self.file.position, place));
        }
    }

    /// The columns that the user's condition reads.
    pub(crate) fn tested(&self) -> impl Iterator<Item = usize> {
        self.test.iter().flat_map(RowTest::columns)
    }

    pub(crate) fn set_decimal(&mut self, decimal: Option<Decimal>) {
        self.notation.decimal = decimal;
    }

    pub(crate) fn refusal(&self, batch: &dyn Batch, column: usize, Fault { row, cause }: Fault) -> Error {
        let name = &self.header[column];
        let column = if name.is_empty() { (column + 1).to_string() } else { quoted(name) };
        bad_input!("{}: {}, column {column}: {cause}", self.file.source.location, batch.place(row))
    }

    /// Each row's time, or [`NO_TIME`] if it is not to be read. `first_row` counts the table's rows before this batch.
    pub(crate) fn times(&self, batch: &dyn Batch, first_row: usize) -> Result<Vec<i64>> {
        let Intake { options, seen, .. } = self.intake;
        let format = options.time_format.as_deref();
        let calendar = Calendar { format, order: options.date_order, serial_days: self.roles.serial_days, seen };
        let read =
            |column: usize, calendar| batch.times(column, calendar).map_err(|fault| self.refusal(batch, column, fault));
        let mut times: Vec<i64> = match self.roles.time[..] {
            [] => (first_row..first_row + batch.rows()).map(|row| (self.file.turn << ROW_BITS | row) as i64).collect(),
            [column] => read(column, &calendar)?,
            [date, of_day, ..] => {
                let clock = Calendar { format: None, order: None, serial_days: false, seen: &Seen::default() };
                let both = read(date, &calendar)?.into_iter().zip(read(of_day, &clock)?);
                both.map(|(date, of_day)| if date.min(of_day) == NO_TIME { NO_TIME } else { date + of_day }).collect()
            }
        };
        let without = times.iter().filter(|time| **time == NO_TIME).count();
        if without > 0 && !self.repeats_rows {
            self.intake.description().rows_without_time += without;
        }
        if self.intake.period != Period::default() && !self.roles.time.is_empty() {
            times.iter_mut().filter(|time| !self.intake.period.contains(**time)).for_each(|time| *time = NO_TIME);
        }
        if let Some(test) = &self.test {
            let numbers = |column: usize| {
                let mut numbers = Numbers::default();
                self.numbers(batch, &[column], &[], &mut numbers).map(|()| numbers.values)
            };
            test.apply(batch, numbers, &mut times, &self.file.source.location)?;
        }
        Ok(times)
    }

    /// Takes all columns of a batch.
    pub(crate) fn take(&self, batch: &dyn Batch, first_row: usize, buffers: &mut Buffers) -> Result<()> {
        let times = self.times(batch, first_row)?;
        match &self.variables {
            Variables::Wide(ids) => self.take_columns(batch, 0..ids.len(), &times, buffers),
            Variables::Long(_) => self.take_rows(batch, &self.ids(batch, &times)?, &times, buffers),
        }
    }

    /// Writes what is better not mixed with rows from much later.
    pub(crate) fn pause(&self, buffers: &mut Buffers) -> Result<()> {
        if buffers.pending.is_scattered() { buffers.pending.flush(&self.intake.writer) } else { Ok(()) }
    }

    /// They must be given to [`Self::finish`].
    pub(crate) fn buffers(&self) -> Buffers {
        self.intake.buffers.lock().expect("no holder panics").pop().unwrap_or_default()
    }

    /// Writes what is left in them.
    pub(crate) fn finish(&self, mut buffers: Buffers) -> Result<()> {
        buffers.pending.flush(&self.intake.writer)?;
        self.intake.buffers.lock().expect("no holder panics").push(buffers);
        Ok(())
    }

    /// Takes a range of a wide table's value columns.
    pub(crate) fn take_columns(
        &self,
        batch: &dyn Batch,
        range: std::ops::Range<usize>,
        times: &[i64],
        Buffers { numbers, .. }: &mut Buffers,
    ) -> Result<()> {
        let Variables::Wide(ids) = &self.variables else {
            return Err(Error::Fatal("a long table read as wide".into()));
        };
        self.numbers(batch, &self.roles.values[range.clone()], times, numbers)?;
        let members = if range.len() == ids.len() { Arc::clone(ids) } else { ids[range].into() };
        self.intake.writer.add_table(Members::Listed(members), timed(times, times).into(), numbers)
    }

    /// Of a long table.
    pub(crate) fn entities(&self) -> Result<&Entities> {
        match &self.variables {
            Variables::Long(entities) => Ok(entities),
            Variables::Wide(_) => Err(Error::Fatal("a wide table read as long".into())),
        }
    }

    /// As [`Entities::ids`], of the rows of a long table that have a time.
    pub(crate) fn ids(&self, batch: &dyn Batch, times: &[i64]) -> Result<Vec<Vec<SeriesId>>> {
        let entities = self.entities()?;
        let mut cells: Vec<Vec<&str>> = self.roles.keys().map(|column| batch.texts(column)).collect();
        let joined = if cells.len() > 1 { joined(&cells) } else { Default::default() };
        let keys = match cells.len() {
            1 => cells.swap_remove(0),
            _ => joined.1.windows(2).map(|ends| &joined.0[ends[0]..ends[1]]).collect(),
        };
        entities
            .ids(&timed(&keys, times), &self.intake.numbering.names)
            .map_err(|error| error.at(&self.file.source.location))
    }

    /// Takes the rows of a long table. `ids` are as [`Self::ids`] gives them.
    pub(crate) fn take_rows(
        &self,
        batch: &dyn Batch,
        ids: &[impl AsRef<[SeriesId]>],
        times: &[i64],
        Buffers { pending, numbers }: &mut Buffers,
    ) -> Result<()> {
        let kept = timed(times, times);
        if kept.is_empty() {
            return Ok(());
        }
        let (values, states) = (&self.roles.values, self.state_numbers(batch, times));
        if let [ids] = ids {
            self.numbers(batch, values, times, numbers)?;
            numbers.values.extend(states);
            return pending.add(ids.as_ref(), &kept, numbers, &self.intake.writer);
        }
        for (column, ids) in values.iter().zip(ids) {
            self.numbers(batch, &[*column], times, numbers)?;
            pending.add(ids.as_ref(), &kept, numbers, &self.intake.writer)?;
        }
        for (state, ids) in states.chunks(kept.len()).zip(&ids[values.len()..]) {
            numbers.clear();
            numbers.values.extend(state);
            pending.add(ids.as_ref(), &kept, numbers, &self.intake.writer)?;
        }
        Ok(())
    }

    /// Each variable of each state in turn, at the rows that have a time. A value that has no variable is noted.
    fn state_numbers(&self, batch: &dyn Batch, times: &[i64]) -> Vec<f64> {
        let mut numbers = Vec::new();
        for (column, state) in &self.roles.states {
            let cells = batch.texts(*column);
            let cells = timed(&cells, times);
            let new = cells.iter().copied().dedup().filter(|cell| state.lacks(cell)).collect_vec();
            if !new.is_empty() {
                self.intake.description().add_state(state, new);
            }
            for variable in 0..state.width() {
                numbers.extend(cells.iter().map(|cell| state.number(variable, cell)));
            }
        }
        numbers
    }

    /// Each column in turn, at the rows that have a time.
    fn numbers(&self, batch: &dyn Batch, columns: &[usize], times: &[i64], numbers: &mut Numbers) -> Result<()> {
        numbers.clear();
        for column in columns {
            batch.numbers(*column, &self.notation, numbers).map_err(|fault| self.refusal(batch, *column, fault))?;
        }
        if times.contains(&NO_TIME) {
            numbers.keep(|cell| times[cell % times.len()] != NO_TIME);
        }
        Ok(())
    }
}

/// The cells of the rows that have a time.
pub(crate) fn timed<'a, T: Copy>(cells: &'a [T], times: &[i64]) -> Cow<'a, [T]> {
    if !times.contains(&NO_TIME) {
        return Cow::Borrowed(cells);
    }
    cells.iter().zip(times).filter(|(_, time)| **time != NO_TIME).map(|(cell, _)| *cell).collect()
}

/// The rows' keys end to end, and their bounds.
fn joined(columns: &[Vec<&str>]) -> (String, Vec<usize>) {
    let (mut text, mut ends) = (String::new(), vec![0]);
    for row in 0..columns[0].len() {
        for cells in columns {
            text.push_str(cells[row]);
            text.push(BETWEEN_LABELS);
        }
        text.pop();
        ends.push(text.len());
    }
    (text, ends)
}
