//! The history on the local disk, laid out so that a block is a few large reads.

use std::ops::Range;

use autogram_common::Result;
use autogram_common::snapshots::BLOCK;
use autogram_kernel::Row;
use rayon::prelude::*;

use super::names::SeriesId;
use super::scratch::{Extent, Scratch};

/// Values that a thread holds at once, unless the history is so long that this is too few series.
const BAND_VALUES: usize = 1 << 17;
const FEWEST_IN_BAND: usize = 8;
/// With more series, one block is worth several threads.
const MANY_SERIES: usize = 100_000;

/// The series are cut into bands. A band holds, for each block, each series' values in that block.
pub(super) struct Blocks {
    scratch: Scratch,
    snapshots: usize,
    series: usize,
    band: usize,
    extents: Vec<Extent>,
}

/// One band's values on their way to the disk.
#[derive(Default)]
pub(super) struct Band {
    cells: Vec<f64>,
    series: usize,
}

impl Band {
    pub(super) fn reset(&mut self, series: usize, snapshots: usize) {
        self.series = series;
        self.cells.resize(series * snapshots, 0.0);
    }

    /// `member` counts from the band's first series.
    pub(super) fn set(&mut self, member: usize, history: &[f64]) {
        for (block, values) in history.chunks(BLOCK).enumerate() {
            let start = block * BLOCK * self.series + member * values.len();
            self.cells[start..start + values.len()].copy_from_slice(values);
        }
    }
}

impl Blocks {
    /// Calls `fill` for each band, on any thread, and returns what it returns in order.
    pub(super) fn write<S: Default, T: Send>(
        series: usize,
        snapshots: usize,
        fill: impl Fn(Range<SeriesId>, &mut Band, &mut S) -> Result<T> + Sync,
    ) -> Result<(Self, Vec<T>)> {
        let band = (BAND_VALUES / snapshots).max(FEWEST_IN_BAND);
        let mut blocks = Self { scratch: Scratch::new()?, snapshots, series, band, extents: Vec::new() };
        let written =
            (0..series.div_ceil(band)).into_par_iter().map_init(<(Band, S)>::default, |(cells, state), band| {
                let outcome = fill(blocks.members(band), cells, state)?;
                Ok((blocks.scratch.append(&cells.cells)?, outcome))
            });
        let (extents, outcomes) = written.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        blocks.extents = extents;
        Ok((blocks, outcomes))
    }

    /// As [`Self::write`], for the bands that have one of the `changed` series.
    pub(super) fn rewrite<S: Default, T: Send>(
        &self,
        changed: &[bool],
        fill: impl Fn(Range<SeriesId>, &mut Band, &mut S) -> Result<T> + Sync,
    ) -> Result<Vec<(usize, T)>> {
        let bands = changed.par_chunks(self.band).enumerate().filter(|(_, changed)| changed.contains(&true));
        let written = bands.map_init(<(Band, S)>::default, |(cells, state), (band, _)| {
            let outcome = fill(self.members(band), cells, state)?;
            self.scratch.overwrite(self.extents[band], &cells.cells).map(|()| (band * self.band, outcome))
        });
        written.collect()
    }

    fn members(&self, band: usize) -> Range<SeriesId> {
        (band * self.band) as SeriesId..self.series.min((band + 1) * self.band) as SeriesId
    }

    /// `ids` has the series of each variable.
    pub(super) fn rows(&self, block: usize, ids: &[SeriesId], needed: &[bool], rows: &mut [Row]) -> Result<()> {
        self.read(block, ids, needed, rows, |row, values| {
            row[..values.len()].copy_from_slice(values);
            row[values.len()..].fill(f64::NAN);
        })
    }

    /// The last value of each variable in a block.
    pub(super) fn lasts(&self, block: usize, ids: &[SeriesId], needed: &[bool], lasts: &mut [f64]) -> Result<()> {
        self.read(block, ids, needed, lasts, |last, values| *last = values[values.len() - 1])
    }

    fn read<T: Send>(
        &self,
        block: usize,
        ids: &[SeriesId],
        needed: &[bool],
        out: &mut [T],
        put: impl Fn(&mut T, &[f64]) + Sync,
    ) -> Result<()> {
        let mut places: Vec<Option<&mut T>> = std::iter::repeat_with(|| None).take(self.series).collect();
        for (place, id, _) in itertools::izip!(out, ids, needed).filter(|(.., needed)| **needed) {
            places[*id as usize] = Some(place);
        }
        let length = BLOCK.min(self.snapshots - block * BLOCK);
        let read_band = |buffer: &mut Vec<f64>, (places, extent): (&mut [Option<&mut T>], &Extent)| {
            if places.iter().any(Option::is_some) {
                let start = block * BLOCK * places.len();
                let cells = self.scratch.read(*extent, start..start + places.len() * length, buffer)?;
                for (place, values) in places.iter_mut().zip(cells.chunks_exact(length)) {
                    place.iter_mut().for_each(|place| put(place, values));
                }
            }
            Ok(())
        };
        if self.series > MANY_SERIES {
            return places.par_chunks_mut(self.band).zip(&self.extents).try_for_each_init(Vec::new, read_band);
        }
        let mut buffer = Vec::new();
        places.chunks_mut(self.band).zip(&self.extents).try_for_each(|band| read_band(&mut buffer, band))
    }
}
