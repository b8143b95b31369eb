//! Holds the values on disk as they arrive, in any order, and gives them back series by series.
//!
//! Values that fill most of a rectangle of series and times are written as a tile of bare numbers.
//! The others are written as a run that is sorted by series. Either way, one read fetches what
//! it holds of a range of series.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use autogram_common::Result;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::cell::Numbers;
use super::cell::number::Number;
use super::names::SeriesId;
use super::runs::{Packer, Run};
use super::scratch::Scratch;
use super::series::{ABSENT, Polls, Series};
use super::tile::{self, Members, Tile, Window};

/// Tiles of one time that are read back together.
const STACK: usize = 64;
/// A run is written in pieces of this many words, each while it is still in the cache.
const PIECE_WORDS: usize = 1 << 15;

#[derive(Default)]
struct Index {
    tiles: Vec<Tile>,
    runs: Vec<Run>,
    /// The tiles share their times, or a long history would be held once for each group of columns.
    axes: FxHashSet<Arc<[i64]>>,
    /// Those of the runs, with repeats.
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
            (members.at(cell / times.len()), times[cell % times.len()], Number { value, rest })
        });
        self.add_numbers(exact.collect())?;
        self.add_tile(members, times, &numbers.values)
    }

    pub(super) fn add_tile(&self, members: Members, times: Arc<[i64]>, cells: &[f64]) -> Result<()> {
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

    /// A few numbers in any order.
    pub(super) fn add_numbers(&self, mut numbers: Vec<(SeriesId, i64, Number)>) -> Result<()> {
        let (mut runs, mut series) = (self.runs(), Series::default());
        numbers.sort_unstable_by_key(|(id, time, _)| (*id, *time));
        for own in numbers.chunk_by(|a, b| a.0 == b.0) {
            series.clear();
            own.iter().for_each(|(_, time, number)| series.push(*time, *number));
            runs.push(series.polls(own[0].0))?;
        }
        runs.finish()
    }

    /// Their times must be those of a tile, or be given to [`Self::add_times`].
    pub(super) fn runs(&self) -> Runs<'_> {
        Runs { spill: self, run: Run::default(), packer: Packer::default(), latest: 0 }
    }

    pub(super) fn add_times(&self, times: &[i64]) {
        self.index.lock().expect("no holder panics").times.extend_from_slice(times);
    }

    pub(super) fn finish(self) -> Spilled {
        let Index { mut tiles, mut runs, axes, mut times, values } = self.index.into_inner().expect("no holder panics");
        // A series then usually comes back in order.
        tiles.sort_by_key(|tile| tile.times[0]);
        runs.sort_by_key(|run| run.earliest);
        times.extend(axes.iter().flat_map(|times| times.iter()));
        times.sort_unstable();
        times.dedup();
        for tile in &mut tiles {
            tile.start = times.binary_search(&tile.times[0]).ok().filter(|at| times[*at..].starts_with(&tile.times));
        }
        Spilled { scratch: self.scratch, tiles, runs, times, values }
    }
}

/// Adds runs to a spill. A new one starts wherever the series are out of order.
pub(super) struct Runs<'a> {
    spill: &'a Spill,
    run: Run,
    packer: Packer,
    latest: SeriesId,
}

impl Runs<'_> {
    #[inline]
    pub(super) fn push(&mut self, polls: Polls) -> Result<()> {
        if polls.id < std::mem::replace(&mut self.latest, polls.id) {
            self.finish()?;
        } else if self.packer.words.len() >= PIECE_WORDS {
            self.run.extend(&self.spill.scratch, &mut self.packer)?;
        }
        self.packer.push(polls);
        Ok(())
    }

    /// Ends the run.
    pub(super) fn finish(&mut self) -> Result<()> {
        self.run.extend(&self.spill.scratch, &mut self.packer)?;
        if self.run.values > 0 {
            let mut index = self.spill.index.lock().expect("no holder panics");
            index.values += self.run.values;
            index.runs.push(std::mem::take(&mut self.run));
        }
        Ok(())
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
    words: Vec<u64>,
}

/// The series of a band, each in time order and without repeats.
pub(super) struct Polled<'a> {
    pub(super) series: &'a [Series],
    /// Whether a [`Window`] gives exactly these values.
    pub(super) in_place: bool,
}

impl Spilled {
    pub(super) fn runs(&self) -> usize {
        self.runs.len()
    }

    /// `times` are positions in [`Self::times`].
    pub(super) fn window(&self, times: Range<usize>) -> Window<'_> {
        Window::new(&self.scratch, &self.tiles, times)
    }

    pub(super) fn gather<'a>(&self, band: Range<SeriesId>, into: &'a mut Gathered) -> Result<Polled<'a>> {
        let tiled = self.gather_as_read(band, into)?.in_place;
        into.series.iter_mut().for_each(Series::tidy);
        let single = into.series.iter().all(|series| series.repeats == 0 && series.conflicts.is_empty());
        Ok(Polled { series: &into.series, in_place: tiled && single })
    }

    /// The same, before the series are put in order and their repeats are settled.
    pub(super) fn gather_as_read<'a>(&self, band: Range<SeriesId>, into: &'a mut Gathered) -> Result<Polled<'a>> {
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
        self.runs.iter().try_for_each(|run| run.gather(&self.scratch, &band, &mut into.series, &mut into.words))?;
        let in_place = count(&into.series) == from_tiles && tiles.iter().all(|tile| tile.start.is_some());
        Ok(Polled { series: &into.series, in_place })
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
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::heap::Heap;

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
