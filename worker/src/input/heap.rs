//! One thread's values from long rows, on their way to the spill.

use std::ops::Range;

use autogram_common::Result;
use itertools::{Itertools, izip};
use prefetch_index::prefetch_index;
use rustc_hash::FxHashMap;

use super::cell::Numbers;
use super::cell::number::Number;
use super::names::SeriesId;
use super::runs::{Record, record};
use super::series::{ABSENT, is_absent};
use super::spill::Spill;
use super::tile::Members;

/// Values that a thread gathers before it writes them.
const HEAP_VALUES: usize = 1 << 20;
/// A tile may have this many cells a value.
const CELLS_A_VALUE: usize = 3;
/// Where fewer values than this have one time in a row, devices are polled on clocks of their own.
const SCATTERED: usize = 64;

/// Records land far apart, so the place of one is asked for this many values before it is written.
const LOOK_AHEAD: usize = 24;

#[derive(Default)]
pub(super) struct Heap {
    ids: Vec<SeriesId>,
    values: Vec<f64>,
    /// Each time, and how many values in a row have it.
    spans: Vec<(i64, usize)>,
    /// What neither a tile nor a plain record can hold.
    numbers: Vec<(SeriesId, i64, Number)>,
    cells: Vec<f64>,
    records: Vec<Record>,
}

impl Heap {
    /// `rests` are positions in these slices.
    pub(super) fn add(&mut self, ids: &[SeriesId], times: &[i64], numbers: &mut Numbers, spill: &Spill) -> Result<()> {
        for &(row, rest) in &numbers.rests {
            let value = std::mem::replace(&mut numbers.values[row], ABSENT);
            self.numbers.push((ids[row], times[row], Number { value, rest }));
        }
        // A large snapshot makes a full tile by itself.
        let is_large = |spans: &[(i64, usize)]| spans.last().is_some_and(|(_, count)| *count >= HEAP_VALUES / 8);
        let (mut taken, mut end) = (0, 0);
        for same in times.chunk_by(|a, b| a == b) {
            match self.spans.last_mut() {
                Some((time, count)) if *time == same[0] => *count += same.len(),
                _ => {
                    if is_large(&self.spans) {
                        self.take(&ids[taken..end], &numbers.values[taken..end]);
                        self.flush(spill)?;
                        taken = end;
                    }
                    self.spans.push((same[0], same.len()));
                }
            }
            end += same.len();
        }
        self.take(&ids[taken..end], &numbers.values[taken..end]);
        if self.ids.len() >= HEAP_VALUES { self.flush(spill) } else { Ok(()) }
    }

    fn take(&mut self, ids: &[SeriesId], values: &[f64]) {
        self.ids.extend_from_slice(ids);
        self.values.extend_from_slice(values);
    }

    /// Whether its values will become a run, which is best kept to one stretch of time.
    pub(super) fn is_scattered(&self) -> bool {
        self.spans.len() * SCATTERED > self.ids.len()
    }

    pub(super) fn flush(&mut self, spill: &Spill) -> Result<()> {
        let (low, high) = self.ids.iter().fold((SeriesId::MAX, 0), |(low, high), id| (low.min(*id), high.max(*id + 1)));
        let mut columns: FxHashMap<i64, usize> = FxHashMap::default();
        self.spans.iter().for_each(|(time, _)| _ = columns.insert(*time, 0));
        let times = columns.keys().copied().sorted_unstable().collect_vec();
        columns.extend(times.iter().copied().zip(0..));
        let cells = (low..high).len() * times.len();
        if times.len() == 1 && cells == self.ids.len() && self.ids.is_sorted_by(|a, b| a < b) {
            spill.add_tile(Members::Range(low..high), times.into(), &self.values)?;
        } else if cells <= CELLS_A_VALUE * self.ids.len() {
            self.cells.clear();
            self.cells.resize(cells, ABSENT);
            self.scatter(low, &columns);
            spill.add_tile(Members::Range(low..high), times.into(), &self.cells)?;
        } else {
            self.sort(low..high, &columns);
            spill.add_records(times, &self.records)?;
        }
        self.ids.clear();
        self.values.clear();
        self.spans.clear();
        spill.add_numbers(std::mem::take(&mut self.numbers))
    }

    /// Puts each value in its cell, or among the numbers if that one is taken.
    fn scatter(&mut self, low: SeriesId, columns: &FxHashMap<i64, usize>) {
        let mut values = izip!(&self.ids, &self.values);
        for &(time, count) in &self.spans {
            let column = columns[&time];
            for (id, value) in values.by_ref().take(count) {
                match &mut self.cells[(id - low) as usize * columns.len() + column] {
                    cell if is_absent(*cell) => *cell = *value,
                    _ => self.numbers.push((*id, time, Number::real(*value))),
                }
            }
        }
    }

    /// Makes the records by a counting sort, which keeps each series' values in the order in which they came.
    fn sort(&mut self, series: Range<SeriesId>, columns: &FxHashMap<i64, usize>) {
        let mut next = vec![0_u32; series.len()];
        self.ids.iter().for_each(|id| next[(id - series.start) as usize] += 1);
        next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        self.records.resize(self.ids.len(), Record::default());
        let mut values = izip!(0.., &self.ids, &self.values);
        for &(time, count) in &self.spans {
            let column = columns[&time];
            for (position, id, value) in values.by_ref().take(count) {
                if let Some(later) = self.ids.get(position + LOOK_AHEAD) {
                    prefetch_index(&self.records, next[(later - series.start) as usize] as usize);
                }
                let place = &mut next[(id - series.start) as usize];
                self.records[*place as usize] = record(*id, column, *value);
                *place += 1;
            }
        }
    }
}
