//! Blocks in a folder that all workers can reach.
//!
//! A file has a share of the series, as bare numbers: for each block, each series' values in it. Series are in the order
//! of their names, so a task reads only the measures that it needs. The index is written last, and has the checksums.

use std::ops::Range;

use autogram_common::snapshots::{BLOCK, blocks};
use autogram_common::task::survey::{Survey, SurveyTask};
use autogram_common::{Error, Result};
use autogram_store::Location;
use bytemuck::cast_slice;
use itertools::{Itertools, izip};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::shard::bytes_of;
use crate::files::Source;
use crate::names::SeriesId;
use crate::staging::blocks::{Band, deal, places};
use crate::survey::FORMAT;

const INDEX: &str = "index";
/// So many series are made together, and their values in one block are the least that is read.
const STRIPE: usize = 128;

#[derive(Serialize, Deserialize)]
pub(crate) struct Index {
    pub(super) format: u32,
    /// With it, a worker that finds a block damaged can read the input for itself.
    pub(crate) task: SurveyTask,
    pub(crate) survey: Survey,
    /// The series of each variable.
    pub(super) ids: Vec<SeriesId>,
    /// The series in each share but the last.
    pub(super) share_size: usize,
    pub(super) shares: Vec<BlockFile>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct BlockFile {
    name: String,
    series: usize,
    /// For each stripe, and then each block.
    checksums: Vec<Vec<u32>>,
}

pub(crate) struct Published {
    folder: Location,
    pub(crate) index: Index,
}

impl Index {
    pub(super) fn publish(&self, folder: &Location) -> Result<()> {
        let mut bytes = postcard::to_stdvec(self).expect("an index is plain data");
        bytes.extend(*blake3::hash(&bytes).as_bytes());
        folder.join(INDEX).write(bytes)
    }
}

impl Published {
    /// `None` if the index is not there, or not whole.
    pub(crate) fn open(folder: Location) -> Result<Option<Self>> {
        let Some(bytes) = folder.join(INDEX).read_if_present()? else { return Ok(None) };
        let whole = bytes.split_last_chunk::<32>().filter(|(body, digest)| blake3::hash(body).as_bytes() == *digest);
        let index = whole.and_then(|(body, _)| postcard::from_bytes::<Index>(body).ok());
        Ok(index.filter(|index| index.format == FORMAT).map(|index| Self { folder, index }))
    }

    /// A block that is lost or damaged gives [`Error::Input`], and a store's fault its own kind.
    pub(crate) fn read<const N: usize>(
        &self,
        snapshots: &Range<usize>,
        needed: &[bool],
        rows: &mut [[f64; N]],
    ) -> Result<()> {
        let Index { ids, share_size, shares, survey, .. } = &self.index;
        let mut places = places(shares.iter().map(|share| share.series).sum(), ids, needed, rows);
        let each = places.par_chunks_mut(*share_size).zip(shares);
        each.try_for_each(|(places, file)| file.read(&self.folder, survey.dataset.snapshots, snapshots, places))
    }
}

impl BlockFile {
    /// Has `fill` make each stripe, from the position of its first series on, with its part of the `outcomes`. The file is
    /// named by its share and its content, so a task's second copy cannot undo a later pass.
    pub(super) fn write<S: Default, T: Send>(
        folder: &Location,
        share: usize,
        snapshots: usize,
        outcomes: &mut [T],
        fill: impl Fn(usize, &mut Band, &mut [T], &mut S) -> Result<()> + Sync,
    ) -> Result<Self> {
        let (series, mut cells) = (outcomes.len(), vec![0.0; outcomes.len() * snapshots]);
        let mut stripes: Vec<_> =
            outcomes.chunks_mut(STRIPE).map(|own| (own, Vec::with_capacity(blocks(snapshots)))).collect();
        for block in cells.chunks_mut(series * BLOCK) {
            let length = STRIPE * (block.len() / series);
            izip!(&mut stripes, block.chunks_mut(length)).for_each(|(stripe, cells)| stripe.1.push(cells));
        }
        let made = stripes.into_par_iter().enumerate().map_init(
            <(Band, S)>::default,
            |(band, state), (stripe, (own, places))| {
                fill(stripe * STRIPE, band, own, state)?;
                let mut made = band.blocks();
                let put = |place: &mut [f64]| {
                    match made.next() {
                        Some(values) => place.copy_from_slice(values),
                        // A band is left in place only if it has no poll at all.
                        None => place.fill(f64::NAN),
                    }
                    crc32fast::hash(cast_slice(place))
                };
                Ok(places.into_iter().map(put).collect())
            },
        );
        let checksums: Vec<Vec<u32>> = made.collect::<Result<_>>()?;
        let name = format!("blocks-{share}-{}", &blake3::hash(cast_slice(&checksums.concat())).to_hex()[..16]);
        folder.join(&name).write(bytes_of(cells)).map(|()| Self { name, series, checksums })
    }

    /// The data has `all` snapshots, and those that are wanted end where a block does.
    fn read<const N: usize>(
        &self,
        folder: &Location,
        all: usize,
        snapshots: &Range<usize>,
        places: &mut [Option<&mut [f64; N]>],
    ) -> Result<()> {
        let (location, block) = (folder.join(&self.name), snapshots.start / BLOCK);
        let offset = |series: usize| {
            let before = block * BLOCK * self.series + series.min(self.series) * (snapshots.end - block * BLOCK);
            (before * size_of::<f64>()) as u64
        };
        let mut wanted =
            places.chunks_mut(STRIPE).enumerate().filter(|own| own.1.iter().any(Option::is_some)).collect_vec();
        let ranges =
            wanted.iter().map(|(stripe, _)| offset(stripe * STRIPE)..offset((stripe + 1) * STRIPE)).collect_vec();
        let damaged = || Error::Input(format!("{location}: the staged block is damaged"));
        let source = Source::known(location.clone(), (all * self.series * size_of::<f64>()) as u64, None);
        let read = source.each_range(&ranges, |range, cells| {
            let (stripe, places) = &mut wanted[range];
            let is_whole = crc32fast::hash(cast_slice(cells)) == self.checksums[*stripe][block];
            is_whole.then(|| deal(cells, snapshots, places)).ok_or_else(damaged)
        });
        read.map_err(|error| if error == location.changed() { damaged() } else { error })
    }
}
