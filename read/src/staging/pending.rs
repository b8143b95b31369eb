//! One thread's values from long rows, on their way to the disk.

use std::ops::Range;

use autogram_common::Result;
use itertools::{Itertools, izip};
use rustc_hash::FxHashMap;

use super::polls::PollWriter;
use super::rectangle::Members;
use crate::cells::Numbers;
use crate::cells::number::Number;
use crate::names::SeriesId;
use crate::series::polls::{ABSENT, Polls, is_absent};

/// Values, and rows, that a thread gathers before it writes them.
const MOST_VALUES: usize = 1 << 21;
const MOST_ROWS: usize = 1 << 20;
/// A rectangle may have this many cells a value.
const CELLS_A_VALUE: usize = 3;
/// Where fewer rows than this have one time in a row, devices are polled on clocks of their own.
const SCATTERED: usize = 64;

#[derive(Default)]
pub(crate) struct Pending {
    /// For each row, the series of its first column. Those of the other columns follow it.
    ids: Vec<SeriesId>,
    columns: Vec<Vec<f64>>,
    /// Each time, and how many rows in a row have it.
    spans: Vec<(i64, usize)>,
    /// What a double cannot hold, and what found its cell of a rectangle taken.
    numbers: Vec<(SeriesId, i64, Number)>,
    cells: Vec<f64>,
}

impl Pending {
    /// `numbers` has one or more columns, each with a value for every row.
    pub(crate) fn add(
        &mut self,
        ids: &[SeriesId],
        times: &[i64],
        numbers: &mut Numbers,
        writer: &PollWriter,
    ) -> Result<()> {
        let (rows, width) = (ids.len(), numbers.values.len() / ids.len());
        if width != self.columns.len() {
            self.flush(writer)?;
            self.columns.resize(width, Vec::new());
        }
        for &(cell, rest) in &numbers.rests {
            let value = std::mem::replace(&mut numbers.values[cell], ABSENT);
            self.numbers.push((
                ids[cell % rows] + (cell / rows) as SeriesId,
                times[cell % rows],
                Number { value, rest },
            ));
        }
        // A large snapshot makes a full rectangle by itself.
        let is_large = |spans: &[(i64, usize)]| spans.last().is_some_and(|(_, count)| count * width >= MOST_ROWS / 8);
        let (mut taken, mut end) = (0, 0);
        for same in times.chunk_by(|a, b| a == b) {
            match self.spans.last_mut() {
                Some((time, count)) if *time == same[0] => *count += same.len(),
                _ => {
                    if is_large(&self.spans) {
                        self.take(ids, numbers, taken..end);
                        self.flush(writer)?;
                        taken = end;
                    }
                    self.spans.push((same[0], same.len()));
                }
            }
            end += same.len();
        }
        self.take(ids, numbers, taken..end);
        if self.ids.len() >= MOST_ROWS.min(MOST_VALUES / width) { self.flush(writer) } else { Ok(()) }
    }

    fn take(&mut self, ids: &[SeriesId], numbers: &Numbers, rows: Range<usize>) {
        self.ids.extend_from_slice(&ids[rows.clone()]);
        for (column, values) in self.columns.iter_mut().zip(numbers.values.chunks_exact(ids.len())) {
            column.extend_from_slice(&values[rows.clone()]);
        }
    }

    /// Whether its values will become a pack, which is best kept to one stretch of time.
    pub(crate) fn is_scattered(&self) -> bool {
        self.spans.len() * SCATTERED > self.ids.len()
    }

    pub(crate) fn flush(&mut self, writer: &PollWriter) -> Result<()> {
        if self.ids.is_empty() {
            return Ok(());
        }
        let (low, last) = self.ids.iter().fold((SeriesId::MAX, 0), |(low, last), id| (low.min(*id), last.max(*id)));
        let series = low..last + self.columns.len() as SeriesId;
        let mut places: FxHashMap<i64, usize> = FxHashMap::default();
        self.spans.iter().for_each(|(time, _)| _ = places.insert(*time, 0));
        let times = places.keys().copied().sorted_unstable().collect_vec();
        let cells = series.len() * times.len();
        if let ([_], [values]) = (&times[..], &self.columns[..])
            && cells == values.len()
            && self.ids.is_sorted_by(|a, b| a < b)
        {
            writer.add_rectangle(Members::Range(series), times.into(), values)?;
        } else if cells <= CELLS_A_VALUE * self.ids.len() * self.columns.len() {
            places.extend(times.iter().copied().zip(0..));
            self.cells.clear();
            self.cells.resize(cells, ABSENT);
            self.scatter(low, &places);
            writer.add_rectangle(Members::Range(series), times.into(), &self.cells)?;
        } else {
            self.pack(series, writer)?;
            writer.add_times(&times);
        }
        self.ids.clear();
        self.columns.iter_mut().for_each(Vec::clear);
        self.spans.clear();
        writer.add_numbers(std::mem::take(&mut self.numbers))
    }

    /// Puts each value in its cell, or among the numbers if that one is taken.
    fn scatter(&mut self, low: SeriesId, places: &FxHashMap<i64, usize>) {
        for (column, values) in (0..).zip(&self.columns) {
            let mut values = izip!(&self.ids, values);
            for &(time, count) in &self.spans {
                let place = places[&time];
                for (id, value) in values.by_ref().take(count) {
                    match &mut self.cells[(id + column - low) as usize * places.len() + place] {
                        cell if is_absent(*cell) => *cell = *value,
                        _ => self.numbers.push((id + column, time, Number::real(*value))),
                    }
                }
            }
        }
    }

    /// Writes a pack. The rows are ordered by a counting sort, which keeps each series' in the order in which they came.
    fn pack(&mut self, series: Range<SeriesId>, writer: &PollWriter) -> Result<()> {
        let mut ends = vec![0_u32; series.len()];
        self.ids.iter().for_each(|id| ends[(id - series.start) as usize] += 1);
        ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        let (mut rows, mut times) = (vec![0_u32; self.ids.len()], vec![0; self.ids.len()]);
        let each = self.spans.iter().flat_map(|(time, count)| std::iter::repeat_n(*time, *count));
        for (row, id, time) in izip!(0.., &self.ids, each) {
            let place = &mut ends[(id - series.start) as usize];
            (rows[*place as usize], times[*place as usize]) = (row, time);
            *place += 1;
        }
        let (mut start, mut packs) = (0, writer.packs());
        for (first, end) in series.zip(ends) {
            let own = std::mem::replace(&mut start, end as usize)..end as usize;
            if own.is_empty() {
                continue;
            }
            self.cells.clear();
            for column in &self.columns {
                self.cells.extend(rows[own.clone()].iter().map(|row| column[*row as usize]));
            }
            packs.push(Polls { id: first, times: &times[own], values: &self.cells, rests: &[] })?;
        }
        packs.finish()
    }
}
