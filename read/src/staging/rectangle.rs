//! A rectangle of values on disk, which is read by series for the survey and by snapshots afterwards.

use std::ops::Range;
use std::sync::Arc;

use autogram_common::Result;
use autogram_common::snapshots::BLOCK;

use super::scratch::{Extent, Scratch};
use crate::names::SeriesId;

/// A rectangle's series, ascending.
pub(crate) enum Members {
    Range(Range<SeriesId>),
    Listed(Arc<[SeriesId]>),
}

impl Members {
    /// The positions of the members that lie in `band`.
    pub(crate) fn within(&self, band: &Range<SeriesId>) -> Range<usize> {
        let before = |id: SeriesId| match self {
            Self::Range(range) => (id.clamp(range.start, range.end) - range.start) as usize,
            Self::Listed(ids) => ids.partition_point(|other| *other < id),
        };
        before(band.start)..before(band.end)
    }

    pub(crate) fn at(&self, position: usize) -> SeriesId {
        match self {
            Self::Range(range) => range.start + position as SeriesId,
            Self::Listed(ids) => ids[position],
        }
    }

    fn len(&self) -> usize {
        self.within(&(0..SeriesId::MAX)).len()
    }
}

/// The times are cut into slabs of [`BLOCK`]. A slab holds, for each member in turn, a value at each time.
pub(super) struct Rectangle {
    pub(super) members: Members,
    pub(super) times: Arc<[i64]>,
    /// If `times` are consecutive among all times that were read, the position of the first.
    pub(super) start: Option<usize>,
    extent: Extent,
}

impl Rectangle {
    /// `cells` has, for each member in turn, a value at each time.
    pub(super) fn write(scratch: &Scratch, members: Members, times: Arc<[i64]>, cells: &[f64]) -> Result<Self> {
        let extent = if times.len() <= BLOCK {
            scratch.append(cells)?
        } else {
            let mut slabs = Vec::with_capacity(cells.len());
            for slab in slabs_over(0..times.len(), times.len()) {
                cells.chunks_exact(times.len()).for_each(|member| slabs.extend_from_slice(&member[slab.clone()]));
            }
            scratch.append(&slabs)?
        };
        Ok(Self { members, times, start: None, extent })
    }

    /// Whether it has one time, and every series of `band`.
    pub(super) fn is_snapshot_of(&self, band: &Range<SeriesId>) -> bool {
        self.times.len() == 1 && self.members.within(band).len() == band.len()
    }

    /// Hands over the values at some positions of `times`, a slab and a series at a time. Each call has
    /// the series' position in `band`, and the positions of the values' times.
    pub(super) fn read(
        &self,
        scratch: &Scratch,
        band: &Range<SeriesId>,
        times: Range<usize>,
        buffer: &mut Vec<f64>,
        mut take: impl FnMut(usize, Range<usize>, &[f64]),
    ) -> Result<()> {
        let within = self.members.within(band);
        for slab in slabs_over(times.clone(), self.times.len()) {
            let cell = |member: usize| slab.start * self.members.len() + member * slab.len();
            let cells = scratch.read(self.extent, cell(within.start)..cell(within.end), buffer)?;
            let wanted = times.start.max(slab.start)..times.end.min(slab.end);
            for (position, values) in within.clone().zip(cells.chunks_exact(slab.len())) {
                let values = &values[wanted.start - slab.start..wanted.end - slab.start];
                take((self.members.at(position) - band.start) as usize, wanted.clone(), values);
            }
        }
        Ok(())
    }
}

/// The slabs that overlap `times`, in a rectangle with `all` times.
fn slabs_over(times: Range<usize>, all: usize) -> impl Iterator<Item = Range<usize>> {
    (times.start / BLOCK * BLOCK..times.end).step_by(BLOCK).map(move |first| first..all.min(first + BLOCK))
}

/// Reads snapshots of `band`, one after the other, so that a series can take many values at once.
pub(super) fn stack<'a>(
    scratch: &Scratch,
    snapshots: &[&Rectangle],
    band: &Range<SeriesId>,
    buffer: &'a mut Vec<f64>,
) -> Result<&'a [f64]> {
    buffer.resize(buffer.len().max(snapshots.len() * band.len()), 0.0);
    let cells = &mut buffer[..snapshots.len() * band.len()];
    for (rectangle, row) in snapshots.iter().zip(cells.chunks_exact_mut(band.len())) {
        scratch.fill(rectangle.extent, rectangle.members.within(band).start, row)?;
    }
    Ok(cells)
}

/// The rectangles that have values at some consecutive times.
pub(super) struct Window<'a> {
    scratch: &'a Scratch,
    /// Positions among all times that were read.
    times: Range<usize>,
    rectangles: Vec<&'a Rectangle>,
}

impl<'a> Window<'a> {
    /// Tiles without a [`Rectangle::start`] are left out.
    pub(super) fn new(scratch: &'a Scratch, rectangles: &'a [Rectangle], times: Range<usize>) -> Self {
        let overlaps = |rectangle: &&Rectangle| {
            rectangle.start.is_some_and(|start| start < times.end && start + rectangle.times.len() > times.start)
        };
        Self { scratch, rectangles: rectangles.iter().filter(overlaps).collect(), times }
    }

    /// Gives each series of `band` that has a place its finite values, and NaN at the other times.
    pub(super) fn fill<const N: usize>(
        &self,
        band: &Range<SeriesId>,
        places: &mut [Option<&mut [f64; N]>],
        buffer: &mut Vec<f64>,
    ) -> Result<()> {
        let put = |cell: &mut f64, value: f64| *cell = if value.is_finite() { value } else { *cell };
        let start = |rectangle: &Rectangle| rectangle.start.expect("a window's rectangles have a start");
        places.iter_mut().flatten().for_each(|place| place.fill(f64::NAN));
        let rectangles = self.rectangles.iter().copied().filter(|rectangle| !rectangle.members.within(band).is_empty());
        let (snapshots, others): (Vec<_>, Vec<_>) = rectangles.partition(|rectangle| rectangle.is_snapshot_of(band));
        for run in snapshots.chunk_by(|a, b| start(a) + 1 == start(b)) {
            let (cells, first) = (stack(self.scratch, run, band, buffer)?, start(run[0]) - self.times.start);
            for (member, place) in places.iter_mut().enumerate() {
                let Some(place) = place else { continue };
                let column = cells[member..].iter().step_by(band.len());
                place[first..].iter_mut().zip(column).for_each(|(cell, value)| put(cell, *value));
            }
        }
        for rectangle in others {
            let start = start(rectangle);
            let own = self.times.start.saturating_sub(start)..rectangle.times.len().min(self.times.end - start);
            rectangle.read(self.scratch, band, own, buffer, |member, times, values| {
                let Some(place) = &mut places[member] else { return };
                let cells = &mut place[start + times.start - self.times.start..];
                cells.iter_mut().zip(values).for_each(|(cell, value)| put(cell, *value));
            })?;
        }
        Ok(())
    }
}
