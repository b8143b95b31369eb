//! The history on the local disk, laid out so that a block is a few large reads.
//!
//! Series whose values need no change are not written again, but read from the rectangles of staged polls.

use std::ops::Range;
use std::sync::Arc;

use autogram_common::Result;
use autogram_common::snapshots::BLOCK;
use rayon::prelude::*;

use super::polls::StagedPolls;
use super::scratch::{Extent, Scratch};
use crate::names::SeriesId;

/// Values that a thread holds at once, unless the history is so long that this is too few series.
const BAND_VALUES: usize = 1 << 17;
/// A band takes a read from each pack of polls, so with more packs than this it is made wider, up to so many times.
const PACKS_A_BAND: usize = 64;
const MOST_WIDENING: usize = 6;
const FEWEST_IN_BAND: usize = 8;
/// About so many series are read from the rectangles together. A power of two would crowd the cache's sets.
const STRIPE: usize = 1000;
/// With more series, one block is worth several threads.
const MANY_SERIES: usize = 100_000;

/// The series are cut into bands. A band holds, for each block, each series' values in that block.
pub(crate) struct Blocks {
    scratch: Scratch,
    series: usize,
    band: usize,
    /// For each band, unless it was left in place.
    extents: Vec<Option<Extent>>,
    /// Kept while any band is left in place.
    staged: Option<Arc<StagedPolls>>,
}

/// One band's values on their way to the disk.
#[derive(Default)]
pub(crate) struct Band {
    cells: Vec<f64>,
    series: usize,
}

impl Band {
    pub(crate) fn reset(&mut self, series: usize, snapshots: usize) {
        self.series = series;
        self.cells.resize(series * snapshots, 0.0);
    }

    /// Rectangles of staged polls already hold the band's values.
    pub(crate) fn leave_in_place(&mut self) {
        self.cells.clear();
    }

    /// For each block, each series' values in it. There are none if the band was left in place.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = &[f64]> {
        self.cells.chunks((BLOCK * self.series).max(1))
    }

    /// `member` counts from the band's first series.
    pub(crate) fn set(&mut self, member: usize, history: &[f64]) {
        for (block, values) in history.chunks(BLOCK).enumerate() {
            let start = block * BLOCK * self.series + member * values.len();
            self.cells[start..start + values.len()].copy_from_slice(values);
        }
    }
}

impl Blocks {
    /// Every band starts in place.
    pub(crate) fn new(staged: &Arc<StagedPolls>, series: usize, snapshots: usize) -> Result<Self> {
        let band =
            (BAND_VALUES * (staged.packs() / PACKS_A_BAND).clamp(1, MOST_WIDENING) / snapshots).max(FEWEST_IN_BAND);
        let (extents, staged) = (vec![None; series.div_ceil(band)], Some(Arc::clone(staged)));
        Ok(Self { scratch: Scratch::new()?, series, band, extents, staged })
    }

    /// Calls `fill`, on any thread, for each band that has a `changed` series, with its part of `outcomes`.
    /// A band that was once written cannot be left in place.
    pub(crate) fn write<S: Default, T: Send>(
        &mut self,
        changed: &[bool],
        outcomes: &mut [T],
        fill: impl Fn(Range<SeriesId>, &mut Band, &mut [T], &mut S) -> Result<()> + Sync,
    ) -> Result<()> {
        let bands = (changed.par_chunks(self.band), outcomes.par_chunks_mut(self.band), &mut self.extents);
        let bands = bands.into_par_iter().enumerate().filter(|(_, (changed, ..))| changed.contains(&true));
        bands.try_for_each_init(<(Band, S)>::default, |(band, state), (index, (_, outcomes, extent))| {
            fill(members(index * self.band, outcomes.len()), band, outcomes, state)?;
            match extent {
                _ if band.cells.is_empty() => Ok(()),
                Some(extent) => self.scratch.overwrite(*extent, &band.cells),
                None => self.scratch.append(&band.cells).map(|written| *extent = Some(written)),
            }
        })?;
        self.staged.take_if(|_| self.extents.iter().all(Option::is_some));
        Ok(())
    }

    /// `ids` has the series of each variable. `snapshots` end where a block does, and what they leave of a row is NaN.
    pub(crate) fn read<const N: usize>(
        &self,
        snapshots: Range<usize>,
        ids: &[SeriesId],
        needed: &[bool],
        out: &mut [[f64; N]],
    ) -> Result<()> {
        let mut places = places(self.series, ids, needed, out);
        let window = self.staged.as_ref().map(|staged| staged.window(snapshots.clone()));
        let bands = STRIPE.div_ceil(self.band);
        let read_stripe = |buffer: &mut Vec<f64>, (stripe, places): (usize, &mut [Option<&mut [f64; N]>])| {
            for (places, extent) in places.chunks_mut(self.band).zip(&self.extents[stripe * bands..]) {
                extent.map_or(Ok(()), |extent| self.read_band(extent, &snapshots, places, buffer))?;
            }
            match (&window, places.iter().position(Option::is_some), places.iter().rposition(Option::is_some)) {
                (Some(window), Some(first), Some(last)) => {
                    let series = members(stripe * bands * self.band + first, last + 1 - first);
                    window.fill(&series, &mut places[first..=last], buffer)
                }
                _ => Ok(()),
            }
        };
        if self.series > MANY_SERIES {
            return places.par_chunks_mut(bands * self.band).enumerate().try_for_each_init(Vec::new, read_stripe);
        }
        let mut buffer = Vec::new();
        places.chunks_mut(bands * self.band).enumerate().try_for_each(|stripe| read_stripe(&mut buffer, stripe))
    }

    /// Fills the places of a band that was written, and takes them away.
    fn read_band<const N: usize>(
        &self,
        extent: Extent,
        snapshots: &Range<usize>,
        places: &mut [Option<&mut [f64; N]>],
        buffer: &mut Vec<f64>,
    ) -> Result<()> {
        if places.iter().any(Option::is_some) {
            let first = snapshots.start / BLOCK * BLOCK;
            let cells = self.scratch.read(extent, first * places.len()..snapshots.end * places.len(), buffer)?;
            deal(cells.chunks_exact(snapshots.end - first), snapshots, places);
        }
        Ok(())
    }
}

/// For each of so many series, its variable's row if that is needed.
pub(crate) fn places<'a, T>(
    series: usize,
    ids: &[SeriesId],
    needed: &[bool],
    rows: &'a mut [T],
) -> Vec<Option<&'a mut T>> {
    let mut places: Vec<_> = std::iter::repeat_with(|| None).take(series).collect();
    for (row, id, _) in itertools::izip!(rows, ids, needed).filter(|(.., needed)| **needed) {
        places[*id as usize] = Some(row);
    }
    places
}

/// Fills some places and takes them away. `rows` has each one's values in the block that ends with the `snapshots`.
pub(crate) fn deal<'a, const N: usize>(
    rows: impl Iterator<Item = &'a [f64]>,
    snapshots: &Range<usize>,
    places: &mut [Option<&mut [f64; N]>],
) {
    let first = snapshots.start / BLOCK * BLOCK;
    for (place, values) in places.iter_mut().zip(rows) {
        let Some(place) = place.take() else { continue };
        place[..snapshots.len()].copy_from_slice(&values[snapshots.start - first..]);
        place[snapshots.len()..].fill(f64::NAN);
    }
}

fn members(first: usize, count: usize) -> Range<SeriesId> {
    first as SeriesId..(first + count) as SeriesId
}
