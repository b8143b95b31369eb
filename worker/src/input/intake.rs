//! Takes the rows of any table, wide or long, into the spill.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, MutexGuard};

use autogram_common::task::survey::{Decimal, Layout, Period, ReadOptions};
use autogram_common::text::quoted;
use autogram_common::{Error, Result, bad_input};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::cell::number::Notation;
use super::cell::time::{Calendar, NO_TIME, Seen};
use super::cell::{Batch, Fault, Numbers};
use super::condition::{Condition, RowTest};
use super::found::Found;
use super::heap::Heap;
use super::layout::{Roles, words};
use super::names::{self, BETWEEN_LABELS, Columns, Entities, Names, SeriesId};
use super::request::{File, Request};
use super::source::Source;
use super::spill::Spill;
use super::tile::Members;

/// Without times, a row's time is its number, with its file's number in the bits above these.
const ROW_BITS: u32 = 32;

/// What all files of one scan share.
pub(super) struct Intake<'a> {
    pub(super) options: &'a ReadOptions,
    pub(super) period: Period,
    pub(super) condition: Option<Condition>,
    earlier: &'a Layout,
    pub(super) names: Names,
    pub(super) spill: Spill,
    pub(super) seen: Seen,
    entities: Mutex<FxHashMap<Columns, Arc<Entities>>>,
    pub(super) found: Mutex<Found>,
    /// Those that no thread is using.
    buffers: Mutex<Vec<Buffers>>,
}

impl<'a> Intake<'a> {
    pub(super) fn new(Request { options, period, condition, earlier }: &'a Request) -> Result<Self> {
        let (names, seen, entities, found, buffers) = Default::default();
        let condition = condition.as_deref().map(Condition::parse).transpose()?;
        Ok(Self {
            options,
            period: *period,
            condition,
            earlier,
            names,
            spill: Spill::new()?,
            seen,
            entities,
            found,
            buffers,
        })
    }

    pub(super) fn found(&self) -> MutexGuard<'_, Found> {
        self.found.lock().expect("no holder panics")
    }

    /// Whether the user, or the run that the data is read for, takes even a known tool's export as a plain table.
    pub(super) fn wants_tables(&self) -> bool {
        let ReadOptions { shape, time_columns, label_columns, series_column, header_line, .. } = self.options;
        let names_columns = !time_columns.is_empty() || !label_columns.is_empty() || series_column.is_some();
        names_columns || shape.is_some() || header_line.is_some() || self.earlier.time.is_some()
    }

    /// The labels that a file's path gives to all of its variables.
    pub(super) fn path_labels(&self, source: &Source) -> Vec<(String, String)> {
        let folders = source
            .partitions
            .iter()
            .filter(|(label, _)| !words::cuts_history(label) && !words::is_ignored(self.options, label));
        folders.cloned().chain(self.options.file_label.clone().map(|label| (label, source.stem()))).collect()
    }

    /// Decides how to read a table from its first rows.
    pub(super) fn table(&'a self, file: File<'a>, header: &'a [String], sample: &dyn Batch) -> Result<Table<'a>> {
        let at_file = |error: Error| error.at(&file.source.location);
        let mut roles = Roles::decide(header, sample, self.options, self.earlier).map_err(at_file)?;
        let mut fixed = self.path_labels(file.source);
        fixed.retain(|(label, _)| !roles.labels.iter().any(|column| header[*column] == *label));
        let variables = if roles.is_long() {
            roles.values.sort_by_key(|column| &header[*column]);
            let named = |columns: &[usize]| columns.iter().map(|column| header[*column].clone()).collect();
            let (labels, measures) = (named(&roles.labels), named(&roles.values));
            let states = roles.states.iter().flat_map(|(_, state)| state.variables()).collect();
            let columns = Columns { series: roles.series.is_some(), labels, measures, states, fixed };
            let mut known = self.entities.lock().expect("no holder panics");
            Variables::Long(Arc::clone(known.entry(columns.clone()).or_insert_with(|| Entities::new(columns).into())))
        } else {
            Variables::Wide(self.name_columns(header, &mut roles.values, &fixed).map_err(at_file)?)
        };
        let notation = Notation::new(self.options.decimal, &self.options.missing);
        let bind = |condition: &Condition| condition.bind(header, &roles, sample, &file.source.partitions);
        let test = self.condition.as_ref().map(bind).transpose().map_err(at_file)?;
        let table = Table { intake: self, file, header, roles, test, repeats_rows: false, notation, variables };
        table.record(sample);
        Ok(table)
    }

    /// Sorts the columns of a wide table by their variables, and returns those.
    fn name_columns(
        &self,
        header: &[String],
        columns: &mut Vec<usize>,
        fixed: &[(String, String)],
    ) -> Result<Arc<[SeriesId]>> {
        let fixed: Vec<(&str, &str)> = fixed.iter().map(|(label, value)| (label.as_str(), value.as_str())).collect();
        let ids = self.names.ids(columns.iter().map(|column| names::spell(&header[*column], &fixed)))?;
        let pairs: Vec<(SeriesId, usize)> = ids.into_iter().zip(columns.iter().copied()).sorted_unstable().collect();
        if let Some((a, b)) = pairs.iter().tuple_windows().find(|(a, b)| a.0 == b.0) {
            let (a, b) = (quoted(&header[a.1]), quoted(&header[b.1]));
            return Err(bad_input!("duplicate name: {a} and {b} are the same variable; rename or remove one"));
        }
        *columns = pairs.iter().map(|(_, column)| *column).collect();
        Ok(pairs.iter().map(|(id, _)| *id).collect())
    }
}

enum Variables {
    /// For each value column.
    Wide(Arc<[SeriesId]>),
    Long(Arc<Entities>),
}

pub(super) struct Table<'a> {
    intake: &'a Intake<'a>,
    pub(super) file: File<'a>,
    header: &'a [String],
    pub(super) roles: Roles,
    pub(super) test: Option<RowTest>,
    /// Whether another part of the file has the same rows, and counts them.
    pub(super) repeats_rows: bool,
    notation: Notation,
    variables: Variables,
}

/// Memory that one thread reuses from batch to batch, and from file to file.
#[derive(Default)]
pub(super) struct Buffers {
    heap: Heap,
    numbers: Numbers,
}

impl Table<'_> {
    fn record(&self, sample: &dyn Batch) {
        let name = |column: &usize| self.header[*column].clone();
        let Roles { time, series, labels, values, states, ignored, unreadable, .. } = &self.roles;
        let mut found = self.intake.found();
        found.times.extend(time.first().map(name));
        found.series.extend(series.as_ref().map(name));
        found.labels.extend(labels.iter().map(name));
        states.iter().for_each(|(_, state)| found.add_state(state, []));
        found.ignored.extend(ignored.iter().map(name));
        found.unreadable.extend(unreadable.iter().map(name));
        match &self.variables {
            Variables::Long(_) => found.values.extend(values.iter().map(name)),
            Variables::Wide(ids) if time.is_empty() => _ = found.untimed.insert(self.file.position, ids.to_vec()),
            Variables::Wide(_) => {}
        }
        if let Some(first) = time.first().and_then(|column| sample.texts(*column).first().copied())
            && found.first_date.as_ref().is_none_or(|(position, _)| self.file.position < *position)
        {
            let place = format!("{}: {}: {}", self.file.source.location, sample.place(0), quoted(first));
            found.first_date = Some((self.file.position, place));
        }
    }

    /// The columns that the user's condition reads.
    pub(super) fn tested(&self) -> impl Iterator<Item = usize> {
        self.test.iter().flat_map(RowTest::columns)
    }

    pub(super) fn set_decimal(&mut self, decimal: Option<Decimal>) {
        self.notation.decimal = decimal;
    }

    pub(super) fn refusal(&self, batch: &dyn Batch, column: usize, Fault { row, cause }: Fault) -> Error {
        let name = &self.header[column];
        let column = if name.is_empty() { (column + 1).to_string() } else { quoted(name) };
        bad_input!("{}: {}, column {column}: {cause}", self.file.source.location, batch.place(row))
    }

    /// Each row's time, or [`NO_TIME`] if it is not to be read. `first_row` counts the table's rows before this batch.
    pub(super) fn times(&self, batch: &dyn Batch, first_row: usize) -> Result<Vec<i64>> {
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
            self.intake.found().rows_without_time += without;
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
    pub(super) fn take(&self, batch: &dyn Batch, first_row: usize, buffers: &mut Buffers) -> Result<()> {
        let times = self.times(batch, first_row)?;
        match &self.variables {
            Variables::Wide(ids) => self.take_columns(batch, 0..ids.len(), &times, buffers),
            Variables::Long(_) => self.take_rows(batch, &self.ids(batch, &times)?, &times, buffers),
        }
    }

    /// Writes what is better not mixed with rows from much later.
    pub(super) fn pause(&self, buffers: &mut Buffers) -> Result<()> {
        if buffers.heap.is_scattered() { buffers.heap.flush(&self.intake.spill) } else { Ok(()) }
    }

    /// They must be given to [`Self::finish`].
    pub(super) fn buffers(&self) -> Buffers {
        self.intake.buffers.lock().expect("no holder panics").pop().unwrap_or_default()
    }

    /// Writes what is left in them.
    pub(super) fn finish(&self, mut buffers: Buffers) -> Result<()> {
        buffers.heap.flush(&self.intake.spill)?;
        self.intake.buffers.lock().expect("no holder panics").push(buffers);
        Ok(())
    }

    /// Takes a range of a wide table's value columns.
    pub(super) fn take_columns(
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
        self.intake.spill.add_table(Members::Listed(members), timed(times, times).into(), numbers)
    }

    /// As [`Entities::ids`], of the rows of a long table that have a time.
    pub(super) fn ids(&self, batch: &dyn Batch, times: &[i64]) -> Result<Vec<Vec<SeriesId>>> {
        let Variables::Long(entities) = &self.variables else {
            return Err(Error::Fatal("a wide table read as long".into()));
        };
        let mut cells: Vec<Vec<&str>> = self.roles.keys().map(|column| batch.texts(column)).collect();
        let joined = if cells.len() > 1 { joined(&cells) } else { Default::default() };
        let keys = match cells.len() {
            1 => cells.swap_remove(0),
            _ => joined.1.windows(2).map(|ends| &joined.0[ends[0]..ends[1]]).collect(),
        };
        entities.ids(&timed(&keys, times), &self.intake.names).map_err(|error| error.at(&self.file.source.location))
    }

    /// Takes the rows of a long table. `ids` are as [`Self::ids`] gives them.
    pub(super) fn take_rows(
        &self,
        batch: &dyn Batch,
        ids: &[impl AsRef<[SeriesId]>],
        times: &[i64],
        Buffers { heap, numbers }: &mut Buffers,
    ) -> Result<()> {
        let kept = timed(times, times);
        if kept.is_empty() {
            return Ok(());
        }
        let (values, states) = (&self.roles.values, self.state_numbers(batch, times));
        if let [ids] = ids {
            self.numbers(batch, values, times, numbers)?;
            numbers.values.extend(states);
            return heap.add(ids.as_ref(), &kept, numbers, &self.intake.spill);
        }
        for (column, ids) in values.iter().zip(ids) {
            self.numbers(batch, &[*column], times, numbers)?;
            heap.add(ids.as_ref(), &kept, numbers, &self.intake.spill)?;
        }
        for (state, ids) in states.chunks(kept.len()).zip(&ids[values.len()..]) {
            numbers.clear();
            numbers.values.extend(state);
            heap.add(ids.as_ref(), &kept, numbers, &self.intake.spill)?;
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
                self.intake.found().add_state(state, new);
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
pub(super) fn timed<'a, T: Copy>(cells: &'a [T], times: &[i64]) -> Cow<'a, [T]> {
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
