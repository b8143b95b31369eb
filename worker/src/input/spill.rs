//! Holds the values on disk as they arrive, in any order, and gives them back series by series.
//!
//! Values that fill most of a rectangle of series and times are written as a tile of bare numbers.
//! The others are written as a run of records sorted by series. Either way, one read fetches what
//! it holds of a range of series.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use autogram_common::Result;
use itertools::{Itertools, izip};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cell::Numbers;
use super::cell::number::Number;
use super::names::SeriesId;
use super::scratch::{Extent, Scratch};
use super::series::{ABSENT, Series, is_absent};
use super::tile::{self, Members, Tile, Window};

/// Values that a thread gathers before it writes them.
const HEAP_VALUES: usize = 1 << 20;
/// A tile may have this many cells a value, and be no larger than a run.
const CELLS_A_VALUE: usize = 3;
/// Records from one entry of a run's index to the next.
const FENCE: usize = 256;
/// Tiles of one time that are read back together.
const STACK: usize = 64;

/// The series in the high half and [`Number::rest`] in the low half; the time; the value's bits.
type Record = [u64; 3];

fn record(id: SeriesId, time: i64, number: Number) -> Record {
    [u64::from(id) << 32 | u64::from(number.rest as u32), time as u64, number.value.to_bits()]
}

fn series_of(record: &Record) -> SeriesId {
    (record[0] >> 32) as SeriesId
}

struct Run {
    fences: Vec<SeriesId>,
    records: usize,
    extent: Extent,
}

#[derive(Default)]
struct Index {
    tiles: Vec<Tile>,
    runs: Vec<Run>,
    /// The tiles share their times, or a long history would be held once for each group of columns.
    axes: FxHashSet<Arc<[i64]>>,
    /// Those of the runs.
    times: Vec<i64>,
    values: u64,
}

pub(super) struct Spill {
    scratch: Scratch,
    index: Mutex<Index>,
}

impl Spill {
    pub(super) fn new() -> Result<Self> {
        Ok(Self { scratch: Scratch::new()?, index: Mutex::default() })
    }

    /// `numbers` has, for each member in turn, a value at each time.
    pub(super) fn add_table(&self, members: Members, times: Arc<[i64]>, numbers: &mut Numbers) -> Result<()> {
        let exact = numbers.rests.iter().map(|&(cell, rest)| {
            let value = std::mem::replace(&mut numbers.values[cell], ABSENT);
            record(members.at(cell / times.len()), times[cell % times.len()], Number { value, rest })
        });
        self.add_run(exact.collect())?;
        self.add_tile(members, times, &numbers.values)
    }

    fn add_tile(&self, members: Members, times: Arc<[i64]>, cells: &[f64]) -> Result<()> {
        if !cells.is_empty() {
            let mut tile = Tile::write(&self.scratch, members, times, cells)?;
            let mut index = self.index.lock().expect("no holder panics");
            index.values += cells.len() as u64;
            tile.times = index.axes.get(&tile.times).cloned().unwrap_or(tile.times);
            index.axes.insert(Arc::clone(&tile.times));
            index.tiles.push(tile);
        }
        Ok(())
    }

    fn add_run(&self, mut records: Vec<Record>) -> Result<()> {
        if !records.is_empty() {
            records.sort_unstable_by_key(|record| (series_of(record), record[1] as i64));
            let extent = self.scratch.append(&records)?;
            let fences = records.iter().step_by(FENCE).map(series_of).collect();
            let times = records.iter().map(|record| record[1] as i64).sorted_unstable().dedup();
            let mut index = self.index.lock().expect("no holder panics");
            index.values += records.len() as u64;
            index.times.extend(times);
            index.runs.push(Run { fences, records: records.len(), extent });
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Spilled {
        let Index { mut tiles, runs, axes, mut times, values } = self.index.into_inner().expect("no holder panics");
        // A series then usually comes back in order.
        tiles.sort_by_key(|tile| tile.times[0]);
        times.extend(axes.iter().flat_map(|times| times.iter()));
        times.sort_unstable();
        times.dedup();
        for tile in &mut tiles {
            tile.start = times.binary_search(&tile.times[0]).ok().filter(|at| times[*at..].starts_with(&tile.times));
        }
        Spilled { scratch: self.scratch, tiles, runs, times, values }
    }
}

/// One thread's values from long rows, on their way to the spill.
#[derive(Default)]
pub(super) struct Heap {
    ids: Vec<SeriesId>,
    values: Vec<f64>,
    /// Each time, and how many values in a row have it.
    spans: Vec<(i64, usize)>,
    /// What no tile can hold.
    records: Vec<Record>,
    cells: Vec<f64>,
}

impl Heap {
    /// `rests` are positions in these slices.
    pub(super) fn add(&mut self, ids: &[SeriesId], times: &[i64], numbers: &mut Numbers, spill: &Spill) -> Result<()> {
        for &(row, rest) in &numbers.rests {
            let value = std::mem::replace(&mut numbers.values[row], ABSENT);
            self.records.push(record(ids[row], times[row], Number { value, rest }));
        }
        let mut start = 0;
        for same in times.chunk_by(|a, b| a == b) {
            match self.spans.last_mut() {
                Some((time, count)) if *time == same[0] => *count += same.len(),
                last => {
                    // A large snapshot makes a full tile by itself.
                    if last.is_some_and(|(_, count)| *count >= HEAP_VALUES / 8) {
                        self.flush(spill)?;
                    }
                    self.spans.push((same[0], same.len()));
                }
            }
            self.ids.extend_from_slice(&ids[start..start + same.len()]);
            self.values.extend_from_slice(&numbers.values[start..start + same.len()]);
            start += same.len();
        }
        if self.ids.len() >= HEAP_VALUES { self.flush(spill) } else { Ok(()) }
    }

    pub(super) fn flush(&mut self, spill: &Spill) -> Result<()> {
        let (low, high) = self.ids.iter().fold((SeriesId::MAX, 0), |(low, high), id| (low.min(*id), high.max(*id + 1)));
        let mut columns: FxHashMap<i64, usize> = self.spans.iter().map(|(time, _)| (*time, 0)).collect();
        let times: Arc<[i64]> = columns.keys().copied().sorted_unstable().collect();
        columns.extend(times.iter().copied().zip(0..));
        let cells = (low..high).len() * times.len();
        if times.len() == 1 && cells == self.ids.len() && self.ids.is_sorted_by(|a, b| a < b) {
            spill.add_tile(Members::Range(low..high), times, &self.values)?;
        } else {
            self.cells.clear();
            self.cells.resize(if cells <= CELLS_A_VALUE * self.ids.len() { cells } else { 0 }, ABSENT);
            self.scatter(low, &columns);
            spill.add_tile(Members::Range(low..high), times, &self.cells)?;
        }
        self.ids.clear();
        self.values.clear();
        self.spans.clear();
        spill.add_run(std::mem::take(&mut self.records))
    }

    /// Puts each value in its cell, or among the records if it has none or that one is taken.
    fn scatter(&mut self, low: SeriesId, columns: &FxHashMap<i64, usize>) {
        let mut values = izip!(&self.ids, &self.values);
        for &(time, count) in &self.spans {
            let column = columns[&time];
            for (id, value) in values.by_ref().take(count) {
                match self.cells.get_mut((id - low) as usize * columns.len() + column) {
                    Some(cell) if is_absent(*cell) => *cell = *value,
                    _ => self.records.push(record(*id, time, Number::real(*value))),
                }
            }
        }
    }
}

/// Everything that was read.
pub(super) struct Spilled {
    scratch: Scratch,
    tiles: Vec<Tile>,
    runs: Vec<Run>,
    /// Every time at which anything was read, ascending.
    pub(super) times: Vec<i64>,
    /// About how many values there are.
    pub(super) values: u64,
}

/// Memory that one thread reuses from band to band.
#[derive(Default)]
pub(super) struct Gathered {
    series: Vec<Series>,
    cells: Vec<f64>,
    records: Vec<Record>,
}

/// The series of a band, each in time order and without repeats.
pub(super) struct Polled<'a> {
    pub(super) series: &'a [Series],
    /// Whether a [`Window`] gives exactly these values.
    pub(super) in_place: bool,
}

impl Spilled {
    /// `times` are positions in [`Self::times`].
    pub(super) fn window(&self, times: Range<usize>) -> Window<'_> {
        Window::new(&self.scratch, &self.tiles, times)
    }

    pub(super) fn gather<'a>(&self, band: Range<SeriesId>, into: &'a mut Gathered) -> Result<Polled<'a>> {
        into.series.resize_with(band.len(), Series::default);
        into.series.iter_mut().for_each(Series::clear);
        let tiles = self.tiles.iter().filter(|tile| !tile.members.within(&band).is_empty()).collect_vec();
        for alike in tiles.chunk_by(|a, b| a.is_snapshot_of(&band) && b.is_snapshot_of(&band)) {
            match alike {
                [tile] => self.gather_tile(tile, &band, into)?,
                _ => alike.chunks(STACK).try_for_each(|stack| self.gather_snapshots(stack, &band, into))?,
            }
        }
        let count = |all: &[Series]| all.iter().map(|series| series.times.len()).sum::<usize>();
        let from_tiles = count(&into.series);
        self.runs.iter().try_for_each(|run| self.gather_run(run, &band, into))?;
        let tiled = count(&into.series) == from_tiles && tiles.iter().all(|tile| tile.start.is_some());
        into.series.iter_mut().for_each(Series::tidy);
        let single = into.series.iter().all(|series| series.repeats == 0 && series.conflicts.is_empty());
        Ok(Polled { series: &into.series, in_place: tiled && single })
    }

    fn gather_tile(&self, tile: &Tile, band: &Range<SeriesId>, into: &mut Gathered) -> Result<()> {
        tile.read(&self.scratch, band, 0..tile.times.len(), &mut into.cells, |member, times, values| {
            into.series[member].extend(&tile.times[times], values.iter().copied());
        })
    }

    fn gather_snapshots(&self, stack: &[&Tile], band: &Range<SeriesId>, into: &mut Gathered) -> Result<()> {
        let cells = tile::stack(&self.scratch, stack, band, &mut into.cells)?;
        let times = stack.iter().map(|tile| tile.times[0]).collect_vec();
        for (member, series) in into.series.iter_mut().enumerate() {
            series.extend(&times, cells.chunks_exact(band.len()).map(|row| row[member]));
        }
        Ok(())
    }

    fn gather_run(
        &self,
        Run { fences, records, extent }: &Run,
        band: &Range<SeriesId>,
        into: &mut Gathered,
    ) -> Result<()> {
        let start = fences.partition_point(|id| *id < band.start).saturating_sub(1) * FENCE;
        let end = (fences.partition_point(|id| *id < band.end) * FENCE).min(*records);
        let records = self.scratch.read(*extent, start..end, &mut into.records)?;
        for record in records.iter().filter(|record| band.contains(&series_of(record))) {
            let number = Number { value: f64::from_bits(record[2]), rest: record[0] as i32 };
            into.series[(series_of(record) - band.start) as usize].push(record[1] as i64, number);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_come_back_by_series_however_they_went_in() {
        let (spill, mut heap) = (Spill::new().unwrap(), Heap::default());
        let value = |id: SeriesId, time: i64| f64::from(id) * 1000.0 + time as f64;
        let mut add = |polls: Vec<(SeriesId, i64)>| {
            let values = polls.iter().map(|(id, time)| value(*id, *time)).collect();
            let (ids, times): (Vec<_>, Vec<_>) = polls.into_iter().unzip();
            heap.add(&ids, &times, &mut Numbers { values, rests: Vec::new() }, &spill).unwrap();
            heap.flush(&spill).unwrap();
        };
        // Snapshots, then a rectangle, then diagonals that no tile can hold.
        (0..70).for_each(|time| add((0..100).map(|id| (id, time)).collect()));
        add((0..100).cartesian_product(70..80).collect());
        for part in 0..4 {
            add((0..100).cartesian_product(80..100).filter(|(id, time)| (i64::from(*id) + time) % 4 == part).collect());
        }
        let (spilled, mut gathered) = (spill.finish(), Gathered::default());
        assert_eq!((spilled.tiles.len(), spilled.runs.len()), (71, 4));
        for band in [0..1, 1..60, 60..100] {
            for (id, series) in band.clone().zip(spilled.gather(band, &mut gathered).unwrap().series) {
                assert_eq!(series.times, spilled.times);
                assert_eq!(series.values, (0..100).map(|time| value(id, time)).collect_vec());
            }
        }
    }

    #[test]
    fn a_window_has_the_values_of_tiles_of_any_shape() {
        let spill = Spill::new().unwrap();
        let value = |id: SeriesId, time: i64| f64::from(id) * 1000.0 + time as f64;
        let add = |ids: Range<SeriesId>, times: &[i64]| {
            let values = ids.clone().cartesian_product(times).map(|(id, time)| value(id, *time)).collect();
            spill.add_table(Members::Range(ids), times.into(), &mut Numbers { values, rests: Vec::new() }).unwrap();
        };
        // Snapshots, of which one lacks series 0, then slabs that straddle the windows.
        (0..70).for_each(|time| add(SeriesId::from(time == 9)..5, &[time]));
        add(0..2, &(70..250).collect_vec());
        add(2..5, &(70..250).collect_vec());
        add(5..6, &[3, 5]);
        add(6..7, &[3]);
        add(6..7, &[3]);
        let (spilled, mut gathered) = (spill.finish(), Gathered::default());
        let in_place = [0..5, 5..6, 6..7].map(|band| spilled.gather(band, &mut gathered).unwrap().in_place);
        assert_eq!(in_place, [true, false, false]);
        for (first, band) in (0..250).step_by(50).cartesian_product([0..5, 1..3]) {
            let mut rows = vec![[0.0; 50]; band.len()];
            let mut places = rows.iter_mut().map(Some).collect_vec();
            spilled.window(first..first + 50).fill(&band, &mut places, &mut Vec::new()).unwrap();
            for ((id, row), offset) in band.zip(rows).cartesian_product(0..50) {
                let time = (first + offset) as i64;
                let expected = if (id, time) == (0, 9) { f64::NAN } else { value(id, time) };
                assert_eq!(row[offset].to_bits(), expected.to_bits());
            }
        }
    }
}
