//! Holds the values on disk as they arrive, in any order, and gives them back series by series.
//!
//! Values that fill most of a rectangle of series and times are written as a rectangle of bare numbers.
//! The others are written as a pack that is sorted by series. Either way, one read fetches what
//! it holds of a range of series.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use autogram_common::Result;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::packed::{Pack, Packed, Packer};
use super::rectangle::{self, Members, Rectangle, Window};
use super::scratch::Scratch;
use crate::cells::Numbers;
use crate::cells::number::Number;
use crate::names::SeriesId;
use crate::series::Series;
use crate::series::polls::{ABSENT, Polls};

/// Tiles of one time that are read back together.
const STACK: usize = 64;
/// A pack is written in pieces of this many bytes, each while it is still in the cache.
const PIECE_BYTES: usize = 1 << 18;

#[derive(Default)]
struct Index {
    rectangles: Vec<Rectangle>,
    packs: Vec<Pack>,
    /// The rectangles share their times, or a long history would be held once for each group of columns.
    axes: FxHashSet<Arc<[i64]>>,
    /// Those of the packs, with repeats.
    times: Vec<i64>,
    values: u64,
}

pub(crate) struct PollWriter {
    scratch: Scratch,
    index: Mutex<Index>,
}

impl PollWriter {
    pub(crate) fn new() -> Result<Self> {
        Ok(Self { scratch: Scratch::new()?, index: Mutex::default() })
    }

    /// `numbers` has, for each member in turn, a value at each time.
    pub(crate) fn add_table(&self, members: Members, times: Arc<[i64]>, numbers: &mut Numbers) -> Result<()> {
        let exact = numbers.rests.iter().map(|&(cell, rest)| {
            let value = std::mem::replace(&mut numbers.values[cell], ABSENT);
            (members.at(cell / times.len()), times[cell % times.len()], Number { value, rest })
        });
        self.add_numbers(exact.collect())?;
        self.add_rectangle(members, times, &numbers.values)
    }

    pub(crate) fn add_rectangle(&self, members: Members, times: Arc<[i64]>, cells: &[f64]) -> Result<()> {
        if !cells.is_empty() {
            let mut rectangle = Rectangle::write(&self.scratch, members, times, cells)?;
            let mut index = self.index.lock().expect("no holder panics");
            index.values += cells.len() as u64;
            rectangle.times = index.axes.get(&rectangle.times).cloned().unwrap_or(rectangle.times);
            index.axes.insert(Arc::clone(&rectangle.times));
            index.rectangles.push(rectangle);
        }
        Ok(())
    }

    /// A few numbers in any order.
    pub(crate) fn add_numbers(&self, mut numbers: Vec<(SeriesId, i64, Number)>) -> Result<()> {
        let (mut packs, mut series) = (self.packs(), Series::default());
        numbers.sort_unstable_by_key(|(id, time, _)| (*id, *time));
        for own in numbers.chunk_by(|a, b| a.0 == b.0) {
            series.clear();
            own.iter().for_each(|(_, time, number)| series.push(*time, *number));
            packs.push(series.polls(own[0].0))?;
        }
        packs.finish()
    }

    /// Their times must be those of a rectangle, or be given to [`Self::add_times`].
    pub(crate) fn packs(&self) -> PackWriter<'_> {
        PackWriter { writer: self, pack: Pack::default(), packer: Packer::default(), latest: 0 }
    }

    pub(crate) fn add_times(&self, times: &[i64]) {
        self.index.lock().expect("no holder panics").times.extend_from_slice(times);
    }

    pub(crate) fn finish(self) -> StagedPolls {
        let Index { mut rectangles, mut packs, axes, mut times, values } =
            self.index.into_inner().expect("no holder panics");
        // A series then usually comes back in order.
        rectangles.sort_by_key(|rectangle| rectangle.times[0]);
        packs.sort_by_key(|pack| pack.earliest);
        times.extend(axes.iter().flat_map(|times| times.iter()));
        times.sort_unstable();
        times.dedup();
        for rectangle in &mut rectangles {
            rectangle.start =
                times.binary_search(&rectangle.times[0]).ok().filter(|at| times[*at..].starts_with(&rectangle.times));
        }
        StagedPolls { scratch: self.scratch, rectangles, packs, times, values }
    }
}

/// Stages packs. A new one starts wherever the series are out of order.
pub(crate) struct PackWriter<'a> {
    writer: &'a PollWriter,
    pack: Pack,
    packer: Packer,
    latest: SeriesId,
}

impl PackWriter<'_> {
    /// As [`Packer::push`].
    pub(crate) fn push(&mut self, polls: Polls) -> Result<()> {
        let later = (polls.values.len() / polls.times.len().max(1)).saturating_sub(1);
        self.prepare(polls.id, polls.id + later as SeriesId).map(|packer| packer.push(polls))
    }

    #[inline]
    pub(crate) fn push_packed(&mut self, packed: Packed) -> Result<()> {
        self.prepare(packed.id, packed.id).map(|packer| packer.push_packed(packed))
    }

    /// For the series from `first` to `last`.
    #[inline]
    fn prepare(&mut self, first: SeriesId, last: SeriesId) -> Result<&mut Packer> {
        if first < std::mem::replace(&mut self.latest, last) {
            self.finish()?;
        } else if self.packer.bytes.len() >= PIECE_BYTES {
            self.pack.extend(&self.writer.scratch, &mut self.packer)?;
        }
        Ok(&mut self.packer)
    }

    /// Ends the pack.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.pack.extend(&self.writer.scratch, &mut self.packer)?;
        if self.pack.values > 0 {
            let mut index = self.writer.index.lock().expect("no holder panics");
            index.values += self.pack.values;
            index.packs.push(std::mem::take(&mut self.pack));
        }
        Ok(())
    }
}

/// Everything that was read.
pub(crate) struct StagedPolls {
    scratch: Scratch,
    rectangles: Vec<Rectangle>,
    packs: Vec<Pack>,
    /// Every time at which anything was read, ascending.
    pub(crate) times: Vec<i64>,
    /// About how many values there are.
    pub(crate) values: u64,
}

/// Memory that one thread reuses from band to band.
#[derive(Default)]
pub(crate) struct Gathered {
    series: Vec<Series>,
    cells: Vec<f64>,
    bytes: Vec<u8>,
}

/// The series of a band, each in time order and without repeats.
pub(crate) struct Polled<'a> {
    pub(crate) series: &'a [Series],
    /// Whether a [`Window`] gives exactly these values.
    pub(crate) in_place: bool,
}

impl StagedPolls {
    pub(crate) fn packs(&self) -> usize {
        self.packs.len()
    }

    /// `times` are positions in [`Self::times`].
    pub(super) fn window(&self, times: Range<usize>) -> Window<'_> {
        Window::new(&self.scratch, &self.rectangles, times)
    }

    pub(crate) fn gather<'a>(&self, band: Range<SeriesId>, into: &'a mut Gathered) -> Result<Polled<'a>> {
        let is_in_rectangles = self.gather_as_read(band, into)?.in_place;
        into.series.iter_mut().for_each(Series::tidy);
        let single = into.series.iter().all(|series| series.repeats == 0 && series.conflicts.is_empty());
        Ok(Polled { series: &into.series, in_place: is_in_rectangles && single })
    }

    /// The same, before the series are put in order and their repeats are settled.
    pub(crate) fn gather_as_read<'a>(&self, band: Range<SeriesId>, into: &'a mut Gathered) -> Result<Polled<'a>> {
        into.series.resize_with(band.len(), Series::default);
        into.series.iter_mut().for_each(Series::clear);
        let rectangles =
            self.rectangles.iter().filter(|rectangle| !rectangle.members.within(&band).is_empty()).collect_vec();
        for alike in rectangles.chunk_by(|a, b| a.is_snapshot_of(&band) && b.is_snapshot_of(&band)) {
            match alike {
                [rectangle] => self.gather_rectangle(rectangle, &band, into)?,
                _ => alike.chunks(STACK).try_for_each(|stack| self.gather_snapshots(stack, &band, into))?,
            }
        }
        let count = |all: &[Series]| all.iter().map(|series| series.times.len()).sum::<usize>();
        let from_rectangles = count(&into.series);
        self.packs.iter().try_for_each(|pack| pack.gather(&self.scratch, &band, &mut into.series, &mut into.bytes))?;
        let in_place =
            count(&into.series) == from_rectangles && rectangles.iter().all(|rectangle| rectangle.start.is_some());
        Ok(Polled { series: &into.series, in_place })
    }

    fn gather_rectangle(&self, rectangle: &Rectangle, band: &Range<SeriesId>, into: &mut Gathered) -> Result<()> {
        rectangle.read(&self.scratch, band, 0..rectangle.times.len(), &mut into.cells, |member, times, values| {
            into.series[member].extend(&rectangle.times[times], values.iter().copied());
        })
    }

    fn gather_snapshots(&self, stack: &[&Rectangle], band: &Range<SeriesId>, into: &mut Gathered) -> Result<()> {
        let cells = rectangle::stack(&self.scratch, stack, band, &mut into.cells)?;
        let times = stack.iter().map(|rectangle| rectangle.times[0]).collect_vec();
        for (member, series) in into.series.iter_mut().enumerate() {
            series.extend(&times, cells.chunks_exact(band.len()).map(|row| row[member]));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::staging::pending::Pending;

    #[test]
    fn values_come_back_by_series_however_they_went_in() {
        let (writer, mut pending) = (PollWriter::new().unwrap(), Pending::default());
        let value = |id: SeriesId, time: i64| f64::from(id) * 1000.0 + time as f64;
        let mut add = |polls: Vec<(SeriesId, i64)>| {
            let values = polls.iter().map(|(id, time)| value(*id, *time)).collect();
            let (ids, times): (Vec<_>, Vec<_>) = polls.into_iter().unzip();
            pending.add(&ids, &times, &mut Numbers { values, rests: Vec::new() }, &writer).unwrap();
            pending.flush(&writer).unwrap();
        };
        // Snapshots, then a rectangle, then diagonals that no rectangle can hold.
        (0..70).for_each(|time| add((0..100).map(|id| (id, time)).collect()));
        add((0..100).cartesian_product(70..80).collect());
        for part in 0..4 {
            add((0..100).cartesian_product(80..100).filter(|(id, time)| (i64::from(*id) + time) % 4 == part).collect());
        }
        let (staged, mut gathered) = (writer.finish(), Gathered::default());
        assert_eq!((staged.rectangles.len(), staged.packs.len()), (71, 4));
        for band in [0..1, 1..60, 60..100] {
            for (id, series) in band.clone().zip(staged.gather(band, &mut gathered).unwrap().series) {
                assert_eq!(series.times, staged.times);
                assert_eq!(series.values, (0..100).map(|time| value(id, time)).collect_vec());
            }
        }
    }

    #[test]
    fn a_window_has_the_values_of_rectangles_of_any_shape() {
        let writer = PollWriter::new().unwrap();
        let value = |id: SeriesId, time: i64| f64::from(id) * 1000.0 + time as f64;
        let add = |ids: Range<SeriesId>, times: &[i64]| {
            let values = ids.clone().cartesian_product(times).map(|(id, time)| value(id, *time)).collect();
            writer.add_table(Members::Range(ids), times.into(), &mut Numbers { values, rests: Vec::new() }).unwrap();
        };
        // Snapshots, of which one lacks series 0, then slabs that straddle the windows.
        (0..70).for_each(|time| add(SeriesId::from(time == 9)..5, &[time]));
        add(0..2, &(70..250).collect_vec());
        add(2..5, &(70..250).collect_vec());
        add(5..6, &[3, 5]);
        add(6..7, &[3]);
        add(6..7, &[3]);
        let (staged, mut gathered) = (writer.finish(), Gathered::default());
        let in_place = [0..5, 5..6, 6..7].map(|band| staged.gather(band, &mut gathered).unwrap().in_place);
        assert_eq!(in_place, [true, false, false]);
        for (first, band) in (0..250).step_by(50).cartesian_product([0..5, 1..3]) {
            let mut rows = vec![[0.0; 50]; band.len()];
            let mut places = rows.iter_mut().map(Some).collect_vec();
            staged.window(first..first + 50).fill(&band, &mut places, &mut Vec::new()).unwrap();
            for ((id, row), offset) in band.zip(rows).cartesian_product(0..50) {
                let time = (first + offset) as i64;
                let expected = if (id, time) == (0, 9) { f64::NAN } else { value(id, time) };
                assert_eq!(row[offset].to_bits(), expected.to_bits());
            }
        }
    }
}
